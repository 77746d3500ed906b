//! `fit`: parameters from data.

use std::path::PathBuf;

use clap::Args;

use super::Threads;
use super::data::DataOptions;
use super::terminal::Terminal;
use crate::Harness;
use crate::console::print_if_read;
use crate::error::{Error, Result};
use crate::jobs::fit::{self, Fitted};
use crate::jobs::{self, Listener};
use crate::plan::WithPriors;

#[derive(Args)]
pub(super) struct Fit {
    /// A model with `priors`
    #[arg(value_name = "MODEL.yaml")]
    model: PathBuf,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    options: fit::Options,
    /// Change the model, as in params.phi=0.9, or the filter, as in filter.resampling=stratified
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
    #[command(flatten)]
    threads: Threads,
}

impl Fit {
    pub(super) fn run(&self, harness: &Harness) -> Result {
        if self.options.forecast > 0 && self.options.out.is_none() {
            return Err(Error::Input("--forecast: add --out DIR, where it is written".into()));
        }
        print_if_read(self.fit(harness, &Terminal::new(&harness.host), false)?.summary.csv(true))
    }

    pub(super) fn fit(
        &self,
        harness: &Harness,
        listener: &dyn Listener,
        with_report: bool,
    ) -> Result<Fitted> {
        self.threads.pool()?.install(|| {
            let source = jobs::source(listener, &self.model, &self.overrides)?;
            let model = WithPriors::at(&harness.models, &self.model, source)?;
            listener.notes(&model.single.warnings());
            let data = self.data.read(&model.single, self.options.forecast as usize, listener)?;
            let job = fit::Job::new(&self.options, &model, &harness.host, listener);
            job.run(&data, self.data.inputs(&model.single), with_report)
        })
    }
}
