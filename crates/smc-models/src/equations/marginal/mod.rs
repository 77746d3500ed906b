//! Rao-Blackwellised filters, found from the equations alone.
//!
//! 1. The sections are lowered (`parts`), and each observation is read as a normal latent value where
//!    it is one (`evidence`).
//! 2. `split` finds the states that are linear and Gaussian given the rest, and `chain` the finite
//!    ones that can be summed out. `division` says so in words.
//! 3. `kalman` writes the Kalman filter's step into the graph (`walk`, `belief`), and `chain` the
//!    forward filter's. So they run on the vector path like any other program (`recursion`, `filter`),
//!    and cost nothing for the entries that are always zero.

mod belief;
mod chain;
mod division;
mod evidence;
mod filter;
mod kalman;
mod parts;
mod recursion;
mod split;
mod walk;

use std::sync::OnceLock;

use smc_core::{Error, FeynmanKac, Result, Step};

use super::binding::Binding;
use super::graph::{Graph, TooLarge};
use super::linearised::MAX_SIZE;
use super::mistake::Mistake;
use super::source::Source;
use super::tape::Tape;
use chain::Chain;
pub use division::Division;
use filter::Marginal;
use kalman::Proposal;
use parts::Parts;
use recursion::Recursion;
use split::Split;

pub(super) const SUM_CHAIN: &str = "sum-chain";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scheme {
    Kalman(Proposal),
    SumChain,
}

#[derive(Debug)]
struct NamedFilter {
    name: &'static str,
    scheme: Scheme,
    /// Without a lag.
    recursion: OnceLock<Result<Recursion>>,
}

/// All the Rao-Blackwellised filters of one model. Each is compiled when it is first asked for.
#[derive(Debug)]
pub(super) struct Marginals {
    pub(super) division: Division,
    /// The best first.
    filters: Vec<NamedFilter>,
    /// The densities of the observations that the Kalman filter does not take in.
    other_densities: Tape,
}

fn split(parts: &Parts) -> Option<Split> {
    (parts.source.states.len() <= MAX_SIZE).then(|| Split::new(parts)).flatten()
}

fn compile(source: &Source, scheme: Scheme, lag: usize) -> Result<Recursion> {
    let graph = Graph::default();
    let parts = Parts::new(source, &graph);
    let recursion = match scheme {
        Scheme::Kalman(proposal) => split(&parts)
            .ok_or(TooLarge)
            .and_then(|split| kalman::recursion(&parts, &split, proposal, lag)),
        Scheme::SumChain => chain::recursion(&parts, &Chain::find(&parts).0, lag),
    };
    let with_lag = if lag > 0 { " with this lag" } else { "" };
    recursion.map_err(|TooLarge| {
        Error::Unsupported(format!("what could be integrated out is too large{with_lag}"))
    })
}

impl Marginals {
    pub(super) fn new(source: &Source) -> Self {
        let graph = Graph::default();
        let parts = Parts::new(source, &graph);
        let (split, (chain, unsummed)) = (split(&parts), Chain::find(&parts));
        let division = Division::new(&parts, split.as_ref(), &chain, unsummed);
        let (is_linear, switches) = (!division.linear.is_empty(), !division.switches.is_empty());
        let is_adapted =
            switches || (division.sampled.is_empty() && division.combinations.is_empty());
        let others = parts.evidence.iter().filter(|evidence| {
            let both = evidence.latent.zip(split.as_ref().filter(|_| is_linear));
            !both.is_some_and(|(latent, split)| division::reads_linear(split, latent.mean))
        });
        let others: Vec<_> = others.map(|evidence| evidence.log_density).collect();
        let can_guide = is_linear && recursion::varies(&others);
        let filters = [
            ("mode", Scheme::Kalman(Proposal::Mode), can_guide),
            ("optimal", Scheme::Kalman(Proposal::Optimal), is_linear && is_adapted),
            ("prior", Scheme::Kalman(Proposal::Prior), is_linear && (switches || !is_adapted)),
            (SUM_CHAIN, Scheme::SumChain, !division.chain.is_empty()),
        ];
        let filters = filters.into_iter().filter(|named| named.2);
        Self {
            filters: filters
                .map(|(name, scheme, _)| NamedFilter { name, scheme, recursion: OnceLock::new() })
                .collect(),
            other_densities: Tape::new(&others),
            division,
        }
    }

    pub(super) fn names(&self) -> Vec<&'static str> {
        self.filters.iter().map(|named| named.name).collect()
    }

    /// The arguments that these parameters make impossible even with a Kalman filter.
    pub(super) fn broken_likelihood(&self, parameters: &[f64]) -> Vec<Mistake> {
        self.other_densities.broken_requirements(parameters)
    }

    fn marginal(
        &self,
        source: &Source,
        binding: &Binding,
        name: &str,
        lag: usize,
    ) -> Result<Marginal> {
        let named = self.filters.iter().find(|named| named.name == name);
        let named =
            named.ok_or_else(|| Error::Unsupported(format!("there is no proposal `{name}`")))?;
        let recursion = match lag {
            0 => named.recursion.get_or_init(|| compile(source, named.scheme, 0)).clone(),
            _ => compile(source, named.scheme, lag),
        };
        Ok(Marginal::new(recursion?, binding.clone()))
    }

    /// With a `lag`, its states are stacked with their past.
    pub(super) fn filter(
        &self,
        source: &Source,
        binding: &Binding,
        name: &str,
        lag: usize,
    ) -> Result<Box<dyn FeynmanKac>> {
        Ok(self.marginal(source, binding, name, lag)?.into())
    }

    pub(super) fn work(
        &self,
        source: &Source,
        binding: &Binding,
        name: &str,
        step: &Step,
    ) -> Option<f64> {
        Some(self.marginal(source, binding, name, 0).ok()?.work(step))
    }
}
