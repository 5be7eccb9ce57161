//! Whole trainings with each device's own batches. They differ in their steps, so they are compared by their predictions.

use bo::{Compute, Options, Point, Result};
use bo_problems::{Family, Scenario};
use gp_tensor::kernels::Stationary;
use gp_tensor::{GaussianProcess, draws};

use super::work::Job;

const WIDTH: usize = 6;
const PROBES: usize = 32;
/// Up to this size a training only shows that it works, so it is cut after a few steps.
const TOKEN_ROWS: usize = 2000;
const TOKEN_STEPS: usize = 10;

fn points(count: usize, seed: u64) -> Vec<[f64; WIDTH]> {
    draws::sobol(count, WIDTH, seed).as_chunks().0.into()
}

/// The `model` on a past of Hartmann 6-D.
pub fn of_model(model: &str, compute: &Compute, tasks: usize, rows: usize) -> Result<Job> {
    let mut scenario = Scenario::draw(Family::Hartmann6, tasks, rows, 0);
    if tasks * rows <= TOKEN_ROWS {
        scenario.spec.model.steps = TOKEN_STEPS;
    }
    let options = Options::named(model, "auto")?.on(compute.clone());
    let probes: Vec<Point> = points(PROBES, 1).iter().map(|point| Point(point.into())).collect();
    Ok(Box::new(move || {
        let predictions = scenario.study(options.clone())?.predict(&probes)?;
        Ok(predictions.iter().map(|own| own.outcomes[0].mean).collect())
    }))
}

/// The `gp` on that many noisy `rows` of a smooth function.
fn of_gp(gp: GaussianProcess, rows: usize) -> Job {
    let x = points(rows, 0);
    let smooth = |point: &[f64; WIDTH]| point.windows(2).map(|pair| (4.0 * pair[0] * pair[1]).sin()).sum::<f64>();
    let y: Vec<f64> = x.iter().zip(draws::normals(rows, 1, 2)).map(|(x, noise)| smooth(x) + 0.1 * noise).collect();
    Box::new(move || Ok(gp.fit(&x, &y)?.predict(&points(PROBES, 1))?.mean))
}

fn matern(compute: &Compute) -> GaussianProcess {
    GaussianProcess::new(Stationary::matern52(WIDTH)).on(compute.clone())
}

pub fn of_sparse_gp(compute: &Compute, inducing: usize, rows: usize) -> Result<Job> {
    let gp = matern(compute).with_inducing_points(inducing);
    Ok(of_gp(if rows <= TOKEN_ROWS { gp.with_steps(TOKEN_STEPS) } else { gp }, rows))
}

pub fn of_sampled_gp(compute: &Compute, samples: usize, rows: usize) -> Result<Job> {
    Ok(of_gp(matern(compute).with_hyperparameter_samples(samples), rows))
}
