//! Standard error, with a bar for the present stage of long work.

use std::sync::{Mutex, PoisonError};

use smc_analysis::Spelling;
use smc_analysis::fit::Progress as Stage;

use crate::host::Host;
use crate::jobs::Listener;
use crate::run::Progress;

pub(super) struct Terminal<'a> {
    host: &'a Host,
    bar: Mutex<Option<(&'static str, Progress)>>,
}

impl<'a> Terminal<'a> {
    pub(super) fn new(host: &'a Host) -> Self {
        Self { host, bar: Mutex::default() }
    }
}

impl Listener for Terminal<'_> {
    fn note(&self, text: &str) {
        self.progress(None);
        note!("{text}");
    }

    fn warning(&self, text: &str) {
        self.note(&format!("warning: {text}"));
    }

    fn spelling(&self) -> Spelling {
        Spelling::Flags
    }

    fn progress(&self, stage: Option<&Stage>) {
        let mut bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        bar.take_if(|(name, _)| Some(*name) != stage.map(|stage| stage.stage));
        if let Some(Stage { stage, done, detail }) = stage {
            bar.get_or_insert_with(|| (stage, Progress::new(stage))).1.show_with(*done, detail);
        }
    }

    fn wants_stop(&self) -> bool {
        self.host.check_stop().is_err()
    }
}
