//! The commands as the Python package calls them.

use std::sync::Mutex;

use smc_bench::Harness;
use smc_bench::calls::{Answer, Call, Event};

use crate::*;

/// `line` on the files `m` and `d`, with its notes.
fn call(
    harness: &Harness,
    line: &str,
    model: &str,
    data: &str,
) -> (Result<Answer, (u8, String)>, Vec<String>) {
    let arguments = line.split(' ').map(Into::into).collect();
    let files = vec![("m".into(), model.into()), ("d".into(), data.into())];
    let notes = Mutex::new(Vec::new());
    let answer = harness.call(Call { arguments, files }, &|event| {
        if let Event::Note(text) = event {
            notes.lock().unwrap().push(text);
        }
    });
    (answer, notes.into_inner().unwrap())
}

#[test]
fn a_stop_during_a_pilot_leaves_no_choice() {
    let harness = Harness::new().with_stop(|| true);
    for flag in ["--filter", "--particles"] {
        let (answer, notes) = call(&harness, &format!("filter m d {flag} auto"), AR, "y\n1\n2\n");
        assert_eq!((answer.err().unwrap().0, notes), (130, Vec::new()));
    }
}
