//! What large fits ask of a GPU, and the host's share of their time: `cargo bench --bench gpu_work [MODEL [TASKS]]`.
//!
//! The counts are the same on any adapter. Host seconds are sampled with Linux's `perf`, in user space. They include the
//! driver's calls, but neither the threads on which a software adapter computes nor the time spent waiting for them.

use std::collections::HashSet;
use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use bo::{Compute, Options, Prior};
use bo_problems::{Family, Scenario};
use gp_tensor::devices::count_work;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

struct Workload {
    model: &'static str,
    tasks: usize,
    rows: usize,
    /// If the figures are per step of training: the steps to run.
    steps: Option<usize>,
}

const WORKLOADS: [Workload; 3] = [
    // A software adapter takes about half a second for each of these tasks.
    Workload { model: "scaml-paper", tasks: 10_000, rows: 64, steps: None },
    Workload { model: "scaml", tasks: 10_000, rows: 64, steps: None },
    Workload { model: "deep", tasks: 200, rows: 32, steps: Some(100) },
];

const SAMPLES_PER_SECOND: usize = 500;
/// CubeCL's threads spin and poll in these functions while the device is busy, so their CPU time would count the waiting.
/// One such loop is inlined into `begin_short_backtrace`, which starts its thread.
const WAITING: [&str; 9] = [
    "DeviceClient::enqueue",
    "begin_short_backtrace",
    "sched_yield",
    "sleep",
    "park_timeout",
    "syscall",
    "clock_gettime",
    "errno_location",
    "asynccancel",
];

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
struct HostClock {
    perf: Child,
    folder: tempfile::TempDir,
}

impl HostClock {
    /// `perf` records for as long as its `cat` runs, whose echo shows that it has begun.
    fn start() -> Outcome<Self> {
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
    fn stop(mut self) -> Outcome<f64> {
        self.perf.wait()?;
        let script = ["script", "-i", "perf.data", "-F", "ip,sym"];
        let samples = Command::new("perf").args(script).current_dir(&self.folder).output()?;
        if !samples.status.success() {
            return Err(String::from_utf8_lossy(&samples.stderr).into());
        }
        let is_work = |sample: &&str| !WAITING.iter().any(|name| sample.contains(name));
        Ok(String::from_utf8(samples.stdout)?.lines().filter(is_work).count() as f64 / SAMPLES_PER_SECOND as f64)
    }
}

fn main() -> Outcome<()> {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let only = arguments.next();
    let other_tasks: Option<usize> = arguments.next().map(|tasks| tasks.parse()).transpose()?;
    let gpu = Compute::wgpu()?;
    println!("| Work | Launches | Uploads | Reads | MB uploaded | MB moved | GFLOP | Host ms | The CPU path, ms |");
    for Workload { model, tasks, rows, steps } in WORKLOADS {
        if only.as_ref().is_some_and(|only| only != model) {
            continue;
        }
        let tasks = other_tasks.unwrap_or(tasks);
        let fit = |scenario: &Scenario, compute: &Compute| {
            let options = Options::named(model, "auto")?.on(compute.clone());
            Prior::fit(&scenario.spec.clone().build()?, &scenario.past, &options)
        };
        let [mut small, mut scenario] = [40, tasks].map(|tasks| Scenario::draw(Family::Hartmann6, tasks, rows, 0));
        (small.spec.model.steps, scenario.spec.model.steps) = (2, steps.unwrap_or(1));
        // This compiles the shaders.
        fit(&small, &gpu)?;

        let start = Instant::now();
        fit(&scenario, &Compute::cpu())?;
        let (cpu_seconds, clock) = (start.elapsed().as_secs_f64(), HostClock::start()?);
        let (prior, work) = count_work(|| fit(&scenario, &gpu));
        let host = clock.stop()?;
        prior?;

        let counts = [work.launches, work.uploads, work.reads].map(|count| count as f64);
        let sizes = [work.uploaded_bytes as f64 / 1e6, work.moved_bytes as f64 / 1e6, work.flops as f64 / 1e9];
        let figures = [&counts[..], &sizes, &[1e3 * host, 1e3 * cpu_seconds]].concat();
        let cells: Vec<String> = figures.iter().map(|own| format!("{:.3}", own / steps.unwrap_or(1) as f64)).collect();
        println!("| `{model}`, {tasks} × {rows} | {} |", cells.join(" | "));
    }
    Ok(())
}
