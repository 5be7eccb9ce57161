//! `nehvi`: the expected gain in dominated volume, averaged over draws of the true values at the tried points.
//!
//! Given a draw, the region that nothing dominates is a union of boxes, and the objectives are independent. So the
//! gain is Σ_boxes Π_k (ψ_k(low) − ψ_k(high)) with ψ_k(t) = E max(f_k − t, 0).

use gp_tensor::ops::log_mean_exp;
use gp_tensor::{Projection, Tensor};

use super::log_space::log_expected_improvement;
use super::{Acquisition, AcquisitionContext, Scorer};
use crate::Result;
use crate::statistics::ranking;

/// Observed points whose true values are drawn.
const BASELINE: usize = 64;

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

/// The observed points least likely to be dominated, and the reference point.
///
/// An objective's bound is its reference. Without one, it is a tenth of the front's extent below the front.
fn baseline(context: &AcquisitionContext) -> Result<(Vec<f64>, Vec<f64>)> {
    let points = if context.observed.is_empty() { context.pool } else { context.observed };
    let moments = (0..context.objectives).map(|k| context.moments(k, points)).collect::<Result<Vec<_>>>()?;
    let feasibility = context.feasibility(points)?;
    let at = |width: f64, point: usize| -> Vec<f64> {
        moments.iter().map(|own| own[point][0] + width * own[point][1].sqrt()).collect()
    };
    let mut likely: Vec<Vec<f64>> =
        (0..feasibility.len()).filter(|&point| feasibility[point] >= 0.5).map(|point| at(0.0, point)).collect();
    if likely.is_empty() {
        likely = (0..feasibility.len()).map(|point| at(0.0, point)).collect();
    }
    let front: Vec<&Vec<f64>> = pareto_front(&likely).into_iter().map(|index| &likely[index]).collect();
    let reference = (0..context.objectives).map(|k| {
        let [low, high] = [f64::min, f64::max].map(|end| front.iter().map(|point| point[k]).reduce(end).unwrap_or(0.0));
        Some(context.beliefs[k].bounds[0])
            .filter(|bound| bound.is_finite())
            .unwrap_or(low - (0.1 * (high - low)).max(0.1))
    });
    // How far a point's optimistic values stick out from the front.
    let lead = |hope: Vec<f64>| {
        let over = |rival: &&Vec<f64>| {
            hope.iter().zip(*rival).map(|(own, rival)| own - rival).fold(f64::NEG_INFINITY, f64::max)
        };
        front.iter().map(over).fold(f64::INFINITY, f64::min)
    };
    let leads: Vec<f64> = (0..context.count(context.observed)).map(|point| lead(at(5.0, point))).collect();
    let kept = ranking(&leads).into_iter().filter(|&point| leads[point] >= 0.0).take(BASELINE);
    Ok((context.pick(points, kept), reference.collect()))
}

impl Acquisition for NoisyHypervolume {
    fn name(&self) -> &str {
        "nehvi"
    }

    fn objectives(&self) -> std::ops::RangeInclusive<usize> {
        2..=4
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let (observed, reference) = baseline(context)?;
        let fantasies = context.fantasize_by_member(&[&observed, context.pending].concat(), context.settings.draws)?;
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
