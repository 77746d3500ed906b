//! Runs a study's jobs on rayon, and stores them as they finish.
//!
//! A run depends only on its cell's key and its numbers, so neither the threads nor the order nor
//! the machine can change a result.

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
    let changes = store.changes(gathered.study)?;
    if !fresh {
        store.load(gathered)?;
    }
    let missing: Vec<Job> =
        jobs.iter().copied().filter(|&job| gathered.get(job).is_none()).collect();
    let reused = if missing.len() < jobs.len() {
        format!("reused {} of {}, ", jobs.len() - missing.len(), count(jobs.len(), "run"))
    } else {
        String::new()
    };
    let why = if changes.is_empty() || missing.is_empty() {
        String::new()
    } else {
        format!(", because {} changed", changes.join(" and "))
    };
    note!("{}: {reused}{} to do{why}", gathered.study.name, count(missing.len(), "run"));
    execute(gathered, &missing, pool, Some(store))
}

fn execute(
    gathered: &mut Gathered,
    jobs: &[Job],
    pool: &ThreadPool,
    store: Option<&Store>,
) -> Result {
    let (study, threads) = (gathered.study, pool.current_num_threads());
    let width = study.runs_at_once(available_memory())?.clamp(1, threads);
    if width < threads.min(jobs.len()) {
        note!("{}: to fit in memory, only {} at a time", study.name, count(width, "run"));
    }
    let by_cell = jobs.chunk_by(|a, b| a.0 == b.0);
    let batches: Vec<&[Job]> = by_cell
        .flat_map(|jobs| jobs.chunks((BATCH / study.cost(&study.cells[jobs[0].0])).ceil() as usize))
        .collect();
    let (next, (sender, receiver)) = (AtomicUsize::new(0), mpsc::channel());
    // With few runs at a time, the idle threads help with their blocks.
    let parallel = threads > 1 && (width < threads || batches.len() < 4 * threads);
    let (next, batches, is_over) = (&next, &batches, &AtomicBool::new(false));
    pool.in_place_scope(|scope| {
        for sender in vec![sender; width] {
            scope.spawn(move |_| {
                while let Some(batch) = batches.get(next.fetch_add(1, Relaxed)) {
                    let records = batch.iter().map(|&job| {
                        let run = (&study.cells[job.0], job.1);
                        (job, Record::for_study(study, run, parallel, &|| is_over.load(Relaxed)))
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

fn collect(
    gathered: &mut Gathered,
    jobs: &[Job],
    receiver: Receiver<Vec<(Job, Record)>>,
    store: Option<&Store>,
) -> Result {
    let study = gathered.study;
    let costs: Vec<f64> = study.cells.iter().map(|cell| study.cost(cell)).collect();
    let (total, mut done) = (jobs.iter().map(|job| costs[job.0]).sum::<f64>(), 0.0);
    let _signals = store.map(|_| study.host.defer_signals());
    let (mut progress, mut unsaved) = (Progress::new(&study.name), Vec::new());
    let (start, mut saved_at) = (Instant::now(), Duration::ZERO);
    loop {
        let received = receiver.recv_timeout(Duration::from_millis(50));
        let finished = matches!(received, Err(RecvTimeoutError::Disconnected));
        for (job, record) in received.into_iter().chain(receiver.try_iter()).flatten() {
            gathered.set(job, record);
            unsaved.push(job);
            done += costs[job.0];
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
        if finished || stopped {
            return if stopped { Err(Error::Stopped) } else { Ok(()) };
        }
        progress.show(done / total);
    }
}
