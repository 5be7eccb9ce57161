//! Steering away from settings at which trials fail.
//!
//! The chance of success is that of a GP classifier, with the Bernoulli likelihood, on the target's finished trials.

use gp_tensor::likelihoods::Bernoulli;
use gp_tensor::{GaussianProcess, Likelihood, Marginals, Tensor, Theta};

use crate::acquisitions::Scorer;
use crate::models::hyperpriors;
use crate::{Options, Result, Space, Status, Trial};

/// The classifier's most inducing points, and the most steps of its fit. It only has to tell safe regions from others.
const INDUCING_POINTS: usize = 96;
const STEPS: usize = 30;
/// The chance of success is raised to this power, so that an edge is approached from its safe side.
const CAUTION: f64 = 20.0;
/// Scores below this, an expected gain of a quarter of a percent of the outcomes' deviation, are compressed.
const NEGLIGIBLE: f64 = -6.0;

/// Nothing is ever learned where trials fail, so an improvement stays likely there while it becomes astronomically
/// unlikely elsewhere. Compressing very low log scores lets the chance of success outweigh that.
pub(super) fn temper(score: Tensor) -> Tensor {
    score.clone().clamp_min(NEGLIGIBLE) - (-score + NEGLIGIBLE).clamp_min(0.0).log1p()
}

/// What to add to a tempered score for the risk of failure, if any of `trials` has failed.
pub(super) fn success_score(space: &Space, trials: &[Trial], options: &Options) -> Result<Option<Scorer>> {
    let finished: Vec<&Trial> =
        trials.iter().filter(|trial| !matches!(trial.status, Status::Pending | Status::Pruned)).collect();
    if finished.iter().all(|trial| trial.has_succeeded()) {
        return Ok(None);
    }
    let points: Vec<Vec<f64>> = finished.iter().map(|trial| space.encode([&trial.point])).collect();
    let succeeded: Vec<f64> = finished.iter().map(|trial| f64::from(trial.has_succeeded())).collect();

    let classifier = GaussianProcess::new(hyperpriors::failure_kernel(&space.inputs()))
        .with_likelihood(Bernoulli)
        .without_scaling()
        .with_inducing_points(INDUCING_POINTS)
        .with_steps(STEPS)
        .with_seed(options.seed)
        .with_monitor(options.monitor.clone())
        .on(options.compute.clone());
    let latent = classifier.fit(&points, &succeeded)?.posterior();

    let success = options.compute.row(&[1.0]);
    let no_parameters = Theta::new(success.clone(), &[]);
    Ok(Some(Box::new(move |x| {
        let f = latent.project(x);
        let f = Marginals { mean: f.mean, variance: f.variance };
        Bernoulli.log_predictive_density(&no_parameters, success.clone(), &f) * CAUTION
    })))
}
