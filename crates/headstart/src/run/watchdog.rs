//! Ending a trial's processes when the run itself is killed.
//!
//! No code of ours runs after `kill -9`. So a small shell waits on a pipe from us, which the system closes however we end.

use std::io::{Cursor, Write};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use nix::unistd::{setsid, write};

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

    /// Has the `trial` lead a session of its own, by which all that it starts can be told from other processes.
    ///
    /// The trial itself gives its id, before its program starts. We could be killed before we had told it.
    pub fn watch(&self, trial: &mut Command) {
        let Some(pipe) = self.0.stdin.as_ref().map(AsRawFd::as_raw_fd) else { return };
        let announce = move || {
            let mut line = Cursor::new([0; 16]);
            writeln!(line, "{}", setsid()?)?;
            // SAFETY: the trial is started while this watchdog lives, so it has a copy of the open pipe.
            write(unsafe { BorrowedFd::borrow_raw(pipe) }, &line.get_ref()[..line.position() as usize])?;
            Ok(())
        };
        // SAFETY: the closure allocates nothing and makes two system calls, which is safe between fork and exec.
        unsafe { trial.pre_exec(announce) };
    }

    pub fn dismiss(&mut self) {
        // A watchdog that someone has killed need not be told.
        self.0.stdin.iter_mut().for_each(|pipe| _ = pipe.write_all(b"\n"));
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        self.0.wait().ok();
    }
}
