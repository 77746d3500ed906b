"""Print the polynomial coefficients of smc-core's kernels, as Rust.

    cd crates/smc-core/src/math && python fit_polynomials.py > coefficients.rs && cargo fmt

Each polynomial interpolates its function at Chebyshev nodes in 60-digit arithmetic (mpmath).
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp

Real = Any  # mpmath has no type information
mp.mp.dps = 60


def emit(name: str, doc: str, f: Callable[[Real], Real], low: Real, high: Real, terms: int) -> None:
    highest_first, error = mp.chebyfit(f, [low, high], terms, error=True)
    values = ", ".join(repr(float(c)) for c in reversed(highest_first))
    print(f"\n/// {doc} Fit error {float(error):.0e}.")
    print(f"pub(super) const {name}: [f64; {terms}] = [{values}];")


def exp_rest(r: Real) -> Real:
    return (mp.exp(r) - 1 - r) / r**2


def ln_rest(z: Real) -> Real:
    return (2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 2) / z


def sin_rest(z: Real) -> Real:
    return (mp.sin(mp.sqrt(z)) / mp.sqrt(z) - 1) / z


def cos_rest(z: Real) -> Real:
    return (mp.cos(mp.sqrt(z)) - 1) / z


def atan_rest(z: Real) -> Real:
    return (mp.atan(mp.sqrt(z)) / mp.sqrt(z) - 1) / z


def tail(u: Real) -> Real:
    if u > 1 - mp.mpf(10) ** -15:
        return 1 / mp.sqrt(2 * mp.pi)
    a = 4 * (1 + u) / (1 - u)
    return (a + 4) * mp.ncdf(-a) * mp.exp(a**2 / 2)


def quantile(u: Real) -> Real:
    r = 4 * (1 + u) / (1 - u)
    return -mp.sqrt(2) * mp.erfinv(2 * mp.exp(-(r**2) / 2) - 1) / r


def main() -> None:
    zero = mp.mpf(10) ** -20
    print("//! Polynomial coefficients, lowest power first. Made by `fit_polynomials.py` beside it.")
    emit("EXP", "`(exp(r) - 1 - r) / r^2` for `|r| <= ln(2) / 2`.", exp_rest, -0.3467, 0.3466, 10)
    emit("LN", "`(2 atanh(s) / s - 2) / s^2` in `s^2`, for `|s| <= 0.172`.", ln_rest, zero, 0.02944, 7)
    emit("SIN", "`(sin(r) / r - 1) / r^2` in `r^2`, for `|r| <= pi / 4`.", sin_rest, zero, 0.617, 6)
    emit("COS", "`(cos(r) - 1) / r^2` in `r^2`, for `|r| <= pi / 4`.", cos_rest, zero, 0.617, 7)
    emit("ATAN", "`(atan(r) / r - 1) / r^2` in `r^2`, for `|r| <= 0.415`.", atan_rest, zero, 0.1716, 11)
    emit("TAIL", "`(a + 4) Phi(-a) exp(a^2 / 2)` in `(a - 4) / (a + 4)`, for `a >= 0`.", tail, -1, 1, 24)
    doc = "`-Phi^-1(exp(-r^2 / 2)) / r` in `(r - 4) / (r + 4)`, for `1.17 <= r <= 12`."
    emit("QUANTILE", doc, quantile, -0.546, 0.5, 28)


if __name__ == "__main__":
    main()
