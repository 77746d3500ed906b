//! Conditional SMC against a posterior whose paths can all be listed, and particle Gibbs against
//! posteriors that are known exactly.

use smc_analysis::FilterKind;
use smc_analysis::fit::*;
use smc_core::smoothing::Conditional;
use smc_core::{PriorTiming, ScalarRng, Seed, Series};
use smc_models::Equations;

use crate::Y;
use crate::fitting::*;

fn gibbs() -> Options {
    Options { method: FitMethod::Gibbs, ..bootstrap() }
}

/// The joint probability of a chain of zeros and ones, and of what is seen of its last states.
fn probability(path: &[f64], y: &[f64]) -> f64 {
    let chance = |value: f64, p: f64| if value == 1.0 { p } else { 1.0 - p };
    let moves = path.windows(2).map(|pair| chance(pair[1], 0.15 + 0.6 * pair[0]));
    let seen = path[path.len() - y.len()..].iter().zip(y).filter(|row| !row.1.is_nan());
    let seen = seen.map(|(x, &y)| chance(y, 0.1 + 0.7 * x));
    chance(path[0], 0.4) * moves.chain(seen).product::<f64>()
}

/// Pearson's statistic for the paths that one sweep makes of draws from the exact posterior, and
/// the share of them that it changed. A path has four states, so there are 15 degrees of freedom.
fn after_one_sweep(prior: PriorTiming, y: &[f64], particles: usize, sweeps: u64) -> (f64, f64) {
    let (moves, seen) = ("x ~ bernoulli(0.15 + 0.6 * x[t-1])", "y ~ bernoulli(0.1 + 0.7 * x)");
    let kit = Equations::new("x ~ bernoulli(0.4)", moves, seen).prior(prior).compile().unwrap();
    let series = Series::scalar(y);
    let mut sampler = Conditional::new(kit.model().unwrap(), &series.step(1)).unwrap();
    let paths: Vec<Vec<f64>> =
        (0..16).map(|bits| (0..4).map(|at| f64::from((bits >> at) & 1)).collect()).collect();
    let total: f64 = paths.iter().map(|path| probability(path, y)).sum();
    let exact: Vec<f64> = paths.iter().map(|path| probability(path, y) / total).collect();
    for (path, exact) in paths.iter().zip(&exact) {
        assert!((sampler.log_density(&series, path).unwrap() - (exact * total).ln()).abs() < 1e-12);
    }
    let (mut counts, mut changed, mut rng) = ([0.0; 16], 0.0, ScalarRng::new(1));
    for sweep in 0..sweeps {
        let old = &paths[rng.category(&exact)];
        let new =
            sampler.sweep(&series, Some(old), particles, Seed::new(2).numbered(sweep)).unwrap();
        counts[paths.iter().position(|path| *path == new).unwrap()] += 1.0;
        changed += f64::from(new != *old);
    }
    let term = |(count, p): (&f64, &f64)| (count - p * sweeps as f64).powi(2) / (p * sweeps as f64);
    (counts.iter().zip(&exact).map(term).sum(), changed / sweeps as f64)
}

#[test]
fn one_sweep_leaves_the_exact_posterior_unchanged() {
    for (prior, y, particles, sweeps) in [
        (PriorTiming::AtFirstObservation, &[1.0, 0.0, 1.0, 0.0][..], 5, 200_000),
        (PriorTiming::BeforeFirstObservation, &[1.0, f64::NAN, 0.0], 2, 100_000),
        // More than a block holds.
        (PriorTiming::AtFirstObservation, &[1.0, 0.0, 1.0, 0.0], 600, 3000),
    ] {
        let (statistic, changed) = after_one_sweep(prior, y, particles, sweeps);
        // Chance exceeds this once in ten thousand.
        assert!(statistic < 44.3 && changed > 0.3, "{particles}: {statistic}, {changed}");
    }
}

/// The mean and sd of the one parameter's posterior, from the exact likelihood on a grid.
fn by_quadrature(problem: &Problem) -> (f64, f64) {
    let exact = Estimator { filter: FilterKind::Exact, particles: 1 };
    let mut sums = [0.0; 3];
    for node in -400..400 {
        let Some(point) = problem.point(&[f64::from(node) * 0.025]).unwrap() else { continue };
        let log_likelihood = problem.log_likelihood(&point, &exact, 0.into()).unwrap();
        let weight = (point.log_prior + log_likelihood).exp();
        (0..3).for_each(|power| sums[power] += weight * point.values[0].powi(power as i32));
    }
    let mean = sums[1] / sums[0];
    (mean, (sums[2] / sums[0] - mean * mean).sqrt())
}

#[test]
fn a_parameter_of_any_equation_gets_its_exact_posterior() {
    let y = [1.5, 0.3, f64::NAN, 2.8, 1.0, 2.2];
    let (moves, seen) = ("x ~ normal(0.8 * x[t-1], 1)", "y ~ normal(x, 1)");
    for (model, priors) in [
        (Equations::new("x ~ normal(0, 1)", "x ~ normal(x[t-1], a)", seen), "a ~ gamma(4, 4)"),
        (Equations::new("x ~ normal(0, 1)", moves, "y ~ normal(x, a)"), "a ~ gamma(4, 4)"),
        (Equations::new("x ~ normal(a, 1)", moves, seen), "a ~ normal(0, 2)"),
        (Equations::new("x = a", moves, seen), "a ~ normal(0, 2)"),
        (
            Equations::new("x = a", moves, seen).prior(PriorTiming::BeforeFirstObservation),
            "a ~ normal(0, 2)",
        ),
        (
            Equations::new(
                "x ~ normal(0, 1); v ~ normal(0, 1)",
                "v ~ normal(a * v[t-1], 1); x ~ normal(x[t-1] + v, 1)",
                seen,
            ),
            "a ~ uniform(-1, 1)",
        ),
    ] {
        let problem = problem(model, priors, &[], &[&y]);
        let (mean, sd) = by_quadrature(&problem);
        assert_matches(
            &fitted(&problem, &Options { particles: Some(5), ..gibbs() }).2[0],
            mean,
            sd,
        );
    }
}

#[test]
fn series_have_their_own_values_about_a_shared_one() {
    let (north, south) = (Y.map(|y| y + 3.0), Y);
    let priors = "m ~ normal(0, 5); a ~ normal(m, 2)";
    let summaries =
        fitted(&problem(noise_about("a"), priors, &["a"], &[&north, &south]), &gibbs()).2;
    // A series' mean is normal about m, with a variance of 4 + 2/5.
    let (variance, pull): (f64, f64) = (1.0 / (1.0 / 25.0 + 2.0 / 4.4), 0.4 / 4.4);
    let mean = variance * 3.48 / 4.4;
    assert_matches(&summaries[0], mean, variance.sqrt());
    let sd = (4.0 * pull + pull * pull * variance).sqrt();
    assert_matches(&summaries[1], pull * mean + (1.0 - pull) * 3.24, sd);
}

#[test]
fn the_particles_grow_until_sweeps_renew_the_paths() {
    let sharp = Equations::new("x ~ normal(a, 1)", "x ~ normal(a, 1)", "y ~ normal(x, 0.03)");
    let (fit, _, summaries) = fitted(&problem(sharp, "a ~ normal(0, 1)", &[], &[&Y]), &gibbs());
    assert!(fit.estimator.particles > 16 && fact(&fit, "renewal") > 0.45, "{:?}", fit.facts);
    assert_matches(&summaries[0], 1.2 / 6.0009, (1.0009 / 6.0009f64).sqrt());
}

#[test]
fn an_exact_likelihood_needs_no_paths() {
    let problem = problem(noise_about("a"), "a ~ normal(0, 1)", &[], &[&Y]);
    let (fit, _, summaries) = fitted(&problem, &Options { filter: None, ..gibbs() });
    assert!(
        fit.estimator.is_exact() && fit.notes.iter().any(|note| note.contains("integrated out"))
    );
    assert_matches(&summaries[0], 0.6 / 3.5, 3.5f64.sqrt().recip());
}

#[test]
fn what_conditional_smc_cannot_run_is_refused_with_a_cure() {
    let summed =
        Equations::new("x ~ normal(0, 1)", "e ~ normal(0, 1); x = x[t-1] + e", "y ~ normal(x, a)");
    for (model, options, words) in [
        (summed, gibbs(), "`pmmh` and `smc2` do without"),
        (noise_about("a"), Options { particles: Some(1), ..gibbs() }, "2 or more"),
        (noise_about("a"), Options { filter: Some(FilterKind::Guided), ..gibbs() }, "use `pmmh`"),
    ] {
        let problem = problem(model, "a ~ gamma(2, 2)", &[], &[&Y]);
        let error = fit(&problem, &options, None, &mut Unwatched).unwrap_err();
        assert!(error.message.contains(words), "{error}");
    }
}
