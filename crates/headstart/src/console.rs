//! Notes and progress bars on stderr. Nothing is coloured.

use std::collections::HashSet;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use headstart_support::names::printable;
use indicatif::{ProgressBar, ProgressStyle};

/// Work shorter than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Console {
    state: Mutex<State>,
    pub stopping: AtomicBool,
}

#[derive(Default)]
struct State {
    said: HashSet<String>,
    /// The outermost stage under way, and when it began.
    stage: Option<(String, Instant)>,
    bar: Option<ProgressBar>,
}

impl Console {
    /// Prints a line. A closed stderr is no reason to stop working.
    pub fn say(&self, text: &str) {
        let print = || text.lines().try_for_each(|line| writeln!(std::io::stderr(), "{}", printable(line))).ok();
        match &self.state.lock().unwrap_or_else(PoisonError::into_inner).bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        };
    }
}

impl bo::Monitor for Console {
    fn note(&self, text: &str) {
        let is_new = self.state.lock().unwrap_or_else(PoisonError::into_inner).said.insert(text.into());
        if is_new {
            self.say(&format!("note: {text}"));
        }
    }

    fn progress(&self, stage: &str, done: usize, total: usize) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let (current, start) = state.stage.get_or_insert_with(|| (stage.into(), Instant::now())).clone();
        if current != stage {
            return;
        }
        if done >= total {
            state.stage = None;
            state.bar.take().inspect(|bar| bar.finish_and_clear());
        } else if start.elapsed() > PATIENCE {
            let style = || {
                ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len}")
                    .unwrap_or_else(|_| ProgressStyle::default_bar())
            };
            let create =
                || ProgressBar::new(total as u64).with_message(current).with_style(style().progress_chars("=> "));
            state.bar.get_or_insert_with(create).set_position(done as u64);
        }
    }

    fn interrupted(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }
}
