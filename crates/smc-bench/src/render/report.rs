//! The study for a reader: what was found, then the evidence, the set-up and how to remake it.

use indexmap::IndexMap;
use smc_analysis::Horizon;

use super::Findings;
use super::document::{Block, Document};
use super::figures::Figure;
use super::pivot::capitalised;
use crate::aggregate::Row;
use crate::console::count;
use crate::error::Result;
use crate::manifest::Words;
use crate::manifest::shape::text;
use crate::metrics::Metric;
use crate::number::with_error;
use crate::plan::{FILTER, PARTICLES, Target};

fn settings(tree: &serde_json::Value) -> String {
    let pairs = tree.as_object().into_iter().flatten().filter(|(key, _)| *key != "kind");
    pairs.map(|(key, value)| format!("{key} = {}", text(value))).collect::<Vec<_>>().join(", ")
}

impl Findings<'_> {
    /// For a study without verdicts: its first metrics at its most particles.
    pub(super) fn headlines(&self) -> Result<Vec<String>> {
        let (study, mut lines) = (self.study, Vec::new());
        for name in study.scalar_metrics().take(3) {
            let rows = self.summary.select(std::slice::from_ref(name), &IndexMap::new())?;
            let size =
                |row: &&Row| std::cmp::Reverse(row.keys[PARTICLES].parse::<u64>().unwrap_or(0));
            let by_filter = rows.groups(&[FILTER])?;
            let largest = by_filter
                .iter()
                .take(8)
                .filter_map(|rows| rows.rows().into_iter().min_by_key(size))
                .filter(|row| row.estimate.value.is_finite());
            let parts: Vec<_> = largest
                .map(|row| {
                    format!(
                        "{} ({})",
                        with_error(row.estimate.value, row.estimate.se()),
                        study.describe(&row.keys, 0..row.keys.len() - 1)
                    )
                })
                .collect();
            lines.extend((!parts.is_empty()).then(|| {
                format!("{}: {}.", capitalised(&Metric::label_of(name)), parts.join("; "))
            }));
        }
        Ok(lines)
    }

    fn set_up(&self, models: &[smc_models::ModelKind]) -> Vec<Block<'static>> {
        let (study, manifest, scenario) =
            (self.study, &self.study.manifest, &self.study.scenarios[0]);
        let (model, resolved) = (&manifest.model, &study.resolved);
        let kind = models.iter().find(|kind| Some(kind.name()) == model.kind.as_deref());
        let mut items = vec![format!(
            "Model: {} {}",
            kind.map_or("the equations below.".into(), |kind| format!(
                "{}. {}",
                kind.name(),
                kind.about()
            )),
            match &resolved["model"]["clock"] {
                serde_json::Value::Object(keys) if keys.is_empty() => "It has a clock.".into(),
                clock if clock.is_object() => format!("Its clock has {}.", settings(clock)),
                _ => format!(
                    "The prior is {}.",
                    model.prior.word().replace('-', " ").replace("first", "the first")
                ),
            }
        )];
        let reset = scenario.model.kit().resets();
        items.extend(
            (!reset.is_empty()).then(|| format!("Reset at each row: {}.", reset.join(", "))),
        );
        items.extend(
            (!model.params.is_empty())
                .then(|| format!("Parameters: {}.", settings(&resolved["model"]["params"]))),
        );
        let origin = match (&manifest.data.simulate, &manifest.data.file) {
            (Some(simulate), _) if simulate.params.is_empty() => "simulated".into(),
            (Some(_), _) => {
                format!("simulated with {}", settings(&resolved["data"]["simulate"]["params"]))
            }
            (_, Some(file)) => format!("from {}", crate::files::name(file.as_ref())),
            _ => "given in the manifest".into(),
        };
        let derived = if manifest.data.derive.is_empty() {
            String::new()
        } else {
            format!(", with {}", settings(&resolved["data"]["derive"]))
        };
        items.push(format!(
            "Data: {} of {}, {origin}{derived}. Each {} has {} on each. The seed is \
             {}.",
            count(scenario.count, "series"),
            if scenario.mean_steps() < scenario.steps as f64 { "up to " } else { "" }.to_owned()
                + &count(scenario.steps, "step"),
            if manifest.fits.is_empty() { "particle filter" } else { "random method" },
            count(manifest.runs, "run"),
            manifest.seed
        ));
        if let Some(spread) = manifest.spread.as_ref().filter(|_| !study.twins.is_empty()) {
            let most = spread.particles.map(|most| format!(" and at most {most} particles"));
            let runs = study.twins.values().map(|&twin| study.cells[twin].runs).max();
            items.push(format!(
                "The paper's series is unpublished, so each of its values is set against the same on \
                 {}, taken as they come, with {} on each{}. It differs if it is in the outer 1% on \
                 either side.",
                count(spread.series, "series"),
                count(runs.unwrap_or(1), "run"),
                most.unwrap_or_default()
            ));
        }
        for (label, filter) in study.written["filters"].as_object().into_iter().flatten() {
            let own = Some(settings(filter))
                .filter(|own| !own.is_empty())
                .map_or(String::new(), |own| format!(", with {own}"));
            items.push(format!("Filter {label}: {}{own}.", text(&filter["kind"])));
        }
        for (label, fit) in &manifest.fits {
            let mut own = study.written["fits"][label].clone();
            own.as_object_mut().map(|keys| keys.shift_remove("method"));
            let own = Some(settings(&own)).filter(|own| !own.is_empty());
            let own = own.map_or(String::new(), |own| format!(", with {own}"));
            items.push(format!("Fit {label}: {}{own}.", fit.method.name()));
        }
        items.extend(manifest.sweep.iter().map(|(key, values)| {
            format!("Swept: {key} over {}.", values.iter().map(text).collect::<Vec<_>>().join(", "))
        }));
        match study.shown().next().map(|(_, cell)| cell.target) {
            Some(Target::Truth) => items.push("Errors are measured from the true state.".into()),
            Some(Target::Reference(index)) => {
                let cell = &study.cells[index];
                let what = if matches!(cell.analysis.horizon(), Horizon::Before(_)) {
                    "filter"
                } else {
                    "smoother"
                };
                let size = cell.particles.map_or(String::new(), |particles| {
                    format!(" with {particles} particles, run once on each series")
                });
                items.push(format!(
                    "Errors are measured from the {} {what}{size}.",
                    cell.spec.kind.name()
                ));
            }
            _ => {}
        }
        items.extend((resolved["estimate"] != "filtered").then(|| {
            format!(
                "Estimate: {}.",
                Some(settings(&resolved["estimate"]))
                    .filter(|own| !own.is_empty())
                    .unwrap_or("smoothed".into())
            )
        }));
        let sections = [
            ("priors", model.priors.as_str()),
            ("initial", &model.initial),
            ("transition", &model.transition),
            ("observation", &model.observation),
        ];
        let is_shown = |(name, text): &(&str, &str)| {
            !text.is_empty() && (*name != "priors" || !manifest.fits.is_empty())
        };
        let equations: String = sections
            .into_iter()
            .filter(is_shown)
            .map(|(name, text)| {
                format!(
                    "{name}:\n{}",
                    text.lines().map(|line| format!("  {line}\n")).collect::<String>()
                )
            })
            .collect();
        [Block::List(items)]
            .into_iter()
            .chain((!equations.is_empty()).then_some(Block::Code(equations)))
            .collect()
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
            ("Set-up", self.set_up(&harness.models)),
            ("Notes", manifest.notes.iter().cloned().map(Block::Paragraph).collect()),
            ("To remake it", vec![Block::Code(self.study.command(harness, "reproduce"))]),
        ];
        for (heading, section) in sections.into_iter().filter(|(_, section)| !section.is_empty()) {
            blocks.push(Block::Heading(heading));
            blocks.extend(section);
        }
        Ok(Document { title: self.study.title(), blocks })
    }
}
