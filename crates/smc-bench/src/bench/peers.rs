//! Other libraries on the same job, each in a Python environment of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::race::Timing;
use crate::Harness;
use crate::error::{Error, Result};

/// Each library's name for the script, and for pip. They disagree about NumPy.
const PEERS: [(&str, &str); 2] = [("jax", "jax"), ("particles", "particles==0.4")];

pub(super) struct Peer {
    name: &'static str,
    python: PathBuf,
}

fn output(command: &mut Command) -> Result<String> {
    let program = Path::new(command.get_program()).display().to_string();
    let refuse = |why: String| {
        Error::Failed(format!(
            "{program} failed: {why}; --peers needs Python 3 with venv and pip, and a package \
             index"
        ))
    };
    let output = command.output().map_err(|error| refuse(error.to_string()))?;
    if output.status.success() {
        Ok(String::from_utf8_lossy(&output.stdout).into())
    } else {
        Err(refuse(String::from_utf8_lossy(&output.stderr).trim().into()))
    }
}

pub(super) fn install(harness: &Harness) -> Result<Vec<Peer>> {
    let install = |(name, package)| {
        let folder = harness.root.join("target/peers").join(name);
        let python = folder.join("bin/python");
        if output(Command::new(&python).args(["-c", &format!("import {name}")])).is_err() {
            note!("installing {package} in {}", folder.display());
            output(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
            output(Command::new(&python).args(["-m", "pip", "install", package]))?;
        }
        Ok(Peer { name, python })
    };
    PEERS.into_iter().map(install).collect()
}

impl Peer {
    /// Its name with its version, and its time.
    pub(super) fn time(&self, series: &[f64], particles: usize) -> Result<(String, Timing)> {
        let arguments = [
            "-c",
            include_str!("peers.py"),
            self.name,
            &particles.to_string(),
            &serde_json::json!(series).to_string(),
        ];
        let answer = output(Command::new(&self.python).args(arguments))?;
        let (name, nanoseconds, loglik) = serde_json::from_str(&answer).map_err(|error| {
            Error::Failed(format!("cannot read the answer of {}: {error}", self.name))
        })?;
        Ok((name, Timing { nanoseconds, loglik }))
    }
}
