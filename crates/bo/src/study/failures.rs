//! Steering away from settings at which trials fail.

use gp_tensor::ops::log_normal_cdf;
use gp_tensor::{Rows, Tensor};

use super::Study;
use crate::acquisitions::Scorer;
use crate::models::{self, Experience, Task};
use crate::{Result, Status};

/// An improvement can be many orders of magnitude likelier where trials fail than where they work, since nothing is
/// ever learned there. Raising the probability of success to this power outweighs that.
const CAUTION: f64 = 8.0;

impl Study {
    /// The log probability that a trial works, from a GP on outcomes of ±1, if any trial has failed.
    pub(super) fn success(&self) -> Result<Option<Scorer>> {
        let finished = || self.target.trials.iter().filter(|trial| trial.status != Status::Pending);
        if finished().all(|trial| trial.is_measured()) {
            return Ok(None);
        }
        let labels = finished().map(|trial| if trial.is_measured() { 1.0 } else { -1.0 });
        let task = Task {
            rows: Rows::new(self.space.encode(finished().map(|trial| &trial.point)), labels.collect()),
            ..Task::default()
        };
        let fitted =
            models::by_name("gp")?.condition(&Experience::default(), &task, &self.options.context(&self.space, &[]))?;
        let boundary = fitted.warp.forward(0.0);
        Ok(Some(Box::new(move |x: Tensor| {
            let f = fitted.posterior.project(x);
            log_normal_cdf((f.mean - boundary) / (f.variance.clamp_min(0.0) + fitted.noise).sqrt()) * CAUTION
        })))
    }
}
