//! The cells of one sheet, and the lines of text that they make.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use calamine::{Data, Dimensions};

use super::moments::{Column, Moment};
use super::{Position, address};
use crate::data::cells::{quoted, uncomputed};
use crate::data::message::Fault;
use crate::data::numbers::Decimal;
use crate::data::unpack::{damaged, too_large};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cell {
    Empty,
    Text(String),
    Number(f64),
    /// A date that is stored as text.
    Date(String),
    Moment(Moment),
}

impl Cell {
    pub(super) fn of(value: Data, shows_duration: bool) -> Self {
        match value {
            Data::Empty => Self::Empty,
            Data::Int(whole) => Self::Number(whole as f64),
            Data::Float(number) => Self::Number(number),
            Data::Bool(truth) => Self::Text(truth.to_string()),
            Data::Error(error) => Self::Text(error.to_string()),
            Data::String(text) if text.trim().is_empty() => Self::Empty,
            Data::String(text) => Self::Text(text),
            Data::DateTime(time) => {
                Self::Moment(Moment { days: time.as_f64(), is_duration: time.is_duration() })
            }
            Data::DateTimeIso(text) => {
                Moment::of_period(&text, true).map_or(Self::Date(text), Self::Moment)
            }
            Data::DurationIso(text) => {
                Moment::of_period(&text, shows_duration).map_or(Self::Text(text), Self::Moment)
            }
        }
    }

    pub(super) fn uncomputed(formula: &str, at: Position) -> Self {
        // OpenDocument starts a formula with the name of its language.
        let formula = formula.split_once(":=").map_or(formula, |(_, rest)| rest);
        Self::Text(uncomputed(formula.trim_start_matches('='), &address(at)))
    }

    fn is_text(&self) -> bool {
        matches!(self, Self::Text(_))
    }

    fn is_date(&self) -> bool {
        matches!(self, Self::Date(_)) || matches!(self, Self::Moment(it) if it.is_date())
    }

    /// The least that it adds to the sheet's text.
    fn size(&self) -> usize {
        match self {
            Self::Text(text) | Self::Date(text) => 8 + text.len(),
            Self::Empty | Self::Number(_) | Self::Moment(_) => 8,
        }
    }
}

/// Merged cells that may mislead: a number that stands in each, or a heading over several columns.
#[derive(Clone)]
pub(in crate::data) struct Merged {
    /// As in `B2:B4`.
    pub(in crate::data) address: String,
    pub(in crate::data) line: usize,
    pub(in crate::data) columns: RangeInclusive<usize>,
    pub(in crate::data) heading: Option<String>,
}

type Placed = (Position, Cell);

pub(super) struct Sheet {
    /// The filled cells, row by row.
    cells: Vec<Placed>,
    /// The rows that are only the lower part of the row above, since all its cells reach down.
    continued: Vec<u32>,
    room: usize,
}

fn rows(cells: &[Placed]) -> impl Iterator<Item = &[Placed]> {
    cells.chunk_by(|one, other| one.0.0 == other.0.0)
}

fn cell_at(cells: &[Placed], at: Position) -> Option<&Cell> {
    cells.binary_search_by_key(&at, |it| it.0).ok().map(|index| &cells[index].1)
}

/// A comment starts with `# ` and has words, as the label `# 2` has not.
fn looks_like_comment(row: &[Placed]) -> bool {
    matches!(&row[0].1, Cell::Text(text) if text.starts_with("# ") && text.contains(char::is_alphabetic))
}

impl Sheet {
    /// An empty sheet, whose cells may fill so much `room`.
    pub(super) fn new(room: usize) -> Self {
        Self { cells: Vec::new(), continued: Vec::new(), room }
    }

    fn spend(&mut self, size: usize) -> Result<(), Fault> {
        self.room = self.room.checked_sub(size).ok_or_else(too_large)?;
        Ok(())
    }

    pub(super) fn add(&mut self, at: Position, cell: Cell) -> Result<(), Fault> {
        if cell == Cell::Empty {
            return Ok(());
        }
        if self.cells.last().is_some_and(|last| last.0 >= at) {
            return Err(damaged("its cells are out of order"));
        }
        self.spend(cell.size())?;
        self.cells.push((at, cell));
        Ok(())
    }

    fn row(&self, row: u32) -> &[Placed] {
        let start = self.cells.partition_point(|(at, _)| at.0 < row);
        &self.cells[start..self.cells.partition_point(|(at, _)| at.0 <= row)]
    }

    /// The cells that the merged `regions` cover, each with what it shows. Text that is merged across
    /// columns is a title or a heading, and stays in the first. So does a number alone in its row.
    fn covered(&mut self, regions: &[Dimensions]) -> Result<Vec<Placed>, Fault> {
        let bottom = self.cells.last().map_or(0, |(at, _)| at.0);
        let right = self.cells.iter().map(|(at, _)| at.1).max().unwrap_or(0);
        let mut covered = Vec::new();
        for &Dimensions { start, end } in regions {
            let own = self.row(start.0);
            let shown = cell_at(own, start).cloned().unwrap_or(Cell::Empty);
            let goes_across = !shown.is_text() && own.len() > 1;
            for row in start.0..=end.0.min(bottom) {
                self.spend(1)?;
                for column in start.1..=end.1.min(right) {
                    let cell = if goes_across || column == start.1 { &shown } else { &Cell::Empty };
                    self.spend(cell.size())?;
                    covered.extend(((row, column) != start).then(|| ((row, column), cell.clone())));
                }
            }
        }
        covered.sort_by_key(|(at, _)| *at);
        covered.dedup_by_key(|(at, _)| *at);
        Ok(covered)
    }

    /// Gives each cell of the merged `regions` the value that is shown there. Returns those that may
    /// mislead.
    pub(super) fn spread(&mut self, regions: &[Dimensions]) -> Result<Vec<Merged>, Fault> {
        let mut covered = self.covered(regions)?;
        // A covered cell may still hold a value from before, which is not shown.
        self.cells.retain(|(at, _)| cell_at(&covered, *at).is_none());
        covered.retain(|(_, cell)| *cell != Cell::Empty);
        for below in rows(&covered) {
            let row = below[0].0.0;
            let last = self.cells[..self.cells.partition_point(|(at, _)| at.0 <= row)].last();
            let Some(above) = last.map(|(at, _)| at.0).filter(|&above| above < row) else {
                continue;
            };
            let reaches = |(at, _): &Placed| below.binary_search_by_key(&at.1, |it| it.0.1).is_ok();
            if self.row(above).iter().all(reaches) && !below.iter().all(|it| it.1.is_text()) {
                self.continued.push(row);
            }
        }
        covered.retain(|(at, _)| self.continued.binary_search(&at.0).is_err());
        let merged =
            regions.iter().filter_map(|region| self.misleading(region, &covered)).collect();
        self.cells.extend(covered);
        self.cells.sort_by_key(|(at, _)| *at);
        Ok(merged)
    }

    /// `covered` are the cells that merged ones have filled.
    fn misleading(
        &self,
        &Dimensions { start, end }: &Dimensions,
        covered: &[Placed],
    ) -> Option<Merged> {
        let columns = start.1..=end.1;
        let below = self.row(end.0.saturating_add(1)).iter();
        let heads_several = below.filter(|(at, _)| columns.contains(&at.1)).nth(1).is_some();
        let heading = match cell_at(&self.cells, start)? {
            Cell::Text(text) if heads_several => Some(text.trim().to_owned()),
            Cell::Number(_) => {
                let across = columns.clone().take(2).map(|column| (start.0, column));
                let down = (start.0..=end.0).take(1000).map(|row| (row, start.1));
                across.chain(down).find_map(|at| cell_at(covered, at)).map(|_| None)?
            }
            _ => return None,
        };
        Some(Merged {
            address: format!("{}:{}", address(start), address(end)),
            line: start.0 as usize + 1,
            columns: start.1 as usize..=end.1 as usize,
            heading,
        })
    }

    fn columns_of_moments(&self) -> HashMap<u32, Column> {
        let mut columns = HashMap::<u32, Column>::new();
        for row in rows(&self.cells) {
            let has_date = row.iter().any(|(_, cell)| cell.is_date());
            for (at, cell) in row {
                if let Cell::Moment(moment) = cell {
                    columns.entry(at.1).or_default().take(*moment, has_date);
                }
            }
        }
        columns
    }

    /// The text, in which every row is as wide as the widest. It may fill the `room` that is left.
    pub(super) fn text(
        &self,
        decimal: Option<Decimal>,
        counts_from_1904: bool,
        room: &mut usize,
    ) -> Result<Vec<u8>, Fault> {
        let number = |number: f64| match decimal {
            Some(Decimal::Comma) => number.to_string().replace('.', ","),
            Some(Decimal::Point) | None => number.to_string(),
        };
        let columns = self.columns_of_moments();
        let cell_text = |(at, cell): &Placed| match cell {
            Cell::Empty => String::new(),
            Cell::Number(value) => number(*value),
            Cell::Text(text) | Cell::Date(text) => quoted(text),
            Cell::Moment(moment) => (columns[&at.1].text(*moment, counts_from_1904))
                .unwrap_or_else(|| number(moment.days)),
        };
        // Where such a cell has a value beside it, it is a label, and so are the others.
        let has_comments = rows(&self.cells)
            .all(|row| !looks_like_comment(row) || row.iter().all(|(_, cell)| cell.is_text()));
        let tabs = self.cells.iter().map(|(at, _)| at.1).max().unwrap_or(0);
        let mut text = Vec::new();
        let mut append = |count: u32, part: &str| {
            *room = room.checked_sub(part.len() * count as usize).ok_or_else(too_large)?;
            (0..count).for_each(|_| text.extend_from_slice(part.as_bytes()));
            Ok::<_, Fault>(())
        };
        let mut done = 0;
        for row in rows(&self.cells) {
            let index = row[0].0.0;
            for between in done..index {
                append(
                    1,
                    if self.continued.binary_search(&between).is_ok() { "#\n" } else { "\n" },
                )?;
            }
            let mut column = 0;
            for placed in row {
                append(placed.0.1 - column, "\t")?;
                column = placed.0.1;
                match &placed.1 {
                    Cell::Text(comment) if has_comments && looks_like_comment(row) => {
                        append(1, &comment.replace(char::is_control, " "))?
                    }
                    _ => append(1, &cell_text(placed))?,
                }
            }
            append(tabs - column, "\t")?;
            append(1, "\n")?;
            done = index.saturating_add(1);
        }
        Ok(text)
    }
}
