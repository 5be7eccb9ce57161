//! What a run asks of the operating system.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use bo::Monitor;

use crate::console::Console;

/// Makes Ctrl-C, SIGTERM and a hang-up stop the run. A hang-up that is being ignored, as under `nohup`, stays so.
pub fn stop_on_signals(console: &Arc<Console>) {
    #[cfg(unix)]
    use nix::sys::signal::{SigHandler, Signal, signal};
    // SAFETY: ignoring a signal installs no code.
    #[cfg(unix)]
    let ignore_hang_up = || unsafe { signal(Signal::SIGHUP, SigHandler::SigIgn) };
    #[cfg(unix)]
    let was_ignored = ignore_hang_up().is_ok_and(|before| matches!(before, SigHandler::SigIgn));

    let flag = console.clone();
    if ctrlc::set_handler(move || flag.stopping.store(true, Ordering::Relaxed)).is_err() {
        console.note("Ctrl-C cannot be caught in this process, so it will not wait for the trials to stop");
    }
    #[cfg(unix)]
    if was_ignored {
        ignore_hang_up().ok();
    }
}

/// Raises the limit on open files if so many `workers` need that. If it cannot, the trial that lacks one says so.
#[cfg(unix)]
pub fn allow_files_for(workers: u16) {
    use nix::sys::resource::{Resource, getrlimit, rlim_t, setrlimit};
    // Each has two pipes, two logs and its watchdog's pipe.
    let needed = 5 * rlim_t::from(workers) + 64;
    if let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE)
        && soft < needed
    {
        setrlimit(Resource::RLIMIT_NOFILE, needed.min(hard), hard).ok();
    }
}

#[cfg(not(unix))]
pub fn allow_files_for(_: u16) {}
