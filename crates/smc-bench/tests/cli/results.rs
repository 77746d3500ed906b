//! Summaries, verdicts and reports, against values worked out from runs.csv or known exactly.

use crate::*;

fn summary(project: &Project, filter: &str, metric: &str) -> (f64, f64) {
    let all = rows(&project.result("summary.csv"));
    let row = all.iter().find(|row| row["filter"] == filter && row["metric"] == metric).unwrap();
    (number(row, "value"), number(row, "mc_se"))
}

fn column(project: &Project, filter: &str, name: &str) -> Vec<f64> {
    rows(&project.result("runs.csv"))
        .iter()
        .filter(|run| run["filter"] == filter)
        .map(|run| number(run, name))
        .collect()
}

#[test]
fn on_one_series_the_error_comes_from_the_runs() {
    let project = Project::new(STUDY);
    project.run("reproduce s --set data.simulate.series=1 --set particles=50", 0);
    let values = column(&project, "a", "se");
    let (mean, sd) = mean_and_sd(&values);
    let found = summary(&project, "a", "se_mean");
    assert_close(found.0, mean, 1e-12);
    assert_close(found.1, sd / 4.0, 1e-12);
    let without: Vec<f64> =
        (0..16).map(|run| mean_and_sd(&[&values[..run], &values[run + 1..]].concat()).1).collect();
    let found = summary(&project, "a", "se_sd");
    assert_close(found.0, sd, 1e-12);
    assert_close(found.1, mean_and_sd(&without).1 * 15.0 / 4.0, 1e-10);
}

#[test]
fn on_many_series_it_comes_from_the_series_and_differences_are_paired() {
    let project = Project::new(&format!("{STUDY}differences: [[a, b]]\n"));
    project.run("reproduce s --set data.simulate.series=9 --set particles=50 --set metrics=[se_mean,root_var,lmse]", 0);
    let [a, b] = ["a", "b"].map(|filter| {
        column(&project, filter, "se")
            .chunks(16)
            .map(|runs| mean_and_sd(runs).0)
            .collect::<Vec<_>>()
    });
    let gaps: Vec<f64> = a.iter().zip(&b).map(|(a, b)| a - b).collect();
    for (filter, by_series) in [("a", &a), ("a - b", &gaps)] {
        let (mean, sd) = mean_and_sd(by_series);
        let found = summary(&project, filter, "se_mean");
        assert_close(found.0, mean, 1e-12);
        assert_close(found.1, sd / 3.0, 1e-12);
    }
    let errors: Vec<_> = rows(&project.result("errors.csv"))
        .into_iter()
        .filter(|run| run["filter"] == "a")
        .collect();
    let square =
        |t| errors.iter().map(|run| number(run, &format!("t{t}")).powi(2)).sum::<f64>() / 144.0;
    assert_close(
        summary(&project, "a", "root_var").0,
        (1..=20).map(|t| square(t).sqrt()).sum::<f64>() / 20.0,
        1e-12,
    );
    assert_close(summary(&project, "a", "lmse").0, square(1).ln(), 1e-12);
}

fn ar_study(rest: &str) -> Project {
    Project::new(&format!(
        "version: 1\nmodel: {AR}\ndata: {{values: {{y: [0.5, -0.3, 1.2, 0.8, -1.0]}}}}\n{rest}"
    ))
}

#[test]
fn verdicts_follow_from_the_numbers() {
    let project = ar_study(
        "runs: 200
particles: [100, 1000, 10000]
filters: {a: {kind: bootstrap}, exact: {kind: exact}}
metrics: [loglik_mean, mse, mse_slope]
published:
  - {source: rounded, metric: loglik_mean, of: {filter: exact}, value: -7.75, decimals: 2}
  - {source: misrounded, metric: loglik_mean, of: {filter: exact}, value: -7.74, decimals: 2}
  - {source: near, metric: loglik_mean, of: {filter: a}, values: {1000: -7.7}, decimals: 4, replicates: 1}
  - {source: far, metric: loglik_mean, of: {filter: a}, values: {1000: -7.7}, decimals: 4}
  - {source: other data, metric: loglik_mean, of: {filter: exact}, value: -7.75, decimals: 2, not_comparable: unpublished}
claims:
  - {says: rate, metric: mse_slope, of: {filter: a}, near: -1, within: 0.1}
  - {says: rises, metric: mse, of: {filter: a, particles: 1000}, above: {particles: 100}}\n",
    );
    project.run("reproduce s", 0);
    let verdicts = rows(&project.result("verdicts.csv"));
    let words: Vec<&str> = verdicts.iter().map(|row| row["verdict"].as_str()).collect();
    assert_eq!(
        words,
        ["matches", "differs", "matches", "differs", "not comparable", "holds", "fails"]
    );
    // One standard error is 2.8 times too few, which takes 200 (2.8^2 - 1) more runs.
    let (value, error) = summary(&project, "a", "mse");
    project.run(
        &format!(
            "reproduce s --set claims.1.above={} --set claims.1.of.particles=100",
            value - error
        ),
        0,
    );
    let verdict = rows(&project.result("verdicts.csv")).pop().unwrap();
    assert_eq!(verdict["verdict"], "inconclusive");
    assert_has(&verdict["reason"], &["about 1400 more runs"]);
    assert_close(summary(&project, "exact", "loglik_mean").0, AR_LOGLIK, 1e-9);
}

#[test]
fn a_collapse_is_named_and_counted_while_other_runs_go_on() {
    let project = ar_study("runs: 40\nparticles: 60\nfilters: {a: {kind: bootstrap}}\n");
    project.edit("experiments/s.yaml", "normal(x, 1)", "uniform(x - 0.1, x + 0.1)");
    assert_has(&project.run("reproduce s", 1).err, &["a, N = 60", ", run ", "collapsed at step"]);
    let runs = rows(&project.result("runs.csv"));
    let lost: Vec<_> = runs.iter().filter(|run| run["status"] == "collapsed").collect();
    assert!((1..40).contains(&lost.len()));
    assert_eq!(number(&rows(&project.result("summary.csv"))[0], "failed"), lost.len() as f64);
    assert_has(
        &project.run(&format!("replay s --run {}", lost[0]["run"]), 1).err,
        &[&format!("step {}", lost[0]["failed_at"])],
    );
    project.run("bless", 1);
    project.edit("experiments/s.yaml", "1.2", "1000");
    project.run("reproduce s --set particles=5000", 1);
    assert!(
        rows(&project.result("runs.csv"))
            .iter()
            .all(|run| run["failed_at"] == "3" && run["loglik"].is_empty())
    );
}

#[test]
fn a_huge_outlier_gives_a_warning_with_its_step() {
    let project = ar_study("filters: {a: {kind: bootstrap}}\n");
    project.edit("experiments/s.yaml", "1.2", "1e6");
    assert_has(&project.run("reproduce s", 0).err, &["ESS", "1.0 at step 3"]);
    assert!(column(&project, "a", "loglik")[0].is_finite());
}

#[test]
fn a_replay_ends_where_its_row_of_runs_does() {
    let project = Project::new(&format!("{STUDY}sweep: {{model.params.obs_var: [1, 4]}}\n"));
    project.run("reproduce s", 0);
    let run = rows(&project.result("runs.csv")).pop().unwrap();
    let steps = rows(
        &project
            .run("replay s --filter b --particles 200 --where obs_var=4 --series 2 --run 16", 0)
            .out,
    );
    assert_eq!(
        (steps.len(), &steps[19]["loglik"], &steps[19]["x_mean"]),
        (20, &run["loglik"], &run["last_mean"])
    );
    assert_close(
        steps.iter().map(|step| (number(step, "x_mean") - number(step, "x_true")).powi(2)).sum(),
        number(&run, "se"),
        1e-12,
    );
    assert_has(&project.run("replay s --filter b", 2).err, &["4 cells fit"]);
}

#[test]
fn prediction_and_lags_have_their_exact_values() {
    // With y = 1, 2: x_1 given y_1 is 0.5, and given both 0.5 + 0.45 (2 - 0.45) / 2.405.
    let project = ar_study("filters: {a: {kind: exact}}\n");
    project.edit("experiments/s.yaml", "0.5, -0.3, 1.2, 0.8, -1.0", "1, 2");
    for (estimate, t, mean) in [
        ("estimate.predict=1", 2, 0.45),
        ("estimate.predict=2", 2, 0.0),
        ("estimate.lag=1", 1, 0.5 + 0.45 * 1.55 / 2.405),
        ("estimate=smoothed", 1, 0.5 + 0.45 * 1.55 / 2.405),
    ] {
        assert_close(
            number(
                &rows(&project.run(&format!("replay s --set {estimate}"), 0).out)[t - 1],
                "x_mean",
            ),
            mean,
            1e-9,
        );
    }
}

#[test]
fn users_text_stays_text() {
    let project = Project::new(
        &STUDY
            .replace("  a:", "  '=<b>&\\input{x}|\"$':")
            .replace("figures: {}", "title: <script>alert(1)</script>"),
    );
    project.run("reproduce s", 0);
    for file in ["report.html", "report.md", "figures/se_sd.svg"] {
        assert!(
            !project.result(file).contains("<b>") && !project.result(file).contains("<script>"),
            "{file}"
        );
        assert_has(&project.result(file), &["&lt;b&gt;"]);
    }
    assert_has(&project.result("tables/se_sd.tex"), &["\\&\\textbackslash{}input\\{x\\}"]);
    assert_eq!(rows(&project.result("runs.csv"))[0]["filter"], "'=<b>&\\input{x}|\"$");
    assert!(
        fs::read(project.path("results/runs/s/figures/path.png")).unwrap().starts_with(b"\x89PNG")
    );
}

#[test]
fn the_plain_filters_of_the_benchmark_are_unbiased() {
    let filters: [(&str, smc_yardstick::Plain, &[f64]); 6] = [
        ("volatility", smc_yardstick::volatility, &[0.3, -1.0, 0.0, 0.5]),
        ("tobit", smc_yardstick::tobit_standard, &[0.4, 0.0, 0.0, 1.1, 0.0]),
        ("tobit", smc_yardstick::tobit_rao_blackwell, &[0.4, 0.0, 0.0, 1.1, 0.0]),
        ("growth", smc_yardstick::growth_linearised, &[0.2, 8.0, 0.5]),
        ("gig", smc_yardstick::gig_bootstrap, &[1.2, 2.0, 1.1, 2.9]),
        ("gig", smc_yardstick::gig_rao_blackwell, &[1.2, 2.0, 1.1, 2.9]),
    ];
    for (model, filter, y) in filters {
        let mut exact =
            smc_models::builtin(model).unwrap().with_defaults().unwrap().exact().unwrap();
        let exact = smc_core::collect::run(&mut *exact, &smc_core::Series::scalar(y), &mut [])
            .unwrap()
            .log_likelihood;
        let (mean, sd) = mean_and_sd(
            &(0..400).map(|seed| (filter(y, 2000, seed) - exact).exp()).collect::<Vec<_>>(),
        );
        assert_close(mean, 1.0, 4.0 * sd / 20.0);
    }
    assert_has(
        &Project::new(STUDY).run("bench --quick", 0).out,
        &[
            "plain Rust",
            "Consett",
            "London",
            "Gompertz",
            "gig-jump",
            "multinomial resampling",
            "Targets",
        ],
    );
}
