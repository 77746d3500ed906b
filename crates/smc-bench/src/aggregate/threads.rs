//! Keeps polars within `--threads`.

/// Polars starts its own threads, once, and the first limit holds for the whole process.
///
/// Its only setting is `POLARS_MAX_THREADS`, and a program with threads cannot safely change its
/// environment. Without that, polars counts the cores that the thread which first asks may use. So
/// a thread that may use just so many asks first.
#[cfg(target_os = "linux")]
pub(crate) fn limit_threads(threads: usize) {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

    let ask = move || {
        let allowed = sched_getaffinity(None)?;
        let mut chosen = CpuSet::new();
        let cores = (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core));
        cores.take(threads).for_each(|core| chosen.set(core));
        sched_setaffinity(None, &chosen).map(|()| polars_config::config().max_threads())
    };
    // If this fails, polars takes a thread for each core, which changes no result.
    let _ = std::thread::Builder::new().spawn(ask).map(std::thread::JoinHandle::join);
}

/// Elsewhere only `POLARS_MAX_THREADS` limits it.
#[cfg(not(target_os = "linux"))]
pub(crate) fn limit_threads(_: usize) {}
