//! Filling gaps: what to try while the results may be only noise.
//!
//! If nothing tried so far has had an effect, an effect can only hide between the trials. The point that most lowers the
//! mean squared distance from a random setting to its nearest trial leaves it the least room. Unlike the point farthest
//! from all trials, that is rarely a corner.

use gp_tensor::draws::subset;
use gp_tensor::ops::{Profile, stationary_gram};
use gp_tensor::posterior::POINTS_PER_CHUNK;
use gp_tensor::{Compute, Tensor};

use super::{Acquisition, AcquisitionContext, Scorer};
use crate::Result;

/// The pool's points that stand for a random setting.
const REFERENCE_POINTS: usize = 256;
/// Keeps the logarithm of no gain finite.
const TINY: f64 = 1e-12;

pub struct GapFilling {
    /// Every encoded setting that has been tried or is under way, whatever came of it. There is at least one.
    pub tried: Vec<f64>,
    /// Per coordinate, whether it is a choice.
    pub categorical: Vec<bool>,
}

/// `[1, n, d]`, `[1, m, d]` → `[1, n, m]`. Different choices are 1 apart.
fn squared_distances(left: Tensor, right: Tensor, categorical: &[bool]) -> Tensor {
    let unit_scales = Compute::of(&left).full([1, 1, categorical.len() + 1], 1.0);
    stationary_gram(left, right, unit_scales, Profile::SquaredDistance, categorical)
}

impl Acquisition for GapFilling {
    fn name(&self) -> &str {
        "gap-filling"
    }

    fn stays_in_pool(&self) -> bool {
        true
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let rows = |points: &[f64]| context.compute.rows(points, context.width);
        let chosen = subset(context.count(context.pool), REFERENCE_POINTS, context.seed);
        let reference = rows(&context.pick(context.pool, chosen));
        let to_nearest_of = |tried| squared_distances(rows(tried), reference.clone(), &self.categorical).min_dim(1);
        let by_chunk = self.tried.chunks(POINTS_PER_CHUNK * context.width).map(to_nearest_of);
        let to_nearest = Tensor::cat(by_chunk.collect(), 1).min_dim(1);

        let constrained = context.constrained(&context.beliefs);
        let categorical = self.categorical.clone();
        Ok(Box::new(move |x| {
            let lowered_by = to_nearest.clone() - squared_distances(x.clone(), reference.clone(), &categorical);
            constrained((lowered_by.clamp_min(0.0).mean_dim(2) + TINY).log(), &x)
        }))
    }
}
