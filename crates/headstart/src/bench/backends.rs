//! The same work on every device: its time, its throughput, and its error against the CPU in f64.

use std::time::Instant;

use bo::{Compute, Monitor, Options, Point, Prior, Result, Study};
use bo_problems::{Family, Scenario};
use gp_tensor::devices::count_launches;
use gp_tensor::gps::{ExactGp, Gp};
use gp_tensor::kernels::Stationary;
use gp_tensor::ops::{self, Profile};
use gp_tensor::{Batch, Rows, Tensor, draws, initial_values, read, value_and_gradient};
use serde_json::json;

use crate::Frame;
use crate::device::{Found, found};

/// A device that takes longer than this on some work is spared the larger sizes of it.
const PATIENCE: f64 = 1.0;

/// Does the work once, and returns numbers to compare. Reading them waits for the device.
type Job = Box<dyn FnMut() -> Result<Vec<f64>>>;

struct Work {
    name: &'static str,
    /// Tasks and rows per task, from small to large.
    sizes: &'static [(usize, usize)],
    unit: &'static str,
    amount: fn(f64, f64) -> f64,
    prepare: fn(&Compute, usize, usize) -> Result<Job>,
}

const OP_SIZES: &[(usize, usize)] = &[(8, 32), (32, 128), (256, 128), (8, 1024), (1, 4096)];
const FIT_SIZES: &[(usize, usize)] = &[(2, 16), (32, 128), (256, 256)];

fn batch(compute: &Compute, tasks: usize, rows: usize) -> Batch {
    let tasks: Vec<Rows> =
        (0..tasks as u64).map(|seed| Rows::new(draws::sobol(rows, 6, seed), draws::normals(rows, 1, !seed))).collect();
    Batch::new(&tasks.iter().collect::<Vec<_>>(), compute)
}

fn gram(data: &Batch) -> Tensor {
    ops::stationary_gram(
        data.x.clone(),
        data.x.clone(),
        Compute::of(&data.x).full([1, 1, 7], 0.4),
        Profile::Matern52,
        &[false; 6],
    )
}

fn last_rows(matrices: Tensor) -> Result<Vec<f64>> {
    let last = matrices.dims()[1] - 1;
    Ok(read(matrices.narrow(1, last, 1))?)
}

fn options(compute: &Compute) -> Options {
    Options::default().on(compute.clone())
}

const WORK: [Work; 6] = [
    Work {
        name: "gram",
        sizes: OP_SIZES,
        unit: "G entries/s",
        amount: |tasks, rows| tasks * rows * rows / 1e9,
        prepare: |compute, tasks, rows| {
            let data = batch(compute, tasks, rows);
            Ok(Box::new(move || last_rows(gram(&data))))
        },
    },
    Work {
        name: "cholesky",
        sizes: OP_SIZES,
        unit: "GFLOP/s",
        amount: |tasks, rows| tasks * rows.powi(3) / 3e9,
        prepare: |compute, tasks, rows| {
            let matrix = gram(&batch(compute, tasks, rows)) + compute.identity(rows) * 0.05;
            Ok(Box::new(move || last_rows(ops::cholesky(matrix.clone())?)))
        },
    },
    Work {
        name: "solve",
        sizes: OP_SIZES,
        unit: "GFLOP/s",
        amount: |tasks, rows| tasks * rows.powi(3) / 1e9,
        prepare: |compute, tasks, rows| {
            let matrix = gram(&batch(compute, tasks, rows));
            let factor = ops::cholesky(matrix.clone() + compute.identity(rows) * 0.05)?;
            Ok(Box::new(move || last_rows(ops::solve_lower(factor.clone(), matrix.clone()))))
        },
    },
    Work {
        name: "likelihood and gradient",
        sizes: OP_SIZES,
        unit: "GFLOP/s",
        amount: |tasks, rows| tasks * rows.powi(3) / 1e9,
        prepare: |compute, tasks, rows| {
            let (gp, data) = (ExactGp::new(Stationary::matern52(6)), batch(compute, tasks, rows));
            let theta = compute.tensor(initial_values(&gp.parameters()).repeat(tasks), [tasks, 1, gp.count()]);
            Ok(Box::new(move || {
                Ok(read(value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, &data)).1)?)
            }))
        },
    },
    Work {
        name: "meta-fit",
        sizes: FIT_SIZES,
        unit: "tasks/s",
        amount: |tasks, _| tasks,
        prepare: |compute, tasks, rows| {
            let (scenario, options) = (Scenario::draw(Family::Hartmann6, tasks, rows, 0), options(compute));
            let space = scenario.spec.clone().build()?;
            Ok(Box::new(move || {
                let prior = Prior::fit(&space, &scenario.past, &options)?;
                // The population begins with its sizes and its hyperparameters.
                Ok(prior.outcomes()[0].shared[..18].iter().map(|value| value.abs().ln_1p()).collect())
            }))
        },
    },
    Work {
        name: "acquisition search",
        sizes: FIT_SIZES,
        unit: "suggestions/s",
        amount: |_, _| 1.0,
        prepare: |compute, tasks, rows| {
            let scenario = Scenario::draw(Family::Hartmann6, tasks, rows, 0);
            let prior = (*scenario.study(Options::default())?.prior()?).clone();
            let mut study = Study::new(scenario.spec.clone().build()?, "target", options(compute)).with_prior(prior)?;
            study.set_trials(scenario.observe(&scenario.target, 10, "target"))?;
            study.fitted()?;
            Ok(Box::new(move || {
                let (suggestion, middle) =
                    (study.clone().ask(1)?.remove(0), study.predict(&[Point(vec![0.5; 6])])?.remove(0));
                Ok([suggestion.prediction, middle].iter().map(|own| own.outcomes[0].mean).collect())
            }))
        },
    },
];

/// The result, the launches and the best time. The first run compiles shaders, so it is not timed.
fn measure(job: &mut Job) -> Result<(Vec<f64>, u64, f64)> {
    let ((result, launches), begun, mut best) = (count_launches(&mut *job), Instant::now(), f64::INFINITY);
    while best.is_infinite() || begun.elapsed().as_secs_f64() < 0.1 {
        let start = Instant::now();
        job()?;
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok((result?, launches, best))
}

pub fn compare(only: Option<&str>, monitor: &dyn Monitor) -> Result<Frame> {
    let columns = [
        "work",
        "tasks",
        "rows",
        "device",
        "software",
        "seconds",
        "speed_vs_cpu",
        "throughput",
        "unit",
        "error",
        "launches",
    ];
    let (mut frame, mut devices) = (Frame::new(columns), found());
    devices.insert(1, Found { device: "cpu", name: "f32".into(), software: false, open: Box::new(Compute::cpu_f32) });
    let mut wins = vec![Vec::new(); devices.len()];
    for (done, work) in WORK.iter().enumerate().filter(|(_, work)| only.is_none_or(|text| work.name.contains(text))) {
        monitor.progress("comparing devices", done, WORK.len());
        let mut is_spared = vec![false; devices.len()];
        for (step, &(tasks, rows)) in work.sizes.iter().enumerate() {
            let mut reference = None;
            for (index, device) in devices.iter().enumerate() {
                if is_spared[index] || (device.software && step > usize::from(work.sizes == OP_SIZES)) {
                    continue;
                }
                let (result, launches, seconds) = measure(&mut (work.prepare)(&(device.open)(), tasks, rows)?)?;
                let (expected, cpu_seconds): &(Vec<f64>, f64) = reference.get_or_insert((result.clone(), seconds));
                let norm =
                    |values: &mut dyn Iterator<Item = f64>| values.map(|value| value * value).sum::<f64>().sqrt();
                let error =
                    norm(&mut result.iter().zip(expected).map(|(a, b)| a - b)) / norm(&mut expected.iter().copied());
                let (name, throughput) =
                    (format!("{}: {}", device.device, device.name), (work.amount)(tasks as f64, rows as f64) / seconds);
                let row = json!([
                    work.name,
                    tasks,
                    rows,
                    name,
                    device.software,
                    seconds,
                    cpu_seconds / seconds,
                    throughput,
                    work.unit,
                    error,
                    launches
                ]);
                frame.rows.extend(row.as_array().cloned());
                is_spared[index] = index > 0 && seconds > PATIENCE && seconds > *cpu_seconds;
                if seconds < *cpu_seconds && wins[index].iter().all(|(own, _)| *own != work.name) {
                    wins[index].push((work.name, format!("{} from {tasks} × {rows}", work.name)));
                }
            }
        }
    }
    monitor.progress("comparing devices", WORK.len(), WORK.len());
    for (device, wins) in devices.iter().zip(wins).skip(2) {
        let wins: Vec<String> = wins.into_iter().map(|(_, text)| text).collect();
        frame.verdict.push(match wins.is_empty() {
            _ if device.software => format!(
                "{} is a software adapter: its times show nothing about a GPU, so it ran small sizes only.",
                device.name
            ),
            true => format!("{} beat the CPU at none of these sizes.", device.name),
            false => format!("{} beat the CPU at: {}.", device.name, wins.join("; ")),
        });
    }
    frame.verdict.extend((devices.len() == 2).then(|| "No GPU was found.".into()));
    Ok(frame)
}
