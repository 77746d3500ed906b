//! The layouts of well-known sources, each with made-up values.

use super::*;

/// A source, the wanted column, the file, and the last time.
const FILES: [(&str, &str, &str, &str); 17] = [
    (
        "FRED",
        "GDP",
        "observation_date,GDP\n1947-01-01,10\n1947-04-01,11\n1947-07-01,12.5\n1947-10-01,14\n",
        "1947-10-01",
    ),
    (
        "FRED's API",
        "value",
        "realtime_start,date,value\n2025-01-09,2020-01-01,10\n2025-01-09,2021-01-01,11\n2025-01-09,2022-01-01,12.5\n2025-01-09,2023-01-01,14\n",
        "2023-01-01",
    ),
    (
        "FRED-QD",
        "A",
        "sasdate,A,B\nfactors,0,1\ntransform,5,2\n3/1/1959,10,1\n6/1/1959,11,1\n9/1/1959,12.5,1\n12/1/1959,14,1\n,,\n",
        "12/1/1959",
    ),
    (
        "yfinance",
        "Close",
        "Price,Close,Volume\nTicker,X,X\nDate,,\n2024-03-07 00:00:00-05:00,10,5\n2024-03-08 00:00:00-05:00,11,5\n2024-03-11 00:00:00-04:00,12.5,5\n2024-03-12 00:00:00-04:00,14,5\n",
        "2024-03-12 00:00:00-04:00",
    ),
    (
        "Nasdaq",
        "Close/Last",
        "Date,Close/Last,Volume\n01/16/2024,$14.00,5\n01/12/2024,$12.50,5\n01/11/2024,$11.00,6\n01/10/2024,$10.00,6\n",
        "01/16/2024",
    ),
    (
        "Fama and French",
        "RF",
        "Made from a database.\n\n,Mkt-RF,RF\n192611,  1.0,  10\n192612,  1.0,  11\n192701,  1.0,  12.5\n192702,  1.0,  14\n\nCopyright 2024\n",
        "192702",
    ),
    (
        "NOAA's CO2",
        "average",
        "# The average is monthly.\n#\nyear,month,decimal date,average\n1958,11,1958.8740,10\n1958,12,1958.9562,11\n1959,1,1959.0411,12.5\n1959,2,1959.1260,14\n",
        "1959-02",
    ),
    (
        "NOAA's CO2 as text",
        "4",
        "# decimal  monthly\n#  date  average  4\n 1958 11 1958.8740 10\n 1958 12 1958.9562 11\n 1959  1 1959.0411 12.5\n 1959  2 1959.1260 14\n",
        "1959-02",
    ),
    (
        "NOAA's buoys",
        "WSPD",
        "#YY  MM DD hh mm WSPD\n#yr  mo dy hr mn m/s\n2024 01 01 00 10 14\n2024 01 01 00 00 12.5\n2023 12 31 23 50 11\n2023 12 31 23 40 10\n",
        "2024-01-01 00:10",
    ),
    (
        "NOAA's stations",
        "PRCP",
        "\"STATION\",\"NAME\",\"DATE\",\"PRCP\"\n\"U1\",\"A, NY\",\"2024-01-01\",\"10\"\n\"U1\",\"A, NY\",\"2024-01-02\",\"11\"\n\"U1\",\"A, NY\",\"2024-01-03\",\"12.5\"\n\"U1\",\"A, NY\",\"2024-01-04\",\"14\"\n",
        "2024-01-04",
    ),
    (
        "USGS",
        "flow",
        "# Provisional\nsite_no\tdatetime\tflow\n15s\t20d\t14n\n01\t2024-01-01\t10\n01\t2024-01-02\t11\n01\t2024-01-03\t12.5\n01\t2024-01-04\t14\n",
        "2024-01-04",
    ),
    (
        "Eurostat",
        "OBS_VALUE",
        "LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n14/03/24 23:00:00,AT,2020,10,\n14/03/24 23:00:00,AT,2021,11,\n14/03/24 23:00:00,AT,2022,12.5,\n14/03/24 23:00:00,AT,2023,14,p\n",
        "2023",
    ),
    (
        "Eurostat's TSV",
        "y",
        "freq,geo\\TIME_PERIOD\t2023-Q3 \t2023-Q4 \t2024-Q1 \t2024-Q2 \nQ,AT\t10 \t11 b\t12.5 \t14 p\n",
        "2024-Q2",
    ),
    (
        "ONS",
        "D7G7",
        "\"Title\",\"Prices\",\"Pay\"\n\"CDID\",\"D7G7\",\"KAB9\"\n\"Source dataset ID\",\"MM23\",\"EMP\"\n\"PreUnit\",\"\",\"\"\n\"Unit\",\"%\",\"%\"\n\"Release date\",\"17-01-2024\",\"17-01-2024\"\n\"Next release\",\"14 February 2024\",\"14 February 2024\"\n\"Important notes\",,\n\"1989 NOV\",\"10\",\"1\"\n\"1989 DEC\",\"11\",\"1\"\n\"1990 JAN\",\"12.5\",\"1\"\n\"1990 FEB\",\"14\",\"1\"\n",
        "1990 FEB",
    ),
    (
        "World Bank",
        "y",
        "\u{feff}\"Data Source\",\"Indicators\",\n\n\"Last Updated Date\",\"2024-06-28\",\n\n\"Country Name\",\"Country Code\",\"1960\",\"1961\",\"1962\",\"1963\",\n\"Aruba\",\"ABW\",\"10\",\"11\",\"12.5\",\"14\",\n",
        "1963",
    ),
    (
        "DataBank",
        "y",
        "Country Name,1990 [YR1990],1991 [YR1991],1992 [YR1992],1993 [YR1993]\nChad,10,11,12.5,14\n,,,,\nData from database: Indicators,,,,\nLast Updated: 06/28/2024,,,,\n",
        "1993",
    ),
    (
        "R's xts",
        "y",
        "\"y\"\n\"2024-01-01\" 10\n\"2024-01-02\" 11\n\"2024-01-03\" 12.5\n\"2024-01-04\" 14\n",
        "2024-01-04",
    ),
];

#[test]
fn each_source_gives_the_clean_series_without_a_warning() {
    for (source, column, text, last) in FILES {
        let table = table(text, &request(column));
        let found = (values(&table), table.groups[0].times.last().map(String::as_str));
        assert_eq!(found, (CLEAN.into(), Some(last)), "{source}");
        assert!(
            !table.notes.iter().any(|note| note.is_warning),
            "{source}: {}",
            said(&table.notes)
        );
    }
}

pub(super) fn samples() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.into_iter().map(|(_, column, text, _)| (column, text))
}

#[test]
fn a_table_with_a_row_for_each_series_needs_their_column() {
    let text = "freq,geo\\TIME_PERIOD\t2020 \t2021 \t2022 \nA,BE\t1 \t: c\t3 \nA,AT\t4 \t5 \t6 e\n";
    assert_has(&refusal(text, &request("y")), "`--by geo`");
    check(
        text,
        &Request { by: Some("geo"), ..request("y") },
        "AT[4.0, 5.0, 6.0] BE[1.0, NaN, 3.0]",
        "read across",
    );
    let owid =
        "Entity,Code,Year,y\nAfrica,,2000,1\nAfrica,,2001,2\nChad,TCD,2000,3\nChad,TCD,2001,4\n";
    assert_has(&refusal(owid, &request("y")), "`--by Entity`");
}

#[test]
fn a_row_with_more_cells_than_times_is_refused() {
    for text in ["X1990,X1991,X1992\n\"1\",10,11,12\n", "land,1990,1991,1992\nChad,1,5,2,5,3,5\n"] {
        assert_has(&refusal(text, &request("y")), "one cell for each time");
    }
}

#[test]
fn a_table_of_years_and_months_is_read_across() {
    let months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec";
    let rows =
        "1880,1,2,3,4,5,6,7,8,9,10,11,12,6.5\n1881,13,14,15,16,17,18,19,20,21,22,23,24,18.5\n";
    let expected = format!("{:?}", (1..=24).map(f64::from).collect::<Vec<_>>());
    let text = format!("Global means\nYear,{months},J-D\n{rows}");
    check(&text, &request("y"), &expected, "read across");
    check(&text, &request("J-D"), "[6.5, 18.5]", "title");
    check(format!("{months}\n{rows}").replace(',', " "), &request("y"), &expected, "read across");
}

#[test]
fn years_quarters_and_months_in_one_column_are_not_joined() {
    let text = "Title,y\n1989,1\n1990,2\n1989 Q4,3\n1990 Q1,4\n1989 DEC,5\n1990 JAN,6\n";
    assert_has(
        &refusal(text, &request("y")),
        "line 4: with `1989 Q4` the times change from years to quarters",
    );
    let request = Request { by: Some("frequency"), ..request("y") };
    check(text, &request, "months[5.0, 6.0] quarters[3.0, 4.0] years[1.0, 2.0]", "");
}

#[test]
fn a_table_of_years_and_months_is_turned_round_by_its_lines() {
    let line = |year: u32, first: u32| {
        (first..first + 12).fold(year.to_string(), |line, y| format!("{line},{y}"))
    };
    let header = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec";
    let table = table(format!("{header}\n{}\n{}\n", line(2023, 13), line(2022, 1)), &request("y"));
    assert_eq!(table.groups[0].values, Vec::from_iter((1..=24).map(f64::from)));
    assert_has(&said(&table.notes), "reversed");
}

#[test]
fn a_last_row_with_flags_is_no_footnote() {
    assert_has(&refusal("year,y\n2020,1\n2021,3\n2022 (p),5 p\n", &request("y")), "line 4");
}

#[test]
fn a_few_fiscal_years_are_not_months() {
    let table = table(dated("2008-09|2009-10|2010-11|2011-12"), &request("y"));
    assert_eq!(table.groups[0].later(1).ok().unwrap()[0].text, "2012-13");
}

/// The clean series at `times`, each of which is a year and a period.
fn with_periods(times: &str) -> String {
    dated(times).replace('"', "").replace("date,y", "year,period,y")
}

#[test]
fn annual_averages_among_months_or_quarters_are_passed_over() {
    let months = with_periods("2023,M11|2023,M12|2024,M01|2024,M02")
        .replace("2024,M01", "2023,M13,99\n2024,M01");
    let quarters = with_periods("2023,Q03|2023,Q04|2024,Q01|2024,Q02")
        .replace("2024,Q01", "2023,Q05,99\n2024,Q01");
    for text in [&months, &quarters] {
        check(text, &request("y"), CLEAN, "line 4: annual averages");
        assert_eq!(values(&table(newest_first(text), &request("y"))), CLEAN);
        assert_eq!(streams::stream(text.as_bytes(), &request("y")).unwrap().0.len(), 4);
    }
    let apart = Request { by: Some("frequency"), ..request("y") };
    check(&months, &apart, &format!("months{CLEAN} years[99.0]"), "");
    let years = with_periods("2021,M13|2022,M13|2023,M13|2024,M13");
    check(&years, &Request { clock: true, ..request("y") }, CLEAN, "");
}

#[test]
fn a_year_that_is_written_once_holds_for_the_rows_below() {
    let text = with_periods("2023,Q2|,Q3|,Q4|2024,Q1").replace("period", "quarter");
    check(&text, &request("y"), CLEAN, "line 3: an empty year");
    let times = ["2023-Q2", "2023-Q3", "2023-Q4", "2024-Q1"];
    assert_eq!(table(&text, &request("y")).groups[0].times, times);
    let (rows, _) = streams::stream(text.as_bytes(), &request("y")).unwrap();
    assert!(rows.iter().map(|row| &row.time).eq(times));
    let clocked = Request { clock: true, ..request("y") };
    assert_has(&refusal(text.replace("2024", ""), &clocked), "line 5: the time goes back");
}
