//! `bless` and `check`.

use crate::*;

const BASELINE: &str = "results/baselines/s/baseline.json";

#[test]
fn a_check_tells_identical_from_consistent() {
    let project = Project::new(STUDY);
    assert_has(&project.run("check", 1).out, &["regressed", "missing", "bless"]);
    assert_has(&project.run("bless", 0).out, &["new baseline"]);
    assert_has(&project.read("results/README.md"), &["baselines/s/report.md"]);
    project.edit("experiments/s.yaml", "figures: {}", "# a comment\ntitle: Another");
    assert_has(&project.run("check --exact", 0).out, &["s: identical"]);
    assert_has(
        &project.run("check --reseed 1 --markdown pr.md", 0).out,
        &["s: consistent", "standard errors"],
    );
    assert_has(&project.read("pr.md"), &["| s ", "consistent"]);
    project.run("check --reseed 1 --exact", 1);
    assert!(!project.path("results/runs").exists());
}

#[test]
fn a_changed_design_or_a_damaged_baseline_never_passes() {
    let project = Project::new(STUDY);
    project.run("bless", 0);
    for change in [
        "runs=17",
        "seed=2",
        "particles=50",
        "model.params.obs_var=1.001",
        "filters.c.kind=exact",
        "filters.a.ess_fraction=0.6",
    ] {
        assert_has(
            &project.run(&format!("check --set {change}"), 1).out,
            &["the design has changed"],
        );
    }
    let whole = project.read(BASELINE);
    let without_a_cell: String = whole.lines().filter(|line| !line.contains("a, N = 50")).collect();
    for damaged in [
        &whole[..whole.len() / 2],
        "",
        &without_a_cell,
        &whole.replace("\"runs\":32", "\"runs\":31"),
    ] {
        project.write(BASELINE, damaged);
        assert_has(&project.run("check", 1).out, &["damaged"]);
    }
    project.write(BASELINE, whole.replacen("\"version\": 2", "\"version\": 9", 1));
    assert_has(&project.run("check", 1).out, &["upgrade"]);
}

/// The program, with a `local-level` whose filters assume other parameters than they are given.
fn check_with(project: &Project, params: serde_json::Value) -> std::process::ExitCode {
    let honest = smc_models::builtin("local-level").unwrap();
    let inner = honest.clone();
    let faulty = smc_bench::ModelKind::new("local-level", "", move |_| {
        let wrong = inner.build(params.as_object().unwrap(), None)?;
        Ok(inner.with_defaults()?.with_exact(move || wrong.exact()))
    });
    let faulty = honest.settings().iter().fold(faulty, |kind, setting| {
        kind.number(&setting.name, setting.number.unwrap().0, setting.number.unwrap().1, "")
    });
    let summary = project.path("pr.md");
    smc_bench::Harness::new().with_root(project.path("")).with_model(faulty).run([
        "",
        "check",
        "--markdown",
        summary.to_str().unwrap(),
    ])
}

#[test]
fn an_exact_filter_is_held_to_round_off() {
    let project = Project::new(&STUDY.replace("kind: guided", "kind: exact"));
    project.run("bless", 0);
    assert_eq!(
        check_with(&project, serde_json::json!({"obs_var": 1.0 + 1e-14})),
        std::process::ExitCode::SUCCESS
    );
    assert_eq!(
        check_with(&project, serde_json::json!({"obs_var": 1.000_001})),
        std::process::ExitCode::FAILURE
    );
    assert_has(&project.read("pr.md"), &["regressed", "b: loglik_mean was", "beyond round-off"]);
}

fn fixture(name: &str) -> Project {
    let project = Project::new(STUDY);
    let folder = env!("CARGO_MANIFEST_DIR");
    project.shell(&format!("rm -r experiments; cp -r '{folder}/tests/fixtures/{name}/.' ."), 0);
    project
}

#[test]
fn a_baseline_of_version_2_holds_every_cells_likelihood() {
    let project = fixture("baseline-2");
    assert!(!project.read("experiments/s.yaml").contains("loglik"));
    assert!(!project.run("check", 0).err.contains("too old"));
    assert_eq!(project.read(BASELINE).matches("loglik_mean").count(), 2);
}

#[test]
fn an_old_baseline_gains_the_likelihoods_and_keeps_its_numbers() {
    let project = fixture("baseline-1");
    let file = "results/baselines/adaption-probit/baseline.json";
    let stored = || serde_json::from_str::<serde_json::Value>(&project.read(file)).unwrap();
    let old = stored();
    assert_has(&project.run("check", 0).err, &["too old to hold the log-likelihoods", "--keep"]);
    project.run("bless --keep --set seed=77", 1);
    assert_eq!(stored(), old);
    project.run("bless --keep", 0);
    let [before, after] = [old, stored()].map(|tree| tree["rows"].as_array().unwrap().clone());
    assert!(before.iter().all(|row| after.contains(row)) && after.len() > before.len());
    assert!(!project.run("check", 0).err.contains("too old"));
}

#[test]
fn what_the_first_release_stored_still_opens() {
    let project = fixture("version-1");
    project.run("check", 0);
    let files = ["runs", "errors", "summary", "verdicts", "timings"]
        .map(|name| format!("kept/study/{name}.csv"));
    let old = files.each_ref().map(|file| rows(&project.read(file)));
    project.run("reproduce study --out kept", 0);
    for (file, old) in files.iter().zip(old) {
        let new = rows(&project.read(file));
        assert!(
            new.len() == old.len() && old[0].keys().all(|column| new[0].contains_key(column)),
            "{file}"
        );
    }
    project.run("merge shards --out merged", 0);
    assert_eq!(
        rows(&project.read("merged/study/runs.csv")).len(),
        rows(&project.read(&files[0])).len()
    );
}

#[test]
fn expected_collapses_and_few_runs_raise_no_false_alarm() {
    let model = AR.replace("normal(x, 1)", "uniform(x - 0.1, x + 0.1)");
    let project = Project::new(&format!(
        "version: 1\nmodel: {model}\ndata: {{values: {{y: [0.5, -0.3, 1.2, 0.8, -1]}}}}\nruns: 40\nparticles: 50\nfilters: {{b: {{kind: bootstrap, may_fail: true}}}}"
    ));
    for size in ["runs=40", "runs=5 --set particles=5000"] {
        project.run(&format!("bless --set {size}"), 0);
        assert_has(&project.run(&format!("check --reseed 1 --set {size}"), 0).out, &["consistent"]);
    }
    assert_has(&project.run("bless --set runs=2 --set particles=5000", 0).err, &["too few runs"]);
    project.run("check --reseed 1 --set runs=2 --set particles=5000", 1);
}

#[test]
fn a_slow_study_runs_only_when_it_is_named() {
    let project = Project::new(STUDY);
    project.write("experiments/long.yaml", format!("{STUDY}slow: true\n"));
    assert_has(&project.run("bless", 0).err, &["long: skipped"]);
    assert_has(&project.run("check", 0).out, &["s: identical", "long: skipped"]);
    assert_has(&project.run("check long", 1).out, &["missing"]);
}
