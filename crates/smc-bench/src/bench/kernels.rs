//! The part that times single kernels and resamplers.

use std::hint::black_box;

use smc_core::vector::timed::KERNELS;
use smc_core::{BLOCK, Scheme, Stream};

use super::Trial;
use super::race::Contender;
use crate::error::{Error, Result};
use crate::render::Table;

const PARTICLES: usize = 10_000;

impl Trial<'_> {
    pub(super) fn kernels(&self) -> Result<Table> {
        let mut table = Table::new("Kernels and resamplers", &["kernel", "ns"], 1);
        let mut time = |name: &str, units: usize, call: &mut dyn FnMut(&mut Stream)| {
            let mut rng = Stream::new(1);
            let contender = Contender::new(units as f64, |_| {
                call(&mut rng);
                Ok(0.0)
            });
            let [nanoseconds, _] = self.race(vec![contender])?[0].cells();
            table.rows.push(vec![name.into(), nanoseconds]);
            Ok::<_, Error>(())
        };
        let (input, mut output) = (Stream::new(2).uniforms(BLOCK), Stream::new(3).uniforms(BLOCK));
        for (name, kernel) in KERNELS {
            time(name, BLOCK, &mut |rng| kernel(black_box(&input), black_box(&mut output), rng))?;
        }
        let log_weights = Stream::new(4).normals(PARTICLES);
        for scheme in
            [Scheme::Systematic, Scheme::Stratified, Scheme::Multinomial, Scheme::Residual]
        {
            time(&format!("{scheme:?} resampling").to_lowercase(), PARTICLES, &mut |rng| {
                drop(black_box(scheme.resample(&log_weights, PARTICLES, rng)))
            })?;
        }
        table.note = format!(
            "ns is for one value of a block of {BLOCK}. Resampling is of {PARTICLES} log weights, \
             and includes their exponentials."
        );
        Ok(table)
    }
}
