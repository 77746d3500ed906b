//! The program, with the models that it knows.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use smc_models::ModelKind;

use crate::host::Host;

/// Files that are built into a program, with their names.
pub(crate) type Bundle = &'static [(&'static str, &'static [u8])];

/// The `smc-bench` command line, to which a program can add its own models.
#[derive(Clone)]
pub struct Harness {
    pub(crate) models: Vec<ModelKind>,
    pub(crate) bundled: Bundle,
    pub(crate) root: PathBuf,
    pub(crate) command_name: String,
    pub(crate) host: Host,
}

impl Default for Harness {
    fn default() -> Self {
        Self::new()
    }
}

impl Harness {
    /// The built-in models and filters, for the project in the current folder.
    pub fn new() -> Self {
        Self {
            models: smc_models::builtins(),
            bundled: &[],
            root: PathBuf::new(),
            command_name: "smc-bench".into(),
            host: Host::default(),
        }
    }

    /// Lets manifests name this model. It replaces any other of the same name.
    #[must_use]
    pub fn with_model(mut self, model: ModelKind) -> Self {
        self.models.retain(|known| known.name() != model.name());
        self.models.push(model);
        self
    }

    /// Takes `smc_bench::bundled_studies!()`. Only an installed program carries the studies and
    /// models: in the library, any edit of a manifest would make `cargo xtask` another program,
    /// which could reuse no stored run.
    #[doc(hidden)]
    #[must_use]
    pub fn with_bundled_studies(self, bundled: Bundle) -> Self {
        Self { bundled, ..self }
    }

    /// For a front that is not the running executable. The hash of `file` marks stored runs, and
    /// Slurm's jobs start `command`, whose first word is an absolute path.
    #[doc(hidden)]
    #[must_use]
    pub fn with_program(
        self,
        file: impl AsRef<Path>,
        command: impl IntoIterator<Item = impl Into<OsString>>,
    ) -> Self {
        let command = command.into_iter().map(Into::into).collect();
        Self { host: self.host.with_program(file.as_ref(), command), ..self }
    }

    /// Installs no signal handler and never ends the process. Long work calls `wants_stop` instead,
    /// many times a second and from any thread. Once that is true it must stay so. The work then
    /// stores what it has finished, waits for the runs under way, and ends with status 130.
    #[doc(hidden)]
    #[must_use]
    pub fn with_stop(self, wants_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { host: self.host.with_stop(wants_stop), ..self }
    }

    /// Sets the folder that holds `experiments/`, `data/` and `results/`.
    #[must_use]
    pub fn with_root(self, root: impl Into<PathBuf>) -> Self {
        Self { root: root.into(), ..self }
    }

    /// Sets what help and reports call the program.
    #[must_use]
    pub fn with_command_name(self, name: &str) -> Self {
        Self { command_name: name.into(), ..self }
    }
}
