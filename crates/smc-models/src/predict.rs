//! The law of the observations given a block of states, for forecasts and for checks of fit.

use std::sync::Arc;

use smc_core::{Block, BlockMut, Result, Scratch, Simulator, Step, Stream, each};
use smc_kalman::LinearGaussian;

pub(crate) trait Predict: Send + Sync {
    fn draw(&self, step: &Step, x: Block, y: &mut BlockMut, rng: &mut Stream) -> Result;

    /// Writes the probabilities of a value below the observed one and of one at most that, if they
    /// have a closed form.
    fn cdf(
        &self,
        _step: &Step,
        _observation: usize,
        _x: Block,
        _out: [&mut [f64]; 2],
    ) -> Option<Result> {
        None
    }
}

/// A simulator whose path holds the states alone.
impl Predict for Arc<dyn Simulator> {
    fn draw(&self, step: &Step, x: Block, y: &mut BlockMut, rng: &mut Stream) -> Result {
        let mut rng = rng.scalar();
        let mut state = Scratch::new(x.width());
        let mut seen = Scratch::new(y.width());
        for row in 0..x.len() {
            state.iter_mut().zip(x.particle(row)).for_each(|(slot, value)| *slot = value);
            self.simulate_observation(step, &state, &mut seen, &mut rng)?;
            seen.iter().enumerate().for_each(|(column, &value)| y.column(column)[row] = value);
        }
        Ok(())
    }
}

/// A model whose observations depend on its present state alone.
impl Predict for LinearGaussian {
    fn draw(&self, step: &Step, x: Block, y: &mut BlockMut, rng: &mut Stream) -> Result {
        self.observe(step, x, y, &mut rng.scalar())
    }
}

/// Draws observations of states that have already moved to a step, and ranks the step's own among
/// them.
#[derive(Clone)]
pub struct Predictor(pub(crate) Arc<dyn Predict>);

impl Predictor {
    /// Writes a draw of each observation for each particle. `step.y` is not read.
    pub fn draw(&self, step: &Step, x: Block, y: &mut BlockMut, rng: &mut Stream) -> Result {
        self.0.draw(step, x, y, rng)
    }

    /// Writes `P(Y < y)` and `P(Y <= y)` given each particle, where `y` is that observation of the
    /// step. Without a closed form they are the outcome of one draw, which has the right mean.
    pub fn cdf(
        &self,
        step: &Step,
        observation: usize,
        x: Block,
        below: &mut [f64],
        at_most: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        if let Some(done) = self.0.cdf(step, observation, x, [below, at_most]) {
            return done;
        }
        let mut draws = Scratch::columns(step.y.len(), x.len());
        self.draw(step, x, &mut draws.block_mut(), rng)?;
        let drawn = draws.block().column(observation);
        let y = step.y[observation];
        each!([drawn][below, at_most] => (below, at_most) = (f64::from(drawn < y), f64::from(drawn <= y)));
        Ok(())
    }
}
