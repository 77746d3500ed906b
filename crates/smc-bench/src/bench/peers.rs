//! Other libraries on the same jobs, each in a Python environment of its own.
//!
//! A peer is a process that makes one run whenever it is asked, so that it can take turns with us.

use std::cell::{Cell, RefCell};
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Trial;
use super::race::Contender;
use crate::error::{Error, Result};

/// A library's name for the script, and the module and package of its environment.
pub(super) struct Library {
    name: &'static str,
    module: &'static str,
    package: &'static str,
}

pub(super) const JAX: Library = Library { name: "jax", module: "jax", package: "jax" };
/// JAX brings NumPy and SciPy.
pub(super) const NUMPY: Library = Library { name: "numpy", ..JAX };
pub(super) const PYPOMP: Library = Library { name: "pypomp", module: "pypomp", package: "pypomp" };
pub(super) const PARTICLES: Library =
    Library { name: "particles", module: "particles", package: "particles==0.4" };

fn succeed(command: &mut Command) -> Result {
    let program = Path::new(command.get_program()).display().to_string();
    let why = match command.output() {
        Ok(output) if output.status.success() => return Ok(()),
        Ok(output) => String::from_utf8_lossy(&output.stderr).trim().into(),
        Err(error) => error.to_string(),
    };
    Err(Error::Failed(format!(
        "{program} failed: {why}; --peers needs Python 3 with venv and pip, and a package index"
    )))
}

impl Library {
    /// The Python that has it, which is set up the first time.
    fn python(&self, root: &Path) -> Result<PathBuf> {
        let folder = root.join("target/peers").join(self.module);
        let python = folder.join("bin/python");
        if succeed(Command::new(&python).args(["-m", "pip", "show", self.module])).is_err() {
            note!("installing {} in {}", self.package, folder.display());
            succeed(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
            succeed(Command::new(&python).args(["-m", "pip", "install", self.package]))?;
        }
        Ok(python)
    }
}

struct Process {
    child: Child,
    answers: BufReader<ChildStdout>,
    /// Its standard error. A pipe that nobody reads could fill.
    log: std::fs::File,
}

impl Process {
    fn start(command: &mut Command) -> std::io::Result<Self> {
        let log = tempfile::tempfile()?;
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(log.try_clone()?)
            .spawn()?;
        let answers = BufReader::new(child.stdout.take().ok_or(std::io::ErrorKind::BrokenPipe)?);
        Ok(Self { child, answers, log })
    }

    fn exchange<T: DeserializeOwned>(&mut self, question: &Value) -> std::io::Result<T> {
        let input = self.child.stdin.as_mut().ok_or(std::io::ErrorKind::BrokenPipe)?;
        input.write_all(format!("{question}\n").as_bytes())?;
        let mut answer = String::new();
        self.answers.read_line(&mut answer)?;
        Ok(serde_json::from_str(&answer)?)
    }

    fn ask<T: DeserializeOwned>(&mut self, name: &str, question: &Value) -> Result<T> {
        self.exchange(question).map_err(|error| {
            let mut said = String::new();
            // Without its log, the error below still says what went wrong here.
            let _ = self.log.rewind().and_then(|()| self.log.read_to_string(&mut said));
            Error::Failed(format!("{name} gave no answer ({error})\n{}", said.trim()))
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = (self.child.kill(), self.child.wait());
    }
}

pub(super) struct Peer {
    /// With its version.
    pub(super) name: String,
    process: RefCell<Process>,
    /// The CPU seconds of its runs so far.
    spent: Cell<f64>,
}

impl Trial<'_> {
    /// Each library, compiled and ready to run `job` on `data`; or none without `--peers`.
    pub(super) fn peers(
        &self,
        libraries: &[Library],
        job: &str,
        data: &Value,
    ) -> Result<Vec<Peer>> {
        let start = |library: &Library| {
            let mut command = Command::new(library.python(&self.harness.root)?);
            let process =
                Process::start(command.args(["-c", include_str!("peers.py"), library.name, job]));
            let mut process =
                process.map_err(|error| Error::Failed(format!("cannot start Python: {error}")))?;
            let name = process.ask(library.name, data)?;
            Ok(Peer { name, process: process.into(), spent: Cell::default() })
        };
        libraries.iter().filter(|_| self.options.peers).map(start).collect()
    }
}

impl Peer {
    /// The CPU seconds of one run, and its result.
    pub(super) fn run<T: DeserializeOwned>(&self, seed: usize) -> Result<(f64, T)> {
        self.process.borrow_mut().ask(&self.name, &seed.into())
    }

    pub(super) fn contender(&self, units: f64) -> Contender<'_> {
        let call = move |call: usize| {
            let (seconds, loglik) = self.run(call + 1)?;
            self.spent.set(self.spent.get() + seconds);
            Ok(loglik)
        };
        Contender { units, call: Box::new(call), clock: Box::new(|| self.spent.get()) }
    }
}
