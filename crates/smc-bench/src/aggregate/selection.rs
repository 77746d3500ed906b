//! Rows of the summary as a frame: chosen, grouped, joined and laid out as a table.
//!
//! A key that does not apply to a row is empty, and the row then stands for every value of that
//! key. An exact filter, for one, stands beside every number of particles.

use polars::prelude::{
    Column, DataFrame, Expr, IntoLazy, JoinArgs, JoinType, LazyFrame, MaintainOrderJoin, NamedFrom,
    Series, SortMultipleOptions, UniqueKeepStrategy, col, lit, when,
};

use super::Estimate;
use super::columns::indices;
use crate::error::Result;
use crate::plan::{Choice, FILTER};

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub(crate) keys: Vec<String>,
    pub(crate) estimate: Estimate,
    pub(crate) runs: usize,
    /// How many of those failed, and are left out.
    pub(crate) failed: usize,
}

#[derive(Clone)]
pub(crate) struct Selection<'a> {
    /// A column for each key, and `row`, the place in `all` of the estimate with its deviations.
    frame: DataFrame,
    all: &'a [Row],
}

/// A table: the keys of its lines and of its columns, and for each column the row in each line.
pub(crate) struct Pivot<'a> {
    pub(crate) lines: Vec<&'a [String]>,
    pub(crate) columns: Vec<(&'a [String], Vec<Option<&'a Row>>)>,
}

/// Users name their sweeps, and polars gives some names a meaning, so columns go by number.
fn name(key: usize) -> String {
    format!("key{key}")
}

fn key(key: usize) -> Expr {
    col(name(key))
}

fn is_among(key_number: usize, values: &[String]) -> Expr {
    key(key_number).is_in(lit(Series::new("".into(), values)).implode(true), false)
}

fn in_order(how: JoinType) -> JoinArgs {
    JoinArgs { maintain_order: MaintainOrderJoin::LeftRight, ..JoinArgs::new(how) }
}

/// A column for each of `width` keys.
pub(super) fn key_frame(width: usize, keys: &[&[String]]) -> Result<DataFrame> {
    let column = |key| {
        Column::new(name(key).into(), keys.iter().map(|keys| &*keys[key]).collect::<Vec<&str>>())
    };
    Ok(DataFrame::new(keys.len(), (0..width).map(column).collect())?)
}

impl<'a> Selection<'a> {
    /// `keys` is the [`key_frame`] of `all`.
    pub(super) fn new(keys: &DataFrame, all: &'a [Row]) -> Result<Self> {
        Ok(Self { frame: keys.with_row_index("row".into(), None)?, all })
    }

    fn width(&self) -> usize {
        self.frame.width() - 1
    }

    fn query(&self, query: impl FnOnce(LazyFrame) -> LazyFrame) -> Result<Self> {
        Ok(Self { frame: query(self.frame.clone().lazy()).collect()?, all: self.all })
    }

    pub(crate) fn rows(&self) -> Vec<&'a Row> {
        let rows = indices(&self.frame, "row").expect("every query keeps the rows' numbers");
        rows.into_iter().map(|row| &self.all[row as usize]).collect()
    }

    /// Those whose key is one of `values`, to the letter.
    pub(crate) fn with(&self, key: usize, values: &[String]) -> Result<Self> {
        self.query(|rows| rows.filter(is_among(key, values)))
    }

    /// The values that a key takes, in the order in which they first appear, but for the empty one.
    pub(crate) fn values(&self, key: usize) -> Result<Vec<String>> {
        let distinct = self.frame.column(&name(key))?.unique_stable()?;
        let values = distinct.str()?.iter().flatten().filter(|value| !value.is_empty());
        Ok(values.map(Into::into).collect())
    }

    /// Those that `choice` admits, with the filters in the order in which it lists them.
    pub(crate) fn chosen(&self, choice: &Choice) -> Result<Self> {
        let mut condition = col("row").is_not_null();
        for (key, wanted) in &choice.0 {
            let mut values = self.values(*key)?;
            values.push(String::new());
            values.retain(|value| Choice::passes(*key, wanted, value));
            condition = condition.and(is_among(*key, &values));
        }
        let ranks = choice.filters().iter().zip(0u32..choice.filters().len() as u32).rev();
        // Polars sorts only by columns, so even the default rank of zero is made from one.
        let rank = ranks.fold(col("row") * lit(0u32), |others, (label, rank)| {
            when(key(FILTER).eq(lit(label.as_str()))).then(lit(rank)).otherwise(others)
        });
        let order = [rank.alias("rank"), col("row")];
        self.query(|rows| rows.filter(condition).sort_by_exprs(order, SortMultipleOptions::new()))
    }

    /// Which of `keys` take more than one value.
    pub(crate) fn varying(&self, keys: impl IntoIterator<Item = usize>) -> Result<Vec<usize>> {
        let varying = |key| Ok((self.values(key)?.len() > 1).then_some(key));
        keys.into_iter().map(varying).filter_map(Result::transpose).collect()
    }

    /// The rows that agree in `keys`, in the order in which each group first appears.
    pub(crate) fn groups(&self, keys: &[usize]) -> Result<Vec<Self>> {
        let frames = match (keys, self.frame.height()) {
            (_, 0) => Vec::new(),
            ([], _) => vec![self.frame.clone()],
            _ => self.frame.partition_by_stable(keys.iter().map(|&key| name(key)), true)?,
        };
        Ok(frames.into_iter().map(|frame| Self { frame, all: self.all }).collect())
    }

    /// For each row of `wanted`, which has a column for each key, the row that has those keys or
    /// stands for them. There is one join for each pattern of empty keys.
    fn join(&self, wanted: &DataFrame) -> Result<Vec<Option<&'a Row>>> {
        let keys = || 0..self.width();
        let is_empty: Vec<_> = keys().map(|number| key(number).eq(lit(""))).collect();
        let patterns =
            self.query(|rows| rows.group_by_stable(is_empty.clone()).agg([col("row").first()]))?;
        let mut found = vec![None; wanted.height()];
        for first in patterns.rows() {
            let fits =
                keys().map(|number| is_empty[number].clone().eq(first.keys[number].is_empty()));
            let others = self.frame.clone().lazy().filter(fits.fold(lit(true), Expr::and));
            let on: Vec<_> =
                keys().filter(|&number| !first.keys[number].is_empty()).map(key).collect();
            let joined = wanted.clone().lazy().join(others, &on, &on, in_order(JoinType::Left));
            let joined = joined.select([col("row")]).collect()?;
            for (found, row) in found.iter_mut().zip(joined.column("row")?.u32()?.iter()) {
                *found = found.or(row.map(|row| &self.all[row as usize]));
            }
        }
        Ok(found)
    }

    /// Each of these rows, and the one among `others` that differs from it by `changes` only.
    pub(crate) fn paired(
        &self,
        others: &Self,
        changes: &[(usize, String)],
    ) -> Result<Vec<(&'a Row, Option<&'a Row>)>> {
        let mut wanted = self.frame.drop("row")?;
        for (key, value) in changes {
            wanted.with_column(Column::new(
                name(*key).into(),
                vec![value.as_str(); wanted.height()],
            ))?;
        }
        Ok(self.rows().into_iter().zip(others.join(&wanted)?).collect())
    }

    /// One row for each value of `keys`. One that stands for another gets no place of its own.
    fn places(&self, keys: &[usize]) -> Result<Self> {
        if keys.is_empty() {
            return self.query(|rows| rows.limit(1));
        }
        let columns = keys.iter().copied().map(key).collect();
        let mut places = self
            .query(|rows| rows.unique_stable_generic(Some(columns), UniqueKeepStrategy::First))?;
        let all = places.rows();
        let covers = |full: &Row, part: &Row| {
            full.keys != part.keys
                && keys
                    .iter()
                    .all(|&key| part.keys[key].is_empty() || part.keys[key] == full.keys[key])
        };
        let stands_alone = |part: &&Row| {
            keys.iter().all(|&key| !part.keys[key].is_empty())
                || !all.iter().any(|full| covers(full, part))
        };
        places.frame = places.frame.filter(&all.iter().map(stands_alone).collect())?;
        Ok(places)
    }

    /// The keys `down` make the lines and those `across` the columns. Each other key must have at
    /// most one value.
    pub(crate) fn pivot(&self, down: &[usize], across: &[usize]) -> Result<Pivot<'a>> {
        let (lines, columns) = (self.places(down)?, self.places(across)?);
        let side = |places: &Self, keys: &[usize], counter: &str| {
            let keys = keys.iter().copied().map(key).chain([col("row").alias(counter)]);
            places.frame.clone().lazy().select(keys.collect::<Vec<_>>())
        };
        let mut grid = side(&columns, across, "column").join(
            side(&lines, down, "line"),
            [],
            [],
            in_order(JoinType::Cross),
        );
        for fixed in (0..self.width()).filter(|key| !down.contains(key) && !across.contains(key)) {
            let value = self.values(fixed)?.pop().unwrap_or_default();
            grid = grid.with_column(lit(value).alias(name(fixed)));
        }
        let keys = |places: Self| places.rows().into_iter().map(|row| row.keys.as_slice());
        let lines = Vec::from_iter(keys(lines));
        let cells = self.join(&grid.collect()?)?;
        let cells = cells.chunks(lines.len().max(1)).map(<[_]>::to_vec);
        Ok(Pivot { columns: keys(columns).zip(cells).collect(), lines })
    }
}
