//! `bench`: times filters and kernels beside plain Rust and other libraries, and sets the ratios against their targets.
//!
//! Only ratios within one run mean anything, so things that are compared take turns.

mod filters;
mod fitting;
mod jobs;
mod kernels;
mod overheads;
mod peers;
mod race;
mod studies;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use smc_core::vector::Level;

use crate::console::print_if_read;
use crate::error::Result;
use crate::folder::{Folder, Inputs, Kind, Listed};
use crate::render::chart::{Axis, Chart, Ink, Layer, Panel, Point, Shape};
use crate::render::{Table, cpu};
use crate::{Harness, files};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// The volatility job, against plain Rust and any peers
    Job,
    /// Measles in Consett and in London, against any peers
    Epidemics,
    /// PMMH for a Gompertz model, against any peers
    Fitting,
    /// The papers' filters, against plain Rust
    Papers,
    /// Models in equations, against their built-in twins
    Equations,
    /// Runs of 100 particles with new parameters, against runs of 10000
    Small,
    /// Sub-steps, against the same arithmetic in one step
    SubSteps,
    /// What the error of the log-likelihood and the warnings cost
    Watching,
    /// Up to 10 million particles, and two threads
    Scaling,
    /// Every built-in model and filter
    Models,
    /// Random numbers, functions and resamplers
    Kernels,
}

#[derive(Args)]
pub(crate) struct Bench {
    /// The parts to run [default: all]
    parts: Vec<Part>,
    /// Also time `particles`, JAX, NumPy and pypomp, which pip installs under target/peers/
    #[arg(long)]
    peers: bool,
    /// One short try of everything, whose times mean little
    #[arg(long)]
    quick: bool,
    /// The folder that has London's two files [default: a simulated city]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Also write the tables here, with a chart of the job
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

const KIND: Kind = Kind { command: "bench", record: "bench.md", flag: "--out", written };
const CHART: &str = "bench.svg";

fn written(folder: &Path) -> Vec<Listed> {
    let opening = files::first_line(&folder.join(KIND.record));
    let has_page = opening.starts_with("smc-bench ") && opening.contains(", at the level ");
    let found = [(KIND.record, has_page), (CHART, Chart::drew(&folder.join(CHART)))];
    found.into_iter().filter(|file| file.1).map(|file| Listed::by_name(file.0)).collect()
}

/// What the parts share.
struct Trial<'a> {
    harness: &'a Harness,
    options: &'a Bench,
    targets: Table,
}

impl Trial<'_> {
    fn judge(&mut self, what: &str, ratio: f64, target: String, met: bool) {
        self.targets.rows.push(vec![
            what.into(),
            target,
            format!("{ratio:.2}"),
            if met { "met" } else { "missed" }.into(),
        ]);
    }

    fn at_least(&mut self, what: &str, ratio: f64, least: f64) {
        self.judge(what, ratio, format!("at least {least}"), ratio >= least);
    }

    fn at_most(&mut self, what: &str, ratio: f64, most: f64) {
        self.judge(what, ratio, format!("at most {most}"), ratio <= most);
    }
}

fn chart(curves: &jobs::Curves) -> Chart {
    let layer = |(order, (name, points)): (usize, (&String, &Vec<Point>))| {
        Layer::new(name, Ink::Numbered(order), Shape::Marked, points.clone())
    };
    let names = jobs::JOB_SIZES.map(|size| (size as f64, size.to_string())).into();
    let (x, y) = (
        Axis { log: true, names, ..Axis::new("particles") },
        Axis { log: true, ..Axis::new("nanoseconds for a particle-step") },
    );
    Chart {
        panels: vec![Panel {
            x,
            y,
            layers: curves.iter().enumerate().map(layer).collect(),
            ..Panel::default()
        }],
        stacked: false,
    }
}

impl Bench {
    pub(crate) fn run(&self, harness: &Harness) -> Result {
        let is_wanted = |part: &&Part| self.parts.is_empty() || self.parts.contains(part);
        let names = Vec::from_iter(is_wanted(&&Part::Job).then(|| CHART.into()));
        let claim = |out| Folder::claim(&harness.host, &KIND, out, &names, Inputs::default());
        let mut folder = self.out.as_deref().map(claim).transpose()?;
        let mut trial = Trial {
            harness,
            options: self,
            targets: Table::new("Targets", &["ratio", "target", "measured", "verdict"], 2),
        };
        let mut page = format!(
            "smc-bench {} on {}, at the level {}.\n\n",
            env!("CARGO_PKG_VERSION"),
            cpu(),
            Level::current()
        );
        print_if_read(&page)?;
        let mut show = |table: &Table| {
            page += &(table.markdown() + "\n");
            print_if_read(table.terminal() + "\n")
        };
        for part in Part::value_variants().iter().filter(is_wanted) {
            show(&match part {
                Part::Job => {
                    let (table, curves) = trial.job()?;
                    folder.iter_mut().try_for_each(|out| out.add(CHART, chart(&curves).svg()?))?;
                    table
                }
                Part::Epidemics => trial.epidemics()?,
                Part::Fitting => trial.fitting()?,
                Part::Papers => trial.papers()?,
                Part::Equations => trial.equations()?,
                Part::Small => trial.small_clouds()?,
                Part::SubSteps => trial.sub_steps()?,
                Part::Watching => trial.watching()?,
                Part::Scaling => trial.scaling()?,
                Part::Models => trial.models()?,
                Part::Kernels => trial.kernels()?,
            })?;
        }
        if !trial.targets.rows.is_empty() {
            show(&trial.targets)?;
        }
        folder.iter_mut().try_for_each(|out| out.commit(&harness.host, &page))
    }
}
