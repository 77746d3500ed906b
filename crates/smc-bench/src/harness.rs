//! The program, with the models that it knows.

use std::path::PathBuf;

use smc_models::ModelKind;

/// Files that are built into a program, with their names.
pub(crate) type Bundle = &'static [(&'static str, &'static [u8])];

/// The `smc-bench` command line, to which a program can add its own models.
#[derive(Clone)]
pub struct Harness {
    pub(crate) models: Vec<ModelKind>,
    pub(crate) bundled: Bundle,
    pub(crate) root: PathBuf,
    pub(crate) command_name: String,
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
        }
    }

    /// Lets manifests name this model. It replaces any other of the same name.
    #[must_use]
    pub fn with_model(mut self, model: ModelKind) -> Self {
        self.models.retain(|known| known.name() != model.name());
        self.models.push(model);
        self
    }

    /// Only the installed program carries the studies. In the library, any edit of a manifest would
    /// make `cargo xtask` another program, which could reuse no stored run.
    #[doc(hidden)]
    #[must_use]
    pub fn with_bundled_studies(self, bundled: Bundle) -> Self {
        Self { bundled, ..self }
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
