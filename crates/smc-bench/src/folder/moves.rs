//! Exchanges the old results for the new ones, all or none.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

use super::staging::Staging;
use crate::error::{Error, Result};
use crate::files;

/// The moving of the file `name` from one folder to another.
struct Move<'a> {
    name: &'a str,
    from: &'a Path,
    to: &'a Path,
}

impl Move<'_> {
    fn make(&self) -> io::Result<()> {
        let (from, to) = (self.from.join(self.name), self.to.join(self.name));
        to.parent().map_or(Ok(()), fs::create_dir_all)?;
        match fs::rename(&from, &to) {
            // A folder such as `figures` may be a link to another disk.
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                files::replace(&to, |copy| io::copy(&mut fs::File::open(&from)?, copy).map(drop))?;
                fs::remove_file(from)
            }
            outcome => outcome,
        }
    }

    fn undo(&self) -> io::Result<()> {
        Move { name: self.name, from: self.to, to: self.from }.make()
    }
}

/// All the `earlier` files leave `target` before the first of the `new` comes in, so that it never
/// holds files of both.
pub(super) fn exchange(
    target: &Path,
    staging: &mut Staging,
    earlier: &[String],
    new: &[String],
) -> Result {
    let (leaving, arriving) = (staging.leaving(), staging.arriving());
    let out = earlier.iter().map(|name| Move { name, from: target, to: &leaving });
    let into = new.iter().map(|name| Move { name, from: &arriving, to: target });
    let moves = Vec::from_iter(out.chain(into));
    for (done, next) in moves.iter().enumerate() {
        let Err(error) = next.make() else { continue };
        if moves[..done].iter().rev().try_for_each(Move::undo).is_err() {
            note!(
                "warning: the last results could not all be put back; the rest are in {}",
                leaving.display()
            );
            staging.is_kept = true;
        }
        return Err(Error::writing(&target.join(next.name), error));
    }
    Ok(())
}
