//! What the tests of all methods of fitting share, and what each method must do.

use std::ops::ControlFlow;

use smc_analysis::fit::*;
use smc_analysis::{Definition, FilterKind, NamedSeries};
use smc_core::Series;
use smc_models::Equations;

use crate::Y;

pub fn problem(equations: Equations, priors: &str, own: &[&str], data: &[&[f64]]) -> Problem {
    let own: Vec<String> = own.iter().map(|&name| name.into()).collect();
    let model = PriorModel::compile(Definition::Equations(equations), priors, &own).unwrap();
    let name = |index: usize| if data.len() == 1 { String::new() } else { format!("s{index}") };
    let named = |(index, y): (usize, &&[f64])| NamedSeries::new(name(index), Series::scalar(y));
    Problem::new(&model, data.iter().enumerate().map(named).collect()).unwrap()
}

/// Each row is normal about `mean`, with a variance of 2.
pub fn noise_about(mean: &str) -> Equations {
    Equations::new("x ~ normal(0, 1)", "x ~ normal(0, 1)", &format!("y ~ normal(x + {mean}, 1)"))
}

pub fn bootstrap() -> Options {
    Options { filter: Some(FilterKind::Bootstrap), ..Options::default() }
}

pub fn fitted(problem: &Problem, options: &Options) -> (Fit, Draws, Vec<Summary>) {
    let fit = fit(problem, options, None, &mut Unwatched).unwrap().unwrap();
    let Answer::Posterior { draws, summaries } = fit.answer.clone() else { panic!("{fit:?}") };
    (fit, draws, summaries)
}

/// The error of an sd is that of a law with a kurtosis of 5.
#[track_caller]
pub fn assert_matches(found: &Summary, mean: f64, sd: f64) {
    assert!(found.has_converged(), "{found:?}");
    assert!((found.mean - mean).abs() < 4.0 * found.mc_se, "{found:?} against {mean}");
    let ess = found.ess_bulk.min(found.ess_tail);
    assert!((found.sd / sd - 1.0).abs() < 4.0 / ess.sqrt(), "{found:?} against {sd}");
}

pub fn fact(fit: &Fit, name: &str) -> f64 {
    fit.facts.iter().find(|fact| fact.0 == name).unwrap().1
}

pub fn nile_flow() -> Vec<f64> {
    let rows = include_str!("../../../../data/nile.csv").lines().skip(1);
    rows.map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect()
}

pub fn nile() -> Problem {
    let level =
        Equations::new("x ~ normal(1000, 500)", "x ~ normal(x[t-1], q)", "y ~ normal(x, h)");
    problem(level, "h ~ uniform(0, 500); q ~ uniform(0, 200)", &[], &[&nile_flow()])
}

/// Cancels at its second pause, so that each call makes one round.
#[derive(Default)]
struct Interrupter {
    has_paused: bool,
    saved: Option<Saved>,
}

impl Watcher for Interrupter {
    fn pause(&mut self, _: &Progress, saved: &dyn Fn() -> Saved) -> ControlFlow<()> {
        if !std::mem::replace(&mut self.has_paused, true) {
            return ControlFlow::Continue(());
        }
        self.saved = Some(saved());
        ControlFlow::Break(())
    }
}

#[test]
fn neither_threads_nor_interruptions_change_a_bit() {
    let shorter = &Y[..3];
    let model = Equations::new("x ~ normal(0, 1)", "x ~ normal(0, 1)", "y ~ normal(x + a, b)");
    let problem = problem(model, "a ~ normal(0, 1); b ~ uniform(0.5, 2)", &["a"], &[&Y, shorter]);
    let pools = [1, 2, 3].map(|count| rayon::ThreadPoolBuilder::new().num_threads(count).build());
    for method in [FitMethod::Pmmh, FitMethod::Gibbs, FitMethod::Smc2, FitMethod::Mle] {
        let options = Options { method, ess: 100.0, ..bootstrap() };
        let whole = fit(&problem, &options, None, &mut Unwatched).unwrap().unwrap();
        let (mut stored, mut calls) = (None::<Vec<u8>>, 0);
        let pieced = loop {
            calls += 1;
            let saved = stored.map(|bytes| postcard::from_bytes(&bytes).unwrap());
            let (pool, mut watcher) = (pools[calls % 3].as_ref().unwrap(), Interrupter::default());
            match pool.install(|| fit(&problem, &options, saved, &mut watcher)).unwrap() {
                Some(fit) => break fit,
                None => stored = Some(postcard::to_stdvec(&watcher.saved.unwrap()).unwrap()),
            }
        };
        let [whole, pieced] = [whole, pieced].map(|fit| postcard::to_stdvec(&fit).unwrap());
        assert!(calls > 5 && pieced == whole, "{method:?}: {calls}");
    }
}

/// Keeps what is saved when the budget ends.
struct Thrifty(Option<Saved>);

impl Watcher for Thrifty {
    fn pause(&mut self, _: &Progress, _: &dyn Fn() -> Saved) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn exhausted(&mut self, saved: &dyn Fn() -> Saved) {
        self.0 = Some(saved());
    }
}

#[test]
fn a_budget_that_ends_at_any_stage_says_so_and_a_larger_one_goes_on() {
    let problem = problem(noise_about("a"), "a ~ normal(0, 1)", &[], &[&[Y, Y].concat()]);
    for method in [FitMethod::Pmmh, FitMethod::Gibbs, FitMethod::Smc2, FitMethod::Mle] {
        let options = Options { method, ess: 100.0, ..bootstrap() };
        let whole = fit(&problem, &options, None, &mut Unwatched).unwrap().unwrap();
        let (mut watcher, mut ended) = (Thrifty(None), 0);
        for tenth in 1..10 {
            let short = Options { budget: whole.seconds * f64::from(tenth) / 10.0, ..options };
            match fit(&problem, &short, watcher.0.clone(), &mut watcher) {
                Err(error) => {
                    assert!(error.message.contains("before a start was found"), "{error}")
                }
                Ok(fit) => {
                    let Fit { is_complete, warnings, .. } = fit.unwrap();
                    ended += usize::from(!is_complete);
                    let is_loud =
                        |text: &String| text.starts_with("NOT ") && text.contains("budget");
                    assert!(is_complete || warnings.iter().any(is_loud), "{warnings:?}");
                }
            }
        }
        let resumed = fit(&problem, &options, watcher.0, &mut Unwatched).unwrap().unwrap();
        assert!(ended > 0 && resumed.answer == whole.answer, "{method:?}: {ended}");
    }
}
