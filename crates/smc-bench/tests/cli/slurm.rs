//! Submitting to sites that differ, with stand-ins for `sbatch` and `squeue`. `.ci/slurm` has the real ones.

use crate::*;

/// Queues jobs from 101 on, as lines of `queue`. It first runs `site-sbatch`, which may refuse or
/// change the `answer`.
const SBATCH: &str = r#"#!/bin/bash
cd "$(dirname "$0")"
job=$((101 + $(wc -l < calls))) answer=$((101 + $(wc -l < calls))) status=0
name=$(printf '%s\n' "$@" | sed -n 's/^--job-name=//p; s/^-J//p' | tail -1)
. ./site-sbatch
echo "$*" >> calls
echo "$job PENDING $name" >> queue
echo "$job ${!#}" >> scripts
echo "$answer"
exit $status
"#;

/// Like the real one, it heeds the user's variables and hides some partitions.
const SQUEUE: &str = r#"#!/bin/bash
cd "$(dirname "$0")"
. ./site-squeue
[[ $* != *%o* ]] || exec cat scripts
[[ $* == *--all* && -z $SQUEUE_PARTITION ]] || exit 0
if [[ $* == *--states=all* || $SQUEUE_STATES == all ]]; then cat queue; else grep PENDING queue; fi
exit 0
"#;

const RUN_TASKS: &str =
    "for task in 1 2; do SLURM_ARRAY_TASK_ID=$task sh results/runs/.pieces/s/slurm/task.sh; done";
const RUN_MERGE: &str = "sh results/runs/.pieces/s/slurm/merge.sh";

struct Site(Project);

impl Site {
    fn new(sbatch: &str, squeue: &str) -> Self {
        let project = Project::new(STUDY);
        let files =
            [("sbatch", SBATCH), ("squeue", SQUEUE), ("calls", ""), ("queue", ""), ("scripts", "")];
        for (name, text) in
            files.into_iter().chain([("site-sbatch", sbatch), ("site-squeue", squeue)])
        {
            project.write(&format!("bin/{name}"), text);
        }
        // Copies that this process never had open, so that no other test's fork holds them busy.
        project.shell(
            "cd bin; for name in sbatch squeue; do install $name new; mv new $name; done",
            0,
        );
        Self(project)
    }

    #[track_caller]
    fn submit(&self, variables: &str, flags: &str, status: i32) -> String {
        let tasks = if flags.contains("--tasks") { "" } else { "--tasks 2" };
        let line = format!(
            "PATH=$PWD/bin:$PATH {variables} smc-bench reproduce s --slurm {tasks} {flags}"
        );
        self.0.shell(&line, status).err
    }

    fn calls(&self) -> Vec<String> {
        self.0.read("bin/calls").lines().map(Into::into).collect()
    }

    fn end_jobs(&self, state: &str) {
        self.0.edit("bin/queue", "PENDING", state);
    }
}

#[test]
fn a_banner_hides_no_job() {
    for answer in [
        "Welcome; you have 12 hours left\\n$job",
        "2026\\n$job\\n7",
        "Submitted batch job $job",
        "queued as #$job",
    ] {
        let site = Site::new(&format!("answer=$(printf \"{answer}\")"), "");
        assert_has(&site.submit("", "", 0), &["as jobs 101, 102."]);
        assert_has(&site.submit("", "", 0), &["still in the queue"]);
        assert_eq!(site.calls().len(), 2);
        assert_has(&site.calls()[1], &["--dependency=afterok:101 "]);
    }
}

#[test]
fn jobs_are_followed_on_the_cluster_that_took_them() {
    let site = Site::new("answer=\"$job;beta\"", "[[ $* == *--clusters=beta* ]] || exit 0");
    site.submit("", "--sbatch=--clusters=alpha,beta", 0);
    assert_has(&site.calls()[1], &["afterok:101 --kill-on-invalid-dep=yes --clusters=beta"]);
    assert_has(&site.submit("", "", 0), &["still in the queue"]);
}

#[test]
fn the_users_settings_of_squeue_change_nothing() {
    let site = Site::new("", "");
    site.submit("", "", 0);
    assert_has(&site.submit("SQUEUE_PARTITION=other", "", 0), &["still in the queue"]);
    site.end_jobs("CANCELLED");
    assert_has(&site.submit("SQUEUE_STATES=all", "", 0), &["submitted 2 of 2 tasks"]);
}

#[test]
fn a_lost_answer_queues_nothing_twice() {
    let site = Site::new("((job > 101)) || answer='Socket timed out' status=1", "");
    assert_has(&site.submit("", "", 1), &["refused the tasks", "timed out"]);
    assert_has(&site.submit("", "", 0), &["submitted the merge, so the jobs are 101, 102"]);
    assert_eq!(site.calls().len(), 2);
}

#[test]
fn a_lost_answer_queues_nothing_twice_whatever_the_name_and_the_cluster() {
    let on_beta = "[[ $* == *--clusters=*beta* ]] || exit 0";
    for (flags, squeue, lost) in [
        ("--sbatch=--job-name=mine", "", 101),
        ("--sbatch=--job-name=mine", "", 102),
        ("--sbatch=-Jmine", "[[ $* != *%o* ]] || exit 0", 101),
        ("--sbatch=-Jmine", "[[ $* != *%o* ]] || exit 0", 102),
        ("--sbatch=--clusters=alpha,beta", on_beta, 101),
    ] {
        let site = Site::new(&format!("((job != {lost})) || answer='timed out' status=1"), squeue);
        site.submit("", flags, 1);
        site.submit("", flags, 0);
        assert_has(&site.submit("", flags, 0), &["jobs 101, 102 are still in the queue"]);
        assert_eq!(site.calls().len(), 2, "{flags}");
        assert!(squeue != on_beta || site.calls()[1].contains("dep=yes --clusters=beta"));
    }
}

#[test]
fn after_a_true_refusal_neither_a_namesake_nor_a_misspelt_cluster_stands_in_the_way() {
    let refuse = "[[ $* != *typo* ]] || { echo no such thing >&2; exit 1; }";
    for mistake in ["--partition typo", "--sbatch=--clusters=typo"] {
        let site = Site::new(refuse, refuse);
        site.0.write("bin/queue", "7 PENDING mine\n");
        site.0.write("bin/scripts", "7 /another/study/task.sh\n");
        site.submit("", &format!("--sbatch=--job-name=mine {mistake}"), 1);
        assert_has(&site.submit("", "--sbatch=--job-name=mine", 0), &["as jobs 101, 102."]);
    }
}

#[test]
fn jobs_do_not_inherit_the_limits_of_the_job_that_submits_them() {
    let site = Site::new("env | grep ^SLURM_ >> inherited", "");
    let inside = "SLURM_MEM_PER_NODE=500 SLURM_MEM_PER_CPU=9 SLURM_CPUS_ON_NODE=1 SLURM_CONF=site";
    site.submit(inside, "--sbatch=--mem-per-cpu=2G", 0);
    assert_eq!(site.0.read("bin/inherited"), "SLURM_CONF=site\n".repeat(2));
}

#[test]
fn a_refused_merge_is_said_and_then_submitted_alone() {
    let site = Site::new("[[ $* != *--mem=9T* ]] || { echo no such node >&2; exit 1; }", "");
    let said = site.submit("", "--merge-mem 9T --wait", 1);
    assert_has(&said, &["refused the merge: no such node", "queued as job 101"]);
    site.submit("", "--merge-mem 1G", 0);
    assert_eq!(site.calls().len(), 2);
    assert_has(&site.calls()[1], &["--mem=1G", "afterok:101"]);
}

#[test]
fn a_silent_controller_gets_no_second_array() {
    let site = Site::new("", "echo Socket timed out >&2; exit 1");
    site.submit("", "", 0);
    assert_has(&site.submit("", "", 1), &["timed out", "may still be running"]);
    assert_eq!(site.calls().len(), 2);
}

#[test]
fn waiting_outlasts_timeouts_and_stands_in_no_jobs_way() {
    // The jobs run while the program is asking for their status.
    let squeue = format!(
        "echo >> asked; case $(wc -l < asked) in\n\
         1) (cd ..; {RUN_TASKS}; {RUN_MERGE}) > ran 2>&1 ;;\n\
         2|3) echo Socket timed out >&2; exit 1 ;;\n\
         *) : > queue ;;\nesac"
    );
    let site = Site::new("", &squeue);
    site.submit("", "", 0);
    assert_has(&site.submit("", "--wait", 0), &["asked again", "merged into"]);
    assert_has(&site.0.read("bin/ran"), &["report.html"]);
}

#[test]
fn waiting_reports_only_failures_that_happened() {
    // Slurm has forgotten the jobs, and their files show a while later.
    let late =
        format!(": > queue; mkdir once && (cd ..; sleep 1; {RUN_TASKS}; {RUN_MERGE}) &> ran &");
    let site = Site::new("", &late);
    assert_has(&site.submit("", "--wait", 0), &["merged into"]);

    let site = Site::new("", "sed -i s/PENDING/TIMEOUT/ queue");
    assert_has(&site.submit("", "--wait", 1), &["did not finish: 1, 2 (Slurm says TIMEOUT)"]);
    site.0.shell(RUN_TASKS, 0);
    assert_has(&site.submit("", "--wait", 1), &["submitted 0 of 2", "the merge failed"]);
}

#[test]
fn shards_of_another_submission_are_kept_until_clean() {
    let site = Site::new("", "");
    site.0.run("reproduce s --shard 1/3 --out elsewhere", 0);
    site.0.shell("mkdir -p results/runs; cp elsewhere/s.shard-1-of-3 results/runs", 0);
    site.submit("", "", 0);
    site.0.shell(&format!("{RUN_TASKS}; {RUN_MERGE}"), 0);
    let compare = "cmp -s elsewhere/s.shard-1-of-3 results/runs/.pieces/s/s.shard-1-of-3.*";
    site.0.shell(compare, 0);
    site.0.shell(&format!("smc-bench clean --old; {compare}"), 2);
}

#[test]
fn other_options_reach_sbatch() {
    let site = Site::new("", "");
    let flags = "--throttle 1 --sbatch --qos=long --sbatch=--mem-per-cpu=1G --time 5 \
                 --merge-time 9 --merge-mem 2G --merge-sbatch=--partition=big";
    site.submit("", flags, 0);
    let calls = site.calls();
    assert_has(
        &calls[0],
        &["--array=1-2%1", "--qos=long", "--mem-per-cpu=1G", "--time=5", "--open-mode=append"],
    );
    assert_has(&calls[1], &["--qos=long", "--time=9", "--mem=2G", "--partition=big"]);
    assert!(!calls[0].contains("big") && !calls[1].contains("per-cpu"));
    assert_has(&site.submit("", "--sbatch=--array=1-5", 2), &["--throttle"]);
    assert_has(&site.submit("", "--sbatch '--qos long'", 2), &["as one word"]);
    assert_has(&site.submit("", "--mem lots", 2), &["--mem", "as in 4G"]);
    assert_has(&site.submit("", "--time 2h", 2), &["--time", "as in 2:00:00"]);
    site.end_jobs("CANCELLED");
    assert_has(&site.submit("", "--mem 1K", 2), &["--mem"]);
    assert_has(&site.submit("", "--tasks 500", 0), &["submitted 128 of 128 tasks"]);
}

#[test]
fn a_task_is_charged_its_share_and_the_merge_the_whole() {
    let site = Site::new("", "");
    let large = "--set data.simulate.series=5e6 --set runs=1 --time 1";
    site.submit("SMC_MEMORY_MB=100", &format!("{large} --tasks 1000 --mem 4G"), 0);
    let calls = site.calls();
    assert_has(&calls[0], &["--array=1-1000", "--mem=4G", "--time=1 "]);
    let asked = |flag: &str| -> f64 {
        let value = calls[1].split(' ').find_map(|word| word.strip_prefix(flag)).unwrap();
        value.trim_end_matches('M').parse().unwrap()
    };
    // The results of twenty million runs alone take 8 GB.
    assert!(asked("--mem=") > 8000.0 && asked("--time=") > 1.0, "{}", calls[1]);
    site.end_jobs("CANCELLED");
    assert_has(&site.submit("", &format!("{large} --mem 4G"), 2), &["a shard's", "--tasks"]);
    assert_has(&site.submit("", &format!("{large} --merge-mem 4G"), 2), &["--merge-mem"]);

    let task = "SLURM_MEM_PER_NODE=1 smc-bench reproduce s --set data.simulate.series=5e6 --set runs=1 --shard 7";
    assert_has(&site.0.shell(&format!("{task}/100000"), 0).err, &["200 runs to do"]);
    assert_has(&site.0.shell(&format!("{task}/1000"), 2).err, &["20000 runs need"]);
}

#[test]
fn the_scripts_of_a_dry_run_work_with_awkward_paths() {
    let project = Project::new(STUDY);
    let mut command =
        project.command("reproduce s --slurm --dry-run --tasks 2 --partition long --mem 1G --out");
    let said = ended(
        command.arg("it's $(touch oops)").args(["--set", "title=a \"b\" `c`"]).output().unwrap(),
        0,
    );
    assert_has(&said.out, &["--array=1-2", "--partition=long", "--mem=1G", "--dependency=afterok"]);
    assert!(!project.path("it's $(touch oops)").exists());
    let scripts: Vec<&str> = said
        .out
        .split("#!/bin/sh")
        .skip(1)
        .map(|part| part.split("\nsbatch").next().unwrap())
        .collect();
    (1..=2).for_each(|task| {
        drop(project.shell(&format!("SLURM_ARRAY_TASK_ID={task}{}", scripts[0]), 0))
    });
    project.write("it's $(touch oops)/.pieces/s/slurm/merge.log", "");
    project.shell(scripts[1], 0);
    assert_has(&project.read("it's $(touch oops)/s/report.html"), &["a &quot;b&quot; `c`"]);
    assert!(!project.path("oops").exists());
}
