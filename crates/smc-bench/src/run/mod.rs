//! Runs a study's jobs on rayon, and stores them as they finish.
//!
//! A run depends only on its cell's key and its numbers, so neither the threads nor the order nor
//! the machine can change a result.

mod changes;
mod fitted;
mod piece;
mod progress;
mod record;
mod results;
mod retrace;
pub(crate) mod shard;
pub(crate) mod slurm;
mod store;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use rayon::ThreadPool;

use crate::console::count;
use crate::error::{Error, Result};
use crate::memory::available_memory;
use crate::plan::Study;
pub(crate) use fitted::ParameterRecord;
pub(crate) use progress::Progress;
pub(crate) use record::Record;
pub(crate) use results::{Gathered, Job, Results};
pub(crate) use retrace::{Retraced, trace};
pub(crate) use store::Store;

/// Short runs are handed out together, until they make about this many seconds.
const BATCH: f64 = 0.005;

/// Without a number, one thread for each core.
pub(crate) fn thread_pool(threads: Option<u16>) -> Result<ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    builder.build().map_err(|error| {
        Error::Failed(format!("cannot start the threads: {error}; lower --threads"))
    })
}

/// Runs a whole study, without storing anything.
pub(crate) fn afresh(study: &Study, pool: &ThreadPool) -> Result<Results> {
    let mut gathered = Gathered::new(study);
    let jobs = gathered.jobs();
    execute(&mut gathered, &jobs, pool, None)?;
    gathered.finish()
}

/// Runs those of `jobs` that the store does not have, unless `fresh`, and says what it reused.
pub(crate) fn resume(
    gathered: &mut Gathered,
    jobs: &[Job],
    pool: &ThreadPool,
    store: &Store,
    fresh: bool,
) -> Result {
    gathered.study.host.check_stop()?;
    let changes = changes::since_last_run(&store.last_run(), gathered.study)?;
    if !fresh {
        store.load(gathered)?;
    }
    let missing: Vec<Job> =
        jobs.iter().copied().filter(|&job| gathered.get(job).is_none()).collect();
    let mut plan = format!("{} to do", count(missing.len(), "run"));
    if missing.len() < jobs.len() {
        let reused = jobs.len() - missing.len();
        plan = format!("reused {reused} of {}, {plan}", count(jobs.len(), "run"));
    }
    if !changes.is_empty() && !missing.is_empty() {
        plan += &format!(", because {} changed", changes.join(" and "));
    }
    note!("{}: {plan}", gathered.study.name);
    execute(gathered, &missing, pool, Some(store))
}

/// Workers take batches in order and send back their records, which this thread collects.
fn execute(
    gathered: &mut Gathered,
    jobs: &[Job],
    pool: &ThreadPool,
    store: Option<&Store>,
) -> Result {
    let study = gathered.study;
    let threads = pool.current_num_threads();
    let workers = study.runs_at_once(available_memory())?.clamp(1, threads);
    if workers < threads.min(jobs.len()) {
        note!("{}: to fit in memory, only {} at a time", study.name, count(workers, "run"));
    }
    let mut batches: Vec<&[Job]> = Vec::new();
    for of_cell in jobs.chunk_by(|a, b| a.cell == b.cell) {
        let seconds = study.cost(&study.cells[of_cell[0].cell]);
        batches.extend(of_cell.chunks((BATCH / seconds).ceil() as usize));
    }
    // With few runs at a time, the idle threads help with their blocks.
    let parallel = threads > 1 && (workers < threads || batches.len() < 4 * threads);
    let batches = &batches;
    let next = &AtomicUsize::new(0);
    let is_over = &AtomicBool::new(false);
    let (sender, receiver) = mpsc::channel();
    pool.in_place_scope(|scope| {
        for sender in vec![sender; workers] {
            scope.spawn(move |_| {
                while let Some(batch) = batches.get(next.fetch_add(1, Relaxed)) {
                    let records = batch.iter().map(|&job| {
                        (job, Record::for_study(study, job, parallel, &|| is_over.load(Relaxed)))
                    });
                    if sender.send(records.collect()).is_err() {
                        break;
                    }
                }
            });
        }
        let outcome = collect(gathered, jobs, receiver, store);
        is_over.store(true, Relaxed);
        outcome
    })
}

/// Takes records until the workers end or a stop is asked for, and stores them now and then.
fn collect(
    gathered: &mut Gathered,
    jobs: &[Job],
    receiver: Receiver<Vec<(Job, Record)>>,
    store: Option<&Store>,
) -> Result {
    let study = gathered.study;
    let costs: Vec<f64> = study.cells.iter().map(|cell| study.cost(cell)).collect();
    let total: f64 = jobs.iter().map(|job| costs[job.cell]).sum();
    let mut done = 0.0;
    let _signals = store.map(|_| study.host.defer_signals());
    let mut progress = Progress::new(&study.name);
    let mut unsaved = Vec::new();
    let start = Instant::now();
    let mut saved_at = Duration::ZERO;
    loop {
        let received = receiver.recv_timeout(Duration::from_millis(50));
        let finished = matches!(received, Err(RecvTimeoutError::Disconnected));
        for (job, record) in received.into_iter().chain(receiver.try_iter()).flatten() {
            gathered.set(job, record);
            unsaved.push(job);
            done += costs[job.cell];
        }
        let stopped = study.host.check_stop().is_err();
        // A crash loses at most a twentieth of the time so far, and never more than a minute.
        let due = start.elapsed() - saved_at
            > (saved_at / 20).clamp(Duration::from_millis(200), Duration::from_secs(60));
        if let Some(store) = store.filter(|_| finished || stopped || due) {
            store.save(gathered, &unsaved)?;
            unsaved.clear();
            saved_at = start.elapsed();
        }
        if let Some(store) = store.filter(|_| stopped) {
            store.withdraw();
            progress.clear();
            note!(
                "{}: stopped. The finished runs are stored, and the same command goes on from \
                 there",
                study.name
            );
        }
        if stopped {
            return Err(Error::Stopped);
        }
        if finished {
            return Ok(());
        }
        progress.show(done / total);
    }
}
