"""Prints diagnostics.csv, from ArviZ 0.23."""

from collections.abc import Callable

import arviz as az
import numpy as np


def chains(
    count: int, length: int, phi: float, shape: Callable[[float, int, int], float]
) -> list[list[float]]:
    """Autoregressions driven by a congruential generator, as in diagnostics.rs."""
    word, result = 1, []
    for chain in range(count):
        x, draws = 0.0, []
        for draw in range(length):
            word = word * 48271 % 2147483647
            x = phi * x + word / 2147483647 - 0.5
            draws.append(shape(x, chain, draw))
        result.append(draws)
    return result


CASES = {
    "independent": chains(4, 500, 0.0, lambda x, _c, _d: x),
    "persistent": chains(4, 1000, 0.95, lambda x, _c, _d: x),
    "antithetic": chains(4, 300, -0.8, lambda x, _c, _d: x),
    "odd length": chains(3, 101, 0.5, lambda x, _c, _d: x),
    "heavy tails": chains(4, 400, 0.3, lambda x, _c, _d: 1 / x),
    "ties": chains(4, 400, 0.9, lambda x, _c, _d: float(np.floor(3 * x))),
    "one chain apart": chains(4, 5000, 0.5, lambda x, c, _d: x + (c == 0)),
    "one chain wider": chains(4, 400, 0.5, lambda x, c, _d: x * (3 if c == 0 else 1)),
    "drift": chains(2, 600, 0.5, lambda x, _c, d: x + d / 600),
    "short": chains(2, 9, 0.5, lambda x, _c, _d: x),
}

for name, case in CASES.items():
    draws = np.array(case)
    row = [
        draws.mean(),
        draws.std(ddof=1),
        *np.quantile(draws, [0.05, 0.5, 0.95]),
        az.mcse(draws),
        az.ess(draws, method="bulk"),
        az.ess(draws, method="tail"),
        az.rhat(draws),
    ]
    print(name, *(f"{float(value):.10g}" for value in row), sep=",")
