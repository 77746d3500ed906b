//! The metrics, tables and figures of a manifest that names none.

use indexmap::IndexMap;
use smc_analysis::fit::FitMethod;

use super::Study;
use crate::manifest::{
    FigureKind, FigureSpec, FitSpec, Manifest, MetricFigure, PathFigure, Selector, TableSpec,
    difference_label,
};
use crate::metrics::Metric;

/// With more cells than this, a figure that nobody asked for could not be read.
const MAX_CELLS: usize = 100;

pub(super) fn metrics(manifest: &Manifest) -> Vec<String> {
    if !manifest.metrics.is_empty() {
        return manifest.metrics.clone();
    }
    let has_target = manifest.data.simulate.is_some() || manifest.reference.is_some();
    let (has_filters, has_fits) = (!manifest.filters.is_empty(), !manifest.fits.is_empty());
    let has_likelihood = |fit: &FitSpec| matches!(fit.method, FitMethod::Mle | FitMethod::Smc2);
    let defaults = [
        ("estimate", has_fits),
        ("uncertainty", has_fits),
        ("estimate_rmse", has_fits && has_target),
        ("rmse", has_filters && has_target),
        ("loglik_mean", has_filters || manifest.fits.values().any(has_likelihood)),
        ("loglik_sd", has_filters && manifest.runs > 1),
    ];
    defaults.iter().filter(|(_, wanted)| *wanted).map(|(name, _)| name.to_string()).collect()
}

pub(super) fn tables(study: &Study) -> IndexMap<String, TableSpec> {
    let table = |name: &String| TableSpec {
        metric: vec![name.clone()],
        columns: vec!["filter".into()],
        scale: 1.0,
        ..TableSpec::default()
    };
    let mut tables: IndexMap<_, _> =
        study.scalar_metrics().map(|name| (name.clone(), table(name))).collect();
    let pairs = &study.manifest.differences;
    let labels = pairs.iter().map(|pair| difference_label(pair).into()).collect();
    let only = Selector::from([("filter".into(), labels)]);
    for name in study.scalar_metrics().filter(|_| !pairs.is_empty()) {
        tables
            .insert(format!("{name}-differences"), TableSpec { only: only.clone(), ..table(name) });
    }
    tables
}

pub(super) fn figures(study: &Study) -> IndexMap<String, FigureSpec> {
    let mut figures = IndexMap::new();
    if study.shown().count() > MAX_CELLS {
        return figures;
    }
    if study.scenarios.len() <= 4 {
        let path = FigureSpec::of_kind(FigureKind::Path(PathFigure::default()));
        figures.insert("path".to_owned(), FigureSpec { quick: true, ..path });
    }
    for name in &study.metrics {
        if Metric::find(name).is_some_and(|metric| metric.name == name) {
            let panels = vec!["state".into()];
            let figure = MetricFigure { metric: name.clone(), panels, ..MetricFigure::default() };
            figures.insert(name.clone(), FigureSpec::of_kind(FigureKind::Metric(figure)));
        }
    }
    figures
}
