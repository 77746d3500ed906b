//! The `fit` command.

use std::process::Stdio;

use serde_json::Value;

use crate::*;

/// Each row is normal about `a`, with a variance of 2.
const MEAN: &str = "\
priors: a ~ normal(0, 1)
initial: x ~ normal(0, 1)
transition: x ~ normal(0, 1)
observation: y ~ normal(x + a, 1)
";

fn record(project: &Project, out: &str) -> Value {
    serde_json::from_str(&project.read(&format!("{out}/fit.json"))).unwrap()
}

#[track_caller]
fn assert_mean(row: &Row, name: &str, mean: f64) {
    assert_eq!(row["parameter"], name);
    assert_close(number(row, "mean"), mean, 4.0 * number(row, "mc_se"));
    assert!(
        number(row, "rhat") < 1.01 && number(row, "ess_bulk").min(number(row, "ess_tail")) > 400.0
    );
}

fn checkpoint(folder: &Path) -> Option<PathBuf> {
    let mut paths = fs::read_dir(folder).ok()?.map(|entry| entry.unwrap().path());
    paths.find(|path| path.extension().is_some_and(|ending| ending == "checkpoint"))
}

#[test]
fn a_built_in_model_meets_the_niles_posterior_and_writes_all_its_files() {
    let model = "kind: local-level\nparams: {initial_mean: 1000, initial_var: 250000}\npriors: |\n  \
                 h ~ uniform(0, 500); obs_var = h^2\n  q ~ uniform(0, 200); state_var = q^2 # <b>\n";
    let project = project(model, &fs::read_to_string(workspace().join("data/nile.csv")).unwrap());
    let said = project.run("fit m.yaml d.csv --column y=flow --forecast 3 --out o", 0);
    assert!(said.out.starts_with("parameter,mean,sd,q05,q50,q95,mc_se,ess_bulk,ess_tail,rhat\n"));
    assert_has(&said.err, &["chose pmmh", "the likelihood is exact"]);
    assert!(!said.err.contains("warning") && said.out == project.read("o/summary.csv"));
    let summary = rows(&said.out);
    assert_mean(&summary[0], "h", 122.03);
    assert_mean(&summary[2], "q", 44.794);

    let draws = project.read("o/draws.csv");
    let record = record(&project, "o");
    assert!(draws.starts_with(".chain,.iteration,.draw,h,obs_var,q,state_var\n1,1,1,"));
    let draws = rows(&draws);
    let last = [".chain", ".iteration", ".draw"].map(|name| number(draws.last().unwrap(), name));
    assert_eq!(last, [4, draws.len() / 4, draws.len()].map(|count| count as f64));
    let drawn: Vec<f64> = draws.iter().map(|draw| number(draw, "h")).collect();
    assert_close(mean_and_sd(&drawn).0, number(&summary[0], "mean"), 1e-9);
    assert!(
        record["filter"] == "exact" && record["particles"].is_null() && record["loglik_se"] == 0.0
    );
    let at_mean = [("obs_var", 0), ("state_var", 2)].map(|(name, row)| {
        format!("--set params.{name}={}", number(&summary[row], "mean").powi(2))
    });
    let line = format!("filter m.yaml d.csv --column y=flow --filter exact {}", at_mean.join(" "));
    let filtered = rows(&project.run(&line, 0).out);
    assert_close(record["loglik"].as_f64().unwrap(), number(&filtered[99], "loglik"), 1e-8);

    assert_eq!(rows(&project.read("o/forecast.csv"))[2]["year"], "1973");
    assert_eq!(rows(&project.read("o/states.csv")).len(), 103);
    let report = project.read("o/report.html");
    assert_has(
        &report,
        &["The forecast", "Prior and posterior", "pairs", "no misfit", "&lt;b&gt;"],
    );

    let fixture = include_str!("../fixtures/fit-1/fit.json");
    for (key, old) in serde_json::from_str::<Value>(fixture).unwrap().as_object().unwrap() {
        assert_eq!(std::mem::discriminant(old), std::mem::discriminant(&record[key]), "{key}");
    }
    project.run("fit m.yaml d.csv --column y=flow --draws 10 --out o", 0);
    assert!(!project.path("o/forecast.csv").exists() && !project.path("o/.fit").exists());
}

#[test]
fn states_and_forecasts_allow_for_the_parameters_uncertainty() {
    // Given its one row, a is normal(1, √(8/9)), and x is (y - a)/2 with a further variance of 1/2.
    let model = MEAN.replace("a ~ normal(0, 1)", "a ~ normal(0, sqrt(1.6))");
    let project = project(&model, "y\n2.25\n");
    for filter in ["exact", "bootstrap"] {
        project.run(&format!("fit m.yaml d.csv --filter {filter} --forecast 1 --out o"), 0);
        let state = &rows(&project.read("o/states.csv"))[0];
        let ahead = &rows(&project.read("o/forecast.csv"))[0];
        // They rest on 200 draws of a, and 4000 values in all.
        let error = 4.0 * (8.0 / 9.0 / 200.0 + 2.0 / 4000f64).sqrt();
        assert_close(number(state, "x_mean"), 0.625, error / 2.0);
        assert_close(number(state, "x_sd").powi(2), 0.5 + 2.0 / 9.0, 4.0 * 2.0 / 9.0 * 0.1);
        assert_close(number(ahead, "y_predicted_mean"), 1.0, error);
        let variance = 2.0 + 8.0 / 9.0f64;
        assert_close(number(ahead, "y_predicted_sd").powi(2), variance, 4.0 * 0.11);
        assert_close(number(ahead, "y_predicted_q95"), 1.0 + 1.645 * variance.sqrt(), 1.5 * error);
    }
}

#[test]
fn series_share_parameters_unless_they_are_their_own() {
    let project = project(MEAN, "site,y\nn,3\nn,5\ns,-1\ns,NA\ns,-2\n");
    let shared = rows(&project.run("fit m.yaml d.csv --by site", 0).out);
    assert_mean(&shared[0], "a", 2.5 / 3.0);
    let own = rows(&project.run("fit m.yaml d.csv --by site --set own=[a] --out o", 0).out);
    assert_mean(&own[0], "a[n]", 2.0);
    assert_mean(&own[1], "a[s]", -0.75);
    assert_eq!(rows(&project.read("o/states.csv"))[2]["site"], "s");
}

#[test]
fn a_file_without_observations_gives_the_prior() {
    let project =
        project(&MEAN.replace("a ~ normal(0, 1)", "a ~ uniform(0.40, 0.45)"), "y\nNA\nNA\n");
    let said = project.run("fit m.yaml d.csv --filter bootstrap --out o", 0);
    assert_mean(&rows(&said.out)[0], "a", 0.425);
    assert_has(&said.err, &["every observation is missing"]);
}

#[test]
fn a_value_beside_a_prior_changes_nothing_and_is_noted() {
    let project = project(MEAN, DATA);
    let plain = project.run("fit m.yaml d.csv --draws 20", 0);
    project.write("m.yaml", format!("params: {{a: 5}}\n{MEAN}"));
    let given = project.run("fit m.yaml d.csv --draws 20", 0);
    assert_has(&given.err, &["`priors` overrides `params` for `a`"]);
    assert!(given.out == plain.out && !plain.err.contains("overrides"));
}

#[test]
fn a_model_that_does_not_fit_is_told_why() {
    let wave =
        (0..60).map(|t| format!("{}\n", if t == 40 { 60.0 } else { (f64::from(t) / 2.0).sin() }));
    let project = project(MEAN, &format!("y\n{}", wave.collect::<String>()));
    let said = project.run("fit m.yaml d.csv --out o", 0);
    let faults = ["wrong spread", "pattern in time", "row 41 (line 42): this row lies"];
    assert_has(&said.err, &faults);
    assert_has(&project.read("o/report.md"), &faults);
}

#[test]
fn the_draws_do_not_depend_on_threads_or_vector_level() {
    let project = project(MEAN, DATA);
    let run = |level: &str, threads: usize| {
        let line =
            format!("fit m.yaml d.csv --filter guided --draws 200 --threads {threads} --out o");
        ended(project.command(&line).env("SMC_SIMD", level).output().unwrap(), 0);
        ["draws.csv", "states.csv", "fit.json"].map(|name| project.read(&format!("o/{name}")))
    };
    assert!(run("scalar", 1) == run("avx512", 3));
}

#[test]
fn an_interrupted_or_killed_fit_goes_on_to_the_same_draws() {
    let project = project(MEAN, DATA);
    let line = |particles: usize, out: &str| {
        format!(
            "fit m.yaml d.csv --filter bootstrap --particles {particles} --draws 3000 --out {out}"
        )
    };
    // Signals a fit once it has kept something, and says whether that was before its end.
    let is_stopped = |particles: usize, signal: &str| {
        let mut command = project.command(&line(particles, signal));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let is_kept = || checkpoint(&project.path(signal).join(".fit")).is_some();
        while child.try_wait().unwrap().is_none() {
            if is_kept() {
                project.shell(&format!("kill -{signal} {}", child.id()), 0);
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        let stopped = child.wait_with_output().unwrap();
        !stopped.status.success() && stopped.stdout.is_empty() && is_kept()
    };
    // A fit is kept by the clock, so a faster machine needs a longer one.
    let particles = (0..6)
        .map(|doublings| 4000 << doublings)
        .find(|&particles| {
            ["INT", "KILL"].iter().for_each(|out| drop(fs::remove_dir_all(project.path(out))));
            is_stopped(particles, "INT") && is_stopped(particles, "KILL")
        })
        .expect("every fit ended before it had kept anything");
    let whole = project.run(&line(particles, "whole"), 0).out;
    for signal in ["INT", "KILL"] {
        let said = project.run(&line(particles, signal), 0);
        assert_has(&said.err, &["resuming"]);
        assert!(said.out == whole);
        assert!(project.read(&format!("{signal}/draws.csv")) == project.read("whole/draws.csv"));
    }
}

#[test]
fn a_larger_budget_goes_on_and_a_foreign_checkpoint_is_passed_over() {
    let project = project(MEAN, DATA);
    let run = |budget: &str| {
        let mut command =
            project.command(&format!("fit m.yaml d.csv --ess 5000 --budget {budget}"));
        ended(command.env("XDG_CACHE_HOME", project.path("cache")).output().unwrap(), 0)
    };
    let whole = run("100").out;
    let kept = || checkpoint(&project.path("cache/smc-bench"));
    assert_has(&run("0.03").err, &["warning: NOT CONVERGED: the budget of 0.03"]);
    let path = kept().unwrap();
    let said = run("100");
    assert!(said.err.contains("resuming") && said.out == whole && kept().is_none());
    let old = include_bytes!("../fixtures/fit-1/unfinished.checkpoint");
    for (bytes, why) in [
        (&old[..], "another build"),
        (&old[..old.len() - 1], "damaged"),
        (b"{\"version\": 99}\n", "a later version"),
    ] {
        fs::write(&path, bytes).unwrap();
        let said = run("100");
        assert!(said.err.contains(why) && said.out == whole, "{}", said.err);
    }
}

#[test]
fn bad_input_is_refused_with_its_place_and_cure() {
    let project = project(MEAN, DATA);
    for (arguments, cure) in [
        ("--method nuts", "auto, pmmh, gibbs, smc2, mle"),
        ("--filter liu-west", "learns parameters itself"),
        ("--filter boot", "there is no kind `boot`"),
        ("--set filter.likelihood=predictive", "only the weights"),
        ("--chains 5000", "`chains` is 5000"),
        ("--budget nan", "`budget` is NaN"),
        ("--forecast 3", "add --out"),
        ("--set own=[b]", "`b` is not drawn"),
        ("--filter bootstrap --particles 1e8 --threads 64", "memory"),
    ] {
        assert_has(&project.run(&format!("fit m.yaml d.csv {arguments}"), 2).err, &[cure]);
    }
    assert_has(
        &project.run("filter m.yaml d.csv", 2).err,
        &["m.yaml:1", "only `fit` does without values of a"],
    );
    project.write(
        "m.yaml",
        MEAN.replace("a ~ normal(0, 1)", "|\n  a ~ normal(0, 1)\n  b ~ gama(1, 1)"),
    );
    assert_has(&project.run("fit m.yaml d.csv", 2).err, &["m.yaml:3", "did you mean `gamma`?"]);
    project.write("m.yaml", AR);
    assert_has(&project.run("fit m.yaml d.csv", 2).err, &["a fit needs `priors`"]);
    project.write("m.yaml", MEAN.replace("normal(x + a, 1)", "uniform(-2, inv_logit(a))"));
    assert_has(&project.run("fit m.yaml d.csv", 1).err, &["d.csv: line 4", "none of", "y = 1.2"]);
}
