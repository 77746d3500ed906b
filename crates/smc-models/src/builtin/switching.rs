//! A linear Gaussian model with regimes (Doucet, Godsill and Andrieu 2000, examples 6 and 7).

use nalgebra::DMatrix;
use serde_json::{Value, json};
use smc_core::{Error, Result};
use smc_kalman::{MarkovChain, Switching};

use super::linear_gaussian::{DYNAMIC, read, with_matrices};
use super::matrices::{matrix, vector};
use crate::{Kit, ModelKind, Params, suggest};

pub(super) fn kind() -> ModelKind {
    let about = "The linear-gaussian model, observed directly with a diagonal obs_cov, whose \
                 matrices follow the Markov chain `regime`. Its exact filter sums over all paths, \
                 so it takes at most 20 steps with two regimes.";
    with_matrices(ModelKind::new("switching", about, build))
        .other(
            "regimes",
            "For each regime, counted from 0, the matrices that it changes. Default: [{}, \
             {obs_cov: 25}].",
        )
        .other(
            "switch",
            "Row i holds the probabilities of the regime after i. Default: stay with probability \
             0.9.",
        )
        .other("initial_regime", "The prior probabilities of the regimes. Default: equal.")
}

fn build(params: &Params) -> Result<Kit> {
    let default = json!([{}, {"obs_cov": 25}]);
    let listed = params
        .get("regimes")
        .unwrap_or(&default)
        .as_array()
        .and_then(|all| all.iter().map(Value::as_object).collect::<Option<Vec<_>>>());
    let listed = listed
        .filter(|all| all.len() > 1)
        .ok_or(Error::Invalid("`regimes` must list two or more maps of matrices".into()))?;
    let mut regimes = Vec::new();
    for (index, own) in listed.iter().enumerate() {
        let known = DYNAMIC.map(|(name, _)| name);
        if let Some(key) = own.keys().find(|key| !known.contains(&key.as_str())) {
            return Err(Error::Invalid(format!(
                "`regimes`: regime {index} cannot set `{key}`; {}",
                suggest(key, known)
            )));
        }
        regimes.push(
            read(&|name| own.get(name).or(params.get(name)), params.prior())
                .map_err(|why| Error::Invalid(format!("{why}, in regime {index}")))?,
        );
    }
    let count = regimes.len();
    let default_chance = |from, to| if from == to { 0.9 } else { 0.1 / (count - 1) as f64 };
    let sticky = DMatrix::from_fn(count, count, default_chance);
    let switch = matrix("switch", params.get("switch"), (count, count))?.unwrap_or(sticky);
    let initial = vector("initial_regime", params.get("initial_regime"), count)?
        .unwrap_or(vec![1.0 / count as f64; count].into());
    let model = Switching::new(regimes, MarkovChain::new(initial.as_slice(), &switch)?)?;
    let [optimal, prior, chain, exact] = std::array::from_fn(|_| model.clone());
    Ok(Kit::new(model.clone())
        .with_simulator(model)
        .with_rao_blackwell("optimal", move || Ok(optimal.optimal()))
        .with_rao_blackwell("prior", move || Ok(prior.prior()))
        .with_rao_blackwell("sum-chain", move || chain.chain_integrated())
        .with_exact(move || Ok(exact.all_paths())))
}
