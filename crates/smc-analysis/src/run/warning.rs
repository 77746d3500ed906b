//! Reasons not to trust a run.

use smc_core::Report;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// From 1.
    pub step: usize,
    pub message: String,
}

/// Whether an effective sample size says that one or two particles carry all the weight.
pub fn is_degenerate(ess: f64, particles: usize) -> bool {
    ess < 2.0 && ess < 0.2 * particles as f64
}

impl Warning {
    pub(super) fn of(report: &Report, particles: usize) -> Option<Self> {
        let is_low = |&ess: &f64| is_degenerate(ess, particles) || ess < 1e-3 * particles as f64;
        report.ess.filter(is_low).map(|ess| Self {
            step: report.t,
            message: format!(
                "the ESS fell to {ess:.1} of {particles} at step {}, so the estimates there are poor",
                report.t
            ),
        })
    }
}
