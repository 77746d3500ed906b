//! Dates in their spellings, their order, their pace and their continuation.

use super::*;

/// Four regular times, and the two that follow.
pub(super) const AXES: [&str; 49] = [
    "2024-02-25|2024-02-26|2024-02-27|2024-02-28|2024-02-29|2024-03-01",
    "01/13/2024|01/14/2024|01/15/2024|01/16/2024|01/17/2024|01/18/2024",
    "12/28/2023|12/29/2023|12/30/2023|12/31/2023|01/01/2024|01/02/2024",
    "1/28/24|1/29/24|1/30/24|1/31/24|2/1/24|2/2/24",
    "28.12.1999|29.12.1999|30.12.1999|31.12.1999|01.01.2000|02.01.2000",
    "Jan 28, 2024|Jan 29, 2024|Jan 30, 2024|Jan 31, 2024|Feb 01, 2024|Feb 02, 2024",
    "Sunday, January 28th 2024|Monday, January 29th 2024|Tuesday, January 30th 2024|Wednesday, January 31st 2024|Thursday, February 01st 2024|Friday, February 02nd 2024",
    "1-Jan-24|8-Jan-24|15-Jan-24|22-Jan-24|29-Jan-24|5-Feb-24",
    "28jan2020|29jan2020|30jan2020|31jan2020|01feb2020|02feb2020",
    "1. März 2024|2. März 2024|3. März 2024|4. März 2024|5. März 2024|6. März 2024",
    "2024年1月28日|2024年1月29日|2024年1月30日|2024年1月31日|2024年2月1日|2024年2月2日",
    "20231229|20231230|20231231|20240101|20240102|20240103",
    "2023-364|2023-365|2024-001|2024-002|2024-003|2024-004",
    "2024-01-11|2024-01-12|2024-01-16|2024-01-17|2024-01-18|2024-01-19",
    "2024-01-05|2024-01-08|2024-01-09|2024-01-12|2024-01-15|2024-01-16",
    "2023-10-31|2023-11-30|2023-12-31|2024-01-31|2024-02-29|2024-03-31",
    "2023-09-29|2023-10-31|2023-11-30|2023-12-29|2024-01-31|2024-02-29",
    "2023-01-15|2023-02-15|2023-03-15|2023-04-15|2023-05-15|2023-06-15",
    "2023-01-01|2023-04-01|2023-07-01|2023-10-01|2024-01-01|2024-04-01",
    "2020-12-31|2021-12-31|2022-12-31|2023-12-31|2024-12-31|2025-12-31",
    "2024-01-05|2024-02-02|2024-03-01|2024-03-29|2024-04-26|2024-05-24",
    "2023-09|2023-10|2023-11|2023-12|2024-01|2024-02",
    "2023M11|2023M12|2024M01|2024M02|2024M03|2024M04",
    "2023m9|2023m10|2023m11|2023m12|2024m1|2024m2",
    "202311|202312|202401|202402|202403|202404",
    "11/2023|12/2023|01/2024|02/2024|03/2024|04/2024",
    "1989 NOV|1989 DEC|1990 JAN|1990 FEB|1990 MAR|1990 APR",
    "February 2024|March 2024|April 2024|May 2024|June 2024|July 2024",
    "Nov-99|Dec-99|Jan-00|Feb-00|Mar-00|Apr-00",
    "Jan-24|Feb-24|Mar-24|Apr-24|May-24|Jun-24",
    "Jan 29|Jan 30|Jan 31|Feb 01|Feb 02|Feb 03",
    "2023-Q3|2023-Q4|2024-Q1|2024-Q2|2024-Q3|2024-Q4",
    "Q1 2023|Q2 2023|Q3 2023|Q4 2023|Q1 2024|Q2 2024",
    "1Q23|2Q23|3Q23|4Q23|1Q24|2Q24",
    "2023-S1|2023-S2|2024-S1|2024-S2|2025-S1|2025-S2",
    "2020-W49|2020-W50|2020-W51|2020-W52|2020-W53|2021-W01",
    "2014-W51|2014-W52|2014-W53|2015-W01|2015-W02|2015-W03",
    "2010-11|2011-12|2012-13|2013-14|2014-15|2015-16",
    "1998/1999|1999/2000|2000/2001|2001/2002|2002/2003|2003/2004",
    "2024-01-01T20:00:00Z|2024-01-01T21:00:00Z|2024-01-01T22:00:00Z|2024-01-01T23:00:00Z|2024-01-02T00:00:00Z|2024-01-02T01:00:00Z",
    "2024-10-27 01:00+02:00|2024-10-27 02:00+02:00|2024-10-27 02:00+01:00|2024-10-27 03:00+01:00|2024-10-27 04:00+01:00|2024-10-27 05:00+01:00",
    "1/13/2024 8:00 AM|1/13/2024 9:00 AM|1/13/2024 10:00 AM|1/13/2024 11:00 AM|1/13/2024 12:00 PM|1/13/2024 1:00 PM",
    "2024-01-01 00:00:59.6|2024-01-01 00:00:59.7|2024-01-01 00:00:59.8|2024-01-01 00:00:59.9|2024-01-01 00:01:00.0|2024-01-01 00:01:00.1",
    "2024-01-01 12:00|2024-01-01 18:00|2024-01-02|2024-01-02 06:00|2024-01-02 12:00|2024-01-02 18:00",
    "20240101T0000|20240101T0030|20240101T0100|20240101T0130|20240101T0200|20240101T0230",
    "09:00|09:15|09:30|09:45|10:00|10:15",
    "1871|1872|1873|1874|1875|1876",
    "1949.000|1949.083|1949.167|1949.250|1949.333|1949.417",
    "-0,5|0|0,5|1|1,5|2,0",
];

fn later(table: &Table, count: usize) -> Result<String, NoLater> {
    Ok(table.groups[0]
        .later(count)?
        .into_iter()
        .map(|time| time.text)
        .collect::<Vec<_>>()
        .join("|"))
}

#[test]
fn each_spelling_is_regular_is_turned_round_and_goes_on() {
    for axis in AXES {
        let text = dated(axis);
        check(&text, &request("y"), CLEAN, "");
        check(newest_first(&text), &request("y"), CLEAN, "the newest row is first");
        let expected = axis.splitn(5, '|').last().unwrap();
        assert_eq!(later(&table(newest_first(&text), &request("y")), 2).as_deref(), Ok(expected));
    }
    let kept = Request { time: Some("none"), ..request("y") };
    check(dated("4|3|2|1"), &kept, CLEAN, "");
}

#[test]
fn a_clock_gets_seconds_or_the_numbers_themselves() {
    let request = Request { clock: true, ..request("y") };
    let positions = |times: &str| {
        let table = table(dated(times), &request);
        assert_eq!(said(&table.notes), "");
        (table.scale == Scale::Dates, table.groups[0].positions.clone())
    };
    assert_eq!(positions("0|2.5|2.5|7"), (false, vec![0.0, 2.5, 2.5, 7.0]));
    assert_eq!(
        positions(
            "1969-12-31|1970-01-01T01:00+01:00|2 Jan 1970 12:30 AM|2001-09-09 01:46:40.5 UTC"
        ),
        (true, vec![-86400.0, 0.0, 88200.0, 1e9 + 0.5])
    );
    assert_has(&refusal(dated("1|3|2|4"), &request), "line 4: the time goes back from 3 to 2");
    assert_has(
        &refusal(dated("1||2|4"), &request),
        "line 3 (row 2), column `date`: the time is missing",
    );
    assert_has(&refusal("y\n1\n", &request), "--time");
}

#[test]
fn repeats_gaps_and_steps_back_are_named_with_their_line() {
    let cases = [
        (
            "2024-01-01|2024-01-02|2024-01-02|2024-01-03",
            "line 4: the time 2024-01-02 repeats line 3",
        ),
        (
            "2024-01|2024-02|2024-04|2024-05",
            "line 4: the time goes from 2024-02 to 2024-04, a gap of 1 row",
        ),
        ("2024-01-31|2024-03-31|2024-04-30|2024-05-31", "line 3: the time goes from 2024-01-31"),
        ("2024-01-01|2024-01-02|2024-01-04|2024-01-05", "line 4: the time goes"),
        ("2024-01-04|2024-01-05|2024-01-15|2024-01-16", "a gap of 5 rows"),
        ("2023Q4|2024Q1|2024Q2|2025Q1", "a gap of 2 rows"),
        ("1871|1872|1873|1875", "line 5"),
        ("0|2.5|5|9.4", "line 5: the time goes from 5 to 9.4, unlike"),
        ("2024-01-01|2024-01-02|2024-01-03|2023-01-04", "line 5: the time goes back"),
        (
            "2024-02-28|2024-02-29|2024-02-30|2024-03-01",
            "line 4 (row 3), column `date`: `2024-02-30` cannot",
        ),
        ("1-5|6-10|11-15|16-20", "nothing checks the order"),
    ];
    for (times, warning) in cases {
        check(dated(times), &request("y"), CLEAN, warning);
        assert!(table(dated(times), &request("y")).notes[0].is_warning);
    }
    let many: String = (0..100).map(|row| format!("{},1\n", row + row / 10)).collect();
    let notes = table(format!("t,y\n{many}"), &request("y")).notes;
    assert_eq!((notes.len(), notes[5].message.fault.text.as_str()), (6, "there are 9 gaps in all"));
}

#[test]
fn trading_days_and_hours_are_no_gaps() {
    let file = |days: &[u32], hours: &[&str]| {
        let rows = days
            .iter()
            .flat_map(|day| hours.iter().map(move |hour| format!("2024-12-{day:02}{hour},1\n")));
        table("date,y\n".to_owned() + &rows.collect::<String>(), &request("y"))
    };
    let christmas = [2, 3, 4, 5, 6, 9, 10, 11, 12, 13, 16, 17, 18, 19, 20, 23, 27];
    let gulf = [1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 15, 16, 17, 18, 19];
    let cases = [
        (file(&christmas, &[""]), "2024-12-30"),
        (file(&gulf, &[""]), "2024-12-22"),
        (file(&christmas, &[" 09:30", " 10:30", " 11:30"]), "2024-12-30 09:30"),
    ];
    for (table, next) in cases {
        assert_eq!((said(&table.notes).as_str(), later(&table, 1).as_deref()), ("", Ok(next)));
    }
}

#[test]
fn day_and_month_are_told_apart_by_the_column_or_by_the_user() {
    let (plain, clocked) = (request("y"), Request { clock: true, ..request("y") });
    // Days or months: the order is the same, and only a clock or a forecast depends on which.
    let either = dated("01/02/2024|01/03/2024|01/04/2024|01/05/2024");
    check(&either, &plain, CLEAN, "");
    check(newest_first(&either), &plain, CLEAN, "reversed");
    assert_eq!(later(&table(&either, &plain), 1).as_deref(), Ok("01/06/2024"));
    assert_eq!(later(&table(&either, &plain), 8), Err(NoLater::DayOrMonth));
    assert_has(&refusal(&either, &clocked), "`--date-order dmy` or `--date-order mdy`");
    for (order, days) in [(DateOrder::Mdy, 1.0), (DateOrder::Dmy, 29.0)] {
        let table = table(&either, &Request { date_order: Some(order), ..clocked.clone() });
        assert_eq!(table.groups[0].positions[1] - table.groups[0].positions[0], days * 86400.0);
    }
    assert_has(&refusal(dated("01/02/2024|02/01/2024"), &plain), "the result depends on it");

    let monthly: String =
        (0..26).map(|month| format!("{}/1/{},1\n", month % 12 + 1, 1959 + month / 12)).collect();
    check(format!("date,y\n{monthly}"), &plain, &format!("{:?}", [1.0; 26]), "");
    let table = table(format!("date,y\n{monthly}"), &clocked);
    assert_has(&said(&table.notes), "read with the month first");
    assert_eq!(later(&table, 1).as_deref(), Ok("3/1/1961"));
}

#[test]
fn several_columns_make_one_time() {
    let cases = [
        ("year,month", "2023,11|2023,12|2024,1|2024,2", "2024-02"),
        ("Month,Year", "Nov,2023|Dec,2023|Jan,2024|Feb,2024", "2024-02"),
        ("year,quarter", "2023,Q3|2023,Q4|2024,Q1|2024,Q2", "2024-Q2"),
        ("Year,Period", "2023,M11|2023,M12|2024,M01|2024,M02", "2024-02"),
        ("year,week", "2023,51|2023,52|2024,1|2024,2", "2024-W02"),
        ("year,month,day", "2023,12,30|2023,12,31|2024,1,1|2024,1,2", "2024-01-02"),
        ("year,doy,hour", "2023,365,22|2023,365,23|2024,1,0|2024,1,1", "2024-001 01:00"),
        (
            "Date,Time",
            "31/12/2023,22:00|31/12/2023,23:00|01/01/2024,00:00|01/01/2024,01:00",
            "01/01/2024 01:00",
        ),
        ("year,month", "2021,3|2022,11|2023,1|2024,7", "2024"),
        ("t,year,month", "1,2023,11|2,2023,12|3,2024,1|4,2024,2", "4"),
        ("born,day", "1990-05-05,1|1990-05-05,2|1990-05-05,3|1990-05-05,4", "4"),
    ];
    for (header, times, last) in cases {
        let text = dated(times).replace('"', "").replace("date,y", &format!("{header},y"));
        check(&text, &request("y"), CLEAN, "");
        check(newest_first(&text), &request("y"), CLEAN, "reversed");
        assert_eq!(table(&text, &request("y")).groups[0].times[3], last);
    }
    let named = Request { time: Some("a,b"), ..request("y") };
    assert_eq!(table("b,a,y\n12,2023,1\n", &named).groups[0].times, ["2023-12"]);
    check(
        "year,month,y\n2023,11,1\n2023,12,1\n2024,2,1\n",
        &request("y"),
        "[1.0, 1.0, 1.0]",
        "line 4",
    );
}

#[test]
fn a_clock_never_steps_across_an_unknown_zone() {
    let clocked = Request { clock: true, ..request("y") };
    let file = |zones: [&str; 2]| {
        format!("time,y\n2024-10-06 01:00{},1\n2024-10-06 03:00{},2\n", zones[0], zones[1])
    };
    for zones in [[" AEST", " AEDT"], [" GMT", " IST"], [" NZST", "+13:00"]] {
        assert_has(&refusal(file(zones), &clocked), "the zone changes");
        assert!(streams::stream(file(zones).as_bytes(), &clocked).is_err());
    }
    for (zones, hours) in
        [([" +1000 AEST", " +1100 AEDT"], 1.0), ([" GMT", " BST"], 1.0), ([" JST", " JST"], 2.0)]
    {
        let table = table(file(zones), &clocked);
        let positions = &table.groups[0].positions;
        assert_eq!(positions[1] - positions[0], 3600.0 * hours);
        assert_eq!(said(&table.notes).contains("counts as UTC"), zones[0] == " JST");
    }
}

#[test]
fn durations_count_from_zero() {
    for times in [
        "6:00:00|24:00:00|36:00:00|100:00:00",
        "06:00:00 h|24:00:00 h|36:00:00 h|100:00:00 h",
        "0 days 06:00:00|1 days|1 days 12:00:00|4 days 04:00:00",
    ] {
        let table = table(dated(times), &Request { clock: true, ..request("y") });
        let hours = Vec::from_iter(table.groups[0].positions.iter().map(|at| at / 3600.0));
        assert_eq!((table.scale, hours), (Scale::Durations, vec![6.0, 24.0, 36.0, 100.0]));
    }
}
