//! Passes of plain arithmetic that do the work of two.

use smc_core::each;
use smc_core::vector::dispatch;

use super::kernels::Affine;
use super::op::Op;
use super::plan::Then;

/// Writes `then` of `c` and of the `result` of `a op b`.
pub(super) fn chain(
    op: Op,
    then: Then,
    [a, b, c]: &[Affine<&[f64]>; 3],
    result: Affine<()>,
    out: &mut [f64],
) {
    let (x, y, z) = (a.column, b.column, c.column);
    let (a, b, c, result) = (a.reader(), b.reader(), c.reader(), result.reader());
    macro_rules! after {
        ($op:tt) => {
            match then {
                Then::Add => each!([x, y, z][out] => out = result(a(x) $op b(y)) + c(z)),
                Then::Multiply => each!([x, y, z][out] => out = result(a(x) $op b(y)) * c(z)),
                Then::DivideInto => each!([x, y, z][out] => out = c(z) / result(a(x) $op b(y))),
                Then::Square => each!([x, y][out] => {
                    let root = result(a(x) $op b(y));
                    out = root * root;
                }),
            }
        };
    }
    match op {
        Op::Add => after!(+),
        Op::Mul => after!(*),
        _ => after!(/),
    }
}

/// Writes `value` of two columns, and returns whether any is NaN.
#[inline(always)]
fn watched(x: &[f64], y: &[f64], out: &mut [f64], value: impl Fn(f64, f64) -> f64) -> bool {
    dispatch(
        #[inline(always)]
        move || {
            let (x, y, mut failures) = (&x[..out.len()], &y[..out.len()], 0);
            for row in 0..out.len() {
                out[row] = value(x[row], y[row]);
                failures += usize::from(out[row].is_nan());
            }
            failures > 0
        },
    )
}

/// Writes `a`, and returns whether it holds a NaN.
#[inline]
pub(super) fn finish(a: Affine<&[f64]>, out: &mut [f64]) -> bool {
    let read = a.reader();
    watched(a.column, a.column, out, move |x, _| read(x))
}

/// Writes `whole` of the sum or product of `a` and `b`, and returns whether it holds a NaN.
#[inline]
pub(super) fn finish_pair(
    op: Op,
    a: Affine<&[f64]>,
    b: Affine<&[f64]>,
    whole: Affine<()>,
    out: &mut [f64],
) -> bool {
    let (x, y, a, b, whole) = (a.column, b.column, a.reader(), b.reader(), whole.reader());
    match op {
        Op::Add => watched(x, y, out, move |x, y| whole(a(x) + b(y))),
        _ => watched(x, y, out, move |x, y| whole(a(x) * b(y))),
    }
}

/// Writes `a`, where no column stands for `out` itself.
#[inline]
pub(super) fn copy(Affine { column, scale, offset }: Affine<Option<&[f64]>>, out: &mut [f64]) {
    match column {
        Some(column) => Affine { column, scale, offset }.write(out),
        None if (scale, offset) == (1.0, 0.0) => {}
        None => each!([][out] => out = out.mul_add(scale, offset)),
    }
}

/// Writes `whole` of `a + b`, where no column for `a` stands for `out` itself.
#[inline]
pub(super) fn add(
    a: Affine<Option<&[f64]>>,
    b: Affine<Option<&[f64]>>,
    whole: Affine<()>,
    out: &mut [f64],
) {
    let (first, y) = (a.column, b.column.expect("only the first term is overwritten"));
    let is_plain = (whole.scale, whole.offset) == (1.0, 0.0);
    let (a, b, whole) = (a.reader(), b.reader(), whole.reader());
    match first {
        None if is_plain => each!([y][out] => out = a(out) + b(y)),
        None => each!([y][out] => out = whole(a(out) + b(y))),
        Some(x) => each!([x, y][out] => out = whole(a(x) + b(y))),
    }
}
