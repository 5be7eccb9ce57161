//! What a gain in hypervolume is measured from: the front so far, and a reference point below it.
//!
//! A reference just below the observed front gives no credit for extending that. The ends of the true front are each
//! objective's own optimum, so the reference also lies below wherever those may be.
//!
//! The observed front may reach further down than those ends. Mostly that is a poor trial which nothing dominates yet,
//! since it is extreme in the other objectives. But with three objectives or more, the true front can do so too. So
//! this fringe counts, with a small weight.

use gp_tensor::draws::subset;

use super::{AcquisitionContext, pareto_front};
use crate::Result;
use crate::models::outliers::extremes;
use crate::statistics::ranking;

/// Observed points whose true values are drawn.
const DRAWN_POINTS: usize = 64;
/// The most points of the pool among which an objective's optimum is sought.
const SEARCHED_POINTS: usize = 1024;
/// The values that each coordinate of the best of those is then given in turn.
const LEVELS: usize = 5;
/// An optimum may lie where the mean plus so many deviations is highest.
const HOPE: f64 = 2.0;
/// Among points that are about as good at one objective, the others decide with this weight.
const TIE_BREAK: f64 = 0.05;
/// The reference lies this share of the front's extent below it, and at least this far in the model's units.
const MARGIN: f64 = 0.1;
/// What a step along an objective's fringe counts, where one above it counts 1.
///
/// At 1, poor trials draw more of their kind. At 0, the fringe would be a hidden bound. On DTLZ2, 0.02 did no better.
pub(super) const FRINGE_WEIGHT: f64 = 0.1;

pub(super) struct Baseline {
    /// The observed points that are least likely to be dominated.
    pub observed: Vec<f64>,
    /// Per objective: its bound if it has one, and else a value below the whole front.
    pub reference: Vec<f64>,
    /// Per objective, the value just below the front's ends. From the reference up to it is the fringe.
    pub fringe_tops: Vec<f64>,
    /// Per objective, how far the front may reach above the reference.
    pub extents: Vec<f64>,
}

/// Per point, each objective's mean and deviation.
struct Moments(Vec<Vec<[f64; 2]>>);

impl Moments {
    fn at(points: &[f64], context: &AcquisitionContext) -> Result<Self> {
        let by_objective = (0..context.objectives).map(|k| context.moments(k, points)).collect::<Result<Vec<_>>>()?;
        let of_point = |point: usize| by_objective.iter().map(|all| [all[point][0], all[point][1].sqrt()]).collect();
        Ok(Self((0..context.count(points)).map(of_point).collect()))
    }

    /// A `point`'s means plus so many `deviations`.
    fn bound(&self, point: usize, deviations: f64) -> Vec<f64> {
        self.0[point].iter().map(|[mean, deviation]| mean + deviations * deviation).collect()
    }
}

/// The positions of the `points` that are probably feasible, or of all if none is.
fn likely_feasible(points: &[f64], context: &AcquisitionContext) -> Result<Vec<usize>> {
    let feasibility = context.feasibility(points)?;
    let likely: Vec<usize> = (0..feasibility.len()).filter(|&point| feasibility[point] >= 0.5).collect();
    Ok(if likely.is_empty() { (0..feasibility.len()).collect() } else { likely })
}

/// Per coordinate, levels from its lowest value in the `pool` to its highest.
fn levels_by_axis(pool: &[f64], width: usize) -> Vec<Vec<f64>> {
    let levels = |axis: usize| {
        let mut values: Vec<f64> = pool.iter().skip(axis).step_by(width).copied().collect();
        values.sort_by(f64::total_cmp);
        (0..LEVELS).map(|level| values[level * (values.len() - 1) / (LEVELS - 1)]).collect()
    };
    (0..width.min(pool.len())).map(levels).collect()
}

/// The `point`, and then the same with each coordinate in turn at each of its `levels`.
fn along_each_axis(point: &[f64], levels: &[Vec<f64>]) -> Vec<f64> {
    let mut points = point.to_vec();
    for (axis, levels) in levels.iter().enumerate() {
        for &level in levels {
            points.extend([&point[..axis], &[level], &point[axis + 1..]].concat());
        }
    }
    points
}

/// Each objective's moments at some points, and which of those are probably feasible.
struct Prospects {
    moments: Moments,
    likely: Vec<usize>,
}

impl Prospects {
    fn at(points: &[f64], context: &AcquisitionContext) -> Result<Self> {
        Ok(Self { moments: Moments::at(points, context)?, likely: likely_feasible(points, context)? })
    }

    /// The position of the point that may be the optimum of the objective `k`.
    fn most_hopeful(&self, k: usize) -> usize {
        let merit = |&point: &usize| {
            let hope = self.moments.bound(point, HOPE);
            Some(hope[k] + TIE_BREAK * hope.iter().sum::<f64>()).filter(|own| own.is_finite()).unwrap_or(f64::MIN)
        };
        self.likely[ranking(&self.likely.iter().map(merit).collect::<Vec<_>>())[0]]
    }
}

/// Per objective, the means of all objectives at the point that may be its optimum.
fn ends(context: &AcquisitionContext) -> Result<Vec<Vec<f64>>> {
    let pool = context.pick(context.pool, subset(context.count(context.pool), SEARCHED_POINTS, context.seed));
    let points = [context.observed, &pool].concat();
    let prospects = Prospects::at(&points, context)?;
    let levels = levels_by_axis(&pool, context.width);
    let end = |k: usize| {
        // Once trials are near the front, no random point is as good, although the front may go on from there. A move
        // along one axis may break a rule, which at worst lowers the reference.
        let nearby = along_each_axis(&context.pick(&points, [prospects.most_hopeful(k)]), &levels);
        let nearby = Prospects::at(&nearby, context)?;
        Ok(nearby.moments.bound(nearby.most_hopeful(k), 0.0))
    };
    (0..context.objectives).map(end).collect()
}

/// A value a little below all of the `values`.
fn just_below(values: &[f64]) -> f64 {
    let [low, high] = extremes(values);
    low - MARGIN * (high - low).max(1.0)
}

impl Baseline {
    pub fn of(context: &AcquisitionContext) -> Result<Self> {
        let points = if context.observed.is_empty() { context.pool } else { context.observed };
        let moments = Moments::at(points, context)?;
        let means: Vec<Vec<f64>> =
            likely_feasible(points, context)?.into_iter().map(|point| moments.bound(point, 0.0)).collect();
        let front: Vec<&Vec<f64>> = pareto_front(&means).into_iter().map(|index| &means[index]).collect();

        let are_all_bounded = context.beliefs[..context.objectives].iter().all(|belief| belief.bounds[0].is_finite());
        let ends = if are_all_bounded { Vec::new() } else { ends(context)? };
        let (mut reference, mut fringe_tops, mut extents) = (Vec::new(), Vec::new(), Vec::new());
        for (k, belief) in context.beliefs[..context.objectives].iter().enumerate() {
            let at_ends: Vec<f64> = ends.iter().map(|end| end[k]).collect();
            let everywhere: Vec<f64> = front.iter().map(|point| point[k]).chain(at_ends.iter().copied()).collect();
            let bound = Some(belief.bounds[0]).filter(|bound| bound.is_finite());
            reference.push(bound.unwrap_or_else(|| just_below(&everywhere)));
            fringe_tops.push(bound.unwrap_or_else(|| just_below(&at_ends)));
            extents.push((extremes(&everywhere)[1] - reference[k]).max(MARGIN));
        }

        // How far a point's optimistic values stick out from the front.
        let lead = |hope: Vec<f64>| {
            let over = |rival: &&Vec<f64>| {
                hope.iter().zip(*rival).map(|(own, rival)| own - rival).fold(f64::NEG_INFINITY, f64::max)
            };
            front.iter().map(over).fold(f64::INFINITY, f64::min)
        };
        let leads: Vec<f64> =
            (0..context.count(context.observed)).map(|point| lead(moments.bound(point, 5.0))).collect();
        let kept = ranking(&leads).into_iter().filter(|&point| leads[point] >= 0.0).take(DRAWN_POINTS);
        Ok(Self { observed: context.pick(points, kept), reference, fringe_tops, extents })
    }
}
