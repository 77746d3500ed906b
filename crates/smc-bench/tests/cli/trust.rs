//! A run that is far off says so, with a cure that works; a sound one is silent.

use crate::*;

/// A slow walk, and a series that jumps by ten of the noise's sds.
const WALK: &str = "{initial: 'x ~ normal(0, 1)', transition: 'x ~ normal(x[t-1], 0.05)', observation: 'y ~ normal(x, 0.5)'}";

fn series(jump: f64) -> String {
    let value = |t: i32| 0.6 * f64::from(t * t % 7 - 2) / 3.0 + if t > 30 { jump } else { 0.0 };
    (1..=60).fold("y\n".into(), |text, t| format!("{text}{}\n", value(t)))
}

fn project(jump: f64) -> Project {
    let project = Project::new(&format!(
        "version: 1\nmodel: {WALK}\ndata: {{file: ../d.csv}}\nruns: 4\nfilters: {{b: {{kind: bootstrap}}}}\nfigures: {{}}"
    ));
    project.write("m.yaml", WALK);
    project.write("d.csv", series(jump));
    project
}

#[test]
fn filter_and_reproduce_warn_of_a_lost_state_also_when_resumed() {
    let project = project(5.0);
    assert_has(
        &project.run("filter m.yaml d.csv", 0).err,
        &["warning: d.csv: row 3", "--filter exact"],
    );
    assert_has(
        &project.shell("smc-bench filter m.yaml - < d.csv", 0).err,
        &["row 31", "improbable"],
    );
    let exact = project.run("filter m.yaml d.csv --filter exact", 0).err;
    assert_has(&exact, &["row 3", "improbable"]);
    assert!(!exact.contains("lost"), "{exact}");
    for _ in 0..2 {
        let said = project.run("reproduce s", 0);
        assert_has(&said.err, &["b, N = 1000 cannot be trusted: 4 of 4", "`kind: exact`"]);
    }
    assert_has(&project.result("report.html"), &["cannot be trusted"]);
}

#[test]
fn a_run_that_lost_the_state_is_not_advised_a_few_more_particles() {
    let said = project(5.0).run("filter m.yaml d.csv --particles 1000", 0).err;
    assert_has(&said, &["may have lost the state", "see to the improbable rows first"]);
    assert!(!said.contains("--particles"), "{said}");
}

#[test]
fn a_sound_run_is_silent_and_knows_its_error() {
    let project = project(0.0);
    assert!(!project.run("reproduce s", 0).err.contains("warning"));
    let last = |options: &str| {
        let said = project.run(&format!("filter m.yaml d.csv {options}"), 0);
        assert_eq!(said.err, "");
        let row = rows(&said.out).pop().unwrap();
        (number(&row, "loglik"), number(&row, "loglik_se"))
    };
    let (exact, none) = last("--filter exact");
    assert_eq!(none, 0.0);
    let squares = (1..=50).map(|seed| last(&format!("--particles 2000 --seed {seed}")));
    let mean_square =
        squares.map(|(loglik, se)| ((loglik - exact) / se).powi(2)).sum::<f64>() / 50.0;
    // The mean of 50 squares of normals has the sd 0.2.
    assert_close(mean_square, 1.0, 4.0 * 0.2);
}

#[test]
fn smoothing_samples_backwards_unless_the_papers_smoother_is_named() {
    let project = project(0.0);
    let smoothed = |options: &str| {
        let steps = rows(&project.run(&format!("filter m.yaml d.csv --smooth {options}"), 0).out);
        (number(&steps[10], "x_smoothed_mean"), number(&steps[10], "x_smoothed_sd"))
    };
    let (mean, sd) = smoothed("--filter exact");
    // Resampling leaves the worth of at least a twentieth of the particles.
    assert_close(smoothed("--particles 100000").0, mean, 4.0 * sd / 5000f64.sqrt());
    let marginal = smoothed("--particles 1000 --set filter.smoother=marginal").0;
    assert_close(marginal, mean, 4.0 * sd / 50f64.sqrt());
    assert_ne!(marginal, smoothed("--particles 1000").0);
}
