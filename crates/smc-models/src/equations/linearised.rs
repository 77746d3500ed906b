//! Equations for the extended Kalman filter: each distribution stands in as the normal with its
//! mean and variance, and the functions are replaced by their tangents. For a linear Gaussian
//! model that changes nothing, so the same code gives its exact filter.

use std::sync::{Arc, OnceLock};

use nalgebra::{DMatrix, DVector};
use smc_core::{Error, Result, Signature, Step};
use smc_kalman::{Linearised, System};

use super::binding::Binding;
use super::calculus::{Row, degree, jacobian, normal_draws, substitute};
use super::distributions::Family;
use super::flat::shown;
use super::graph::{Expr, Graph, TooLarge};
use super::known::Known;
use super::lower::Mode;
use super::op::Op;
use super::source::Source;
use super::tape::Tape;
use super::tree::Section;
use super::variable::Sample;

/// The most states and observations for which matrices are kept. A step's work grows with the cube.
pub(super) const MAX_SIZE: usize = 500;

/// One section where its noise is zero.
pub(super) struct Linear<'g> {
    pub(super) values: Vec<Expr<'g>>,
    /// The slopes of each value: in the states, and then in the section's normal draws.
    pub(super) slopes: Vec<Row<'g>>,
    pub(super) draws: Vec<Expr<'g>>,
}

impl<'g> Linear<'g> {
    pub(super) fn new(
        source: &Source,
        graph: &'g Graph,
        section: Section,
    ) -> Result<Self, TooLarge> {
        let lowered = source.lower(graph, section, Mode::Sample(Sample::Gaussian));
        let draws = normal_draws(&lowered.values);
        let mut slopes = jacobian(&lowered.values, &[source.given(graph), draws.clone()].concat())?;
        let zeros = vec![graph.number(0.0); draws.len()];
        let entries: Vec<Expr> = slopes.iter().flat_map(|row| row.values().copied()).collect();
        let settled = substitute(&entries, &draws, &zeros, false);
        for (slope, settled) in slopes.iter_mut().flat_map(|row| row.values_mut()).zip(settled) {
            *slope = settled;
        }
        let mut values = substitute(&lowered.values, &draws, &zeros, true);
        for (index, variable) in lowered.variables.iter().enumerate() {
            // An angle is expected on the turn of the circle on which it was observed.
            if section == Section::Observation && variable.law.family.is_angle() {
                let y = graph.leaf(Op::Observed(index));
                let mean = values[index];
                values[index] = y.equals(y).select(y - (y - mean).wrapped(), mean);
            }
        }
        Ok(Self { values, slopes, draws })
    }
}

/// A [`Linear`] that can be evaluated.
#[derive(Debug)]
struct Entries {
    tape: Tape,
    /// The row and column of each output: the values, and then their slopes.
    places: Vec<(usize, usize)>,
    shape: (usize, usize),
}

/// A section near one state `x`, as `offset + slopes x` and a normal noise.
struct Tangent {
    offset: DVector<f64>,
    slopes: DMatrix<f64>,
    noise_cov: DMatrix<f64>,
}

impl Tangent {
    fn mean(&self, x: &[f64]) -> DVector<f64> {
        &self.offset + self.slopes.transpose().tr_mul(&DVector::from_column_slice(x))
    }

    /// This tangent followed by `next`.
    fn then(&self, next: Self) -> Self {
        let carried = product(&product(&next.slopes, &self.noise_cov), &next.slopes.transpose());
        let mut noise_cov = carried + next.noise_cov;
        noise_cov.fill_upper_triangle_with_lower_triangle();
        Self {
            offset: next.offset + next.slopes.transpose().tr_mul(&self.offset),
            slopes: product(&next.slopes, &self.slopes),
            noise_cov,
        }
    }
}

/// nalgebra's own product picks its instructions by the CPU, and so would give other bits on another.
fn product(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    left.transpose().tr_mul(right)
}

impl Entries {
    fn new(source: &Source, section: Section) -> Result<Self, TooLarge> {
        let graph = Graph::default();
        let Linear { values: mut outputs, slopes, draws } = Linear::new(source, &graph, section)?;
        let shape = (outputs.len(), 1 + source.states.len() + draws.len());
        let mut places: Vec<_> = (0..outputs.len()).map(|row| (row, 0)).collect();
        for (row, slopes) in slopes.iter().enumerate() {
            places.extend(slopes.keys().map(|column| (row, 1 + column)));
            outputs.extend(slopes.values());
        }
        Ok(Self { tape: Tape::new(&outputs), places, shape })
    }

    /// The values, and then a column of slopes for each state and each draw.
    fn evaluate(&self, known: Known, at: &[f64]) -> Result<DMatrix<f64>> {
        let mut all = DMatrix::zeros(self.shape.0, self.shape.1);
        let values = self.tape.evaluate(known, at, None)?;
        self.places.iter().zip(values).for_each(|(&place, value)| all[place] = value);
        Ok(all)
    }

    fn tangent(&self, known: Known, at: &[f64]) -> Result<Tangent> {
        let all = self.evaluate(known, at)?;
        let slopes = all.columns(1, at.len()).into_owned();
        let loadings = all.columns_range(1 + at.len()..).transpose();
        let offset = all.column(0) - slopes.transpose().tr_mul(&DVector::from_column_slice(at));
        Ok(Tangent { offset, slopes, noise_cov: loadings.tr_mul(&loadings) })
    }
}

/// What a model offers the Kalman filters.
#[derive(Debug)]
pub(super) struct Slopes {
    source: Arc<Source>,
    /// For each section, made when a filter first needs them.
    entries: OnceLock<Result<Vec<Entries>, TooLarge>>,
    exact: bool,
}

impl Slopes {
    pub(super) fn new(source: &Arc<Source>) -> Result<Self, String> {
        let graph = Graph::default();
        let mut exact = true;
        if source.states.len().max(source.observations.len()) > MAX_SIZE {
            return Err(format!("the model has more than {MAX_SIZE} states or observations"));
        }
        for section in Section::ALL {
            let lowered = source.lower(&graph, section, Mode::Sample(Sample::Gaussian));
            let drawn =
                source.flat(section).settings().filter(|(_, equation)| equation.draw().is_some());
            let names: Vec<&str> = match section {
                Section::Observation => {
                    source.signature.observations.iter().map(String::as_str).collect()
                }
                _ => drawn.map(|(name, _)| shown(name)).collect(),
            };
            for (variable, name) in lowered.variables.iter().zip(names) {
                let is_discrete_state = section != Section::Observation && variable.is_discrete();
                let obstacles = [
                    (variable.is_truncated(), "is truncated"),
                    (variable.is_limited(), "is censored"),
                    (is_discrete_state, "is a discrete state"),
                    (variable.law.moments().is_none(), "has a distribution without a variance"),
                ];
                if let Some((_, why)) = obstacles.iter().find(|obstacle| obstacle.0) {
                    return Err(format!("in `{}`, `{name}` {why}", section.name()));
                }
                exact &= variable.is_plain(Family::Normal);
            }
            let variables = [source.given(&graph), normal_draws(&lowered.values)].concat();
            exact &= degree(&lowered.values, &variables) <= 1;
        }
        Ok(Self { source: Arc::clone(source), entries: OnceLock::new(), exact })
    }

    /// Whether the model is linear and Gaussian already.
    pub(super) fn are_exact(&self) -> bool {
        self.exact
    }

    fn of(&self, section: Section) -> Result<&Entries> {
        let make = || {
            Section::ALL.into_iter().map(|section| Entries::new(&self.source, section)).collect()
        };
        let all = self.entries.get_or_init(make).as_ref().map_err(|_| {
            Error::Unsupported(
                "the equations have too many derivatives; use the bootstrap filter".into(),
            )
        })?;
        Ok(&all[section as usize])
    }
}

/// A model's slopes, with values for its parameters.
#[derive(Clone, Debug)]
pub(super) struct Tangents {
    slopes: Arc<Slopes>,
    binding: Binding,
}

impl Tangents {
    pub(super) fn new(slopes: Arc<Slopes>, binding: Binding) -> Self {
        Self { slopes, binding }
    }
}

impl Linearised for Tangents {
    fn signature(&self) -> &Signature {
        &self.binding.signature
    }

    fn set_parameters(&mut self, values: &[f64]) -> Result {
        self.binding.set_all(values)
    }

    fn initial(&mut self, step: &Step) -> Result<(DVector<f64>, DMatrix<f64>)> {
        let origin = vec![0.0; self.binding.signature.states.len()];
        let prior = self.slopes.of(Section::Initial)?.tangent(self.binding.at(step), &origin)?;
        Ok((prior.offset, prior.noise_cov))
    }

    fn initial_loadings(&mut self, step: &Step) -> Result<Option<DMatrix<f64>>> {
        let origin = vec![0.0; self.binding.signature.states.len()];
        let all = self.slopes.of(Section::Initial)?.evaluate(self.binding.at(step), &origin)?;
        Ok(Some(all.columns_range(1 + origin.len()..).into_owned()))
    }

    /// Sub-steps are joined, each linearised where the one before it led.
    fn transition(&mut self, step: &Step, at: &[f64], system: &mut System) -> Result {
        let entries = self.slopes.of(Section::Transition)?;
        let mut joined = entries.tangent(self.binding.at(step), at)?;
        for known in self.binding.along(step).skip(1) {
            joined = joined.then(entries.tangent(known, joined.mean(at).as_slice())?);
        }
        system.state_offset = joined.offset;
        system.transition = joined.slopes;
        system.state_cov = joined.noise_cov;
        Ok(())
    }

    fn observation(&mut self, step: &Step, at: &[f64], system: &mut System) -> Result {
        let tangent = self.slopes.of(Section::Observation)?.tangent(self.binding.at(step), at)?;
        system.obs_offset = tangent.offset;
        system.observation = tangent.slopes;
        system.obs_cov = tangent.noise_cov;
        Ok(())
    }
}
