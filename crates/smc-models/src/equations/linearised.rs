//! Equations for the extended Kalman filter: each distribution stands in as the normal with its
//! mean and variance, and the functions are replaced by their tangents.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use smc_core::{Result, Signature, Step};
use smc_kalman::{Linearised, System};

use super::binding::Binding;
use super::calculus::{degree, derivatives};
use super::distributions::Family;
use super::graph::{Expr, Graph, reachable};
use super::lower::Mode;
use super::op::Op;
use super::source::{Section, Source};
use super::tape::Tape;

/// The most states for which derivatives are taken. Their number grows with its square.
const MAX_STATES: usize = 100;

#[derive(Debug)]
pub(super) struct Slopes {
    /// For each section: its values, their slopes in each state, and their slopes in each normal
    /// draw.
    tapes: Vec<Tape>,
    exact: bool,
}

/// The standard normal draws that `outputs` depend on.
pub(super) fn normal_draws<'g>(outputs: &[Expr<'g>]) -> Vec<Expr<'g>> {
    reachable(outputs).into_iter().filter(|node| matches!(node.op(), Op::Normal(_))).collect()
}

impl Slopes {
    pub(super) fn new(source: &Source) -> Result<Self, String> {
        let graph = Graph::default();
        let (given, mut tapes, mut exact) = (source.given(&graph), Vec::new(), true);
        if given.len() > MAX_STATES {
            return Err(format!("the model has more than {MAX_STATES} states"));
        }
        for section in [Section::Initial, Section::Transition, Section::Observation] {
            let observed = section == Section::Observation;
            let mut lowered = if observed {
                source.observe(&graph, &given)
            } else {
                source.lower(&graph, section, Mode::Gaussian)
            };
            if observed {
                lowered.states.clear();
            }
            for variable in &lowered.variables {
                let usable =
                    !variable.is_censored() && (observed || !variable.law.family.is_discrete());
                let why = || {
                    format!(
                        "`{}` has a censored value, a discrete state or a distribution without a \
                         variance",
                        section.name()
                    )
                };
                let (mean, sd) = variable.law.moments().filter(|_| usable).ok_or_else(why)?;
                lowered.states.extend(
                    observed.then(|| variable.checked(mean + sd * graph.draw(Op::Normal, &[]))),
                );
                exact &= variable.law.family == Family::Normal;
            }
            let (values, variables) =
                (&lowered.states, [given.clone(), normal_draws(&lowered.states)].concat());
            exact &= degree(values, &variables) <= 1;
            let slopes = variables.iter().flat_map(|&variable| derivatives(values, variable));
            tapes.push(Tape::new(&values.iter().copied().chain(slopes).collect::<Vec<_>>()));
        }
        Ok(Self { tapes, exact })
    }

    /// Whether the model is linear and Gaussian already.
    pub(super) fn are_exact(&self) -> bool {
        self.exact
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

    /// The offset, the slopes and the noise's covariance of a section with `rows` values.
    fn tangent(
        &self,
        section: Section,
        step: &Step,
        at: &[f64],
        rows: usize,
    ) -> Result<(DVector<f64>, DMatrix<f64>, DMatrix<f64>)> {
        let values =
            self.slopes.tapes[section as usize].evaluate(self.binding.at(step), at, None)?;
        let all = DMatrix::from_vec(rows, values.len() / rows, values);
        let (slopes, loadings) =
            (all.columns(1, at.len()).into_owned(), all.columns_range(1 + at.len()..).transpose());
        let offset = all.column(0) - slopes.transpose().tr_mul(&DVector::from_column_slice(at));
        Ok((offset, slopes, loadings.tr_mul(&loadings)))
    }
}

impl Linearised for Tangents {
    fn signature(&self) -> &Signature {
        &self.binding.signature
    }

    fn initial(&mut self, step: &Step) -> Result<(DVector<f64>, DMatrix<f64>)> {
        let states = self.binding.signature.states.len();
        self.tangent(Section::Initial, step, &vec![0.0; states], states)
            .map(|(mean, _, cov)| (mean, cov))
    }

    fn initial_loadings(&mut self, step: &Step) -> Result<Option<DMatrix<f64>>> {
        let states = self.binding.signature.states.len();
        let values = self.slopes.tapes[Section::Initial as usize].evaluate(
            self.binding.at(step),
            &vec![0.0; states],
            None,
        )?;
        let loadings = &values[states * (1 + states)..];
        Ok(Some(DMatrix::from_column_slice(states, loadings.len() / states, loadings)))
    }

    fn transition(&mut self, step: &Step, at: &[f64], system: &mut System) -> Result {
        (system.state_offset, system.transition, system.state_cov) =
            self.tangent(Section::Transition, step, at, at.len())?;
        Ok(())
    }

    fn observation(&mut self, step: &Step, at: &[f64], system: &mut System) -> Result {
        (system.obs_offset, system.observation, system.obs_cov) =
            self.tangent(Section::Observation, step, at, step.y.len())?;
        Ok(())
    }
}
