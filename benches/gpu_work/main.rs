//! What large work asks of a GPU, and the host's share of its time: `cargo bench --bench gpu_work [WORK...]`.
//!
//! The counts are the same on any adapter. The argument `density` instead compares the CPU's minibatches with a GPU's.

mod density;
mod host_clock;
mod workloads;

use std::time::Instant;

use bo::Compute;
use gp_tensor::devices::count_work;

use host_clock::HostClock;
use workloads::{WORKLOADS, Workload};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// Under Mesa's `GALLIUM_NOOP`, no shader runs. A training then ends in an error, but the host has done the same steps.
fn check(result: Outcome<()>) -> Outcome<()> {
    if std::env::var_os("GALLIUM_NOOP").is_some() { Ok(()) } else { result }
}

/// The table's columns for one run of the `workload` at that `size`, ending with the host's and the CPU's time.
fn figures(workload: &Workload, size: usize, gpu: &Compute) -> Outcome<Vec<f64>> {
    let (on_cpu, on_gpu) = ((workload.prepare)(&Compute::cpu(), size)?, (workload.prepare)(gpu, size)?);
    let start = Instant::now();
    on_cpu()?;
    let cpu_seconds = start.elapsed().as_secs_f64();
    let clock = HostClock::start()?;
    let (result, work) = count_work(on_gpu);
    let host_seconds = clock.stop()?;
    check(result)?;

    let counts = [work.plans, work.launches, work.uploads, work.reads].map(|count| count as f64);
    let amounts = [work.uploaded_bytes as f64 / 1e6, work.moved_bytes as f64 / 1e6, work.flops as f64 / 1e9];
    Ok([&counts[..], &amounts, &[1e3 * host_seconds, 1e3 * cpu_seconds]].concat())
}

fn print_row(workload: &Workload, gpu: &Compute) -> Outcome<()> {
    let [small, large] = workload.sizes;
    // This compiles the shaders.
    check((workload.prepare)(gpu, small)?())?;

    let baseline = workload.is_per_step.then(|| figures(workload, small, gpu)).transpose()?;
    let mut row = figures(workload, large, gpu)?;
    for (figure, baseline) in row.iter_mut().zip(baseline.unwrap_or_default()) {
        *figure = (*figure - baseline) / (large - small) as f64;
    }
    row.push(row[row.len() - 2] / row[row.len() - 1]);
    let cells: Vec<String> = row.iter().map(|own| format!("{own:.3}")).collect();
    println!("| `{}` | {} |", workload.name, cells.join(" | "));
    Ok(())
}

fn main() -> Outcome<()> {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if chosen == ["density"] {
        return density::print_table();
    }
    let gpu = Compute::wgpu()?;
    println!(
        "| Work | Plans | Launches | Uploads | Reads | MB uploaded | MB moved | GFLOP | Host ms | CPU ms | Share |"
    );
    for workload in WORKLOADS.iter().filter(|own| chosen.is_empty() || chosen.iter().any(|name| name == own.name)) {
        print_row(workload, &gpu)?;
    }
    Ok(())
}
