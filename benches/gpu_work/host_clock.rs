//! The host's seconds, sampled with Linux's `perf` in user space.
//!
//! They include the driver's calls, but neither the threads on which a software adapter computes nor the time spent
//! waiting for them.

use std::collections::HashSet;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::process::{Child, Command, Stdio};

use crate::Outcome;

const SAMPLES_PER_SECOND: usize = 2000;
/// CubeCL's threads poll in these functions while the device is busy, so their CPU time would count the waiting.
const WAITING: [&str; 7] =
    ["sched_yield", "sleep", "park_timeout", "syscall", "clock_gettime", "errno_location", "asynccancel"];
/// They also spin, in short loops that are inlined all over. Those are known by x86's `pause` within so many bytes.
const PAUSE: [u8; 2] = [0xf3, 0x90];
const LOOP_BYTES: usize = 96;

/// Whether a `sample`, which is an address in this process and a function's name, was taken while waiting.
fn is_waiting(sample: &str, mut memory: &File) -> bool {
    let address = sample.split_whitespace().next().and_then(|hex| u64::from_str_radix(hex, 16).ok()).unwrap_or(0);
    let mut code = [0; 2 * LOOP_BYTES];
    let start = SeekFrom::Start(address.saturating_sub(LOOP_BYTES as u64));
    let is_read = memory.seek(start).and_then(|_| memory.read_exact(&mut code)).is_ok();
    (is_read && code.windows(2).any(|bytes| bytes == PAUSE)) || WAITING.iter().any(|name| sample.contains(name))
}

/// The main thread, and the first thread under each of burn's names.
///
/// A software driver's threads take the name of the thread that starts them, or have one of their own.
fn host_threads() -> Outcome<Vec<String>> {
    let threads =
        std::fs::read_dir("/proc/self/task")?.map(|entry| Ok(entry?.file_name().to_string_lossy().parse()?));
    let mut threads: Vec<u32> = threads.collect::<Outcome<_>>()?;
    threads.sort_unstable();
    let (mut names, mut hosts) = (HashSet::new(), Vec::new());
    for thread in threads {
        let name = std::fs::read_to_string(format!("/proc/self/task/{thread}/comm"))?;
        if (thread == std::process::id() || name.starts_with("DS")) && names.insert(name) {
            hosts.push(thread.to_string());
        }
    }
    Ok(hosts)
}

/// `perf` at work on the host's threads.
pub struct HostClock {
    perf: Child,
    folder: tempfile::TempDir,
}

impl HostClock {
    /// `perf` records for as long as its `cat` runs, whose echo shows that it has begun.
    pub fn start() -> Outcome<Self> {
        let (folder, rate, threads) = (tempfile::tempdir()?, SAMPLES_PER_SECOND.to_string(), host_threads()?.join(","));
        let mut perf = Command::new("perf")
            .args(["record", "-qN", "-e", "cpu-clock:u", "-o", "perf.data", "-F", &rate, "-t", &threads, "--", "cat"])
            .current_dir(&folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .map_err(|error| format!("cannot start `perf`: {error}"))?;
        perf.stdin.as_mut().ok_or("no pipe to `perf`")?.write_all(b"\n")?;
        perf.stdout.as_mut().ok_or("no pipe from `perf`")?.read_exact(&mut [0])?;
        Ok(Self { perf, folder })
    }

    /// The seconds of work since the start.
    pub fn stop(mut self) -> Outcome<f64> {
        self.perf.wait()?;
        let script = ["script", "-i", "perf.data", "-F", "ip,sym"];
        let samples = Command::new("perf").args(script).current_dir(&self.folder).output()?;
        if !samples.status.success() {
            return Err(String::from_utf8_lossy(&samples.stderr).into());
        }
        let memory = File::open("/proc/self/mem")?;
        let is_work = |sample: &&str| !is_waiting(sample, &memory);
        Ok(String::from_utf8(samples.stdout)?.lines().filter(is_work).count() as f64 / SAMPLES_PER_SECOND as f64)
    }
}
