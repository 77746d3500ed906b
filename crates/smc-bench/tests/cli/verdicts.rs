//! What the judge may and may not conclude.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::*;

fn verdicts(project: &Project, options: &str) -> Vec<Row> {
    project.run(format!("reproduce s {options}").trim_end(), 0);
    rows(&project.result("verdicts.csv"))
}

fn words(verdicts: &[Row]) -> Vec<&str> {
    verdicts.iter().map(|row| row["verdict"].as_str()).collect()
}

/// A random walk in noise, with all variances 1.
fn walk(rest: &str) -> Project {
    Project::new(&format!("version: 1\nmodel: {{kind: local-level}}\nfigures: {{}}\n{rest}"))
}

/// After one step the exact filter's SE is half a chi-squared variable.
const ONE_STEP: &str = "\
data: {simulate: {steps: 1}}
filters: {exact: {kind: exact}}
metrics: [se_mean]
spread: {series: 2000, runs: 1}
published:
  - &first {source: Table, metric: se_mean, decimals: 6, value: 0.5}
  - {<<: *first, value: 1.5}
  - {<<: *first, value: 5}
  - {<<: *first, value: 0.000001}
  - {<<: *first, source: Read otherwise, alternative: true}
";

#[test]
fn a_value_from_an_unpublished_series_gets_its_percentile() {
    let project = walk(ONE_STEP);
    let found = verdicts(&project, "");
    assert_eq!(words(&found), ["matches", "matches", "differs", "differs", "matches"]);
    let spread = rows(&project.result("spread.csv"));
    for verdict in &found[..2] {
        let value = number(verdict, "published");
        let percentile = number(verdict, "percentile");
        let share = ChiSquared::new(1.0).unwrap().cdf(2.0 * value);
        assert_close(percentile / 100.0, share, 4.0 * (share * (1.0 - share) / 2000.0).sqrt());
        let below = spread.iter().filter(|row| number(row, "value") < value).count();
        assert_close(percentile, below as f64 / 20.0, 1e-9);
    }
    assert_eq!(rows(&project.result("runs.csv")).len(), 1);
    for (options, why) in [
        ("--set spread.series=50", "a verdict takes 99 series"),
        ("--set model.params.obs_var=2", "changes the experiment"),
    ] {
        let found = verdicts(&project, options);
        assert_eq!(words(&found), ["not comparable"; 5]);
        assert_has(&found[0]["reason"], &[why]);
    }
}

#[test]
fn a_spread_is_carried_to_more_particles_only_by_a_stated_rate() {
    let project = walk(
        "data: {simulate: {steps: 3}}
runs: 10
particles: [25, 100]
filters: {a: {kind: bootstrap}}
metrics: [last_sd]
spread: {series: 100, runs: 10, particles: 25}
published: [{source: Table, metric: last_sd, decimals: 4, rate: -0.5, values: {25: 0.2, 100: 0.1}}]",
    );
    let found = verdicts(&project, "");
    assert_close(number(&found[0], "spread_q50"), 2.0 * number(&found[1], "spread_q50"), 1e-12);
    for shard in ["1/2", "2/2"] {
        project.run(&format!("reproduce s --shard {shard} --out shards"), 0);
    }
    project.run("merge shards --out merged", 0);
    assert_eq!(project.read("merged/s/verdicts.csv"), project.result("verdicts.csv"));
    assert_has(&verdicts(&project, "--set spread.runs=3")[0]["reason"], &["needs 10 runs"]);
    project.edit("experiments/s.yaml", "rate: -0.5, ", "");
    assert_eq!(words(&verdicts(&project, "")), ["matches", "not comparable"]);
}

#[test]
fn a_picked_series_is_the_first_that_meets_the_rule_and_proves_nothing() {
    let project = walk(
        "data: {simulate: {steps: 5, series: 1, pick: {value: se, near: 6, within_percent: 5}}}
filters: {exact: {kind: exact}}
metrics: [se_mean]
published: [{source: Table, metric: se_mean, decimals: 0, value: 6}]",
    );
    project.run("reproduce s --set data.simulate.series=300", 0);
    let all = rows(&project.result("runs.csv"));
    let first = all.iter().position(|run| (number(run, "se") - 6.0).abs() <= 0.3).unwrap();
    assert_eq!(words(&verdicts(&project, "")), ["not comparable"]);
    assert_eq!(rows(&project.result("runs.csv"))[0]["se"], all[first]["se"]);
    assert_has(&project.result("report.md"), &[&format!("draw {},", first + 1), "no finding"]);
    let refusal = project.run("reproduce s --set data.simulate.pick.near=1e6", 2).err;
    assert_has(&refusal, &["none of 2000 series", "raise `within_percent`"]);
    let lifted = project.run("validate s --set data.simulate.steps=6 --set title=picked", 0).err;
    assert_has(&lifted, &["data.simulate.pick, so the series are the first drawn"]);
}

#[test]
fn more_series_of_ours_leave_the_papers_own_error_alone() {
    // SE has the mean 0.5 and the sd 0.71, so 0.8 is within two errors of a paper with 20 series.
    let project = walk(
        "data: {simulate: {steps: 1, series: 20}}
filters: {exact: {kind: exact}}
metrics: [se_mean]
published:
  - &first {source: Table, metric: se_mean, decimals: 3, value: 0.8}
  - {<<: *first, replicates: 2000}",
    );
    let found = verdicts(&project, "--set data.simulate.series=2000");
    assert_eq!(words(&found), ["matches", "differs"]);
}

#[test]
fn a_root_on_a_few_series_is_not_set_against_a_papers_hundred() {
    let project = walk(
        "data: {simulate: {steps: 500, series: 100}}
filters: {exact: {kind: exact}}
metrics: [root_var]
published: [{source: Table, metric: root_var, decimals: 2, value: 0.79}]",
    );
    assert_eq!(words(&verdicts(&project, "")), ["matches"]);
    let few = verdicts(&project, "--set data.simulate.series=3");
    assert_eq!(words(&few), ["not comparable"]);
    assert_has(&few[0]["reason"], &["on 3 series", "lower than on the paper's 100"]);
}

#[test]
fn clean_runs_prove_only_the_rate_that_their_number_allows() {
    let project = walk(
        "data: {values: {y: [1]}}
runs: 4
particles: 10
filters: {a: {kind: bootstrap}}
metrics: [failed_percent]
checks:
  - {says: hardly ever, metric: failed_percent, below: 0.01}
  - {says: seldom, metric: failed_percent, below: 1}",
    );
    let found = verdicts(&project, "");
    assert_eq!(words(&found), ["inconclusive"; 2]);
    assert_has(&found[1]["reason"], &["about 370 more runs"]);
    // 0.99 to the power 368 is the first below 2.5%.
    assert_eq!(words(&verdicts(&project, "--set runs=367")), ["inconclusive"; 2]);
    assert_eq!(words(&verdicts(&project, "--set runs=368")), ["inconclusive", "holds"]);
}

#[test]
fn a_gap_that_is_all_noise_promises_no_number_of_runs() {
    let project = walk(
        "data: {values: {y: [1]}}
runs: 100
particles: 10
filters: {a: {kind: bootstrap}}
metrics: [last_mean]
checks: [{says: above, metric: last_mean, above: 0}]",
    );
    let value = number(&verdicts(&project, "")[0], "value");
    let found = verdicts(&project, &format!("--set checks.0.above={}", value - 1e-9));
    assert_has(&found[0]["reason"], &["about 690 more runs", "if the true gap", "too small"]);
}

#[test]
fn a_limit_can_be_a_share_of_another_row() {
    // The last mean is 3 / (1 + obs_var): 1.5, 1 and 0.3. With an obs_var of 1 its sd is 0.7071.
    let project = walk(
        "data: {values: {y: [3]}}
sweep: {model.params.obs_var: [1, 2, 9]}
filters: {exact: {kind: exact}}
metrics: [last_mean, last_posterior_sd]
checks:
  - &gap {says: a, metric: last_mean, of: {obs_var: 2}, near: {obs_var: 1}, within_percent: 72, percent_of_gap_to: {obs_var: 9}}
  - {<<: *gap, within_percent: 71}
  - &sd {says: b, metric: last_mean, of: {obs_var: 1}, near: 1.6, within_percent: 15, percent_of: {metric: last_posterior_sd}}
  - {<<: *sd, within_percent: 14}",
    );
    assert_eq!(words(&verdicts(&project, "")), ["holds", "fails", "holds", "fails"]);
}

#[test]
fn the_scoreboard_opens_with_the_papers_and_counts_each_thing_once() {
    let project = walk(&format!(
        "{ONE_STEP}source: A paper\nreproduces: Table 1
claims: [{{says: It is negative, metric: se_mean, below: 0}}]
checks: [{{says: It is positive, metric: se_mean, above: 0}}]"
    ));
    project.write("experiments/another.yaml", STUDY);
    let kinds: Vec<_> = verdicts(&project, "").iter().map(|row| row["kind"].clone()).collect();
    assert_eq!(kinds[3..], ["value", "alternative", "claim", "check"]);
    project.run("bless", 0);
    let page = project.read("results/README.md");
    assert_has(&page, &["| A paper | Table 1 | 2 match, 2 differ | 1 fails | 1 holds |"]);
    assert!(page.find("[s]") < page.find("[another]"));
    for text in [page, project.result("report.md")] {
        let place = |part| text.find(part).unwrap();
        assert!(place("It is negative") < place("Our own checks:"));
        assert!(place("Our own checks:") < place("It is positive"));
    }
}

#[test]
fn what_else_the_paper_tells_of_its_series_narrows_the_spread() {
    // On one step `rmse` is the root of SE. So 0.3 is usual, but not where SE is 0.5.
    let project = walk(
        "data: {simulate: {steps: 1}}
filters: {exact: {kind: exact}}
metrics: [se_mean, rmse]
spread: {series: 500, runs: 1}
published:
  - &first {source: Table, metric: rmse, decimals: 6, value: 0.3}
  - &narrow {<<: *first, given: {metric: se_mean, value: 0.5}}
  - {<<: *narrow, value: 0.707107}
  - {<<: *first, given: {metric: se_mean, value: 100}}",
    );
    let found = verdicts(&project, "");
    assert_eq!(words(&found), ["matches", "differs", "matches", "not comparable"]);
    assert_eq!([number(&found[1], "percentile"), number(&found[2], "percentile")], [0.0, 50.0]);
    project.edit("experiments/s.yaml", "spread: {series: 500, runs: 1}", "");
    assert_has(&project.run("reproduce s", 2).err, &["s.yaml:", "needs a `spread`"]);
}
