//! Hints for clouds that outgrow the caches. They never change a value.

/// From this many particles on, fetching ahead pays.
pub(crate) const LARGE: usize = 200_000;

/// Starts to fetch `values`, which will be needed a block later.
#[inline]
pub(crate) fn prefetch(values: &[f64]) {
    #[cfg(target_arch = "x86_64")]
    for line in values.chunks(8) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: every x86-64 CPU has the instruction, and it cannot fault.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(line.as_ptr().cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = values;
}

/// Asks Linux to back as much of `memory` as it can with pages of 2 MB. With small ones, every
/// column of every block costs a page fault at first, and a walk of the page tables ever after.
pub(super) fn prefer_huge_pages<T>(memory: &mut [T]) {
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 2 << 20;
        let start = memory.as_mut_ptr().cast::<u8>();
        let bytes = size_of_val(memory);
        let skip = start.align_offset(PAGE);
        if bytes.saturating_sub(skip) >= PAGE {
            // SAFETY: the range lies within `memory`, whose contents this advice leaves alone. A
            // refusal only costs speed.
            unsafe {
                libc::madvise(
                    start.add(skip).cast(),
                    (bytes - skip) / PAGE * PAGE,
                    libc::MADV_HUGEPAGE,
                )
            };
        }
    }
    #[cfg(not(target_os = "linux"))]
    let _ = memory;
}
