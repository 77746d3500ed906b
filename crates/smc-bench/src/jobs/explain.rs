//! `explain`: what can be integrated out of a model, and which filters it can take.

use std::fmt;

use smc_analysis::{Analysis, FilterKind, Horizon, Method, Model};
use smc_models::{Division, Mistake};

use crate::plan::Single;

/// More names than this are counted and not listed.
const MOST_NAMES: usize = 12;

/// Whether a model can take one kind of filter.
struct Verdict {
    kind: FilterKind,
    applies: bool,
    /// How it works here, or else what stands in its way.
    remark: String,
}

pub(crate) struct Explanation {
    /// What is sampled and what is integrated out, a paragraph at a time.
    paragraphs: Vec<String>,
    filters: Vec<Verdict>,
    /// Those that can also estimate the states from the whole series.
    smoothers: Vec<FilterKind>,
}

/// Whether `next` is the element of an array that comes after `name`.
fn follows(name: &str, next: &str) -> bool {
    let after = name
        .strip_suffix(']')
        .and_then(|open| open.rsplit_once('['))
        .and_then(|(array, index)| Some(format!("{array}[{}]", index.parse::<usize>().ok()? + 1)));
    after.as_deref() == Some(next)
}

fn listed<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    listed_with("and", names)
}

/// The names in quotes, with `conjunction` before the last. Runs of an array's elements are shortened.
fn listed_with<T: AsRef<str>>(conjunction: &str, names: impl IntoIterator<Item = T>) -> String {
    let all: Vec<_> = names.into_iter().collect();
    let mut names = Vec::new();
    for run in all.chunk_by(|a, b| follows(a.as_ref(), b.as_ref())) {
        match run {
            [first, _, _, .., last] => {
                names.push(format!("`{}` to `{}`", first.as_ref(), last.as_ref()))
            }
            _ => names.extend(run.iter().map(|name| format!("`{}`", name.as_ref()))),
        }
    }
    if names.len() > MOST_NAMES {
        let others = names.drain(MOST_NAMES - 1..).count();
        names.push(format!("{others} more"));
    }
    match names.split_last() {
        Some((last, earlier)) if !earlier.is_empty() => {
            format!("{} {conjunction} {last}", earlier.join(", "))
        }
        _ => names.concat(),
    }
}

/// The message with its line, and under that the term.
fn placed(term: &Mistake) -> String {
    let excerpt = term.to_string().split_off(term.message.len());
    format!("{}, in line {} of `{}`:{excerpt}", term.message, term.line, term.section)
}

fn sampled(division: &Division) -> Vec<String> {
    // The elements of an array mostly share one reason.
    let alike = division.sampled.chunk_by(|a, b| a.1 == b.1);
    let describe = |states: &[(String, Mistake)]| {
        let names = listed(states.iter().map(|state| &state.0));
        let subject = if states.len() > 1 { "Each" } else { "It" };
        format!("Sampled: {names}. {subject} {}", placed(&states[0].1))
    };
    let combinations =
        division.combinations.chunk_by(PartialEq::eq).map(|terms| match terms.len() {
            1 => {
                format!("Sampled: a combination of the integrated states. It {}", placed(&terms[0]))
            }
            count => format!(
                "Sampled: {count} combinations of the integrated states. Each {}",
                placed(&terms[0])
            ),
        });
    alike.map(describe).chain(combinations).collect()
}

fn divided(division: &Division, model: &Model) -> Vec<String> {
    let Division { linear, latent, switches, chain, .. } = division;
    if model.kit().exact_kalman().is_some() {
        return vec!["The model is linear and Gaussian, so the Kalman filter integrates out every state, and nothing need be sampled.".into()];
    }
    let mut paragraphs = Vec::new();
    if !linear.is_empty() {
        let covariance = model.kit().rao_blackwell(None).map(|filter| {
            match filter.width() > filter.signature().states.len() {
                true => "Each particle carries a Kalman filter of its own.",
                false => "All particles share one covariance.",
            }
        });
        let covariance = covariance.unwrap_or("Its Kalman filter is too large to run.");
        paragraphs.push(format!(
            "Integrated out: {}, as linear and Gaussian given what is sampled. {covariance}",
            listed(linear)
        ));
    } else if chain.is_empty() {
        paragraphs.push("Nothing can be integrated out.".into());
    } else {
        paragraphs
            .push(format!("Integrated out: {}, by summing over a finite chain.", listed(chain)));
    }
    let mut shown = division.clone();
    shown.sampled.retain(|(name, _)| !(linear.is_empty() && chain.contains(name)));
    paragraphs.extend(sampled(&shown));
    if !latent.is_empty() {
        paragraphs.push(format!(
            "Sampled: the normal value behind {}, wherever the data only bound it.",
            listed(latent)
        ));
    }
    if !switches.is_empty() {
        paragraphs.push(format!(
            "The proposal `optimal` draws {} given the observation, and `prior` blindly.",
            listed(switches)
        ));
    }
    if !(chain.is_empty() || linear.is_empty()) {
        paragraphs.push(format!(
            "The proposal `sum-chain` does the reverse: it sums out {}, and samples the rest.",
            listed(chain)
        ));
    }
    paragraphs.extend(division.unsummed.iter().map(placed));
    paragraphs
}

/// The first thing that keeps the Kalman filter from being exact.
fn obstacle_to_kalman(division: &Division) -> Option<String> {
    let at = |subject: &str, term: &Mistake| {
        format!("{subject} {} (line {} of `{}`)", term.message, term.line, term.section)
    };
    let state = division.sampled.first().map(|(name, term)| at(&format!("`{name}`"), term));
    let combination =
        || division.combinations.first().map(|term| at("a combination of states", term));
    state
        .or_else(combination)
        .or_else(|| Some(format!("`{}` only bounds a normal value", division.latent.first()?)))
}

fn verdict(kind: FilterKind, model: &Model) -> Verdict {
    let kit = model.kit();
    let obstacle = kind.obstacle(model);
    let remark = match (kind, obstacle.clone()) {
        (FilterKind::Exact, Some(why)) => match kit.division().and_then(obstacle_to_kalman) {
            Some(term) => format!("{term}, which rules out the Kalman filter; and {why}"),
            None => why,
        },
        (_, Some(why)) => why,
        (FilterKind::Exact, None) if kit.exact_kalman().is_some() => "the Kalman filter".into(),
        (FilterKind::Exact, None) if kit.has_closed_form() => {
            "in closed form, or by a finite sum".into()
        }
        (FilterKind::Exact, None) => "by quadrature".into(),
        (FilterKind::Guided, None) => {
            format!("by the proposal {}", listed_with("or", kit.proposals()))
        }
        (FilterKind::RaoBlackwell, None) => {
            let able =
                kit.rao_blackwell_proposals().filter(|name| kit.rao_blackwell(Some(name)).is_ok());
            format!("by the proposal {}", listed_with("or", able))
        }
        (FilterKind::ExtendedKalman, None) if kit.exact_kalman().is_none() => kit
            .extended_kalman_caveat()
            .map_or("as an approximation".into(), |caveat| format!("but {caveat}")),
        (FilterKind::LiuWest, None) => "given `filter.priors`".into(),
        (FilterKind::Fixed, None) => "given a `mean` and an `sd`".into(),
        _ => String::new(),
    };
    Verdict { kind, applies: obstacle.is_none(), remark }
}

pub(crate) fn run(single: &Single) -> Explanation {
    let model = &single.model;
    let signature = single.model.signature();
    let mut paragraphs = vec![format!(
        "States: {}. Observed: {}.",
        listed(&signature.states),
        listed(&signature.observations)
    )];
    paragraphs.extend(match model.kit().division() {
        Some(division) => divided(division, model),
        None => vec![built_in(model)],
    });
    paragraphs.extend(model.kit().caveats().iter().map(|caveat| format!("Beware: {caveat}")));
    let smooths =
        |kind: &FilterKind| Analysis::new(model, &Method::of_kind(*kind), Horizon::All).is_ok();
    Explanation {
        paragraphs,
        filters: FilterKind::ALL.map(|kind| verdict(kind, model)).into(),
        smoothers: FilterKind::ALL.into_iter().filter(smooths).collect(),
    }
}

/// A model in Rust shows its division only by its filter.
fn built_in(model: &Model) -> String {
    let Ok(filter) = model.kit().rao_blackwell(None) else {
        return "The model is built in, and integrates nothing out.".into();
    };
    let states = filter.signature().states.iter().enumerate();
    let (points, others): (Vec<_>, Vec<_>) =
        states.partition(|state| filter.spread(state.0) == smc_core::Spread::Point);
    let [points, others] =
        [points, others].map(|states| listed(states.into_iter().map(|state| state.1)));
    let sampled = if points.is_empty() { String::new() } else { format!(" Sampled: {points}.") };
    format!("The model is built in. Integrated out: {others}.{sampled}")
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.paragraphs.join("\n\n"))?;
        for Verdict { kind, applies, remark } in &self.filters {
            let answer = match (applies, remark.is_empty()) {
                (true, true) => "yes",
                (true, false) => "yes, ",
                (false, _) => "no: ",
            };
            writeln!(f, "{:16} {answer}{remark}", kind.name())?;
        }
        match listed(self.smoothers.iter().map(|kind| kind.name())) {
            none if none.is_empty() => {
                writeln!(f, "\nNo filter can smooth the whole series; a fixed lag asks less.")
            }
            some => writeln!(f, "\nThe whole series can be smoothed by {some}."),
        }
    }
}
