//! What a manifest may say, and how a bad one is refused.

use crate::*;

fn refusal(old: &str, new: &str) -> String {
    let project = Project::new(STUDY);
    project.edit("experiments/s.yaml", old, new);
    let said = project.run("reproduce s", 2);
    assert!(!project.path("results").exists() && said.out.is_empty(), "work was done for {new}");
    said.err
}

#[test]
fn numbers_and_labels_mean_what_their_writer_meant() {
    for (written, counts) in
        [("1e5", vec![100_000]), ("100_000", vec![100_000]), ("[1e3, 1e4]", vec![1000, 10_000])]
    {
        let project = Project::new(&format!(
            "version: 1\nseed: 18446744073709551615\nmodel: {{kind: volatility, params: {{sigma: 1e-5}}}}\ndata: {{values: {{y: [0.5]}}}}\nparticles: {written}\nfilters: {{no: {{kind: bootstrap}}}}\n"
        ));
        project.run("reproduce s", 0);
        let runs = rows(&project.result("runs.csv"));
        assert_eq!(
            runs.iter().map(|run| number(run, "particles") as usize).collect::<Vec<_>>(),
            counts
        );
        assert_eq!(runs[0]["filter"], "no");
        assert!(number(&runs[0], "last_posterior_sd") < 1e-4);
        assert_has(&project.result("provenance.json"), &["18446744073709551615"]);
    }
}

#[test]
fn values_out_of_range_are_refused_with_the_key_and_the_range() {
    for bad in ["2.5", "0", "-1"] {
        assert_has(&refusal("[50, 200]", bad), &["s.yaml:9:", "particles", "whole number"]);
    }
    let model = "local-level\n  params: {state_var: 1}";
    assert_has(
        &refusal(model, "volatility\n  params: {sigma: .nan}"),
        &["s.yaml:5:", "sigma", "above 0"],
    );
    assert_has(
        &refusal("state_var: 1", "state_var: -1"),
        &["s.yaml:5:", "state_var", "at least 0"],
    );
    assert_has(&refusal(model, "tobit\n  params: {phi: 1}"), &["phi", "below 1"]);
    assert_has(
        &refusal(model, "linear-gaussian\n  params: {state_cov: [[1, 2], [2, 1]]}"),
        &["state_cov", "positive semi-definite"],
    );
    assert_has(&refusal("version: 1", "version: 2"), &["upgrade"]);
}

#[test]
fn a_key_given_twice_is_refused() {
    assert_has(&refusal("runs: 16", "runs: 16\nruns: 3"), &["s.yaml:9:", "`runs` is given twice"]);
    assert_has(
        &refusal("state_var: 1", "state_var: 1, state_var: 2"),
        &["`state_var` is given twice"],
    );
    assert_has(&refusal("  b:", "  a:"), &["s.yaml:12:", "`a` is given twice"]);
}

#[test]
fn a_slip_gets_its_place_and_the_nearest_name() {
    assert_has(&refusal("particles:", "partcles:"), &["s.yaml:9:", "`particles`"]);
    assert_has(
        &refusal("bootstrap}", "bootstrap, ess_fracton: 0.3}"),
        &["s.yaml:11:", "`ess_fraction`"],
    );
    assert_has(&refusal("bootstrap", "bootsrap"), &["s.yaml:11:", "`bootstrap`"]);
    assert_has(&refusal("state_var", "stat_var"), &["s.yaml:5:", "`state_var`"]);
    let equations = "initial: x ~ normal(0, 1)\n  transition: x ~ normal(x[t-1], 1)\n  params: {noise: 1}\n  observation: |\n    m = x\n    y ~ normal(m, nois)";
    assert_has(
        &refusal("kind: local-level\n  params: {state_var: 1}", equations),
        &["s.yaml:9", "^", "`noise`"],
    );
}

#[test]
fn a_method_that_the_model_lacks_is_refused_with_those_that_it_has() {
    let model = "local-level\n  params: {state_var: 1}";
    assert_has(&refusal(model, "gig"), &["s.yaml:11:", "`guided` cannot", "bootstrap, auxiliary"]);
    assert_has(&refusal(model, "bearings\nestimate: smoothed"), &["cannot smooth", "singular"]);
}

#[test]
fn validate_reports_every_problem_or_the_size() {
    let project = Project::new(STUDY);
    assert_has(&project.run("validate", 0).out, &["4 cells", "128 runs"]);
    project.write(
        "experiments/s.yaml",
        STUDY.replace("runs: 16", "runs: 0").replace("se_sd", "sd_se").replace("guided", "guidd"),
    );
    assert_has(
        &project.run("validate s", 2).err,
        &["3 problems", "s.yaml:8:", "s.yaml:12:", "s.yaml:13:"],
    );
}

#[test]
fn what_cannot_fit_is_refused_with_the_figure() {
    assert_has(&refusal("[50, 200]", "1e12"), &["TB", "Lower `particles`"]);
    assert_has(&refusal("runs: 16", "runs: 1e12"), &["Lower `runs`"]);
    assert_has(
        &refusal(
            "steps: 20, series: 2}\nruns: 16\nparticles: [50, 200]",
            "steps: 1e7}\nestimate: smoothed\nparticles: 1e6",
        ),
        &["smoother keeps every step"],
    );
    let values = format!("{:?}", Vec::from_iter(1..=1000));
    let sweep = ["state_var", "obs_var", "initial_var"]
        .map(|name| format!("model.params.{name}: {values}"))
        .join(", ");
    assert_has(
        &refusal("runs: 16", &format!("sweep: {{{sweep}}}")),
        &["4000000000 cells", "lower"],
    );
}

#[test]
fn files_past_the_limits_are_refused() {
    let aliases: String =
        (1..30).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}, *a{0}]\n", n - 1)).collect();
    assert_has(&refusal("seed: 1", &format!("a0: &a0 x\n{aliases}")), &["s.yaml", "alias"]);
    assert_has(&refusal("seed: 1", &format!("seed: {}", "[".repeat(100_000))), &["s.yaml", "nest"]);
    assert_has(&refusal("seed: 1", &"# padding\n".repeat(300_000)), &["limit of 2 MB"]);
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let project = Project::new(STUDY);
    project.run("bless", 0);
    let utf16: Vec<u8> =
        format!("\u{feff}{STUDY}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        format!("\u{feff}{STUDY}").into_bytes(),
        STUDY.replace('\n', "\r\n").into(),
        utf16,
        [b"# caf\xe9\n", STUDY.as_bytes()].concat(),
    ] {
        project.write("experiments/s.yaml", bytes);
        project.run("check --exact", 0);
    }
}

#[test]
fn a_new_manifest_runs_and_joins_the_others() {
    let project = Project::new(STUDY);
    project.run("new mine", 0);
    assert_has(&project.run("new mine", 2).err, &["exists already"]);
    project.run("new flow --from likelihood", 0);
    project.run("reproduce --all --set particles=[20,40]", 0);
    assert_has(&project.read("results/runs/mine/verdicts.csv"), &["steadier likelihood"]);
    assert_has(&project.read("results/runs/flow/summary.csv"), &["-639.256"]);
    assert!(!project.path("results/runs/tobit").exists());
}

#[test]
fn a_bundled_study_says_how_to_give_it_another_file() {
    let project = Project::new(STUDY);
    let refusal = project.run("validate local-level --set data={\"file\":\"mine.csv\"}", 2).err;
    assert_has(&refusal, &["mine.csv is not built into the program", "--data-dir"]);
}

#[test]
fn outside_data_is_skipped_and_never_passed() {
    let project = Project::new(STUDY);
    project.run("new rain --from probit", 0);
    assert_has(&project.run("reproduce rain", 2).err, &["skipped", "INLA"]);
    assert_has(&project.run("bless", 0).err, &["rain: skipped"]);
    assert_has(&project.run("check", 0).out, &["rain: skipped", "s: identical"]);
    project.write("other/tokyo_rainfall.csv", "y\n0\n1\n");
    assert_has(&project.run("reproduce rain --data-dir other", 2).err, &["fingerprint"]);
}
