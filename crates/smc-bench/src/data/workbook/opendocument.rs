//! What the workbook library leaves out of an OpenDocument sheet: its merged cells, which of its
//! times are durations, and which of its formulas show nothing at all.

use std::collections::{HashMap, HashSet};

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};

use super::Position;
use super::xml::{self, attribute};
use crate::data::message::Fault;

/// Blocks of cells in the order of the file, where one element may stand for several rows and columns.
#[derive(Default)]
struct Blocks(Vec<Dimensions>);

impl Blocks {
    fn contain(&self, (row, column): Position) -> bool {
        let is_before = |it: &Dimensions| it.end.0 < row || it.start.0 <= row && it.end.1 < column;
        self.0.get(self.0.partition_point(is_before)).is_some_and(|it| it.contains(row, column))
    }
}

#[derive(Default)]
pub(super) struct Markup {
    pub(super) merged: Vec<Dimensions>,
    durations: Blocks,
    bare: Blocks,
}

impl Markup {
    pub(super) fn shows_duration(&self, at: Position) -> bool {
        self.durations.contain(at)
    }

    /// Whether the cell has a formula, and not even an empty paragraph to show for it.
    pub(super) fn is_bare(&self, at: Position) -> bool {
        self.bare.contain(at)
    }
}

#[derive(Default)]
struct Styles {
    /// The formats of times whose hours go on beyond 24.
    durations: HashSet<String>,
    /// For each style of cells, its own format or else its parent.
    sources: HashMap<String, String>,
}

impl Styles {
    fn take(&mut self, element: &BytesStart) {
        let name = || attribute(element, "style:name");
        match element.name().as_ref() {
            "number:time-style" => {
                let wraps = attribute(element, "number:truncate-on-overflow");
                self.durations.extend(name().filter(|_| wraps.as_deref() == Some("false")));
            }
            "style:style" => {
                let format = attribute(element, "style:data-style-name");
                let source = format.or_else(|| attribute(element, "style:parent-style-name"));
                self.sources.extend(name().zip(source));
            }
            _ => {}
        }
    }

    fn shows_duration(&self, style: &String) -> bool {
        let sources = std::iter::successors(Some(style), |name| self.sources.get(*name));
        // A damaged file may have a circle of parents.
        sources.take(32).any(|name| self.durations.contains(name))
    }
}

/// A walk through the cells of one sheet.
#[derive(Default)]
struct Walk {
    markup: Markup,
    /// The style of each run of columns, with the column after it.
    columns: Vec<(u32, Option<String>)>,
    /// Where the next cell starts, and how many rows its row stands for.
    next: Position,
    height: u32,
    /// For each column, the last of the merged cells that start in it.
    last_merged: HashMap<u32, usize>,
    /// Whether the last of all the merged cells holds text.
    merged_is_text: bool,
    /// The present cell, if it has a formula and no content so far.
    bare: Option<Dimensions>,
}

fn count(element: &BytesStart, name: &str) -> u32 {
    attribute(element, name).and_then(|text| text.parse().ok()).unwrap_or(1).max(1)
}

fn block(start: Position, height: u32, width: u32) -> Dimensions {
    let last = |first: u32, count: u32| first.saturating_add(count.saturating_sub(1));
    Dimensions { start, end: (last(start.0, height), last(start.1, width)) }
}

impl Walk {
    fn start(&mut self, element: &BytesStart, styles: &Styles) {
        let width = || count(element, "table:number-columns-repeated");
        match element.name().as_ref() {
            "table:table-column" => {
                let end = self.columns.last().map_or(0, |run| run.0).saturating_add(width());
                self.columns.push((end, attribute(element, "table:default-cell-style-name")));
            }
            "table:table-row" => {
                self.next = (self.next.0.saturating_add(self.height), 0);
                self.height = count(element, "table:number-rows-repeated");
            }
            "table:table-cell" | "table:covered-table-cell" => self.cell(element, width(), styles),
            "text:p" => self.bare = None,
            _ => {}
        }
    }

    /// pandas writes spans that are too long, and leaves the cells under them uncovered. So a span
    /// ends at such a cell if that is filled, and a number never reaches across one.
    fn end_spans(&mut self, (row, column): Position, is_filled: bool) {
        let merged = &mut self.markup.merged;
        if let Some(left) = merged.last_mut().filter(|it| it.start.0 == row && it.start.1 < column)
            && (is_filled || !self.merged_is_text)
        {
            left.end.1 = left.end.1.min(column - 1);
        }
        if let Some(above) = self.last_merged.get(&column).map(|&index| &mut merged[index])
            && is_filled
            && above.start.0 < row
        {
            above.end.0 = above.end.0.min(row - 1);
        }
    }

    fn cell(&mut self, element: &BytesStart, width: u32, styles: &Styles) {
        let (at, cells) = (self.next, block(self.next, self.height, width));
        self.next.1 = at.1.saturating_add(width);
        let kind = attribute(element, "office:value-type");
        if element.name().as_ref() == "table:table-cell" {
            self.end_spans(at, kind.is_some());
        }
        let rows = count(element, "table:number-rows-spanned");
        let columns = count(element, "table:number-columns-spanned");
        if (rows, columns) != (1, 1) {
            self.last_merged.insert(at.1, self.markup.merged.len());
            self.merged_is_text = kind.as_deref() == Some("string");
            self.markup.merged.push(block(at, rows, columns));
        }
        self.bare = attribute(element, "table:formula").map(|_| cells);
        if attribute(element, "office:time-value").is_some() {
            let run = self.columns.get(self.columns.partition_point(|run| run.0 <= at.1));
            let style = attribute(element, "table:style-name").or_else(|| run?.1.clone());
            if style.is_some_and(|style| styles.shows_duration(&style)) {
                self.markup.durations.0.push(cells);
            }
        }
    }
}

/// By the names of the sheets.
pub(super) fn markups(book: &[u8]) -> Result<HashMap<String, Markup>, Fault> {
    let mut styles = Styles::default();
    let mut markups = HashMap::new();
    let mut sheet: Option<(String, Walk)> = None;
    for part in ["styles.xml", "content.xml"] {
        xml::walk(&xml::part(book, part)?, |event| match (event, &mut sheet) {
            (Event::Start(element), Some((_, walk))) => walk.start(&element, &styles),
            (Event::Start(element), None) if element.name().as_ref() == "table:table" => {
                sheet = attribute(&element, "table:name").map(|name| (name, Walk::default()));
            }
            (Event::Start(element), None) => styles.take(&element),
            (Event::End(element), Some((_, walk))) => match element.name().as_ref() {
                "table:table" => markups.extend(sheet.take().map(|it| (it.0, it.1.markup))),
                "table:table-cell" => walk.markup.bare.0.extend(walk.bare.take()),
                _ => {}
            },
            _ => {}
        })?;
    }
    Ok(markups)
}
