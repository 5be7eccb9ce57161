//! Testing what the past tasks claim.
//!
//! If they point at a local optimum of the target, every trial there agrees with them, and nothing ever shows that they
//! are wrong about the rest of the space. So once the search only polishes one spot, some picks look elsewhere.

use gp_tensor::draws::subset;
use gp_tensor::ops::{Profile, log_mean_exp, stationary_gram};
use gp_tensor::{Compute, Tensor};

use super::pool::{Pool, Taken};
use super::round::Round;
use crate::acquisitions::AcquisitionContext;
use crate::{Point, Result, Space};

/// A point this close to an earlier one, as a root mean square over its coordinates, only polishes.
const POLISHING: f64 = 0.03;
/// Polishing picks in a row that are allowed.
const PATIENCE: usize = 2;
/// Random candidates to compare; the one farthest from all trials is chosen. The farthest of all would be a corner.
const CHOICES: usize = 12;

/// Whether the last of the encoded `points`, and the [`PATIENCE`] before it, only polish.
pub(super) fn is_stuck(points: &[f64], width: usize) -> bool {
    let points: Vec<&[f64]> = points.chunks(width).collect();
    let is_near = |a: &[f64], b: &[f64]| {
        a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() < POLISHING.powi(2) * width as f64
    };
    let polishes = |&last: &usize| points[..last].iter().any(|earlier| is_near(earlier, points[last]));
    (0..points.len()).rev().take_while(polishes).nth(PATIENCE).is_some()
}

/// A function from x `[1, q, d]` to the logarithm of an inverse power of its distance to each of the encoded `points`,
/// `[1, q, n]`. The power is high enough that the nearest few dominate any sum.
fn log_closeness(space: &Space, points: &[f64], compute: &Compute) -> impl Fn(Tensor) -> Tensor + use<> {
    let (width, categorical) = (space.parameters().len(), space.inputs().categorical());
    let (points, scales) = (compute.rows(points, width), compute.full([1, 1, width + 1], 1.0));
    move |x| {
        (stationary_gram(x, points.clone(), scales.clone(), Profile::SquaredDistance, &categorical) + 1e-12).log()
            * -3.0
    }
}

impl Round<'_> {
    /// A point far from the encoded points `tried` that is likely to work and to be feasible.
    pub(super) fn look_elsewhere(
        &self,
        context: &AcquisitionContext,
        pool: &Pool,
        taken: &Taken,
        tried: &[f64],
    ) -> Result<Point> {
        let few = subset(pool.points.len(), CHOICES, context.seed).into_iter().map(|index| pool.points[index].clone());
        let closeness = log_closeness(&self.study.space, tried, context.compute);
        let constrained = context.constrained(&context.beliefs);
        let score = |x: Tensor| constrained(-log_mean_exp(closeness(x.clone()), 2), &x);
        Ok(self.maximise(&score, &Pool { points: few.collect(), complete: true }, false, taken)?.0)
    }
}
