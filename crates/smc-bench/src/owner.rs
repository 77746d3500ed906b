//! Which process a file belongs to, on a disk that several machines share.
//!
//! A process puts its mark in the name of whatever it has not finished with. Another process on the
//! same machine can then tell whether the owner still runs. From elsewhere, only the file's age tells.

use std::fs;
use std::sync::LazyLock;

use sha2::{Digest, Sha256};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Owner {
    Running,
    Ended,
    /// It is on another machine, or the system does not list its processes.
    Unknown,
}

pub(crate) fn host_name() -> String {
    fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default().trim().into()
}

/// The same for two processes only if each can look the other up by its number.
static MACHINE: LazyLock<u64> = LazyLock::new(|| {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    let numbering = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
    let digest = Sha256::digest(format!("{} {boot} {}", host_name(), numbering.display()));
    u64::from_le_bytes(std::array::from_fn(|index| digest[index]))
});

/// The mark of a running process here. Its starting time tells it from a later one of its number.
fn mark_of(process: &str) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let number = status.split(' ').next()?;
    // The program's name comes second, in brackets, and may hold anything.
    let fields: Vec<&str> = status.rsplit_once(") ")?.1.split(' ').collect();
    let (state, started) = (fields[0], fields.get(19)?);
    (!["Z", "X"].contains(&state)).then(|| format!("{:016x}-{number}-{started}", *MACHINE))
}

/// This process's mark, if the system gives it one.
pub(crate) fn mark() -> Option<String> {
    mark_of("self")
}

/// Whether `text` has the form of a mark, from any machine.
pub(crate) fn is_mark(text: &str) -> bool {
    let is_number = |part: &str, radix| u64::from_str_radix(part, radix).is_ok();
    matches!(text.split('-').collect::<Vec<_>>()[..], [machine, number, started]
        if machine.len() == 16 && is_number(machine, 16) && is_number(number, 10) && is_number(started, 10))
}

/// `name` starts with a mark and a hyphen.
pub(crate) fn of(name: &str) -> Owner {
    let own_machine = name.strip_prefix(&format!("{:016x}-", *MACHINE));
    let Some((number, _)) = own_machine.and_then(|rest| rest.split_once('-')) else {
        return Owner::Unknown;
    };
    match mark_of(number) {
        Some(mark) if name.starts_with(&format!("{mark}-")) => Owner::Running,
        _ => Owner::Ended,
    }
}
