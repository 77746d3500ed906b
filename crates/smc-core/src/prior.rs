//! Priors for the parameters that a filter learns.

use crate::math::{exp, ln, ln_1p};
use crate::{Domain, Error, Parameter, Result, Scratch, Signature, Stream, each};

/// The prior of one scalar parameter. The arguments are those that Stan gives each distribution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Prior {
    /// Lower and upper limit.
    Uniform(f64, f64),
    /// Mean and standard deviation.
    Normal(f64, f64),
    /// Mean and standard deviation of the logarithm.
    LogNormal(f64, f64),
    /// Shape and rate.
    Gamma(f64, f64),
    /// Shape and scale.
    InverseGamma(f64, f64),
    /// The two shapes.
    Beta(f64, f64),
}

impl Prior {
    /// The ends of the interval that holds all the probability.
    pub(crate) fn support(self) -> (f64, f64) {
        match self {
            Self::Uniform(low, high) => (low, high),
            Self::Normal(..) => (f64::NEG_INFINITY, f64::INFINITY),
            Self::LogNormal(..) | Self::Gamma(..) | Self::InverseGamma(..) => (0.0, f64::INFINITY),
            Self::Beta(..) => (0.0, 1.0),
        }
    }

    /// Finds the parameter called `name`, and refuses a prior that does not suit it.
    pub(crate) fn place<'a>(
        self,
        name: &str,
        signature: &'a Signature,
    ) -> Result<(usize, &'a Parameter)> {
        let Some(found) = signature.parameters.iter().enumerate().find(|(_, p)| p.name == name)
        else {
            let names: Vec<_> = signature.parameters.iter().map(|p| p.name.as_str()).collect();
            return Err(Error::Invalid(if names.is_empty() {
                "the model has no scalar parameter to learn".into()
            } else {
                format!("`{name}` cannot be learned; these can: {}", names.join(", "))
            }));
        };
        let proper = match self {
            Self::Uniform(low, high) => low < high && (high - low).is_finite(),
            Self::Normal(centre, sd) | Self::LogNormal(centre, sd) => {
                centre.is_finite() && Domain::POSITIVE.contains(sd)
            }
            Self::Gamma(a, b) | Self::InverseGamma(a, b) | Self::Beta(a, b) => {
                Domain::POSITIVE.contains(a) && Domain::POSITIVE.contains(b)
            }
        };
        if !proper {
            return Err(Error::Invalid(format!(
                "the prior of `{name}` is not a distribution: limits must increase, and scales \
                 and shapes be positive"
            )));
        }
        let domain = found.1.domain;
        let (low, high) = self.support();
        let (least, most) = domain.ends();
        if low < least || high > most || domain.is_whole() {
            return Err(Error::Invalid(format!(
                "the prior of `{name}` runs from {low} to {high}, but `{name}` must be {domain}"
            )));
        }
        Ok(found)
    }

    pub(crate) fn draw(self, out: &mut [f64], rng: &mut Stream) {
        let column = |value| Scratch::filled(out.len(), value);
        let draws = match self {
            Self::Uniform(..) => rng.uniforms(out.len()),
            Self::Normal(..) | Self::LogNormal(..) => rng.normals(out.len()),
            Self::Gamma(shape, _) | Self::InverseGamma(shape, _) => rng.gammas(&column(shape)),
            Self::Beta(a, b) => rng.betas(&column(a), &column(b)),
        };
        match self {
            Self::Uniform(low, high) => each!([draws][out] => out = low + (high - low) * draws),
            Self::Normal(mean, sd) => each!([draws][out] => out = mean + sd * draws),
            Self::LogNormal(mean, sd) => each!([draws][out] => out = exp(mean + sd * draws)),
            Self::Gamma(_, rate) => each!([draws][out] => out = draws / rate),
            Self::InverseGamma(_, scale) => each!([draws][out] => out = scale / draws),
            Self::Beta(..) => out.copy_from_slice(&draws),
        }
    }

    /// The log density, up to a constant.
    pub(crate) fn log_kernel(self, x: f64) -> f64 {
        let bell = |x: f64, mean: f64, sd: f64| -0.5 * ((x - mean) / sd) * ((x - mean) / sd);
        match self {
            Self::Uniform(..) => 0.0,
            Self::Normal(mean, sd) => bell(x, mean, sd),
            Self::LogNormal(mean, sd) => bell(ln(x), mean, sd) - ln(x),
            Self::Gamma(shape, rate) => (shape - 1.0) * ln(x) - rate * x,
            Self::InverseGamma(shape, scale) => -(shape + 1.0) * ln(x) - scale / x,
            Self::Beta(a, b) => (a - 1.0) * ln(x) + (b - 1.0) * ln_1p(-x),
        }
    }
}

/// `signature` with the learned parameters as further states.
pub(crate) fn with_learned<'a>(
    signature: &Signature,
    names: impl Iterator<Item = &'a str>,
) -> Result<Signature> {
    let mut extended = signature.clone();
    for name in names {
        if extended.states.iter().any(|state| state == name) {
            return Err(Error::Invalid(format!("`{name}` has two priors")));
        }
        extended.states.push(name.into());
        extended.derived.retain(|derived| derived.uses.iter().all(|used| used != name));
    }
    if extended.states.len() == signature.states.len() {
        return Err(Error::Invalid("give a prior for at least one parameter".into()));
    }
    Ok(extended)
}
