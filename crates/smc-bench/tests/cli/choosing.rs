//! `explain`, and the filter and the particles that are chosen for the user.

use crate::*;

const VOLATILE: &str = "\
initial: level ~ normal(0, 30); h ~ normal(0, 0.3)
transition: |
  h ~ normal(0.9 * h[t-1], 0.2)
  level ~ normal(level[t-1], 0.01)
observation: y ~ normal(level, exp(h / 2))
";

fn project(model: &str) -> Project {
    crate::project(model, DATA)
}

#[test]
fn explain_names_what_is_sampled_and_the_term_in_the_way() {
    let said = project(VOLATILE).run("explain m.yaml", 0).out;
    let caret = "Sampled: `h`. It enters a term that is not linear, in line 1 of `observation`:\n    \
                 y ~ normal(level, exp(h / 2))\n                      ^\n";
    assert_has(&said, &["Integrated out: `level`", "a Kalman filter of its own", caret]);
    assert_has(&said, &["rao-blackwell    yes", "exact            no: `h` enters a term"]);
    assert_has(
        &project(AR).run("explain m.yaml", 0).out,
        &["linear and Gaussian", "yes, the Kalman filter"],
    );
    let tobit = project(&AR.replace("normal(x, 1)", "normal(x, 1) censored(lower = 0)"));
    let parts = [
        "share one covariance",
        "the normal value behind `y`",
        "no: in `observation`, `y` is censored",
    ];
    assert_has(&tobit.run("explain m.yaml", 0).out, &parts);
    let truncated = project(&AR.replace("normal(x, 1)", "normal(x, 1) truncated(lower = -9)"));
    let parts = ["enters a distribution that is `truncated`", "`y` is truncated"];
    assert_has(&truncated.run("explain m.yaml", 0).out, &parts);
    let counts =
        project(&AR.replace("normal(x, 1)", "poisson_log(x)")).run("explain m.yaml", 0).out;
    assert_has(
        &counts,
        &["Nothing can be integrated out", "rao-blackwell    no: ", "by quadrature"],
    );
    let seasons =
        project(&fs::read_to_string(workspace().join("models/trend-season-counts.yaml")).unwrap());
    let parts = [
        "Integrated out: `level`, `slope` and `season[1]` to `season[11]`",
        "a combination of the integrated states. It enters a distribution",
    ];
    assert_has(&seasons.run("explain m.yaml", 0).out, &parts);
    let built_in = project("kind: switching").run("explain m.yaml", 0).out;
    assert_has(&built_in, &["Integrated out: `x`. Sampled: `regime`."]);
    assert_has(
        &project(&AR.replace("0.9", "phi")).run("explain m.yaml", 2).err,
        &["m.yaml", "`phi`"],
    );
}

#[test]
fn auto_says_what_it_chose_and_then_runs_just_that() {
    let project = project(VOLATILE);
    let auto = project.run(
        "filter m.yaml d.csv --filter auto --particles auto --loglik-se 0.003 --predict --lag 2",
        0,
    );
    assert_has(
        &auto.err,
        &["chose rao-blackwell (prior), with the least variance", "particles, for an error of"],
    );
    let particles = auto.err.lines().nth(1).unwrap().split(' ').nth(1).unwrap();
    assert!(particles.parse::<usize>().unwrap() > 1000, "{}", auto.err);
    let named = format!(
        "filter m.yaml d.csv --filter rao-blackwell --particles {particles} --predict --lag 2"
    );
    assert_eq!(project.run(&named, 0).out, auto.out);
    // At the first row y has the variance 30^2 + exp(0.3^2 / 2), and 10000 draws know an sd to 0.7%.
    assert_close(number(&rows(&auto.out)[0], "y_predicted_sd"), 30.017, 4.0 * 0.007 * 30.0);
    assert_has(
        &project.run("filter m.yaml d.csv --filter auto --smooth --particles 200", 0).err,
        &["chose "],
    );
    assert_has(&project.run("filter m.yaml d.csv --loglik-se 1", 2).err, &["--particles auto"]);
    assert_has(&project.run("filter m.yaml d.csv --particles many", 2).err, &["or auto"]);
}

#[test]
fn auto_takes_the_kalman_filter_unless_paths_are_wanted() {
    let project = project(AR);
    let said = project
        .shell("smc-bench filter m.yaml - --set filter.kind=auto --particles auto < d.csv", 0);
    assert_has(&said.err, &["chose the exact filter"]);
    assert_close(number(&rows(&said.out)[4], "loglik"), AR_LOGLIK, 1e-9);
    project.run("filter m.yaml d.csv --filter auto --particles 100 --paths 2 --out out", 0);
    assert_eq!(rows(&project.read("out/paths.csv")).len(), 10);
}

#[test]
fn a_warning_advises_rao_blackwell_where_it_applies() {
    let said = project(VOLATILE).run("filter m.yaml d.csv --particles 20", 0);
    assert_has(&said.err, &["--filter rao-blackwell"]);
}

#[test]
fn variance_times_cost_grows_with_the_particles_as_the_cost_does() {
    let project =
        Project::new(&STUDY.replace("se_mean, se_sd, loglik_mean", "loglik_sd, loglik_var_cost"));
    project.run("reproduce s", 0);
    let summary = rows(&project.result("summary.csv"));
    let cost = |particles: &str| {
        let value = |metric: &str| {
            let is_wanted = |row: &&Row| {
                row["metric"] == metric && row["filter"] == "a" && row["particles"] == particles
            };
            number(summary.iter().find(is_wanted).unwrap(), "value")
        };
        value("loglik_var_cost") / value("loglik_sd").powi(2)
    };
    assert_close(cost("200") / cost("50"), 4.0, 1e-4);
}
