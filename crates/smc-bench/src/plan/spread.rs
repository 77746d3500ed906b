//! For a paper whose one series is unpublished: a twin of each cell that it prints, run on many series.
//!
//! Twins are run, stored and sharded like all cells, but are not reported. They only place the paper's
//! values among those that other series give.

use indexmap::IndexMap;
use serde_json::json;
use smc_core::Seed;

use super::cell::{cell_name, key_from};
use super::{Cell, Choice, Study, Target};
use crate::manifest::{Problems, PublishedSpec, SpreadSpec, paths, shape};

impl Study {
    /// An override that makes this another experiment than the manifest's. More or fewer runs do not.
    pub(crate) fn departure(&self) -> Option<&String> {
        self.source.overrides.iter().find(|given| {
            let key = paths::key_of(given);
            let sections = ["model", "data", "filters", "fits", "estimate", "reference"];
            let sizes = [".particles", ".runs", ".series", ".ess", ".draws", ".budget"];
            sections.contains(&paths::head(key)) && !sizes.iter().any(|end| key.ends_with(end))
        })
    }
}

fn is_printed(study: &Study, spec: &PublishedSpec, cell: &Cell) -> bool {
    let has_count = |particles: usize| {
        spec.values.keys().any(|key| shape::number(&key.as_str().into()) == Some(particles as f64))
    };
    spec.not_comparable.is_none()
        && Choice::new(study, &spec.of).admits(&cell.keys())
        && (spec.value.is_some() || cell.particles.is_some_and(has_count))
}

struct TwinMaker<'a> {
    study: &'a mut Study,
    spec: &'a SpreadSpec,
    /// For a scenario, the one with the spread's series.
    scenarios: IndexMap<usize, usize>,
    /// By the original's scenario, whether it is a reference, and the twin's name.
    twins: IndexMap<(usize, bool, String), usize>,
}

impl TwinMaker<'_> {
    fn twin(&mut self, index: usize) -> usize {
        let cell = self.study.cells[index].clone();
        let most = self.spec.particles.filter(|_| !cell.is_reference).unwrap_or(usize::MAX);
        let particles = cell.particles.map(|particles| particles.min(most));
        let label = format!("{} (spread)", cell.label);
        let sweep: Vec<_> = self.study.manifest.sweep.keys().zip(cell.sweep.clone()).collect();
        let name = cell_name(&label, particles, &sweep);
        let identity = (cell.scenario, cell.is_reference, name.clone());
        if let Some(&twin) = self.twins.get(&identity) {
            return twin;
        }
        let target = match cell.target {
            Target::Reference(reference) => Target::Reference(self.twin(reference)),
            Target::None | Target::Truth => cell.target,
        };
        let scenario = *self.scenarios.entry(cell.scenario).or_insert_with(|| {
            let scenarios = &mut self.study.scenarios;
            scenarios.push(scenarios[cell.scenario].for_spread(self.spec.series));
            scenarios.len() - 1
        });
        let key = key_from(&json!([cell.key, name]));
        self.study.cells.push(Cell {
            label,
            particles,
            streams: Seed::new(self.study.manifest.seed).named("spread").named(&name),
            name,
            scenario,
            runs: cell.runs.min(self.spec.runs),
            target,
            key,
            ..cell
        });
        self.twins.insert(identity, self.study.cells.len() - 1);
        self.study.cells.len() - 1
    }
}

pub(super) fn check(study: &Study, problems: &mut Problems) {
    let manifest = &study.manifest;
    let Some(spec) = &manifest.spread else { return };
    if manifest.data.simulate.is_none() && study.departure().is_none() {
        problems.add(&["spread"], "this needs simulated series; remove it, or use `data.simulate`");
    }
    let fewest = manifest.published.iter().filter_map(|published| published.replicates).min();
    if let Some(fewest) = fewest.filter(|&fewest| fewest < spec.runs) {
        let why = "as more runs than the paper's would make the spread too narrow";
        problems.add(&["spread", "runs"], format!("must be at most {fewest}, {why}"));
    }
}

/// Adds the twins, unless an override has left nothing to compare.
pub(super) fn add_twins(study: &mut Study) {
    let Some(spec) = study.manifest.spread.clone().filter(|_| study.departure().is_none()) else {
        return;
    };
    let published = &study.manifest.published;
    let printed: Vec<usize> = study
        .shown()
        .filter(|(_, cell)| published.iter().any(|spec| is_printed(study, spec, cell)))
        .map(|(index, _)| index)
        .collect();
    let mut maker =
        TwinMaker { study, spec: &spec, scenarios: IndexMap::new(), twins: IndexMap::new() };
    let twins = printed.into_iter().map(|index| (index, maker.twin(index))).collect();
    study.twins = twins;
}
