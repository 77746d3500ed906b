//! The single runs that figures show. They are made again, as only their totals are stored.

use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;
use smc_analysis::Trace;
use smc_core::Law;

use crate::manifest::{Band, FigureKind, PathFigure};
use crate::plan::Study;

/// The indices of a cell and of a series. The run is always the first.
type Place = (usize, usize);

#[derive(Default)]
pub(crate) struct Retraced {
    pub(crate) traces: IndexMap<Place, Trace>,
    /// Each quantity's law at the last step. A run that fails has none.
    pub(crate) last_laws: IndexMap<Place, Vec<Law>>,
}

/// The run with these numbers, from zero, in full.
pub(crate) fn trace(
    study: &Study,
    (cell, series): Place,
    run: usize,
    with_quantiles: bool,
) -> Trace {
    let cell = &study.cells[cell];
    let scenario = &study.scenarios[cell.scenario];
    let start = cell.start(scenario, series, run, true);
    cell.analysis.trace(&scenario.series[series].series, start, &cell.quantities, with_quantiles)
}

fn last_laws(study: &Study, (cell, series): Place) -> Vec<Law> {
    let cell = &study.cells[cell];
    let scenario = &study.scenarios[cell.scenario];
    let start = cell.start(scenario, series, 0, true);
    let series = &scenario.series[series].series;
    let mut laws = Vec::new();
    let outcome = cell.analysis.follow(series, start, &mut |_| {}, &mut |t, posterior| {
        if t == series.len() {
            laws = cell.quantities.iter().map(|quantity| quantity.law(posterior)).collect();
        }
    });
    outcome.map(|()| laws).unwrap_or_default()
}

/// Whether the last of `cells` is the first among them to estimate something, and so gets a band.
fn has_band(study: &Study, cells: &[usize]) -> bool {
    let names = |&cell: &usize| study.cells[cell].quantities.iter().map(|quantity| &quantity.name);
    let Some((last, earlier)) = cells.split_last() else { return false };
    names(last).any(|name| earlier.iter().flat_map(names).all(|other| other != name))
}

impl Retraced {
    pub(crate) fn new(study: &Study) -> Self {
        // The runs to trace, and whether each needs its quantiles, which cost far more.
        let mut with_quantiles = IndexMap::<Place, bool>::new();
        let mut for_laws = IndexSet::new();
        for spec in study.manifest.figures.iter().flat_map(IndexMap::values) {
            let Some(series) = spec.series() else { continue };
            let banded =
                matches!(spec.kind, FigureKind::Path(PathFigure { band: Band::Quantiles, .. }));
            for scene in study.scenes(spec) {
                for (order, &cell) in scene.iter().enumerate() {
                    if let FigureKind::Density { .. } = spec.kind {
                        for_laws.insert((cell, series - 1));
                    } else {
                        *with_quantiles.entry((cell, series - 1)).or_default() |=
                            banded && has_band(study, &scene[..=order]);
                    }
                }
            }
        }
        let traces: Vec<_> = Vec::from_iter(with_quantiles)
            .into_par_iter()
            .map(|(place, with_quantiles)| (place, trace(study, place, 0, with_quantiles)))
            .collect();
        let laws: Vec<_> = Vec::from_iter(for_laws)
            .into_par_iter()
            .map(|place| (place, last_laws(study, place)))
            .collect();
        Self { traces: traces.into_iter().collect(), last_laws: laws.into_iter().collect() }
    }
}
