//! Spreading one op's jobs over the CPU's threads.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};

/// Arithmetic below which waking another thread costs more than it saves.
const PARALLEL_FLOPS: usize = 1 << 21;

thread_local! {
    /// Whether this thread is the caller of [`run_jobs`], and at work on one of its jobs.
    static IS_IN_JOB: Cell<bool> = const { Cell::new(false) };
}

/// A caller on a worker thread or inside a job has already divided its work, and keeps it in that core's cache.
pub fn worth_threads(flops: usize) -> bool {
    flops >= PARALLEL_FLOPS && rayon::current_thread_index().is_none() && !IS_IN_JOB.get()
}

/// The results of `work` on `jobs`, in order. Together they take about `flops`.
///
/// The caller takes jobs too. An op lasts about a millisecond, so handing all of it to sleeping threads and then being
/// woken in turn would be a large part of its time.
pub fn run_jobs<J: Send, R: Send>(jobs: impl Iterator<Item = J>, flops: usize, work: impl Fn(J) -> R + Sync) -> Vec<R> {
    let jobs: Vec<J> = jobs.collect();
    if jobs.len() < 2 || !worth_threads(flops) {
        return jobs.into_iter().map(work).collect();
    }

    let helpers = rayon::current_num_threads().min(jobs.len()) - 1;
    let mut results: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
    let queue = Mutex::new(jobs.into_iter().zip(&mut results));
    // The caller takes from the front and the helpers from the back, so that in op after op the same rows go to the
    // same core.
    let drain = |from_front: bool| loop {
        let mut waiting = queue.lock().unwrap_or_else(PoisonError::into_inner);
        let Some((job, result)) = (if from_front { waiting.next() } else { waiting.next_back() }) else { break };
        drop(waiting);
        *result = Some(work(job));
    };
    rayon::in_place_scope(|scope| {
        (0..helpers).for_each(|_| scope.spawn(|_| drain(false)));
        IS_IN_JOB.set(true);
        drain(true);
        IS_IN_JOB.set(false);
    });
    drop(queue);
    results.into_iter().flatten().collect()
}
