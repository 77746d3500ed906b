//! What a filter expects of each observation before it sees it, and where the observation then falls.
//!
//! A copy of the filter steps over the row as if it were missing. Where that gives no normal law of
//! the observations, states are drawn from it, and an observation from each. The share of that law
//! below the value seen is the PIT (Rosenblatt 1952).

use std::f64::consts::TAU;

use smc_core::math::normal_cdf;
use smc_core::{BLOCK, Block, BlockMut, Filter, Law, Moments, Series, Step, Stream};

use super::follow::checked_step;
use crate::{Analysis, Description, Error, ErrorKind, FilterKind, Result, Start};

/// The fewest draws that a prediction is made from, with particles and without.
const DRAWS: usize = 10_000;
const EXACT_DRAWS: usize = 50_000;

/// One observation, given the rows before it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    pub description: Description,
    /// The probability of a value below the one that was seen, which is uniform under a true model.
    /// A value that has a probability of its own gets a random share of that. NaN if it is missing.
    pub pit: f64,
}

impl Prediction {
    pub const UNKNOWN: Self = Self { description: Description::UNKNOWN, pit: f64::NAN };
}

fn describe(law: &Law, moments: Moments) -> Description {
    let quantiles = law.quantiles(&Description::PROBABILITIES);
    let quantiles = std::array::from_fn(|index| quantiles[index]);
    Description { mean: moments.mean, sd: moments.sd(), quantiles }
}

impl Analysis {
    /// Equally likely states under `filter`, as a column for each.
    fn states(&self, filter: &dyn Filter, count: usize, rng: &mut Stream) -> Result<Vec<Vec<f64>>> {
        let width = self.model.signature().states.len();
        if filter.signature().states.len() > width {
            return Err(Error::unsupported(
                "a filter that learns parameters cannot predict observations; `fit` does both",
            ));
        }
        if let Some(draws) = filter.draws(count, rng) {
            return Ok(draws);
        }
        if width > 1 {
            return Err(Error::unsupported(format!(
                "`{}` cannot draw this model's states together, and so cannot predict \
                 observations; `{}` can",
                self.kind.name(),
                FilterKind::Bootstrap.name()
            )));
        }
        // Quantiles of a mixture are slow to find, so each serves for many draws.
        let offset = rng.uniforms(1)[0];
        let distinct = count.min(500);
        let shares: Vec<_> =
            (0..distinct).map(|at| (at as f64 + offset) / distinct as f64).collect();
        Ok(vec![filter.law(0).quantiles(&shares).repeat(count / distinct)])
    }

    /// For each observation, its law and moments, and the probabilities of less than its value and of
    /// at most that. `filter` has seen the steps before `step`. What has no closed form comes from
    /// `count` draws.
    pub(crate) fn expect(
        &self,
        filter: &dyn Filter,
        step: &Step,
        count: usize,
        rng: &mut Stream,
    ) -> Result<Vec<(Law, Moments, [f64; 2])>> {
        let mut expected = self.expect_without_angles(filter, step, count, rng)?;
        let signature = self.signature();
        for (index, (law, moments, ranks)) in expected.iter_mut().enumerate() {
            if !signature.angles.contains(&signature.observations[index]) {
                continue;
            }
            *law = law.clone().unwound();
            *moments = law.moments_of(|_| {});
            let y = step.y[index];
            let nearest_turn = y - TAU * ((y - moments.mean) / TAU).round();
            *ranks = [law.cdf(nearest_turn); 2];
        }
        Ok(expected)
    }

    /// The same, without regard for angles.
    fn expect_without_angles(
        &self,
        filter: &dyn Filter,
        step: &Step,
        count: usize,
        rng: &mut Stream,
    ) -> Result<Vec<(Law, Moments, [f64; 2])>> {
        let mut ahead = dyn_clone::clone_box(filter);
        let observations = step.y.len();
        ahead.step(&vec![f64::NAN; observations], step.inputs)?;
        if let Some(normals) =
            (0..observations).map(|index| ahead.predicted(index)).collect::<Option<Vec<_>>>()
        {
            let expected = |(moments, y): (Moments, &f64)| {
                (Law::normal(moments), moments, [normal_cdf((y - moments.mean) / moments.sd()); 2])
            };
            return Ok(normals.into_iter().zip(step.y).map(expected).collect());
        }
        let predictor = self.model.kit().predictor()?;
        let states = self.states(&*ahead, count, rng)?;
        let count = states[0].len();
        let mut draws = vec![Vec::new(); observations];
        let mut ranks = vec![[0.0; 2]; observations];
        for first in (0..count).step_by(BLOCK) {
            let rows = first..count.min(first + BLOCK);
            let block: Vec<f64> =
                states.iter().flat_map(|column| column[rows.clone()].to_vec()).collect();
            let block = Block::new(&block, states.len());
            let mut drawn = vec![0.0; observations * rows.len()];
            predictor.draw(step, block, &mut BlockMut::new(&mut drawn, observations), rng)?;
            draws.iter_mut().zip(drawn.chunks(rows.len())).for_each(|(all, new)| all.extend(new));
            for (index, rank) in
                ranks.iter_mut().enumerate().filter(|(index, _)| !step.y[*index].is_nan())
            {
                let (mut below, mut at_most) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
                predictor.cdf(step, index, block, &mut below, &mut at_most, rng)?;
                rank[0] += below.iter().sum::<f64>() / count as f64;
                rank[1] += at_most.iter().sum::<f64>() / count as f64;
            }
        }
        let expected = |(draws, ranks): (Vec<f64>, [f64; 2])| {
            let law = Law::points(draws, vec![1.0; count]);
            let moments = law.moments_of(|_| {});
            (law, moments, ranks)
        };
        Ok(draws.into_iter().zip(ranks).map(expected).collect())
    }

    /// `filter` has seen the steps before `step`.
    pub(super) fn predict(
        &self,
        filter: &dyn Filter,
        step: &Step,
        start: Start,
    ) -> Result<Vec<Prediction>> {
        let rng = &mut Stream::new(start.seed.named("predictions").numbered(step.t as u64));
        let count = if self.is_random() { DRAWS.max(start.particles) } else { EXACT_DRAWS };
        let expected = self.expect(filter, step, count, rng)?;
        let prediction =
            |((law, moments, [below, at_most]), y): ((Law, _, [f64; 2]), &f64)| Prediction {
                description: describe(&law, moments),
                pit: match y.is_nan() {
                    true => f64::NAN,
                    false => (below + rng.uniforms(1)[0] * (at_most - below)).clamp(0.0, 1.0),
                },
            };
        Ok(expected.into_iter().zip(step.y).map(prediction).collect())
    }

    /// For each step of the run that `start` gives, the prediction of each observation. Steps without
    /// observations at the end are forecasts. Where the run fails, the predictions stop.
    #[doc(hidden)]
    pub fn predictions(&self, series: &Series, start: Start) -> Result<Vec<Vec<Prediction>>> {
        let mut estimator = (self.recipe.make)(start, false)?;
        let mut all = Vec::new();
        for step in series.steps() {
            self.beat()?;
            match self.predict(estimator.filter(), &step, start) {
                Ok(predictions) => all.push(predictions),
                Err(error) if error.kind == ErrorKind::Unsupported => return Err(error),
                Err(_) => break,
            }
            if checked_step(estimator.filter(), step.y, step.inputs).is_err() {
                break;
            }
        }
        Ok(all)
    }
}
