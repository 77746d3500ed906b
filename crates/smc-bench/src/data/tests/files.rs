//! Encodings, separators, headers and cells.

use super::*;

const FILE: &str = "year,y\n1871,1.5\n1872,NA\n1873,-2.25\n";
const DAYS: &str = "date,y\n2024-01-01,10\n2024-01-02,11\n2024-01-03,12.5\n2024-01-04,14\n";

#[test]
fn files_as_people_save_them_give_the_clean_values() {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{FILE}").encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let texts = [
        format!("\u{feff}{FILE}"),
        FILE.replace('\n', "\r\n"),
        FILE.replace('\n', "\r"),
        FILE.replace(',', ";"),
        FILE.replace(',', "\t"),
        FILE.replace(',', "   "),
        FILE.replace(',', ";").replace('.', ","),
        FILE.replace("1.5", "\"1,5\"").replace("-2.25", "\"-2,25\""),
        FILE.replace("year,y", "\"Year\", \" Y \""),
        FILE.replace("year,y", "\"the\nyear\",y"),
        FILE.replace('-', "\u{2212}"),
        FILE.replace("NA", ""),
        FILE.replace("NA", "NaN"),
        FILE.replace("NA", "."),
        FILE.replace("1.5", "1.5 # by hand"),
        FILE.trim_end().into(),
        format!("sep=,\n{FILE}"),
        format!("{FILE},\n\n,\n"),
        "\"\",\"y\"\n\"1\",1.5\n\"2\",NA\n\"3\",-2.25\n".into(),
        "\"y\"\n\"1\" 1.5\n\"2\" NA\n\"3\" -2.25\n".into(),
        "1.5\nNA\n-2.25\n".into(),
        "# y in metres\n1.5\n#N/A\n-2.25\n".into(),
        "# t y\n1 1.5\n2 nan\n3 -2.25\n".into(),
        "y\n1.5\n\n-2.25\n\n".into(),
        "y,z\n1.5,1\n,\n-2.25,1\n".into(),
        "run,y\n#1,1.5\n#2,NA\n#3,-2.25\n".into(),
    ];
    for bytes in texts
        .into_iter()
        .map(String::into_bytes)
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
    {
        check(bytes, &request("y"), "[1.5, NaN, -2.25]", "");
    }
    check(
        [b"D\xe9bit du Nil\n\n", FILE.as_bytes()].concat(),
        &request("y"),
        "[1.5, NaN, -2.25]",
        "title",
    );
}

#[test]
fn what_is_no_row_is_passed_over() {
    let below = |row: &str| DAYS.replace("date,y\n", &format!("date,y\n{row}\n"));
    let cases = [
        (below("Transform:,5"), "line 2: `Transform:,5` is taken for a second header"),
        (below(",m/s"), "second header"),
        (below("yyyy-mm-dd,m3"), "second header"),
        (below("Ticker,AAPL"), "second header"),
        (below(","), ""),
        (below("# y, in metres"), ""),
        ("y\n(mm)\n10\n11\n12.5\n14\n".into(), "second header"),
        ("x,y\nkg,m/s\n1,10\n5,11\n2,12.5\n3,14\n".into(), "second header"),
        (DAYS.replace("date,y\n", ""), "no header, so the columns are taken for date, y"),
        (DAYS.replace("date,y\n", "# y and date\n").replace(',', " "), "no header"),
        (DAYS.replace("date,y\n", "").replace("2024-01-0", "187").replace(',', "\t"), "year, y"),
        ("# a comment\n".repeat(500) + DAYS + "# the end, 2024", ""),
        (DAYS.replace("11\n", "11\n#2024-01-02,99\n"), ""),
        (DAYS.replace("11\n", "11\n\n"), ""),
        (DAYS.replace("11\n", "11\n,\n,\n"), ""),
        (DAYS.replace('\n', "\n\n"), ""),
        (DAYS.replace("11\n", "11\ndate,y\n"), ""),
        (
            format!("{DAYS}\nSource: the Office\nProvisional,\n"),
            "line 7: the text from here on is taken for a footnote",
        ),
    ];
    for (text, note) in cases {
        check(text, &request("y"), CLEAN, note);
    }
    for empty in ["", ","] {
        check(DAYS.replace("2024-01-02,11", empty), &request("y"), HOLED, "");
        check(newest_first(DAYS).replace("2024-01-02,11", empty), &request("y"), HOLED, "reversed");
    }
    check("1871,5,10\n1872,2,11\n1873,2,12.5\n1874,2,14\n", &request("3"), CLEAN, "");
    check("1871,10\n1872,11\n1873,12.5\n1874,14\n", &request("2"), CLEAN, "");
    check(",0\n0,10\n1,11\n2,12.5\n3,14\n", &request("0"), CLEAN, "");
    check("date,y\n2024-01-01,10\n2024-01-02,2\n", &request("2"), "[10.0, 2.0]", "");
    check("x.1.,x.2.\n1,2\n", &request("x[2]"), "[2.0]", "");
}

#[test]
fn codes_for_missing_values_are_given_or_asked_for() {
    for (cell, code) in
        [("-99.99", "-99.99"), ("-99.990", "-99.99"), ("***", "***"), (":", ":"), ("M", "m")]
    {
        let codes = ["x".into(), code.into()];
        let (text, request) =
            (DAYS.replace(",11", &format!(",{cell}")), Request { missing: &codes, ..request("y") });
        check(&text, &request, HOLED, "");
        check(text.replace(',', ";").replace('.', ","), &request, HOLED, "");
        check(format!("{cell}\n1\n"), &request, "[NaN, 1.0]", "");
    }
    assert_has(
        &refusal(DAYS.replace(",10", ",***"), &request("y")),
        "line 2 (row 1), column `y`: `***`",
    );
    assert_has(&refusal(DAYS.replace(",11", ",:"), &request("y")), "`--missing ':'`");
    let manifest = Request { front: Front::Manifest, ..request("y") };
    assert_has(&refusal(DAYS.replace(",11", ",***"), &manifest), "`missing: ['***']` under `data`");
    check(
        DAYS.replace(",11", ",-99.99"),
        &request("y"),
        "[10.0, -99.99, 12.5, 14.0]",
        "`--missing -99.99`",
    );
    check("y\n800\n999\n1100\n", &request("y"), "[800.0, 999.0, 1100.0]", "");
}

#[test]
fn signs_around_numbers_are_taken_off() {
    let cases = [
        ("$14.00", 14.0),
        ("3.5%", 3.5),
        ("-$1,234.50", -1234.5),
        ("$ (1,234.50)", -1234.5),
        ("(8.5)", -8.5),
        ("1.234,5 €", 1234.5),
        ("1 234,5", 1234.5),
        ("CHF 1'234.5", 1234.5),
        ("TRUE", 1.0),
    ];
    for (cell, value) in cases {
        check(format!("t,y\n1,\"{cell}\"\n"), &request("y"), &format!("[{value:?}]"), "");
    }
    check("y\n0.035\n3.5%\n4%\n", &request("y"), "[0.035, 3.5, 4.0]", "warning: d.csv: line 3");
    assert_has(&refusal("t,y\n1,1$2\n", &request("y")), "not a finite number");
}

#[test]
fn limits_are_marked_and_never_called_missing() {
    let text = newest_first(&DAYS.replace(",10", ",<0.05").replace(",12.5", ",>= 120"));
    let table = table(text, &request("y"));
    let marks: Vec<_> = table.groups[0].censored.iter().map(|cell| (cell.row, cell.side)).collect();
    assert_eq!(
        (values(&table).as_str(), &marks[..]),
        ("[0.05, 11.0, 120.0, 14.0]", &[(0, Side::Below), (2, Side::AtLeast)][..])
    );
    for cell in ["ND", "<LOD", "n.d."] {
        let message = refusal(DAYS.replace(",10", &format!(",{cell}")), &request("y"));
        assert!(message.contains("censored") && !message.contains("missing"), "{message}");
    }
}

#[test]
fn what_could_be_misread_is_refused_with_its_place() {
    let cases = [
        (FILE.replace("NA", "high"), "line 3 (row 2), column `y`: `high`"),
        (FILE.replace("NA", "inf"), "not a finite number"),
        (FILE.replace("1872,NA", "1872"), "line 3"),
        (FILE.replace("1873,-2.25", "1873"), "line 4"),
        (FILE.replace("1872,NA", "See below"), "line 3"),
        (FILE.replace("1.5", "1,5"), "line 2"),
        (FILE.replace("NA", "\"1,5\""), "decimal mark"),
        ("y,z\n1,2\n\n3,4\n".into(), "line 3: it is empty"),
        ("y\n1\nhigh\n".into(), "line 3 (row 2)"),
        ("y\nmissing\n1\n".into(), "line 2 (row 1)"),
        ("year,y\n1871,\"1,120\"\n".into(), "a separator of thousands"),
        ("year;y\n1871;1.120\n1872;963\n".into(), "`1.120` may have"),
        (format!("{FILE}Total,-0.75\n"), "line 5 (row 4), column `year`: `Total`"),
        (FILE.replace("year", "y"), "columns 1 and 2"),
        (FILE.replace(",y", ",level"), "the columns are year, level"),
        (
            format!("The y of the Nile\n{}", FILE.replace(",y", ",level")),
            "the columns are year, level",
        ),
        (FILE.replace("NA", "\"3"), "never closed"),
        ("1871,1120\n1872,963\n".into(), "add a line above it"),
        ("2024-01-01,1,2\n2024-01-02,3,4\n".into(), "--column y=2"),
        ("year,y\n".into(), "no rows"),
        (String::new(), "empty"),
    ];
    for (text, expected) in cases {
        let message = refusal(&text, &request("y"));
        assert!(message.starts_with("d.csv") && message.contains(expected), "{text:?}: {message}");
    }
}

#[test]
fn many_columns_are_found_in_any_order_and_case() {
    let count = 20_000;
    let header: Vec<_> = (0..count).map(|column| format!("Y{column}")).collect();
    let row: Vec<_> = (0..count).map(|column| column.to_string()).collect();
    let columns = (0..count).rev().map(|column| format!("y[{column}]")).collect();
    let text = format!("{}\n{}\n", header.join(","), row.join(","));
    let table = table(text, &Request { columns, ..request("y") });
    assert!(table.groups[0].values.iter().copied().eq((0..count).rev().map(f64::from)));
}

#[test]
fn two_variables_share_a_column_only_under_one_name() {
    let both = |names: [&str; 2]| Request { columns: names.map(Into::into).into(), ..request("y") };
    check("t,n\n1,5\n", &both(["N", "N"]), "[5.0, 5.0]", "");
    assert_has(&refusal("t,n\n1,5\n", &both(["n", "N"])), "no column `N`, and `n` is another");
}
