//! Keeping the notes of work that runs side by side in a fixed order.

use std::sync::{Mutex, PoisonError};

use gp_tensor::optim::in_parallel;

use crate::{Monitor, Options, Result};

/// Passes on progress and interruptions, and holds notes back.
struct HeldNotes<'a> {
    monitor: &'a dyn Monitor,
    notes: Mutex<Vec<String>>,
}

impl Monitor for HeldNotes<'_> {
    fn note(&self, text: &str) {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).push(text.into());
    }

    fn progress(&self, stage: &str, done: usize, total: usize) {
        self.monitor.progress(stage, done, total);
    }

    fn interrupted(&self) -> bool {
        self.monitor.interrupted()
    }
}

/// The `work` on each of `count` jobs, side by side. Their notes, and the first error, come in the order of the jobs.
pub(super) fn with_ordered_notes<T: Send>(
    count: usize,
    options: &Options,
    work: impl Fn(usize, &dyn Monitor) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let monitor = &*options.monitor;
    // A single job has no order to keep, so its notes need not wait for its end.
    if count == 1 {
        return Ok(vec![work(0, monitor)?]);
    }
    let Ok(finished) = in_parallel(&options.compute, &Vec::from_iter(0..count), |&job| {
        let held = HeldNotes { monitor, notes: Mutex::default() };
        let result = work(job, &held);
        Ok::<_, std::convert::Infallible>((held.notes.into_inner().unwrap_or_else(PoisonError::into_inner), result))
    });
    let announce = |(notes, result): (Vec<String>, Result<T>)| {
        notes.iter().for_each(|note| monitor.note(note));
        result
    };
    finished.into_iter().map(announce).collect()
}
