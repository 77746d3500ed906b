//! The published metrics on each series of a study's spread, as if each were the paper's own.
//!
//! A cell with a published value has a *twin*: the same filter on the spread's many series.

use indexmap::{IndexMap, IndexSet};

use super::Runs;
use crate::error::Result;
use crate::metrics::Metric;
use crate::plan::{FILTER, Study};

/// One metric of one twin.
pub(crate) struct SpreadRow {
    pub(crate) twin: usize,
    /// As in the summary: those of the cell with the twin's particles, the state, the time and the
    /// metric.
    pub(crate) keys: Vec<String>,
    /// On each series. NaN where there is none.
    pub(crate) values: Vec<f64>,
    pub(crate) failed: usize,
}

pub(crate) struct Spread {
    pub(crate) rows: Vec<SpreadRow>,
}

impl Spread {
    pub(crate) fn new(runs: &Runs) -> Result<Self> {
        let study = runs.study;
        let mut rows = Vec::new();
        let labels: IndexMap<usize, &String> =
            study.twins.iter().map(|(&cell, &twin)| (twin, &study.cells[cell].label)).collect();
        let published = &study.manifest.published;
        let given = published.iter().filter_map(|spec| Some(spec.given.as_ref()?.metric.as_str()));
        let names: IndexSet<&str> =
            published.iter().map(|spec| spec.metric.as_str()).chain(given).collect();
        let metrics =
            names.into_iter().filter_map(|name| Metric::find(name).filter(|one| one.name == name));
        for metric in metrics.filter(|_| !labels.is_empty()) {
            let samples = runs.samples_of(metric, labels.keys().copied())?;
            let parts: Vec<_> = samples.iter().flat_map(|sample| sample.each_series()).collect();
            let mut measured = runs.measure(metric, &parts, false)?.into_iter();
            for sample in &samples {
                let on_series: Vec<_> = measured.by_ref().take(sample.series()).collect();
                let mut keys = study.cells[sample.cell].keys();
                keys[FILTER].clone_from(labels[&sample.cell]);
                for t in 0..on_series.iter().map(Vec::len).fold(1, usize::max) {
                    let time = if metric.by_time { (t + 1).to_string() } else { String::new() };
                    let own = [runs.state_name(metric, sample).into(), time, metric.name.into()];
                    let values = on_series.iter().map(|all| all.get(t).map(|one| one.value));
                    rows.push(SpreadRow {
                        twin: sample.cell,
                        keys: [&keys[..], &own].concat(),
                        values: values.map(|value| value.unwrap_or(f64::NAN)).collect(),
                        failed: sample.left_out(metric),
                    });
                }
            }
        }
        Ok(Self { rows })
    }

    /// The spread of the summary's row with these keys.
    pub(crate) fn of(&self, study: &Study, keys: &[String]) -> Option<&SpreadRow> {
        let (of_cell, own) = keys.split_at(study.cell_keys().len());
        let (_, &twin) =
            study.twins.iter().find(|(cell, _)| study.cells[**cell].keys() == of_cell)?;
        self.rows.iter().find(|row| row.twin == twin && row.keys.ends_with(own))
    }
}
