//! Steering away from settings at which trials fail.
//!
//! The chance of success is that of a GP classifier, with the Bernoulli likelihood, on the target's finished trials.

use gp_tensor::likelihoods::Bernoulli;
use gp_tensor::{Likelihood, Marginals, Tensor, Theta};

use crate::acquisitions::Scorer;
use crate::models::classifier::classifier;
use crate::{Options, Result, Space, Status, Trial};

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
    let log_chance = log_chance_of_success(space, &finished, options)?;
    Ok(log_chance.map(|log_chance| -> Scorer { Box::new(move |x| log_chance(x) * CAUTION) }))
}

/// The log of the chance that a trial like the `finished` ones succeeds in every part, unless they all have.
pub(super) fn log_chance_of_success(space: &Space, finished: &[&Trial], options: &Options) -> Result<Option<Scorer>> {
    if finished.iter().all(|trial| trial.has_succeeded()) {
        return Ok(None);
    }
    let points: Vec<Vec<f64>> = finished.iter().map(|trial| space.encode([&trial.point])).collect();
    let succeeded: Vec<f64> = finished.iter().map(|trial| f64::from(trial.has_succeeded())).collect();
    let latent = classifier(space, options).fit(&points, &succeeded)?.posterior();

    let success = options.compute.row(&[1.0]);
    let no_parameters = Theta::new(success.clone(), &[]);
    Ok(Some(Box::new(move |x| {
        let f = latent.project(x);
        Bernoulli.log_predictive_density(
            &no_parameters,
            success.clone(),
            &Marginals { mean: f.mean, variance: f.variance },
        )
    })))
}
