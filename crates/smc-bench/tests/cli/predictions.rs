//! `simulate`, `--predict` and `--paths`.

use statrs::distribution::{ContinuousCDF, Normal};

use crate::*;

fn project(model: &str) -> Project {
    crate::project(model, DATA)
}

fn column(steps: &[Row], name: &str) -> Vec<f64> {
    steps.iter().map(|row| number(row, name)).collect()
}

#[test]
fn predictions_are_the_kalman_filters() {
    let project = project(AR);
    // An ESS of at least a quarter of the particles stands behind each.
    for (kind, error) in [("exact", 1e-9), ("bootstrap", 0.02), ("guided", 0.02)] {
        let line = format!("filter m.yaml d.csv --predict --forecast 2 --filter {kind}");
        let (mut mean, mut var) = (0.0, 1.0_f64);
        let values = [0.5, -0.3, 1.2, 0.8, -1.0].map(Some).into_iter().chain([None, None]);
        for (row, y) in rows(&project.run(&line, 0).out).iter().zip(values) {
            let sd = (var + 1.0).sqrt();
            let law = Normal::new(mean, sd).unwrap();
            assert_close(number(row, "y_predicted_mean"), mean, 4.0 * error * sd);
            assert_close(number(row, "y_predicted_sd"), sd, 4.0 * error * sd);
            assert_close(number(row, "y_predicted_q95"), law.inverse_cdf(0.95), 9.0 * error * sd);
            if let Some(y) = y {
                assert_close(number(row, "y_pit"), law.cdf(y), 2.0 * error);
                (mean, var) = (mean + var / (var + 1.0) * (y - mean), var / (var + 1.0));
            } else {
                assert_eq!(row["y_pit"], "");
            }
            (mean, var) = (0.9 * mean, 0.81 * var + 1.0);
        }
    }
}

#[test]
fn pit_values_of_counts_and_censored_values_are_uniform_and_unrelated() {
    let leverage = "x ~ normal(0.5 * x[t-1] - 0.4 * y[t-1], 0.6)";
    for (transition, observation, kind) in [
        ("x ~ normal(0.8 * x[t-1], 0.6)", "y ~ poisson_log(x - 1)", "bootstrap"),
        ("x ~ normal(0.8 * x[t-1], 0.6)", "y ~ bernoulli_logit(x)", "exact"),
        (
            "x ~ normal(0.8 * x[t-1], 0.6)",
            "y ~ normal(x, 0.5) censored(lower = 0, upper = 1)",
            "guided",
        ),
        (leverage, "y ~ normal(x, 1)", "bootstrap"),
    ] {
        let project = project(&format!(
            "initial: x ~ normal(0, 1)\ntransition: {transition}\nobservation: {observation}"
        ));
        project.write("d.csv", project.run("simulate m.yaml --steps 1000", 0).out);
        let line = format!("filter m.yaml d.csv --predict --particles 500 --filter {kind}");
        let pit = column(&rows(&project.run(&line, 0).out), "y_pit");
        let error = 1000f64.sqrt().recip();
        for cut in [0.1, 0.3, 0.5, 0.7, 0.9] {
            let share = pit.iter().filter(|&&value| value <= cut).count() as f64 / 1000.0;
            assert_close(share, cut, 4.0 * error * (cut * (1.0 - cut)).sqrt());
        }
        let products = pit.windows(2).map(|pair| 12.0 * (pair[0] - 0.5) * (pair[1] - 0.5));
        assert_close(products.sum::<f64>() / 999.0, 0.0, 4.0 * error);
    }
}

#[test]
fn a_forecast_draws_the_past_observations_that_it_lacks() {
    let project = project(
        "initial: x ~ normal(0, 1)\ntransition: x ~ normal(0.5 * y[t-1], 1)\nobservation: y ~ normal(x, 2)",
    );
    for (kind, error) in [("exact", 1e-7), ("bootstrap", 0.01)] {
        let line = format!("filter m.yaml d.csv --predict --forecast 2 --filter {kind}");
        let last = rows(&project.run(&line, 0).out).pop().unwrap();
        assert_close(number(&last, "y_predicted_mean"), -0.25, 4.0 * error * 2.5);
        assert_close(number(&last, "y_predicted_sd"), 2.5, 4.0 * error * 2.5);
    }
}

#[test]
fn simulated_series_have_their_law_and_are_read_back() {
    let project = project(AR);
    let text = project.run("simulate m.yaml --steps 2 --series 4000 --seed 3", 0).out;
    assert!(text.starts_with("series,t,y,x\n"));
    let second: Vec<_> = rows(&text).into_iter().filter(|row| row["t"] == "2").collect();
    for (name, var) in [("x", 1.81_f64), ("y", 2.81)] {
        let (mean, sd) = mean_and_sd(&column(&second, name));
        assert_close(mean, 0.0, 4.0 * (var / 4000.0).sqrt());
        assert_close(sd, var.sqrt(), 4.0 * (var / 8000.0).sqrt());
    }
    project.write("d.csv", &text);
    assert_has(&project.run("filter m.yaml d.csv", 2).err, &["--by series"]);
    assert_eq!(
        rows(&project.run("filter m.yaml d.csv --by series --filter exact", 0).out).len(),
        8000
    );
    assert!(text.starts_with(&project.run("simulate m.yaml --steps 2 --series 2 --seed 3", 0).out));
}

#[test]
fn simulating_asks_for_the_inputs() {
    let project = project(
        "inputs: [u]\ninitial: x = u\ntransition: x = x[t-1] + u\nobservation: y ~ normal(x, 1)",
    );
    assert_has(&project.run("simulate m.yaml --steps 3", 2).err, &["`u`", "--like"]);
    project.write("u.csv", "date,u\n2024-01-01,2\n2024-01-02,5\n");
    let steps = rows(&project.run("simulate m.yaml --like u.csv", 0).out);
    assert_eq!((column(&steps, "x"), steps[1]["date"].as_str()), (vec![2.0, 7.0], "2024-01-02"));
    let steps = rows(&project.run("simulate m.yaml --steps 3 --set data.derive.u=t", 0).out);
    assert_eq!(column(&steps, "x"), [1.0, 3.0, 6.0]);
}

#[test]
fn sampled_paths_have_the_smoothed_law_and_figures_are_written() {
    let project = project(AR);
    let exact = rows(&project.run("filter m.yaml d.csv --smooth --filter exact", 0).out);
    project.run("filter m.yaml d.csv --paths 1000 --predict --out o", 0);
    let first: Vec<_> =
        rows(&project.read("o/paths.csv")).into_iter().filter(|row| row["t"] == "1").collect();
    let (mean, sd) = mean_and_sd(&column(&first, "x"));
    let true_sd = number(&exact[0], "x_smoothed_sd");
    let error = true_sd * (1.0 / 1000.0 + 1.0 / 2500.0_f64).sqrt();
    assert_close(mean, number(&exact[0], "x_smoothed_mean"), 4.0 * error);
    assert_close(sd, true_sd, 4.0 * error);
    assert_has(&project.read("o/pit.svg"), &["<svg"]);
    assert_has(&project.read("o/predictions.svg"), &["<svg"]);
}

#[test]
fn the_platforms_maths_reaches_no_series_and_no_weight() {
    let project = project(
        "initial: x ~ normal(0, 1)\ntransition: x ~ student_t(5, 0.7 * sin(x[t-1]) + tanh(x[t-1])^3, 0.4)\n\
         observation: |\n  a ~ gamma(0.7, exp(-x)); b ~ poisson_log(x) censored(upper = 2)\n  \
         c ~ beta(exp(x), 2) censored(lower = 0.1); d ~ binomial_logit(900, x / 9); e ~ von_mises(x, 2)\n  \
         f ~ neg_binomial_2(40 * exp(x / 3), 3) truncated(lower = 1); g ~ lognormal(x, 1) censored(upper = 2)\n  \
         h ~ student_t(3, x, 1) censored(lower = -1); i ~ inv_gamma(2, exp(x)); j ~ cauchy(x, 1) rounded",
    );
    let script = "smc-bench simulate m.yaml --steps 300 | tee d.csv
                  sed -n 1,4p d.csv | smc-bench filter m.yaml - --predict --particles 100
                  sed -n 1,40p d.csv | smc-bench filter m.yaml - --filter auxiliary --particles 100";
    let plain = format!("export GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4\n{script}");
    assert!(project.shell(script, 0).out == project.shell(&plain, 0).out);
}

#[test]
fn an_angle_near_pi_is_described_about_its_direction() {
    let project = project(
        "initial: x ~ wrapped_normal(3.1, 0.1)\ntransition: x ~ wrapped_normal(x[t-1], 0.1)\n\
         observation: y ~ wrapped_normal(x, 0.1)",
    );
    project.write("d.csv", "y\nNA\n-3.1\n");
    let gap = std::f64::consts::TAU - 6.2;
    let sd = 0.03_f64.sqrt();
    for kind in ["bootstrap", "extended-kalman"] {
        let steps =
            rows(&project.run(&format!("filter m.yaml d.csv --predict --filter {kind}"), 0).out);
        assert_close(number(&steps[0], "x_mean"), 3.1, 0.004);
        assert_close(number(&steps[0], "x_q95"), 3.1 + 0.1645, 0.009);
        assert_close(number(&steps[1], "y_predicted_sd"), sd, 0.005);
        let pit = Normal::new(0.0, sd).unwrap().cdf(gap);
        assert_close(number(&steps[1], "y_pit"), pit, 0.02);
    }
}
