//! Ending a trial's processes when the run itself is killed.
//!
//! No code of ours runs after `kill -9`. So a small shell waits on a pipe from us, which the system closes however we end.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

/// It reads the trial's id, and then either a line that dismisses it or the pipe's end. Programs such as `timeout` leave
/// the trial's process group, but stay in its session.
const SCRIPT: &str = r#"trap '' HUP INT TERM
read -r trial || exit
read -r dismissed && exit
kill -s KILL -- "-$trial"
pkill -KILL -s "$trial""#;

/// Dropping it kills what is left of the trial that it watches, unless it was dismissed.
pub struct Watchdog(Child);

impl Watchdog {
    pub fn start() -> std::io::Result<Self> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SCRIPT]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        // A signal to the run's whole process group must not reach it.
        shell.process_group(0).spawn().map(Self)
    }

    fn tell(&mut self, line: &str) {
        // A watchdog that someone has killed cannot be told, and the trial can go on without it.
        self.0.stdin.iter_mut().for_each(|pipe| _ = pipe.write_all(format!("{line}\n").as_bytes()));
    }

    /// Gives it the `trial`, which leads a session of its own.
    pub fn watch(&mut self, trial: &Child) {
        self.tell(&trial.id().to_string());
    }

    pub fn dismiss(&mut self) {
        self.tell("");
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        self.0.wait().ok();
    }
}
