//! Loops over columns of numbers, compiled once for each vector level and chosen at run time.
//!
//! A kernel is ordinary scalar Rust without branches or calls. [`each!`](crate::each) compiles it
//! for AVX-512, for AVX2 and for the plain target. The compiler never reorders floating-point
//! arithmetic or fuses it unasked, and sums use a fixed number of lanes, so all three agree bit
//! for bit.
//!
//! This is the only module with `unsafe` code. It needs it to call functions built for
//! instructions that were detected at run time, to index without a check inside a loop whose
//! bounds were checked before it, to give the CPU and the system hints about memory, and to
//! read the CPU clock.
#![allow(unsafe_code)]

mod level;
mod lookup;
mod memory;
mod reduce;
mod rows;
mod scan;
mod scratch;
#[doc(hidden)]
pub mod timed;

pub use level::{Level, LevelError};
pub(crate) use lookup::{LAYERS, WINDOW, gather, skip_past, spread_over_layers};
pub(crate) use memory::{LARGE, prefetch};
#[doc(hidden)]
pub use reduce::all;
pub use reduce::{dot, max, sum};
pub(crate) use reduce::{fold, fold_pair, sum_and_squares, sums_between};
pub(crate) use rows::{GROUP, Rows};
pub(crate) use scan::{rounded, running_max, running_total};
pub use scratch::Scratch;
pub(crate) use scratch::{Aligned, Indices};

/// Runs `kernel`, which must be marked `#[inline(always)]`, at the current [`Level`].
#[doc(hidden)]
#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f,avx512dq,avx512vl,avx512bw,avx2,fma,popcnt")]
        fn avx512<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        #[target_feature(enable = "avx2,fma,popcnt")]
        fn avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        match Level::current() {
            // SAFETY: `Level::current` never exceeds what the CPU reported.
            Level::Avx512 => return unsafe { avx512(kernel) },
            // SAFETY: as above.
            Level::Avx2 => return unsafe { avx2(kernel) },
            Level::Scalar => {}
        }
    }
    #[inline(never)]
    fn portable<R>(kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
    portable(kernel)
}

/// A model's `K` parameters over one block of particles.
#[derive(Clone, Copy, Debug)]
pub enum Parameters<'a, const K: usize> {
    /// One value for all particles.
    Shared([f64; K]),
    /// A column of values for each parameter, as when a filter learns them.
    Varying([&'a [f64]; K]),
}

/// The loop behind [`each!`](crate::each).
#[doc(hidden)]
#[inline(always)]
pub fn map<const K: usize, const I: usize, const O: usize>(
    parameters: Parameters<'_, K>,
    inputs: [&[f64]; I],
    mut outputs: [&mut [f64]; O],
    kernel: impl Fn([f64; K], [f64; I], [f64; O]) -> [f64; O] + Copy,
) {
    let len = outputs[0].len();
    let fits = |column: &[f64]| column.len() == len;
    assert!(
        inputs.iter().all(|c| fits(c)) && outputs.iter().all(|c| fits(c)),
        "the columns of a kernel differ in length"
    );
    let inputs = inputs.map(<[f64]>::as_ptr);
    let outputs = outputs.each_mut().map(|column| column.as_mut_ptr());

    /// # Safety
    /// Every pointer must be valid for reading at `index`.
    #[inline(always)]
    unsafe fn row<const N: usize>(columns: [*const f64; N], index: usize) -> [f64; N] {
        let mut values = [0.0; N];
        for (value, column) in values.iter_mut().zip(columns) {
            // SAFETY: the caller's promise.
            *value = unsafe { *column.add(index) };
        }
        values
    }
    macro_rules! run {
        ($index:ident, $parameters:expr) => {{
            dispatch(
                #[inline(always)]
                move || {
                    // If made outside this closure, these would seem to overlap the outputs, and
                    // the loop would be scalar.
                    let old = outputs.map(<*mut f64>::cast_const);
                    for $index in 0..len {
                        // SAFETY: every column holds `len` values, and the outputs are borrowed
                        // exclusively until `map` returns.
                        unsafe {
                            let new = kernel($parameters, row(inputs, $index), row(old, $index));
                            for (column, value) in outputs.into_iter().zip(new) {
                                *column.add($index) = value;
                            }
                        }
                    }
                },
            )
        }};
    }
    match parameters {
        Parameters::Shared(values) => run!(index, values),
        Parameters::Varying(columns) => {
            assert!(columns.iter().all(|c| fits(c)), "a parameter column has the wrong length");
            let columns = columns.map(<[f64]>::as_ptr);
            run!(index, row(columns, index));
        }
    }
}

/// Runs a scalar kernel down columns of equal length, with vector instructions.
///
/// The first list names the columns that are read and the second those that may be written. In
/// the body each name stands for one number. Other variables are copied in, and what depends on
/// them alone is computed once. Use [`math`](crate::math) in place of `f64::exp` and its kin,
/// which would make the loop scalar.
///
/// ```
/// use smc_core::{each, math};
///
/// let (x, scale) = ([0.0, 1.0], 2.0);
/// let mut y = [1.0, 1.0];
/// each!([x] [y] => y += scale * math::exp(-x));
/// assert_eq!(y[0], 3.0);
/// ```
///
/// A leading `parameters => [a, b];` unpacks [`Parameters`], whether shared or varying.
#[macro_export]
macro_rules! each {
    ([$($input:ident),*] [$($output:ident),+] => $body:expr) => {
        $crate::each!($crate::vector::Parameters::Shared([]) => []; [$($input),*] [$($output),+] => $body)
    };
    ($parameters:expr => $names:tt; [$($input:ident),*] [$($output:ident),+] => $body:expr) => {
        $crate::vector::map(
            $parameters,
            [$(&$input[..]),*],
            [$(&mut $output[..]),+],
            #[inline(always)]
            #[allow(unused_assignments, unused_variables, unused_mut)]
            move |$names, [$($input),*], [$(mut $output),+]| {
                $body;
                [$($output),+]
            },
        )
    };
}
