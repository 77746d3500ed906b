//! Fixed-lag smoothing by carrying each particle's recent past (Doucet, Godsill and Andrieu 2000,
//! section V.B).

use crate::{
    Block, BlockMut, Cloud, Error, FeynmanKac, Foresight, Result, Signature, Spread, Step, Stream,
};

/// `signature` with its states followed by their values 1, 2, ..., `lag` steps earlier.
pub fn stack_signature(signature: &Signature, lag: usize) -> Signature {
    let mut stacked = signature.clone();
    for back in 1..=lag {
        stacked.states.extend(signature.states.iter().map(|name| format!("{name}[t-{back}]")));
    }
    stacked
}

/// Adds the states of the last `lag` steps to a filter's own; see [`stack_signature`].
#[derive(Clone)]
pub struct Lagged {
    inner: Box<dyn FeynmanKac>,
    signature: Signature,
}

impl Lagged {
    /// Wraps a filter whose particles are nothing but the states.
    pub fn new(inner: impl Into<Box<dyn FeynmanKac>>, lag: usize) -> Result<Self> {
        let inner = inner.into();
        let states = inner.signature().states.len();
        if inner.width() != states || (0..states).any(|state| inner.spread(state) != Spread::Point)
        {
            return Err(Error::Unsupported(
                "its particles are summaries of the state, not paths".into(),
            ));
        }
        Ok(Self { signature: stack_signature(inner.signature(), lag), inner })
    }
}

impl FeynmanKac for Lagged {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn prepare(&mut self, step: &Step, previous: &Cloud) -> Result {
        self.inner.prepare(step, previous)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        let (mut present, mut past) = particles.split(self.inner.width());
        (0..past.width()).for_each(|column| past.column(column).fill(0.0));
        self.inner.draw_initial(step, &mut present, rng)
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let states = self.inner.width();
        for column in (states..particles.width()).rev() {
            let [newer, older] = particles.pick([column - states, column]);
            older.copy_from_slice(newer);
        }
        self.inner.advance(step, &mut particles.split(states).0, log_weights, rng)
    }

    fn learns(&self) -> bool {
        self.inner.learns()
    }

    fn foresight(&self) -> Foresight {
        self.inner.foresight()
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        self.inner.look_ahead(step, particles.select(0..self.inner.width()), log_weights)
    }
}
