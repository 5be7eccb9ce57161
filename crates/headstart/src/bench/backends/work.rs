//! The work that every device is given.

use bo::{Compute, Options, Point, Prior, Result, Study};
use bo_problems::{Family, Scenario};
use gp_tensor::gps::{ExactGp, Gp};
use gp_tensor::kernels::Stationary;
use gp_tensor::ops::{self, Profile};
use gp_tensor::{Batch, Rows, Tensor, draws, initial_values, read, value_and_gradient};

/// Does the work once, and returns numbers to compare. Reading them waits for the device.
pub type Job = Box<dyn FnMut() -> Result<Vec<f64>>>;

pub struct Work {
    pub name: &'static str,
    /// Tasks and rows per task, from small to large.
    pub sizes: &'static [(usize, usize)],
    pub unit: &'static str,
    /// Of that unit, for so many tasks and rows.
    pub amount: fn(f64, f64) -> f64,
    pub prepare: fn(&Compute, usize, usize) -> Result<Job>,
}

/// The two kinds of work that `--device auto` may give to a GPU.
pub const META_FIT: &str = "meta-fit";
pub const TASK_FITS: &str = "a fit per task";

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

pub const WORK: [Work; 7] = [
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
        name: TASK_FITS,
        sizes: &[(2, 16), (32, 128), (128, 256)],
        unit: "tasks/s",
        amount: |tasks, _| tasks,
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
        name: META_FIT,
        sizes: &[(2, 16), (32, 128), (256, 256), (8192, 64)],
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
