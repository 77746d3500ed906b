//! How a latent Gaussian value is seen: equation (3) of Andrieu and Doucet (2002).

use smc_core::math::{clamp, exp, ln, ln_gamma, logistic, softplus};
use smc_core::{Domain, Error, Result, ScalarRng, Scratch, Step, each};

/// The number of trials behind a binomial count.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Trials {
    /// The same at every step.
    Fixed(u32),
    /// The input with this index.
    Input(usize),
}

/// How an observation arises from its latent value.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Link {
    /// It is the value.
    #[default]
    Direct,
    /// It is the value, limited to this lower and upper bound. Either may be infinite.
    Censored(f64, f64),
    /// It is the number of these increasing cuts that lie below the value.
    Ordered(Vec<f64>),
    /// It is a Poisson count, whose log rate is the value.
    Poisson,
    /// It is a binomial count, whose log odds are the value.
    Binomial(Trials),
}

/// What one step says about one component.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Evidence {
    Nothing,
    Value(f64),
    Between(f64, f64),
    Count(Count),
}

/// A Poisson count, or with `trials` a binomial one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Count {
    y: f64,
    trials: Option<f64>,
}

impl Link {
    /// One if the value is above zero, and otherwise zero.
    pub fn binary() -> Self {
        Self::Ordered(vec![0.0])
    }

    /// The observations that it can give, or why it is not a link.
    pub(crate) fn domain(&self, inputs: usize) -> Result<Domain> {
        let invalid = |why: &str| Err(Error::Invalid(format!("`observed`: {why}")));
        match self {
            Self::Censored(lower, upper) if lower >= upper || (upper - lower).is_nan() => {
                invalid("the lower limit must be below the upper")
            }
            Self::Direct | Self::Censored(..) => Ok(Domain::REAL),
            Self::Ordered(cuts) if !cuts.is_empty() && cuts.is_sorted_by(|a, b| a < b) => {
                Ok(Domain::closed(0.0, cuts.len() as f64).whole())
            }
            Self::Ordered(_) => invalid("give at least one cut, in increasing order"),
            Self::Binomial(Trials::Fixed(trials)) => {
                Ok(Domain::closed(0.0, f64::from(*trials)).whole())
            }
            Self::Binomial(Trials::Input(index)) if *index >= inputs => {
                invalid("the trials must be one of the inputs")
            }
            Self::Poisson | Self::Binomial(_) => Ok(Domain::COUNT),
        }
    }

    pub(crate) fn is_count(&self) -> bool {
        matches!(self, Self::Poisson | Self::Binomial(_))
    }

    fn trials(&self, step: &Step) -> Result<Option<f64>> {
        match *self {
            Self::Binomial(Trials::Fixed(trials)) => Ok(Some(f64::from(trials))),
            Self::Binomial(Trials::Input(index)) if Domain::COUNT.contains(step.inputs[index]) => {
                Ok(Some(step.inputs[index]))
            }
            Self::Binomial(Trials::Input(index)) => Err(Error::model(
                step.t,
                format!("{} is not a number of trials", step.inputs[index]),
            )),
            _ => Ok(None),
        }
    }

    pub(crate) fn evidence(&self, step: &Step, y: f64) -> Result<Evidence> {
        // A file may hold a limit to 15 digits only.
        let slack = |limit: f64| if limit.is_finite() { 1e-14 * limit.abs() } else { 0.0 };
        Ok(match self {
            _ if y.is_nan() => Evidence::Nothing,
            Self::Censored(lower, _) if y <= lower + slack(*lower) => {
                Evidence::Between(f64::NEG_INFINITY, *lower)
            }
            Self::Censored(_, upper) if y >= upper - slack(*upper) => {
                Evidence::Between(*upper, f64::INFINITY)
            }
            Self::Direct | Self::Censored(..) => Evidence::Value(y),
            Self::Ordered(cuts) => {
                let lower =
                    (y as usize).checked_sub(1).map_or(f64::NEG_INFINITY, |below| cuts[below]);
                Evidence::Between(lower, cuts.get(y as usize).copied().unwrap_or(f64::INFINITY))
            }
            Self::Poisson | Self::Binomial(_) => match self.trials(step)? {
                Some(trials) if y > trials => {
                    return Err(Error::model(
                        step.t,
                        format!("the count {y} exceeds its {trials} trials"),
                    ));
                }
                trials => Evidence::Count(Count { y, trials }),
            },
        })
    }

    pub(crate) fn simulate(&self, step: &Step, value: f64, rng: &mut ScalarRng) -> Result<f64> {
        let drawn = match (self, self.trials(step)?) {
            (_, Some(trials)) => rng.binomial(trials, 1.0 / (1.0 + libm::exp(-value))),
            (Self::Poisson, _) => rng.poisson(libm::exp(value).max(1e-300)),
            (Self::Censored(lower, upper), _) => value.clamp(*lower, *upper),
            (Self::Ordered(cuts), _) => cuts.partition_point(|&cut| cut < value) as f64,
            _ => value,
        };
        if drawn.is_nan() {
            let message = format!("nothing can be drawn for the latent value {value:e}");
            return Err(Error::model(step.t, message));
        }
        Ok(drawn)
    }
}

impl Count {
    /// Adds `sign` times the log probability of the count at each latent value.
    pub(crate) fn add_log_mass(self, sign: f64, values: &[f64], out: &mut [f64]) {
        let y = self.y;
        match self.trials {
            None => {
                let constant = -ln_gamma(y + 1.0);
                each!([values][out] => out += sign * (y * values - exp(values) + constant));
            }
            Some(n) => {
                let constant = ln_gamma(n + 1.0) - ln_gamma(y + 1.0) - ln_gamma(n - y + 1.0);
                each!([values][out] => out += sign * (y * values - n * softplus(values) + constant));
            }
        }
    }

    /// The mode of the latent value given the count and a prior `N(means, var)`, and the precision
    /// there, by Newton's method (Doucet, Godsill and Andrieu 2000, example 5).
    pub(crate) fn modes(self, means: &[f64], var: f64) -> (Scratch, Scratch) {
        let y = self.y;
        let prior = 1.0 / var;
        // Newton's method overshoots from afar, so it starts where a normal likelihood would lead.
        let (guess, weight) = match self.trials {
            None => (ln(y + 0.5), y + 0.5),
            Some(n) => (ln((y + 0.5) / (n - y + 0.5)), (y + 0.5) * (n - y + 0.5) / (n + 1.0)),
        };
        let (mut modes, mut precisions) = (Scratch::new(means.len()), Scratch::new(means.len()));
        each!([means][modes] => modes = (prior * means + weight * guess) / (prior + weight));
        let newton = move |mode: f64, mean: f64, expected: f64, precision: f64| {
            mode + clamp((y - expected - prior * (mode - mean)) / precision, -2.0, 2.0)
        };
        for _ in 0..4 {
            match self.trials {
                None => each!([means][modes, precisions] => {
                    let rate = exp(clamp(modes, -700.0, 700.0));
                    precisions = prior + rate;
                    modes = newton(modes, means, rate, precisions);
                }),
                Some(n) => each!([means][modes, precisions] => {
                    let p = logistic(modes);
                    precisions = prior + n * p * (1.0 - p);
                    modes = newton(modes, means, n * p, precisions);
                }),
            }
        }
        (modes, precisions)
    }
}
