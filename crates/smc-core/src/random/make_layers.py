"""Print the edges of the ziggurats of Marsaglia and Tsang (2000), as Rust.

    cd crates/smc-core/src/random && python make_layers.py > layers.rs

Every operation is rounded to a double, so the edges are those that simulated series have always had.
"""

from collections.abc import Callable

import mpmath as mp

Function = Callable[[float], float]


def exp(x: float) -> float:
    with mp.workdps(60):
        return float(mp.exp(x))


def log(x: float) -> float:
    with mp.workdps(60):
        return float(mp.log(x))


def sqrt(x: float) -> float:
    with mp.workdps(60):
        return float(mp.sqrt(x))


def emit(name: str, tail: float, area: float, density: Function, inverse: Function) -> None:
    edges = [area / density(tail), tail]
    while len(edges) < 256:
        edges.append(inverse(area / edges[-1] + density(edges[-1])))
    edges.append(0.0)
    print(f"\n#[rustfmt::skip]\npub(super) const {name}: [f64; 257] = [")
    for start in range(0, len(edges), 4):
        print("   " + "".join(f" {edge!r}," for edge in edges[start : start + 4]))
    print("];")


def main() -> None:
    print("//! The right edges of 256 layers of equal area under a density, from the base up. Made by")
    print("//! `make_layers.py` beside it.")
    tail, area = 3.6541528853610088, 0.00492867323399
    emit("NORMAL", tail, area, lambda x: exp(-x * x / 2), lambda y: sqrt(-2 * log(y)))
    emit("EXPONENTIAL", 7.69711747013104972, 0.0039496598225815571993, lambda x: exp(-x), lambda y: -log(y))


if __name__ == "__main__":
    main()
