//! The models that `new --from` copies, against the answers that `examples/answers.py` finds without
//! this program.

use crate::*;

fn example(name: &str) -> String {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/examples");
    fs::read_to_string(folder.join(format!("{name}.csv"))).unwrap()
}

fn project(model: &str) -> Project {
    let project = Project::new(STUDY);
    assert_has(&project.run(&format!("new m.yaml --from {model}"), 0).err, &["simulate m.yaml"]);
    project
}

#[test]
fn each_model_has_its_independent_answer() {
    for answer in rows(&example("answers")) {
        let project = project(&answer["model"]);
        project.write("d.csv", example(&answer["model"]));
        let mut ratio = 0.0;
        let mut var = number(&answer, "se").powi(2);
        for seed in 1..=6 {
            let line = format!("filter m.yaml d.csv --seed {seed} {}", answer["options"]);
            let last = rows(&project.run(line.trim_end(), 0).out).pop().unwrap();
            ratio += (number(&last, "loglik") - number(&answer, "loglik")).exp() / 6.0;
            var += (number(&last, "loglik_se") / 6.0).powi(2);
        }
        let (miss, se) = (ratio.ln(), var.sqrt());
        assert!(se < 0.15, "{answer:?}: an error of {se} could hide a fault");
        assert!(miss.abs() <= 4.0 * se + 1e-7, "{answer:?} is missed by {miss} ± {se}");
    }
}

#[test]
fn each_model_is_listed_and_filters_what_it_simulates() {
    let listed = Project::new(STUDY).run("list examples", 0).out;
    for file in fs::read_dir(workspace().join("models")).unwrap() {
        let file = file.unwrap().file_name().into_string().unwrap();
        let Some(name) = file.strip_suffix(".yaml") else { continue };
        assert_has(&listed, &[name]);
        let project = project(name);
        let (simulate, filter) = match name {
            "lorenz-96" => ("--every 0.05", "--filter extended-kalman"),
            "arma" => ("--seed 2", "--filter exact"),
            "measles-seir" => {
                project.write(
                    "london_measles_covariates.csv",
                    "time,pop,birthrate\n1949,3e6,6e4\n1951,3e6,6e4\n",
                );
                ("--every 7/365.25", "--particles 1000")
            }
            _ => ("--seed 2", "--particles 1000"),
        };
        project
            .write("d.csv", project.run(&format!("simulate m.yaml --steps 6 {simulate}"), 0).out);
        let said = project.run(&format!("filter m.yaml d.csv --predict --forecast 2 {filter}"), 0);
        let steps = rows(&said.out);
        assert_eq!(steps.len(), 8, "{name}");
        assert_eq!(steps[5]["loglik"], steps[7]["loglik"], "{name}");
    }
}

#[test]
fn lorenz_96_is_short() {
    assert!(project("lorenz-96").read("m.yaml").lines().count() < 15);
}
