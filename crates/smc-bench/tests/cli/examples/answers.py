"""Makes a series for each model under models/, and its log-likelihood, without smc-bench.

Run it in this folder. It needs NumPy and SciPy, and writes NAME.csv and answers.csv.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special, stats

Array = NDArray[np.float64]
# The model, the options of `filter`, the log-likelihood and its standard error.
Answer = tuple[str, str, float, float]
rng = np.random.default_rng(1)


def save(name: str, columns: dict[str, Array]) -> None:
    table = np.column_stack(list(columns.values()))
    np.savetxt(f"{name}.csv", table, "%.10g", ",", header=",".join(columns), comments="")


def elements(name: str, table: Array) -> dict[str, Array]:
    return {f"{name}[{index + 1}]": column for index, column in enumerate(table.T)}


def log_mean(logs: Array) -> tuple[float, float]:
    ratios = np.exp(logs - logs.max())
    return float(logs.max() + np.log(ratios.mean())), float(stats.sem(ratios) / ratios.mean())


def bootstrap(
    start: Callable[[int], Array],
    move: Callable[[Array, int], Array],
    weigh: Callable[[Array, int], Array],
    steps: int,
) -> tuple[float, float]:
    def run() -> float:
        cloud, total = start(30_000), 0.0
        for step in range(steps):
            cloud = move(cloud, step)
            logs = weigh(cloud, step)
            total += log_mean(logs)[0]
            cloud = cloud[rng.choice(len(cloud), len(cloud), p=special.softmax(logs))]
        return total

    return log_mean(np.array([run() for _ in range(30)]))


def signal_cov(steps: int, first: list[float], noises: list[float]) -> Array:
    """The covariance of level plus season, as a sum of independent shocks."""
    move = linalg.block_diag([[1, 1], [0, 1]], np.vstack([-np.ones(11), np.eye(10, 11)]))
    loadings = np.zeros((13, 13 + 3 * steps))
    loadings[:, :13] = np.diag(first[:2] + first[2:] * 11)
    rows = []
    for step in range(steps):
        rows.append(loadings[0] + loadings[2])
        loadings = move @ loadings
        loadings[:3, 13 + 3 * step : 16 + 3 * step] = np.diag(noises)
    return np.asarray(np.array(rows) @ np.array(rows).T)


def gaussian(name: str, cov: Array) -> Answer:
    y = rng.multivariate_normal(np.zeros(len(cov)), cov).round(3)
    save(name, {"y": y})
    return name, "--filter exact", stats.multivariate_normal(cov=cov).logpdf(y), 0


def linear() -> Iterator[Answer]:
    yield gaussian("trend-season", signal_cov(36, [10, 0.5, 3], [0.3, 0.02, 0.1]) + np.eye(36))
    weights = [1.0, 0.6 + 0.4]
    while len(weights) < 600:
        weights.append(0.6 * weights[-1] + 0.2 * weights[-2])
    yield gaussian("arma", linalg.toeplitz(np.correlate(weights, weights, "full")[599:639]))


def counts() -> Iterator[Answer]:
    """By importance sampling around the mode of the whole log rate."""
    mean, cov = np.full(24, 2.5), signal_cov(24, [0.5, 0.01, 0.2], [0.03, 0.001, 0.01])
    y = rng.poisson(np.exp(rng.multivariate_normal(mean, cov))).astype(float)
    save("trend-season-counts", {"y": y})
    mode, precision = np.log(y + 1), linalg.inv(cov)
    for _ in range(30):
        spread = linalg.inv(precision + np.diag(np.exp(mode)))
        mode = mode + spread @ (y - np.exp(mode) - precision @ (mode - mean))
    proposal = stats.multivariate_normal(mode, spread)
    draws = proposal.rvs(200_000, rng)
    logs = stats.multivariate_normal(mean, cov).logpdf(draws) - proposal.logpdf(draws)
    logs += stats.poisson.logpmf(y, np.exp(draws)).sum(1)
    yield "trend-season-counts", "--particles 200000", *log_mean(logs)


def leverage() -> Iterator[Answer]:
    """On a grid."""
    y, grid = rng.normal(0, 0.7, 40).round(3), np.linspace(-7, 6, 651)
    save("leverage", {"y": y})
    mass, total = 0.02 * stats.norm.pdf(grid, -0.8, 0.25 / np.sqrt(1 - 0.95**2)), 0.0
    for value in y:
        mass *= stats.norm.pdf(value, 0, np.exp(grid / 2))
        total += np.log(mass.sum())
        centre = -0.8 + 0.95 * (grid + 0.8) - 0.125 * value * np.exp(-grid / 2)
        mass = 0.02 * stats.norm.pdf(grid[:, None], centre, 0.25 * np.sqrt(0.75)) @ mass / mass.sum()
    for kind in ["bootstrap", "guided", "exact"]:
        yield "leverage", f"--filter {kind}", total, 1e-7


def three_assets() -> Iterator[Answer]:
    """On a grid in three dimensions."""
    correlation = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
    y = rng.multivariate_normal(np.zeros(3), correlation, 20).round(3)
    y[4, 1] = y[9, 0] = y[9, 2] = np.nan
    save("three-assets", elements("y", y))
    grid = np.linspace(-4, 4, 41)
    first = 0.2 * stats.norm.pdf(grid, 0, 0.3 / np.sqrt(0.19))
    move = 0.2 * stats.norm.pdf(grid[:, None], 0.9 * grid, 0.3)
    scales = np.exp((np.stack(np.meshgrid(grid, grid, grid, indexing="ij"), -1) + [-0.5, 0, 0.5]) / 2)
    mass, total = np.einsum("i,j,k->ijk", first, first, first), 0.0
    for row in y:
        seen = ~np.isnan(row)
        law = stats.multivariate_normal(cov=correlation[seen][:, seen])
        mass *= law.pdf((row / scales)[..., seen]) / scales[..., seen].prod(-1)
        total += np.log(mass.sum())
        mass = np.einsum("ai,bj,ck,ijk->abc", move, move, move, mass / mass.sum(), optimize=True)
    for kind in ["bootstrap", "guided"]:
        yield "three-assets", f"--filter {kind}", total, 1e-6


def radar() -> Iterator[Answer]:
    gaps = rng.choice([0.5, 1, 2.5], 16)
    gaps[6] = 0
    times = gaps.cumsum()
    track = -500 + 1j * (60 - 6 * times)
    distance = (np.abs(track) + rng.normal(0, 5, 16)).round(2)
    bearing = np.angle(track * np.exp(1j * rng.normal(0, 0.02, 16))).round(4)
    assert bearing.max() > 3 and bearing.min() < -3
    save("radar", {"time": times, "range": distance, "bearing": bearing})

    def move(cloud: Array, step: int) -> Array:
        gap = gaps[step]
        cov = np.kron(np.eye(2), 0.5 * np.array([[gap**3 / 3, gap**2 / 2], [gap**2 / 2, gap]]))
        noise = rng.multivariate_normal(np.zeros(4), cov, len(cloud))
        return np.asarray(cloud @ np.kron(np.eye(2), [[1, 0], [gap, 1]]) + noise)

    def weigh(cloud: Array, step: int) -> Array:
        place = cloud[:, 0] + 1j * cloud[:, 2]
        turn = stats.norm.logpdf(np.angle(place * np.exp(-1j * bearing[step])), 0, 0.02)
        return np.asarray(turn + stats.norm.logpdf(distance[step], np.abs(place), 5))

    answer = bootstrap(lambda n: rng.normal([-500, 0, 60, -6], [20, 2, 20, 2], (n, 4)), move, weigh, 16)
    for kind in ["bootstrap", "guided"]:
        yield "radar", f"--filter {kind}", *answer


def lorenz() -> Iterator[Answer]:
    """The extended Kalman filter, with slopes by complex steps."""

    def move(x: Array) -> Array:
        return x + 0.01 * ((np.roll(x, -1, 0) - np.roll(x, 2, 0)) * np.roll(x, 1, 0) - x + 8)

    state, mean, cov = rng.normal(2, 3, 40), np.full(40, 2.0), 9 * np.eye(40)
    rows, total = [], 0.0
    for _ in range(8):
        for _ in range(5):
            state = move(state) + rng.normal(0, 0.05, 40)
            slopes = move(mean[:, None] + 1e-20j * np.eye(40)).imag / 1e-20
            mean, cov = move(mean), slopes @ cov @ slopes.T + 0.0025 * np.eye(40)
        rows.append(rng.normal(state, 1).round(2))
        total += stats.multivariate_normal(mean, cov + np.eye(40)).logpdf(rows[-1])
        gain = cov @ linalg.inv(cov + np.eye(40))
        mean, cov = mean + gain @ (rows[-1] - mean), cov - gain @ cov
    save("lorenz-96", {"time": 0.05 * np.arange(1.0, 9.0)} | elements("y", np.array(rows)))
    yield "lorenz-96", "--filter extended-kalman", total, 0


def binomial(size: int, rate: float) -> Iterator[tuple[int, float]]:
    return enumerate(stats.binom.pmf(np.arange(size + 1), size, -np.expm1(-rate)))


def sir() -> Iterator[Answer]:
    """By a sum over all states."""
    times, cases = np.array([1, 2, 3, 4.5, 5.5, 7]), np.array([1.0, 2, 2, 3, 0, 1])
    save("sir", {"time": times, "cases": cases})
    for max_step in [1, 0.5, 0.2]:
        mass = {(10, 2, 0): 1.0}
        for gap, count in zip(np.diff(times, prepend=0), cases, strict=True):
            parts = int(np.ceil(gap / max_step - 1e-9))
            for _ in range(parts):
                before, mass = mass, defaultdict(float)
                for (s, i, h), weight in before.items():
                    recoveries = list(binomial(i, 0.7 * gap / parts))
                    for a, p in binomial(s, 1.8 * i / 12 * gap / parts):
                        for b, q in recoveries:
                            mass[s - a, i + a - b, h + b] += weight * p * q
            before, mass = mass, defaultdict(float)
            for (s, i, h), weight in before.items():
                mass[s, i, 0] += weight * stats.binom.pmf(count, h, 0.8)
        yield "sir", f"--set clock.max_step={max_step}", np.log(sum(mass.values())), 0


def sir_ages() -> Iterator[Answer]:
    sizes, contacts = np.array([2000, 5000, 3000]), np.array([[8, 3, 1], [1.2, 6, 1], [0.7, 1.7, 3]])

    def start(count: int) -> Array:
        return np.tile([[1990.0, 4995, 3000], [10, 5, 0], [0, 0, 0]], (count, 1, 1))

    def move(cloud: Array, _: int) -> Array:
        s, i = cloud[:, 0].astype(int), cloud[:, 1].astype(int)
        for _ in range(8):
            infected = rng.binomial(s, -np.expm1(-0.06 * (i / sizes) @ contacts.T / 4))
            s, i = s - infected, i + infected - rng.binomial(i, -np.expm1(-0.25 / 4))
        return np.stack([s, i, cloud[:, 0] - s], 1)

    def chance(cloud: Array) -> Array:
        return 20 / (20 + 0.4 * cloud[:, 2])

    truth, rows = start(1), []
    for step in range(7):
        truth = move(truth, step)
        rows.append(rng.negative_binomial(20, chance(truth))[0])
    save("sir-ages", {"time": np.arange(2.0, 16.0, 2.0)} | elements("cases", np.array(rows)))
    yield (
        "sir-ages",
        "",
        *bootstrap(start, move, lambda cloud, step: stats.nbinom.logpmf(rows[step], 20, chance(cloud)).sum(1), 7),
    )


if __name__ == "__main__":
    makers = [linear, counts, leverage, three_assets, radar, lorenz, sir, sir_ages]
    lines = [f"{m},{options},{value:.9f},{se:.2g}\n" for make in makers for m, options, value, se in make()]
    Path("answers.csv").write_text("model,options,loglik,se\n" + "".join(lines))
