//! The commands as the Python package calls them.

use std::sync::Mutex;

use smc_bench::Harness;
use smc_bench::calls::{Answer, Call, Event, Values};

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

fn column(answer: &Answer, table: &str, name: &str) -> Values {
    let (_, columns) = answer.tables.iter().find(|(known, _)| *known == table).unwrap();
    columns.iter().find(|(known, _)| known == name).unwrap().1.clone()
}

#[test]
fn a_front_can_give_the_times_of_a_forecast() {
    let model = "clock: {unit: days}\nparams: {a: 0}\npriors: a ~ normal(0, 1)\n\
                 initial: x = 0\ntransition: x = x[t-1] + dt\nobservation: y ~ normal(x + a, 1)";
    let data = "date,y\n2024-01-01,0\n2024-01-15,14\n2024-02-01,NA\n";
    let answer = |command: &str, model: &str, data: &str| {
        let line = format!("--with-forecast-rows {command} m d --forecast 1");
        call(&Harness::new(), &line, model, data).0
    };
    let filtered = answer("filter --particles 1", model, data).unwrap();
    let x = column(&filtered, "filtered", "x_mean");
    assert!(matches!(&x, Values::Numbers(x) if x == &[0.0, 14.0, 31.0]), "{x:?}");
    let dates = column(&answer("fit --draws 20", model, data).unwrap(), "forecast", "date");
    assert!(matches!(&dates, Values::Text(dates) if dates == &["2024-02-01"]), "{dates:?}");

    let with_input = format!("inputs: [u]\n{}", model.replace("+ dt", "+ u"));
    let refusal = answer("filter", &with_input, "date,y,u\n2024-01-01,0,1\n2024-01-15,NA,NA\n");
    assert_has(&refusal.err().unwrap().1, &["needs future values of u"]);
}

#[test]
fn a_front_can_ask_for_the_clock() {
    let clock = |line, model| call(&Harness::new(), line, model, "").0.unwrap().texts.remove(0).1;
    assert_eq!(clock("clock m", AR), "null");
    assert_eq!(clock("clock m", "model: {clock: {unit: days}}"), r#"{"unit":"days"}"#);
    assert_eq!(clock("clock m --set clock.unit=hours", "clock: {}"), r#"{"unit":"hours"}"#);
}
