//! Many series in one file.

use super::*;

const STACKED: &str =
    "site,date,y\nb,2024-01-01,1\nb,2024-01-02,2\nb,2024-01-03,3\na,2024-01-02,4\na,2024-01-03,5\n";
const INTERLEAVED: &str =
    "site,date,y\nb,2024-01-01,1\na,2024-01-02,4\nb,2024-01-02,2\nb,2024-01-03,3\na,2024-01-03,5\n";
const BOTH: &str = "a[4.0, 5.0] b[1.0, 2.0, 3.0]";

fn by(column: &'static str) -> Request<'static> {
    Request { by: Some(column), ..request("y") }
}

#[test]
fn the_order_of_the_series_changes_nothing() {
    for text in [STACKED, INTERLEAVED, &STACKED.replace("3\na", "3\n\na")] {
        check(text, &by("Site"), BOTH, "");
        check(newest_first(text), &by("site"), BOTH, "reversed");
    }
    check("id,y\ns10,1\ns2,2\n\ns10,3\n", &by("id"), "s2[2.0] s10[1.0, 3.0]", "");
    check(
        format!("{STACKED}a,2024-01-05,6\n"),
        &by("site"),
        "a[4.0, 5.0, 6.0] b[1.0, 2.0, 3.0]",
        "line 7: the time of `a` goes",
    );
    assert_has(
        &refusal(STACKED.replace("a,2024-01-03", ",2024-01-03"), &by("site")),
        "line 6 (row 5), column `site`",
    );
    for (name, warning) in
        [("B", "`B` and `b` are taken as two"), ("c", "line 4: this is the only row of `c`")]
    {
        let text = STACKED.replace("b,2024-01-03", &format!("{name},2024-01-03"));
        assert_has(&said(&table(text, &by("site")).notes), warning);
    }
    assert_has(&refusal(STACKED, &by("sote")), "did you mean `site`?");
}

#[test]
fn several_series_are_refused_without_their_column() {
    let numbered = |text: &str| text.replace("a,", "7,").replace("b,", "9,");
    let apart = STACKED.replace("a,2024", "a,2020");
    for text in [STACKED, INTERLEAVED, &apart, &numbered(STACKED), &numbered(INTERLEAVED)] {
        for text in [text.into(), newest_first(text)] {
            let message = refusal(text.replace("site", "lake"), &request("y"));
            assert_has(&message, "give `--by lake`");
        }
    }
    assert_has(&refusal("site,y\na,1\na,2\nb,3\nb,4\n", &request("y")), "`--by site`");
    assert_eq!(table(STACKED, &by("none")).groups[0].lines.len(), 5);

    let crossed: String = (0..12)
        .map(|row| {
            format!("{},{},{},{row}\n", ["x", "z"][row % 2], ["f", "m"][row / 2 % 2], row / 4)
        })
        .collect();
    let crossed = format!("geo,sex,t,y\n{crossed}");
    assert_has(&refusal(&crossed, &request("y")), "`--by geo,sex`");
    assert_has(&refusal(&crossed, &by("sex")), "`--by sex,geo`");
    assert_has(&values(&table(&crossed, &by("geo,sex"))), "x/m[2.0, 6.0, 10.0] z/f");
}

#[test]
fn one_series_is_not_taken_for_several() {
    let flagged = "t,flag,y\n1,final,1\n2,final,2\n2,draft,3\n3,final,4\n";
    check(flagged, &request("y"), "[1.0, 2.0, 3.0, 4.0]", "repeats");
    let regimes = "t,party,y\n1,red,1\n2,red,2\n3,blue,3\n4,blue,4\n";
    check(regimes, &request("y"), "[1.0, 2.0, 3.0, 4.0]", "");
    check(
        regimes.replace("party", "station"),
        &request("y"),
        "[1.0, 2.0, 3.0, 4.0]",
        "`--by station`",
    );
    check("id,y\n1,5\n2,6\n3,7\n", &request("y"), "[5.0, 6.0, 7.0]", "");
}

#[test]
fn a_row_of_totals_is_no_series() {
    let by_site = Request { by: Some("site"), ..request("y") };
    let rows = "site,year,y\na,2001,1\na,2002,2\nb,2001,3\nb,2002,4\n";
    for total in ["Total,,10", "Grand Total,NA,10", "b total,,7\nTotal,,10", "Gesamt,,10"] {
        assert_has(&refusal(format!("{rows}{total}\n"), &by_site), "line 6: ");
    }
    assert!(streams::stream(format!("{rows}Total,,10\n").as_bytes(), &by_site).is_err());
    assert_has(&refusal("site,y\na,1\na,2\nTotals,3\n", &by_site), "line 4: `Totals` seems");
    for file in
        ["note,y\na,1\nb,2\nTotal,3", "note,t,y\na,1,1\nb,2,2\nMean,,1.5", "t,y\n1,1\n2,2\n,3"]
    {
        assert_has(&refusal(file, &request("y")), "line 4: this row seems to be a total");
    }
    check("rain,y\nlow,1\nhigh,2\naverage,4", &request("y"), "[1.0, 2.0, 4.0]", "");
    check("t,y,note\n1,1,\n2,2,\n3,3,total eclipse", &request("y"), "[1.0, 2.0, 3.0]", "");
    assert_eq!(table(format!("{rows}Total,2001,4\nTotal,2002,6\n"), &by_site).groups.len(), 3);
}

#[test]
fn two_series_never_share_a_name() {
    let by_both = Request { by: Some("g,h"), ..request("y") };
    assert_has(&refusal("g,h,y\na/b,c,1\na,b/c,2", &by_both), "line 3: two series would be called");
    check("g,h,y\na/b,c,1\na/b,c,2", &by_both, "a/b/c[1.0, 2.0]", "");
}
