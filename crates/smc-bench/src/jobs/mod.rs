//! The work on one model outside any study, as both fronts ask for it. Results are values, and
//! remarks go to a [`Listener`].

pub(crate) mod explain;
pub(crate) mod filter;
pub(crate) mod fit;
mod frame;
pub(crate) mod simulate;

use smc_analysis::Spelling;
use smc_analysis::fit::Progress;

use crate::data::Note;
pub(crate) use frame::Frame;

/// Whoever hears what a job has to say while it runs.
pub(crate) trait Listener: Sync {
    /// What was done or chosen.
    fn note(&self, text: &str);

    /// Why a result may be wrong.
    fn warning(&self, text: &str);

    /// How this front's users write settings.
    fn spelling(&self) -> Spelling;

    /// How far long work has come. `None` says that its stage is over.
    fn progress(&self, _progress: Option<&Progress>) {}

    /// Long work asks this several times a second, and then ends with `Error::Stopped`.
    fn wants_stop(&self) -> bool {
        false
    }

    /// What the reader of a file had to say.
    fn notes(&self, notes: &[Note]) {
        for Note { is_warning, message } in notes {
            if *is_warning {
                self.warning(&message.to_string())
            } else {
                self.note(&message.to_string())
            }
        }
    }
}

/// Standard error.
pub(crate) struct Console;

impl Listener for Console {
    fn note(&self, text: &str) {
        note!("{text}");
    }

    fn warning(&self, text: &str) {
        note!("warning: {text}");
    }

    fn spelling(&self) -> Spelling {
        Spelling::Flags
    }
}
