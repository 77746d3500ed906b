//! A bar with the time left on a terminal, and a plain line now and then elsewhere.

use std::io::IsTerminal;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use crate::console::duration;

const TICKS: u64 = 1000;

pub(crate) struct Progress {
    name: String,
    bar: Option<ProgressBar>,
    start: Instant,
    /// The seconds after which the next plain line is due.
    due: f64,
}

impl Progress {
    pub(crate) fn new(name: &str) -> Self {
        let bar = (std::io::stderr().is_terminal()
            && std::env::var("TERM").is_ok_and(|term| term != "dumb"))
        .then(|| {
            let style = ProgressStyle::with_template("{prefix} [{wide_bar}] {msg}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(TICKS)
                .with_style(style.progress_chars("=> "))
                .with_prefix(name.to_owned())
        });
        Self { name: name.into(), bar, start: Instant::now(), due: 10.0 }
    }

    /// `share` is the part of the estimated work that is done.
    pub(crate) fn show(&mut self, share: f64) {
        self.show_with(share, "");
    }

    /// The same, followed by a `detail`. With a `share` of NaN, the bar only shows that time passes.
    pub(crate) fn show_with(&mut self, share: f64, detail: &str) {
        let elapsed = self.start.elapsed().as_secs_f64();
        let left = if share > 0.0 {
            format!(", about {} left", duration(elapsed * (1.0 - share).max(0.0) / share))
        } else {
            String::new()
        };
        let amount = match share.is_nan() {
            true => format!("{} so far", duration(elapsed)),
            false => format!("{:.0}%{left}", 100.0 * share),
        };
        let message = if detail.is_empty() { amount } else { format!("{amount}; {detail}") };
        let share = if share.is_nan() { (elapsed / 5.0).fract() } else { share };
        match &self.bar {
            Some(bar) => {
                bar.set_position((share * TICKS as f64) as u64);
                bar.set_message(message);
            }
            None if elapsed >= self.due => {
                note!("{}: {message}", self.name);
                self.due = elapsed + (0.1 * elapsed).max(10.0);
            }
            None => {}
        }
    }

    pub(crate) fn clear(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}
