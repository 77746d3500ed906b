//! How far a search for the maximum has come, and what is said of it in the end.

use super::climb::{Climb, Purpose};
use super::intervals::{Dependence, intervals};
use super::profile::Side;
use super::search::ranked;
use super::surface::{Probe, Range, Task};
use super::swarm::{PASSES, Swarm};
use super::{Stage, State, Top, no_possible_end};
use crate::Result;
use crate::fit::axes::diagonal;
use crate::fit::prior_model::listed;
use crate::fit::{Answer, Estimate, Fit, FitMethod, Interval, Job, Problem, Progress};

fn share_done(tasks: &[impl Task]) -> f64 {
    tasks.iter().filter(|task| task.is_done()).count() as f64 / tasks.len().max(1) as f64
}

impl State {
    pub(super) fn progress(&self) -> Progress {
        let highest = |climbs: &[Climb]| {
            let best =
                climbs.iter().map(|climb| climb.height.value).fold(f64::NEG_INFINITY, f64::max);
            if best.is_finite() { format!("log-likelihood {best:.2}") } else { String::new() }
        };
        let (stage, done, detail) = match &self.stage {
            Stage::Starting => ("finding starts", 0.0, String::new()),
            Stage::Filtering(swarms) => {
                let passes: usize = swarms.iter().map(|swarm| swarm.passes).sum();
                let detail =
                    format!("{} starts, {} particles", swarms.len(), self.estimator.particles);
                ("iterated filtering", passes as f64 / (PASSES * swarms.len()) as f64, detail)
            }
            Stage::Climbing(climbs) => ("climbing", 0.5 * share_done(climbs), highest(climbs)),
            Stage::Summit(climb) => ("climbing", 0.75, highest(std::slice::from_ref(climb))),
            Stage::Profiling(top, sides) => {
                let done =
                    sides.iter().map(Side::share_done).sum::<f64>() / sides.len().max(1) as f64;
                ("profiling", done, format!("maximum {:.2}", top.height.value))
            }
        };
        Progress { stage, done, detail }
    }

    /// The best point so far, with whatever is known of its profiles.
    fn best(&self, probe: &mut Probe) -> Result<(Top, Vec<Side>)> {
        let places: Vec<Vec<f64>> = match &self.stage {
            Stage::Profiling(top, sides) => return Ok((top.clone(), sides.clone())),
            Stage::Starting => Vec::new(),
            Stage::Filtering(swarms) => swarms.iter().map(Swarm::mean).collect(),
            Stage::Climbing(climbs) => climbs.iter().map(|climb| climb.centre.clone()).collect(),
            Stage::Summit(climb) => vec![climb.centre.clone()],
        };
        let best = ranked(probe, &places, 2)?.first().ok_or_else(no_possible_end)?.0;
        let widths: Vec<f64> = probe.surface.ranges.iter().map(|range| range.spread).collect();
        let climb = Climb::new(places[best].clone(), diagonal(&widths), 0.0, Purpose::Summit);
        Ok((Top::new(probe, &climb)?, Vec::new()))
    }

    /// How many starts ended near the best of them. Iterated filtering ends a little short.
    fn agreeing_starts(&self) -> usize {
        let margin = if self.estimator.is_exact() { 0.01 } else { 2.0 };
        let is_near =
            |end: &&(_, Estimate)| end.1.value + 2.0 * end.1.se > self.ends[0].1.value - margin;
        self.ends.iter().filter(is_near).count()
    }

    /// A profile stops where it first falls below its cutoff, and so misses a second peak.
    fn rival(&self, problem: &Problem, cutoff: f64, intervals: &[Interval]) -> Option<String> {
        let mut high = self.ends.iter().filter(|end| end.1.value - 2.0 * end.1.se > cutoff);
        high.find_map(|(z, height)| {
            let values = problem.point(z).ok()??.values;
            let is_outside =
                |&at: &usize| values[at] < intervals[at].lower || values[at] > intervals[at].upper;
            let name = (0..values.len()).find(is_outside)?;
            Some(format!(
                "the log-likelihood is also {:.2} at {}, outside that interval, which covers only \
                 the highest peak. Rule one of them out by the priors' ranges",
                height.value,
                listed(&[(&problem.names()[name], values[name])])
            ))
        })
    }

    fn doubts(&self, top: &Top, sides: &[Side]) -> Vec<String> {
        let mut doubts = Vec::new();
        if !top.climb.has_converged || top.overtopped_by(sides).is_some() {
            doubts.push(
                "the last climb did not settle, so the likelihood may be higher nearby, and the \
                 standard errors are rough. Compare another seed, and look at the profiles"
                    .into(),
            );
        }
        if self.agreeing_starts() == 1 && self.ends.len() > 1 {
            doubts.push(format!(
                "only one of {} starts ended near this maximum, so there may be a higher one. \
                 Compare another seed, or narrow the priors",
                self.ends.len()
            ));
        }
        if top.climb.noise > 1.5 {
            doubts.push(format!(
                "with {} particles the log-likelihood is so noisy that its stated error is too \
                 small, and the maximum is drawn to where it is quieter. Give more particles, or \
                 try another filter",
                self.estimator.particles
            ));
        }
        doubts
    }

    pub(super) fn into_fit(self, job: &Job, ranges: &[Range], is_complete: bool) -> Result<Fit> {
        let surface = self.surface(job, ranges);
        let (top, sides) = self.best(&mut Probe::new(surface, job.seed.named("unfinished")))?;
        let mut warnings = match (is_complete, &self.stage) {
            (true, _) => self.doubts(&top, &sides),
            (false, Stage::Profiling(..)) => vec![format!(
                "NOT FINISHED: the budget of {} counted CPU seconds ended during the profiles, so \
                 some intervals are missing. Raise the budget",
                job.options.budget
            )],
            (false, _) => vec![format!(
                "NOT CONVERGED: the budget of {} counted CPU seconds ended before the maximum was \
                 found, so do not rely on these numbers. Raise the budget",
                job.options.budget
            )],
        };
        warnings.extend(self.warnings.iter().cloned());
        let dependences = Dependence::all(&surface, &top.point, &top.climb.axes);
        let curvature = top.climb.curvature.as_ref();
        let (intervals, profiles) =
            intervals(&surface, &top.point, &dependences, curvature, &sides, &mut warnings);
        warnings.extend(
            sides.first().and_then(|side| self.rival(job.problem, side.cutoff, &intervals)),
        );

        let mut facts =
            vec![("starts", self.ends.len()), ("agreeing_starts", self.agreeing_starts())];
        facts.extend(self.has_iterated.then_some(("passes", PASSES)));
        let search = if self.has_iterated { "iterated filtering" } else { "Newton's method" };
        let mut notes = Vec::from_iter((!self.ends.is_empty()).then(|| {
            format!(
                "{search} from {} starts, of which {} ended near the best",
                self.ends.len(),
                self.agreeing_starts()
            )
        }));
        if let Some(side) = sides.first().filter(|_| !surface.is_exact()) {
            notes.push(format!(
                "fresh likelihoods had {} particles. The intervals reach {:.2} below the maximum in \
                 place of 1.92, to allow for Monte Carlo error",
                self.estimator.particles,
                top.height.value - side.cutoff
            ));
        }
        let answer = Answer::Maximum { point: top.point, intervals, profiles };
        Ok(Fit {
            log_likelihood: Some(top.height),
            is_complete,
            facts: facts.into_iter().map(|(name, count)| (name.into(), count as f64)).collect(),
            notes,
            warnings,
            seconds: self.seconds - job.spent(),
            ..Fit::new(FitMethod::Mle, self.estimator, job.problem, answer)
        })
    }
}
