//! What the figures of a study say, read from their SVG files.

use super::*;

/// The lines of the one figure that `spec` gives, in a study with these other `keys`.
fn figure(keys: &str, spec: &str) -> Vec<String> {
    let project = Project::new(&format!(
        "version: 1\nmodel: {{kind: local-level}}\nruns: 8\n{keys}\nfigures: {{f: {spec}}}"
    ));
    project.run("reproduce s", 0);
    project.result("figures/f.svg").lines().map(Into::into).collect()
}

#[track_caller]
fn assert_shows(figure: &[String], labels: &[&str]) {
    for label in labels {
        assert!(figure.iter().any(|line| line == label), "no `{label}` in {figure:#?}");
    }
}

const SIMULATED: &str = "data: {simulate: {steps: 5}}";

#[test]
fn every_category_is_named_and_swept_settings_read_as_written() {
    let names = ["the-first-filter", "the-second-filter", "the-third-filter", "the-fourth-filter"];
    let filters = names.map(|name| format!("{name}: {{kind: bootstrap}}")).join(", ");
    let keys = format!(
        "{SIMULATED}\nparticles: 20\nfilters: {{{filters}}}\nsweep: {{estimate: [{{lag: 1}}, {{lag: 2}}]}}"
    );
    let figure = figure(&keys, "{kind: metric, metric: rmse, x: filter, panels: estimate}");
    assert_shows(&figure, &names);
    assert_shows(&figure, &["estimate = {lag: 2}"]);
}

#[test]
fn a_published_value_is_marked_once_in_a_panel() {
    let keys = "\
data: {simulate: {steps: 5}}
particles: [20, 40]
filters: {a: {kind: bootstrap}, b: {kind: guided}}
metrics: [rmse]
published:
  - &a {source: Table 1, metric: rmse, decimals: 1, of: {filter: a}, values: {20: 0.9, 40: 0.8}}
  - {<<: *a, of: {filter: b}, alternative: true}";
    let together = figure(keys, "{kind: metric, metric: rmse}");
    assert_shows(&together, &["a (paper)"]);
    assert!(!together.contains(&"b (paper)".into()));
    let alone = figure(keys, "{kind: metric, metric: rmse, where: {filter: b}}");
    assert_shows(&alone, &["b (paper)"]);
    assert_shows(&figure(keys, "{kind: metric, metric: rmse, panels: filter}"), &["ours", "paper"]);
}

#[test]
fn a_log_histogram_counts_what_it_cannot_show() {
    let keys = "data: {simulate: {steps: 5, series: 12}}\nfilters: {k: {kind: exact}}";
    let figure = figure(keys, "{kind: histogram, value: last_mean, log_x: true}");
    assert!(figure.iter().any(|line| line.ends_with(" ≤ 0)")), "{figure:#?}");
}
