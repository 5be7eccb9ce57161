//! Work on Hartmann 6-D that is the same on every device. Its minibatches are those that a GPU takes by default.

use bo::{Compute, Options, Prior};
use bo_problems::{Family, Scenario};
use gp_tensor::gps::ExactGp;
use gp_tensor::kernels::Stationary;
use gp_tensor::optim::Sampler;
use gp_tensor::{Batch, GaussianProcess, Rows, draws};

use crate::Outcome;

pub const WIDTH: usize = 6;
/// Rows per step.
pub const DEEP_BATCH: usize = 16_384;
pub const BEGP_BATCH: usize = 8192;
pub const SPARSE_BATCH: usize = 16_384;

type Job = Box<dyn FnOnce() -> Outcome<()>>;

pub struct Workload {
    pub name: &'static str,
    /// What `prepare` is given for a first run, and for the one that counts.
    pub sizes: [usize; 2],
    /// Whether that size counts steps, and the figures are what each further one adds.
    pub is_per_step: bool,
    pub prepare: fn(&Compute, usize) -> Outcome<Job>,
}

/// That many noisy `rows` of one function.
pub fn hartmann_rows(rows: usize, seed: u64) -> (Vec<[f64; WIDTH]>, Vec<f64>) {
    let function = Scenario::draw(Family::Hartmann6, 0, 0, 0).target;
    let x: Vec<[f64; WIDTH]> = draws::sobol(rows, WIDTH, seed).as_chunks().0.into();
    let noise = draws::normals(rows, WIDTH + 1, !seed).into_iter().step_by(WIDTH + 1);
    let y = x.iter().zip(noise).map(|(point, noise)| function.at(point) + 0.1 * noise).collect();
    (x, y)
}

fn fit(model: &str, scenario: Scenario, compute: &Compute) -> Outcome<Job> {
    let (space, options) = (scenario.spec.build()?, Options::named(model, "auto")?.on(compute.clone()));
    Ok(Box::new(move || Ok(Prior::fit(&space, &scenario.past, &options).map(drop)?)))
}

fn training(tasks: usize, rows: usize, batch: usize, steps: usize) -> Scenario {
    let mut scenario = Scenario::draw(Family::Hartmann6, tasks, rows, 0);
    (scenario.spec.model.batch, scenario.spec.model.steps) = (Some(batch), steps);
    scenario
}

/// One pick without a past, once the belief about that many `rows` is formed.
fn search(rows: usize, starts: usize, compute: &Compute) -> Outcome<Job> {
    let mut scenario = Scenario::draw(Family::Hartmann6, 0, 0, 0);
    scenario.spec.acquisition.starts = starts;
    // A software adapter would spend most of its time on the fit, which is not what is measured.
    scenario.spec.model.fit_rows = 128;
    let mut study = scenario.study(Options::default().on(compute.clone()))?;
    study.set_trials(scenario.observe(&scenario.target, rows, "target"))?;
    study.beliefs()?;
    Ok(Box::new(move || Ok(study.ask(1).map(drop)?)))
}

pub const WORKLOADS: [Workload; 8] = [
    Workload {
        name: "deep",
        sizes: [50, 150],
        is_per_step: true,
        prepare: |compute, steps| fit("deep", training(2048, 32, DEEP_BATCH, steps), compute),
    },
    Workload {
        name: "begp",
        sizes: [25, 75],
        is_per_step: true,
        prepare: |compute, steps| fit("begp", training(400, 100, BEGP_BATCH, steps), compute),
    },
    Workload {
        name: "sparse",
        sizes: [50, 150],
        is_per_step: true,
        prepare: |compute, steps| {
            let gp = GaussianProcess::new(Stationary::matern52(WIDTH)).with_inducing_points(128);
            let gp = gp.with_batch_size(SPARSE_BATCH).with_steps(steps).on(compute.clone());
            let (x, y) = hartmann_rows(4 * SPARSE_BATCH, 0);
            Ok(Box::new(move || Ok(gp.fit(&x, &y).map(drop)?)))
        },
    },
    Workload {
        name: "sampler",
        sizes: [0, 1],
        is_per_step: false,
        prepare: |compute, moves| {
            let (x, y) = hartmann_rows(64, 0);
            let data = Batch::new(&[&Rows::new(x.concat(), y)], compute);
            let mut sampler = Sampler::default();
            (sampler.chains, sampler.moves, sampler.final_moves) = (256, moves, 0);
            Ok(Box::new(move || Ok(sampler.sample(&ExactGp::new(Stationary::matern52(WIDTH)), &data).map(drop)?)))
        },
    },
    Workload {
        name: "search-300",
        sizes: [1000; 2],
        is_per_step: false,
        prepare: |on, starts| search(300, starts, on),
    },
    Workload {
        name: "search-600",
        sizes: [1000; 2],
        is_per_step: false,
        prepare: |on, starts| search(600, starts, on),
    },
    Workload {
        name: "scaml",
        sizes: [40, 10_000],
        is_per_step: false,
        prepare: |compute, tasks| fit("scaml", Scenario::draw(Family::Hartmann6, tasks, 64, 0), compute),
    },
    // A software adapter takes about half a second for each of these tasks.
    Workload {
        name: "scaml-paper",
        sizes: [40, 10_000],
        is_per_step: false,
        prepare: |compute, tasks| fit("scaml-paper", Scenario::draw(Family::Hartmann6, tasks, 64, 0), compute),
    },
];
