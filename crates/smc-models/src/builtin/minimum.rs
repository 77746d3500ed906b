//! The disequilibrium model of Pitt and Shephard (1999), section 3.3.5, and its fully adapted
//! filter.

use smc_core::filters::draw_categories;
use smc_core::math::{log_normal_cdf, log_normal_pdf, softplus};
use smc_core::{
    Block, BlockMut, Domain, FeynmanKac, Foresight, Result, ScalarRng, Scratch, Signature,
    Simulator, Step, Stream, each,
};

use super::STATIONARY;
use super::scalar::stationary_sd;
use crate::{Kit, ModelKind};

pub(super) fn kind() -> ModelKind {
    ModelKind::new(
        "minimum",
        "y is exactly the smaller of two stationary autoregressions x1 and x2 (Pitt and Shephard \
         1999).",
        |params| {
            let [phi, state_var, correlation, gap] = params.numbers();
            let signature = Signature::new(["x1", "x2"], ["y"]).with_prior(params.prior());
            let model = Minimum { signature, phi, state_var, correlation, centres: [0.0, gap] };
            Ok(Kit::bare(model.signature.clone())
                .with_simulator(model.clone())
                .with_proposal("optimal", move || Ok(model.clone().into())))
        },
    )
    .number("phi", 0.9, STATIONARY, "Autoregressive coefficient of both states.")
    .number("state_var", 1.0, Domain::POSITIVE, "Variance of each state's noise.")
    .number("correlation", 0.5, Domain::open(-1.0, 1.0), "Correlation of the two noises.")
    .number("gap", 0.5, Domain::REAL, "Mean of x2. That of x1 is zero.")
}

#[derive(Clone, Debug)]
struct Minimum {
    signature: Signature,
    phi: f64,
    state_var: f64,
    correlation: f64,
    centres: [f64; 2],
}

impl Minimum {
    /// The coefficient and the noise's standard deviation, of a transition or of the prior.
    fn law(&self, moves: bool) -> (f64, f64) {
        if moves {
            (self.phi, self.state_var.sqrt())
        } else {
            (0.0, stationary_sd(self.phi, self.state_var))
        }
    }

    /// The share of one noise's standard deviation that remains given the other.
    fn rest(&self) -> f64 {
        (1.0 - self.correlation * self.correlation).sqrt()
    }

    /// Moves a pair blindly, given two standard normal draws.
    #[inline(always)]
    fn moved(
        (phi, sd): (f64, f64),
        (correlation, rest): (f64, f64),
        [c1, c2]: [f64; 2],
        [x1, x2]: [f64; 2],
        [u, v]: [f64; 2],
    ) -> [f64; 2] {
        [c1 + phi * (x1 - c1) + sd * u, c2 + phi * (x2 - c2) + sd * (correlation * u + rest * v)]
    }

    fn move_blindly(&self, moves: bool, x: &mut BlockMut, rng: &mut Stream) {
        let u = rng.normals(x.len());
        let v = rng.normals(x.len());
        let [x1, x2] = x.columns();
        let law = self.law(moves);
        let mix = (self.correlation, self.rest());
        let centres = self.centres;
        each!([u, v][x1, x2] => [x1, x2] = Self::moved(law, mix, centres, [x1, x2], [u, v]));
    }

    fn simulate(&self, moves: bool, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let noise = [rng.normal(), rng.normal()];
        x.copy_from_slice(&Self::moved(
            self.law(moves),
            (self.correlation, self.rest()),
            self.centres,
            [x[0], x[1]],
            noise,
        ));
        Ok(())
    }

    /// For each state being the one that equals `y`: the log density of that, with the other above
    /// `y`; and by how many of its standard deviations the other's mean, given that, lies above
    /// `y`.
    fn cases(&self, step: &Step, x: Block) -> (Scratch, Scratch) {
        let y = step.y[0];
        let (phi, sd) = self.law(self.signature.moves_at(step.t));
        let rho = self.correlation;
        let rest = self.rest();
        let (mut log_weights, mut margins) =
            (Scratch::columns(2, x.len()), Scratch::columns(2, x.len()));
        for (this, that) in [(0, 1), (1, 0)] {
            let own = x.column(this);
            let other = x.column(that);
            let centres = (self.centres[this], self.centres[that]);
            let (log_weight, margin) =
                (log_weights.block_mut().into_column(this), margins.block_mut().into_column(this));
            each!([own, other][log_weight, margin] => {
                let surprise = y - centres.0 - phi * (own - centres.0);
                margin = (centres.1 + phi * (other - centres.1) + rho * surprise - y) / (sd * rest);
                log_weight = log_normal_pdf(surprise, sd * sd) + log_normal_cdf(margin);
            });
        }
        (log_weights, margins)
    }
}

impl FeynmanKac for Minimum {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn draw_initial(&self, _: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        x.columns::<2>().into_iter().for_each(|x| x.fill(0.0));
        self.move_blindly(false, x, rng);
        Ok(())
    }

    fn advance(
        &self,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let moves = self.signature.moves_at(step.t);
        if step.is_missing() {
            self.move_blindly(moves, x, rng);
            log_weights.fill(0.0);
            return Ok(());
        }
        let (cases, margins) = self.cases(step, x.view());
        let mut lowest = Scratch::new(x.len());
        let mut margin = Scratch::new(x.len());
        draw_categories(cases.block(), &mut lowest, log_weights, rng);
        let [first, second] = margins.block().columns();
        each!([lowest, first, second][margin] => margin = if lowest == 0.0 { first } else { second });
        let z = rng.normals_below(&margin, &mut Scratch::new(x.len()));
        let y = step.y[0];
        let scale = self.law(moves).1 * self.rest();
        let [x1, x2] = x.columns();
        each!([lowest, margin, z][x1, x2] => {
            let higher = y + scale * (margin - z);
            (x1, x2) = if lowest == 0.0 { (y, higher) } else { (higher, y) };
        });
        Ok(())
    }

    fn foresight(&self) -> Foresight {
        Foresight::Exact
    }

    fn look_ahead(&self, step: &Step, x: Block, log_weights: &mut [f64]) -> Result {
        let (cases, _) = self.cases(step, x);
        let [first, second] = cases.block().columns();
        each!([first, second][log_weights] => log_weights = first + softplus(second - first));
        Ok(())
    }
}

impl Simulator for Minimum {
    fn simulate_initial(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        self.simulate(false, x, rng)
    }

    fn simulate_transition(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        self.simulate(true, x, rng)
    }

    fn simulate_observation(
        &self,
        _: &Step,
        x: &[f64],
        y: &mut [f64],
        _: &mut ScalarRng,
    ) -> Result {
        y[0] = x[0].min(x[1]);
        Ok(())
    }
}
