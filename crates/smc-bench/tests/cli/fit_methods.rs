//! `fit` with each method but the default.

use serde_json::Value;

use crate::*;

/// Each row is normal about `a`, with a variance of 2.
const MEAN: &str = "\
priors: a ~ normal(0, 1)
own: [a]
initial: x ~ normal(0, 1)
transition: x ~ normal(0, 1)
observation: y ~ normal(x + a, 1)
";
const DATA: &str = "place,y\nnorth,0.5\nnorth,1.5\nnorth,1\nsouth,-2\nsouth,-1\n";

fn fitted(model: &str, options: &str) -> (Project, Said, Value) {
    let project = project(model, DATA);
    let said = project.run(&format!("fit m.yaml d.csv --by place --out o {options}"), 0);
    let record = serde_json::from_str(&project.read("o/fit.json")).unwrap();
    (project, said, record)
}

#[track_caller]
fn assert_posterior(said: &Said) {
    let summary = rows(&said.out);
    assert_eq!([&summary[0]["parameter"], &summary[1]["parameter"]], ["a[north]", "a[south]"]);
    for (row, mean) in summary.iter().zip([0.6, -0.75]) {
        assert_close(number(row, "mean"), mean, 4.0 * number(row, "mc_se"));
    }
}

#[test]
fn mle_prints_intervals_and_says_which_ends_are_open() {
    let model = MEAN.replace("a ~ normal(0, 1)", "a ~ uniform(-2, 9)");
    let (project, said, record) = fitted(&model, "--method mle");
    assert!(said.out.starts_with("parameter,estimate,se,lower,upper\n"));
    let summary = rows(&said.out);
    assert_close(number(&summary[0], "lower"), 1.0 - 1.959964 * (2.0f64 / 3.0).sqrt(), 1e-4);
    assert_close(number(&summary[1], "estimate"), -1.5, 1e-4);
    assert_eq!(number(&summary[1], "lower"), -2.0);
    assert_has(&said.err, &["`a[south]` is open below", "at the maximum is -6.5"]);
    let south = &record["parameters"]["a[south]"];
    assert!(south["lower_is_open"] == true && south["upper_is_open"] == false);
    let top = -2.5 * (4.0 * std::f64::consts::PI).ln() - 0.25;
    assert_close(record["loglik"].as_f64().unwrap(), top, 1e-8);
    for point in rows(&project.read("o/profiles.csv")) {
        let (mean, count) = if point["parameter"] == "a[north]" { (1.0, 3.0) } else { (-1.5, 2.0) };
        let fall = count * (number(&point, "value") - mean).powi(2) / 4.0;
        assert_close(number(&point, "loglik"), top - fall, 1e-5);
    }
    assert_has(&project.read("o/report.html"), &["The highest log-likelihood at each value"]);
}

#[test]
fn smc2_writes_the_posterior_and_the_evidence_after_each_row() {
    let (project, said, record) = fitted(MEAN, "--method smc2 --filter bootstrap");
    assert_posterior(&said);
    let [evidence, se] =
        ["log_evidence", "log_evidence_se"].map(|key| record[key].as_f64().unwrap());
    // The covariances have determinants of 20 and 8, and the squares come to 0.85 and 1.375.
    let exact = -0.5 * (5.0 * std::f64::consts::TAU.ln() + 160f64.ln() + 2.225);
    assert_close(evidence, exact, 4.0 * se);
    assert_has(&said.err, &["the log evidence is -8."]);
    let arrivals = rows(&project.read("o/arrivals.csv"));
    assert_eq!((arrivals.len(), number(&arrivals[5], "log_evidence")), (6, evidence));
    // After one row the sd is 0.82, and over 700 effective members remain.
    assert_close(number(&arrivals[1], "mean"), -2.0 / 3.0, 4.0 * 0.82 / 700f64.sqrt());
    assert_has(&project.read("o/report.html"), &["as the rows arrive", "log evidence"]);
}

#[test]
fn gibbs_runs_with_the_particles_that_it_is_given_and_no_vector_level_changes_a_bit() {
    let (project, said, record) = fitted(MEAN, "--method gibbs --particles 5");
    assert_posterior(&said);
    assert!(record["method"] == "gibbs" && record["particles"] == 5);
    for method in ["gibbs", "smc2", "mle"] {
        let line =
            format!("fit m.yaml d.csv --by place --filter bootstrap --ess 50 --method {method}");
        let plain = project.command(&line).env("SMC_SIMD", "scalar").output().unwrap();
        assert_eq!(ended(plain, 0).out, project.run(&line, 0).out, "{method}");
    }
}

#[test]
fn each_goes_on_under_a_larger_budget() {
    for method in ["gibbs", "smc2", "mle"] {
        let options = format!("--method {method} --filter bootstrap --ess 100");
        let (project, whole, record) = fitted(MEAN, &options);
        let line = format!("fit m.yaml d.csv --by place --out o {options}");
        let half = record["counted_seconds"].as_f64().unwrap() / 2.0;
        assert_has(&project.run(&format!("{line} --budget {half}"), 0).err, &["a larger budget"]);
        let resumed = project.run(&line, 0);
        assert_has(&resumed.err, &["resuming"]);
        assert_eq!(resumed.out, whole.out, "{method}");
    }
}
