//! Sums and maxima in one fixed order: sixteen running lanes, then a tree.

use super::dispatch;

const LANES: usize = 16;

#[inline(always)]
fn tree(totals: [f64; LANES], join: impl Fn(f64, f64) -> f64) -> f64 {
    // Without this the compiler shapes the loop before it after the narrow steps of the tree.
    let mut totals = std::hint::black_box(totals);
    for half in [8, 4, 2, 1] {
        for lane in 0..half {
            totals[lane] = join(totals[lane], totals[lane + half]);
        }
    }
    totals[0]
}

/// Folds the rows of two equally long columns with `add`, and joins the lanes with `join`.
#[inline(always)]
fn lanes(
    [a, b]: [&[f64]; 2],
    start: f64,
    add: impl Fn(f64, f64, f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    assert_eq!(a.len(), b.len(), "the columns of a sum differ in length");
    let ((a_rows, a_rest), (b_rows, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut totals = [start; LANES];
    for (a, b) in a_rows.iter().zip(b_rows) {
        for lane in 0..LANES {
            totals[lane] = add(totals[lane], a[lane], b[lane]);
        }
    }
    a_rest.iter().zip(b_rest).fold(tree(totals, join), |total, (&a, &b)| add(total, a, b))
}

/// The sum of `term(a[i], b[i])`.
#[inline(always)]
pub(crate) fn fold_pair(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64 + Copy) -> f64 {
    dispatch(
        #[inline(always)]
        move || lanes([a, b], 0.0, move |total, a, b| total + term(a, b), |a, b| a + b),
    )
}

/// The sum of `term(values[i])`.
#[inline(always)]
pub(crate) fn fold(values: &[f64], term: impl Fn(f64) -> f64 + Copy) -> f64 {
    fold_pair(values, values, move |value, _| term(value))
}

/// Whether every value passes `test`.
#[inline(always)]
pub fn all(values: &[f64], test: impl Fn(f64) -> bool + Copy) -> bool {
    dispatch(
        #[inline(always)]
        move || {
            // A count is as wide as the values, so the comparisons need no narrowing.
            let mut passed = 0;
            for &value in values {
                passed += usize::from(test(value));
            }
            passed == values.len()
        },
    )
}

/// The sum of a column.
pub fn sum(values: &[f64]) -> f64 {
    fold(values, |value| value)
}

/// The inner product of two columns.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    fold_pair(a, b, |a, b| a * b)
}

/// The sum of a column, and the sum of its squares.
pub(crate) fn sum_and_squares(values: &[f64]) -> (f64, f64) {
    dispatch(
        #[inline(always)]
        move || {
            let (rows, rest) = values.as_chunks::<LANES>();
            let (mut sums, mut squares) = ([0.0; LANES], [0.0; LANES]);
            for row in rows {
                for lane in 0..LANES {
                    sums[lane] += row[lane];
                    squares[lane] = row[lane].mul_add(row[lane], squares[lane]);
                }
            }
            let whole = (tree(sums, |a, b| a + b), tree(squares, |a, b| a + b));
            rest.iter().fold(whole, |(sum, squares), &x| (sum + x, x.mul_add(x, squares)))
        },
    )
}

/// The largest value, passing over NaN; minus infinity if there is none.
pub fn max(values: &[f64]) -> f64 {
    let larger = |best: f64, value: f64| if value > best { value } else { best };
    dispatch(
        #[inline(always)]
        move || lanes([values; 2], f64::NEG_INFINITY, move |best, a, _| larger(best, a), larger),
    )
}

/// Writes the sum of each stretch of `values`, given where they end, in increasing order.
pub(crate) fn sums_between(values: &[f64], ends: &[usize], sums: &mut [f64]) {
    const WIDTH: usize = 8;
    dispatch(
        #[inline(always)]
        move || {
            let mut start = 0;
            for (sum, &end) in sums.iter_mut().zip(ends) {
                let (rows, rest) = values[start..end].as_chunks::<WIDTH>();
                let mut totals = [0.0; WIDTH];
                for row in rows {
                    (0..WIDTH).for_each(|lane| totals[lane] += row[lane]);
                }
                // A whole row with its surplus masked has no loop whose length the CPU must guess.
                match values[end - rest.len()..].first_chunk::<WIDTH>() {
                    Some(row) => (0..WIDTH).for_each(|lane| {
                        let mask = ((lane as i64 - rest.len() as i64) >> 63) as u64;
                        totals[lane] += f64::from_bits(row[lane].to_bits() & mask);
                    }),
                    None => totals[0] += rest.iter().sum::<f64>(),
                }
                let [a, b, c, d, e, f, g, h] = std::hint::black_box(totals);
                (*sum, start) = (((a + e) + (c + g)) + ((b + f) + (d + h)), end);
            }
        },
    );
}
