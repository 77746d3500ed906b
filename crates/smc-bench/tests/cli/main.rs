//! The program as its users meet it.

mod baselines;
mod calls;
mod choosing;
mod clock;
mod disks;
mod examples;
mod figures;
mod files;
mod filter;
mod fit;
mod fit_methods;
mod fit_studies;
mod folders;
mod layers;
mod manifests;
mod manual;
mod model_files;
mod predictions;
mod results;
mod runs;
mod slurm;
mod trust;
mod verdicts;
mod workbooks;

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const PROGRAM: &str = env!("CARGO_BIN_EXE_smc-bench");

/// x_1 ~ N(0, 1), x' = 0.9 x + N(0, 1), y = x + N(0, 1).
const AR: &str = "{initial: 'x ~ normal(0, 1)', transition: 'x ~ normal(0.9 * x[t-1], 1)', observation: 'y ~ normal(x, 1)'}";
const DATA: &str = "y\n0.5\n-0.3\n1.2\n0.8\n-1.0\n";
/// Of `DATA` under `AR`.
const AR_LOGLIK: f64 = -7.747_174_242_2;

const STUDY: &str = "\
version: 1
seed: 1
model:
  kind: local-level
  params: {state_var: 1}
data:
  simulate: {steps: 20, series: 2}
runs: 16
particles: [50, 200]
filters:
  a: {kind: bootstrap}
  b: {kind: guided}
metrics: [se_mean, se_sd, loglik_mean]
figures: {}
";

fn workspace() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))
}

type Row = HashMap<String, String>;

fn rows(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("no number under {column} in {row:?}"))
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is not in:\n{text}"));
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}

struct Said {
    out: String,
    err: String,
}

#[track_caller]
fn ended(output: Output, status: i32) -> Said {
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{out}{err}");
    Said { out, err }
}

/// A user's folder.
struct Project(tempfile::TempDir);

/// With `model` as `m.yaml` and `data` as `d.csv`.
fn project(model: &str, data: &str) -> Project {
    let project = Project::new(STUDY);
    project.write("m.yaml", model);
    project.write("d.csv", data);
    project
}

impl Project {
    /// With `manifest` as the study `s`.
    fn new(manifest: &str) -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        project.write("experiments/s.yaml", manifest);
        project
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn edit(&self, name: &str, old: &str, new: &str) {
        assert_has(&self.read(name), &[old]);
        self.write(name, self.read(name).replace(old, new));
    }

    fn result(&self, file: &str) -> String {
        self.read(&format!("results/runs/s/{file}"))
    }

    /// The words of `line` are the arguments.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(line.split(' ')).current_dir(self.0.path());
        command
    }

    #[track_caller]
    fn run(&self, line: &str, status: i32) -> Said {
        ended(self.command(line).output().unwrap(), status)
    }

    /// A shell script that can call `smc-bench`.
    #[track_caller]
    fn shell(&self, script: &str, status: i32) -> Said {
        let path = format!(
            "{}:{}",
            Path::new(PROGRAM).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut shell = Command::new("bash");
        ended(
            shell
                .args(["-euo", "pipefail", "-c", script])
                .env("PATH", path)
                .current_dir(self.0.path())
                .output()
                .unwrap(),
            status,
        )
    }
}
