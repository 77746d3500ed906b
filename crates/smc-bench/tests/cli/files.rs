//! Data files as they are published, through `filter` and through studies.

use crate::*;

const WALK: &str = "{initial: 'x ~ normal(10, 5)', transition: 'x ~ normal(x[t-1], 1)', observation: 'y ~ normal(x, 0.5)'}";
const DAYS: &str = "date,y\n01/13/2024,10\n01/14/2024,11\n01/15/2024,12.5\n01/16/2024,14\n";
const SITES: &str =
    "site,t,y\nsouth,1,20\nnorth,1,10\nnorth,2,11\nsouth,2,3\nnorth,3,12.5\nnorth,4,14\n";

/// The log-likelihood of 10, 11, 12.5, 14, and of the same without the 11.
const CLEAN: f64 = -8.249_824;
const HOLED: f64 = -7.312_885;

fn project(model: &str, data: &str, keys: &str) -> Project {
    let project = Project::new(&format!(
        "version: 1\nmodel: {model}\ndata: {{file: ../d.csv, {keys}}}\nfilters: {{exact: {{kind: exact}}}}\nfigures: {{}}\n"
    ));
    project.write("m.yaml", model);
    project.write("d.csv", data);
    project
}

fn last_loglik(csv: &str) -> f64 {
    number(rows(csv).last().unwrap(), "loglik")
}

fn column(csv: &str, name: &str) -> String {
    rows(csv).iter().map(|row| row[name].as_str()).collect::<Vec<_>>().join(" ")
}

fn reversed(text: &str) -> String {
    let mut lines: Vec<_> = text.lines().collect();
    lines[1..].reverse();
    lines.join("\n")
}

#[test]
fn filter_and_studies_read_a_file_alike() {
    let months = "year,month,y\n2023,11,10\n2023,12,11\n2024,1,12.5\n2024,2,14\n";
    let either = "date,y\n01/02/2024,14\n02/01/2024,12.5\n";
    let cases = [
        (reversed(DAYS), "", "", CLEAN, "the newest row is first"),
        (months.into(), "", "", CLEAN, ""),
        (DAYS.replace("y\n", "y\nTransform:,5\n"), "", "", CLEAN, "second header"),
        (DAYS.replace("date,y", "# levels").replace(",14", ",$14.00"), "", "", CLEAN, "no header"),
        (DAYS.replace("15/", "14/").replace("16/", "15/"), "", "", CLEAN, "warning: "),
        (DAYS.replace(",11", ",-99.99"), " --missing -99.99", "missing: [-99.99]", HOLED, ""),
        (DAYS.replace(",11", ",***"), " --missing : --missing ***", "missing: '***'", HOLED, ""),
        (either.into(), " --date-order dmy", "date_order: dmy", -4.554_197, "newest"),
    ];
    for (data, flags, keys, loglik, note) in cases {
        let project = project(WALK, &data, keys);
        let filtered = project.run(&format!("filter m.yaml d.csv --filter exact{flags}"), 0);
        let study = project.run("reproduce s", 0);
        assert_close(last_loglik(&filtered.out), loglik, 1e-6);
        assert_close(last_loglik(&project.result("runs.csv")), loglik, 1e-6);
        assert_eq!(
            project.run("filter experiments/s.yaml d.csv --filter exact", 0).out,
            filtered.out
        );
        assert!(
            filtered.err.contains(note) && study.err.contains(note),
            "{}{}",
            filtered.err,
            study.err
        );
        assert_eq!(filtered.err.is_empty(), note.is_empty(), "{}", filtered.err);
    }
}

#[test]
fn workbooks_and_gzip_are_read() {
    let project = project(WALK, DAYS, "sheet: Data");
    for kind in ["xlsx", "xls", "ods"] {
        let book =
            workspace().join(format!("crates/smc-bench/tests/fixtures/workbooks/levels.{kind}"));
        project.write("d.csv", fs::read(book).unwrap());
        let out = project.run("filter m.yaml d.csv --filter exact --sheet data", 0).out;
        assert_eq!(column(&out, "date"), "2024-01-13 2024-01-14 2024-01-15 2024-01-16");
        assert_close(last_loglik(&out), CLEAN, 1e-6);
    }
    project.run("reproduce s", 0);
    assert_close(last_loglik(&project.result("runs.csv")), CLEAN, 1e-6);
    project.write("d.csv", DAYS);
    for script in [
        "gzip < d.csv | smc-bench filter m.yaml -",
        "gzip -k d.csv; smc-bench filter m.yaml d.csv.gz",
    ] {
        assert_close(
            last_loglik(&project.shell(&format!("{script} --filter exact"), 0).out),
            CLEAN,
            1e-6,
        );
    }
}

#[test]
fn a_forecast_has_its_dates() {
    let project = project(WALK, "year,month,y\n2023,10,10\n2023,11,11\n", "");
    let out = project.run("filter m.yaml d.csv --forecast 2 --particles 50", 0).out;
    assert_eq!(column(&out, "date"), "2023-10 2023-11 2023-12 2024-01");
    assert_eq!(column(&out, "year"), "2023 2023 2023 2024");
    assert_eq!(
        project.shell("smc-bench filter m.yaml - --forecast 2 --particles 50 < d.csv", 0).out,
        out
    );
    project.write("d.csv", "date,y\n01/11/2024,1\n01/12/2024,2\n");
    assert_has(
        &project.run("filter m.yaml d.csv --forecast 1 --filter exact", 0).err,
        &["--date-order"],
    );
}

#[test]
fn each_series_is_filtered_by_itself_whatever_the_order() {
    let project = project(WALK, SITES, "");
    assert_has(&project.run("filter m.yaml d.csv", 2).err, &["`--by site`"]);
    assert_has(&project.run("reproduce s", 2).err, &["`by: site` under `data`"]);
    let exact = project.run("filter m.yaml d.csv --by site --filter exact --smooth", 0).out;
    assert_eq!(
        (column(&exact, "site").as_str(), column(&exact, "t").as_str()),
        ("north north north north south south", "1 2 3 4 1 2")
    );
    assert_close(number(&rows(&exact)[3], "loglik"), CLEAN, 1e-6);

    let line = "filter m.yaml d.csv --by site --particles 300 --forecast 1";
    let whole = project.run(&format!("{line} --threads 1"), 0).out;
    let live = project.shell(&format!("smc-bench {} < d.csv", line.replace("d.csv", "-")), 0).out;
    let sorted =
        |text: &str| text.lines().map(String::from).collect::<std::collections::BTreeSet<_>>();
    assert_eq!(sorted(&live), sorted(&whole));
    project.write("d.csv", reversed(SITES));
    assert_eq!(project.run(&format!("{line} --threads 3"), 0).out, whole);
    project.write("d.csv", "site,t,y\nsouth,1,20\nsouth,2,3\ntwin,1,20\ntwin,2,3\n");
    let twins = rows(&project.run(line, 0).out);
    assert_eq!(twins[..3], rows(&whole)[5..]);
    assert_ne!(twins[0]["loglik"], twins[3]["loglik"]);
}

#[test]
fn differences_between_observed_series_are_no_monte_carlo_error() {
    let project = project(WALK, SITES, "by: site");
    let study = "runs: 12\nparticles: 200\nreference: exact\nmetrics: [loglik_mean, loglik_sd, rmse, se_median, bias]\nfilters: {a: {kind: guided}, ";
    project.edit("experiments/s.yaml", "filters: {", study);
    project.run("reproduce s", 0);
    let runs = project.result("runs.csv");
    let summary = project.result("summary.csv");
    let find = |summary: &str, filter: &str, metric: &str| {
        let mut found = rows(summary)
            .into_iter()
            .filter(|row| row["filter"] == filter && row["metric"] == metric);
        found.next_back().unwrap()
    };
    let strata = |name: &str, scale: [f64; 2]| {
        let of = |site: &str, scale: f64| {
            let own =
                rows(&runs).into_iter().filter(|run| run["filter"] == "a" && run["series"] == site);
            mean_and_sd(&own.map(|run| number(&run, name) / scale).collect::<Vec<_>>())
        };
        let (north, south) = (of("north", scale[0]), of("south", scale[1]));
        ((north.0 + south.0) / 2.0, north.1.hypot(south.1) / 12f64.sqrt() / 2.0)
    };
    let ((loglik, loglik_se), (mse, mse_se)) =
        (strata("loglik", [1.0; 2]), strata("se", [4.0, 2.0]));
    for (metric, value, se) in
        [("loglik_mean", loglik, loglik_se), ("rmse", mse.sqrt(), mse_se / 2.0 / mse.sqrt())]
    {
        let row = find(&summary, "a", metric);
        assert_close(number(&row, "value"), value, 1e-9);
        assert_close(number(&row, "mc_se"), se, 1e-6 * se);
    }
    assert_close(
        number(&find(&summary, "a", "loglik_sd"), "value"),
        loglik_se * 24f64.sqrt(),
        1e-9,
    );
    assert_eq!(find(&summary, "a", "bias")["t"], "4");
    for metric in ["loglik_mean", "se_median"] {
        assert_eq!(number(&find(&summary, "exact", metric), "mc_se"), 0.0);
    }
    let replayed = project.run("replay s --filter a --series south --run 12", 0).out;
    assert_eq!(last_loglik(&replayed), number(&rows(&runs)[23], "loglik"));

    project.write("d.csv", reversed(SITES));
    project.run("reproduce s", 0);
    assert_eq!(project.result("runs.csv"), runs);
    project.run("bless s", 0);
    project.run("check s --reseed 5", 0);
    project.run("reproduce s --set runs=1", 0);
    let single = project.result("summary.csv");
    for (metric, name) in [("loglik_mean", "mc_se"), ("se_median", "mc_se"), ("loglik_sd", "value")]
    {
        assert_eq!(find(&single, "a", metric)[name], "", "{metric}");
    }
}

#[test]
fn a_count_below_five_is_at_most_four() {
    let project = Project::new(STUDY);
    project.write("m.yaml", AR.replace("normal(x, 1)'}", "poisson(3) censored(lower = 4)'}"));
    project.write("d.csv", "y\n<5\n");
    let last = rows(&project.run("filter m.yaml d.csv", 0).out).remove(0);
    assert_close(number(&last, "loglik"), (1.0_f64 + 3.0 + 4.5 + 4.5 + 3.375).ln() - 3.0, 1e-9);
    project.write("d.csv", "y\n<=5\n");
    assert_has(&project.run("filter m.yaml d.csv", 2).err, &["censored(lower = 5)"]);
}
