//! A fit for a reader: whether to trust it, the parameters, the forecast, the checks, and the set-up.

use rayon::prelude::*;
use smc_analysis::Horizon;
use smc_analysis::fit::{Answer, FitMethod};

use super::Outcome;
use super::checks::Check;
use super::figures::{self, MOST_PANELS};
use super::paths::AllPaths;
use crate::console::count;
use crate::error::Result;
use crate::jobs::Frame;
use crate::jobs::filter::checks::panels as pit_panels;
use crate::number::with_error;
use crate::render::chart::{Chart, Panel};
use crate::render::document::{Block, Document};
use crate::render::figures::Figure;
use crate::render::{Table, capitalised};

pub(super) const STATES_HEADING: &str = "States and predictions";

pub(crate) struct Report {
    /// One page that needs no other file.
    pub(crate) html: String,
    markdown: String,
    figures: Vec<Figure>,
    /// `states`, `predictions`, `forecast`, `arrivals` and `profiles`, as far as there are any.
    pub(crate) tables: Vec<(&'static str, Frame)>,
    pub(super) checks: Vec<Check>,
}

impl Report {
    pub(super) fn files(&self) -> Vec<(String, Vec<u8>)> {
        let tables =
            self.tables.iter().map(|(name, frame)| (format!("{name}.csv"), frame.csv(true)));
        let figure = |it: &Figure| (format!("figures/{}.svg", it.name), it.svg.clone().into());
        let pages = [("report.md", &self.markdown), ("report.html", &self.html)];
        let pages = pages.map(|(name, text)| (name.into(), text.clone().into()));
        tables.chain(self.figures.iter().map(figure)).chain(pages).collect()
    }
}

/// A figure that is yet to be drawn.
struct Sketch {
    name: &'static str,
    title: String,
    chart: Chart,
}

impl Sketch {
    /// It takes one panel more than is shown, which tells that some were left out.
    fn new(name: &'static str, title: &str, panels: impl IntoIterator<Item = Panel>) -> Self {
        let panels = panels.into_iter().take(MOST_PANELS + 1).filter(|panel| !panel.is_empty());
        Self {
            name,
            title: title.into(),
            chart: Chart { panels: panels.collect(), stacked: false },
        }
    }

    /// For series over time.
    fn stacked(mut self) -> Self {
        self.chart.stacked = true;
        self
    }

    fn draw(self) -> Result<Figure> {
        let Self { name, mut title, mut chart } = self;
        if chart.panels.len() > MOST_PANELS {
            chart.panels.truncate(MOST_PANELS);
            title += &format!(" (the first {MOST_PANELS} panels)");
        }
        Ok(Figure { name: name.into(), title, svg: chart.svg()?, png: Vec::new() })
    }
}

fn path_sketches(paths: &AllPaths) -> Vec<Sketch> {
    let given = match paths.horizon {
        Horizon::All => "all rows".into(),
        Horizon::Lag(lag) => format!("the rows up to {lag} later"),
        Horizon::Before(_) => "the rows so far".into(),
    };
    let observations = paths.observations.iter().enumerate();
    let pits = observations.flat_map(|(at, name)| pit_panels(name, &paths.pits(at)));
    let predictions = paths.prediction_panels(false);
    vec![
        Sketch::new("forecast", "The forecast", paths.prediction_panels(true)).stacked(),
        Sketch::new("predictions", "Each row, predicted from those before", predictions).stacked(),
        Sketch::new("pit", "PIT values should be flat and uncorrelated", pits),
        Sketch::new("states", &format!("The states, given {given}"), paths.state_panels())
            .stacked(),
    ]
}

fn sentence(text: &str) -> String {
    format!("{}.", capitalised(text.trim_end_matches('.')))
}

/// `value` to the place of the second digit of `scale`.
fn rounded(value: f64, scale: f64) -> String {
    let scale = if scale > 0.0 && scale.is_finite() { scale } else { value.abs() / 100.0 };
    let place = scale.log10().floor() - 1.0;
    let text = match value.abs() {
        size if size.is_nan() => String::new(),
        size if size.is_infinite() => if value > 0.0 { "∞" } else { "-∞" }.into(),
        _ if scale == 0.0 => "0".into(),
        size if (-7.0..6.0).contains(&place) && size < 1e9 => {
            format!("{value:.*}", (-place).max(0.0) as usize)
        }
        size => format!("{value:.*e}", (size.log10().floor() - place).clamp(1.0, 12.0) as usize),
    };
    text.replace('-', "−")
}

fn p_value(p: f64) -> String {
    if p < 0.001 { "under 0.001".into() } else { rounded(p, p) }
}

fn checks_table(checks: &[Check]) -> Table {
    let header =
        ["observation", "values", "within their 90% interval", "p, uniform", "p, independent"];
    let row = |it: &Check| {
        let coverage = format!("{:.1}%", 100.0 * it.coverage);
        vec![
            it.observation.clone(),
            it.values.to_string(),
            coverage,
            p_value(it.uniform_p),
            p_value(it.independent_p),
        ]
    };
    Table {
        rows: checks.iter().map(row).collect(),
        note: "A PIT value is the predicted probability of less than what was seen. Under the true \
               model they are uniform (Neyman's smooth test) and independent (Ljung and Box's test). A \
               p-value under 0.01 is reported as a misfit. The parameters have seen all rows, so the \
               tests are a little lenient."
            .into(),
        ..Table::new("Each row against its prediction from the rows before", &header, 1)
    }
}

impl Outcome<'_> {
    fn parameters_table(&self) -> Table {
        let (columns, rows) = self.summary_numbers();
        let cells = |(name, row): (&String, Vec<f64>)| {
            let cell = |(&column, &value): (&&str, &f64)| match column {
                "mc_se" => rounded(value, value),
                "ess_bulk" | "ess_tail" => rounded(value, 10.0),
                "rhat" => rounded(value, 0.01),
                _ => rounded(value, row[1]),
            };
            [name.clone()].into_iter().chain(columns.iter().zip(&row).map(cell)).collect()
        };
        let (title, note) = match self.fit.answer {
            Answer::Posterior { .. } => (
                "The posterior",
                "sd is what the data leave open; mc_se is the error of the mean that more draws would remove.",
            ),
            Answer::Maximum { .. } => (
                "The maximum of the likelihood",
                "lower and upper are the ends of a 95% profile interval. An open end is the limit of the range.",
            ),
        };
        Table {
            rows: self.fit.names.iter().zip(rows).map(cells).collect(),
            note: note.into(),
            ..Table::new(title, &[&["parameter"], columns].concat(), 1)
        }
    }

    /// The log-likelihood and the log evidence with their errors, as far as they are known.
    pub(super) fn estimates(&self) -> impl Iterator<Item = String> {
        let place = if self.fit.method == FitMethod::Mle { "maximum" } else { "posterior mean" };
        let estimates = [
            (format!("log-likelihood at the {place}"), self.fit.log_likelihood),
            ("log evidence".into(), self.fit.log_evidence),
        ];
        estimates.into_iter().filter_map(|(name, estimate)| {
            estimate.map(|it| format!("the {name} is {}", with_error(it.value, it.se)))
        })
    }

    fn findings(&self, checks: &[Check], doubts: &[String]) -> Vec<String> {
        let fit = self.fit;
        let mut lines: Vec<String> =
            fit.warnings.iter().chain(doubts).map(|text| format!("warning: {text}")).collect();
        if let Answer::Posterior { summaries, draws } = &fit.answer {
            let rhat = summaries.iter().map(|it| it.rhat).fold(f64::NAN, f64::max);
            let ess =
                summaries.iter().map(|it| it.ess_bulk.min(it.ess_tail)).fold(f64::NAN, f64::min);
            lines.push(format!(
                "R-hat is at most {rhat:.3}, and the {} draws are worth at least {ess:.0} independent ones",
                draws.points().count()
            ));
        }
        lines.extend(self.estimates().map(|line| line.replace(" -", " −")));
        if !checks.is_empty() && checks.iter().all(|check| check.misfit().is_none()) {
            lines.push("the predictive checks find no misfit".into());
        }
        lines.iter().map(|line| sentence(line)).collect()
    }

    fn set_up(&self) -> Vec<String> {
        let fit = self.fit;
        let data = self.problem.data();
        let rows = count(data.iter().map(|named| named.series.len()).sum(), "row");
        let particles = match fit.estimator.is_exact() {
            true => String::new(),
            false => format!(" and {}", count(fit.estimator.particles, "particle")),
        };
        let fact = |(name, value): &(String, f64)| {
            let shown =
                if value.fract() == 0.0 { value.to_string() } else { rounded(*value, value.abs()) };
            format!("{} {shown}", name.replace('_', " "))
        };
        let mut lines = vec![
            format!("data: {}, with {rows} in {}", self.data.label, count(data.len(), "series")),
            format!(
                "method: {}, with the {} filter{particles}, from the seed {}",
                fit.method.name(),
                fit.estimator.filter.name(),
                self.settings.seed
            ),
        ];
        lines.extend(
            (!fit.facts.is_empty()).then(|| Vec::from_iter(fit.facts.iter().map(fact)).join(", ")),
        );
        lines.iter().chain(&fit.notes).map(|line| sentence(line)).collect()
    }

    fn parameter_sketches(&self) -> Vec<Sketch> {
        let Self { problem, fit, .. } = *self;
        let draws = match &fit.answer {
            Answer::Posterior { draws, .. } => draws,
            Answer::Maximum { profiles, .. } => {
                let title = "The highest log-likelihood at each value";
                return vec![Sketch::new("profiles", title, figures::profiles(problem, profiles))];
            }
        };
        let mut names = figures::shown(problem, draws);
        names.truncate(MOST_PANELS + 1);
        let densities = figures::densities(problem, draws, &names);
        let arrivals = figures::arrivals(fit, &names);
        let mut sketches = vec![
            Sketch::new("posterior", "Prior and posterior", densities),
            Sketch::new("arrivals", "The posterior as the rows arrive", arrivals),
            Sketch::new("pairs", "The most correlated pairs", figures::pairs(problem, draws)),
        ];
        if fit.method != FitMethod::Smc2 {
            let title = "The chains should overlap, and show no drift";
            sketches.push(Sketch::new("traces", title, figures::traces(problem, draws, &names)));
        }
        sketches
    }

    fn draw(&self, paths: &AllPaths) -> Result<Vec<Figure>> {
        let mut sketches = path_sketches(paths);
        sketches.extend(self.parameter_sketches());
        sketches.retain(|sketch| !sketch.chart.panels.is_empty());
        sketches.into_par_iter().map(Sketch::draw).collect()
    }

    /// Its own warnings also go to the listener.
    pub(super) fn report(&self) -> Result<Report> {
        let paths = self.paths()?;
        let observations = paths.observations.iter().enumerate();
        let checks: Vec<Check> =
            observations.filter_map(|(at, name)| Check::of(name, &paths.pits(at))).collect();
        let doubts: Vec<String> =
            checks.iter().filter_map(Check::misfit).chain(paths.gaps.clone()).collect();
        doubts.iter().for_each(|doubt| self.job.listener.warning(doubt));

        let figures = self.draw(&paths)?;
        let tables = [self.parameters_table(), checks_table(&checks)];
        let shown = |names: &[&str]| {
            let named = |name: &&str| figures.iter().find(|figure| figure.name == *name);
            names.iter().filter_map(named).map(Block::Figure).collect::<Vec<_>>()
        };
        let basis = match self.fit.answer {
            Answer::Posterior { .. } => format!(
                "These mix runs at {} draws from the posterior, and so allow for the parameters' uncertainty.",
                paths.runs
            ),
            Answer::Maximum { .. } => "These hold the parameters at their maximum, and so are too \
                                       narrow. A Bayesian method allows for their uncertainty."
                .into(),
        };
        let mut blocks =
            vec![Block::Heading("What was found"), Block::List(self.findings(&checks, &doubts))];
        blocks.extend([Block::Heading("Parameters"), Block::Table(&tables[0])]);
        blocks.extend(shown(&["posterior", "arrivals", "pairs", "profiles", "traces"]));
        blocks.extend([Block::Heading(STATES_HEADING), Block::Paragraph(basis)]);
        blocks.extend(shown(&["forecast", "states", "predictions"]));
        if !checks.is_empty() {
            blocks.extend([Block::Heading("Does it fit?"), Block::Table(&tables[1])]);
            blocks.extend(shown(&["pit"]));
        }
        blocks.extend([
            Block::Heading("Set-up"),
            Block::List(self.set_up()),
            Block::Code(self.job.model.text()),
        ]);
        let title = &format!("{} fitted to {}", self.job.model.single.label(), self.data.label);
        let document = Document { title, blocks };
        let (html, markdown) = (document.html(), document.markdown());
        let tables = [
            ("states", paths.states()),
            ("predictions", paths.predictions(false)),
            ("forecast", paths.predictions(true)),
            ("arrivals", self.arrivals()),
            ("profiles", self.profiles()),
        ];
        let tables = tables.into_iter().filter(|table| table.1.rows() > 0).collect();
        Ok(Report { html, markdown, figures, tables, checks })
    }
}

#[test]
fn numbers_are_rounded_to_their_scale() {
    let shown = [
        (122.034, 12.8),
        (-0.87012, 0.033),
        (3.0, 0.0),
        (2.5e-9, 1e-10),
        (f64::INFINITY, f64::NAN),
        (0.0, 0.0),
    ];
    assert_eq!(
        shown.map(|(value, scale)| rounded(value, scale)),
        ["122", "−0.870", "3.000", "2.50e−9", "∞", "0"]
    );
}
