//! The joint normal law of a step's state and latent values, taken one component at a time.
//!
//! Conditioning on a component moves the others' means by a gain, and changes their covariance in a
//! way that does not depend on its value. So the gains are planned once a step, and serve every
//! particle. The covariance is kept as a square [`Root`].

use nalgebra::DMatrix;
use smc_core::math::{HALF_LN_2PI, ln, log_normal_mass, to_log_normal_cdf};
use smc_core::{BlockMut, Error, Result, Scratch, Step, Stream, each};

use super::link::Count;
use super::root::clean_sum;
use super::{Evidence, LinearGaussian, Root};
use crate::columns::add_multiple;

/// One component being fixed, observed or drawn.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pivot {
    /// States count first, and then the latent values.
    pub(crate) component: usize,
    /// Its standard deviation given the earlier pivots.
    pub(crate) sd: f64,
    pub(crate) evidence: Evidence,
}

#[derive(Clone, Debug)]
pub(crate) struct Joint {
    /// Its variables are the components, and for a smoother then the last state's own sources.
    pub(crate) root: Root,
    /// For each component, the standard deviation that is mere rounding error.
    floors: Vec<f64>,
    pub(crate) pivots: Vec<Pivot>,
    /// Column `k` is the change in each component's mean for one standard deviation of pivot `k`.
    pub(crate) gains: DMatrix<f64>,
    /// The same for the last state's sources. It has no rows unless a smoother wants them.
    pub(crate) back_gains: DMatrix<f64>,
}

/// Adds `factor * source` to `target`, by [`clean_sum`].
fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    if factor != 0.0 {
        target.iter_mut().zip(source).for_each(|(a, b)| *a = clean_sum(*a, factor * b));
    }
}

impl Joint {
    pub(crate) fn new(model: &LinearGaussian) -> Self {
        Self::following(model, 0)
    }

    /// One that also follows `back` sources of the last state: none, or all.
    pub(crate) fn following(model: &LinearGaussian, back: usize) -> Self {
        let n = model.states();
        let all = model.noise_root.nrows();
        Self {
            root: Root::new(DMatrix::zeros(all + back, n + all)),
            floors: vec![0.0; all],
            pivots: Vec::with_capacity(all),
            gains: DMatrix::zeros(all, all),
            back_gains: DMatrix::zeros(back, all),
        }
    }

    /// Starts a step from a state with the square root `state_root`, before or after its
    /// transition.
    pub(crate) fn begin(&mut self, model: &LinearGaussian, state_root: &DMatrix<f64>, moves: bool) {
        let n = model.states();
        let all = self.floors.len();
        let system = &model.system;
        let (transition, observation) =
            (system.transition.as_slice(), system.observation.as_slice());
        self.pivots.clear();
        self.root.clear();
        self.floors.fill(0.0);
        let variables = self.root.loadings.nrows();
        for (source, loadings) in
            self.root.loadings.as_mut_slice().chunks_mut(variables).enumerate()
        {
            let (components, back) = loadings.split_at_mut(all);
            if let Some(noise) = source.checked_sub(n) {
                let first = if moves { 0 } else { n };
                (first..all).for_each(|j| components[j] = model.noise_root[(noise, j)]);
            } else if moves {
                for (k, slopes) in transition.chunks(n).enumerate() {
                    add_scaled(components, state_root[(source, k)], slopes);
                }
            } else {
                (0..n).for_each(|j| components[j] = state_root[(source, j)]);
            }
            if let Some(own) = back.get_mut(source) {
                *own = 1.0;
            }
            let (x, y) = components.split_at_mut(n);
            for (&x, slopes) in
                x.iter().zip(observation.chunks(all - n)).filter(|(x, _)| **x != 0.0)
            {
                add_scaled(y, x, slopes);
                for (floor, slope) in self.floors[n..].iter_mut().zip(slopes) {
                    *floor = floor.max((x * slope).abs());
                }
            }
        }
        // A value with noise of its own is never known, however small that noise is.
        for j in n..all {
            let largest = self.floors[j].max(model.noise_root.column(j).amax());
            self.floors[j] = if model.noise_root[(j, j)] > 0.0 { 0.0 } else { 1e-14 * largest };
        }
    }

    /// Makes `component` the next pivot.
    pub(crate) fn condition(&mut self, component: usize, evidence: Evidence) {
        let place = self.pivots.len();
        let (mut gains, mut back) =
            (self.gains.column_mut(place), self.back_gains.column_mut(place));
        match self.root.condition(component, self.floors[component]) {
            Some(source) => {
                gains.copy_from_slice(&source[..self.floors.len()]);
                back.copy_from_slice(&source[self.floors.len()..]);
            }
            None => {
                gains.fill(0.0);
                back.fill(0.0);
            }
        }
        self.pivots.push(Pivot { component, sd: gains[component], evidence });
    }

    /// Makes pivots of what `step` observed: exact values first, since they need no draw.
    pub(crate) fn observe(&mut self, model: &LinearGaussian, step: &Step) -> Result {
        for exact in [true, false] {
            for (index, (link, &y)) in model.links.iter().zip(step.y).enumerate() {
                let evidence = link.evidence(step, y)?;
                let needed = evidence != Evidence::Nothing || model.feedback.is_some();
                if needed && exact == matches!(evidence, Evidence::Value(_)) {
                    self.condition(model.states() + index, evidence);
                }
            }
        }
        Ok(())
    }

    /// Makes pivots of the `states` states, to be drawn.
    pub(crate) fn draw_states(&mut self, states: usize) {
        (0..states).for_each(|state| self.condition(state, Evidence::Nothing));
    }

    /// Writes the square root of the states' covariance given the pivots. This ends the step.
    pub(crate) fn take_state_root(&mut self, state_root: &mut DMatrix<f64>) {
        let first = self.pivots.len();
        let n = state_root.nrows();
        self.draw_states(n);
        self.gains.view((0, first), (n, n)).transpose_to(state_root);
        self.pivots.truncate(first);
    }

    /// Refuses an exact value that is not random given a particle, since it has no density.
    pub(crate) fn check_densities(&self, step: &Step) -> Result {
        let is_certain =
            |pivot: &Pivot| pivot.sd == 0.0 && matches!(pivot.evidence, Evidence::Value(_));
        if self.pivots.iter().any(is_certain) {
            let message = "the observation has no noise given a particle, so it cannot weigh one";
            return Err(Error::model(step.t, message));
        }
        Ok(())
    }

    /// Takes particles through the pivots. `means` has a column for each component, which ends as
    /// the value of each drawn one. `keep` sees each pivot's standardised innovations.
    ///
    /// Without `rng` nothing is drawn, and the weights are exact only if no later pivot depends on
    /// a value that should have been, and counts have no latent noise.
    pub(crate) fn apply(
        &self,
        means: &mut BlockMut,
        log_weights: &mut [f64],
        mut rng: Option<&mut Stream>,
        mut keep: impl FnMut(&Pivot, &[f64]),
    ) {
        log_weights.fill(0.0);
        for (pivot, gains) in self.pivots.iter().zip(self.gains.column_iter()) {
            let own_means = means.view().column(pivot.component);
            if let Some(z) = pivot.innovations(own_means, log_weights, rng.as_deref_mut()) {
                keep(pivot, &z);
                for (j, &gain) in gains.iter().enumerate() {
                    add_multiple(means.column(j), gain, &z);
                }
            }
        }
    }
}

impl Pivot {
    /// Adds to the log weights, and returns the standardised innovations unless they are all zero.
    pub(super) fn innovations(
        &self,
        means: &[f64],
        log_weights: &mut [f64],
        rng: Option<&mut Stream>,
    ) -> Option<Scratch> {
        match (self.evidence, self.sd > 0.0) {
            (Evidence::Nothing, random) => {
                rng.filter(|_| random).map(|rng| rng.normals(means.len()))
            }
            (Evidence::Value(y), _) => {
                let mut z = Scratch::new(means.len());
                let scale = 1.0 / self.sd;
                let constant = -HALF_LN_2PI - ln(self.sd);
                each!([means][z, log_weights] => {
                    z = (y - means) * scale;
                    log_weights += z.mul_add(-0.5 * z, constant);
                });
                Some(z)
            }
            (Evidence::Between(lower, upper), true) => {
                self.confine(lower, upper, means, log_weights, rng)
            }
            (Evidence::Between(lower, upper), false) => {
                // Half a weight on a limit is what keeps the trapezoid rule accurate across the
                // jump.
                let side = |gap: f64| {
                    if gap > 0.0 {
                        0.0
                    } else if gap == 0.0 {
                        -std::f64::consts::LN_2
                    } else {
                        f64::NEG_INFINITY
                    }
                };
                each!([means][log_weights] => log_weights += side(means - lower) + side(upper - means));
                None
            }
            (Evidence::Count(count), true) => Some(self.near_mode(count, means, log_weights, rng)),
            (Evidence::Count(count), false) => {
                count.add_log_mass(1.0, means, log_weights);
                None
            }
        }
    }

    /// Weighs by the probability of a value between the limits, and draws one there.
    fn confine(
        &self,
        lower: f64,
        upper: f64,
        means: &[f64],
        log_weights: &mut [f64],
        rng: Option<&mut Stream>,
    ) -> Option<Scratch> {
        let standardised = |limit: f64, scale: f64| {
            let mut z = Scratch::new(means.len());
            each!([means][z] => z = (limit - means) * scale);
            z
        };
        let scale = 1.0 / self.sd;
        let mut log_mass = Scratch::new(means.len());
        let draws = if lower.is_finite() && upper.is_finite() {
            let (low, high) = (standardised(lower, scale), standardised(upper, scale));
            if rng.is_none() {
                each!([low, high][log_mass] => log_mass = log_normal_mass(low, high));
            }
            rng.map(|rng| rng.normals_between(&low, &high, &mut log_mass))
        } else {
            // A lower limit is an upper one in the mirror.
            let high = if upper.is_finite() {
                standardised(upper, scale)
            } else {
                standardised(lower, -scale)
            };
            if rng.is_none() {
                log_mass.copy_from_slice(&high);
                to_log_normal_cdf(&mut log_mass);
            }
            let mut draws = rng.map(|rng| rng.normals_below(&high, &mut log_mass));
            if let Some(z) = draws.as_mut().filter(|_| lower.is_finite()) {
                each!([][z] => z = -z);
            }
            draws
        };
        add_multiple(log_weights, 1.0, &log_mass);
        draws
    }

    /// Draws from the normal that fits at the mode. Without a draw the weight is Laplace's
    /// estimate.
    fn near_mode(
        &self,
        count: Count,
        means: &[f64],
        log_weights: &mut [f64],
        rng: Option<&mut Stream>,
    ) -> Scratch {
        let sd = self.sd;
        let (mut values, precisions) = count.modes(means, sd * sd);
        let mut z =
            rng.map_or_else(|| Scratch::filled(means.len(), 0.0), |rng| rng.normals(means.len()));
        each!([means, precisions][values, z, log_weights] => {
            let noise = z;
            let spread = 1.0 / precisions.sqrt();
            values += spread * noise;
            z = (values - means) / sd;
            log_weights += 0.5 * (noise * noise - z * z) + ln(spread / sd);
        });
        count.add_log_mass(1.0, &values, log_weights);
        z
    }
}
