//! The one filter loop.
//!
//! A step may look ahead, may resample, moves every block, and weighs the result. Resampling waits
//! for the start of the next step, so estimates are always taken from the weighted particles, and a
//! step without an observation never resamples.

mod feynman_kac;
mod offspring;
mod settings;

pub use feynman_kac::{FeynmanKac, Foresight, Spread};
pub use settings::{Sampler, Settings, Threshold};

use crate::cloud::{over_blocks, over_column};
use crate::resample::Resampler;
use crate::vector::{Aligned, max, sum};
use crate::{
    BLOCK, Block, BlockMut, Cloud, Error, Filter, Law, Moments, Posterior, Report, Result,
};
use crate::{Scratch, Seed, Signature, Step, Stream, each};
use offspring::Parents;

/// Runs a [`FeynmanKac`] an observation at a time. Once warm, a step allocates nothing.
#[derive(Clone)]
pub struct ParticleFilter {
    filter: Box<dyn FeynmanKac>,
    settings: Settings,
    cloud: Cloud,
    /// Where offspring are written, before it changes places with `cloud`.
    spare: Cloud,
    look_ahead: Aligned,
    resampler: Resampler,
    /// One stream for each block, and one for what concerns them all.
    streams: Vec<Stream>,
    control: Stream,
    report: Report,
    failure: Option<Error>,
}

/// Calls `visit` on every block of `cloud`, and returns the largest log weight that it leaves.
fn update(
    cloud: &mut Cloud,
    streams: &mut [Stream],
    visit: impl Fn(usize, &mut BlockMut, &mut [f64], &mut Stream) -> Result + Sync,
) -> Result<f64> {
    let layout = cloud.layout;
    let visit = |block, memory: &mut [f64], rng: &mut Stream| {
        let (mut particles, log_weights) = layout.open(block, memory);
        visit(block, &mut particles, log_weights, rng)?;
        Ok(max(log_weights))
    };
    let memory = (&mut cloud.memory[..], layout.per_block());
    over_blocks(0..layout.blocks(), memory, streams, cloud.parallel, &visit, &f64::max)
}

fn bad_weight(
    filter: &dyn FeynmanKac,
    step: &Step,
    particles: Block,
    row: usize,
    log_weight: f64,
) -> Error {
    let list = |names: &[String], values: &mut dyn Iterator<Item = f64>| {
        names
            .iter()
            .zip(values)
            .map(|(name, value)| format!("{name} = {value}"))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let state = list(&filter.signature().states, &mut particles.particle(row));
    let observation = list(&filter.signature().observations, &mut step.y.iter().copied());
    Error::model(
        step.t,
        format!(
            "a log weight is {log_weight} for the state {state} and the observation {observation}"
        ),
    )
}

impl ParticleFilter {
    /// A filter that has seen nothing. The same arguments give the same bits.
    pub fn new(
        filter: impl Into<Box<dyn FeynmanKac>>,
        settings: Settings,
        seed: impl Into<Seed>,
    ) -> Result<Self> {
        let (filter, seed) = (filter.into(), seed.into());
        settings.check(filter.foresight())?;
        let blocks = settings.particles.max(settings.moved()).div_ceil(BLOCK);
        let cloud = Cloud { parallel: settings.parallel, ..Cloud::default() };
        Ok(Self {
            filter,
            settings,
            spare: cloud.clone(),
            cloud,
            look_ahead: Aligned::default(),
            resampler: Resampler::default(),
            streams: (0..blocks).map(|block| Stream::new(seed.numbered(block as u64))).collect(),
            control: Stream::new(seed.named("control")),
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

    fn advance(&mut self, step: &Step) -> Result<Report> {
        self.filter.prepare(step, &self.cloud)?;
        let informative = !step.is_missing();
        if step.t == 1 {
            self.start(step)?;
        } else if informative && self.settings.proposals.is_some() {
            self.keep_particles()?;
        }
        let before = self.cloud.log_total();
        let looked = informative && self.weigh_ahead(step)?;
        let resampled =
            informative && (looked || step.t > 1) && self.settings.resamples_at(self.cloud.ess());
        let log_increment = if resampled {
            let first_stage = self.cloud.log_total() - before;
            first_stage + self.move_offspring(step, looked)?
        } else {
            self.move_in_place(step, before)?
        };
        // Rounding must not let a missing observation change the likelihood.
        let report = self.report.advanced(if informative { log_increment } else { 0.0 });
        Ok(Report { ess: Some(self.cloud.ess()), resampled, ..report })
    }

    fn start(&mut self, step: &Step) -> Result {
        self.cloud.reshape(self.settings.moved(), self.filter.width());
        update(&mut self.cloud, &mut self.streams, |_, particles, log_weights, rng| {
            log_weights.fill(0.0);
            self.filter.draw_initial(step, particles, rng)
        })?;
        self.cloud.weigh(0.0, None);
        Ok(())
    }

    /// Replaces the cloud by `count` offspring, which `fill` makes from the parents.
    fn resample(
        &mut self,
        count: usize,
        step: &Step,
        looked: bool,
        fill: impl Fn(&Parents, usize, &mut BlockMut, &mut [f64], &mut Stream) -> Result + Sync,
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
        };
        let top =
            update(&mut self.spare, &mut self.streams, |block, particles, log_weights, rng| {
                fill(&parents, block, particles, log_weights, rng)
            })?;
        std::mem::swap(&mut self.cloud, &mut self.spare);
        self.resampler.release(&mut self.cloud.weights);
        self.weigh(step, top)
    }

    /// Resamples the last step's proposals down to the number of particles.
    fn keep_particles(&mut self) -> Result {
        let step = Step::new(self.report.t, &[], &[]);
        self.resample(
            self.settings.particles,
            &step,
            false,
            |parents, block, particles, log_weights, rng| {
                let ancestors = &mut [0; BLOCK][..particles.len()];
                parents.resampler.ancestors(block, ancestors, rng);
                parents.cloud.gather(ancestors, particles);
                log_weights.fill(0.0);
                Ok(())
            },
        )
    }

    /// Replaces the weights by first-stage weights, if the filter can look ahead at this step.
    fn weigh_ahead(&mut self, step: &Step) -> Result<bool> {
        let able = self.filter.foresight() > Foresight::None && self.signature().moves_at(step.t);
        if !(able && self.settings.look_ahead) {
            return Ok(false);
        }
        let (cloud, filter) = (&self.cloud, &*self.filter);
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
        if finite {
            self.cloud.weigh(top, Some(&self.look_ahead));
        }
        Ok(finite)
    }

    /// Resamples and moves. Returns the logarithm of the mean new weight.
    fn move_offspring(&mut self, step: &Step, looked: bool) -> Result<f64> {
        let sampler = match self.settings.sampler {
            Sampler::Rejection(_) if !looked => Sampler::Importance,
            sampler => sampler,
        };
        self.resample(
            self.settings.moved(),
            step,
            looked,
            |parents, block, particles, log_weights, rng| {
                parents.breed(sampler, block, (particles, log_weights), rng)
            },
        )?;
        let log_mean = self.cloud.log_total() - libm::log(self.cloud.len() as f64);
        if let Sampler::Rejection(_) = sampler {
            self.cloud.equalise();
        }
        Ok(log_mean)
    }

    /// Moves without resampling. Returns the logarithm of the factor by which the weights grew.
    fn move_in_place(&mut self, step: &Step, log_total: f64) -> Result<f64> {
        let top = update(&mut self.cloud, &mut self.streams, |_, particles, log_weights, rng| {
            let mut factors = Scratch::new(log_weights.len());
            self.filter.advance(step, particles, &mut factors, rng)?;
            each!([factors][log_weights] => log_weights = log_weights - log_total + factors);
            Ok(())
        })?;
        self.weigh(step, top)?;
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

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let step = Step::new(self.report.t + 1, y, inputs);
        self.signature().check(&step)?;
        self.report = self.advance(&step).inspect_err(|error| {
            (self.failure, self.cloud) = (Some(error.clone()), Cloud::default());
        })?;
        Ok(self.report)
    }
}
