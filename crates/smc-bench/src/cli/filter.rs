//! `filter`, `explain` and `simulate`: one model outside any study.

use std::path::{Path, PathBuf};

use clap::Args;

use super::Threads;
use super::data::DataOptions;
use super::terminal::Terminal;
use crate::Harness;
use crate::console::{print, print_if_read};
use crate::error::Result;
use crate::jobs::{self, Frame, Listener, explain, filter, simulate};
use crate::plan::Single;

fn single(
    harness: &Harness,
    listener: &dyn Listener,
    path: &Path,
    overrides: &[String],
) -> Result<Single> {
    Single::at(&harness.models, path, jobs::source(listener, path, overrides)?)
        .inspect(|single| listener.notes(&single.warnings()))
}

#[derive(Args)]
pub(super) struct Filter {
    /// What a manifest has under `model`, or a whole manifest
    #[arg(value_name = "MODEL.yaml")]
    model: PathBuf,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    options: filter::Options,
    /// Change the model, as in params.phi=0.9, or the filter, as in filter.resampling=stratified
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
    #[command(flatten)]
    threads: Threads,
}

impl Filter {
    fn with_job<T: Send>(
        &self,
        harness: &Harness,
        listener: &dyn Listener,
        work: impl FnOnce(&filter::Job, &Single, usize) -> Result<T> + Send,
    ) -> Result<T> {
        self.threads.pool()?.install(|| {
            let single = single(harness, listener, &self.model, &self.overrides)?;
            work(
                &filter::Job::new(&self.options, &single, &harness.host, listener)?,
                &single,
                self.options.forecast as usize,
            )
        })
    }

    pub(super) fn whole(
        &self,
        harness: &Harness,
        listener: &dyn Listener,
    ) -> Result<filter::Filtered> {
        self.with_job(harness, listener, |job, single, forecast| {
            job.whole(&self.data.read(single, forecast, listener)?, self.data.inputs(single))
        })
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        let terminal = &Terminal::new(&harness.host);
        self.with_job(harness, terminal, |job, single, forecast| {
            if self.data.is_live() && job.can_stream() {
                return self.data.follow(single, forecast, |feed| {
                    job.stream(self.data.label(), feed, &|row, is_first| print(row.csv(is_first)))
                });
            }
            let data = self.data.read(single, forecast, terminal)?;
            let filtered = job.whole(&data, self.data.inputs(single))?;
            print_if_read(filtered.frame.csv(true))?;
            filtered.failure.map_or(Ok(()), Err)
        })
    }
}

#[derive(Args)]
pub(super) struct Explain {
    /// What a manifest has under `model`, or a whole manifest
    #[arg(value_name = "MODEL.yaml")]
    model: PathBuf,
    /// Change the model, as in params.phi=0.9
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
}

impl Explain {
    pub(super) fn text(&self, harness: &Harness, listener: &dyn Listener) -> Result<String> {
        Ok(explain::run(&single(harness, listener, &self.model, &self.overrides)?).to_string())
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        print(self.text(harness, &Terminal::new(&harness.host))?)
    }
}

#[derive(Args)]
pub(super) struct Simulate {
    /// What a manifest has under `model`, or a whole manifest
    #[arg(value_name = "MODEL.yaml")]
    model: PathBuf,
    #[command(flatten)]
    options: simulate::Options,
    /// Change the model, as in params.phi=0.9, or give an input a formula, as in 'data.derive.law=t > 50'
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
}

impl Simulate {
    pub(super) fn series(&self, harness: &Harness, listener: &dyn Listener) -> Result<Frame> {
        simulate::run(
            &self.options,
            &single(harness, listener, &self.model, &self.overrides)?,
            listener,
        )
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        print(self.series(harness, &Terminal::new(&harness.host))?.csv(true))
    }
}
