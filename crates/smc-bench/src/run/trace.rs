//! One run in full, for figures, `replay` and `filter`.

use smc_core::{Posterior, Report, Series};

use super::follow::follow;
use crate::plan::{Estimator, Horizon, Quantity};

/// The mean, the standard deviation, and the 5%, 50% and 95% quantiles.
pub(crate) type Description = [f64; 5];

/// The endings of the columns that hold a [`Description`].
pub(crate) const DESCRIPTION: [&str; 5] = ["mean", "sd", "q05", "q50", "q95"];

pub(crate) fn describe(
    quantity: &Quantity,
    posterior: &dyn Posterior,
    with_quantiles: bool,
) -> Description {
    let moments = quantity.moments(posterior);
    let quantiles = if with_quantiles {
        quantity.quantiles(posterior, &[0.05, 0.5, 0.95])
    } else {
        vec![f64::NAN; 3]
    };
    [moments.mean, moments.sd(), quantiles[0], quantiles[1], quantiles[2]]
}

#[derive(Default)]
pub(crate) struct Trace {
    /// One for each step that was made.
    pub(crate) reports: Vec<Report>,
    /// By quantity and time. What the run did not reach is NaN.
    pub(crate) estimates: Vec<Vec<Description>>,
    pub(crate) failure: Option<smc_core::Error>,
}

impl Trace {
    pub(crate) fn new(
        estimator: smc_core::Result<Estimator>,
        horizon: Horizon,
        series: &Series,
        quantities: &[Quantity],
        with_quantiles: bool,
    ) -> Self {
        let (mut reports, mut estimates) =
            (Vec::new(), vec![vec![[f64::NAN; 5]; series.len()]; quantities.len()]);
        let outcome = estimator.and_then(|estimator| {
            follow(
                estimator,
                horizon,
                series,
                &mut |report| reports.push(*report),
                &mut |t, posterior| {
                    for (quantity, path) in quantities.iter().zip(&mut estimates) {
                        path[t - 1] = describe(quantity, posterior, with_quantiles);
                    }
                },
            )
        });
        Self { reports, estimates, failure: outcome.err() }
    }
}
