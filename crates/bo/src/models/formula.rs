//! The belief about an objective that is a formula, and so is known exactly.

use std::sync::Arc;

use gp_tensor::{Compute, Tensor, read};

use super::adaptation::KnownFunction;
use super::{Fitted, TargetBelief};
use crate::{Point, Space, Warp};

/// The feasible points on which the formula is standardised.
const SAMPLE: usize = 256;

/// The belief about the `outcome` at that position.
pub fn belief(space: &Space, outcome: usize) -> TargetBelief {
    let sign = space.outcomes()[outcome].sign;
    let values = space.sample(SAMPLE, 0).into_iter().filter_map(|point| space.formula_at(outcome, &point));
    let warp = Warp::standardising(&values.map(|value| sign * value).collect::<Vec<_>>());
    let scale = warp.log_jacobian(&[0.0]).exp();

    let (space, standardising) = (space.clone(), warp.clone());
    // Per encoded point: the standardised value, and then its slope along each coordinate.
    let tangent = move |x: &[f64]| -> Vec<f64> {
        let point = Point(space.decode(x));
        let (value, gradient) = space.formula_with_gradient(outcome, &point).unwrap_or_default();
        let slopes = space.domains().zip(&point.0).zip(gradient).map(|((domain, &at), slope)| slope * domain.slope(at));
        let slopes = slopes.map(|slope| if slope.is_finite() { sign * scale * slope } else { 0.0 });
        [standardising.forward(sign * value)].into_iter().chain(slopes).collect()
    };
    // The rules know the formula's gradient, so its tensor program is its tangent at each point: `[B, q, d]` → `[B, q, 1]`.
    let function = move |x: Tensor| {
        let [batch, points, width] = x.dims();
        let at = x.clone().without_autodiff();
        let entries = read(at.clone()).unwrap_or_else(|_| vec![f64::NAN; batch * points * width]);
        let tangents: Vec<f64> = entries.chunks(width).flat_map(&tangent).collect();
        let tangents = Compute::of(&x).tensor(tangents, [batch, points, 1 + width]);
        ((x - at) * tangents.clone().narrow(2, 1, width)).sum_dim(2) + tangents.narrow(2, 0, 1)
    };
    Fitted::new(Arc::new(KnownFunction(function)), warp, 0.0).into()
}
