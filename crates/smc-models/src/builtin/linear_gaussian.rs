//! The general model of Andrieu and Doucet (2002), with its matrices given as parameters.

use nalgebra::{DMatrix, DVector};
use serde_json::Value;
use smc_core::{Domain, Error, PriorTiming, Result, Signature};
use smc_kalman::{LinearGaussian, Link, System, Trials};

use super::matrices::{matrix, names, numbers, vector};
use crate::{Kit, ModelKind};

const LINKS: &str = "direct, binary, poisson, {censored: {lower: L, upper: U}}, {ordered: [CUTS]} \
                     or {binomial: TRIALS or an input's name}";

pub(super) fn kind() -> ModelKind {
    let about = "x = transition x[t-1] + state_offset + state_input u + v, and a latent value \
                 observation x + obs_offset + obs_input u + w, which is seen as `observed` says \
                 (Andrieu and Doucet 2002). A matrix is a list of rows, a diagonal, or a multiple \
                 of the identity.";
    let kind = ModelKind::new("linear-gaussian", about, |params| {
        Ok(Kit::from_linear(read(&|name| params.get(name), params.prior())?))
    });
    with_matrices(kind)
        .other("cross_cov", "Covariance of v with w at the same step. Default: zero.")
        .other(
            "observed",
            &format!(
                "One of {LINKS}; or a list of those, one for each observation. Default: direct."
            ),
        )
}

/// The parameters that each regime of a switching model may set for itself.
pub(super) const DYNAMIC: [(&str, &str); 8] = [
    ("transition", "Default: the identity."),
    ("state_cov", "Covariance of v; it may be singular. Default: the identity."),
    ("state_offset", "Default: zero."),
    ("state_input", "A row for each state and a column for each input. Default: zero."),
    ("observation", "A row for each observation. Default: the first states, one for each."),
    ("obs_cov", "Covariance of w; it may be singular. Default: the identity, but zero for counts."),
    ("obs_offset", "Default: zero."),
    ("obs_input", "A row for each observation and a column for each input. Default: zero."),
];

/// Adds the parameters that this model and the switching one have in common.
pub(super) fn with_matrices(kind: ModelKind) -> ModelKind {
    let kind = kind
        .other("states", "Their names. Default: x, or x1, x2 and so on.")
        .other("observations", "Their names. Default: y, or y1, y2 and so on.")
        .other("inputs", "The names of the known series u. Default: none.")
        .other("initial_mean", "Default: zero.")
        .other("initial_cov", "It may be singular. Default: the identity.");
    DYNAMIC.iter().fold(kind, |kind, (name, about)| kind.other(name, about))
}

fn link(value: &Value, inputs: &[String]) -> Option<Link> {
    let entry = value.as_object().filter(|map| map.len() == 1).and_then(|map| map.iter().next());
    let (name, argument) =
        entry.map_or((value.as_str(), &Value::Null), |(name, argument)| (Some(name), argument));
    Some(match (name?, argument) {
        ("direct", Value::Null) => Link::Direct,
        ("binary", Value::Null) => Link::binary(),
        ("poisson", Value::Null) => Link::Poisson,
        ("ordered", cuts) => Link::Ordered(numbers(cuts)?),
        ("binomial", Value::String(name)) => {
            Link::Binomial(Trials::Input(inputs.iter().position(|input| input == name)?))
        }
        ("binomial", trials) => {
            let trials = trials
                .as_f64()
                .filter(|&trials| Domain::closed(1.0, 4e9).whole().contains(trials))?;
            Link::Binomial(Trials::Fixed(trials as u32))
        }
        ("censored", Value::Object(limits))
            if !limits.is_empty() && limits.keys().all(|key| key == "lower" || key == "upper") =>
        {
            let limit = |key, none| limits.get(key).map_or(Some(none), Value::as_f64);
            Link::Censored(limit("lower", f64::NEG_INFINITY)?, limit("upper", f64::INFINITY)?)
        }
        _ => return None,
    })
}

/// The names of the states, observations and inputs. Their numbers follow from whatever is given.
fn signature<'a>(get: &impl Fn(&str) -> Option<&'a Value>) -> Result<Signature> {
    let len = |name: &str| get(name).and_then(Value::as_array).map(Vec::len);
    let rows = get("observation")
        .and_then(Value::as_array)
        .filter(|rows| rows.iter().all(Value::is_array));
    let columns = rows
        .map_or(len("observation"), |rows| rows.first().and_then(Value::as_array).map(Vec::len));
    let n = ["transition", "initial_mean", "state_cov", "initial_cov", "state_offset"]
        .into_iter()
        .find_map(len)
        .or(columns)
        .unwrap_or(1);
    let m = rows.map(Vec::len).or(["obs_cov", "observed", "obs_offset"].into_iter().find_map(len));
    let states = names("states", get("states"), "x", n)?;
    let m = m.unwrap_or(if get("observation").is_some_and(Value::is_number) {
        states.len()
    } else {
        1
    });
    let signature = Signature::new(states, names("observations", get("observations"), "y", m)?);
    Domain::closed(1.0, 500.0).check("states", signature.states.len() as f64)?;
    Domain::closed(1.0, 500.0).check("observations", signature.observations.len() as f64)?;
    Ok(signature.with_inputs(names("inputs", get("inputs"), "u", 0)?))
}

/// How each observation is seen.
fn links(observed: Option<&Value>, signature: &Signature) -> Result<Vec<Link>> {
    let count = signature.observations.len();
    let links: Option<Vec<Link>> = match observed {
        None => Some(vec![Link::Direct; count]),
        Some(Value::Array(each)) => {
            each.iter().map(|value| link(value, &signature.inputs)).collect()
        }
        Some(all) => link(all, &signature.inputs).map(|link| vec![link; count]),
    };
    links.filter(|links| links.len() == count).ok_or_else(|| {
        Error::Invalid(format!("`observed` must be {LINKS}; or a list of {count} of those"))
    })
}

/// The model whose parameters `get` gives by name.
pub(super) fn read<'a>(
    get: &impl Fn(&str) -> Option<&'a Value>,
    prior: PriorTiming,
) -> Result<LinearGaussian> {
    let signature = signature(get)?.with_prior(prior);
    let (n, m) = (signature.states.len(), signature.observations.len());
    let links = links(get("observed"), &signature)?;
    let mut system = System::new(n, m, signature.inputs.len());
    for (index, link) in links.iter().enumerate() {
        system.obs_cov[(index, index)] =
            f64::from(!matches!(link, Link::Poisson | Link::Binomial(_)));
    }
    let (mut initial_mean, mut initial_cov) = (DVector::zeros(n), DMatrix::identity(n, n));
    for (name, slot) in [
        ("transition", &mut system.transition),
        ("state_cov", &mut system.state_cov),
        ("state_input", &mut system.state_input),
        ("observation", &mut system.observation),
        ("obs_cov", &mut system.obs_cov),
        ("obs_input", &mut system.obs_input),
        ("cross_cov", &mut system.cross_cov),
        ("initial_cov", &mut initial_cov),
    ] {
        if let Some(given) = matrix(name, get(name), slot.shape())? {
            *slot = given;
        }
    }
    for (name, slot) in [
        ("state_offset", &mut system.state_offset),
        ("obs_offset", &mut system.obs_offset),
        ("initial_mean", &mut initial_mean),
    ] {
        if let Some(given) = vector(name, get(name), slot.len())? {
            *slot = given;
        }
    }
    let mut model =
        LinearGaussian::new(signature, system)?.with_initial(initial_mean, &initial_cov)?;
    for (index, link) in links.into_iter().enumerate() {
        model = model.with_link(index, link)?;
    }
    Ok(model)
}
