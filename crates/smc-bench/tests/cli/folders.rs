//! A folder of results holds those of one run, and nobody else's file in it is touched.

use std::collections::BTreeMap;

use crate::disks::with_library;
use crate::*;

const FIT: &str = "fit m.yaml d.csv --draws 20 --out o";
const FILTER: &str = "filter m.yaml d.csv --particles 100 --out o";
const REPRODUCE: &str = "reproduce s --set runs=2 --out .";
const BLESS: &str = "bless s --set runs=8 --baselines .";

type Files = BTreeMap<String, Vec<u8>>;

fn with_prior() -> Project {
    let model = "params: {a: 0}\npriors: a ~ normal(0, 1)\ninitial: x ~ normal(0, 1)\n\
                 transition: x ~ normal(0, 1)\nobservation: y ~ normal(x + a, 1)";
    project(model, DATA)
}

/// Each file under `folder`, hidden ones too.
fn files(project: &Project, folder: &str) -> Files {
    let names = project.shell(&format!("cd {folder}; find . -type f -printf '%P\\n'"), 0).out;
    let read = |name: &str| fs::read(project.path(&format!("{folder}/{name}"))).unwrap();
    names.lines().map(|name| (name.into(), read(name))).collect()
}

fn copy_fixture(project: &Project, fixture: &str, to: &str) {
    let from = workspace().join("crates/smc-bench/tests/fixtures").join(fixture);
    project.shell(&format!("cp -r '{}' {to}", from.display()), 0);
}

#[test]
fn no_command_replaces_an_input_however_it_is_named() {
    let project = with_prior();
    project.shell(&format!("smc-bench {FIT}; smc-bench {FILTER}; ln -s o linked"), 0);
    let before = files(&project, "o");
    for (command, file) in [("fit", "states.csv"), ("filter", "filtered.csv")] {
        project.shell(&format!("ln -sf o/{file} soft.csv; ln -f o/{file} hard.csv"), 0);
        for paths in [
            "o/FILE --out o",
            "./o/../o/FILE --out $PWD/o/",
            "linked/FILE --out o",
            "o/FILE --out linked",
            "o/FILE --out o/new/..",
            "soft.csv --out o",
            "hard.csv --out o",
            "- --out o < o/FILE",
            "/dev/stdin --out o < o/FILE",
        ] {
            let line = format!("smc-bench {command} m.yaml --column y=x_mean {paths}");
            let said = project.shell(&line.replace("FILE", file), 2);
            assert_has(&said.err, &[file, "input", "another --out"]);
            assert_eq!((said.out.as_str(), said.err.lines().count()), ("", 1), "{}", said.err);
        }
    }
    let covariates = "--set clock.start=1 --set covariates.file=o/states.csv \
                      --set covariates.names=[x_mean]";
    project.write("t.csv", "t,y\n1,0.5\n2,1\n");
    let said = project.run(&format!("fit m.yaml t.csv {covariates} --out o"), 2);
    assert_has(&said.err, &["states.csv is an input"]);
    assert!(files(&project, "o") == before);
}

#[test]
fn a_study_replaces_none_of_its_inputs() {
    let project = Project::new(STUDY);
    project.shell(&format!("smc-bench {REPRODUCE}; smc-bench bless"), 0);
    let own_output = "data:\n  file: ../s/timings.csv\n  columns: {y: particles}\n  by: none";
    let manifest = STUDY.replace("data:\n  simulate: {steps: 20, series: 2}", own_output);
    project.write("again/s.yaml", manifest);
    for flags in ["", " --slurm --dry-run"] {
        let said = project.run(&format!("reproduce again/s.yaml --out .{flags}"), 2);
        assert_has(&said.err, &["timings.csv is the same file as the input"]);
    }
    for input in ["experiments/s.yaml", "results/baselines/s/baseline.json"] {
        let before = project.read(input);
        assert_has(&project.run(&format!("check --markdown ./{input}"), 2).err, &[input, "input"]);
        assert_eq!(project.read(input), before);
    }
}

#[test]
fn a_file_of_the_users_is_refused_before_any_work() {
    for (command, name) in [
        (FIT, "o/report.md"),
        (FIT, "o/summary.csv"),
        (FIT, "o/fit.json"),
        (FIT, "o/figures"),
        (FIT, "o/figures/traces.svg"),
        (FILTER, "o/filtered.csv"),
        (FILTER, "o/states.png"),
        (REPRODUCE, "s/timings.csv"),
        (REPRODUCE, "s/provenance.json"),
        ("reproduce s --shard 1/2 --out o", "o/s.shard-1-of-2"),
        ("reproduce s --slurm --dry-run --out o", "o/s.shard-1-of-7"),
        (BLESS, "s/report.md"),
        (BLESS, "s/baseline.json"),
        ("bench kernels --quick --out o", "o/bench.md"),
    ] {
        let project = with_prior();
        let theirs = r#"{"version": 1, "files": ["thesis.tex", "draws.csv"]}"#;
        let folder = &name[..1];
        project.write(name, theirs);
        project.write(&format!("{folder}/thesis.tex"), "mine");
        let before = files(&project, folder);
        let said = project.run(command, 2);
        assert_has(&said.err, &[name, "move it"]);
        assert_eq!((said.out.as_str(), said.err.lines().count()), ("", 1), "{}", said.err);
        assert_eq!(files(&project, folder), before);
    }
}

#[test]
fn a_result_that_was_changed_or_made_a_link_is_the_users() {
    for (command, name) in
        [(FIT, "o/report.md"), (FILTER, "o/states.svg"), (REPRODUCE, "s/runs.csv")]
    {
        let project = with_prior();
        project.shell(&format!("smc-bench {command}; cp {name} kept; echo note >> {name}"), 0);
        assert_has(&project.run(command, 2).err, &[name, "has been changed"]);
        assert!(project.read(name).ends_with("note\n"));
        project.shell(&format!("ln -sf ../kept {name}"), 0);
        assert_has(&project.run(command, 2).err, &[name, "is a link"]);
        project.shell(&format!("rm {name}; smc-bench {command}"), 0);
    }
}

#[test]
fn what_is_in_nobodys_way_stays_and_stale_results_go() {
    let project = with_prior();
    let theirs = ["profiles.csv", "figures/mine.svg", ".unfinished-thesis", "states-2.svg"];
    theirs.iter().for_each(|name| project.write(&format!("o/{name}"), "mine"));
    project.shell("touch -d 2001-01-01 o/.unfinished-thesis", 0);
    project.run(&format!("{FIT} --forecast 2"), 0);
    project.run(&format!("{FILTER} --predict --paths 2"), 0);
    project.shell("echo note >> o/forecast.csv; chmod 600 o/draws.csv", 0);
    project.edit("o/fit.json", "\"files\": [", "\"files\": [\"figures/mine.svg\", \"../d.csv\",");
    project.shell(
        &format!("smc-bench {FIT}; rm o/filtered.csv; smc-bench {FILTER} > o/filtered.csv"),
        0,
    );
    let found = files(&project, "o");
    assert!(theirs.iter().all(|&name| found[name] == b"mine") && project.path("d.csv").exists());
    assert!(found["forecast.csv"].ends_with(b"note\n") && found.contains_key("summary.csv"));
    for stale in ["figures/forecast.svg", "paths.csv", "pit.png", "predictions.svg"] {
        assert!(!found.contains_key(stale), "{stale}");
    }
    assert_eq!(project.shell("stat -c %a o/draws.csv", 0).out, "600\n");
}

#[test]
fn a_folder_of_an_earlier_release_is_written_again() {
    let project = with_prior();
    copy_fixture(&project, "filter-without-record", "o");
    copy_fixture(&project, "fit-1/fit.json", "o");
    let record: serde_json::Value = serde_json::from_str(&project.read("o/fit.json")).unwrap();
    for name in record["files"].as_array().unwrap() {
        project.write(&format!("o/{}", name.as_str().unwrap()), "earlier");
    }
    let unfinished = "o/figures/.unfinished-0123456789abcdef-42-1-abcdef";
    project.shell(&format!("touch -d 2001-01-01 {unfinished}"), 0);
    project.shell("cp o/states.svg o/states-2.svg; mkdir new; cp o/states-2.svg new", 0);
    for command in [FILTER, &format!("{FIT} --method mle")] {
        project.run(command, 0);
        project.run(&command.replace("--out o", "--out new"), 0);
    }
    assert!(files(&project, "o") == files(&project, "new"));
}

#[test]
fn later_pages_of_an_earlier_release_go_with_their_figure() {
    let model = "{initial: 'for (i in 1:17) x[i] ~ normal(0, 1)', transition: 'x ~ normal(x[t-1], 1)', \
                 observation: 'y ~ normal(x[1], 1)'}";
    let project = project(model, "y\n1\n");
    project.shell(&format!("smc-bench {FILTER}; rm o/.filter.json o/states-3.png"), 0);
    project.write("m.yaml", AR);
    project.run(FILTER, 0);
    assert!(files(&project, "o").keys().all(|name| !name.contains('-')));
}

#[test]
fn a_folder_whose_record_was_deleted_is_known_by_its_report() {
    let figure = "figures: {f: {kind: metric, metric: se_mean}}\ntables: {t: {metric: se_mean}}";
    for (command, record, more) in [
        (FIT, "o/fit.json", " --forecast 1 --method smc2"),
        (REPRODUCE, "s/provenance.json", ""),
        (BLESS, "s/baseline.json", ""),
    ] {
        let project = with_prior();
        project.edit("experiments/s.yaml", "figures: {}", figure);
        let folder = &record[..1];
        for name in ["tables/mine.md", "errors.csv", "profiles.csv"] {
            project.write(&format!("{folder}/{name}"), "mine");
        }
        project.run(command, 0);
        let names = || Vec::from_iter(files(&project, folder).into_keys());
        let expected = names();
        for harm in ["rm", "truncate -s 9"] {
            project.shell(
                &format!("smc-bench {command}{more}; {harm} {record}; smc-bench {command}"),
                0,
            );
            assert_eq!(names(), expected);
        }
    }
}

#[test]
fn one_refusal_names_all_that_is_in_the_way_before_any_study_runs() {
    let project = Project::new(STUDY);
    project.write("experiments/a.yaml", STUDY);
    ["o/s/report.md", "o/s/runs.csv", "o/s/baseline.json"]
        .iter()
        .for_each(|it| project.write(it, "mine"));
    assert_has(&project.run("reproduce a s --out o", 2).err, &["report.md", "runs.csv"]);
    assert_has(&project.run("bless a s --baselines o", 2).err, &["report.md", "baseline.json"]);
    assert_eq!(files(&project, "o").len(), 3);
}

/// Lets the call of `function` with this number kill the process, or fail for want of space.
fn fault(function: &str, number: usize, kills: bool) -> String {
    let (parameters, call) = match function {
        "rename" => ("const char *from, const char *to", "SYS_renameat2, -100, from, -100, to, 0"),
        _ => ("int file", "SYS_fsync, file"),
    };
    let outcome = if kills { "raise(SIGKILL)" } else { "(errno = ENOSPC, -1)" };
    format!(
        "#include <errno.h>\n#include <signal.h>\n#include <sys/syscall.h>\n#include <unistd.h>\n\
         int {function}({parameters}) {{\n\
             static int calls;\n\
             return ++calls == {number} ? {outcome} : syscall({call});\n}}"
    )
}

/// Stops the `second` command at each sync and each move, in a folder that `prepare` has filled.
#[cfg(target_os = "linux")]
fn interrupt(project: &Project, prepare: &str, second: &str, folder: &str, record: &str) {
    let shown = || {
        let mut found = files(project, folder);
        let varies = ["timings.csv", "provenance.json"];
        found.retain(|name, _| !name.starts_with('.') && !varies.contains(&name.as_str()));
        found
    };
    project.shell(&format!("{prepare}; cp -r {folder} first"), 0);
    let old = shown();
    project.run(second, 0);
    let (new, all) = (shown(), Vec::from_iter(files(project, folder).into_keys()));
    assert!(old != new);
    for (function, kills) in
        [("fsync", false), ("rename", false), ("fsync", true), ("rename", true)]
    {
        for number in 1.. {
            project.shell(&format!("rm -r {folder}; cp -r first {folder}"), 0);
            let line = format!("smc-bench {second} &> /dev/null || echo stopped");
            let said = with_library(project, &fault(function, number, kills), &line, 0);
            let found = shown();
            let is_part_of =
                |whole: &Files| found.iter().all(|file| whole.get(file.0) == Some(file.1));
            let case = format!("{second}: call {number} of {function}");
            assert!(is_part_of(&old) || is_part_of(&new), "{case}");
            if !kills || project.path(&format!("{folder}/{record}")).exists() {
                assert!(found == old || found == new, "{case}");
            }
            project.run(second, 0);
            assert!(shown() == new, "{case}");
            assert_eq!(Vec::from_iter(files(project, folder).into_keys()), all, "{case}");
            // A fit that cannot store its state goes on.
            if said.out.is_empty() && number > 4 {
                break;
            }
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupted_fit_leaves_no_mixture() {
    let first = format!("smc-bench {FIT} --forecast 1");
    interrupt(&with_prior(), &first, &format!("{FIT} --method mle"), "o", "fit.json");
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupted_filter_leaves_no_mixture() {
    let project = with_prior();
    copy_fixture(&project, "filter-without-record", "o");
    interrupt(&project, "true", FILTER, "o", "filtered.csv");
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupted_study_leaves_no_mixture() {
    for (command, record) in [(REPRODUCE, "provenance.json"), (BLESS, "baseline.json")] {
        let second = format!("{command} --set seed=2");
        interrupt(&Project::new(STUDY), &format!("smc-bench {command}"), &second, "s", record);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_system_that_cannot_sync_is_written_to() {
    for error in ["45", "EINVAL", "ENOSYS", "EOPNOTSUPP"] {
        let project = with_prior();
        let failing = |name| format!("int {name}(int file) {{ errno = {error}; return -1; }}\n");
        let code = format!("#include <errno.h>\n{}{}", failing("fsync"), failing("fdatasync"));
        for command in [FIT, FILTER, REPRODUCE] {
            with_library(&project, &code, &format!("smc-bench {command} > printed"), 0);
            assert!(!project.read("printed").is_empty());
        }
        assert_eq!(rows(&project.read("o/filtered.csv")).len(), 5);
        assert!(project.path("o/fit.json").exists() && project.path("s/provenance.json").exists());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_sync_that_is_denied_is_a_failed_write() {
    let code = "#include <errno.h>\nint fsync(int file) { errno = EACCES; return -1; }";
    let said = with_library(&with_prior(), code, &format!("smc-bench {FILTER}"), 1);
    assert_has(&said.err, &["cannot write"]);
}

#[test]
fn a_file_that_is_too_large_is_refused_by_its_size() {
    let project = with_prior();
    // Reading it would need more memory than this allows.
    let line = "truncate -s 3G d.csv; ulimit -v 1500000; smc-bench filter m.yaml d.csv --threads 1";
    assert_has(&project.shell(line, 2).err, &["d.csv is larger than the limit of 2048 MB"]);
}
