//! Groups and reduces runs: first within each series, and then over the independent units.
//!
//! The unit is the series if there are several, and else the run. An *item* is one sample at one
//! time, or the whole sample for a metric that takes one number from a run.

use polars::prelude::{DataFrame, Expr, IntoLazy, UnionArgs, col, concat, len, lit};

use super::columns::{evaluate, floats, indices, labels, numbers, rising};
use super::runs::Sample;
use crate::error::Result;
use crate::metrics::{Metric, Take, Within};

/// Items are reduced together until they make about this many rows, which bounds the memory.
pub(super) const BATCH: usize = 1 << 18;

/// How a sample's runs make units. Samples of one layout are reduced together.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Each run is a unit.
    ByRun,
    /// Each series is a unit, and has one run.
    Single,
    /// Each series is a unit, and its runs are reduced first.
    Pooled,
}

impl Layout {
    pub(super) const ALL: [Self; 3] = [Self::ByRun, Self::Single, Self::Pooled];
}

impl Sample<'_> {
    pub(super) fn layout(&self, metric: &Metric) -> Layout {
        if self.across_series || self.series() == 1 {
            Layout::ByRun
        } else if self.runs == 1 && metric.within == Within::Mean {
            Layout::Single
        } else {
            Layout::Pooled
        }
    }

    /// How many numbers the metric takes from each run, at most.
    pub(super) fn times(&self, metric: &Metric) -> usize {
        let lengths = self.records.iter().map(|record| record.states[self.state].path.len());
        if let Take::Errors(_) = metric.take { lengths.max().unwrap_or(0) } else { 1 }
    }
}

/// One item's units, and what they come to.
pub(super) struct Item<'a> {
    /// The positions of those that have a value, among the sample's runs or series.
    pub(super) units: &'a [u32],
    pub(super) values: &'a [f64],
    pub(super) mean: f64,
    /// NaN for a single unit.
    pub(super) variance: f64,
}

/// The columns of the reduced frames.
#[derive(Default)]
pub(super) struct Reduced {
    units: Vec<u32>,
    values: Vec<f64>,
    /// The rest have an entry for each item that has any unit.
    samples: Vec<u32>,
    ends: Vec<usize>,
    means: Vec<f64>,
    variances: Vec<f64>,
}

/// A row for each number that the metric takes, by item and run. `chosen` has the sample and the time
/// of each item, and `taken` the numbers of all runs, unless they are errors.
fn long_frame(
    metric: &Metric,
    taken: &[f64],
    samples: &[Sample],
    chosen: &[(usize, usize)],
    layout: Layout,
) -> Result<DataFrame> {
    let mut x = Vec::new();
    let [mut owners, mut items, mut units] = [const { Vec::<u32>::new() }; 3];
    // A pool is one unit of one item. Pools are numbered throughout, so one key groups them.
    let mut pools = Vec::new();
    let mut first_pool = 0;
    for (item, &(owner, t)) in (0..).zip(chosen) {
        let sample = &samples[owner];
        let runs_in_unit = if layout == Layout::ByRun { 1 } else { sample.runs };
        for (run, (record, row)) in sample.records.iter().zip(sample.rows()).enumerate() {
            let number = match metric.take {
                Take::Errors(_) => record.states[sample.state].path.get(t),
                _ => taken.get(row),
            };
            if let Some(&number) = number.filter(|_| metric.counts(record.failure.is_some())) {
                let unit = (run / runs_in_unit) as u32;
                x.push(number);
                owners.push(owner as u32);
                items.push(item);
                units.push(unit);
                pools.extend((layout == Layout::Pooled).then_some(first_pool + unit));
            }
        }
        first_pool += (sample.records.len() / runs_in_unit) as u32;
    }
    if let Take::Errors(take) = metric.take {
        x = evaluate(&DataFrame::new(x.len(), vec![numbers("error", x)])?, take())?;
    }
    let height = x.len();
    let mut columns = vec![
        labels("sample", owners),
        labels("item", items),
        labels("unit", units),
        numbers("x", x),
    ];
    columns.extend((layout == Layout::Pooled).then(|| rising("pool", pools)));
    Ok(DataFrame::new(height, columns)?)
}

/// The same columns, with a row for each item and series.
fn within_series(frame: DataFrame, metric: &Metric, random: bool) -> Result<DataFrame> {
    let x: Expr = match metric.within {
        // Without chance, one run stands for any number.
        Within::Variance if !random => col("x").first() * lit(0.0),
        Within::Variance => col("x").var(1),
        Within::Mean | Within::LargestMean | Within::Quantile(_) => col("x").mean(),
    };
    let first = |name| col(name).first();
    let pooled = frame.lazy().group_by_stable([col("pool")]);
    Ok(pooled.agg([first("sample"), first("item"), first("unit"), x]).drop_nulls(None).collect()?)
}

/// Each series' largest absolute value at any time, which makes each sample one item.
fn largest_over_time(frames: Vec<DataFrame>) -> Result<DataFrame> {
    let frames: Vec<_> = frames.into_iter().map(IntoLazy::lazy).collect();
    let series =
        concat(frames, UnionArgs::default())?.group_by_stable([col("sample"), col("unit")]);
    Ok(series.agg([col("x").abs().max()]).with_column(col("sample").alias("item")).collect()?)
}

impl Reduced {
    /// The samples must share their layout, and whether they are random.
    pub(super) fn new(
        metric: &Metric,
        taken: &[f64],
        samples: &[Sample],
        layout: Layout,
    ) -> Result<Self> {
        let times = |owner: usize| (0..samples[owner].times(metric)).map(move |t| (owner, t));
        let items: Vec<_> = (0..samples.len()).flat_map(times).collect();
        let most_runs = samples.iter().map(|sample| sample.records.len()).max().unwrap_or(1);
        let frames = items.chunks(BATCH.div_ceil(most_runs)).map(|chosen| {
            let frame = long_frame(metric, taken, samples, chosen, layout)?;
            if layout == Layout::Pooled {
                within_series(frame, metric, samples[0].random)
            } else {
                Ok(frame)
            }
        });
        let mut reduced = Self::default();
        if layout == Layout::Pooled && metric.within == Within::LargestMean && !items.is_empty() {
            reduced.append(largest_over_time(frames.collect::<Result<_>>()?)?)?;
        } else {
            frames.into_iter().try_for_each(|frame| reduced.append(frame?))?;
        }
        Ok(reduced)
    }

    /// Takes a frame with a row for each item and unit, and reduces each item.
    fn append(&mut self, mut frame: DataFrame) -> Result {
        frame.with_column(rising("item", indices(&frame, "item")?))?;
        let totals = [
            col("sample").first(),
            len().alias("count"),
            col("x").mean().alias("mean"),
            col("x").var(1).alias("variance"),
        ];
        let totals = frame.clone().lazy().group_by_stable([col("item")]).agg(totals).collect()?;
        for count in indices(&totals, "count")? {
            self.ends.push(self.ends.last().unwrap_or(&0) + count as usize);
        }
        self.units.extend(indices(&frame, "unit")?);
        self.values.extend(floats(&frame, "x")?);
        self.samples.extend(indices(&totals, "sample")?);
        self.means.extend(floats(&totals, "mean")?);
        self.variances.extend(floats(&totals, "variance")?);
        Ok(())
    }

    /// The items of a sample, in the order of time. There are none if no run is left.
    pub(super) fn items(&self, sample: usize) -> Vec<Item<'_>> {
        let [first, last] = [sample, sample + 1]
            .map(|next| self.samples.partition_point(|&at| (at as usize) < next));
        let item = |item: usize| {
            let start = item.checked_sub(1).map_or(0, |before| self.ends[before]);
            let rows = start..self.ends[item];
            Item {
                units: &self.units[rows.clone()],
                values: &self.values[rows],
                mean: self.means[item],
                variance: self.variances[item],
            }
        };
        (first..last).map(item).collect()
    }
}
