//! The same work on every device: its time, its throughput, and its error against the CPU in f64.

mod summary;
mod training;
mod work;

use std::time::Instant;

use bo::{Compute, Monitor, Result};
use gp_tensor::devices::count_launches;

use crate::Frame;
use crate::device::{Found, found};
use crate::report::Chart;
use work::{Job, WORK, Work};

/// A GPU that takes longer than this and than the CPU on some work is spared the larger sizes of it.
const PATIENCE: f64 = 1.0;
/// Work is repeated for this many seconds, and its best time counts.
const REPEATING: f64 = 0.1;
/// The sizes of each work that are run if there is no hardware GPU to compare with.
const SMALL_SIZES: usize = 2;

/// A device that works.
struct Contender {
    found: Found,
    compute: Compute,
    /// The seconds from opening it to its first answer.
    start_up: f64,
}

/// One work at one size on one device.
struct Timing {
    work: &'static Work,
    tasks: usize,
    rows: usize,
    /// The device's position among the contenders. The CPU in f64 is the first.
    device: usize,
    /// The first run, which compiles any new shaders, and the best of the later ones.
    cold: f64,
    warm: f64,
    cpu_warm: f64,
    /// Of its numbers, relative to the CPU's.
    error: f64,
    launches: u64,
}

struct Measurement {
    result: Vec<f64>,
    launches: u64,
    cold: f64,
    warm: f64,
}

fn measure(job: &mut Job) -> Result<Measurement> {
    let start = Instant::now();
    let (result, cold) = (job()?, start.elapsed().as_secs_f64());

    let (repeating, mut launches, mut warm) = (Instant::now(), 0, f64::INFINITY);
    while warm.is_infinite() || repeating.elapsed().as_secs_f64() < REPEATING {
        let start = Instant::now();
        let (again, count) = count_launches(&mut *job);
        (warm, launches) = (warm.min(start.elapsed().as_secs_f64()), count);
        again?;
    }
    Ok(Measurement { result, launches, cold, warm })
}

fn relative_error(own: &[f64], expected: &[f64]) -> f64 {
    let squared_error: f64 = own.iter().zip(expected).map(|(own, expected)| (own - expected).powi(2)).sum();
    (squared_error / expected.iter().map(|value| value * value).sum::<f64>()).sqrt()
}

/// The CPU in both precisions and every GPU that passes its check, and a sentence on each that does not.
fn contenders() -> (Vec<Contender>, Vec<String>) {
    let mut devices = found();
    devices.insert(1, Found { device: "cpu", name: "f32".into(), software: false, open: Box::new(Compute::cpu_f32) });
    let (mut working, mut failures) = (Vec::new(), Vec::new());
    for found in devices {
        let start = Instant::now();
        let compute = (found.open)();
        match compute.check() {
            Ok(()) => working.push(Contender { found, compute, start_up: start.elapsed().as_secs_f64() }),
            Err(error) => failures.push(format!("{} is left out: {error}.", found.name)),
        }
    }
    (working, failures)
}

/// All sizes of one `work` on all `devices`. A device that fails adds a sentence to the `failures`, and sits the rest out.
fn time(
    work: &'static Work,
    devices: &[Contender],
    failures: &mut Vec<String>,
    monitor: &dyn Monitor,
) -> Result<Vec<Timing>> {
    let has_hardware = devices.iter().any(|own| !own.compute.is_cpu() && !own.found.software);
    let sizes = if has_hardware { work.sizes } else { &work.sizes[..SMALL_SIZES] };
    let mut is_spared = vec![false; devices.len()];
    let mut timings = Vec::new();
    for &(tasks, rows) in sizes {
        let mut reference = None;
        for (device, contender) in devices.iter().enumerate() {
            monitor.check()?;
            if is_spared[device] {
                continue;
            }
            let attempt = (work.prepare)(&contender.compute, tasks, rows).and_then(|mut job| measure(&mut job));
            let Measurement { result, launches, cold, warm } = match attempt {
                Err(error) if device > 0 => {
                    failures.push(format!(
                        "{} could not do {} at {tasks} × {rows}: {error}.",
                        contender.found.name, work.name
                    ));
                    is_spared[device] = true;
                    continue;
                }
                attempt => attempt?,
            };
            let (expected, cpu_warm) = reference.get_or_insert((result.clone(), warm));
            let error = relative_error(&result, expected);
            timings.push(Timing { work, tasks, rows, device, cold, warm, cpu_warm: *cpu_warm, error, launches });
            is_spared[device] = contender.found.software || (warm > PATIENCE && warm > *cpu_warm);
        }
    }
    Ok(timings)
}

/// The figures and their charts. The GPUs' crossovers at the work that `only` leaves in are stored for `--device auto`.
pub fn compare(only: Option<&str>, monitor: &dyn Monitor) -> Result<(Frame, Vec<Chart>)> {
    let (devices, mut failures) = contenders();
    let chosen: Vec<&Work> = WORK.iter().filter(|work| only.is_none_or(|text| work.name.contains(text))).collect();
    let mut timings = Vec::new();
    for (done, work) in chosen.iter().enumerate() {
        monitor.progress("comparing devices", done, chosen.len());
        timings.extend(time(work, &devices, &mut failures, monitor)?);
    }
    monitor.progress("comparing devices", chosen.len(), chosen.len());

    let results = summary::Results { devices, timings };
    let mut frame = results.frame();
    frame.verdict.extend(failures);
    frame.verdict.extend(results.store_crossovers());
    Ok((frame, chosen.iter().map(|work| results.chart(work)).collect()))
}
