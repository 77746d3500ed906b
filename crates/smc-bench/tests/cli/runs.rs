//! The same bytes, wherever and however often a study is interrupted.

use std::process::{Child, Stdio};

use crate::*;

#[test]
fn more_filters_and_runs_leave_the_old_rows() {
    let project = Project::new(&STUDY.replace("runs: 16", "runs: 10"));
    project.run("reproduce s", 0);
    let before = project.result("runs.csv");
    project.edit(
        "experiments/s.yaml",
        "  a: {kind: bootstrap}\n  b: {kind: guided}",
        "  b: {kind: guided}\n  c: {kind: bootstrap}\n  a: {kind: bootstrap}",
    );
    assert_has(&project.run("reproduce s --set runs=20", 0).err, &["reused 80 of 240"]);
    let resumed = project.result("runs.csv");
    assert_has(&project.run("reproduce s --set runs=20 --fresh", 0).err, &["s: 240 runs to do"]);
    assert_eq!(project.result("runs.csv"), resumed);
    assert!(before.lines().all(|line| resumed.lines().any(|kept| kept == line)));
    assert_eq!(
        rows(&resumed)
            .iter()
            .map(|run| &run["loglik"])
            .collect::<std::collections::HashSet<_>>()
            .len(),
        240
    );
}

#[test]
fn threads_and_vector_levels_change_no_byte() {
    let project = Project::new(
        "version: 1\nmodel: {kind: tobit}\ndata: {simulate: {steps: 6}}\nruns: 37\nparticles: [10, 10007]\nfigures: {}\nfilters:
  standard: {kind: guided, resampling: stratified, ess_fraction: 1}
  rb: {kind: rao-blackwell, resampling: multinomial, ess_fraction: 1}
  large: {kind: auxiliary, resampling: residual, ess_fraction: 1, particles: 60000, runs: 1}
  plain: {kind: bootstrap}
  exact: {kind: exact}\n",
    );
    let run = |(threads, level): (u8, &str)| {
        ended(
            project
                .command(&format!("reproduce s --fresh --threads {threads}"))
                .env("SMC_SIMD", level)
                .output()
                .unwrap(),
            0,
        );
        project.result("runs.csv")
    };
    let first = run((1, "avx512"));
    for case in [(2, "avx512"), (7, "avx512"), (2, "avx2"), (2, "scalar")] {
        assert!(run(case) == first, "{case:?}");
    }
    assert_has(
        &ended(project.command("list").env("SMC_SIMD", "fast").output().unwrap(), 2).err,
        &["SMC_SIMD"],
    );
}

fn pieces(project: &Project) -> Vec<PathBuf> {
    let entries = fs::read_dir(project.path("results/runs/.pieces/s")).into_iter().flatten();
    entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|found| found == "piece"))
        .collect()
}

fn endless(project: &Project) -> Child {
    // Under `nohup`, the program would inherit that SIGHUP is ignored.
    Command::new("env")
        .args(["--default-signal=HUP", PROGRAM])
        .args("reproduce s --threads 1 --set runs=100000".split(' '))
        .current_dir(project.path(""))
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

/// A study that is far from done when this many of its pieces are stored.
fn started(project: &Project, stored: usize) -> Child {
    let mut child = endless(project);
    while pieces(project).len() < stored {
        assert!(child.try_wait().unwrap().is_none(), "it ended by itself");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    child
}

fn slow_study() -> Project {
    let project = Project::new(
        "version: 1\nmodel: {kind: local-level}\ndata: {file: y.csv}\nparticles: 20000\nfilters: {a: {kind: bootstrap}}\nfigures: {sd: {kind: metric, metric: loglik_mean}}\n",
    );
    project.write("experiments/y.csv", format!("y\n{}", "0.5\n".repeat(100)));
    project
}

/// How many runs a command found stored.
fn reused(said: &Said) -> usize {
    said.err
        .split("reused ")
        .nth(1)
        .map_or(0, |rest| rest.split(' ').next().unwrap().parse().unwrap())
}

/// The runs in the store, counted without doing any.
fn stored(project: &Project) -> usize {
    let mut child = endless(project);
    let lines = std::io::BufRead::lines(std::io::BufReader::new(child.stderr.take().unwrap()));
    let err = lines.map(Result::unwrap).find(|line| line.contains("to do")).unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    reused(&Said { out: String::new(), err })
}

#[test]
fn after_a_kill_and_damage_only_lost_work_is_done_again() {
    let project = slow_study();
    let mut child = started(&project, 3);
    assert_has(&project.run("reproduce s", 1).err, &["another process"]);
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(!project.path("results/runs/s/runs.csv").exists());
    let whole = stored(&project);
    let found = pieces(&project);
    let bytes = fs::read(&found[0]).unwrap();
    fs::write(&found[0], &bytes[..bytes.len() / 2])
        .and_then(|()| fs::remove_file(&found[1]))
        .unwrap();

    let line = format!("reproduce s --set runs={}", whole + 5);
    let blocked = project.shell(&format!("trap '' XFSZ; ulimit -f 48; smc-bench {line}"), 1);
    assert_has(&blocked.err, &["damaged", "cannot write", "figures"]);
    assert!(reused(&blocked) > 0 && !project.path("results/runs/s/provenance.json").exists());
    assert_eq!(reused(&project.run(&line, 0)), whole + 5);
    project.run(&format!("{line} --out calm"), 0);
    assert_eq!(project.result("runs.csv"), project.read("calm/s/runs.csv"));
}

#[test]
fn signals_stop_it_and_keep_what_is_done() {
    for (signal, number) in [("INT", 2), ("TERM", 15), ("HUP", 1)] {
        let project = slow_study();
        let child = started(&project, 1);
        project.shell(&format!("kill -{signal} {}", child.id()), 0);
        let output = child.wait_with_output().unwrap();
        // Only a program that dies of the signal makes a shell leave its loop.
        assert_eq!(std::os::unix::process::ExitStatusExt::signal(&output.status), Some(number));
        assert_has(&String::from_utf8_lossy(&output.stderr), &["stopped"]);
        assert!(reused(&project.run("reproduce s", 0)) == 1);
    }
}

#[test]
fn after_an_interruption_a_change_redoes_what_it_affects() {
    let project = slow_study();
    let mut child = started(&project, 1);
    child.kill().and_then(|()| child.wait()).unwrap();
    for (old, new) in [
        ("version: 1", "version: 1 # a comment"),
        ("metric: loglik_mean", "metric: loglik_mean, title: New"),
    ] {
        project.edit("experiments/s.yaml", old, new);
        assert_has(&project.run("reproduce s", 0).err, &["0 runs to do"]);
    }
    project.edit("experiments/s.yaml", "local-level", "local-level, params: {obs_var: 2}");
    assert_has(&project.run("reproduce s", 0).err, &["1 run to do, because the model changed"]);
    project.edit("experiments/y.csv", "y\n0.5", "y\n0.6");
    assert_has(&project.run("reproduce s", 0).err, &["1 run to do, because the data changed"]);
    let other = project
        .shell("cp \"$(command -v smc-bench)\" other; echo >> other; ./other reproduce s", 0);
    assert_has(&other.err, &["1 run to do, because the program changed"]);
    project.run("clean --old", 0);
    assert_eq!(reused(&project.run("reproduce s", 0)), 1);
    project.run("clean", 0);
    assert!(pieces(&project).is_empty() && project.path("results/runs/s/runs.csv").exists());
}

#[test]
fn a_failure_keeps_the_last_good_results_and_the_users_files() {
    let project = Project::new(STUDY);
    project.run("reproduce s", 0);
    let good = project.result("runs.csv");
    project.write("results/runs/s/figures/mine.txt", "mine");
    assert_has(
        &project.shell("trap '' XFSZ; ulimit -f 4; smc-bench reproduce s --set runs=15", 1).err,
        &["cannot write", "free some space"],
    );
    assert_eq!(project.result("runs.csv"), good);
    project.run("reproduce s --set runs=15", 0);
    assert_eq!(project.result("figures/mine.txt"), "mine");
    project.write("theirs/s/report.md", "my own report");
    assert_has(&project.run("reproduce s --out theirs", 2).err, &["not written by this program"]);
}

#[test]
fn shards_merge_to_the_bytes_of_one_run() {
    let project = Project::new(&format!("{STUDY}reference: {{kind: guided, particles: 5000}}\n"));
    project.run("reproduce s", 0);
    let to_do = |number| {
        let said = project.run(&format!("reproduce s --shard {number}/3 --out p{number}"), 0);
        said.err.split(' ').nth(1).unwrap().parse::<usize>().unwrap()
    };
    assert_eq!(
        (1..=3).map(to_do).sum::<usize>(),
        128 + 2,
        "each run, and each reference, is made once"
    );
    project.run("merge p3 p1 p2 --out whole", 0);
    for file in ["runs.csv", "summary.csv", "report.html"] {
        assert_eq!(project.read(&format!("whole/s/{file}")), project.result(file));
    }
    assert_has(&project.run("merge p1 p3 --out bad", 2).err, &["shard 2/3 is missing"]);
    assert_has(&project.run("merge p1 p2 p2 p3 --out bad", 2).err, &["shard 2/3 is given twice"]);
    project.run("reproduce s --shard 2/3 --set seed=2 --out alien", 0);
    assert_has(
        &project.run("merge p1 alien p3 --out bad", 2).err,
        &["alien/s.shard-2-of-3", "another manifest"],
    );
    assert!(!project.path("bad").exists());
    project.run("reproduce s --shard 0/3", 2);
}

#[test]
fn little_memory_means_fewer_runs_at_once() {
    let project = Project::new(STUDY);
    let mut command = project.command("reproduce s --threads 4 --set particles=2e5 --set runs=1");
    assert_has(
        &ended(command.env("SMC_MEMORY_MB", "15").output().unwrap(), 0).err,
        &["only 1 run at a time"],
    );
}

#[test]
fn a_large_summary_is_the_same_on_any_number_of_threads() {
    let project = Project::new(STUDY);
    let summary = |size: &str, threads: usize| {
        let metrics = "metrics=[rmse,loglik_sd,root_var,bias,bias_max,se_median]";
        let small = "particles=2 --set data.simulate.steps=2 --set filters.b.kind=exact";
        let mut command = project.command(&format!(
            "reproduce s --threads {threads} --set {metrics} --set {small} --set {size}"
        ));
        ended(command.env("POLARS_MAX_THREADS", threads.to_string()).output().unwrap(), 0);
        project.result("summary.csv")
    };
    for size in
        ["runs=30000 --set data.simulate.series=1", "runs=3 --set data.simulate.series=10000"]
    {
        assert_eq!(summary(size, 1), summary(size, 7));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn polars_keeps_to_the_threads() {
    // The table is longer than a pipe, so the program waits with its threads alive.
    let project =
        Project::new(&STUDY.replace("metrics: [", "tables: {t: {metric: bias}}\nmetrics: [bias, "));
    let line = "reproduce s --threads 1 --set data.simulate.steps=3000 --set runs=2";
    let mut child =
        project.command(line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    std::io::Read::read_exact(child.stdout.as_mut().unwrap(), &mut [0]).unwrap();
    let tasks = fs::read_dir(format!("/proc/{}/task", child.id())).unwrap();
    let names = tasks.map(|task| fs::read_to_string(task.unwrap().path().join("comm")).unwrap());
    let of_polars = names.filter(|name| name.starts_with("polars")).count();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(of_polars, 1);
}
