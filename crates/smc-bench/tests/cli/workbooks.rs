//! The same sheets as many programs write them. `fixtures/workbooks/write.py` has their cells.

use crate::*;

/// A model whose mean is each observation, or 0 where that is missing.
const ECHO: &str = "{initial: 'x ~ normal(0, 1000)', transition: 'x ~ normal(0, 1000)', observation: 'y ~ normal(x, 1e-3)'}";

/// A model whose mean is the clock's time.
const TIMER: &str = "{clock: {unit: hours, start: 0}, initial: 'x = 0', transition: 'x = x[t-1] + dt', observation: 'y ~ normal(x, 9999)'}";

fn books() -> Vec<PathBuf> {
    let folder = workspace().join("crates/smc-bench/tests/fixtures/workbooks/written");
    let books = Vec::from_iter(fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()));
    for ending in ["xlsx", "xlsb", "xls", "ods"] {
        assert!(books.iter().any(|book| book.extension().unwrap() == ending));
    }
    books
}

fn filter(model: &str, book: &Path, flags: &str, status: i32) -> Said {
    let project = project(model, "");
    let mut command = project.command(&format!("filter --filter extended-kalman {flags} m.yaml"));
    ended(command.arg(book).output().unwrap(), status)
}

fn means(said: &Said) -> Vec<f64> {
    rows(&said.out).iter().map(|row| (1e3 * number(row, "x_mean")).round() / 1e3).collect()
}

#[test]
fn a_formula_is_its_value_or_is_refused_with_its_cell() {
    for book in books() {
        let program = book.file_stem().unwrap();
        if program == "libreoffice" || program == "gnumeric" {
            let said = filter(ECHO, &book, "--sheet formulas", 0);
            assert_eq!(means(&said), [1.0, 0.0, 3.0, 0.0], "{book:?}");
            let logliks = Vec::from_iter(rows(&said.out).iter().map(|row| number(row, "loglik")));
            // The zero is a value, and the empty text is missing.
            assert!(logliks[1] < logliks[0] && logliks[3] == logliks[2], "{book:?}");
            assert_eq!(means(&filter(ECHO, &book, "--sheet times --by site", 0)), [1.0, 2.0, 3.0]);
            continue;
        }
        for (flags, cell) in
            [("formulas", "C3"), ("times", "A3"), ("times --time none --by site", "B4")]
        {
            let said = filter(ECHO, &book, &format!("--sheet {flags}"), 2);
            assert_has(&said.err, &[&format!("formula in cell {cell}"), "recalculate"]);
        }
        // Formulas in other columns do no harm.
        let said = filter(ECHO, &book, "--sheet formulas --column y=raw", 0);
        assert_eq!(means(&said), [2.0, 0.0, 6.0, 8.0], "{book:?}");
    }
}

#[test]
fn durations_and_times_of_day_are_counted_in_the_clocks_unit() {
    for book in books() {
        for (flags, expected) in [
            ("long", &[0.0, 12.0, 24.0, 36.0, 1200.5][..]),
            ("short --forecast 1", &[6.0, 12.0, 18.5, 24.5]),
            ("short --set clock.unit=minutes", &[360.0, 720.0, 1110.0]),
            ("clock", &[0.0, 12.5, 18.0]),
            ("stamps --set clock.start=2024-01-16", &[18.0, 24.0]),
            ("days", &[0.0, 6.0, 24.0]),
        ] {
            let said = filter(TIMER, &book, &format!("--sheet {flags}"), 0);
            assert_eq!(means(&said), expected, "{book:?} {flags}");
        }
        let said = filter(TIMER, &book, "--sheet long --set clock.unit=months", 2);
        assert_has(&said.err, &["durations", "unit: hours"]);
        let said = filter(ECHO, &book, "--sheet short --column y=time", 2);
        assert_has(&said.err, &["line 2", "is a duration"]);
    }
}

#[test]
fn a_merged_cell_stands_for_all_that_it_covers_and_a_label_is_no_comment() {
    for book in books() {
        let said = filter(ECHO, &book, "--sheet merged --by site", 0);
        assert_eq!(String::from_iter(rows(&said.out).iter().map(|row| &*row["site"])), "aaabb");
        assert_eq!(means(&said), [1.0, 2.0, 0.0, 4.0, 5.0], "{book:?}");
        let said = filter(ECHO, &book, "--sheet twice", 0);
        assert_eq!(means(&said), [7.0, 7.0, 9.0], "{book:?}");
        assert_has(&said.err, &["warning", "B2:B3 is one merged cell"]);
        for (sheet, expected) in [("tall", &[1.0, 2.0][..]), ("hashes", &[1.0, 0.0, 3.0])] {
            let said = filter(ECHO, &book, &format!("--sheet {sheet}"), 0);
            assert_eq!((&means(&said)[..], said.err.as_str()), (expected, ""), "{book:?}");
        }
    }
}

#[test]
fn covariates_may_have_durations_too() {
    let book = &books()[0];
    let covariates = format!(
        "covariates: {{file: '{}', sheet: long, names: [c], columns: {{c: y}}}}, clock",
        book.display()
    );
    let model = TIMER.replace("clock", &covariates).replace("+ dt", "+ c * dt");
    // The covariates reach to 1200 hours, and as days they would end at 50.
    let project = project(&model, "time,y\n1100,1\n");
    assert_eq!(means(&project.run("filter m.yaml d.csv", 0)), [1100.0]);
}

#[test]
fn a_multi_index_of_pandas_names_series_but_no_column() {
    for name in ["pandas.xlsx", "pandas.ods"] {
        let book = &workspace().join("crates/smc-bench/tests/fixtures/workbooks").join(name);
        let said = filter(ECHO, book, "--sheet rows --by site", 0);
        assert_eq!(String::from_iter(rows(&said.out).iter().map(|row| &*row["site"])), "aabbcdd");
        assert_eq!(means(&said), [1.0, 2.0, 3.0, 4.0, 5.0, 0.0, 7.0]);
        assert_has(&filter(ECHO, book, "--sheet columns", 2).err, &["`y` is merged over", "B1:C1"]);
        for column in ["b", "3"] {
            let said = filter(ECHO, book, &format!("--sheet columns --column y={column}"), 0);
            assert_eq!(means(&said), [3.0, 4.0], "{name} {column}");
        }
    }
}
