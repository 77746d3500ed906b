//! The work on one model outside any study, as both fronts ask for it. Results are values, and
//! remarks go to a [`Listener`].

pub(crate) mod explain;
pub(crate) mod filter;
pub(crate) mod fit;
mod frame;
pub(crate) mod simulate;

use std::path::Path;

use smc_analysis::Spelling;
use smc_analysis::fit::Progress;

use crate::data::Note;
use crate::error::Result;
use crate::files;
use crate::manifest::Source;
pub(crate) use frame::Frame;
pub use frame::Values;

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

    /// The bytes that stand in for the file at `path`, if the front has them in memory.
    fn supplied(&self, _path: &Path) -> Option<&[u8]> {
        None
    }

    /// Whether the data end with a row for each step of the forecast, since the front knows their times.
    fn supplies_forecast_rows(&self) -> bool {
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

/// The bytes of the file at `path`, which may have so many `megabytes`.
pub(crate) fn read(listener: &dyn Listener, path: &Path, megabytes: u64) -> Result<Vec<u8>> {
    listener.supplied(path).map_or_else(|| files::read(path, megabytes), |bytes| Ok(bytes.into()))
}

/// The model's file at `path`.
pub(crate) fn source(listener: &dyn Listener, path: &Path, overrides: &[String]) -> Result<Source> {
    match listener.supplied(path) {
        Some(bytes) => Source::at(path, bytes, overrides),
        None => Source::read(path, overrides),
    }
}
