//! The past tasks' scales, which stand in for the target's until it has two different outcomes.
//!
//! They only translate a model's values into outcomes. So an objective's picks never depend on them.

use crate::Warp;
use crate::models::experience::some_measured;
use crate::models::outliers::{UsualRange, usual_ranges};
use crate::models::{Context, Mixture, OutcomeScale, Task};
use crate::statistics::deviation;

/// The most past tasks whose scales are used.
const MOST_TASKS: usize = 32;
/// Three equally likely values with the mean and variance of a standard normal.
const NODES: [f64; 3] = [-1.224_744_871, 0.0, 1.224_744_871];

/// The outcomes of some of the `past` tasks.
pub fn outcomes<'a>(past: &'a [Task], context: &Context) -> Vec<&'a [f64]> {
    some_measured(past, MOST_TASKS, context.seed).into_iter().map(|task| &task.rows.y[..]).collect()
}

/// The warps to normal scores of the third of the `past` tasks whose level is nearest to `outcome`.
pub fn nearest(past: &[Task], outcome: f64, context: &Context) -> Vec<Warp> {
    let mut warps: Vec<Warp> = outcomes(past, context).into_iter().map(Warp::rank_normal).collect();
    let distance = |warp: &Warp| (warp.inverse(0.0) - outcome).abs();
    warps.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    warps.truncate(warps.len().div_ceil(3));
    warps
}

/// The scales that a new task's normal scores may have, if there is a past task.
///
/// A new task is none of the `past` ones, and may lie beyond them all. So each of them also appears at a higher and a
/// lower level, the more so the fewer they are and the more they differ. Where all outcomes have one sign, levels differ
/// by a factor.
pub fn of_a_new_task(past: &[Task], context: &Context) -> Option<Mixture<OutcomeScale>> {
    let outcomes = outcomes(past, context);
    let scale_of = |y: &&[f64]| {
        let usual_range = usual_ranges(y, context).first().copied().unwrap_or(UsualRange::EVERYTHING);
        OutcomeScale::new(Warp::rank_normal(y), usual_range)
    };
    let scales: Vec<OutcomeScale> = outcomes.iter().map(scale_of).collect();
    let all = || outcomes.iter().copied().flatten();
    let by_factor = all().all(|&y| y > 0.0) || all().all(|&y| y < 0.0);

    let medians = scales.iter().map(|scale| scale.warp.inverse(0.0));
    let levels: Vec<f64> = medians.map(|median| if by_factor { median.abs().ln() } else { median }).collect();
    let step = context.assumptions.level_bandwidth * deviation(&levels) / (levels.len() as f64).sqrt();
    // A task that diverged throughout would otherwise move the others by many orders of magnitude.
    let step = if by_factor { step.min(std::f64::consts::LN_10) } else { step };

    let moved = |OutcomeScale { warp, usual_range }: &OutcomeScale, shift: f64| {
        let shifted = |y: f64| if by_factor { y * shift.exp() } else { y + shift };
        let usual_range = UsualRange { low: shifted(usual_range.low), high: shifted(usual_range.high) };
        OutcomeScale::new(warp.with_outcomes(shifted), usual_range)
    };
    Mixture::uniform(scales.iter().flat_map(|scale| NODES.map(|node| moved(scale, node * step))))
}
