//! How much memory this process may use.

use std::path::Path;

/// The bytes that this process may still use: the least that the system, its control groups, its
/// own limit, its Slurm job and `SMC_MEMORY_MB` allow. Where none is known, 16 GB is assumed.
pub(crate) fn available_memory() -> f64 {
    least_limit(&|path| std::fs::read_to_string(path).ok(), &|name| std::env::var(name).ok())
}

type Lookup<'a> = &'a dyn Fn(&str) -> Option<String>;

fn least_limit(file: Lookup, variable: Lookup) -> f64 {
    let number = |path: &str, label: &str| -> Option<f64> {
        let value = |line: &str| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok();
        file(path)?.lines().find_map(value)
    };
    let setting = |name: &str| variable(name)?.trim().parse::<f64>().ok();
    let per_cpu = setting("SLURM_MEM_PER_CPU").zip(setting("SLURM_CPUS_ON_NODE"));
    // Slurm may enforce these by polling, and then no control group shows them. Zero is a whole node.
    let job = setting("SLURM_MEM_PER_NODE").or(per_cpu.map(|(each, cpus)| each * cpus));
    let mut limits = vec![
        number("/proc/meminfo", "MemAvailable:").map(|kibibytes| 1024.0 * kibibytes),
        number("/proc/self/limits", "Max address space"),
        job.filter(|&mebibytes| mebibytes > 0.0).map(|mebibytes| 1024.0 * 1024.0 * mebibytes),
        setting("SMC_MEMORY_MB").map(|megabytes| 1e6 * megabytes),
    ];
    // Each line is NUMBER:CONTROLLERS:PATH, and version 2 names no controller.
    for line in file("/proc/self/cgroup").unwrap_or_default().lines() {
        let (mount, limit, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("", "memory.max", group),
            [_, names, group] if names.split(',').any(|name| name == "memory") => {
                ("/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        limits.extend(Path::new(group).ancestors().map(|group| {
            number(&format!("/sys/fs/cgroup{mount}{}", group.join(limit).display()), "")
        }));
    }
    limits.into_iter().flatten().reduce(f64::min).unwrap_or(16e9)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(known: &[(&str, &str)]) -> f64 {
        let find = |name: &str| {
            known.iter().find(|(known, _)| *known == name).map(|(_, text)| text.to_string())
        };
        least_limit(&find, &find)
    }

    #[test]
    fn the_least_limit_counts_wherever_it_is_set() {
        let free = ("/proc/meminfo", "MemTotal: 9000000 kB\nMemAvailable: 8000000 kB\n");
        assert_eq!(limit(&[free, ("SLURM_MEM_PER_NODE", "0")]), 8.192e9);
        assert_eq!(limit(&[free, ("SLURM_MEM_PER_NODE", "500")]), 524_288_000.0);
        let per_cpu = [free, ("SLURM_MEM_PER_CPU", "100"), ("SLURM_CPUS_ON_NODE", "5")];
        assert_eq!(limit(&per_cpu), 524_288_000.0);
        let version_1 = [
            free,
            ("/proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_batch\n0::/\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("/sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1000\n"),
            ("/sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "3000\n"),
        ];
        assert_eq!(limit(&version_1), 3000.0);
        let version_2 = [
            free,
            ("/proc/self/cgroup", "0::/job/step\n"),
            ("/sys/fs/cgroup/job/step/memory.max", "max\n"),
            ("/sys/fs/cgroup/job/memory.max", "4000\n"),
        ];
        assert_eq!(limit(&version_2), 4000.0);
    }
}
