//! Reading a column at places that differ from particle to particle.

#[cfg(target_arch = "x86_64")]
use super::Level;
use super::{Indices, dispatch};
use crate::BLOCK;

/// Where row `row` lies in a column that has `gap` other values after each block.
#[inline(always)]
fn offset(row: u32, gap: usize) -> usize {
    row as usize + row as usize / BLOCK * gap
}

#[inline(always)]
fn gather_singly(source: &[f64], rows: &[u32], gap: usize, out: &mut [f64]) {
    for (out, &row) in out.iter_mut().zip(rows) {
        *out = source[offset(row, gap)];
    }
}

/// Copies the `rows` of a column that has `gap` other values after each block. It is fastest when
/// they are in order.
pub(crate) fn gather(source: &[f64], rows: &[u32], gap: usize, out: &mut [f64]) {
    let done = match () {
        // SAFETY: `Level::current` never exceeds what the CPU reported.
        #[cfg(target_arch = "x86_64")]
        () if Level::current() == Level::Avx512 => unsafe {
            x86::gather_512(source, rows, gap, out)
        },
        () => 0,
    };
    let rows = &rows[done..];
    let out = &mut out[done..];
    if rows.len() < 16 || u32::try_from(source.len()).is_err() {
        return gather_singly(source, rows, gap, out);
    }
    if gap == 0 {
        return pick(source, rows, out);
    }
    let mut offsets = Indices::new(rows.len());
    let offsets = &mut offsets[..rows.len()];
    let gap = gap as u32;
    dispatch(
        #[inline(always)]
        || {
            for (offset, row) in offsets.iter_mut().zip(rows) {
                *offset = row + row / BLOCK as u32 * gap;
            }
        },
    );
    pick(source, offsets, out);
}

/// Copies the values at `places`. Single loads are faster than the gather instructions.
#[inline]
pub(super) fn pick(source: &[f64], places: &[u32], out: &mut [f64]) {
    let copy = |places: &[u32], out: &mut [f64]| {
        for (out, &place) in out.iter_mut().zip(places) {
            let bits = source[place as usize].to_bits();
            // SAFETY: the pointer comes from a reference. As whole numbers, which the compiler may
            // not merge, more values are stored in a cycle.
            unsafe { (&raw mut *out).cast::<u64>().write_volatile(bits) };
        }
    };
    let (groups, rest) = out[..places.len()].as_chunks_mut::<8>();
    let (place_groups, last_places) = places.as_chunks::<8>();
    place_groups.iter().zip(groups).for_each(|(places, out)| copy(places, out));
    copy(last_places, rest);
}

/// How many widths [`spread_over_layers`] chooses from.
pub(crate) const LAYERS: usize = 1024;

/// Replaces the bits of each word by a uniform draw from -1/2 to 1/2, made of its top 52, times the
/// width that its low bits choose. A width of -1 gives `rare` of that product instead.
#[inline(always)]
pub(crate) fn spread_over_layers(
    widths: &[f64; LAYERS],
    words: &mut [f64],
    rare: impl Fn(f64) -> f64 + Copy,
) {
    let done = match () {
        // SAFETY: `Level::current` never exceeds what the CPU reported.
        #[cfg(target_arch = "x86_64")]
        () if Level::current() >= Level::Avx2 => unsafe { x86::spread(widths, words, rare) },
        () => 0,
    };
    for word in &mut words[done..] {
        let width = widths[word.to_bits() as usize % LAYERS];
        let draw = (f64::from_bits(word.to_bits() >> 12 | 1f64.to_bits()) - 1.5) * width;
        *word = if width < 0.0 { rare(draw) } else { draw };
    }
}

/// How many sums [`skip_past`] compares at once.
pub(crate) const WINDOW: usize = 8;

#[inline(always)]
fn skip_by(
    sums: &[f64],
    points: &[f64],
    table: &[u32],
    places: &mut [u32],
    count: impl Fn(&[f64; WINDOW], f64) -> u32,
) {
    for (&point, place) in points.iter().zip(places) {
        let mut index = table[*place as usize];
        loop {
            let passed =
                count(sums[index as usize..].first_chunk().expect("the sums are padded"), point);
            index += passed;
            if passed < WINDOW as u32 {
                break;
            }
        }
        *place = index;
    }
}

/// Replaces each place by the first index from `table[place]` on whose sum exceeds that place's
/// point. The `sums` never fall, and end in [`WINDOW`] infinities.
pub(crate) fn skip_past(sums: &[f64], points: &[f64], table: &[u32], places: &mut [u32]) {
    match () {
        // SAFETY: `Level::current` never exceeds what the CPU reported.
        #[cfg(target_arch = "x86_64")]
        () if Level::current() == Level::Avx512 => unsafe {
            x86::skip_512(sums, points, table, places)
        },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        () if Level::current() >= Level::Avx2 => unsafe {
            x86::skip_256(sums, points, table, places)
        },
        () => skip_by(sums, points, table, places, |window, point| {
            window.iter().map(|&sum| u32::from(sum <= point)).sum()
        }),
    }
}

/// SAFETY, for every load and store: it lies within an array whose length is in its type.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{BLOCK, LAYERS, gather_singly, offset, skip_by};

    /// Out of line, so that the usual case keeps its values in registers.
    #[cold]
    #[inline(never)]
    fn gather_apart(source: &[f64], rows: &[u32; 8], gap: usize, out: &mut [f64; 8]) {
        gather_singly(source, rows, gap, out);
    }

    /// Eight rows in order mostly lie within sixteen, and are then two loads and a shuffle. The
    /// gather instructions are slower than single loads. Returns how many rows it has done.
    #[target_feature(enable = "avx512f")]
    pub(super) fn gather_512(source: &[f64], rows: &[u32], gap: usize, out: &mut [f64]) -> usize {
        let row_groups = rows.as_chunks::<8>().0;
        let groups = out.as_chunks_mut::<8>().0;
        if !rows[..rows.len().min(8)].is_sorted() {
            return 0;
        }
        for (rows, out) in row_groups.iter().zip(groups) {
            let wide = _mm512_cvtepu32_epi64(unsafe { _mm256_loadu_si256(rows.as_ptr().cast()) });
            let steps = _mm512_sub_epi64(wide, _mm512_set1_epi64(rows[0].into()));
            let reach = _mm512_set1_epi64((BLOCK - rows[0] as usize % BLOCK).min(16) as i64);
            match source.get(offset(rows[0], gap)..).and_then(<[f64]>::first_chunk::<16>) {
                Some(window) if _mm512_cmpge_epu64_mask(steps, reach) == 0 => unsafe {
                    let (low, high) =
                        (_mm512_loadu_pd(window.as_ptr()), _mm512_loadu_pd(window[8..].as_ptr()));
                    _mm512_storeu_pd(out.as_mut_ptr(), _mm512_permutex2var_pd(low, steps, high));
                },
                _ => gather_apart(source, rows, gap, out),
            }
        }
        row_groups.len() * 8
    }

    /// Does whole groups of four, and returns how many words that came to.
    #[target_feature(enable = "avx2")]
    pub(super) fn spread(
        widths: &[f64; LAYERS],
        words: &mut [f64],
        rare: impl Fn(f64) -> f64,
    ) -> usize {
        let (one, middle) = (_mm256_set1_pd(1.0), _mm256_set1_pd(1.5));
        let groups = words.as_chunks_mut::<4>().0;
        // Rare draws wait for the end of a run, since a call would put the registers on the stack.
        for run in groups.chunks_mut(16) {
            let mut marked = 0u64;
            for group in run.iter_mut().rev() {
                let width = |k: usize| {
                    // A volatile read keeps the compiler from taking the index out of a vector,
                    // which is slower than loading it again.
                    let low = unsafe { (&raw const group[k]).cast::<u16>().read_volatile() };
                    _mm256_set1_pd(widths[usize::from(low) % LAYERS])
                };
                let low = _mm256_blend_pd::<0b0010>(width(0), width(1));
                let high = _mm256_blend_pd::<0b1000>(width(2), width(3));
                let chosen = _mm256_blend_pd::<0b1100>(low, high);
                let bits = unsafe { _mm256_loadu_si256(group.as_ptr().cast()) };
                let unit = _mm256_or_pd(_mm256_castsi256_pd(_mm256_srli_epi64::<12>(bits)), one);
                let draws = _mm256_mul_pd(_mm256_sub_pd(unit, middle), chosen);
                unsafe { _mm256_storeu_pd(group.as_mut_ptr(), draws) };
                marked = marked << 4 | _mm256_movemask_pd(chosen) as u64;
            }
            while marked != 0 {
                let word = &mut run.as_flattened_mut()[marked.trailing_zeros() as usize];
                (*word, marked) = (rare(*word), marked & (marked - 1));
            }
        }
        4 * groups.len()
    }

    #[target_feature(enable = "avx512f,popcnt")]
    pub(super) fn skip_512(sums: &[f64], points: &[f64], table: &[u32], places: &mut [u32]) {
        skip_by(sums, points, table, places, |window, point| {
            let window = unsafe { _mm512_loadu_pd(window.as_ptr()) };
            _mm512_cmp_pd_mask::<_CMP_LE_OQ>(window, _mm512_set1_pd(point)).count_ones()
        });
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub(super) fn skip_256(sums: &[f64], points: &[f64], table: &[u32], places: &mut [u32]) {
        skip_by(sums, points, table, places, |window, point| {
            let (low, high) = unsafe {
                (_mm256_loadu_pd(window.as_ptr()), _mm256_loadu_pd(window[4..].as_ptr()))
            };
            let passed =
                |half| _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LE_OQ>(half, _mm256_set1_pd(point)));
            (passed(low) | passed(high) << 4).count_ones()
        });
    }
}
