//! A partly observed hidden Markov model (Andrieu and Doucet 2002, section 2.3.1).

use nalgebra::dmatrix;
use smc_core::Forward;
use smc_core::math::{exp, ln, log_normal_cdf, log_normal_pdf};
use smc_core::{
    Block, BlockMut, Densities, Domain, Model, Result, ScalarRng, Scratch, Signature, Simulator,
    Step, Stream, each,
};
use smc_kalman::{ChainIntegrated, HiddenChain, MarkovChain};

use crate::{Kit, ModelKind, Params};

pub(super) fn kind() -> ModelKind {
    let about = "y = max(latent, 0), where the mean of the normal latent value follows the \
                 two-state Markov chain `regime`.";
    ModelKind::new("censored-chain", about, build)
        .number("mean_0", -1.0, Domain::REAL, "Mean of the latent value in regime 0.")
        .number("mean_1", 0.5, Domain::REAL, "Mean of the latent value in regime 1.")
        .number("sd", 1.0, Domain::POSITIVE, "Standard deviation of the latent value.")
        .number(
            "stay",
            0.9,
            Domain::PROBABILITY,
            "Probability of keeping a regime. The prior gives each one half.",
        )
}

fn build(params: &Params) -> Result<Kit> {
    let [mean_0, mean_1, sd, stay] = params.numbers();
    let signature =
        |states: &[&str]| Signature::new(states.iter().copied(), ["y"]).with_prior(params.prior());
    let chain = MarkovChain::new(&[0.5, 0.5], &dmatrix![stay, 1.0 - stay; 1.0 - stay, stay])?;
    let model =
        CensoredChain { signature: signature(&["regime"]), chain, means: [mean_0, mean_1], sd };
    let summed = ChainIntegrated::new(CensoredChain {
        signature: signature(&["latent", "regime"]),
        ..model.clone()
    });
    let exact = Forward::new(model.clone())?;
    let kit = Kit::new(model.clone())
        .with_simulator(model)
        .with_exact(move || Ok(Box::new(exact.clone())));
    Ok(kit.with_rao_blackwell("optimal", move || Ok(summed.clone().into())))
}

#[derive(Clone, Debug)]
struct CensoredChain {
    signature: Signature,
    chain: MarkovChain,
    means: [f64; 2],
    sd: f64,
}

impl CensoredChain {
    /// The log probability or density of `y` in each regime, which is zero if it is missing.
    fn log_evidence(&self, y: f64) -> [f64; 2] {
        self.means.map(|mean| match y {
            y if y > 0.0 => log_normal_pdf(y - mean, self.sd * self.sd),
            y if y <= 0.0 => log_normal_cdf(-mean / self.sd),
            _ => 0.0,
        })
    }
}

/// Writes the entry of `values` for each regime, and minus infinity for any other state.
fn look_up([first, second]: [f64; 2], regimes: &[f64], out: &mut [f64]) {
    each!([regimes][out] => out = if regimes == 0.0 { first } else if regimes == 1.0 { second } else { f64::NEG_INFINITY });
}

impl HiddenChain for CensoredChain {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn chain(&self) -> &MarkovChain {
        &self.chain
    }

    fn draw_initial(&self, _: &Step, latent: &mut BlockMut, _: &mut Stream) -> Result {
        latent.column(0).fill(0.0);
        Ok(())
    }

    fn draw_transition(&self, _: &Step, _: &mut BlockMut, _: &mut Stream) -> Result {
        Ok(())
    }

    /// Draws the latent value from its optimal density, a mixture of two truncated normals.
    fn weigh(
        &self,
        step: &Step,
        latent: &mut BlockMut,
        predicted: Block,
        log_densities: &mut BlockMut,
        rng: &mut Stream,
    ) -> Result {
        let y = step.y[0];
        let len = predicted.len();
        let latent = latent.column(0);
        let [first, second] = log_densities.columns();
        let evidence = self.log_evidence(y);
        let [mean_0, mean_1] = self.means;
        let sd = self.sd;
        let [p_0, p_1] = predicted.columns();
        if y > 0.0 {
            latent.fill(y);
            first.fill(evidence[0]);
            second.fill(evidence[1]);
            return Ok(());
        }
        let u = rng.uniforms(len);
        let limit = if y.is_nan() { f64::INFINITY } else { 0.0 };
        let mut upper = Scratch::new(len);
        let [mass_0, mass_1] = evidence.map(exp);
        each!([u, p_0, p_1][latent, upper] => {
            latent = if u * (p_0 * mass_0 + p_1 * mass_1) < p_0 * mass_0 { mean_0 } else { mean_1 };
            upper = (limit - latent) / sd;
        });
        let z = rng.normals_below(&upper, first);
        each!([z, p_0, p_1][latent, first, second] => {
            latent += sd * z;
            first = log_normal_pdf(latent - mean_0, sd * sd);
            second = log_normal_pdf(latent - mean_1, sd * sd);
            let mixture = p_0 * exp(first) + p_1 * exp(second);
            let log_proposal = ln(mixture / (p_0 * mass_0 + p_1 * mass_1));
            (first, second) = (first - log_proposal, second - log_proposal);
        });
        Ok(())
    }
}

impl Model for CensoredChain {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn draw_initial(&self, _: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        self.chain.draw_initial(x.column(0), rng);
        Ok(())
    }

    fn draw_transition(&self, _: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        self.chain.draw_next(x.column(0), rng);
        Ok(())
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        look_up(self.log_evidence(step.y[0]), x.column(0), out);
        Ok(())
    }

    fn densities(&self) -> Result<&dyn Densities> {
        Ok(self)
    }
}

impl Densities for CensoredChain {
    fn is_discrete(&self) -> bool {
        true
    }

    fn log_initial(&self, _: &Step, x: Block, out: &mut [f64]) -> Result {
        look_up([0, 1].map(|regime| ln(self.chain.initial()[regime])), x.column(0), out);
        Ok(())
    }

    fn log_transition(&self, _: &Step, from: &[f64], to: Block, out: &mut [f64]) -> Result {
        let row = self.chain.row(usize::from(from[0] > 0.5));
        look_up([0, 1].map(|regime| ln(row[regime])), to.column(0), out);
        Ok(())
    }
}

impl Simulator for CensoredChain {
    fn simulate_initial(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        x[0] = rng.category(self.chain.initial()) as f64;
        Ok(())
    }

    fn simulate_transition(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        x[0] = rng.category(self.chain.row(x[0] as usize)) as f64;
        Ok(())
    }

    fn simulate_observation(
        &self,
        _: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result {
        y[0] = (self.means[x[0] as usize] + self.sd * rng.normal()).max(0.0);
        Ok(())
    }
}
