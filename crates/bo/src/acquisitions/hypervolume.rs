//! `nehvi`: the expected gain in dominated volume, averaged over draws of the true values at the tried points.
//!
//! Given a draw, the region that nothing dominates is a union of boxes, and the objectives are independent. So the
//! gain is Σ_boxes Π_k (ψ_k(low) − ψ_k(high)) with ψ_k(t) = E max(f_k − t, 0).

use gp_tensor::ops::log_mean_exp;
use gp_tensor::{Projection, Tensor};

use super::log_space::log_expected_improvement;
use super::reference::Baseline;
use super::{Acquisition, AcquisitionContext, Scorer, rays};
use crate::Result;
use crate::space::MAX_OBJECTIVES;

/// With more objectives the boxes are too many, and the gain is estimated along [`rays`].
const MOST_FOR_BOXES: usize = 4;

pub struct NoisyHypervolume;

fn dominates(better: &[f64], worse: &[f64]) -> bool {
    better != worse && better.iter().zip(worse).all(|(better, worse)| better >= worse)
}

/// The positions of the `points` that no other dominates, when every coordinate is to be maximised.
pub fn pareto_front(points: &[Vec<f64>]) -> Vec<usize> {
    let mut front: Vec<usize> = Vec::new();
    for (index, point) in points.iter().enumerate() {
        if !front.iter().any(|&other| dominates(&points[other], point)) {
            front.retain(|&other| !dominates(point, &points[other]));
            front.push(index);
        }
    }
    front
}

/// Disjoint boxes that cover what lies above `corners[0]` and is dominated by no other corner.
///
/// A box is, per objective, the corners that give its low and its high side; `None` is infinity.
fn open_boxes(corners: &[Vec<f64>]) -> Vec<Vec<(usize, Option<usize>)>> {
    let objectives = corners[0].len();
    let mut boxes = vec![vec![(0, None); objectives]];
    for (index, corner) in corners.iter().enumerate().skip(1) {
        for mut rest in std::mem::take(&mut boxes) {
            if (0..objectives).any(|k| corner[k] <= corners[rest[k].0][k]) {
                boxes.push(rest);
                continue;
            }
            // Peel off, one objective at a time, the part beyond the corner; what remains is dominated.
            for k in 0..objectives {
                if rest[k].1.is_none_or(|high: usize| corners[high][k] > corner[k]) {
                    boxes.push([&rest[..k], &[(index, rest[k].1)], &rest[k + 1..]].concat());
                    rest[k].1 = Some(index);
                }
            }
        }
    }
    boxes
}

impl Acquisition for NoisyHypervolume {
    fn name(&self) -> &str {
        "nehvi"
    }

    fn objectives(&self) -> std::ops::RangeInclusive<usize> {
        2..=MAX_OBJECTIVES
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let Baseline { observed, reference, extents } = Baseline::of(context)?;
        let fantasies = context.fantasize_by_member(&[&observed, context.pending].concat(), context.settings.draws)?;
        if context.objectives > MOST_FOR_BOXES {
            return Ok(rays::gain(context, fantasies, &reference, &extents));
        }
        let corners_of = |values: &Vec<Vec<f64>>| {
            let mut front: Vec<Vec<f64>> =
                pareto_front(values).into_iter().map(|index| values[index].clone()).collect();
            front.retain(|point| dominates(point, &reference));
            front.sort_by(|a, b| b[0].total_cmp(&a[0]));
            [vec![reference.clone()], front].concat()
        };
        let corners: Vec<Vec<Vec<f64>>> = fantasies.feasible.iter().map(corners_of).collect();
        let boxes: Vec<_> = corners.iter().map(|corners| open_boxes(corners)).collect();
        let (draws, compute) = (corners.len(), context.compute);
        let most_corners = corners.iter().map(Vec::len).max().unwrap_or(1);
        let most_boxes = boxes.iter().map(Vec::len).max().unwrap_or(1);

        // Per objective: the corners' levels `[S, 1, corners]`, and ±1 for each box's sides `[S, corners, boxes]`.
        let layout = |k: usize| {
            let levels =
                corners.iter().flat_map(|own| (0..most_corners).map(|corner| own.get(corner).unwrap_or(&own[0])[k]));
            let mut sides = vec![0.0; draws * most_corners * most_boxes];
            for (sides, boxes) in sides.chunks_mut(most_corners * most_boxes).zip(&boxes) {
                for (column, (low, high)) in boxes.iter().map(|sides| sides[k]).enumerate() {
                    sides[low * most_boxes + column] = 1.0;
                    high.into_iter().for_each(|high| sides[high * most_boxes + column] = -1.0);
                }
            }
            (
                compute.tensor(levels.collect::<Vec<_>>(), [draws, 1, most_corners]),
                compute.tensor(sides, [draws, most_corners, most_boxes]),
            )
        };
        let layouts: Vec<(Tensor, Tensor)> = (0..context.objectives).map(layout).collect();
        let (constrained, tiny) =
            (context.constrained(&fantasies.beliefs), if compute.is_double() { 1e-100 } else { 1e-18 });
        Ok(Box::new(move |x| {
            // Each objective's ψ is taken relative to its value at the reference, which keeps the products in range.
            let parts = layouts.iter().zip(&fantasies.beliefs).map(|((levels, sides), belief)| {
                let f = belief.posterior.project(x.clone());
                let by_draw = Projection { mean: f.mean.swap_dims(0, 2), variance: f.variance.swap_dims(0, 2), ..f };
                let gains = log_expected_improvement(&by_draw, levels.clone());
                let whole = gains.clone().narrow(2, 0, 1);
                ((gains - whole.clone()).clamp_min(-200.0).exp().matmul(sides.clone()), whole)
            });
            let (shares, whole) = parts.reduce(|a, b| (a.0 * b.0, a.1 + b.1)).expect("there are objectives");
            let gain = (shares.sum_dim(2).clamp_min(0.0) + tiny).log() + whole;
            log_mean_exp(constrained(gain.swap_dims(0, 2), &x), 2)
        }))
    }
}
