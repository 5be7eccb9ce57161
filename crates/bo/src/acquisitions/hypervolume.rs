//! `nehvi`: the expected gain in dominated volume, averaged over draws of the true values at the tried points.
//!
//! Given a draw, the region that nothing dominates is a union of boxes, and the objectives are independent. So the
//! gain is Σ_boxes Π_k (ψ_k(low) − ψ_k(high)) with ψ_k(t) = E max(f_k − t, 0).
//! A [fringe](super::reference) below the level c, with the weight w, turns ψ_k(t) into w ψ_k(t) + (1 − w) ψ_k(max(t, c)).

use gp_tensor::Tensor;
use gp_tensor::ops::{exp_of_negative, log_improvement, log_mean_exp, row_dots};

use super::reference::{Baseline, FRINGE_WEIGHT};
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
/// A box is, per objective, the corners that give its low and its high side; `None` is infinity. There is one for each
/// lowest point of that region, as in Lacour, Klamroth and Fonseca (2017).
fn open_boxes(corners: &[Vec<f64>]) -> Vec<Vec<(usize, Option<usize>)>> {
    let objectives = corners[0].len();
    // Ties go to the later corner, so no two corners are level in any objective.
    let is_below = |a: usize, b: usize, k: usize| (corners[a][k], a) < (corners[b][k], b);

    // A lowest point is known by the corner that holds it up in each objective. As such, the reference has no end in the others.
    let mut lowest = vec![vec![0; objectives]];
    for corner in 1..corners.len() {
        let (covered, open): (Vec<Vec<usize>>, _) =
            lowest.into_iter().partition(|point| (0..objectives).all(|k| is_below(point[k], corner, k)));
        lowest = open;
        for (point, k) in covered.iter().flat_map(|point| (0..objectives).map(move |k| (point, k))) {
            let mut others = (0..objectives).filter(|&other| other != k).map(|other| point[other]);
            if others.all(|holder| holder == 0 || is_below(corner, holder, k)) {
                lowest.push([&point[..k], &[corner], &point[k + 1..]].concat());
            }
        }
    }
    let sides = |point: &[usize], k: usize| {
        let earlier = point[..k].iter().copied().filter(|&holder| holder != 0);
        (point[k], earlier.reduce(|a, b| if is_below(a, b, k) { a } else { b }))
    };
    lowest.iter().map(|point| (0..objectives).map(|k| sides(point, k)).collect()).collect()
}

/// The expected length of a box's side in one objective, as terms weight · ψ(level), each after its level's position.
///
/// The `levels` are the corners', and then the fringe's top.
fn terms_of((low, high): (usize, Option<usize>), levels: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    let top = levels.len() - 1;
    [(low, 1.0)].into_iter().chain(high.map(|high| (high, -1.0))).flat_map(move |(corner, sign)| {
        let raised = if levels[corner] < levels[top] { top } else { corner };
        [(corner, sign * FRINGE_WEIGHT), (raised, sign * (1.0 - FRINGE_WEIGHT))]
    })
}

impl Acquisition for NoisyHypervolume {
    fn name(&self) -> &str {
        "nehvi"
    }

    fn objectives(&self) -> std::ops::RangeInclusive<usize> {
        2..=MAX_OBJECTIVES
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let baseline = Baseline::of(context)?;
        let Baseline { observed, reference, fringe_tops, .. } = &baseline;
        let fantasies = context.fantasize_by_member(&[observed, context.pending].concat(), context.settings.draws)?;
        if context.objectives > MOST_FOR_BOXES {
            return Ok(rays::gain(context, fantasies, &baseline));
        }
        let corners_of = |values: &Vec<Vec<f64>>| {
            let mut front: Vec<Vec<f64>> =
                pareto_front(values).into_iter().map(|index| values[index].clone()).collect();
            front.retain(|point| dominates(point, reference));
            front.sort_by(|a, b| b[0].total_cmp(&a[0]));
            [vec![reference.clone()], front].concat()
        };
        let corners: Vec<Vec<Vec<f64>>> = fantasies.feasible.iter().map(corners_of).collect();
        let boxes: Vec<_> = corners.iter().map(|corners| open_boxes(corners)).collect();
        let (draws, compute) = (corners.len(), context.compute);
        let most_corners = corners.iter().map(Vec::len).max().unwrap_or(1);
        let most_boxes = boxes.iter().map(Vec::len).max().unwrap_or(1);

        // Per objective: the corners' levels and the fringe's top `[S, 1, levels]`, and the weight of each in each box
        // `[S, levels, boxes]`.
        let level_count = most_corners + 1;
        let layout = |k: usize| {
            let mut levels = Vec::new();
            let mut sides = vec![0.0; draws * level_count * most_boxes];
            for ((sides, boxes), corners) in sides.chunks_mut(level_count * most_boxes).zip(&boxes).zip(&corners) {
                levels.extend((0..most_corners).map(|corner| corners.get(corner).unwrap_or(&corners[0])[k]));
                levels.push(fringe_tops[k]);
                let own_levels = &levels[levels.len() - level_count..];
                for (column, side) in boxes.iter().map(|sides| sides[k]).enumerate() {
                    terms_of(side, own_levels).for_each(|(level, weight)| sides[level * most_boxes + column] += weight);
                }
            }
            (compute.tensor(levels, [draws, 1, level_count]), compute.tensor(sides, [draws, level_count, most_boxes]))
        };
        let layouts: Vec<(Tensor, Tensor)> = (0..context.objectives).map(layout).collect();
        let (constrained, tiny) =
            (context.constrained(&fantasies.beliefs), if compute.is_double() { 1e-100 } else { 1e-18 });
        Ok(Box::new(move |x| {
            // Each objective's ψ is taken relative to its value at the reference, which keeps the products in range.
            let parts = layouts.iter().zip(&fantasies.beliefs).map(|((levels, sides), belief)| {
                let f = belief.posterior.project(x.clone());
                let deviation = f.deviation().swap_dims(0, 2);
                let gains = log_improvement((f.mean.swap_dims(0, 2) - levels.clone()) / deviation.clone());
                let whole = gains.clone().narrow(2, 0, 1);
                (exp_of_negative(gains - whole.clone()).matmul(sides.clone()), whole + deviation.log())
            });
            let (mut shares, wholes): (Vec<Tensor>, Vec<Tensor>) = parts.unzip();
            let last = shares.remove(shares.len() - 1);
            let others = shares.into_iter().reduce(Tensor::mul).expect("there are several objectives");
            let gain = wholes.into_iter().fold((row_dots(others, last).clamp_min(0.0) + tiny).log(), Tensor::add);
            log_mean_exp(constrained(gain.swap_dims(0, 2), &x), 2)
        }))
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::{FRINGE_WEIGHT, open_boxes, terms_of};

    #[test]
    fn a_known_value_gains_the_cells_of_a_side_that_it_covers_and_those_of_the_fringe_count_less() {
        for [low, high, top, value] in (0..6u32.pow(4)).map(|case| [1, 6, 36, 216].map(|place| case / place % 6)) {
            let levels = [low, low + high, top].map(f64::from);
            let weight = |cell: u32| if cell < top { FRINGE_WEIGHT } else { 1.0 };
            for (end, last_cell) in [(Some(1), value.min(low + high)), (None, value)] {
                let term = |(level, weight): (usize, f64)| weight * (f64::from(value) - levels[level]).max(0.0);
                let gain: f64 = terms_of((0, end), &levels).map(term).sum();
                assert!((gain - (low..last_cell).map(weight).sum::<f64>()).abs() < 1e-12, "{levels:?} at {value}");
            }
        }
    }

    #[test]
    fn each_undominated_cell_of_a_grid_lies_in_one_box_and_no_other_does() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        for case in 0..300 {
            // So coarse a grid has many ties, repeats and dominated corners.
            let objectives = 2 + case % 3;
            let mut corners = vec![vec![0.0; objectives]];
            corners.extend((0..case % 14).map(|_| (0..objectives).map(|_| random.random_range(0..5).into()).collect()));
            let boxes = open_boxes(&corners);
            for cell in 0..5usize.pow(objectives as u32) {
                let centre: Vec<f64> =
                    (0..objectives).map(|k| (cell / 5usize.pow(k as u32) % 5) as f64 + 0.5).collect();
                let is_dominated = corners.iter().any(|corner| corner.iter().zip(&centre).all(|(a, b)| a > b));
                let is_between = |(k, &(low, high)): (usize, &(usize, Option<usize>))| {
                    corners[low][k] < centre[k] && high.is_none_or(|high| centre[k] < corners[high][k])
                };
                let holders = boxes.iter().filter(|sides| sides.iter().enumerate().all(is_between)).count();
                assert_eq!(holders, usize::from(!is_dominated), "{corners:?} at {centre:?}");
            }
        }
    }
}
