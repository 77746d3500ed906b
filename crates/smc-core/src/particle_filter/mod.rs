//! The one filter loop.
//!
//! A step may look ahead, may resample, moves every block, and weighs the result. Resampling waits
//! for the start of the next step, so estimates are taken from the weighted particles, unless
//! [`Settings::estimate_after_resampling`] is set.

mod bad_weight;
mod feynman_kac;
mod lineage;
mod offspring;
mod settings;
mod signs;

pub use feynman_kac::{FeynmanKac, Foresight, Spread};
pub use settings::{Sampler, Settings, Threshold};
pub use signs::Signs;

use crate::cloud::{over_blocks, over_column};
use crate::resample::Resampler;
use crate::vector::{Aligned, max, sum};
use crate::{BLOCK, BlockMut, Cloud, Error, Filter, Law, Moments, Posterior, Report, Result};
use crate::{Scratch, Seed, Signature, Step, Stream, each};
use bad_weight::bad_weight;
use lineage::Lineage;
use offspring::{Births, Parents};
use signs::Scouts;

/// Runs a [`FeynmanKac`] an observation at a time. Once warm, a step allocates nothing.
#[derive(Clone)]
pub struct ParticleFilter {
    filter: Box<dyn FeynmanKac>,
    settings: Settings,
    /// The logarithm of the number of particles that move.
    log_moved: f64,
    cloud: Cloud,
    /// Where offspring are written, before its memory changes places with that of `cloud`.
    spare: Cloud,
    look_ahead: Aligned,
    resampler: Resampler,
    lanes: Vec<Lane>,
    /// The stream for what concerns all blocks.
    control: Stream,
    /// The stream for draws that must leave the results alone, if any are made.
    scouting: Option<Stream>,
    lineage: Option<Box<Lineage>>,
    /// Each particle's parent in the cloud of the step before, if a smoother has asked for that.
    parents: Option<Vec<u32>>,
    report: Report,
    failure: Option<Error>,
}

/// What belongs to one block of every cloud.
#[derive(Clone)]
struct Lane {
    rng: Stream,
    births: Births,
}

/// Calls `visit` on every block of `cloud`, and returns the largest log weight that it leaves.
fn update(
    cloud: &mut Cloud,
    lanes: &mut [Lane],
    visit: impl Fn(usize, &mut BlockMut, &mut [f64], &mut Lane) -> Result + Sync,
) -> Result<f64> {
    let layout = cloud.layout;
    let visit = |block, memory: &mut [f64], lane: &mut Lane| {
        let (mut particles, log_weights) = layout.open(block, memory);
        visit(block, &mut particles, log_weights, lane)?;
        Ok(max(log_weights))
    };
    let memory = (&mut cloud.memory[..], layout.per_block());
    over_blocks(0..layout.blocks(), memory, lanes, cloud.parallel, &visit, &f64::max)
}

impl ParticleFilter {
    /// A filter that has seen nothing. The same arguments give the same bits.
    pub fn new(
        filter: impl Into<Box<dyn FeynmanKac>>,
        settings: Settings,
        seed: impl Into<Seed>,
    ) -> Result<Self> {
        let filter = filter.into();
        let seed = seed.into();
        settings.check(filter.foresight())?;
        let blocks = settings.particles.max(settings.moved()).div_ceil(BLOCK);
        let cloud = Cloud { parallel: settings.parallel, ..Cloud::default() };
        let lane =
            |block| Lane { rng: Stream::new(seed.numbered(block)), births: Births::default() };
        let scouts = settings.diagnosed && filter.foresight() == Foresight::Approximate;
        Ok(Self {
            filter,
            settings,
            log_moved: libm::log(settings.moved() as f64),
            spare: cloud.clone(),
            cloud,
            look_ahead: Aligned::default(),
            resampler: Resampler::default(),
            lanes: (0..blocks as u64).map(lane).collect(),
            control: Stream::new(seed.named("control")),
            scouting: scouts.then(|| Stream::new(seed.named("scouts"))),
            lineage: settings.error.then(Box::default),
            parents: None,
            report: Report::START,
            failure: None,
        })
    }

    /// The weighted particles of the last step.
    pub fn cloud(&self) -> &Cloud {
        &self.cloud
    }

    /// Whether a particle holds the states themselves, and not their conditional means.
    pub(crate) fn holds_points(&self) -> bool {
        (0..self.signature().states.len()).all(|state| self.filter.spread(state) == Spread::Point)
    }

    /// Makes the filter keep [`ParticleFilter::parents`].
    pub(crate) fn keep_parents(&mut self) {
        self.parents = Some(Vec::new());
    }

    /// Each particle's parent in the cloud of the step before. It is empty if the last step did
    /// not resample.
    pub(crate) fn parents(&self) -> &[u32] {
        self.parents.as_deref().unwrap_or_default()
    }

    /// Takes a step, and leaves its report in `self.report`.
    fn advance(&mut self, step: &Step) -> Result {
        self.filter.prepare(step, &self.cloud)?;
        if let Some(parents) = &mut self.parents {
            parents.clear();
        }
        if step.t == 1 {
            self.start(step)?;
        }
        // Without an observation there is still the last one's weights to resample by, before the
        // particles drift apart. Once they are even, it would only add noise.
        let informative = !step.is_missing();
        let useful = informative || self.cloud.ess() < self.cloud.len() as f64 * (1.0 - 1e-9);
        if step.t > 1 && useful && self.settings.proposals.is_some() {
            self.keep_particles()?;
        }
        let before = self.cloud.log_total();
        let top = if informative { self.look_ahead(step)? } else { None };
        if let Some(top) = top {
            self.weigh_ahead(top);
        }
        let looked = top.is_some();
        let may_resample = useful && (looked || step.t > 1) && !self.settings.resamples_last;
        let resampled = may_resample && self.settings.resamples_at(self.cloud.ess());
        let scouts = if looked && resampled { self.scout(step, before) } else { None };
        let log_increment = if resampled {
            let first_stage = self.cloud.log_total() - before;
            first_stage + self.move_offspring(step, looked)?
        } else {
            self.move_in_place(step, before)?
        };
        // Rounding must not let a missing observation change the likelihood.
        self.report.log_likelihood += if informative { log_increment } else { 0.0 };
        self.report.log_likelihood_se =
            self.lineage.as_ref().map(|lineage| lineage.standard_error());
        if self.settings.diagnosed {
            self.report.signs = Signs {
                particles: self.cloud.len(),
                tail_shape: signs::tail_shape(&self.cloud),
                missed: scouts.map_or(0.0, |scouts| scouts.missed(log_increment, &self.cloud)),
                inheritance: self
                    .lineage
                    .as_mut()
                    .and_then(|lineage| lineage.inheritance(&*self.filter, &self.cloud)),
                learns: self.filter.learns(),
                ..Signs::NONE
            };
        }
        let ess = self.cloud.ess();
        let resamples_now =
            self.settings.resamples_last && informative && self.settings.resamples_at(ess);
        if resamples_now {
            self.keep_particles()?;
        }
        self.report.t = step.t;
        self.report.ess = Some(ess);
        self.report.resampled = resampled || resamples_now;
        Ok(())
    }

    fn start(&mut self, step: &Step) -> Result {
        self.cloud.reshape(self.settings.moved(), self.filter.width());
        update(&mut self.cloud, &mut self.lanes, |_, particles, log_weights, lane| {
            log_weights.fill(0.0);
            self.filter.draw_initial(step, particles, &mut lane.rng)
        })?;
        self.cloud.weigh(0.0, None);
        if let Some(lineage) = &mut self.lineage {
            lineage.start(self.cloud.len(), self.settings.keeps_order());
        }
        Ok(())
    }

    /// Replaces the cloud by `count` offspring, which `fill` makes from the parents.
    fn resample(
        &mut self,
        count: usize,
        step: &Step,
        looked: bool,
        fill: impl Fn(&Parents, usize, (&mut BlockMut, &mut [f64]), &mut Lane) -> Result + Sync,
    ) -> Result {
        let Cloud { weights, tally, parallel, .. } = &mut self.cloud;
        self.resampler.prepare(
            self.settings.scheme,
            weights,
            tally.total,
            count,
            *parallel,
            &mut self.control,
        );
        self.spare.reshape(count, self.filter.width());
        let parents = Parents {
            filter: &*self.filter,
            step,
            cloud: &self.cloud,
            resampler: &self.resampler,
            look_ahead: looked.then_some(&self.look_ahead),
            recorded: self.parents.is_some()
                || (self.settings.error && !self.settings.keeps_order()),
        };
        let top =
            update(&mut self.spare, &mut self.lanes, |block, particles, log_weights, lane| {
                fill(&parents, block, (particles, log_weights), lane)
            })?;
        std::mem::swap(&mut self.cloud.memory, &mut self.spare.memory);
        self.cloud.layout = self.spare.layout;
        self.resampler.release(&mut self.cloud.weights);
        self.weigh(step, top)
    }

    /// Tells those who follow the particles' descent of a resampling by `sampler`.
    fn descend(&mut self, sampler: Sampler) {
        let lanes = &self.lanes[..self.cloud.layout.blocks()];
        match &mut self.lineage {
            Some(lineage) if sampler != Sampler::Importance => {
                lineage.descend_after_trials(lanes, &self.cloud)
            }
            Some(lineage) => {
                if self.settings.keeps_order() {
                    lineage.descend_in_order(self.cloud.len(), self.resampler.offset());
                } else {
                    lineage.descend(lanes);
                }
                lineage.reweigh(&self.cloud);
            }
            None => {}
        }
        if let Some(parents) = &mut self.parents {
            // With proposals, a step resamples twice.
            let earlier = parents.len();
            lanes.iter().for_each(|lane| parents.extend_from_slice(&lane.births.parents));
            if earlier > 0 {
                let (kept, new) = parents.split_at_mut(earlier);
                new.iter_mut().for_each(|parent| *parent = kept[*parent as usize]);
                parents.drain(..earlier);
            }
        }
    }

    /// Resamples the last step's proposals down to the number of particles.
    fn keep_particles(&mut self) -> Result {
        let step = Step::new(self.report.t, &[], &[]);
        self.resample(self.settings.particles, &step, false, |parents, block, offspring, lane| {
            parents.copy(block, offspring, lane);
            Ok(())
        })?;
        self.descend(Sampler::Importance);
        Ok(())
    }

    /// Sets the look-ahead weights and returns the largest first-stage log weight, if the filter
    /// can look ahead at this step.
    fn look_ahead(&mut self, step: &Step) -> Result<Option<f64>> {
        let able = self.filter.foresight() > Foresight::None && self.signature().moves_at(step.t);
        if !(able && self.settings.look_ahead) {
            return Ok(None);
        }
        let cloud = &self.cloud;
        let filter = &*self.filter;
        self.look_ahead.resize(cloud.len());
        let visit = |block, ahead: &mut [f64]| {
            let (particles, log_weights) = cloud.block(block);
            filter.look_ahead(step, particles, ahead)?;
            let mut both = Scratch::new(ahead.len());
            each!([log_weights, ahead][both] => both = log_weights + ahead);
            Ok((max(&both), sum(ahead).is_finite()))
        };
        let join = |a: Result<(f64, bool)>, b: Result<(f64, bool)>| {
            let (a, b) = (a?, b?);
            Ok((a.0.max(b.0), a.1 && b.1))
        };
        let (top, finite) =
            over_column(cloud.layout.blocks(), &mut self.look_ahead, cloud.parallel, visit, join)?;
        // A look-ahead that rules a particle out may be wrong to, and would bias the filter. The
        // step is then an ordinary one, which is always valid.
        Ok(finite.then_some(top))
    }

    /// Replaces the weights by those of the first stage, whose largest logarithm is `top`.
    fn weigh_ahead(&mut self, top: f64) {
        self.cloud.weigh(top, Some(&self.look_ahead));
        if let Some(lineage) = &mut self.lineage {
            lineage.reweigh(&self.cloud);
        }
    }

    /// Sends scouts, if they are wanted. One that the model refuses must not stop a run that would
    /// go on without it.
    fn scout(&mut self, step: &Step, log_total: f64) -> Option<Scouts> {
        let rng = self.scouting.as_mut()?;
        Scouts::send(&*self.filter, step, (&self.cloud, log_total), &self.look_ahead, rng).ok()
    }

    /// Resamples and moves. Returns the logarithm of the mean new weight.
    fn move_offspring(&mut self, step: &Step, looked: bool) -> Result<f64> {
        let sampler = match self.settings.sampler {
            _ if step.is_missing() => Sampler::Importance,
            Sampler::Rejection(_) if !looked => Sampler::Importance,
            sampler => sampler,
        };
        self.resample(self.settings.moved(), step, looked, |parents, block, offspring, lane| {
            parents.breed(sampler, block, offspring, lane)
        })?;
        let log_mean = self.cloud.log_total() - self.log_moved;
        if let Sampler::Rejection(_) = sampler {
            self.cloud.equalise();
        }
        self.descend(sampler);
        Ok(log_mean)
    }

    /// Moves without resampling. Returns the logarithm of the factor by which the weights grew.
    fn move_in_place(&mut self, step: &Step, log_total: f64) -> Result<f64> {
        let top = update(&mut self.cloud, &mut self.lanes, |_, particles, log_weights, lane| {
            let mut factors = Scratch::new(log_weights.len());
            self.filter.advance(step, particles, &mut factors, &mut lane.rng)?;
            each!([factors][log_weights] => log_weights = log_weights - log_total + factors);
            Ok(())
        })?;
        self.weigh(step, top)?;
        if let Some(lineage) = &mut self.lineage {
            lineage.reweigh(&self.cloud);
        }
        Ok(self.cloud.log_total())
    }

    fn weigh(&mut self, step: &Step, top: f64) -> Result {
        self.cloud.weigh(top, None);
        if self.cloud.log_total().is_finite() {
            return Ok(());
        }
        for block in 0..self.cloud.layout.blocks() {
            let (particles, log_weights) = self.cloud.block(block);
            if let Some(row) = log_weights.iter().position(|&w| w.is_nan() || w == f64::INFINITY) {
                return Err(bad_weight(&*self.filter, step, particles, row, log_weights[row]));
            }
        }
        Err(Error::Collapse { step: step.t })
    }
}

impl Posterior for ParticleFilter {
    fn moments(&self, state: usize) -> Moments {
        self.cloud.moments(state, self.filter.spread(state))
    }

    fn law(&self, state: usize) -> Law {
        self.filter.law(state, &self.cloud)
    }
}

impl Filter for ParticleFilter {
    fn signature(&self) -> &Signature {
        self.filter.signature()
    }

    fn restart(&mut self, parameters: &[f64], seed: Seed) -> Result {
        if !parameters.is_empty() {
            self.filter.set_parameters(parameters)?;
        }
        for (block, lane) in (0..).zip(&mut self.lanes) {
            lane.rng = Stream::new(seed.numbered(block));
        }
        self.control = Stream::new(seed.named("control"));
        self.scouting.iter_mut().for_each(|rng| *rng = Stream::new(seed.named("scouts")));
        (self.report, self.failure) = (Report::START, None);
        self.cloud.clear();
        Ok(())
    }

    fn points(&self) -> Option<&Cloud> {
        (self.holds_points() && !self.filter.learns()).then_some(&self.cloud)
    }

    fn draws(&self, count: usize, rng: &mut Stream) -> Option<Vec<Vec<f64>>> {
        let states = self.signature().states.len();
        if self.holds_points() {
            return Some(self.points()?.sample(states, count, rng));
        }
        self.cloud
            .sample_states(states, count, rng, |block, rng| self.filter.draw_states(block, rng))
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let step = Step::new(self.report.t + 1, y, inputs);
        self.signature().check(&step)?;
        self.advance(&step).inspect_err(|error| {
            self.failure = Some(error.clone());
            self.cloud.clear();
        })?;
        Ok(self.report)
    }
}
