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

impl dyn Monitor + '_ {
    /// Fails with [`Error::Interrupted`] if the work is to stop.
    pub fn check(&self) -> Result<()> {
        if self.interrupted() { Err(Error::Interrupted) } else { Ok(()) }
    }
}
