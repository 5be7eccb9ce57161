//! How long work reports to its caller.

use crate::{Error, Result};

/// Receives notes and progress, and can stop the work. It may be called from several threads.
pub trait Monitor: Send + Sync {
    /// Something the user should know, such as an approximation that was made.
    fn note(&self, _text: &str) {}

    /// `done` of `total` steps of `stage` are finished.
    fn progress(&self, _stage: &str, _done: usize, _total: usize) {}

    /// Whether to stop with [`Error::Interrupted`]. It is asked once per optimiser step.
    fn interrupted(&self) -> bool {
        false
    }
}

/// Hears nothing and never interrupts.
#[derive(Clone, Copy, Debug)]
pub struct Silent;

impl Monitor for Silent {}

pub(crate) fn check(monitor: &dyn Monitor) -> Result<()> {
    if monitor.interrupted() { Err(Error::Interrupted) } else { Ok(()) }
}
