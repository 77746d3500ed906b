//! A model in a file of its own, and a manifest given to `filter`.

use crate::*;

const MODEL: &str = "\
params: {phi: 0.5, noise: 1}
initial: x ~ normal(0, 1)
transition: |
  x ~ normal(phi * x[t-1], 1)
observation: y ~ normal(x, noise)
";

const MANIFEST: &str = "\
version: 1
model: {file: ../models/ar.yaml, params: {phi: 0.9}}
data: {file: ../d.csv, columns: {y: flow}, derive: {y: y / 10}}
filters: {exact: {kind: exact}}
figures: {}
";

fn project() -> Project {
    let project = Project::new(MANIFEST);
    project.write("models/ar.yaml", MODEL);
    project.write("d.csv", "y,flow\n7,5\n7,-3\n7,12\n7,8\n7,-10\n");
    project
}

fn loglik(runs: &str) -> f64 {
    number(rows(runs).last().unwrap(), "loglik")
}

#[test]
fn filter_reads_a_manifest_as_reproduce_does() {
    let project = project();
    project.run("reproduce s", 0);
    assert_close(loglik(&project.result("runs.csv")), AR_LOGLIK, 1e-9);
    let filter = "filter experiments/s.yaml d.csv --filter exact";
    assert_close(loglik(&project.run(filter, 0).out), AR_LOGLIK, 1e-9);
    project.write("d.csv", "flow,other\n7,5\n7,-3\n7,12\n7,8\n7,-10\n");
    assert_close(
        loglik(&project.run(&format!("{filter} --column y=other"), 0).out),
        AR_LOGLIK,
        1e-9,
    );
}

#[test]
fn no_override_of_a_manifest_that_filter_reads_passes_unseen() {
    let project = project();
    project.edit("experiments/s.yaml", "0.9", "0.1");
    let filter = |given: &str, status| {
        project
            .run(&format!("filter experiments/s.yaml d.csv --filter exact --set {given}"), status)
    };
    for given in ["params.phi=0.9", "model.params.phi=0.9"] {
        assert_close(loglik(&filter(given, 0).out), AR_LOGLIK, 1e-9);
    }
    for given in ["modl.params.phi=0.9", "seed=2"] {
        assert_has(&filter(given, 2).err, &[given, "no effect"]);
    }
    assert_has(&filter("filter.kind=[guided]", 2).err, &["filter.kind", "one word"]);
}

#[test]
fn a_named_model_can_be_set_swept_sharded_and_copied() {
    let project = project();
    project.edit(
        "experiments/s.yaml",
        "{file: ../models/ar.yaml, params: {phi: 0.9}}",
        "../models/ar.yaml",
    );
    project.run("reproduce s --set model.params.phi=0.9", 0);
    assert_close(loglik(&project.result("runs.csv")), AR_LOGLIK, 1e-9);
    project.edit("experiments/s.yaml", "figures", "sweep: {model.params.phi: [0.1, 0.9]}\nfigures");
    project.run("reproduce s --shard 1/1 --out shards", 0);
    project.run("new elsewhere/copy.yaml --from s", 0);
    fs::remove_file(project.path("models/ar.yaml")).unwrap();
    assert_has(&project.run("validate s", 2).err, &["s.yaml:2:1", "models/ar.yaml", "relative"]);
    project.run("merge shards --out merged", 0);
    project.run("reproduce elsewhere/copy.yaml --out merged", 0);
    for study in ["s", "copy"] {
        assert_close(loglik(&project.read(&format!("merged/{study}/runs.csv"))), AR_LOGLIK, 1e-9);
    }
}

#[test]
fn a_fault_is_shown_in_the_file_that_has_it() {
    let project = project();
    project.edit("models/ar.yaml", "phi * x", "psi * x");
    assert_has(&project.run("validate s", 2).err, &["models/ar.yaml:4", "`psi`", "^"]);
    project.write("models/ar.yaml", MODEL);
    project.edit("experiments/s.yaml", "0.9", "high");
    assert_has(&project.run("validate s", 2).err, &["s.yaml:2:", "`high`"]);
    project.write("models/ar.yaml", "model: ar.yaml");
    assert_has(&project.run("validate s", 2).err, &["yet another file"]);
}
