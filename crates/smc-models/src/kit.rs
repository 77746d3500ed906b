//! A model, with every filter that it supports.
//!
//! The general filters need only a [`Model`]. Proposals, Rao-Blackwellised filters and closed forms
//! are particular to one model, so it hands the kit a way to make each. Where it has none, the kit
//! keeps the reason, which is what a user sees on asking for that filter.

use std::sync::Arc;

use smc_core::filters::{Bootstrap, Lagged};
use smc_core::{Error, FeynmanKac, Filter, Model, Quadrature, Result, Signature, Simulator, Step};
use smc_kalman::{Kalman, Latent, LinearGaussian, Linearised};

use crate::predict::Predictor;
use crate::written::{Moves, Written};
use crate::{Division, suggest};

type Make<T> = Arc<dyn Fn() -> Result<T> + Send + Sync>;
type Named = Vec<(String, Make<Box<dyn FeynmanKac>>)>;
type Bind = Arc<dyn Fn(&[(&str, f64)]) -> Result<Kit> + Send + Sync>;

/// An exact filter that needs no quadrature.
#[derive(Clone)]
enum ClosedForm {
    Kalman(Make<Kalman>),
    Other(Make<Box<dyn Filter>>),
}

/// What is known of one model. Each getter gives a fresh value, or says why the model has none.
#[derive(Clone)]
pub struct Kit {
    signature: Signature,
    simulator: Result<Arc<dyn Simulator>, &'static str>,
    model: Result<Box<dyn Model>>,
    proposals: Named,
    marginals: Named,
    exact: Option<ClosedForm>,
    linearised: Result<Box<dyn Linearised>>,
    linear: Option<LinearGaussian>,
    /// The place among `marginals` of the filter that `linear` gave.
    linear_marginal: Option<usize>,
    /// What makes this kit anew with other parameters. Adding to a kit drops it, since the new kit
    /// would lack the addition.
    binder: Option<Bind>,
    /// For a model that is written as equations.
    written: Option<Arc<dyn Written>>,
}

fn unsupported<T>(why: &str) -> Result<T> {
    Err(Error::Unsupported(why.into()))
}

/// The proposal called `name`, or the first.
fn pick<'a>(names: Vec<&'a str>, name: Option<&'a str>, none: &str) -> Result<&'a str> {
    let Some(&first) = names.first() else { return unsupported(none) };
    match name.unwrap_or(first) {
        name if names.contains(&name) => Ok(name),
        name => Err(Error::Invalid(format!(
            "`proposal`: the model has none called `{name}`; {}",
            suggest(name, names)
        ))),
    }
}

fn make(choices: &Named, name: &str) -> Option<Result<Box<dyn FeynmanKac>>> {
    choices.iter().find(|choice| choice.0 == name).map(|(_, make)| make())
}

impl Kit {
    /// The kit of `model`, which supports the general filters.
    pub fn new(model: impl Into<Box<dyn Model>>) -> Self {
        let model = model.into();
        Self { model: Ok(model.clone()), ..Self::bare(model.signature().clone()) }
    }

    /// The kit of a model that has no likelihood given its state, and so needs filters of its own.
    pub fn bare(signature: Signature) -> Self {
        Self {
            signature,
            simulator: Err("the model cannot be simulated"),
            model: unsupported("the observation has no density given the state"),
            proposals: Vec::new(),
            marginals: Vec::new(),
            exact: None,
            linearised: unsupported("the model has no linearisation"),
            linear: None,
            linear_marginal: None,
            binder: None,
            written: None,
        }
    }

    /// The kit of a linear Gaussian model.
    pub fn from_linear(linear: LinearGaussian) -> Self {
        Self { model: linear.model(), ..Self::bare(linear.signature().clone()) }
            .with_simulator(linear.clone())
            .with_linear(linear)
    }

    /// Lets the model be simulated.
    #[must_use]
    pub fn with_simulator(self, simulator: impl Simulator + 'static) -> Self {
        self.with_shared_simulator(Arc::new(simulator))
    }

    pub(crate) fn with_shared_simulator(self, simulator: Arc<dyn Simulator>) -> Self {
        Self { simulator: Ok(simulator), binder: None, ..self }
    }

    /// Adds a guided filter. The first that is added is the default.
    #[must_use]
    pub fn with_proposal(
        mut self,
        name: &str,
        make: impl Fn() -> Result<Box<dyn FeynmanKac>> + Send + Sync + 'static,
    ) -> Self {
        self.proposals.push((name.into(), Arc::new(make)));
        Self { binder: None, ..self }
    }

    /// Adds a Rao-Blackwellised filter. The first that is added is the default.
    #[must_use]
    pub fn with_rao_blackwell(
        mut self,
        name: &str,
        make: impl Fn() -> Result<Box<dyn FeynmanKac>> + Send + Sync + 'static,
    ) -> Self {
        self.marginals.push((name.into(), Arc::new(make)));
        Self { binder: None, ..self }
    }

    /// Sets the exact filter, in place of quadrature.
    #[must_use]
    pub fn with_exact(
        self,
        make: impl Fn() -> Result<Box<dyn Filter>> + Send + Sync + 'static,
    ) -> Self {
        Self { exact: Some(ClosedForm::Other(Arc::new(make))), binder: None, ..self }
    }

    pub(crate) fn with_exact_kalman(
        self,
        make: impl Fn() -> Result<Kalman> + Send + Sync + 'static,
    ) -> Self {
        Self { exact: Some(ClosedForm::Kalman(Arc::new(make))), binder: None, ..self }
    }

    /// Allows the extended Kalman filter.
    #[must_use]
    pub fn with_linearised(self, linearised: impl Linearised + 'static) -> Self {
        Self { linearised: Ok(Box::new(linearised)), binder: None, ..self }
    }

    pub(crate) fn without_model(self, why: &str) -> Self {
        Self { model: unsupported(why), ..self }
    }

    pub(crate) fn without_simulator(self, why: &'static str) -> Self {
        Self { simulator: Err(why), ..self }
    }

    pub(crate) fn with_written(self, written: Arc<dyn Written>) -> Self {
        Self { written: Some(written), ..self }
    }

    pub(crate) fn without_linearised(self, why: String) -> Self {
        Self { linearised: Err(Error::Unsupported(why)), ..self }
    }

    /// Adds the filters of the same model in linear Gaussian form.
    #[must_use]
    pub fn with_linear(mut self, linear: LinearGaussian) -> Self {
        let guided = linear.clone();
        let marginal = linear.clone();
        let exact = linear.clone();
        let name = if linear.has_counts() { "mode" } else { "optimal" };
        if self.proposals.is_empty() {
            self = self.with_proposal(name, move || Ok(Latent::guided(guided.clone()).into()));
        }
        if linear.is_direct() {
            self = self.with_exact_kalman(move || Kalman::new(exact.clone()));
        }
        Self {
            linear: Some(linear),
            linear_marginal: Some(self.marginals.len()),
            ..self.with_rao_blackwell(name, move || {
                Ok(Latent::rao_blackwell(marginal.clone()).into())
            })
        }
    }

    pub(crate) fn with_binder(
        self,
        bind: impl Fn(&[(&str, f64)]) -> Result<Kit> + Send + Sync + 'static,
    ) -> Self {
        Self { binder: Some(Arc::new(bind)), ..self }
    }

    /// The same model with other values of these parameters, bit for bit as if it had been
    /// compiled or built with them. Equations are not compiled again.
    #[doc(hidden)]
    pub fn bind(&self, changes: &[(&str, f64)]) -> Result<Kit> {
        match &self.binder {
            Some(bind) => bind(changes),
            None => unsupported(
                "a kit that was put together by hand cannot take other parameters; build it in a \
                 `ModelKind`",
            ),
        }
    }

    /// The names of the states, observations, inputs and parameters.
    pub fn signature(&self) -> &Signature {
        &self.signature
    }

    /// What draws series from the model.
    pub fn simulator(&self) -> Result<&dyn Simulator> {
        self.simulator.as_deref().or_else(|why| unsupported(why))
    }

    /// The model in the form that the general filters take.
    pub fn model(&self) -> Result<Box<dyn Model>> {
        self.model.clone()
    }

    /// The model in linear Gaussian form.
    pub fn linear(&self) -> Option<&LinearGaussian> {
        self.linear.as_ref()
    }

    /// The bootstrap filter.
    pub fn bootstrap(&self) -> Result<Box<dyn FeynmanKac>> {
        match (self.model(), &self.linear) {
            (Err(_), Some(linear)) => Ok(Latent::bootstrap(linear.clone())?.into()),
            (model, _) => Ok(Bootstrap::new(model?).into()),
        }
    }

    /// The names of the guided filters' proposals, the best first.
    pub fn proposals(&self) -> impl Iterator<Item = &str> {
        self.proposals.iter().map(|(name, _)| name.as_str())
    }

    /// The names of the Rao-Blackwellised filters' proposals, the best first.
    pub fn rao_blackwell_proposals(&self) -> impl Iterator<Item = &str> {
        let found = self.written.iter().flat_map(|written| written.rao_blackwell_proposals());
        self.marginals
            .iter()
            .map(|(name, _)| name.as_str())
            .chain(found.map(|name| -> &str { name }))
    }

    /// The guided filter with the named proposal, or the best.
    pub fn guided(&self, proposal: Option<&str>) -> Result<Box<dyn FeynmanKac>> {
        if self.proposals.is_empty() && self.written.is_some() {
            // If the observation has no density, that is the reason to give.
            self.model.as_ref().map_err(Error::clone)?;
        }
        let none = match self.written {
            Some(_) => "the model offers no proposal but its transition, which has no normal draw",
            None => "the model offers no proposal but its transition",
        };
        let name = pick(self.proposals().collect(), proposal, none)?;
        make(&self.proposals, name).unwrap_or_else(|| unsupported(none))
    }

    /// The Rao-Blackwellised filter with the named proposal, or the best.
    pub fn rao_blackwell(&self, proposal: Option<&str>) -> Result<Box<dyn FeynmanKac>> {
        self.rao_blackwell_lagged(proposal, None)
    }

    /// The same, with its states stacked with their last `lag` values.
    #[doc(hidden)]
    pub fn rao_blackwell_lagged(
        &self,
        proposal: Option<&str>,
        lag: Option<usize>,
    ) -> Result<Box<dyn FeynmanKac>> {
        let mut none = String::from("no part of the model can be integrated out");
        if let Some((name, why)) = self.division().and_then(|division| division.sampled.first()) {
            none +=
                &format!(", as `{name}` {} (line {} of `{}`)", why.message, why.line, why.section);
        }
        let name = pick(self.rao_blackwell_proposals().collect(), proposal, &none)?;
        match (make(&self.marginals, name), &self.written, lag) {
            (Some(filter), _, Some(lag)) => Ok(Lagged::new(filter?, lag)?.into()),
            (Some(filter), _, None) => filter,
            (None, Some(written), _) => written.rao_blackwell(name, lag.unwrap_or(0)),
            (None, None, _) => unsupported(&none),
        }
    }

    /// The linear Gaussian form, if [`Kit::rao_blackwell`] with this proposal is the filter of it.
    #[doc(hidden)]
    pub fn rao_blackwell_linear(&self, proposal: Option<&str>) -> Option<&LinearGaussian> {
        let chosen = self
            .rao_blackwell_proposals()
            .position(|name| proposal.is_none_or(|proposal| proposal == name))?;
        self.linear().filter(|_| self.linear_marginal == Some(chosen))
    }

    /// The Kalman filter, if that is what [`Kit::exact`] gives.
    #[doc(hidden)]
    pub fn exact_kalman(&self) -> Option<Kalman> {
        match &self.exact {
            Some(ClosedForm::Kalman(make)) => make().ok(),
            _ => None,
        }
    }

    /// Whether [`Kit::exact`] needs no quadrature.
    pub fn has_closed_form(&self) -> bool {
        self.exact.is_some()
    }

    /// The exact filter: a closed form, or else quadrature for a scalar state.
    pub fn exact(&self) -> Result<Box<dyn Filter>> {
        match &self.exact {
            Some(ClosedForm::Kalman(make)) => Ok(Box::new(make()?)),
            Some(ClosedForm::Other(make)) => make(),
            None => Ok(Box::new(Quadrature::new(self.model()?)?)),
        }
    }

    /// The extended Kalman filter, which for a linear model is the Kalman filter.
    pub fn extended_kalman(&self) -> Result<Kalman> {
        match &self.linear {
            Some(linear) if linear.is_direct() => Kalman::new(linear.clone()),
            _ => Kalman::extended(self.linearised.clone()?),
        }
    }
}

/// What the readers of data, and the writers of warnings and predictions, ask of a model.
#[doc(hidden)]
impl Kit {
    /// The law of the observations given the states.
    pub fn predictor(&self) -> Result<Predictor> {
        let simulator = self.simulator.clone().or_else(unsupported)?;
        Ok(Predictor(match (&self.written, &self.linear) {
            (Some(written), _) => written.clone(),
            _ if simulator.hidden() == 0 => Arc::new(simulator),
            (_, Some(linear)) => linear.model().map(|_| Arc::new(linear.clone()))?,
            _ => return unsupported("the model draws its observations only along a whole path"),
        }))
    }

    /// What the equations alone show to be risky, each with its cure.
    pub fn caveats(&self) -> &[String] {
        self.written.as_ref().map_or(&[], |written| written.caveats())
    }

    /// Says so if the equations have a state that [`Kit::extended_kalman`] can never learn.
    pub fn extended_kalman_caveat(&self) -> Option<String> {
        self.written.as_ref()?.extended_kalman_caveat()
    }

    /// What Rao-Blackwellisation finds in the equations.
    pub fn division(&self) -> Option<&Division> {
        self.written.as_ref().map(|written| written.division())
    }

    /// The nanoseconds that one particle takes to move and be weighed, on average over `steps`.
    /// They are counted from the equations, so a model in Rust has none.
    pub fn work(&self, moves: Moves, steps: &[Step]) -> Option<f64> {
        let written = self.written.as_ref().filter(|_| !steps.is_empty())?;
        let total: Option<f64> = steps.iter().map(|step| written.work(moves, step)).sum();
        Some(total? / steps.len() as f64)
    }

    /// Whether the equations read `t`, which counts rows whatever their times.
    pub fn reads_step_number(&self) -> bool {
        self.written.as_ref().is_some_and(|written| written.reads_step_number())
    }

    /// The states that go back to zero after every row.
    pub fn resets(&self) -> &[String] {
        self.written.as_ref().map_or(&[], |written| written.resets())
    }

    /// The limits at which an observation is censored in a row with these named inputs. A limit is
    /// infinite if there is none, and NaN if it depends on more than inputs and parameters.
    pub fn censoring(&self, observation: usize, inputs: &[f64]) -> (f64, f64) {
        match (&self.written, &self.linear) {
            (Some(written), _) => written.censoring(observation, inputs),
            (_, Some(linear)) => linear.censoring(observation),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// Whether anything may read that input in a row with these observations, where NaN is missing.
    pub fn reads_input(&self, input: usize, first_row: bool, observed: &[f64]) -> bool {
        self.written.as_ref().is_none_or(|written| written.reads_input(input, first_row, observed))
    }
}
