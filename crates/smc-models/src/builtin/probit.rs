//! The dynamic probit model of Andrieu and Doucet (2002), section 3.2.

use nalgebra::{dmatrix, dvector};
use smc_core::math::{normal_cdf, to_log_normal_cdf};
use smc_core::{
    Block, BlockMut, Derived, Domain, Model, Result, Signature, Step, Stream, TransitionMean, each,
};
use smc_kalman::{LinearGaussian, Link, System};

use crate::{Kit, ModelKind, Params};

pub(super) fn kind() -> ModelKind {
    let about = "y is 1 with probability p = Phi(x), where x is a second-order random walk \
                 (Andrieu and Doucet 2002).";
    ModelKind::new("probit", about, build)
        .number("state_var", 0.01, Domain::POSITIVE, "Variance of the second difference of x.")
        .number(
            "initial_var",
            1.0,
            Domain::NON_NEGATIVE,
            "Prior variance of x and of x_before, which are independent with mean zero.",
        )
        .prior_before()
}

fn build(params: &Params) -> Result<Kit> {
    let probability = Derived::new("p", 0, |x| each!([][x] => x = normal_cdf(x)));
    let signature = Signature::new(["x", "x_before"], ["y"])
        .with_domain(0, Domain::PROBABILITY.whole())
        .with_derived(probability);
    let model = Probit { signature: params.signature(signature)?, values: params.numbers() };
    let [state_var, initial_var] = model.values;
    let mut system = System::new(2, 1, 0);
    system.transition = dmatrix![2.0, -1.0; 1.0, 0.0];
    system.state_cov = dmatrix![state_var, 0.0; 0.0, 0.0];
    let linear = LinearGaussian::new(model.signature.clone(), system)?
        .with_initial(dvector![0.0, 0.0], &dmatrix![initial_var, 0.0; 0.0, initial_var])?
        .with_link(0, Link::binary())?;
    Ok(Kit::new(model).with_simulator(linear.clone()).with_linear(linear))
}

/// The model without its latent value, in a form whose parameters can be learned.
#[derive(Clone, Debug)]
struct Probit {
    signature: Signature,
    values: [f64; 2],
}

impl Model for Probit {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn draw_initial(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        for x in x.columns::<2>() {
            rng.fill_normal(x);
            each!(step.parameters(self.values) => [_, initial_var]; [][x] => x *= initial_var.sqrt());
        }
        Ok(())
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        let noise = rng.normals(x.len());
        let [x, before] = x.columns();
        each!(step.parameters(self.values) => [state_var, _]; [noise][x, before] => {
            (x, before) = (2.0 * x - before + state_var.sqrt() * noise, x);
        });
        Ok(())
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        let x = x.column(0);
        let sign = 2.0 * step.y[0] - 1.0;
        each!([x][out] => out = sign * x);
        to_log_normal_cdf(out);
        Ok(())
    }

    fn peak_log_likelihood(&self, _: &Step) -> Option<f64> {
        Some(0.0)
    }

    fn transition_mean(&self) -> Option<&dyn TransitionMean> {
        Some(self)
    }
}

impl TransitionMean for Probit {
    fn move_to_mean(&self, _: &Step, x: &mut BlockMut) -> Result {
        let [x, before] = x.columns();
        each!([][x, before] => (x, before) = (2.0 * x - before, x));
        Ok(())
    }
}
