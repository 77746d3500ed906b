"""Prints densities.csv: log densities and log tails in 80-digit arithmetic. It needs mpmath."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import mpmath as mp

mp.mp.dps = 80
Real = Any
# The density at a value, and the probabilities of at most and at least that value, where known.
Values = tuple[Real, Real | None, Real | None]


def beta_below(a: Real, b: Real, x: Real) -> Real:
    """By the continued fraction of DLMF 8.17.22, from the side on which it converges quickly."""
    if x > (a + 1) / (a + b + 2):
        return 1 - beta_below(b, a, 1 - x)
    value, upper, lower = mp.mpf(1), mp.mpf(1), mp.mpf(0)
    for index in range(1, 100_000):
        m = index // 2
        top = -(a + m) * (a + b + m) if index % 2 else m * (b - m)
        term = top * x / ((a + index - 1) * (a + index))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        value *= upper * lower
        if abs(upper * lower - 1) < 1e-50:
            return x**a * (1 - x) ** b / (a * mp.beta(a, b) * value)
    raise ArithmeticError((a, b, x))


def gamma_tails(shape: Real, x: Real) -> tuple[Real, Real]:
    if x < shape + 1:
        below = x**shape * mp.exp(-x) / mp.gamma(shape + 1) * mp.hyp1f1(1, shape + 1, x, maxterms=10**7)
        return below, 1 - below
    above = mp.gammainc(shape, x, regularized=True)
    return 1 - above, above


def normal(y: Real, mean: Real, sd: Real) -> Values:
    return mp.npdf(y, mean, sd), mp.ncdf((y - mean) / sd), mp.ncdf((mean - y) / sd)


def lognormal(y: Real, location: Real, scale: Real) -> Values:
    density, below, above = normal(mp.log(y), location, scale)
    return density / y, below, above


def student_t(y: Real, df: Real, location: Real, scale: Real) -> Values:
    z = (y - location) / scale
    density = (1 + z * z / df) ** (-(df + 1) / 2) / (mp.sqrt(df) * mp.beta(df / 2, 0.5) * scale)
    far = beta_below(df / 2, mp.mpf(0.5), df / (df + z * z)) / 2
    return (density, far, 1 - far) if z < 0 else (density, 1 - far, far)


def cauchy(y: Real, location: Real, scale: Real) -> Values:
    return student_t(y, mp.mpf(1), location, scale)


def laplace(y: Real, location: Real, scale: Real) -> Values:
    far = mp.exp(-abs(y - location) / scale) / 2
    return (far / scale, far, 1 - far) if y < location else (far / scale, 1 - far, far)


def gamma(y: Real, shape: Real, rate: Real) -> Values:
    return rate**shape * y ** (shape - 1) * mp.exp(-rate * y) / mp.gamma(shape), *gamma_tails(shape, rate * y)


def exponential(y: Real, rate: Real) -> Values:
    return gamma(y, mp.mpf(1), rate)


def inv_gamma(y: Real, shape: Real, scale: Real) -> Values:
    density, below, above = gamma(1 / y, shape, scale)
    return density / y**2, above, below


def beta(y: Real, a: Real, b: Real) -> Values:
    with mp.workdps(500):
        density = y ** (a - 1) * (1 - y) ** (b - 1) / mp.beta(a, b)
        return density, beta_below(a, b, y), beta_below(b, a, 1 - y)


def binomial(y: Real, n: Real, p: Real) -> Values:
    below = beta_below(n - y, y + 1, 1 - p) if y < n else 1
    return mp.binomial(n, y) * p**y * (1 - p) ** (n - y), below, beta_below(y, n - y + 1, p) if y else 1


def binomial_logit(y: Real, n: Real, odds: Real) -> Values:
    with mp.workdps(500):
        return binomial(y, n, 1 / (1 + mp.exp(-odds)))


def bernoulli_logit(y: Real, odds: Real) -> Values:
    return binomial_logit(y, mp.mpf(1), odds)


def poisson(y: Real, rate: Real) -> Values:
    density = rate**y * mp.exp(-rate) / mp.factorial(y)
    if y > 1e8:
        return density, None, None
    return density, gamma_tails(y + 1, rate)[1], gamma_tails(y, rate)[0] if y else 1


def poisson_log(y: Real, log_rate: Real) -> Values:
    return poisson(y, mp.exp(log_rate))


def neg_binomial_2(y: Real, mean: Real, k: Real) -> Values:
    p = k / (k + mean)
    density = mp.binomial(y + k - 1, y) * p**k * (1 - p) ** y
    return density, beta_below(k, y + 1, p), beta_below(y, k, 1 - p) if y else 1


def neg_binomial(y: Real, shape: Real, rate: Real) -> Values:
    return neg_binomial_2(y, shape / rate, shape)


def von_mises(y: Real, direction: Real, kappa: Real) -> Values:
    return mp.exp(kappa * mp.cos(y - direction)) / (2 * mp.pi * mp.besseli(0, kappa)), None, None


def wrapped_normal(y: Real, direction: Real, sd: Real) -> Values:
    return sum(mp.npdf(y + 2 * mp.pi * turn, direction, sd) for turn in range(-200, 201)), None, None


def wrapped_cauchy(y: Real, direction: Real, rho: Real) -> Values:
    return (1 - rho**2) / (2 * mp.pi * (1 + rho**2 - 2 * rho * mp.cos(y - direction))), None, None


# For each law: its arguments, and the values at which to take it.
CASES: dict[Callable[..., Values], Sequence[tuple[Sequence[float], Sequence[float]]]] = {
    normal: [([0, 1], [-1e4, -38, -6, 0.3, 9, 200]), ([1e-200, 1e-200], [3e-200]), ([0, 1e200], [-1e201])],
    lognormal: [([0, 1], [1e-300, 0.5, 1e300]), ([5, 1e-3], [148.5])],
    student_t: [([df, 0, 1], [-1e20, -30, 0.01, 1, 8]) for df in [0.05, 1, 4, 300, 1e8, 1e15]],
    cauchy: [([0, 1], [-1e200, -3, 1e9]), ([2, 1e-12], [2.5])],
    laplace: [([1, 2], [-3000, 1.5, 3000])],
    gamma: [
        ([1e-8, 1], [1e-300, 1, 900]),
        ([0.7, 3], [1e-9, 0.2, 500]),
        ([40, 1], [0.01, 41, 2000]),
        ([1e6, 1e6], [0.9, 0.9995, 1.002, 2]),
    ],
    exponential: [([2], [1e-20, 1, 900])],
    inv_gamma: [([2.5, 0.025], [1e-5, 0.01, 1e9]), ([0.001, 0.001], [1e-3, 1e30])],
    beta: [
        ([1e-5, 1e-5], [1e-200, 0.5]),
        ([20, 1.5], [1e-30, 0.9, 1 - 2**-40]),
        ([3e5, 7e5], [0.2, 0.2995, 0.31]),
        ([2, 1e12], [1e-14, 1e-10]),
    ],
    binomial: [
        ([10, 0.3], [0, 3, 10]),
        ([1e6, 0.3], [0, 299000, 300001, 4e5]),
        ([1e12, 1e-12], [0, 2, 60]),
        ([50, 1 - 2**-45], [1, 49, 50]),
    ],
    binomial_logit: [([20, odds], [0, 7, 20]) for odds in [-800, -40, 0.3, 40, 800]],
    bernoulli_logit: [([odds], [0, 1]) for odds in [-800, -37, 2, 37, 800]],
    poisson: [([1e-30], [0, 3]), ([7], [0, 7, 400]), ([1e6], [10, 999000, 1.01e6]), ([1e12], [1e12 + 1e6])],
    poisson_log: [([-800], [0, 2]), ([1], [2]), ([12], [3, 163000])],
    neg_binomial_2: [([54.6, k], [0, 39, 900]) for k in [1e-9, 0.5, 10, 1e5, 1e10, 6e16]]
    + [([1e-20, 5], [0, 2]), ([1e7, 3], [5, 2e7])],
    neg_binomial: [([3, 2], [0, 4, 700]), ([1e14, 1e13], [8])],
    von_mises: [([3, kappa], [3.001, -3, 0]) for kappa in [1e-9, 2, 30, 800, 1e9]],
    wrapped_normal: [([3, sd], [3.001, -3, -0.14]) for sd in [1e-3, 0.4, 1.5, 3, 20]],
    wrapped_cauchy: [([3, rho], [3, 3.0001, -3]) for rho in [0.3, 1 - 2**-30]],
}


def lines() -> Iterator[str]:
    yield "law,arguments,y,log_density,log_at_most,log_at_least"
    for law, cases in CASES.items():
        for arguments, values in cases:
            for y in values:
                found = law(mp.mpf(y), *map(mp.mpf, arguments))
                logs = ["" if value is None else mp.nstr(mp.log(value), 14) for value in found]
                yield ",".join([law.__name__, " ".join(map(repr, arguments)), repr(y), *logs])


if __name__ == "__main__":
    print(*lines(), sep="\n")
