//! Steering away from settings at which trials fail.
//!
//! Failure has sharp edges and is seen at few points, which suits no lengthscale. So the chance of success is the share
//! of successes among the finished trials, weighted by an inverse power of distance.

use gp_tensor::Tensor;

use super::Study;
use super::second_look::log_closeness;
use crate::acquisitions::{Scorer, log_mean_exp};
use crate::{Status, Trial};

/// The chance of success is raised to this power, so that an edge is approached from its safe side.
const CAUTION: f64 = 10.0;
/// Scores below this are compressed.
const NEGLIGIBLE: f64 = -10.0;

/// Nothing is ever learned where trials fail, so an improvement stays likely there while it becomes astronomically
/// unlikely elsewhere. Compressing very low log scores lets the chance of success outweigh that.
pub(super) fn temper(score: Tensor) -> Tensor {
    score.clone().clamp_min(NEGLIGIBLE) - (-score + NEGLIGIBLE).clamp_min(0.0).log1p()
}

impl Study {
    /// What to add to a tempered score for the risk of failure, if any trial has failed.
    pub(super) fn success(&self) -> Option<Scorer> {
        let compute = &self.options.compute;
        let finished: Vec<&Trial> = self.target.trials.iter().filter(|trial| trial.status != Status::Pending).collect();
        if finished.iter().all(|trial| trial.is_measured()) {
            return None;
        }
        let closeness =
            log_closeness(&self.space, &self.space.encode(finished.iter().map(|trial| &trial.point)), compute);
        // Until a trial has worked, distance from the failures is all there is to go by.
        let has_success = finished.iter().any(|trial| trial.is_measured());
        let failed =
            compute.row(&finished.iter().map(|trial| if trial.is_measured() { 0.0 } else { -1e3 }).collect::<Vec<_>>());

        Some(Box::new(move |x| {
            let weights = closeness(x);
            let all = log_mean_exp(weights.clone(), 2);
            if has_success { (log_mean_exp(weights + failed.clone(), 2) - all) * CAUTION } else { -all }
        }))
    }
}
