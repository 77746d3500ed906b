//! Fits as the cells of a study.

use crate::*;

/// Each y is normal about `mean` with variance 2, so the posterior, the evidence and the maximum are
/// known. The five values have the mean 0.8, and their squares about it sum to 2.5.
const CONJUGATE: &str = "\
version: 1
model:
  params: {prior_sd: 1}
  priors: mean ~ normal(0, prior_sd); twice = 2 * mean
  initial: x ~ normal(mean, 1)
  transition: x ~ normal(mean, 1)
  observation: y ~ normal(x, 1)
data: {file: y.csv}
runs: 8
fits:
  pmmh: {filter: {kind: bootstrap, resampling: stratified}, particles: 30, ess: 100}
figures: {}
";

fn conjugate(more: &str) -> Project {
    let project = Project::new(&format!("{CONJUGATE}{more}"));
    project.write("experiments/y.csv", "y\n0.8\n-0.2\n1.8\n0.3\n1.3\n");
    project
}

/// The value and the Monte Carlo error of the one row of the summary with these cells.
#[track_caller]
fn summary(project: &Project, keys: &[(&str, &str)]) -> (f64, f64) {
    let mut found = rows(&project.result("summary.csv"));
    found.retain(|row| keys.iter().all(|(key, value)| row[*key] == *value));
    assert_eq!(found.len(), 1, "{keys:?}");
    (number(&found[0], "value"), number(&found[0], "mc_se"))
}

/// Student's t with 7 degrees of freedom passes this once in a thousand times.
const T_7: f64 = 5.4;

#[test]
fn a_swept_prior_gives_the_exact_posteriors_and_verdicts() {
    let project = conjugate(
        "sweep: {model.params.prior_sd: [1, 0.25]}
published:
  - {source: Right, metric: estimate, of: {prior_sd: 1, state: mean}, value: 0.57, decimals: 2}
  - {source: Wrong, metric: estimate, of: {prior_sd: 1, state: mean}, value: 0.80, decimals: 2, replicates: 8}\n",
    );
    project.run("reproduce s", 0);
    for prior_sd in [1.0_f64, 0.25] {
        let precision = 2.5 + prior_sd.powi(-2);
        let swept = prior_sd.to_string();
        for (metric, exact) in
            [("estimate", 2.0 / precision), ("uncertainty", precision.powf(-0.5))]
        {
            let keys = [("model.params.prior_sd", &*swept), ("state", "twice"), ("metric", metric)];
            let (value, se) = summary(&project, &keys);
            assert_close(value, 2.0 * exact, T_7 * se);
        }
    }
    let verdicts = rows(&project.result("verdicts.csv"));
    assert_eq!([&verdicts[0]["verdict"], &verdicts[1]["verdict"]], ["matches", "differs"]);
    assert_has(&project.result("report.md"), &["Fit pmmh: auto", "mean ~ normal(0, prior_sd)"]);
}

#[test]
fn loglik_is_the_maximum_or_the_evidence() {
    let project = conjugate("");
    project.run(
        "reproduce s --set fits.mle.method=mle --set fits.smc.method=smc2 --set fits.pmmh=",
        0,
    );
    let of = |fit, metric| summary(&project, &[("filter", fit), ("metric", metric), ("state", "")]);
    let maximum = -2.5 * (4.0 * std::f64::consts::PI).ln() - 2.5 / 4.0;
    assert_close(of("mle", "loglik_mean").0, maximum, 1e-6);
    let (evidence, se) = of("smc", "loglik_mean");
    assert_close(evidence, maximum - 0.5 * 3.5f64.ln() - 0.5 * 0.64 / 1.4, T_7 * se);
    let mut runs = rows(&project.result("fits.csv"));
    runs.retain(|run| run["filter"] == "mle" && run["parameter"] == "mean");
    assert_eq!(runs.len(), 1, "an exact maximum is sought once");
    assert_close(number(&runs[0], "uncertainty"), 0.4f64.sqrt(), 1e-3);
    assert_close(number(&runs[0], "upper"), 0.8 + 1.96 * 0.4f64.sqrt(), 1e-2);
}

#[test]
fn fits_resume_and_merge_to_the_same_bytes() {
    let project = conjugate("");
    project.run("reproduce s --set runs=3 --threads 1", 0);
    assert_has(&project.run("reproduce s --threads 3", 0).err, &["reused 3 of 8"]);
    project
        .shell("for part in 1 2 3; do smc-bench reproduce s --shard $part/3 --out parts; done", 0);
    project.run("merge parts --out whole", 0);
    for file in ["runs.csv", "fits.csv", "summary.csv"] {
        assert_eq!(project.read(&format!("whole/s/{file}")), project.result(file));
    }
    let changed = project.run("reproduce s --set fits.*.chains=2", 0).err;
    assert_has(&changed, &["8 runs to do, because the settings of `pmmh` changed"]);
}

#[test]
fn the_fit_command_and_replay_make_a_run_again() {
    let project = conjugate("");
    project.run("reproduce s --set runs=2", 0);
    let run = &rows(&project.result("fits.csv"))[2];
    assert_eq!([&run["run"], &run["parameter"], &run["particles_used"]], ["2", "mean", "30"]);
    let settings = "--filter bootstrap --set filter.resampling=stratified --particles 30 --ess 100";
    let line = format!(
        "fit experiments/s.yaml experiments/y.csv {settings} --out again --seed {}",
        run["seed"]
    );
    assert_eq!(rows(&project.run(&line, 0).out)[0]["mean"], run["estimate"]);
    assert_eq!(project.run("replay s --run 2", 0).out, project.read("again/draws.csv"));
}

#[test]
fn a_baseline_holds_fits() {
    let project = conjugate("");
    project.run("bless", 0);
    assert_has(&project.run("check", 0).out, &["identical"]);
    assert_has(&project.run("check --reseed 1", 0).out, &["consistent"]);
    assert_has(&project.run("check --set fits.pmmh.ess=50", 1).out, &["`fits.pmmh.ess` was"]);
}

#[test]
fn intervals_cover_the_simulated_values() {
    let project =
        conjugate("metrics: [estimate_bias, estimate_rmse, coverage_percent]\nstates: mean\n");
    project.edit(
        "experiments/s.yaml",
        "{file: y.csv}\nruns: 8",
        "{simulate: {steps: 8, series: 60}}",
    );
    project.edit("experiments/s.yaml", "{prior_sd: 1}", "{prior_sd: 30, mean: 3}");
    project.run("reproduce s --set fits.pmmh.filter=exact", 0);
    // Under so wide a prior the estimate is the mean of 8 values, whose sd is 0.5.
    let root_series = 60f64.sqrt();
    for (metric, exact, sd) in [
        ("estimate_bias", 0.0, 0.5),
        ("estimate_rmse", 0.5, 0.354),
        ("coverage_percent", 95.0, 21.8),
    ] {
        assert_close(summary(&project, &[("metric", metric)]).0, exact, 3.3 * sd / root_series);
    }
    let is_covered = |run: &&Row| (number(run, "lower")..number(run, "upper")).contains(&3.0);
    let covered = rows(&project.result("fits.csv")).iter().filter(is_covered).count();
    assert_close(
        summary(&project, &[("metric", "coverage_percent")]).0,
        covered as f64 / 0.6,
        1e-9,
    );
}

#[test]
fn a_fit_that_ends_with_its_budget_is_never_averaged() {
    let project = conjugate("");
    let short = "reproduce s --set runs=1 --set fits.pmmh.ess=1e6 --set fits.pmmh.budget=0.5";
    assert_has(&project.run(short, 1).err, &["1 of 1 run failed", "raise `budget`"]);
    let run = &rows(&project.result("runs.csv"))[0];
    assert_eq!([&run["status"], &run["last_mean"]], ["unfinished", ""]);
    project.run(&format!("{short} --set fits.pmmh.may_fail=true"), 0);
}

#[test]
fn faulty_fits_are_refused_before_any_work() {
    let project = conjugate("");
    for (change, expected) in [
        ("model.priors=", "a fit needs `priors`"),
        ("fits.pmmh.method=gibs", "gibbs"),
        ("fits.pmmh.ess=1", "fits.pmmh.ess"),
        ("fits.pmmh.filter.sampler=mcmc", "unbiased"),
        ("fits.pmmh.filter.particles=5", "unknown key `particles`"),
        ("fits.pmmh.filter=liu-west", "fits.pmmh"),
        ("filters.pmmh.kind=exact", "has this label too"),
        ("model.own=mean", "each series by itself"),
        ("states=x", "estimates none of these"),
        ("reference=exact", "values of mean"),
    ] {
        assert_has(&project.run(&format!("validate s --set {change}"), 2).err, &[expected]);
    }
}

#[test]
fn shards_of_version_3_keep_their_fits() {
    let project = Project::new(STUDY);
    let shards = workspace().join("crates/smc-bench/tests/fixtures/version-3/shards");
    ended(project.command("merge --out merged").arg(shards).output().unwrap(), 0);
    let fits = rows(&project.read("merged/fitted/fits.csv"));
    assert!(fits.len() == 2 && fits.iter().all(|run| number(run, "ess_bulk") > 100.0));
}
