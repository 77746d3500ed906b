"""Time another library's bootstrap filter for stochastic volatility, on one core and in f64.

The arguments are the library, the number of particles, and the returns as JSON. The answer is JSON:
the library with its version, the CPU nanoseconds of a particle-step in the fastest call after a first
one that may compile, and the mean log-likelihood.
"""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

PHI, SIGMA, BETA = 0.9702, 0.178, 0.5992
Filter = Callable[[int], float]


def particles_filter(returns: list[float], count: int) -> Filter:
    import numpy
    import particles
    from particles.state_space_models import Bootstrap, StochVol

    job = Bootstrap(StochVol(mu=math.log(BETA**2), rho=PHI, sigma=SIGMA), numpy.array(returns))

    def call(seed: int) -> float:
        numpy.random.seed(seed)
        # A threshold above one makes it resample at every step.
        run = particles.SMC(job, count, resampling="systematic", ESSrmin=1.5, collect="off")
        run.run()
        return float(run.logLt)

    return call


def jax_filter(returns: list[float], count: int) -> Filter:
    import jax
    from jax import numpy, random

    jax.config.update("jax_enable_x64", True)

    def step(states: Any, known: Any) -> tuple[Any, Any]:
        factor, offset, key = known
        states = PHI * states + SIGMA * random.normal(key, (count,))
        log_weights = factor * numpy.exp(-states) - states / 2
        peak = numpy.max(log_weights)
        sums = numpy.cumsum(numpy.exp(log_weights - peak))
        # A child's parent is the number of particles whose children all come before it. This is
        # linear in the count, and much faster than a search.
        broods = (sums * (count / sums[-1]) + offset).astype(numpy.int32)
        parents = numpy.cumsum(numpy.bincount(broods, length=count).astype(numpy.int32))
        return states[parents], peak + numpy.log(sums[-1] / count)

    def whole(seed: int) -> Any:
        keys = random.split(random.key(seed), len(returns) + 2)
        stationary = random.normal(keys[0], (count,)) * SIGMA / math.sqrt(1 - PHI * PHI)
        factors = -((numpy.array(returns) / BETA) ** 2) / 2
        known = (factors, random.uniform(keys[1], factors.shape), keys[2:])
        return numpy.sum(jax.lax.scan(step, stationary, known)[1])

    compiled = jax.jit(whole)
    return lambda seed: float(compiled(seed)) - len(returns) * math.log(BETA * math.sqrt(math.tau))


def main() -> None:
    library, count, returns = sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3])
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    call = (jax_filter if library == "jax" else particles_filter)(returns, count)
    call(0)
    seconds: list[float] = []
    values: list[float] = []
    while len(seconds) < 3 or sum(seconds) < 2:
        before = time.process_time()
        values.append(call(len(values) + 1))
        seconds.append(time.process_time() - before)
    nanoseconds = 1e9 * min(seconds) / (count * len(returns))
    print(json.dumps([f"{library} {version(library)}", nanoseconds, sum(values) / len(values)]))


if __name__ == "__main__":
    main()
