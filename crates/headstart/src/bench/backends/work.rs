//! The work that every device is given.

use bo::{Compute, Options, Point, Prior, Result, Study};
use bo_problems::{Family, Scenario};
use gp_tensor::gps::{ExactGp, Gp};
use gp_tensor::kernels::Stationary;
use gp_tensor::ops::{self, Profile};
use gp_tensor::{Batch, Rows, Tensor, devices, draws, initial_values, read, value_and_gradient};

use super::training;
use crate::device::Load;

/// Does the work once, and returns numbers to compare. Reading them waits for the device.
pub type Job = Box<dyn FnMut() -> Result<Vec<f64>>>;

pub struct Work {
    pub name: &'static str,
    /// Tasks and rows per task, from small to large. In place of tasks, some count inducing points, samples or starts.
    pub sizes: &'static [(usize, usize)],
    pub unit: &'static str,
    /// Of that unit, for so many tasks and rows.
    pub amount: fn(f64, f64) -> f64,
    /// What `--device auto` knows it by, at so many tasks and rows, if it may give it to a GPU.
    pub load: fn(usize, usize) -> Option<Load>,
    pub prepare: fn(&Compute, usize, usize) -> Result<Job>,
}

const OP_SIZES: &[(usize, usize)] = &[(8, 32), (32, 128), (256, 128), (8, 1024), (1, 4096)];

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

pub const WORK: [Work; 11] = [
    Work {
        name: "gram",
        sizes: OP_SIZES,
        unit: "G entries/s",
        amount: |tasks, rows| tasks * rows * rows / 1e9,
        load: |_, _| None,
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
        load: |_, _| None,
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
        load: |_, _| None,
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
        load: |_, _| None,
        prepare: |compute, tasks, rows| {
            let (gp, data) = (ExactGp::new(Stationary::matern52(6)), batch(compute, tasks, rows));
            let theta = compute.tensor(initial_values(&gp.parameters()).repeat(tasks), [tasks, 1, gp.count()]);
            Ok(Box::new(move || {
                Ok(read(value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, &data)).1)?)
            }))
        },
    },
    Work {
        name: "a fit per task",
        sizes: &[(2, 16), (32, 128), (128, 256)],
        unit: "tasks/s",
        amount: |tasks, _| tasks,
        load: |tasks, rows| Some(Load::task_fits(tasks as f64 * (rows as f64).powi(3))),
        prepare: |compute, tasks, rows| {
            let scenario = Scenario::draw(Family::Hartmann6, tasks, rows, 0);
            let (space, options) = (scenario.spec.clone().build()?, Options::named("scaml-paper", "auto")?);
            let options = options.on(compute.clone());
            Ok(Box::new(move || {
                let prior = Prior::fit(&space, &scenario.past, &options)?;
                Ok(prior.outcomes()[0].each.iter().flatten().map(|value| value.abs().ln_1p()).collect())
            }))
        },
    },
    Work {
        name: "meta-fit",
        sizes: &[(2, 16), (32, 128), (256, 256), (8192, 64)],
        unit: "tasks/s",
        amount: |tasks, _| tasks,
        load: |tasks, rows| Some(Load::shared_fit((tasks * rows) as f64)),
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
        name: "deep pre-training",
        sizes: &[(2, 16), (256, 32), (8192, 32)],
        unit: "tasks/s",
        amount: |tasks, _| tasks,
        load: |tasks, rows| Some(Load::training("deep", (tasks * rows) as f64)),
        prepare: |compute, tasks, rows| training::of_model("deep", compute, tasks, rows),
    },
    Work {
        name: "begp training",
        sizes: &[(2, 16), (32, 100), (1000, 100)],
        unit: "tasks/s",
        amount: |tasks, _| tasks,
        load: |tasks, rows| Some(Load::training("begp", (tasks * rows) as f64)),
        prepare: |compute, tasks, rows| training::of_model("begp", compute, tasks, rows),
    },
    Work {
        name: "sparse variational training",
        sizes: &[(8, 1100), (64, 8192), (256, 65_536), (768, 65_536)],
        unit: "rows/s",
        amount: |_, rows| rows,
        load: |inducing, rows| Load::of_job(devices::Job::Variational { rows, inducing }),
        prepare: training::of_sparse_gp,
    },
    Work {
        name: "hyperparameter sampling",
        sizes: &[(32, 4), (32, 64), (32, 256), (32, 512)],
        unit: "samples/s",
        amount: |samples, _| samples,
        load: |_, rows| Load::of_job(devices::Job::Sampling { rows }),
        prepare: training::of_sampled_gp,
    },
    Work {
        name: "acquisition search",
        sizes: &[(10, 10), (100, 100), (1000, 300), (1000, 1000)],
        unit: "suggestions/s",
        amount: |_, _| 1.0,
        load: |starts, rows| Some(Load::search(starts, rows)),
        prepare: |compute, starts, rows| {
            let mut scenario = Scenario::draw(Family::Hartmann6, 2, 16, 0);
            scenario.spec.acquisition.starts = starts;
            let prior = (*scenario.study(Options::default())?.prior()?).clone();
            let study = Study::new(scenario.spec.clone().build()?, "target", options(compute));
            let mut study = study.with_prior(prior)?;
            study.set_trials(scenario.observe(&scenario.target, rows, "target"))?;
            Ok(Box::new(move || {
                // A search on another device must first form its belief there, so that is timed too.
                let mut study = study.clone();
                let (suggestion, middle) = (study.ask(1)?.remove(0), study.predict(&[Point(vec![0.5; 6])])?.remove(0));
                Ok([suggestion.prediction, middle].iter().map(|own| own.outcomes[0].mean).collect())
            }))
        },
    },
];
