//! Gzip, archives and workbooks.

use std::io::{Cursor, Write};

use flate2::{Compression, write::GzEncoder};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use super::*;

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn archive(files: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer
            .start_file(
                name,
                SimpleFileOptions::default().compression_method(CompressionMethod::Stored),
            )
            .unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// The files of an Excel workbook. A sheet has its rows between bars. A cell is a number, `@` and
/// the serial number of a date, a formula, or text.
pub(super) fn workbook(sheets: &[(&str, &str)]) -> Vec<(String, Vec<u8>)> {
    let cell = |place: String, text: &str| match (text.strip_prefix('@'), text.strip_prefix('=')) {
        _ if text.is_empty() => String::new(),
        (Some(serial), _) => format!("<c r='{place}' s='1'><v>{serial}</v></c>"),
        (_, Some(formula)) => format!("<c r='{place}'><f>{formula}</f></c>"),
        _ if text.parse::<f64>().is_ok() => format!("<c r='{place}'><v>{text}</v></c>"),
        _ => format!("<c r='{place}' t='inlineStr'><is><t>{text}</t></is></c>"),
    };
    let (mut list, mut links, mut files) = (String::new(), String::new(), Vec::new());
    for (index, (name, rows)) in sheets.iter().enumerate() {
        list += &format!("<sheet name='{name}' sheetId='{index}' r:id='s{index}'/>");
        links += &format!(
            "<Relationship Id='s{index}' Type='{RELATIONS}/worksheet' Target='worksheets/{index}.xml'/>"
        );
        let row = |(row, number): (&str, u32)| {
            let cells = row
                .split(',')
                .zip('A'..)
                .map(|(text, column)| cell(format!("{column}{number}"), text));
            format!("<row r='{number}'>{}</row>", cells.collect::<String>())
        };
        let rows: String = rows.split('|').zip(1..).map(row).collect();
        files.push((
            format!("xl/worksheets/{index}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
    }
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let others = [
        ("[Content_Types].xml", "<Types/>".into()),
        (
            "_rels/.rels",
            format!(
                "<Relationships><Relationship Id='w' Type='{RELATIONS}/officeDocument' Target='xl/workbook.xml'/></Relationships>"
            ),
        ),
        (
            "xl/workbook.xml",
            format!("<workbook xmlns:r='{RELATIONS}'><sheets>{list}</sheets></workbook>"),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        (
            "xl/styles.xml",
            "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='14'/></cellXfs></styleSheet>"
                .into(),
        ),
    ];
    files.extend(others.map(|(name, text)| (name.into(), text)));
    files.into_iter().map(|(name, text)| (name, text.into_bytes())).collect()
}

pub(super) const SHEET: &str =
    ",Levels||,date,y|,@45292,10,,a remark|,@45293,11|,@45294,12.5|,@45295,14";

#[test]
fn a_workbook_is_read_like_text() {
    let book = archive(&workbook(&[("Notes", "About this"), ("Data", SHEET)]));
    check(&book, &request("y"), CLEAN, "d.csv, sheet `Data`: the header is on line 3");
    check(&book, &Request { decimal: Some(Decimal::Comma), ..request("y") }, CLEAN, "title");
    assert_eq!(table(gzip(&book), &request("y")).groups[0].times[0], "2024-01-01");
    assert_eq!(streams::stream(&book, &request("y")).unwrap().0.len(), 4);
    let unsaved = archive(&workbook(&[("Data", &SHEET.replace(",11", ",=C4+1"))]));
    assert_has(
        &refusal(unsaved, &request("y")),
        "line 5 (row 2), column `y`: `=C4+1` is a formula",
    );
    assert_has(&refusal(&book[..book.len() / 2], &request("y")), "cannot be unpacked");
}

#[test]
fn a_sheet_is_chosen_only_where_there_is_no_doubt() {
    let book = archive(&workbook(&[("North", "y|1"), ("South", "y|2")]));
    assert_has(&refusal(&book, &request("y")), "choose from North, South, as in `--sheet North`");
    for sheet in ["south", "2"] {
        check(&book, &Request { sheet: Some(sheet), ..request("y") }, "[2.0]", "");
    }
    assert_has(
        &refusal(&book, &Request { sheet: Some("Sout"), ..request("y") }),
        "did you mean `South`?",
    );
}

#[test]
fn packed_text_is_unpacked_up_to_the_limit() {
    let text = dated("1|2|3|4").into_bytes();
    check([gzip(&text[..9]), gzip(&text[9..])].concat(), &request("y"), CLEAN, "");
    check(
        archive(&[("about.txt".into(), b"Notes".into()), ("d.csv".into(), text.clone())]),
        &request("y"),
        CLEAN,
        "",
    );
    let packed = gzip(&text);
    assert_eq!(streams::stream(&packed, &request("y")).unwrap().0.len(), 4);
    assert_has(&refusal(&packed[..packed.len() - 3], &request("y")), "cannot be unpacked");
    assert!(streams::stream(&packed[..packed.len() - 3], &request("y")).is_err());
    assert_has(&refusal(gzip(&[b'\n'; 1 << 20]).repeat(2000), &request("y")), "limit of 256 MB");
}

#[test]
fn what_cannot_be_unpacked_is_refused_with_its_true_cause() {
    let text = dated("1|2|3|4").into_bytes();
    let padded = [gzip(&text[..9]), gzip(&text[9..]), vec![0; 512]].concat();
    check(&padded, &request("y"), CLEAN, "");
    assert_eq!(streams::stream(&padded, &request("y")).unwrap().0.len(), 4);
    assert_has(&refusal([&padded[..], b"5,6"].concat(), &request("y")), "other bytes follow");
    assert_has(&refusal(archive(&[("d.gz".into(), padded)]), &request("y")), "packed again");
    assert_has(&refusal(gzip(&[&[0; 257][..], b"ustar"].concat()), &request("y")), "a tar archive");
    // In the archive's index, a file's flags are at byte 8 of its entry, and its method at byte 10.
    for (at, byte, cause) in [(10, 12, "with bzip2"), (10, 14, "with LZMA"), (8, 1, "a password")] {
        let mut packed = archive(&[("d.csv".into(), text.clone())]);
        let entry = packed.windows(4).position(|start| start == b"PK\x01\x02").unwrap();
        packed[entry + at] = byte;
        assert_has(&refusal(packed, &request("y")), cause);
    }
}

#[test]
fn a_number_of_days_is_the_time_that_its_column_shows() {
    for (rows, expected) in [
        ("time,y|@0.5,1|@0.75,1", "12:00:00, 18:00:00"),
        ("time,y|@0.75,1|@0.9999999999,1|@1.25,1", "18:00:00 h, 24:00:00 h, 30:00:00 h"),
        ("date,time,y|@45292,@0.75,1|@45293,@1.25,1", "2024-01-01 18:00:00, 2024-01-02 06:00:00"),
        (
            "date,time,y|@45292,@45292.25,1|@45292,@45292.5,1",
            "2024-01-01 06:00:00, 2024-01-01 12:00:00",
        ),
        ("date,y|@45292.5,1|@45292.9999999999,1", "2024-01-01 12:00:00, 2024-01-02"),
        ("date,y|@1,1|@59,1|@61,1", "1900-01-01, 1900-02-28, 1900-03-01"),
        ("date,y|@-10590,1|@0,1|@2,1", "1871-01-01, 1899-12-30, 1900-01-01"),
    ] {
        let book = archive(&workbook(&[("Data", rows)]));
        let table = table(book, &Request { clock: true, ..request("y") });
        assert_eq!(table.groups[0].times.join(", "), expected);
    }
}
