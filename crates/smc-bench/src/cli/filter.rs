//! `filter`, `explain` and `simulate`: one model outside any study.

use std::path::PathBuf;

use clap::Args;

use super::Threads;
use super::data::DataOptions;
use crate::Harness;
use crate::console::{print, print_if_read};
use crate::error::Result;
use crate::jobs::{Console, explain, filter, simulate};
use crate::plan::Single;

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
    pub(super) fn run(&self, harness: &Harness) -> Result {
        self.threads.pool()?.install(|| {
            let single = Single::read(&harness.models, &self.model, &self.overrides)?;
            let job = filter::Job::new(&self.options, &single, &Console)?;
            let forecast = self.options.forecast as usize;
            if self.data.is_live() && job.can_stream() {
                return self.data.follow(&single, forecast, |feed| {
                    job.stream(self.data.label(), feed, &|row, is_first| print(row.csv(is_first)))
                });
            }
            let filtered = job.whole(&self.data.read(&single, forecast)?)?;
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
    pub(super) fn run(&self, harness: &Harness) -> Result {
        print(
            explain::run(&Single::read(&harness.models, &self.model, &self.overrides)?).to_string(),
        )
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
    pub(super) fn run(&self, harness: &Harness) -> Result {
        let single = Single::read(&harness.models, &self.model, &self.overrides)?;
        print(simulate::run(&self.options, &single, &Console)?.csv(true))
    }
}
