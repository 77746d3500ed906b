//! The stochastic volatility model of Pitt and Shephard (1999), sections 3.3.4 and 4.2.

use smc_core::filters::{Guided, Proposal};
use smc_core::math::{HALF_LN_2PI, exp, ln, softplus};
use smc_core::vector::Parameters;
use smc_core::{
    Block, BlockMut, Derived, Domain, Foresight, Result, ScalarRng, Scratch, Step, Stream, each,
};

use super::STATIONARY;
use super::scalar::{Scalar, ScalarModel, stationary_sd};
use crate::ModelKind;

pub(super) fn kind() -> ModelKind {
    let about = "y ~ N(0, volatility^2), where volatility = beta exp(x/2) and x is a stationary \
                 autoregression (Pitt and Shephard 1999).";
    ModelKind::new("volatility", about, |params| {
        let mut model = Model::new(params)?;
        let beta = model.values[2];
        let volatility =
            Derived::new("volatility", 0, move |x| each!([][x] => x = beta * exp(0.5 * x)));
        model.signature = model.signature.with_derived(volatility.using("beta"));
        let [at_mode, at_mean] =
            [Tangent::AtMode, Tangent::AtMean].map(|tangent| Guided::new(model.clone(), tangent));
        let kit = model.kit().with_proposal("tangent-at-mode", move || Ok(at_mode.clone().into()));
        Ok(kit.with_proposal("tangent-at-mean", move || Ok(at_mean.clone().into())))
    })
    .number("phi", 0.9702, STATIONARY, "Autoregressive coefficient.")
    .number("sigma", 0.178, Domain::POSITIVE, "Standard deviation of the state noise.")
    .number("beta", 0.5992, Domain::POSITIVE, "The volatility when x is zero.")
}

#[derive(Clone, Copy, Debug)]
struct Volatility;

type Model = ScalarModel<Volatility, 3>;

impl Scalar<3> for Volatility {
    #[inline(always)]
    fn initial([phi, sigma, _]: [f64; 3]) -> (f64, f64) {
        (0.0, stationary_sd(phi, sigma * sigma))
    }

    #[inline(always)]
    fn next([phi, sigma, _]: [f64; 3], x: f64) -> (f64, f64) {
        (phi * x, sigma)
    }

    fn log_likelihood(parameters: Parameters<3>, y: f64, x: &[f64], out: &mut [f64]) {
        each!(parameters => [.., beta]; [x][out] => {
            out = exp(-x).mul_add(-0.5 * y * y / (beta * beta), x.mul_add(-0.5, -HALF_LN_2PI - ln(beta)));
        });
    }

    /// It is infinite for a return of exactly zero.
    fn peak(_: [f64; 3], y: f64) -> f64 {
        -HALF_LN_2PI - ln(y.abs()) - 0.5
    }

    fn observe([.., beta]: [f64; 3], x: f64, rng: &mut ScalarRng) -> f64 {
        beta * libm::exp(0.5 * x) * rng.normal()
    }
}

/// The log-likelihood is concave in the state, so any tangent bounds it, and a tangent times the
/// normal transition is again normal.
#[derive(Clone, Copy, Debug)]
enum Tangent {
    /// At the mean of the next state, as in the paper. After a large return the bound is very loose
    /// for a particle in the low tail, which then takes all the first-stage weight.
    AtMean,
    /// At the mode of the next state given the observation, where the bound is tightest.
    AtMode,
}

/// The `c` of [`Tangent::touch`].
#[inline(always)]
fn curvature(y: f64, beta: f64) -> f64 {
    0.5 * y * y / (beta * beta)
}

impl Tangent {
    /// For each particle: the point of contact, and the value there of `c exp(-x)`, the curved part
    /// of minus the log-likelihood. Writes the first-stage log weights.
    fn touch(
        self,
        model: &Model,
        step: &Step,
        x: &[f64],
        log_weights: &mut [f64],
    ) -> (Scratch, Scratch) {
        let y = step.y[0];
        let parameters = step.parameters(model.values);
        let (mut points, mut curved) = (Scratch::new(x.len()), Scratch::new(x.len()));
        match self {
            Self::AtMean => each!(parameters => [phi, ..]; [x][points] => points = phi * x),
            Self::AtMode => {
                // The mode lies W(w) above `low`, for Lambert's W: an estimate within 2%, and a
                // Newton step.
                each!(parameters => [phi, sigma, beta]; [x][points] => {
                    let var = sigma * sigma;
                    points = softplus(ln(var * curvature(y, beta)) - (phi * x - 0.5 * var));
                });
                each!([][points] => points *= 1.0 - ln(1.0 + points) / (2.0 + points));
                each!(parameters => [phi, sigma, beta]; [x][points] => {
                    let var = sigma * sigma;
                    let low = phi * x - 0.5 * var;
                    let pull = var * curvature(y, beta) * exp(-low - points);
                    points = low + points - (points - pull) / (1.0 + pull);
                });
            }
        }
        each!(parameters => [phi, sigma, beta]; [x, points][curved, log_weights] => {
            curved = curvature(y, beta) * exp(-points);
            let slope = curved - 0.5;
            let var = sigma * sigma;
            log_weights = -HALF_LN_2PI - ln(beta) + slope * (phi * x + 0.5 * var * slope) - curved * (1.0 + points);
        });
        (points, curved)
    }
}

impl Proposal<Model> for Tangent {
    fn propose(
        &self,
        model: &Model,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let z = rng.normals(x.len());
        let x = x.column(0);
        let (points, curved) = self.touch(model, step, x, log_weights);
        each!(step.parameters(model.values) => [phi, sigma, _]; [z, points, curved][x, log_weights] => {
            x = phi * x + sigma * (z + sigma * (curved - 0.5));
            log_weights -= curved * (exp(points - x) - (1.0 - x + points));
        });
        Ok(())
    }

    fn foresight(&self) -> Foresight {
        Foresight::Bound
    }

    fn look_ahead(&self, model: &Model, step: &Step, x: Block, log_weights: &mut [f64]) -> Result {
        self.touch(model, step, x.column(0), log_weights);
        Ok(())
    }
}
