//! Models whose pace the data's times set.

use crate::*;

/// `model` on `data`, with `options`.
fn filter(model: &str, data: &str, options: &str, status: i32) -> Said {
    let project = project(model, data);
    project.write("c.csv", "time,rain\n0,0\n2,4\n4,0\n");
    project.run(format!("filter m.yaml d.csv {options}").trim_end(), status)
}

fn column(said: &Said, name: &str) -> Vec<f64> {
    rows(&said.out).iter().map(|row| number(row, name)).collect()
}

/// A sum of `term` over the sub-steps.
fn sum_of(term: &str, keys: &str) -> String {
    format!(
        "{keys}\ninitial: x = 0\ntransition: 'x = x[t-1] + {term}'\nobservation: y ~ normal(x, 9)"
    )
}

const BROWNIAN: &str = "initial: x ~ normal(0, 1)\ntransition: x ~ normal(x[t-1], sqrt(dt))\n\
                        observation: y ~ normal(x, 2)\n";

/// The Kalman filter of [`BROWNIAN`], on the gaps before each value.
fn brownian_loglik(steps: &[(f64, f64)]) -> f64 {
    let (mut mean, mut var, mut total) = (0.0, 1.0, 0.0);
    for &(gap, y) in steps {
        let spread = var + gap + 4.0;
        total -= 0.5 * ((std::f64::consts::TAU * spread).ln() + (y - mean) * (y - mean) / spread);
        mean += (var + gap) / spread * (y - mean);
        var = (var + gap) * 4.0 / spread;
    }
    total
}

#[test]
fn uneven_and_repeated_times_have_their_exact_likelihood_under_every_filter() {
    // Each of 50 copies gets a run of its own. With less noise than a gap adds, the auxiliary filter's
    // weights would have no variance.
    let copies =
        (0..50).map(|run| format!("{run},1,0.3\n{run},1.5,0.9\n{run},1.5,0.5\n{run},4,-1\n"));
    let data = format!("run,time,y\n{}", copies.collect::<String>());
    for (clock, first_gap) in
        [("{}", 0.0), ("{start: -1}", 2.0), ("{start: 0, max_step: 0.3}", 1.0)]
    {
        let truth = brownian_loglik(&[(first_gap, 0.3), (0.5, 0.9), (0.0, 0.5), (2.5, -1.0)]);
        for kind in ["exact", "extended-kalman", "bootstrap", "guided", "auxiliary"] {
            let model = format!("clock: {clock}\n{BROWNIAN}");
            let said =
                filter(&model, &data, &format!("--filter {kind} --by run --particles 1000"), 0);
            let last = column(&said, "loglik").into_iter().skip(3).step_by(4);
            let (mean, sd) =
                mean_and_sd(&Vec::from_iter(last.map(|loglik| (loglik - truth).exp())));
            assert_close(mean, 1.0, 4.0 * sd / 50f64.sqrt() + 1e-9);
        }
    }
}

#[test]
fn dates_are_counted_in_the_clocks_unit() {
    let data = "date,y\n2024-02-22,0.3\n2024-03-07,0.9\n2024-03-10,0.5\n";
    for (clock, gaps) in [
        ("{unit: days}", [0.0, 14.0, 3.0]),
        ("{unit: weeks, start: 2024-02-15}", [1.0, 2.0, 3.0 / 7.0]),
    ] {
        let said = filter(&format!("clock: {clock}\n{BROWNIAN}"), data, "--filter exact", 0);
        let truth = brownian_loglik(&[(gaps[0], 0.3), (gaps[1], 0.9), (gaps[2], 0.5)]);
        assert_close(column(&said, "loglik")[2], truth, 1e-9);
    }
    assert_has(&filter(&format!("clock: {{}}\n{BROWNIAN}"), data, "", 2).err, &["unit: days"]);
}

#[test]
fn a_gap_has_the_fewest_sub_steps_and_a_dated_event_happens_once() {
    let data = "time,y\n0.3,0\n1,0\n3.1,0\n";
    for (max_step, counts) in
        [("0.1", [3.0, 10.0, 31.0]), ("1/3", [1.0, 4.0, 11.0]), ("5", [1.0, 2.0, 3.0])]
    {
        let clock = format!("clock: {{start: 0, max_step: {max_step}}}");
        let sums =
            |term: &str| column(&filter(&sum_of(term, &clock), data, "--particles 1", 0), "x_mean");
        assert_eq!(sums("1"), counts);
        assert_close(sums("dt")[2], 3.1, 1e-9);
        for date in [0.3, 0.7, 1.0, 2.5, 2.6] {
            let event = format!("(time <= {date} and {date} < time + dt)");
            assert_eq!(sums(&event)[2], 1.0, "{date} with {max_step}");
        }
    }
}

#[test]
fn an_accumulator_restarts_at_every_row_and_warns_of_an_absent_one() {
    let model = sum_of("dt", "clock: {start: 0, max_step: 0.25}\nreset: [x]");
    let said = filter(&model, "time,y\n1,1\n2,NA\n3,1\n4,1\n5,1\n", "--particles 10", 0);
    assert_eq!((column(&said, "x_mean"), said.err.as_str()), (vec![1.0; 5], ""));
    let said = filter(&model, "time,y\n1,1\n3,1\n4,1\n5,1\n6,1\n", "--particles 10", 0);
    assert_has(&said.err, &["warning: d.csv: line 3", "NA"]);
}

#[test]
fn covariates_are_warned_of_and_cured_like_data() {
    let keys = "clock: {start: 0, max_step: 1}\ncovariates: {file: c.csv, names: [rain]}";
    let project = Project::new(
        "version: 1\nmodel: ../m.yaml\ndata: {file: ../d.csv}\nfilters: {a: {kind: bootstrap}}",
    );
    project.write("m.yaml", sum_of("rain * dt", keys));
    project.write("d.csv", "time,y\n4,0\n");
    project.write("c.csv", "time,rain\n0,0\n2,-999\n4,4\n");
    let filter = "filter m.yaml d.csv --particles 1";
    for command in [filter, "reproduce s"] {
        let warning = ["c.csv: line 3", "`missing: [-999]` under `covariates`"];
        assert_has(&project.run(command, 0).err, &warning);
    }
    let cured = project.run(&format!("{filter} --set covariates.missing=-999"), 0);
    assert_eq!(column(&cured, "x_mean"), [6.0]);
    let misspelt = project.run(&format!("{filter} --set covariates.columns.rian=2"), 2);
    assert_has(&misspelt.err, &["`rian`", "did you mean `rain`?"]);
}

#[test]
fn covariates_are_interpolated_or_held_and_never_extended() {
    let model = |interpolation: &str| {
        let covariates = format!("{{file: c.csv, names: [rain], interpolation: {interpolation}}}");
        sum_of("rain * dt", &format!("clock: {{start: 0, max_step: 1}}\ncovariates: {covariates}"))
    };
    let sums =
        |how| column(&filter(&model(how), "time,y\n2,0\n4,0\n", "--particles 1", 0), "x_mean");
    assert_eq!(sums("linear"), [2.0, 8.0]);
    assert_eq!(sums("held"), [0.0, 8.0]);
    let refused = filter(&model("linear"), "time,y\n2,0\n7,0\n", "", 2);
    assert_has(&refused.err, &["rain", "line 3"]);
    assert_eq!(refused.out, "");
}

#[test]
fn a_column_of_times_that_the_model_takes_for_the_step_leads_to_the_clock() {
    let said = filter(&sum_of("t", ""), "t,y\n0,1\n2.5,1\n7,1\n", "--particles 10", 0);
    assert_has(&said.err, &["warning", "clock"]);
}

#[test]
fn a_count_that_cannot_be_one_is_named_with_its_statement_time_and_value() {
    let model = |start: &str, leaving: &str| {
        format!(
            "clock: {{start: 0, max_step: 0.5}}\ninitial: n = {start}\nobservation: y ~ normal(n, 9)\n\
             transition: |\n  gone ~ binomial(n[t-1], 0)\n  n = n[t-1] - gone - {leaving}"
        )
    };
    let data = "time,y\n1,0\n2,0\n";
    assert_has(
        &filter(&model("29.7", "0"), data, "", 1).err,
        &["gone ~ binomial", "29.7", "time 0"],
    );
    assert_has(&filter(&model("5", "2"), data, "", 1).err, &["gone ~ binomial", "-1", "time 1.5"]);
}

#[test]
fn numbers_that_may_be_in_another_unit_are_warned_of() {
    let model = format!("clock: {{unit: days}}\n{BROWNIAN}");
    let said = |column: &str| filter(&model, &format!("{column},y\n2021,1\n2022,1\n"), "", 0).err;
    assert_has(&said("year"), &["warning", "taken as days"]);
    assert_eq!(said("day"), "");
}

#[test]
fn a_run_with_a_clock_or_a_past_observation_is_replayed() {
    let project = Project::new(
        "version: 1\nmodel: ../m.yaml\ndata: {file: ../d.csv}\nfilters: {a: {kind: exact}}",
    );
    project.write("d.csv", "time,y\n1,0.3\n2.5,0.9\n");
    project.write("m.yaml", format!("clock: {{}}\n{BROWNIAN}"));
    let said = project.run("replay s", 0);
    assert_eq!(column(&said, "time"), [1.0, 2.5]);
    assert_close(column(&said, "loglik")[1], brownian_loglik(&[(0.0, 0.3), (1.5, 0.9)]), 1e-9);
    project.write("m.yaml", AR.replace("x[t-1]", "y[t-1]"));
    assert_eq!(column(&project.run("replay s", 0), "y"), [0.3, 0.9]);
}

#[test]
fn numbers_that_may_not_count_the_clocks_unit_are_warned_of_in_a_stream_too() {
    let project = Project::new(STUDY);
    project.write("m.yaml", format!("clock: {{unit: days}}\n{BROWNIAN}"));
    project.write("d.csv", "year,y\n2020,1\n2021,0\n");
    for data in ["d.csv", "- < d.csv"] {
        let said = project.shell(&format!("smc-bench filter m.yaml {data}"), 0);
        assert_eq!(said.err.matches("`year` holds numbers and not dates").count(), 1);
    }
}
