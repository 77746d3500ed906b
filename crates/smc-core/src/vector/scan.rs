//! The passes of resampling that a compiler cannot vectorise by itself.
//!
//! They work on whole numbers, so the order of the operations cannot change the result.

#[cfg(target_arch = "x86_64")]
use super::Level;
use crate::math::ROUNDER;

/// The whole number nearest to `value * scale`, which must be below 2^51.
#[inline(always)]
pub(crate) fn rounded(value: f64, scale: f64) -> f64 {
    value.mul_add(scale, ROUNDER) - ROUNDER
}

/// Replaces each value by `start` plus the sum of the [`rounded`] values up to and including it.
///
/// Their total must be below 2^53.
pub(crate) fn running_total(values: &mut [f64], scale: f64, start: f64) {
    let (done, mut total) = match () {
        // SAFETY: `Level::current` never exceeds what the CPU reported.
        #[cfg(target_arch = "x86_64")]
        () if Level::current() == Level::Avx512 => unsafe { x86::total_512(values, scale, start) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        () if Level::current() >= Level::Avx2 => unsafe { x86::total_256(values, scale, start) },
        () => (0, start),
    };
    for value in &mut values[done..] {
        total += rounded(*value, scale);
        *value = total;
    }
}

/// Replaces each value by the largest up to and including it.
pub(crate) fn running_max(values: &mut [u32]) {
    let done = match () {
        // SAFETY: `Level::current` never exceeds what the CPU reported.
        #[cfg(target_arch = "x86_64")]
        () if Level::current() == Level::Avx512 => unsafe { x86::max_512(values) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        () if Level::current() >= Level::Avx2 => unsafe { x86::max_256(values) },
        () => 0,
    };
    let mut best = values[..done].last().copied().unwrap_or(0);
    for value in &mut values[done..] {
        best = best.max(*value);
        *value = best;
    }
}

/// Each function handles whole vectors only, and returns how many values that came to.
///
/// SAFETY, for every load and store: the pointer is to an array of exactly one vector's size.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::ROUNDER;

    #[target_feature(enable = "avx512f")]
    pub(super) fn total_512(values: &mut [f64], scale: f64, start: f64) -> (usize, f64) {
        let (rows, _) = values.as_chunks_mut::<8>();
        // Told that this is zero, the compiler shifts with an instruction that stalls on AMD's
        // CPUs.
        let zero = std::hint::black_box(_mm512_setzero_si512());
        let last = _mm512_set1_epi64(7);
        let (scale, rounder) = (_mm512_set1_pd(scale), _mm512_set1_pd(ROUNDER));
        let mut carry = _mm512_set1_pd(start);
        for row in rows.iter_mut() {
            let mut x = unsafe { _mm512_loadu_pd(row.as_ptr()) };
            x = _mm512_sub_pd(_mm512_fmadd_pd(x, scale, rounder), rounder);
            macro_rules! add_shifted {
                ($keep:literal) => {
                    let shifted = _mm512_alignr_epi64::<$keep>(_mm512_castpd_si512(x), zero);
                    x = _mm512_add_pd(x, _mm512_castsi512_pd(shifted));
                };
            }
            add_shifted!(7);
            add_shifted!(6);
            add_shifted!(4);
            unsafe { _mm512_storeu_pd(row.as_mut_ptr(), _mm512_add_pd(x, carry)) };
            carry = _mm512_add_pd(carry, _mm512_permutexvar_pd(last, x));
        }
        (rows.len() * 8, _mm512_cvtsd_f64(carry))
    }

    #[target_feature(enable = "avx2,fma")]
    pub(super) fn total_256(values: &mut [f64], scale: f64, start: f64) -> (usize, f64) {
        let (rows, _) = values.as_chunks_mut::<4>();
        let zero = _mm256_setzero_pd();
        let (scale, rounder) = (_mm256_set1_pd(scale), _mm256_set1_pd(ROUNDER));
        let mut carry = _mm256_set1_pd(start);
        for row in rows.iter_mut() {
            let mut x = unsafe { _mm256_loadu_pd(row.as_ptr()) };
            x = _mm256_sub_pd(_mm256_fmadd_pd(x, scale, rounder), rounder);
            x = _mm256_add_pd(x, _mm256_unpacklo_pd(zero, x));
            // Only one shuffle crosses the two halves, since those are slow.
            let pairs = _mm256_permute_pd::<0b1111>(x);
            let swapped = _mm256_permute2f128_pd::<1>(pairs, pairs);
            x = _mm256_add_pd(x, _mm256_blend_pd::<0b1100>(zero, swapped));
            unsafe { _mm256_storeu_pd(row.as_mut_ptr(), _mm256_add_pd(x, carry)) };
            carry = _mm256_add_pd(carry, _mm256_add_pd(pairs, swapped));
        }
        (rows.len() * 4, _mm256_cvtsd_f64(carry))
    }

    #[target_feature(enable = "avx512f")]
    pub(super) fn max_512(values: &mut [u32]) -> usize {
        let (rows, _) = values.as_chunks_mut::<16>();
        let zero = std::hint::black_box(_mm512_setzero_si512());
        let last = _mm512_set1_epi32(15);
        let mut carry = zero;
        for row in rows.iter_mut() {
            let mut x = unsafe { _mm512_loadu_si512(row.as_ptr().cast()) };
            x = _mm512_max_epu32(x, _mm512_alignr_epi32::<15>(x, zero));
            x = _mm512_max_epu32(x, _mm512_alignr_epi32::<14>(x, zero));
            x = _mm512_max_epu32(x, _mm512_alignr_epi32::<12>(x, zero));
            x = _mm512_max_epu32(x, _mm512_alignr_epi32::<8>(x, zero));
            unsafe { _mm512_storeu_si512(row.as_mut_ptr().cast(), _mm512_max_epu32(x, carry)) };
            carry = _mm512_max_epu32(carry, _mm512_permutexvar_epi32(last, x));
        }
        rows.len() * 16
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn max_256(values: &mut [u32]) -> usize {
        let (rows, _) = values.as_chunks_mut::<8>();
        let mut carry = _mm256_setzero_si256();
        for row in rows.iter_mut() {
            let mut x = unsafe { _mm256_loadu_si256(row.as_ptr().cast()) };
            x = _mm256_max_epu32(x, _mm256_slli_si256::<4>(x));
            x = _mm256_max_epu32(x, _mm256_slli_si256::<8>(x));
            let lasts = _mm256_shuffle_epi32::<0b1111_1111>(x);
            let swapped = _mm256_permute2x128_si256::<1>(lasts, lasts);
            let before = _mm256_max_epu32(carry, swapped);
            x = _mm256_max_epu32(x, _mm256_blend_epi32::<0b1111_0000>(carry, before));
            unsafe { _mm256_storeu_si256(row.as_mut_ptr().cast(), x) };
            carry = _mm256_max_epu32(before, lasts);
        }
        rows.len() * 8
    }
}
