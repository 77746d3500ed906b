//! The documents say what the program does.

use crate::*;

fn page(name: &str) -> String {
    fs::read_to_string(workspace().join(name)).unwrap()
}

#[test]
fn the_tutorial_runs() {
    let text = page("docs/tutorial.md");
    let script: String =
        text.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect();
    let project = Project::new(STUDY);
    fs::remove_dir_all(project.path("experiments")).unwrap();
    assert_has(&project.shell(&script, 0).out, &["-484.502", "vans: identical"]);
    let mean_and_sd = |fit: &str, row: usize| {
        ["mean", "sd"]
            .map(|name| number(&rows(&project.read(&format!("{fit}/summary.csv")))[row], name))
    };
    let effect = mean_and_sd("plain", 1);
    let winter = mean_and_sd("seasonal", 2);
    assert!((effect[0] + 0.3).abs() < 0.05 && (effect[1] - 0.16).abs() < 0.025, "{effect:?}");
    assert!((winter[0] / winter[1] - 3.0).abs() < 0.5, "{winter:?}");
    assert_eq!(rows(&project.read("seasonal/forecast.csv"))[11]["month"], "1985-12");
    let record: serde_json::Value =
        serde_json::from_str(&project.read("seasonal/fit.json")).unwrap();
    assert!(record["checks"][0]["independent_p"].as_f64().unwrap() > 0.1);
    assert_has(&project.read("results/runs/vans/report.html"), &["What was found"]);
}

#[test]
fn the_readmes_fit_runs() {
    let text = page("README.md");
    let project = Project::new(STUDY);
    project.write("data/nile.csv", page("data/nile.csv"));
    let script = text.split("```sh\n").nth(2).unwrap().split("```").next().unwrap();
    assert_has(&project.shell(script, 0).out, &["drift,4", "noise,12", "1980"]);
}

#[test]
fn the_reference_is_the_programs_own() {
    let project = Project::new(STUDY);
    assert!(
        project.run("list reference", 0).out == page("docs/manifest.md"),
        "run: cargo xtask list reference > docs/manifest.md"
    );
    let schema: serde_json::Value = serde_json::from_str(&project.run("schema", 0).out).unwrap();
    assert_eq!(schema["required"], serde_json::json!(["version", "model", "data"]));
    assert_has(&project.run("completions bash", 0).out, &["--reseed"]);
    assert_has(&project.run("--version", 0).out, &[env!("CARGO_PKG_VERSION")]);
    assert_has(&project.run("--help", 0).out, &["smc-bench reproduce tobit"]);
    project.run("reproduce", 2);
}

#[test]
fn every_bundled_study_is_valid_and_in_the_table_of_methods() {
    let project = Project::new(STUDY);
    fs::remove_dir_all(project.path("experiments")).unwrap();
    let said = project.run("validate", 0);
    let methods = page("docs/methods.md");
    assert_eq!(
        said.out.lines().count(),
        fs::read_dir(workspace().join("experiments")).unwrap().count()
    );
    said.out.lines().for_each(|line| {
        assert_has(&methods, &[&format!("`{}`", line.split(':').next().unwrap())])
    });
}
