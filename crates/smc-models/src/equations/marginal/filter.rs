//! A [`Recursion`] as a particle filter.

use smc_core::vector::dot;
use smc_core::{Block, BlockMut, Cloud, Error, FeynmanKac, Foresight, Law, Result};
use smc_core::{Signature, Spread, Step, Stream};

use super::parts::Phase;
use super::recursion::{Recursion, Stage, Summary};
use crate::equations::binding::Binding;
use crate::equations::known::Known;
use crate::equations::op::apply;
use crate::equations::work::work;

#[derive(Clone, Debug)]
pub(super) struct Marginal {
    recursion: Recursion,
    binding: Binding,
    /// The parameters, and then the shared slots after the last move.
    latest: Vec<f64>,
    /// For each move of this step: the parameters, the shared slots before it, and its gains.
    frames: Vec<f64>,
    frame_len: usize,
    /// The value of each node of a shared tape.
    values: Vec<f64>,
}

/// The prior at the first step, and then each sub-step.
struct Move<'a> {
    stage: &'a Stage,
    known: Known<'a>,
}

fn moves<'a>(
    recursion: &'a Recursion,
    binding: &'a Binding,
    step: &'a Step,
) -> impl Iterator<Item = Move<'a>> {
    let signature = &binding.signature;
    let is_unseen = signature.timeline.as_ref().is_some_and(|timeline| {
        (0..timeline.remembered).any(|index| step.inputs[timeline.last_seen(index)] == 0.0)
    });
    let phase = match is_unseen {
        _ if signature.stands_still(step) => Phase::Stay,
        true => Phase::MoveUnseen,
        false => Phase::Move,
    };
    let sub_steps = if signature.moves_at(step.t) { binding.sub_steps(step) } else { 0 };
    let initial = (step.t == 1).then_some((Phase::Initial, 0, sub_steps == 0));
    let later = (0..sub_steps).map(move |index| (phase, index, index + 1 == sub_steps));
    initial.into_iter().chain(later).map(move |(phase, index, is_last)| {
        let wanted = (phase, is_last && !step.is_missing());
        let stage = recursion.stages.iter().find(|stage| (stage.phase, stage.observes) == wanted);
        Move {
            stage: stage.expect("every stage was compiled"),
            known: binding.at_sub_step(step, index),
        }
    })
}

impl Move<'_> {
    fn run(
        &self,
        particles: &mut BlockMut,
        log_weights: Option<&mut [f64]>,
        rng: &mut Stream,
    ) -> Result {
        self.known.step.require_shared_parameters("a Rao-Blackwellised filter")?;
        let outputs = self.stage.program.run(self.known, [particles.view(); 2], Some(rng))?;
        if let Some(log_weights) = log_weights {
            outputs.write(particles.width(), log_weights);
        }
        outputs.write_columns(particles);
        Ok(())
    }
}

impl Marginal {
    pub(super) fn new(mut recursion: Recursion, binding: Binding) -> Self {
        let states = std::mem::take(&mut recursion.signature.states);
        recursion.signature = binding.signature.clone();
        recursion.signature.states = states;
        let most = recursion.stages.iter().map(|stage| stage.shared.outputs.len()).max();
        Self {
            latest: vec![0.0; binding.values.len() + recursion.slots],
            frame_len: (binding.values.len() + most.unwrap_or(0)).max(1),
            frames: Vec::new(),
            values: Vec::new(),
            recursion,
            binding,
        }
    }

    /// The moves of the step that was prepared, each with what all particles share at it.
    fn prepared<'a>(&'a self, step: &'a Step) -> impl Iterator<Item = Move<'a>> {
        let all =
            moves(&self.recursion, &self.binding, step).zip(self.frames.chunks(self.frame_len));
        all.map(|(Move { stage, known }, parameters)| Move {
            stage,
            known: Known { parameters, ..known },
        })
    }

    /// The counted nanoseconds of one particle's moves to `step`.
    pub(super) fn work(&self, step: &Step) -> f64 {
        let mut frame = self.binding.values.clone();
        frame.resize(self.frame_len, 1.0);
        let all = moves(&self.recursion, &self.binding, step);
        all.map(|one| work(one.stage.program.tape(), Known { parameters: &frame, ..one.known }))
            .sum()
    }
}

impl FeynmanKac for Marginal {
    fn signature(&self) -> &Signature {
        &self.recursion.signature
    }

    fn width(&self) -> usize {
        self.recursion.width
    }

    fn prepare(&mut self, step: &Step, _: &Cloud) -> Result {
        let Self { recursion, binding, latest, frames, frame_len, values } = self;
        let parameters = binding.values.len();
        latest[..parameters].copy_from_slice(&binding.values);
        frames.clear();
        for Move { stage, known } in moves(recursion, binding, step) {
            let known = Known { parameters: latest, ..known };
            values.clear();
            for node in &stage.shared.nodes {
                let value = known
                    .leaf(node.op)
                    .unwrap_or_else(|| apply(node.op, node.gather(|id| values[id], 0.0)));
                values.push(value);
            }
            let (slots, gains) = stage.shared.outputs.split_at(recursion.slots);
            let end = frames.len() + *frame_len;
            frames.extend(latest.iter().copied().chain(gains.iter().map(|&id| values[id])));
            frames.resize(end, 0.0);
            latest[parameters..].iter_mut().zip(slots).for_each(|(slot, &id)| *slot = values[id]);
        }
        Ok(())
    }

    fn set_parameters(&mut self, values: &[f64]) -> Result {
        self.binding.set_all(values)?;
        let own = &mut self.recursion.signature;
        own.parameters
            .iter_mut()
            .zip(values)
            .for_each(|(parameter, &value)| parameter.value = value);
        own.observation_domains.copy_from_slice(&self.binding.signature.observation_domains);
        Ok(())
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        (0..particles.width()).for_each(|column| particles.column(column).fill(0.0));
        // A prior that holds at the first observation is drawn with that in view.
        let mut prior = self.prepared(step).take(usize::from(self.signature().moves_at(1)));
        prior.try_for_each(|prior| prior.run(particles, None, rng))
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let drawn = usize::from(step.t == 1 && self.signature().moves_at(1));
        self.prepared(step)
            .skip(drawn)
            .try_for_each(|one| one.run(particles, Some(log_weights), rng))
    }

    fn foresight(&self) -> Foresight {
        if self.recursion.can_look_ahead { Foresight::Exact } else { Foresight::None }
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        step.require_shared_parameters("a Rao-Blackwellised filter")?;
        let last = self.prepared(step).last().filter(|_| self.recursion.can_look_ahead);
        let Some((Some(program), known)) = last.map(|last| (&last.stage.look_ahead, last.known))
        else {
            return Err(Error::Unsupported("the filter has no look-ahead weight".into()));
        };
        program.run(known, [particles; 2], None).map(|outputs| outputs.write(0, log_weights))
    }

    fn spread(&self, state: usize) -> Spread {
        match self.recursion.summaries[state] {
            Summary::Point => Spread::Point,
            Summary::Shared(slot) => Spread::Shared(self.latest[self.binding.values.len() + slot]),
            Summary::Normal(variance) | Summary::Finite { variance, .. } => {
                Spread::Column(variance)
            }
        }
    }

    fn law(&self, state: usize, cloud: &Cloud) -> Law {
        let Summary::Finite { masses, .. } = &self.recursion.summaries[state] else {
            return cloud.law(state, self.spread(state));
        };
        let mass =
            |&(value, column): &(f64, usize)| (value, dot(cloud.weights(), &cloud.column(column)));
        let (values, masses) = masses.iter().map(mass).unzip();
        Law::points(values, masses)
    }

    fn draw_states(&self, particles: &mut BlockMut, rng: &mut Stream) -> bool {
        let step = &Step::new(1, &[], &[]);
        let known = Known { parameters: &self.latest, ..Known::of_step(step) };
        let drawn = self
            .recursion
            .draw
            .as_ref()
            .map(|draw| draw.run(known, [particles.view(); 2], Some(rng)));
        let Some(Ok(outputs)) = drawn else { return false };
        outputs.write_columns(&mut particles.split(self.recursion.summaries.len()).0);
        true
    }
}
