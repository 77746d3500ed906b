//! `smc_bench._native`: hands a command to the harness on another thread, while the interpreter's
//! thread passes on what it says and looks out for Ctrl-C.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use smc_bench::Harness;
use smc_bench::calls::{Answer, Call, Event, Values};

static HARNESS: OnceLock<Harness> = OnceLock::new();

fn harness() -> Harness {
    HARNESS.get().cloned().unwrap_or_default()
}

/// Says which file this module is, since its hash marks stored runs, and how a job starts the command.
#[pyfunction]
fn identify(file: PathBuf, command: Vec<OsString>) {
    let harness = Harness::new().with_bundled_studies(smc_bench::bundled_studies!());
    HARNESS.get_or_init(|| harness.with_program(file, command));
}

/// Runs the command line, and gives its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| harness().run_for_status(arguments))
}

/// Each table becomes a dict of columns: a list of text, or the bytes of numbers.
fn to_python(py: Python<'_>, answer: Answer) -> PyResult<Bound<'_, PyDict>> {
    let all = PyDict::new(py);
    for (name, table) in answer.tables {
        let column = |(name, values)| {
            let values = match values {
                Values::Text(text) => text.into_pyobject(py)?,
                Values::Numbers(numbers) => {
                    let bytes = Vec::from_iter(numbers.into_iter().flat_map(f64::to_ne_bytes));
                    PyBytes::new(py, &bytes).into_any()
                }
            };
            Ok((name, values))
        };
        all.set_item(name, table.into_iter().map(column).collect::<PyResult<Vec<_>>>()?)?;
    }
    answer.texts.into_iter().try_for_each(|(name, text)| all.set_item(name, text))?;
    Ok(all)
}

/// Runs one command. `files` stand in for the paths that they are named by. `hear` gets each note,
/// warning and step of progress, and at last any error with its exit status.
#[pyfunction]
fn call<'py>(
    py: Python<'py>,
    arguments: Vec<OsString>,
    files: Vec<(PathBuf, Vec<u8>)>,
    hear: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let stop = Arc::new(AtomicBool::new(false));
    let (sender, mut events) = mpsc::channel();
    let stopped = Arc::clone(&stop);
    let worker = std::thread::Builder::new().stack_size(64 << 20).spawn(move || {
        let harness = harness().with_stop(move || stopped.load(Relaxed));
        // After an exception nobody listens any more.
        harness.call(Call { arguments, files }, &|event| drop(sender.send(event)))
    })?;
    let mut listen = || loop {
        let waiting = &mut events;
        match py.detach(move || waiting.recv_timeout(Duration::from_millis(50))) {
            Ok(Event::Note(text)) => drop(hear.call1(("note", text, 0.0))?),
            Ok(Event::Warning(text)) => drop(hear.call1(("warning", text, 0.0))?),
            Ok(Event::Progress { stage, done }) => drop(hear.call1(("progress", stage, done))?),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return PyResult::Ok(()),
        }
        py.check_signals()?;
    };
    let heard = listen();
    stop.store(true, Relaxed);
    let outcome = py.detach(|| worker.join());
    heard?;
    match outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
        Ok(answer) => to_python(py, answer),
        Err((status, message)) => hear.call1(("error", message, status)).map(|_| PyDict::new(py)),
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{call, identify, main};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
