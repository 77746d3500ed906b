//! Counts with a small mean, by walking up the distribution function.

use crate::math::ROUNDER;
use crate::vector::{GROUP, dispatch};

/// How many steps a group of rows takes between looks at who has arrived.
const STRIDE: usize = 4;

/// No walk gets this far, since the probability beyond is below 1e-20.
const MAX_STEPS: usize = 80;

/// Rounding may leave the total of the probabilities a little short of one. It reaches this.
const TOTAL: f64 = 1.0 - 1e-13;

static RECIPROCALS: [f64; MAX_STEPS] = {
    let mut table = [0.0; MAX_STEPS];
    let mut k = 0;
    while k < MAX_STEPS {
        table[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    table
};

/// Replaces each uniform draw by the count at which the running total of the probabilities passes
/// it. These start at `first`, and that of `k` is `top / k - odds` times the one before.
pub(super) fn walk(first: &[f64], top: &[f64], odds: &[f64], draws: &mut [f64]) {
    let [first, top, odds] = [first, top, odds].map(|column| column.as_chunks::<GROUP>().0);
    dispatch(
        #[inline(always)]
        move || {
            for (group, draws) in draws.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
                walk_group(&first[group], &top[group], &odds[group], draws);
            }
        },
    );
}

type Group = [f64; GROUP];

#[inline(always)]
fn walk_group(first: &Group, top: &Group, odds: &Group, draws: &mut Group) {
    let mut mass = *first;
    let mut left = [0.0; GROUP];
    let mut beyond = [0u64; GROUP];
    for row in 0..GROUP {
        left[row] = draws[row] * TOTAL;
    }
    let mut steps = 0;
    for reciprocals in RECIPROCALS.as_chunks::<STRIDE>().0 {
        // Hidden from the compiler, the steps stay a loop, and their state stays in registers.
        for &reciprocal in &reciprocals[..std::hint::black_box(STRIDE)] {
            for row in 0..GROUP {
                left[row] -= mass[row];
                beyond[row] += left[row].to_bits() >> 63;
                mass[row] *= top[row].mul_add(reciprocal, -odds[row]);
            }
        }
        steps += STRIDE as u64;
        if left.iter().fold(u64::MAX, |signs, left| signs & left.to_bits()) >> 63 == 1 {
            break;
        }
    }
    for row in 0..GROUP {
        draws[row] = f64::from_bits(ROUNDER.to_bits() + steps - beyond[row]) - ROUNDER;
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{DiscreteCDF, Poisson};

    use super::super::SWITCH;
    use super::*;

    #[test]
    fn extreme_draws_end_in_the_far_tails() {
        for rate in [1e-300, 1e-9, 0.3, 5.0, SWITCH.next_down()] {
            for u in [f64::EPSILON / 2.0, 1e-6, 1.0 - 1e-10, 1.0 - f64::EPSILON / 2.0] {
                let mut draws = [u; GROUP];
                walk(&[libm::exp(-rate); GROUP], &[rate; GROUP], &[0.0; GROUP], &mut draws);
                let law = Poisson::new(rate).unwrap();
                let count = draws[0] as u64;
                assert!(law.sf(count) < 1.0 - u + 2e-13, "{count} is too low for {rate}, {u}");
                assert!(count == 0 || law.sf(count - 1) > 1.0 - u, "{count} for {rate}, {u}");
            }
        }
    }
}
