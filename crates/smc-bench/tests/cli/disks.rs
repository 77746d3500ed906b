//! Disks that several machines share, that fill up, or that hold links and pipes.

use std::time::{Duration, SystemTime};

use crate::*;

/// How a process on another machine starts the names of its files.
const ELSEWHERE: &str = "0123456789abcdef-4242-1-abcdef";

fn age(project: &Project, name: &str, seconds: u64) {
    let time = SystemTime::now() - Duration::from_secs(seconds);
    fs::File::open(project.path(name)).unwrap().set_modified(time).unwrap();
}

/// Runs `line` with a library that replaces functions of the C library.
pub(crate) fn with_library(project: &Project, code: &str, line: &str, status: i32) -> Said {
    project.write("fault.c", code);
    project.shell(
        &format!("cc -shared -fPIC fault.c -o fault.so; LD_PRELOAD=$PWD/fault.so {line}"),
        status,
    )
}

#[cfg(target_os = "linux")]
#[test]
fn a_quota_that_shows_only_at_a_sync_or_a_close_loses_nothing() {
    let project = Project::new(STUDY);
    project.shell("smc-bench reproduce s; smc-bench bless", 0);
    let kept = || [project.result("runs.csv"), project.read("results/baselines/s/baseline.json")];
    let good = kept();
    for call in ["fsync", "close"] {
        let code = format!(
            "#include <errno.h>\n#include <fcntl.h>\n#include <sys/syscall.h>\n#include <unistd.h>\n\
             int {call}(int file) {{\n\
                 int written = lseek(file, 0, SEEK_CUR) > 1000 && (fcntl(file, F_GETFL) & O_ACCMODE);\n\
                 int status = syscall(SYS_{call}, file);\n\
                 return written ? (errno = EDQUOT, -1) : status;\n}}"
        );
        for command in ["reproduce s --set runs=15", "bless --set runs=15", "schema > schema.json"]
        {
            let said = with_library(&project, &code, &format!("smc-bench {command}"), 1);
            assert_has(&said.err, &["cannot write", "uota"]);
        }
        assert_eq!(kept(), good);
    }
}

#[test]
fn a_process_on_another_machine_is_known_by_its_touch() {
    let project = Project::new(STUDY);
    let claim = format!("results/runs/.pieces/s/claims/{ELSEWHERE}..shard-1-of-2");
    project.write(&claim, "process 4242 on node7");
    let beside = |command: &str, status| {
        let beat =
            format!("while sleep 0.1; do touch {claim}; done &> /dev/null & trap \"kill $!\" EXIT");
        project.shell(&format!("{beat}; smc-bench {command}"), status).err
    };
    for command in ["clean", "reproduce s --shard 1/2"] {
        assert_has(&beside(command, 1), &["another process", "4242 on node7"]);
    }
    beside("reproduce s --shard 2/2", 0);
    age(&project, &claim, 3600);
    assert_has(&project.run("reproduce s", 0).err, &["reused 64 of 128"]);
    assert_eq!(fs::read_dir(project.path(&claim).parent().unwrap()).unwrap().count(), 0);
}

#[test]
fn unfinished_files_of_others_stay_until_they_are_surely_abandoned() {
    let project = Project::new(STUDY);
    let unfinished = [".pieces/s", "s", "."]
        .map(|folder| format!("results/runs/{folder}/.unfinished-{ELSEWHERE}"));
    project.write(&unfinished[0], "half a piece");
    project.write(&format!("{}/new/runs.csv", unfinished[1]), "half a table");
    project.write(&unfinished[2], "half a shard");
    project.shell("smc-bench reproduce s; smc-bench clean", 0);
    assert!(unfinished.iter().all(|name| project.path(name).exists()));
    unfinished.iter().for_each(|name| age(&project, name, 2 * 86400));
    project.run("reproduce s", 0);
    assert!(unfinished.iter().all(|name| !project.path(name).exists()));
}

#[test]
fn a_damaged_piece_is_warned_of_once() {
    let project = Project::new(STUDY);
    project.run("reproduce s --set runs=2", 0);
    project.shell("truncate -s -5 results/runs/.pieces/s/*.piece", 0);
    assert_has(&project.run("reproduce s", 0).err, &["damaged", "128 runs to do"]);
    assert!(!project.run("reproduce s", 0).err.contains("damaged"));
}

#[test]
fn shards_of_many_series_reuse_any_earlier_runs_and_merge_to_the_same_bytes() {
    let project =
        Project::new(&STUDY.replace("series: 2", "series: 23").replace("runs: 16", "runs: 3"));
    project.run("reproduce s --out whole", 0);
    project.shell("for part in 1 2 3 4 5; do smc-bench reproduce s --shard $part/5; done", 0);
    project.run("merge results/runs", 0);
    assert_eq!(project.result("runs.csv"), project.read("whole/s/runs.csv"));
    assert_eq!(project.shell("ls results/runs/.pieces/s/*.piece", 0).out.lines().count(), 5);
    for out in ["whole", "results/runs"] {
        assert_has(
            &project.run(&format!("reproduce s --shard 2/3 --out {out}"), 0).err,
            &[" 0 runs to do"],
        );
    }
}

#[test]
fn a_summary_goes_through_a_link_or_a_pipe() {
    let project = Project::new(STUDY);
    project.shell("smc-bench bless; ln -s real.md link.md; smc-bench check --markdown link.md", 0);
    assert!(project.path("link.md").is_symlink());
    assert_has(&project.read("real.md"), &["| identical"]);
    assert_has(
        &project.run("check --markdown /dev/stdout", 0).out,
        &["s: identical", "| identical"],
    );
    project.shell("mkfifo pipe; cat pipe > piped.md & smc-bench check --markdown pipe; wait", 0);
    assert_eq!(project.read("piped.md"), project.read("real.md"));
}

#[test]
fn shards_of_version_2_keep_their_warnings() {
    let project = Project::new(STUDY);
    let shards = workspace().join("crates/smc-bench/tests/fixtures/version-2/shards");
    let said = ended(project.command("merge --out merged").arg(shards).output().unwrap(), 0);
    assert_eq!(rows(&project.read("merged/warned/runs.csv")).len(), 4);
    assert_has(&said.err, &["warning: warned:"]);
}

#[test]
fn a_front_gives_its_own_program_and_way_to_stop() {
    let project = Project::new(STUDY);
    let run = |module: &str, stop: bool| {
        project.write("module.so", module);
        let harness = smc_bench::Harness::new()
            .with_root(project.path(""))
            .with_program(project.path("module.so"), ["/usr/bin/python3", "-m", "smc_bench"]);
        harness.with_stop(move || stop).run_for_status(["smc-bench", "reproduce", "s"])
    };
    assert_eq!([run("abc", true), run("abc", false)], [130, 0]);
    // The start of the SHA-256 of "abc".
    assert_has(&project.result("provenance.json"), &["\"build\": \"ba7816bf8f01cfea\""]);
}
