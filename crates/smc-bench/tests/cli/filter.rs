//! The `filter` command.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::*;

#[test]
fn the_nile_has_its_exact_answer_with_years_smoothing_and_a_forecast() {
    let nile = fs::read_to_string(workspace().join("data/nile.csv")).unwrap();
    let project = project(
        "kind: local-level\nparams: {state_var: 1469.1, obs_var: 15099, initial_mean: 1000, initial_var: 90000}",
        &nile,
    );
    let said = project
        .run("filter m.yaml d.csv --column y=flow --filter exact --smooth --forecast 2 --out o", 0);
    let steps = rows(&said.out);
    assert_eq!((steps.len(), steps[99]["year"].as_str()), (102, "1970"));
    assert_close(number(&steps[99], "loglik"), -639.2566, 5e-5);
    for (step, column) in [(99, "x_mean"), (99, "x_smoothed_mean"), (101, "x_q50")] {
        assert_close(number(&steps[step], column), 798.370, 5e-4);
    }
    assert_close(
        number(&steps[101], "x_sd").powi(2) - number(&steps[99], "x_sd").powi(2),
        2.0 * 1469.1,
        1e-6,
    );
    assert!(number(&steps[50], "x_smoothed_sd") < number(&steps[50], "x_sd"));
    assert_eq!(project.read("o/filtered.csv"), said.out);
    assert_has(&project.read("o/states.svg"), &["year", "1871"]);
}

#[test]
fn a_particle_filter_is_near_the_exact_one_and_follows_its_seed() {
    let project = project(AR, DATA);
    let run =
        |seed| project.run(&format!("filter m.yaml d.csv --particles 1e3 --seed {seed}"), 0).out;
    assert!(
        run(1).starts_with("t,x_mean,x_sd,x_q05,x_q50,x_q95,ess,loglik,loglik_se\n")
            && run(1) == run(1)
    );
    let ratios: Vec<f64> =
        (1..=25).map(|seed| (number(&rows(&run(seed))[4], "loglik") - AR_LOGLIK).exp()).collect();
    let (mean, sd) = mean_and_sd(&ratios);
    assert_close(mean, 1.0, 4.0 * sd / 5.0);
    project.write("d.csv", "y\nNA\n-0.3\n.\n0.8\n-1.0\n");
    assert_close(
        number(&rows(&project.run("filter m.yaml d.csv --filter exact", 0).out)[4], "loglik"),
        -4.900_306_445_9,
        1e-9,
    );
}

#[test]
fn standard_input_is_answered_row_by_row() {
    let project = project(AR, DATA);
    let whole = project.run("filter m.yaml d.csv", 0).out;
    let mut child = project
        .command("filter m.yaml -")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    for (index, line) in DATA.lines().enumerate() {
        writeln!(input, "{line}").unwrap();
        // The header comes with the first row.
        let due = match index {
            0 => 0..0,
            1 => 0..2,
            _ => index..index + 1,
        };
        for expected in whole.lines().take(due.end).skip(due.start) {
            assert_eq!(answers.next().unwrap().unwrap(), expected);
        }
    }
    drop(input);
    assert!(child.wait().unwrap().success());
    assert_eq!(
        project
            .shell("smc-bench filter m.yaml - --filter exact < <(yes 0.5) | head -1 | wc -l", 0)
            .err,
        ""
    );
}

#[test]
fn trouble_is_named_by_its_row() {
    let project = project(AR, &DATA.replace("1.2", "1e6"));
    assert_has(&project.run("filter m.yaml d.csv", 0).err, &["row 3", "ESS fell to 1.0"]);
    project.write("m.yaml", AR.replace("normal(x, 1)", "uniform(x - 0.1, x + 0.1)"));
    let said = project.run("filter m.yaml d.csv", 1);
    assert_has(&said.err, &["d.csv: row 3 (line 4)", "collapsed"]);
    assert_eq!(rows(&said.out).len(), 2);
    project.write("m.yaml", AR.replace("normal(x, 1)", "poisson(exp(x))"));
    project.write("d.csv", "y\n3\n-2\n");
    let said = project.run("filter m.yaml d.csv", 2);
    assert_has(&said.err, &["d.csv: line 3 (row 2), column `y`", "-2"]);
    assert_eq!(said.out, "");
    assert_has(&project.run("filter m.yaml d.csv --column z=y", 2).err, &["no variable `z`"]);
    assert_has(
        &project.run("filter m.yaml d.csv --filter rao-blackwell", 2).err,
        &["bootstrap, guided"],
    );
    project.write("m.yaml", AR.replace("x[t-1], 1)", "x[t-1], 2.5 - t)"));
    project.write("d.csv", DATA);
    assert_has(
        &project.run("filter m.yaml d.csv", 1).err,
        &["step 3", "`sd` of `normal` is negative"],
    );
}

#[test]
fn quadrature_takes_a_known_start() {
    // The cube leaves the model as it is, but hides from the compiler that it is linear.
    for prior in ["at-first-observation", "before-first-observation"] {
        let linear =
            format!("{{prior: {prior}, {}", &AR[1..]).replace("x ~ normal(0, 1)", "x = 0.7");
        let run = |model: &str| {
            rows(&project(model, DATA).run("filter m.yaml d.csv --filter exact --smooth", 0).out)
        };
        for (kalman, grid) in run(&linear)
            .iter()
            .zip(run(&linear.replace("normal(x, 1)", "normal(x, 1 + 1e-300 * abs(x)^3)")))
        {
            for column in ["loglik", "x_mean", "x_sd", "x_smoothed_mean"] {
                assert_close(number(&grid, column), number(kalman, column), 1e-8);
            }
        }
    }
}

#[test]
fn a_discrete_state_is_smoothed_exactly() {
    let model = "{initial: 'x ~ bernoulli(0.5)', transition: 'x ~ bernoulli(0.1 + 0.8 * x[t-1])', observation: 'y ~ bernoulli(0.2 + 0.6 * x)'}";
    let project = project(model, "y\n1\n1\n");
    let run = |start: &str| {
        project.write("m.yaml", model.replace("x ~ bernoulli(0.5)", start));
        rows(&project.run("filter m.yaml d.csv --filter exact --smooth", 0).out)
    };
    let (one, zero) = (0.8 * (0.9 * 0.8 + 0.1 * 0.2), 0.2 * (0.1 * 0.8 + 0.9 * 0.2));
    assert_close(
        number(&run("x ~ bernoulli(0.5)")[0], "x_smoothed_mean"),
        one / (one + zero),
        1e-12,
    );
    assert_close(number(&run("x = 1")[1], "loglik"), f64::ln(one), 1e-12);
    let fixed = "filter m.yaml d.csv --filter fixed --set filter.mean=0 --set filter.sd=1";
    assert_has(&project.run(fixed, 2).err, &["discrete"]);
}

#[test]
fn a_slip_that_would_change_the_answer_is_caught() {
    let project = project(
        "{params: {p: 0.5}, inputs: [N], initial: 'x ~ normal(0, p)', transition: 'x ~ normal(x[t-1], p)', observation: 'n ~ binomial_logit(N, x)'}",
        "year,n,total\n2001,1,3\n2000,2,3\n",
    );
    assert_has(&project.run("filter m.yaml d.csv", 2).err, &["no column `N`"]);
    assert_has(
        &project.run("filter m.yaml d.csv --column N=total --set params.pp=1", 2).err,
        &["no parameter `pp`"],
    );
    assert_has(
        &project.run("filter m.yaml d.csv --column N=total", 0).err,
        &["the newest row is first"],
    );
}

#[test]
fn a_count_above_its_trials_is_a_bad_cell() {
    let equations = |trials: &str| {
        let model = AR.replace("normal(x, 1)", &format!("binomial_logit({trials}, x)"));
        format!("{{params: {{most: 3}}, inputs: [n], {}", &model[1..])
    };
    let built_in = "{kind: linear-gaussian, params: {inputs: [n], observed: {binomial: n}}}";
    for model in [equations("n"), equations("3"), equations("most"), built_in.into()] {
        let project = project(&model, "y,n\n3,5\n3,3\n");
        project.run("filter m.yaml d.csv", 0);
        project.edit("d.csv", "3,3", "4,3");
        assert_has(
            &project.run("filter m.yaml d.csv", 2).err,
            &["d.csv: line 3 (row 2), column `y`", "cannot produce 4", "0 to 3"],
        );
    }
}

#[test]
fn censoring_limits_come_from_the_data() {
    // x is drawn afresh, so y is N(0, 2): at or below 0, then seen at 1, then at or above 2.
    let model = AR
        .replace("0.9 * x[t-1]", "0")
        .replace("normal(x, 1)", "normal(x, 1) censored(lower = low, upper = high)");
    let project = project(
        &format!("{{inputs: [low, high], {}", &model[1..]),
        "y,low,high\n0,0,5\n1,-1,5\n2,-1,2\n",
    );
    let steps = rows(&project.run("filter m.yaml d.csv --filter exact", 0).out);
    let density = (-0.25f64).exp() / (4.0 * std::f64::consts::PI).sqrt();
    let erfc_of_one = 0.157_299_207_050_285_13;
    assert_close(number(&steps[2], "loglik"), (0.5 * density * 0.5 * erfc_of_one).ln(), 1e-8);
}
