//! A study, ready to run. Whatever is wrong with a manifest is found here, before any work.
//!
//! Each point of the sweep is a manifest of its own. Its model and its series make a [`Scenario`],
//! and each filter or fit on that, at each number of particles, is a [`Cell`]. The cells' costs are
//! counted before any series is drawn, so that a study too large is refused, and a shard draws only
//! the series that it runs on.
//!
//! Outside a study, [`Single`] holds one model. Either way, an [`Intake`] makes a file's rows into
//! the model's variables.

mod budget;
mod cell;
mod dataset;
mod defaults;
mod expand;
mod feed;
mod fitting;
mod keys;
mod outputs;
mod pick;
mod scenario;
mod scenes;
mod share;
mod single;
mod spread;
mod sweep;
mod times;
mod with_priors;

use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;
use smc_models::ModelKind;

use crate::Harness;
use crate::console::shell_word;
use crate::error::{Error, Result};
use crate::folder::Inputs;
use crate::host::Host;
use crate::manifest::{self, DataSpec, Manifest, Problems, Source, grammar};
use crate::memory::available_memory;
use crate::metrics::Metric;
use crate::project::{DataFile, Listed};
pub(crate) use budget::check_fits;
pub(crate) use cell::{Cell, Kept, Key, Target};
pub(crate) use dataset::{Dataset, Intake, Place};
pub(crate) use feed::{Feed, Step};
pub(crate) use fitting::Fitting;
pub(crate) use keys::{Choice, FILTER, PARTICLES};
pub(crate) use scenario::Scenario;
pub(crate) use scenes::{MAX_PANELS, Scene};
pub(crate) use share::{MAX_SHARDS, Part, Shard};
pub(crate) use single::Single;
pub(crate) use with_priors::WithPriors;

pub(crate) struct Study {
    pub(crate) host: Host,
    pub(crate) name: String,
    pub(crate) source: Source,
    pub(crate) data_file: Option<DataFile>,
    /// With its default tables and figures.
    pub(crate) manifest: Manifest,
    /// The manifest with its overrides and defaults, as a tree.
    pub(crate) resolved: Value,
    /// The same without the defaults.
    pub(crate) written: Value,
    pub(crate) metrics: Vec<String>,
    pub(crate) scenarios: Vec<Scenario>,
    /// The references and the twins are among them.
    pub(crate) cells: Vec<Cell>,
    pub(crate) part: Part,
    /// The runs of that part.
    pub(crate) share: share::Share,
    /// For a cell whose published values are judged by their spread, the cell that gives that.
    pub(crate) twins: IndexMap<usize, usize>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Options<'a> {
    pub(crate) overrides: &'a [String],
    pub(crate) data_dir: Option<&'a Path>,
    /// Changes the filters' streams and keeps the series.
    pub(crate) reseed: Option<u64>,
    pub(crate) part: Part,
    /// Leaves out the cells of the `spread`, which only verdicts need.
    pub(crate) without_spread: bool,
}

/// Gives the data file that a manifest names, told whether it is outside data.
type FindData<'a> = &'a dyn Fn(&str, bool) -> Result<DataFile>;

fn check_lists(manifest: &Manifest, problems: &mut Problems) {
    fn distinct<T: std::hash::Hash + Eq>(items: &[T]) -> bool {
        items.iter().collect::<IndexSet<_>>().len() == items.len()
    }
    let own = manifest.filters.iter().filter_map(|(label, spec)| {
        Some((vec!["filters", label, "particles"], spec.particles.as_ref()?))
    });
    let of_fits = manifest.fits.iter().filter_map(|(label, spec)| {
        Some((vec!["fits", label, "particles"], spec.particles.as_ref()?))
    });
    for (path, counts) in own.chain(of_fits).chain([(vec!["particles"], &manifest.particles)]) {
        if (counts.is_empty() || !distinct(counts)) && !problems.under(path[0]) {
            problems.add(&path, "give at least one number, and each only once");
        }
    }
    for (key, names) in [("metrics", &manifest.metrics), ("states", &manifest.states)] {
        if !distinct(names) {
            problems.add(&[key], "give each name only once");
        }
    }
    for label in manifest.fits.keys().filter(|label| manifest.filters.contains_key(*label)) {
        problems.add(&["fits", label], "a filter has this label too; rename one");
    }
    if manifest.labels().is_empty() && !problems.under("filters") && !problems.under("fits") {
        problems.add(&["filters"], "give at least one, as in filters: {plain: {kind: bootstrap}}");
    }
}

/// The manifest in `tree` and its normal form, if it is right enough for the rest to be checked.
fn read_manifest(
    kinds: &[ModelKind],
    tree: &Value,
    problems: &mut Problems,
) -> Option<(Manifest, Value)> {
    let newest = grammar::VERSION;
    if let Some(version) = tree["version"].as_u64().filter(|&version| version > newest) {
        let why = format!(
            "this program reads manifests up to version {newest}, not {version}; upgrade it"
        );
        problems.add(&["version"], why);
        return None;
    }
    let (manifest, resolved) = manifest::read(&grammar::manifest(kinds), tree, &[], problems)?;
    // With a faulty model, all else would be judged against a model that the user did not mean.
    if problems.under("model") {
        return None;
    }
    check_lists(&manifest, problems);
    Some((manifest, resolved))
}

/// The file that `data` names, if it is found. The error is for outside data that is absent, which is
/// no problem of the manifest.
fn data_file(data: &DataSpec, find: FindData, problems: &mut Problems) -> Result<Option<DataFile>> {
    let Some(name) = &data.file else { return Ok(None) };
    let why = match (find(name, data.outside.is_some()), &data.outside) {
        (Ok(file), _) => return Ok(Some(file)),
        (Err(Error::NoData(why)), Some(outside)) => return Err(outside.absence(&why)),
        (Err(Error::NoData(why)), None) => format!("{why}; the path is relative to the manifest"),
        (Err(error), _) => error.to_string(),
    };
    problems.add(&["data", "file"], why);
    Ok(None)
}

impl Study {
    pub(crate) fn load(harness: &Harness, listed: &Listed, options: Options) -> Result<Self> {
        let find = |file: &str, outside| harness.find_data(listed, file, outside, options.data_dir);
        Self::new(harness, &listed.name, listed.source(options.overrides)?, &find, options)
    }

    /// All the files that it was read from.
    pub(crate) fn inputs(&self) -> Inputs {
        self.source.inputs().with(self.data_file.iter().map(|file| &file.path))
    }

    pub(crate) fn new(
        harness: &Harness,
        name: &str,
        mut source: Source,
        find_data: FindData,
        options: Options,
    ) -> Result<Self> {
        let mut problems = Problems::default();
        let mut tree = source.whole_tree(&mut problems)?;
        pick::lift_if_overridden(&source, &mut tree);
        let Some((manifest, resolved)) = read_manifest(&harness.models, &tree, &mut problems)
        else {
            return Err(source.refusal(&problems));
        };
        source.read_covariates(&manifest.model, &["model"], &|file, outside| {
            find_data(file, outside).map(|file| (file.path, file.bytes))
        })?;
        // A manifest is checked in full even where its outside data is absent.
        let (data_file, absence) = match data_file(&manifest.data, find_data, &mut problems) {
            Ok(file) => (file, None),
            Err(absence) => (None, Some(absence)),
        };
        let metrics = defaults::metrics(&manifest);
        let mut study = Self {
            host: harness.host.clone(),
            name: name.into(),
            source,
            data_file,
            manifest,
            resolved,
            written: tree.clone(),
            metrics,
            scenarios: Vec::new(),
            cells: Vec::new(),
            part: options.part,
            share: Vec::new(),
            twins: IndexMap::new(),
        };
        expand::expand(&harness.models, &mut study, &tree, options.reseed, &mut problems);
        let of_cells = ["model", "filters", "fits", "sweep", "metrics", "reference", "estimate"];
        if !of_cells.iter().any(|key| problems.under(key)) {
            outputs::settle(&mut study, &mut problems);
        }
        spread::check(&study, &mut problems);
        study.source.check(&problems)?;
        if let Some(absence) = absence {
            return Err(absence);
        }
        if !options.without_spread {
            spread::add_twins(&mut study);
        }
        study.take_share()?;
        study.draw_series(&mut problems);
        fitting::try_each(&study, &mut problems);
        study.source.check(&problems).map(|()| study)
    }

    /// Settles which runs fall to this process, and refuses what is too large for it.
    fn take_share(&mut self) -> Result {
        if self.part == Part::Whole {
            self.runs_at_once(available_memory())?;
        }
        // Until this has passed, the runs may be too many to deal out.
        self.check_work()?;
        self.share = self.share_of(self.part);
        if let Part::Shard(_) = self.part {
            self.runs_at_once(available_memory())?;
        }
        Ok(())
    }

    /// Simulates the series that this process needs.
    fn draw_series(&mut self, problems: &mut Problems) {
        let of_share = self.series_of(&self.share);
        for (scenario, mut ranges) in self.scenarios.iter_mut().zip(of_share) {
            match self.part {
                Part::Shard(_) => {}
                // The first series shows most faults of a simulation, before any job waits in a queue.
                Part::Nothing => ranges.push(0..1),
                // Reports also show the scenarios whose cells share the runs of others.
                Part::Whole => {
                    ranges.clear();
                    ranges.push(0..scenario.count);
                }
            }
            if let Err(why) = scenario.simulate(self.manifest.seed, ranges) {
                problems.add(&["data", "simulate"], why);
            }
        }
    }

    /// What the reader of the data had to say, each thing once.
    pub(crate) fn data_notes(&self) -> IndexSet<String> {
        let of_series = self.scenarios.iter().flat_map(|scenario| &scenario.notes);
        self.source.covariate_warnings().iter().chain(of_series).map(ToString::to_string).collect()
    }

    pub(crate) fn title(&self) -> &str {
        self.manifest.title.as_deref().unwrap_or(&self.name)
    }

    /// The command line that applies `verb` to this study. It holds no folder, so reports do not
    /// vary with those.
    pub(crate) fn command(&self, harness: &Harness, verb: &str) -> String {
        let listed = harness.studies().iter().any(|study| {
            study.name == self.name
                && study.source(&[]).is_ok_and(|source| source.text == self.source.text)
        });
        let name =
            if listed { self.name.clone() } else { crate::files::name(self.source.label.as_ref()) };
        let overrides: String = self
            .source
            .overrides
            .iter()
            .map(|given| format!(" --set {}", shell_word(given)))
            .collect();
        format!("{} {verb} {}{overrides}", harness.command_name, shell_word(&name))
    }

    /// The cells that are reported, with their indices.
    pub(crate) fn shown(&self) -> impl Iterator<Item = (usize, &Cell)> {
        let is_shown = |cell: &Cell| !cell.is_reference && !self.scenarios[cell.scenario].is_spread;
        self.cells.iter().enumerate().filter(move |(_, cell)| is_shown(cell))
    }

    /// The number of a cell's runs on all series.
    pub(crate) fn runs(&self, cell: &Cell) -> usize {
        self.scenarios[cell.scenario].count * cell.runs
    }

    /// Whether the run with this index is watched for warnings. To keep that cheap, those are the
    /// first ten runs on the first series, and the first run on each real series or on the first
    /// ten simulated ones.
    pub(crate) fn watches(&self, cell: &Cell, index: usize) -> bool {
        let (series, run) = (index / cell.runs, index % cell.runs);
        let is_early = (series == 0 && run < 10)
            || (run == 0 && (series < 10 || self.manifest.data.simulate.is_none()));
        is_early && !self.scenarios[cell.scenario].is_spread
    }

    /// The metrics that are measured on the runs. A slope stands for the metric that it is fitted to.
    pub(crate) fn measured(&self) -> impl Iterator<Item = &'static Metric> {
        self.metrics.iter().filter_map(|name| Metric::find(name))
    }

    /// The names of the metrics that are one number, and not one for each time.
    pub(crate) fn scalar_metrics(&self) -> impl Iterator<Item = &String> {
        self.metrics.iter().filter(|name| Metric::find(name).is_some_and(|metric| !metric.by_time))
    }

    /// The names of all that some filter reports.
    pub(crate) fn states(&self) -> Vec<String> {
        let names =
            self.shown().flat_map(|(_, cell)| &cell.quantities).map(|quantity| &quantity.name);
        names.collect::<IndexSet<_>>().into_iter().cloned().collect()
    }
}
