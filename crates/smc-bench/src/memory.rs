//! How much memory this process may use.

use std::fs;

/// The bytes that this process may still use: the least that the system, its control group, its own
/// limit and `SMC_MEMORY_MB` allow. Where none is known, 16 GB is assumed.
pub(crate) fn available_memory() -> f64 {
    let number = |file: &str, label: &str| -> Option<f64> {
        fs::read_to_string(file)
            .ok()?
            .lines()
            .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
    };
    let group = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = std::path::Path::new(
        group.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/"),
    );
    let limits = [
        number("/proc/meminfo", "MemAvailable:").map(|kilobytes| 1024.0 * kilobytes),
        number("/proc/self/limits", "Max address space"),
        number("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        std::env::var("SMC_MEMORY_MB")
            .ok()
            .and_then(|text| text.trim().parse().ok())
            .map(|megabytes: f64| 1e6 * megabytes),
    ];
    let groups = group
        .ancestors()
        .map(|folder| number(&format!("/sys/fs/cgroup{}/memory.max", folder.display()), ""));
    limits.into_iter().chain(groups).flatten().reduce(f64::min).unwrap_or(16e9)
}
