"""Run the benchmark's jobs with another library, on one core and in f64.

The arguments are the library and the job. The first line of input is the job's data as JSON, and
is answered with the library's name and version. Each further line is a seed, and is answered with
the CPU seconds of one run and its result.
"""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

Array = Any  # of NumPy or of JAX
Data = dict[str, Any]
Run = Callable[[int], Any]
State = tuple[Array, ...]

PHI, SIGMA, BETA = 0.9702, 0.178, 0.5992


def offspring(xp: Any, log_weights: Array, offset: Array) -> tuple[Array, Array]:
    """Give the parents of a systematic resampling, and the logarithm of the mean weight."""
    count, peak = len(log_weights), xp.max(log_weights)
    sums = xp.cumsum(xp.exp(log_weights - peak))
    # A child's parent is the number of particles whose children all come before it. This is
    # linear in the count, and much faster than a search.
    broods = (sums * (count / sums[-1]) + offset).astype(xp.int32)
    size = {"minlength" if xp.__name__ == "numpy" else "length": count}
    parents = xp.cumsum(xp.bincount(broods, **size)[:count].astype(xp.int32))
    return parents, peak + xp.log(sums[-1] / count)


def particles_volatility(data: Data) -> Run:
    import numpy
    import particles
    from particles.state_space_models import Bootstrap, StochVol

    job = Bootstrap(StochVol(mu=math.log(BETA**2), rho=PHI, sigma=SIGMA), numpy.array(data["y"]))

    def call(seed: int) -> float:
        numpy.random.seed(seed)
        # A threshold above one makes it resample at every step.
        run = particles.SMC(job, data["particles"], resampling="systematic", ESSrmin=1.5, collect="off")
        run.run()
        return float(run.logLt)

    return call


def jax_volatility(data: Data) -> Run:
    import jax
    from jax import numpy, random

    returns, count = data["y"], data["particles"]

    def step(states: Array, known: State) -> tuple[Array, Array]:
        factor, offset, key = known
        states = PHI * states + SIGMA * random.normal(key, (count,))
        parents, log_mean = offspring(numpy, factor * numpy.exp(-states) - states / 2, offset)
        return states[parents], log_mean

    def whole(seed: int) -> Array:
        keys = random.split(random.key(seed), len(returns) + 2)
        stationary = random.normal(keys[0], (count,)) * SIGMA / math.sqrt(1 - PHI * PHI)
        factors = -((numpy.array(returns) / BETA) ** 2) / 2
        known = (factors, random.uniform(keys[1], factors.shape), keys[2:])
        return numpy.sum(jax.lax.scan(step, stationary, known)[1])

    compiled = jax.jit(whole)
    return lambda seed: float(compiled(seed)) - len(returns) * math.log(BETA * math.sqrt(math.tau))


@dataclass
class Epidemic:
    """A model of counts, for either array library. Its last state is reset after each row."""

    start: list[float]
    # For each row and sub-step, the numbers that all particles share.
    shared: list[list[list[float]]]
    # From the array library, a function that draws from a named law, the state and those numbers.
    move: Callable[[Any, Callable[..., Array], State, Array], State]
    # From the array library, its special functions, the last state and the observation.
    weigh: Callable[[Any, Any, Array, Array], Array]


def consett(data: Data) -> Epidemic:
    p = data["params"]

    def move(xp: Any, draw: Callable[..., Array], state: State, shared: Array) -> State:
        healthy, sick, tally = state
        infected = draw("binomial", healthy, -xp.expm1(sick * shared[0]))
        recovered = draw("binomial", sick, shared[1])
        return healthy - infected, sick + infected - recovered, tally + recovered

    def weigh(xp: Any, special: Any, tally: Array, cases: Array) -> Array:
        k, odds = p["k"], tally * (p["rho"] / p["k"])
        ways = special.gammaln(k + cases) - special.gammaln(cases + 1) - math.lgamma(k)
        return ways + special.xlogy(cases, odds) - (k + cases) * xp.log1p(odds)

    daily = [-p["beta"] / p["N"] / 7, -math.expm1(-p["gamma"] / 7)]
    return Epidemic([round(p["eta"] * p["N"]), 1, 0], [[daily] * 7] * len(data["y"]), move, weigh)


def london(data: Data) -> Epidemic:
    import numpy

    p, dt = data["params"], 1 / 365.25
    times, people, births = zip(*data["covariates"], strict=True)

    def known(now: float) -> list[float]:
        day = 365.25 * (now % 1)
        terms = [(7, 100), (115, 199), (252, 300), (308, 356)]
        in_term = any(first <= day <= last for first, last in terms)
        season = 1 + p["amplitude"] * (0.2411 / 0.7589 if in_term else -1)
        contact = p["R0"] * season * -math.expm1(-(p["gamma"] + p["mu"]) * dt) / dt
        entry = dt * (1 - p["cohort"]) + p["cohort"] * (abs(now % 1 - 251 / 365) < dt / 2)
        force = contact / numpy.interp(now, times, people) * p["sigma_se"] ** 2 / dt
        return [force, entry * numpy.interp(now, times, births)]

    def move(xp: Any, draw: Callable[..., Array], state: State, shared: Array) -> State:
        def exits(size: Array, rate: Array) -> tuple[Array, Array]:
            gone = draw("binomial", size, -xp.expm1(-(rate + p["mu"]) * dt))
            return gone, gone - draw("binomial", gone, p["mu"] / (rate + p["mu"]))

        healthy, exposed, sick, tally = state
        noise = draw("gamma", dt / p["sigma_se"] ** 2)
        left_s, infected = exits(healthy, shared[0] * noise * (sick + p["iota"]) ** p["alpha"])
        left_e, fell_ill = exits(exposed, p["sigma"])
        left_i, recovered = exits(sick, p["gamma"])
        healthy = healthy + draw("poisson", shared[1]) - left_s
        return healthy, exposed + infected - left_e, sick + fell_ill - left_i, tally + recovered

    def weigh(xp: Any, special: Any, tally: Array, cases: Array) -> Array:
        mean = p["rho"] * tally
        sd = xp.sqrt(mean * (1 - p["rho"] + p["psi"] ** 2 * mean)) + 1e-18
        below = xp.where(cases > 0, special.ndtr((cases - 0.5 - mean) / sd), 0)
        return xp.log(special.ndtr((cases + 0.5 - mean) / sd) - below + 1e-18)

    shares = [p["S0"], p["E0"], p["I0"]]
    scale = numpy.interp(data["times"][0] - 7 * dt, times, people) / (sum(shares) + p["R"])
    shared = [[known(end - days * dt) for days in range(7, 0, -1)] for end in data["times"]]
    return Epidemic([*(round(scale * share) for share in shares), 0], shared, move, weigh)


def numpy_epidemic(model: Epidemic, data: Data) -> Run:
    import numpy
    from scipy import special

    count = data["particles"]

    def call(seed: int) -> float:
        rng, total = numpy.random.default_rng(seed), 0.0
        state = tuple(numpy.full(count, value, dtype=int) for value in model.start)

        def draw(law: str, *arguments: Array) -> Array:
            return getattr(rng, law)(*arguments, size=count)

        for cases, days in zip(data["y"], model.shared, strict=True):
            for shared in days:
                state = model.move(numpy, draw, state, shared)
            parents, log_mean = offspring(numpy, model.weigh(numpy, special, state[-1], cases), rng.random())
            state, total = (*(column[parents] for column in state[:-1]), 0 * state[-1]), total + log_mean
        return total

    return call


def pypomp_epidemic(model: Epidemic, data: Data) -> Run:
    """With pypomp's approximate draws. JAX's own exact ones are several times slower than NumPy's."""
    import jax
    import pypomp.random
    from jax import numpy, random
    from jax.scipy import special

    count = data["particles"]

    def day(state: State, known: State) -> tuple[State, None]:
        keys = iter(random.split(known[0], 8))

        def draw(law: str, *arguments: Array) -> Array:
            columns = (numpy.broadcast_to(argument, (count,)) for argument in arguments)
            return getattr(pypomp.random, f"fast_{law}")(next(keys), *columns).astype(float)

        return model.move(numpy, draw, state, known[1]), None

    def row(state: State, known: State) -> tuple[State, Array]:
        key, cases, days = known
        keys = random.split(key, len(days) + 1)
        state = jax.lax.scan(day, state, (keys[1:], days))[0]
        log_weights = model.weigh(numpy, special, state[-1], cases)
        parents, log_mean = offspring(numpy, log_weights, random.uniform(keys[0]))
        return (*(column[parents] for column in state[:-1]), numpy.zeros(count)), log_mean

    def whole(seed: int) -> Array:
        state = tuple(numpy.full(count, value, dtype=float) for value in model.start)
        rows = (
            random.split(random.key(seed), len(data["y"])),
            numpy.array(data["y"]),
            numpy.array(model.shared),
        )
        return numpy.sum(jax.lax.scan(row, state, rows)[1])

    compiled = jax.jit(whole)
    return lambda seed: float(compiled(seed))


def particles_fit(data: Data) -> Run:
    """Adaptive PMMH, which starts at the posterior's centre with steps of the right size."""
    import numpy
    from particles.distributions import Normal, StructDist, Uniform
    from particles.mcmc import PMMH
    from particles.state_space_models import StateSpaceModel

    names = ["r", "sigma", "tau"]
    laws = {
        "PX0": lambda self: Normal(scale=self.sigma),
        "PX": lambda self, t, last: Normal(last * math.exp(-self.r), self.sigma),
        "PY": lambda self, t, last, x: Normal(x, self.tau),
    }

    def call(seed: int) -> list[list[float]]:
        numpy.random.seed(seed)
        # The first run only compiles the library's resampler.
        iterations = data["iterations"] if seed > 0 else 5
        prior = StructDist({name: Uniform(0.01, 1) for name in names})
        chain = PMMH(
            niter=iterations,
            ssm_cls=type("Gompertz", (StateSpaceModel,), laws),
            prior=prior,
            data=numpy.log(data["y"]),
            Nx=data["particles"],
            theta0=numpy.array([tuple(data["means"])], dtype=prior.dtype),
            rw_cov=numpy.diag(data["sds"]) ** 2,
        )
        chain.run()
        return [chain.chain.theta[name][iterations // 10 :].tolist() for name in names]

    return call


def prepare(library: str, job: str, data: Data) -> Run:
    if job == "volatility":
        return (jax_volatility if library == "jax" else particles_volatility)(data)
    if job == "gompertz":
        return particles_fit(data)
    model = {"consett": consett, "london": london}[job](data)
    return (numpy_epidemic if library == "numpy" else pypomp_epidemic)(model, data)


def main() -> None:
    library, job = sys.argv[1:]
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    os.environ.update(JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu")
    run = prepare(library, job, json.loads(input()))
    run(0)
    print(json.dumps(f"{library} {version(library)}"), flush=True)
    for seed in sys.stdin:
        before = time.process_time()
        result = run(int(seed))
        print(json.dumps([time.process_time() - before, result]), flush=True)


if __name__ == "__main__":
    main()
