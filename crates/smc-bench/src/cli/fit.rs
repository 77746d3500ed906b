//! `fit`: parameters from data.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use clap::Args;
use smc_analysis::Spelling;
use smc_analysis::fit::Progress as Stage;

use super::Threads;
use super::data::DataOptions;
use crate::Harness;
use crate::console::print_if_read;
use crate::error::{Error, Result};
use crate::host::Host;
use crate::jobs::{Console, Listener, fit};
use crate::plan::WithPriors;
use crate::run::Progress;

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

/// Standard error, with a bar for the present stage.
struct Terminal<'a> {
    host: &'a Host,
    bar: Mutex<Option<(&'static str, Progress)>>,
}

impl Listener for Terminal<'_> {
    fn note(&self, text: &str) {
        self.progress(None);
        Console.note(text);
    }

    fn warning(&self, text: &str) {
        self.progress(None);
        Console.warning(text);
    }

    fn spelling(&self) -> Spelling {
        Console.spelling()
    }

    fn progress(&self, stage: Option<&Stage>) {
        let mut bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        bar.take_if(|(name, _)| Some(*name) != stage.map(|stage| stage.stage));
        if let Some(Stage { stage, done, detail }) = stage {
            bar.get_or_insert_with(|| (stage, Progress::new(stage))).1.show_with(*done, detail);
        }
    }

    fn wants_stop(&self) -> bool {
        self.host.check_stop().is_err()
    }
}

impl Fit {
    pub(super) fn run(&self, harness: &Harness) -> Result {
        if self.options.forecast > 0 && self.options.out.is_none() {
            return Err(Error::Input("--forecast: add --out DIR, where it is written".into()));
        }
        self.threads.pool()?.install(|| {
            let model = WithPriors::read(&harness.models, &self.model, &self.overrides)?;
            let data = self.data.read(&model.single, self.options.forecast as usize)?;
            let terminal = Terminal { host: &harness.host, bar: Mutex::default() };
            let job = fit::Job::new(&self.options, &model, &harness.host, &terminal);
            print_if_read(job.run(&data, false)?.summary.csv(true))
        })
    }
}
