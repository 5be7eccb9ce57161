//! Notes and progress bars on stderr. Nothing is coloured.

use std::collections::HashSet;
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use headstart_support::names::printable;
use indicatif::{ProgressBar, ProgressStyle};

/// Work shorter than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);
/// How often a spinner moves.
const TICK: Duration = Duration::from_millis(100);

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
    /// Whether a spinner may fill the time without a bar, and that spinner.
    is_watched: bool,
    spinner: Option<ProgressBar>,
}

impl State {
    fn clear_spinner(&mut self) {
        self.spinner.take().inspect(|spinner| spinner.finish_and_clear());
    }
}

impl Console {
    /// Prints a line. A closed stderr is no reason to stop working.
    pub fn say(&self, text: &str) {
        let print = || text.lines().try_for_each(|line| writeln!(std::io::stderr(), "{}", printable(line))).ok();
        let state = self.state();
        match state.bar.as_ref().or(state.spinner.as_ref()) {
            Some(bar) => bar.suspend(print),
            None => print(),
        };
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Until [`Console::rest`], a terminal shows the time that has passed whenever there is no bar.
    pub fn watch(self: &Arc<Self>) {
        if !std::io::stderr().is_terminal() {
            return;
        }
        self.state().is_watched = true;
        let (console, start) = (self.clone(), Instant::now());
        let tick = move || {
            let mut state = console.state();
            if state.is_watched && state.bar.is_none() && start.elapsed() > PATIENCE {
                let stage = state.stage.as_ref().map_or("working", |(stage, _)| stage);
                let message = format!("{stage}, {} s", start.elapsed().as_secs());
                state.spinner.get_or_insert_with(ProgressBar::new_spinner).set_message(message);
            }
            state.bar.iter().chain(&state.spinner).for_each(ProgressBar::tick);
            state.is_watched
        };
        // Without a thread to spare, the work goes on unwatched.
        let watcher = std::thread::Builder::new().spawn(move || {
            while tick() {
                std::thread::sleep(TICK);
            }
        });
        drop(watcher);
    }

    /// Ends the watch, and leaves the terminal's line clear for results.
    pub fn rest(&self) {
        let mut state = self.state();
        state.is_watched = false;
        state.clear_spinner();
        state.bar.take().inspect(|bar| bar.finish_and_clear());
    }
}

impl bo::Monitor for Console {
    fn note(&self, text: &str) {
        let is_new = self.state().said.insert(text.into());
        if is_new {
            self.say(&format!("note: {text}"));
        }
    }

    fn progress(&self, stage: &str, done: usize, total: usize) {
        let mut state = self.state();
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
            state.clear_spinner();
            state.bar.get_or_insert_with(create).set_position(done as u64);
        }
    }

    fn interrupted(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }
}
