//! The study for a reader: what was found, then the evidence, the set-up and how to remake it.

use std::cmp::Reverse;

use indexmap::IndexMap;

use super::Findings;
use super::document::{Block, Document};
use super::figures::Figure;
use super::set_up::set_up;
use super::wording::{describe, heading};
use crate::aggregate::Row;
use crate::error::Result;
use crate::number::with_error;
use crate::plan::{FILTER, PARTICLES};

pub(super) const LAST_HEADING: &str = "To remake it";

const MAX_HEADLINES: usize = 3;
const MAX_FILTERS_IN_HEADLINE: usize = 8;

impl Findings<'_> {
    /// For a study without verdicts: its first metrics at its most particles.
    pub(super) fn headlines(&self) -> Result<Vec<String>> {
        let particles = |row: &Row| row.keys[PARTICLES].parse::<u64>().unwrap_or(0);
        let mut lines = Vec::new();
        for name in self.study.scalar_metrics().take(MAX_HEADLINES) {
            let rows = self.summary.select(std::slice::from_ref(name), &IndexMap::new())?;
            let mut parts = Vec::new();
            for of_filter in rows.groups(&[FILTER])?.iter().take(MAX_FILTERS_IN_HEADLINE) {
                let largest =
                    of_filter.rows().into_iter().min_by_key(|row| Reverse(particles(row)));
                if let Some(row) = largest.filter(|row| row.estimate.value.is_finite()) {
                    let value = with_error(row.estimate.value, row.estimate.se());
                    let cell = describe(self.study, &row.keys, 0..row.keys.len() - 1);
                    parts.push(format!("{value} ({cell})"));
                }
            }
            if !parts.is_empty() {
                lines.push(format!("{}: {}.", heading(name), parts.join("; ")));
            }
        }
        Ok(lines)
    }

    pub(super) fn report<'a>(
        &'a self,
        harness: &crate::Harness,
        figures: &'a [Figure],
    ) -> Result<Document<'a>> {
        let manifest = &self.study.manifest;
        let mut blocks = vec![Block::Heading("What was found")];
        blocks.extend(self.on_picking().map(Block::Paragraph));
        let mut lists = self.judgements();
        if lists.is_empty() {
            lists.push((None, [self.headlines()?, self.troubles()].concat()));
        } else {
            lists.push((Some("Warnings:"), self.troubles()));
        }
        for (opening, lines) in lists.into_iter().filter(|(_, lines)| !lines.is_empty()) {
            blocks.extend(opening.map(|opening| Block::Paragraph(opening.into())));
            blocks.push(Block::List(lines));
        }
        blocks.extend(manifest.about.clone().map(Block::Paragraph));
        blocks.extend(
            manifest.source.as_ref().map(|source| Block::Paragraph(format!("Source: {source}"))),
        );
        let sections = [
            (
                "Tables",
                self.tables.iter().map(|(_, table)| Block::Table(table)).collect::<Vec<_>>(),
            ),
            ("Figures", figures.iter().map(Block::Figure).collect()),
            ("Set-up", set_up(self.study, &harness.models)),
            ("Notes", manifest.notes.iter().cloned().map(Block::Paragraph).collect()),
            (LAST_HEADING, vec![Block::Code(self.study.command(harness, "reproduce"))]),
        ];
        for (heading, section) in sections.into_iter().filter(|(_, section)| !section.is_empty()) {
            blocks.push(Block::Heading(heading));
            blocks.extend(section);
        }
        Ok(Document { title: self.study.title(), blocks })
    }
}
