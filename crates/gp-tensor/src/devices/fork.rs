//! A forked process inherits an open GPU without the threads that serve it, and would wait on them for ever.

use std::sync::OnceLock;

use crate::{Error, Result};

/// The process that first opened a GPU.
static OPENER: OnceLock<u32> = OnceLock::new();

#[cfg(feature = "wgpu")]
pub(super) fn note_opening() {
    OPENER.get_or_init(std::process::id);
}

/// Fails in a process that was forked from one with an open GPU. No GPU can be used there, whenever it was opened.
pub fn check_not_forked() -> Result<()> {
    if OPENER.get().is_none_or(|&opener| opener == std::process::id()) {
        return Ok(());
    }
    let reason = "this process was forked from one that had opened a GPU; spawn it instead, or use the CPU";
    Err(Error::NoDevice { device: "GPU", reason: reason.into() })
}
