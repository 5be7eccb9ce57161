//! What large fits ask of a GPU, and the host's share of their time: `cargo bench --bench gpu_work [NAME]`.
//!
//! The counts are the same on any adapter. Host seconds are the CPU time of this thread and of burn's own, as Linux
//! reports it. They include the driver's calls, but not the threads on which a software adapter computes.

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
    Workload { model: "scaml-paper", tasks: 10_000, rows: 64, steps: None },
    Workload { model: "scaml", tasks: 10_000, rows: 64, steps: None },
    Workload { model: "deep", tasks: 200, rows: 32, steps: Some(100) },
];

/// The CPU seconds so far of the main thread, and of the first thread under each of burn's names.
///
/// A software driver's threads take the name of the thread that starts them, or have one of their own.
fn host_seconds() -> Outcome<f64> {
    let threads =
        std::fs::read_dir("/proc/self/task")?.map(|entry| Ok(entry?.file_name().to_string_lossy().parse()?));
    let mut threads: Vec<u32> = threads.collect::<Outcome<_>>()?;
    threads.sort_unstable();
    let (mut names, mut nanoseconds) = (std::collections::HashSet::new(), 0.0);
    for thread in threads {
        let read = |file: &str| std::fs::read_to_string(format!("/proc/self/task/{thread}/{file}"));
        let name = read("comm")?;
        if (thread == std::process::id() || name.starts_with("DS")) && names.insert(name) {
            nanoseconds += read("schedstat")?.split(' ').next().unwrap_or_default().parse::<f64>()?;
        }
    }
    Ok(nanoseconds / 1e9)
}

fn main() -> Outcome<()> {
    let only = std::env::args().skip(1).find(|argument| argument != "--bench");
    let gpu = Compute::wgpu()?;
    println!("| Work | Launches | Uploads | Reads | MB uploaded | MB moved | GFLOP | Host ms | The CPU path, ms |");
    for Workload { model, tasks, rows, steps } in WORKLOADS {
        if only.as_ref().is_some_and(|only| only != model) {
            continue;
        }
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
        let (cpu_seconds, before) = (start.elapsed().as_secs_f64(), host_seconds()?);
        let (prior, work) = count_work(|| fit(&scenario, &gpu));
        let host = host_seconds()? - before;
        prior?;

        let counts = [work.launches, work.uploads, work.reads].map(|count| count as f64);
        let sizes = [work.uploaded_bytes as f64 / 1e6, work.moved_bytes as f64 / 1e6, work.flops as f64 / 1e9];
        let figures = [&counts[..], &sizes, &[1e3 * host, 1e3 * cpu_seconds]].concat();
        let cells: Vec<String> = figures.iter().map(|own| format!("{:.3}", own / steps.unwrap_or(1) as f64)).collect();
        println!("| `{model}`, {tasks} × {rows} | {} |", cells.join(" | "));
    }
    Ok(())
}
