//! The kernels that refresh one learned parameter (Petris, Petrone and Campagnoli 2009, 5.3).

use crate::math::{clamp, exp, ln, logistic};
use crate::{Error, Parameter, Prior, Result, Scratch, Stream, each};

/// The distribution from which a parameter is drawn afresh, around its shrunken value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// Normal, after a log or logit has made the prior's support the whole line. All parameters
    /// with this kernel share one covariance matrix.
    #[default]
    Normal,
    /// Gamma, for a positive parameter. It may leave the support of a uniform prior.
    Gamma,
    /// Beta, stretched over the support of a bounded prior.
    Beta,
}

/// How near a parameter may come to a limit, relative to its scale. A gamma draw with a tiny shape
/// underflows to zero, and a variance of zero would make the weights NaN.
const MARGIN: f64 = 1e-12;

/// One learned parameter.
#[derive(Clone, Debug)]
pub(super) struct Learned {
    /// Its place among the model's parameters.
    pub(super) index: usize,
    pub(super) prior: Prior,
    pub(super) kernel: Kernel,
}

impl Learned {
    pub(super) fn new(
        (index, parameter): (usize, &Parameter),
        prior: Prior,
        kernel: Kernel,
    ) -> Result<Self> {
        let (low, high) = prior.support();
        let (least, most) = parameter.domain.ends();
        let need = match kernel {
            Kernel::Gamma if low < 0.0 || least > 0.0 || most.is_finite() => {
                "a gamma kernel needs a parameter that may take any positive value, and a prior \
                 that is never negative"
            }
            Kernel::Beta if high.is_infinite() => "a beta kernel needs a uniform or beta prior",
            _ => return Ok(Self { index, prior, kernel }),
        };
        Err(Error::Invalid(format!("`{}`: {need}", parameter.name)))
    }

    /// Draws from the prior, keeping clear of its limits.
    pub(super) fn draw_prior(&self, values: &mut [f64], rng: &mut Stream) {
        self.prior.draw(values, rng);
        let (low, high) = match self.prior.support() {
            (low, high) if high.is_finite() => {
                (low + MARGIN * (high - low), high - MARGIN * (high - low))
            }
            (0.0, _) => (1e-100, 1e100),
            unbounded => unbounded,
        };
        each!([][values] => values = clamp(values, low, high));
    }

    /// Maps values to the scale on which they are shrunk.
    pub(super) fn to_working(&self, values: &mut [f64]) {
        match (self.kernel, self.prior.support()) {
            (Kernel::Normal, (low, high)) if high.is_finite() => {
                each!([][values] => values = ln((values - low) / (high - values)))
            }
            (Kernel::Normal, (0.0, _)) => each!([][values] => values = ln(values)),
            (Kernel::Beta, (low, high)) => {
                each!([][values] => values = (values - low) / (high - low))
            }
            _ => {}
        }
    }

    /// The inverse of [`Learned::to_working`].
    pub(super) fn to_natural(&self, values: &mut [f64]) {
        let stretch = |share: f64, low: f64, high: f64| {
            low + (high - low) * clamp(share, MARGIN, 1.0 - MARGIN)
        };
        match (self.kernel, self.prior.support()) {
            (Kernel::Normal, (low, high)) if high.is_finite() => {
                each!([][values] => values = stretch(logistic(values), low, high))
            }
            (Kernel::Normal, (0.0, _)) => {
                each!([][values] => values = exp(clamp(values, -230.0, 230.0)))
            }
            (Kernel::Beta, (low, high)) => each!([][values] => values = stretch(values, low, high)),
            _ => {}
        }
    }

    /// Replaces each centre by a gamma or beta draw with that mean and the variance `var`.
    pub(super) fn scatter(&self, centres: &mut [f64], var: f64, rng: &mut Stream) {
        if var <= 0.0 {
            return;
        }
        let (mut a, mut b) = (Scratch::new(centres.len()), Scratch::new(centres.len()));
        match self.kernel {
            Kernel::Normal => {}
            Kernel::Gamma => {
                each!([centres][a] => a = centres * centres / var);
                let draws = rng.gammas(&a);
                each!([draws, a][centres] => centres *= if draws > MARGIN * a { draws / a } else { MARGIN });
            }
            Kernel::Beta => {
                each!([centres][a, b] => {
                    // No beta has a variance of m (1 - m) or more; the widest used has half of that.
                    let total = clamp(centres * (1.0 - centres) / var - 1.0, 1.0, 1e300);
                    (a, b) = (centres * total, (1.0 - centres) * total);
                });
                centres.copy_from_slice(&rng.betas(&a, &b));
            }
        }
    }
}
