//! Damaged files give finite or missing values, or an error, and never a panic.
//!
//! `SMC_FUZZ_CASES` sets how many are tried.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

const PIECES: &str = ",|;|\t| |\n|\n\n|\n,\n|\r|\"|#|-|/|:|.|0|1|13|9999|99999999999|1e308|-1e308|e999|NA|<|>|%|$|T|Z|Q|W53|M|Jan|PM|\
                      +01:00|y|t|year|month|day|date|site|\\TIME|é|\u{a0}|\u{2212}|2024-01-01|0000-01-01|9999-12-31|1/2/03|12:00";

fn mutate(bytes: &mut Vec<u8>, rng: &mut Pcg64) {
    let pieces: Vec<_> = PIECES.split('|').collect();
    for _ in 0..rng.random_range(1..5) {
        let start = rng.random_range(0..=bytes.len());
        let end = bytes.len().min(start + rng.random_range(0..12));
        let piece = pieces[rng.random_range(0..pieces.len())].bytes();
        match rng.random_range(0..6) {
            0 => drop(bytes.drain(start..end)),
            1 => drop(bytes.splice(start..end, piece)),
            2 => drop(bytes.splice(start..start, piece)),
            3 => bytes.insert(start, rng.random()),
            4 => bytes[start..end]
                .iter_mut()
                .filter(|byte| byte.is_ascii_digit())
                .for_each(|digit| *digit = rng.random_range(b'0'..=b'9')),
            _ => {
                let mut lines: Vec<_> = bytes.split(|&byte| byte == b'\n').collect();
                let line = lines[rng.random_range(0..lines.len())];
                lines.insert(rng.random_range(0..=lines.len()), line);
                *bytes = lines.join(&b'\n');
            }
        }
    }
}

/// Whether the file was read.
fn try_to_read(bytes: &[u8], request: &Request) -> bool {
    if let Ok((rows, _)) = streams::stream(bytes, request) {
        assert!(rows.iter().all(
            |row| !row.values[0].is_infinite() && (!request.clock || row.position.is_finite())
        ));
    }
    let table = match Table::read(bytes, request) {
        Ok(table) => table,
        Err(error) => {
            assert!(error.to_string().starts_with("d.csv"), "{error}");
            return false;
        }
    };
    for group in &table.groups {
        let count = group.lines.len();
        assert!(
            count > 0
                && group.values.len() == count
                && !group.values.iter().any(|value| value.is_infinite())
        );
        assert!(
            [0, count].contains(&group.times.len()) && [0, count].contains(&group.positions.len())
        );
        assert!(!request.clock || group.positions.len() == count && group.positions.is_sorted());
        assert!(group.censored.iter().all(|cell| group.values[cell.row].is_finite()));
        assert!(group.later(2).ok().is_none_or(|later| later.len() == 2));
    }
    true
}

#[test]
fn damaged_files_are_read_or_refused() {
    let cases = std::env::var("SMC_FUZZ_CASES").map_or(5000, |cases| cases.parse().unwrap());
    let published = published::samples().map(|(column, text)| (column, text.to_owned()));
    let plain = ["y\n1\n\n<2\n", "site,t,y\na,1,1\nb,1,2\n\na,2,3\nb,2,4\n"].map(String::from);
    let samples: Vec<_> = published
        .chain(times::AXES.map(dated).into_iter().chain(plain).map(|text| ("y", text)))
        .collect();
    let mut read = 0;
    for case in 0..cases {
        let mut rng = Pcg64::seed_from_u64(case);
        let (mut column, text) = samples[rng.random_range(0..samples.len())].clone();
        let mut bytes = text.into_bytes();
        mutate(&mut bytes, &mut rng);
        if case % 20 == 0 {
            let mut files = packed::workbook(&[("Data", packed::SHEET)]);
            let file = rng.random_range(0..2 * files.len());
            mutate(files.get_mut(file).map_or(&mut bytes, |file| &mut file.1), &mut rng);
            (column, bytes) = ("y", packed::archive(&files));
            if file > files.len() {
                mutate(&mut bytes, &mut rng);
            }
        }
        let by = [None, None, None, Some("1"), Some("frequency")][rng.random_range(0..5)];
        let request = Request { by, clock: rng.random_ratio(1, 4), ..request(column) };
        let outcome = std::panic::catch_unwind(|| try_to_read(&bytes, &request));
        read += u64::from(outcome.unwrap_or_else(|_| {
            panic!("case {case}: {request:?}\n{}", String::from_utf8_lossy(&bytes))
        }));
    }
    assert!(read > cases / 10, "only {read} files were read");
}
