use smc_core::ScalarRng;

use super::*;

fn read(bytes: &[u8], columns: &[&str], live: bool) -> Result<Vec<Row>> {
    let columns = columns.iter().map(|&name| name.into()).collect();
    let request =
        Request { label: "d.csv", columns, time: None, decimal: None, live, cure: "Name it" };
    let mut reader = Reader::new(bytes, &request)?;
    std::iter::from_fn(|| reader.next().transpose()).collect()
}

/// The values as text, so that NaN equals itself.
fn values(bytes: impl AsRef<[u8]>) -> String {
    let rows = read(bytes.as_ref(), &["flow"], false).unwrap_or_else(|error| panic!("{error}"));
    format!("{:?}", rows.iter().map(|row| row.values[0]).collect::<Vec<_>>())
}

fn refusal(text: &str) -> String {
    read(text.as_bytes(), &["flow"], false).unwrap_err().to_string()
}

const CLEAN: &str = "year,flow\n1871,1.5\n1872,NA\n1873,-2.25\n";

#[test]
fn files_as_people_save_them_give_the_clean_values() {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace("1.5", "\"1,5\"").replace("-2.25", "\"-2,25\""),
        CLEAN.replace("year,flow", "\"Year\", \" FLOW \""),
        CLEAN.replace('-', "\u{2212}"),
        CLEAN.replace("NA", ""),
        CLEAN.replace("NA", "NaN"),
        CLEAN.replace("NA", "."),
        CLEAN.trim_end().into(),
        format!("The Nile at Aswan\n\n{CLEAN}"),
        format!("{CLEAN},\n\n,\n"),
        "\"\",\"flow\"\n\"1\",1.5\n\"2\",NA\n\"3\",-2.25\n".into(),
        "\"flow\"\n\"1\" 1.5\n\"2\" NA\n\"3\" -2.25\n".into(),
        "1.5\nNA\n-2.25\n".into(),
        "flow\n1.5\n\n-2.25\n\n".into(),
    ];
    let encoded = [
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        [b"D\xe9bit du Nil\n", CLEAN.as_bytes()].concat(),
    ];
    for bytes in texts.into_iter().map(String::into_bytes).chain(encoded) {
        assert_eq!(values(&bytes), "[1.5, NaN, -2.25]", "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn what_could_be_misread_is_refused_with_its_place() {
    let cases = [
        (CLEAN.replace("NA", "high"), "line 3 (row 2), column `flow`: `high`"),
        (CLEAN.replace("NA", "inf"), "not a finite number"),
        (CLEAN.replace("1872,NA", ""), "line 3 is empty"),
        (CLEAN.replace("1872,NA", "1872"), "line 3"),
        (CLEAN.replace("1.5", "1,5"), "line 2"),
        (CLEAN.replace("NA", "\"1,5\""), "decimal mark"),
        ("year,flow\n1871,\"1,120\"\n".into(), "a separator of thousands"),
        ("year;flow\n1871;1.120\n1872;963\n".into(), "`1.120` may have"),
        (format!("{CLEAN}Total,-0.75\n"), "line 5 has `Total`"),
        (CLEAN.replace("year", "flow"), "columns 1 and 2"),
        (CLEAN.replace("flow", "level"), "the columns are year, level"),
        (CLEAN.replace("NA", "\"3"), "never closed"),
        ("1871,1.5\n1872,2.5\n".into(), "no header"),
        ("year,flow\n".into(), "no rows"),
        (String::new(), "empty"),
    ];
    for (text, expected) in cases {
        let message = refusal(&text);
        assert!(message.starts_with("d.csv") && message.contains(expected), "{text:?}: {message}");
    }
}

#[test]
fn the_time_column_is_carried() {
    let rows = read(b"id,when,flow\n1,1997-01-02,3\n", &["flow"], false).unwrap();
    assert_eq!(rows[0].time.as_deref(), Some("1997-01-02"));
}

#[test]
fn any_bytes_give_finite_or_missing_values_or_an_error_that_names_the_file() {
    let pieces: [&[u8]; 20] = [
        b"flow",
        b"t",
        b",",
        b";",
        b"\t",
        b" ",
        b"\n",
        b"\n",
        b"\r",
        b"\"",
        b"1",
        b"2.5",
        b"e999",
        b"-",
        b"NA",
        b".",
        b"\xff\xfe",
        b"\0",
        "\u{2212}".as_bytes(),
        b"#",
    ];
    let (mut rng, mut accepted) = (ScalarRng::new(1), 0);
    for case in 0..20_000 {
        let start: &[u8] = [&b""[..], b"flow\n", b"t,flow\n1,"][case % 3];
        let rest =
            (0..case % 14).flat_map(|_| pieces[(rng.uniform() * 20.0) as usize].iter().copied());
        let bytes: Vec<u8> = start.iter().copied().chain(rest).collect();
        match read(&bytes, &["flow"], case % 2 == 0) {
            Ok(rows) => {
                accepted += 1;
                assert!(
                    !rows.is_empty() && rows.iter().all(|row| !row.values[0].is_infinite()),
                    "{bytes:?}"
                );
            }
            Err(error) => assert!(error.to_string().starts_with("d.csv: "), "{error}"),
        }
    }
    assert!(accepted > 500, "only {accepted} files were read");
}
