//! The GP classifier: of trials that fail, and of a column of pass and fail.
//!
//! The chance of a pass is Φ(f). With past tasks, one classifier is fitted to their rows together, and its latent mean m
//! becomes that of the target's: f = a · m + b + g. The target's rows decide how far a is from 1.

use std::sync::Arc;

use gp_tensor::draws::{normal_cdf, subset};
use gp_tensor::likelihoods::Bernoulli;
use gp_tensor::posterior::{KernelProcess, Sum};
use gp_tensor::{GaussianProcess, Hyperparameter, Mean, SharedKernel, SharedPosterior, Tensor, Theta, initial_values};

use super::{Fitted, TargetBelief, Task, hyperpriors};
use crate::{Options, Result, Space, Warp};

/// The most inducing points, and the most steps of a fit. It only has to tell safe regions from others.
const INDUCING_POINTS: usize = 96;
const STEPS: usize = 30;
/// The most past rows that are used.
const PAST_ROWS: usize = 1000;
/// The deviation of a around 1.
const TRUST_DEVIATION: f64 = 0.5;
/// Φ is tabulated at this many steps on each side of 0.
const LINK_STEPS: i32 = 56;
const STEPS_PER_UNIT: f64 = 8.0;

/// m(x) = a · E f(x) + b, where f is the past's latent function.
struct PastMean(SharedPosterior);

impl Mean for PastMean {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![
            Hyperparameter::normal(1.0, TRUST_DEVIATION).named("trust"),
            Hyperparameter::normal(0.0, 1.0).named("offset"),
        ]
    }

    fn evaluate(&self, theta: &Theta, x: Tensor) -> Tensor {
        self.0.project(x).mean * theta.get("trust") + theta.get("offset")
    }
}

/// A classifier of the encoded points of the `space`, which is yet to be fitted.
pub fn classifier(space: &Space, options: &Options) -> GaussianProcess {
    GaussianProcess::new(hyperpriors::failure_kernel(&space.inputs()))
        .with_likelihood(Bernoulli)
        .without_scaling()
        .with_inducing_points(INDUCING_POINTS)
        .with_steps(STEPS)
        .with_seed(options.seed)
        .with_monitor(options.monitor.clone())
        .on(options.compute.clone())
}

/// The latent function of the `classifier` on `rows` of an encoded point and an outcome, which is positive for a pass.
fn latent(classifier: GaussianProcess, rows: &[(&[f64], f64)]) -> Result<SharedPosterior> {
    let points: Vec<Vec<f64>> = rows.iter().map(|(point, _)| point.to_vec()).collect();
    let labels: Vec<f64> = rows.iter().map(|(_, outcome)| f64::from(*outcome > 0.0)).collect();
    Ok(classifier.fit(&points, &labels)?.posterior())
}

fn rows_of(task: &Task) -> impl Iterator<Item = (&[f64], f64)> {
    (0..task.rows.len()).map(|row| (task.rows.point(row), task.rows.y[row]))
}

/// The belief about the `target`'s chance of a pass.
pub fn belief(space: &Space, past: &[Task], target: &Task, options: &Options) -> Result<TargetBelief> {
    let past_rows: Vec<(&[f64], f64)> = past.iter().flat_map(rows_of).collect();
    let past_rows: Vec<_> = subset(past_rows.len(), PAST_ROWS, 0).into_iter().map(|row| past_rows[row]).collect();
    let shared = (!past_rows.is_empty()).then(|| latent(classifier(space, options), &past_rows)).transpose()?;

    let rows: Vec<(&[f64], f64)> = rows_of(target).collect();
    let posterior = match shared {
        shared if rows.is_empty() => Arc::new(Sum(shared.into_iter().chain([untried(space, options)]).collect())),
        Some(shared) => latent(classifier(space, options).with_mean(PastMean(shared)), &rows)?,
        None => latent(classifier(space, options), &rows)?,
    };
    let link = (-LINK_STEPS..=LINK_STEPS).map(|step| f64::from(step) / STEPS_PER_UNIT).map(|f| [normal_cdf(f), f]);
    // A pass is f + ε > 0 for a standard normal ε, so that is the noise.
    Ok(Fitted::new(posterior, Warp::through_points(link), 1.0).into())
}

/// g before any row.
fn untried(space: &Space, options: &Options) -> SharedPosterior {
    let kernel = SharedKernel::from(hyperpriors::failure_kernel(&space.inputs()));
    let theta = options.compute.row(&initial_values(&kernel.parameters()));
    Arc::new(KernelProcess { kernel, theta, mean: options.compute.row(&[0.0]) })
}
