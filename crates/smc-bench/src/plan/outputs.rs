//! Checks the tables, figures, published values and claims against the cells.

use indexmap::IndexSet;
use smc_models::suggest;

use super::{Study, defaults};
use crate::manifest::shape::{number, text};
use crate::manifest::{
    ClaimSpec, FigureKind, FigureSpec, Manifest, Other, Problems, PublishedSpec, Selector,
    TableSpec, difference_label,
};

/// What to say if `name` is not among the `known` names of `what`.
fn unknown(name: &str, known: &[String], what: &str) -> Option<String> {
    let is_known = known.iter().any(|known| known == name);
    (!is_known).then(|| format!("`{name}` is not {what}; {}", suggest(name, known)))
}

/// Checks one table, figure, value or claim, which stands at `path`.
struct Checker<'a> {
    study: &'a Study,
    path: [String; 2],
    problems: Problems,
}

impl Checker<'_> {
    fn fail(&mut self, key: &str, message: impl ToString) {
        self.problems.add(&[&self.path[0], &self.path[1], key], message);
    }

    /// For a fault of the item as a whole.
    fn fail_item(&mut self, message: impl ToString) {
        self.problems.add(&self.path, message);
    }

    fn among(&mut self, key: &str, name: &str, known: &[String], what: &str) {
        if let Some(why) = unknown(name, known, what) {
            self.fail(key, why);
        }
    }

    fn metric(&mut self, name: &str) {
        if !self.study.metrics.iter().any(|known| known == name) {
            self.fail("metric", format!("`{name}` is not measured; add it to `metrics`"));
        }
    }

    fn key(&mut self, key: &str, name: &str) {
        if self.study.key_index(name).is_none() {
            self.among(key, name, &self.study.keys(), "a key of the summary");
        }
    }

    /// Numbers of particles are not checked, so that a study can be made smaller without more ado.
    fn selector(&mut self, key: &str, selector: &Selector) {
        let manifest = &self.study.manifest;
        for (name, values) in selector {
            self.key(key, name);
            let Some(index) = self.study.key_index(name) else { continue };
            let known: Vec<String> = match name.as_str() {
                "particles" | "t" => continue,
                "metric" => self.study.metrics.clone(),
                "state" => self.study.states(),
                "filter" => {
                    let pairs = manifest.differences.iter().map(|pair| difference_label(pair));
                    manifest.labels().into_iter().chain(pairs).collect()
                }
                _swept => manifest.sweep[&self.study.keys()[index]].iter().map(text).collect(),
            };
            values.iter().for_each(|value| {
                self.among(key, &text(value), &known, &format!("a value of `{name}`"))
            });
        }
    }

    fn file_name(&mut self) {
        let name = &self.path[1];
        if name.len() > 100
            || name.starts_with('.')
            || !name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
        {
            self.fail_item(
                "this names a file, so use only letters, digits, `-`, `_` and `.`, and no dot \
                 first",
            );
        }
    }

    fn table(&mut self, table: &TableSpec) {
        self.file_name();
        table.metric.iter().for_each(|metric| self.metric(metric));
        table.columns.iter().for_each(|name| self.key("columns", name));
        self.selector("where", &table.only);
    }

    fn figure(&mut self, figure: &FigureSpec) {
        self.file_name();
        self.selector("where", &figure.only);
        match &figure.kind {
            FigureKind::Metric(figure) => {
                self.metric(&figure.metric);
                figure.panels.iter().for_each(|name| self.key("panels", name));
                figure.x.iter().for_each(|name| self.key("x", name));
            }
            FigureKind::Track { x, y, .. } => {
                self.among("x", x, &self.study.states(), "a reported state");
                self.among("y", y, &self.study.states(), "a reported state");
            }
            FigureKind::Path(_) | FigureKind::Density { .. } | FigureKind::Histogram(_) => {}
        }
        if let Some(scenario) =
            self.study.scenarios.first().filter(|scenario| figure.series() > Some(scenario.count))
        {
            self.fail(
                "series",
                format!("must be at most {}, the number of series", scenario.count),
            );
        }
    }

    fn published(&mut self, published: &PublishedSpec) {
        self.metric(&published.metric);
        self.selector("of", &published.of);
        published.given.iter().for_each(|given| self.metric(&given.metric));
        if self.study.manifest.spread.is_none() {
            let keys = [("given", published.given.is_some()), ("rate", published.rate.is_some())];
            for (key, _) in keys.into_iter().filter(|(_, is_set)| *is_set) {
                self.fail(key, "this needs a `spread`; add one, or remove it");
            }
        }
        if published.value.is_some() != published.values.is_empty() {
            self.fail_item("give one of `value` and `values`");
        }
        if let Some(key) =
            published.values.keys().find(|key| number(&key.as_str().into()).is_none())
        {
            self.fail(
                "values",
                format!("`{key}` is not a number of particles; write values: {{100: 0.8}}"),
            );
        }
    }

    fn claim(&mut self, claim: &ClaimSpec) {
        self.metric(&claim.metric);
        self.selector("of", &claim.of);
        let others = [("below", &claim.below), ("above", &claim.above), ("near", &claim.near)];
        if others.iter().filter(|(_, other)| other.is_some()).count() != 1 {
            self.fail_item("give one of `below`, `above` and `near`");
        }
        if claim.within.iter().chain(&claim.within_percent).count()
            != usize::from(claim.near.is_some())
        {
            self.fail_item(
                "`near`, and nothing else, goes with one of `within` and `within_percent`",
            );
        }
        let units =
            [("percent_of", &claim.percent_of), ("percent_of_gap_to", &claim.percent_of_gap_to)];
        let units: Vec<_> =
            units.iter().filter_map(|&(key, unit)| Some((key, unit.as_ref()?))).collect();
        if units.len() > usize::from(claim.within_percent.is_some()) {
            self.fail(
                units[0].0,
                "give one of `percent_of` and `percent_of_gap_to`, with `within_percent`",
            );
        }
        let rows = others.into_iter().filter_map(|(key, other)| match other {
            Some(Other::Row(selector)) => Some((key, selector)),
            Some(Other::Number(_)) | None => None,
        });
        for (key, selector) in rows.chain(units) {
            self.selector(key, selector);
            if selector.values().any(|values| values.len() != 1) {
                self.fail(key, "give one value for each key");
            }
        }
    }
}

/// Whether the item passes. One that only an override has spoilt is left out, with a note.
fn passes(
    study: &Study,
    path: [String; 2],
    problems: &mut Problems,
    check: impl FnOnce(&mut Checker),
) -> bool {
    let mut checker = Checker { study, path, problems: Problems::default() };
    check(&mut checker);
    let Some(first) = checker.problems.0.first() else { return true };
    let causes = ["filters", "fits", "metrics", "sweep", "states", "differences", "model", "data"];
    if study.source.override_at(&checker.path).is_none()
        && causes.iter().any(|key| study.source.override_at(&[key]).is_some())
    {
        note!("left out after --set: {}", study.source.describe(first));
    } else {
        problems.0.extend(checker.problems.0);
    }
    false
}

fn check_differences(manifest: &Manifest, problems: &mut Problems) {
    let labels = manifest.labels();
    for (index, pair) in manifest.differences.iter().enumerate() {
        let path = ["differences", &index.to_string()];
        for why in pair.iter().filter_map(|label| unknown(label, &labels, "a filter's label")) {
            problems.add(&path, why);
        }
        if pair.len() != 2
            || labels.contains(&difference_label(pair))
            || manifest.differences[..index].contains(pair)
        {
            let cure = "give each pair of labels once, as in differences: [[guided, bootstrap]]";
            problems.add(&path, cure);
        }
    }
}

fn check_states(study: &Study, problems: &mut Problems) {
    let quantities = study.cells.iter().flat_map(|cell| match &cell.fit {
        Some(fit) => fit.quantities.clone(),
        None => cell.analysis.quantities(),
    });
    let offered: IndexSet<_> = quantities.map(|quantity| quantity.name).collect();
    let offered = Vec::from_iter(offered);
    let reported = study.states();
    for (index, name) in study.manifest.states.iter().enumerate() {
        if !reported.contains(name)
            && let Some(why) = unknown(name, &offered, "estimated by any filter")
        {
            problems.add(&["states", &index.to_string()], why);
        }
    }
}

/// Checks all that is to be made of the runs, and fills in the default tables and figures.
pub(super) fn settle(study: &mut Study, problems: &mut Problems) {
    check_differences(&study.manifest, problems);
    check_states(study, problems);

    let mut manifest = study.manifest.clone();
    let path = |section: &str, name: &dyn ToString| [section.to_owned(), name.to_string()];
    let tables = manifest.tables.get_or_insert_with(|| defaults::tables(study));
    tables.retain(|name, table| {
        passes(study, path("tables", name), problems, |checker| checker.table(table))
    });
    let figures = manifest.figures.get_or_insert_with(|| defaults::figures(study));
    figures.retain(|name, figure| {
        passes(study, path("figures", name), problems, |checker| checker.figure(figure))
    });
    let mut index = 0..;
    manifest.published.retain(|value| {
        passes(study, path("published", &index.next().unwrap_or(0)), problems, |checker| {
            checker.published(value)
        })
    });
    for (section, claims) in [("claims", &mut manifest.claims), ("checks", &mut manifest.checks)] {
        let mut index = 0..;
        claims.retain(|claim| {
            passes(study, path(section, &index.next().unwrap_or(0)), problems, |checker| {
                checker.claim(claim)
            })
        });
    }
    study.manifest = manifest;
}
