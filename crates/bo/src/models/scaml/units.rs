//! The past tasks' units, which stand in for the target's until it has two different outcomes.
//!
//! They only translate the model's values into the outcome's. So an objective's picks never depend on them.

use super::fences::fences;
use super::past::some_measured;
use crate::Warp;
use crate::models::{Context, Task};
use crate::statistics::deviation;
use crate::warp::UNBOUNDED;

/// The most past tasks whose units are used.
const TASKS: usize = 32;
/// How far a level is moved, in standard errors of the past tasks' mean level.
const BANDWIDTH: f64 = 2.0;
/// Three equally likely values with the mean and variance of a standard normal.
const NODES: [f64; 3] = [-1.224_744_871, 0.0, 1.224_744_871];

/// The outcomes of some of the `past` tasks.
pub fn outcomes<'a>(past: &'a [Task], context: &Context) -> Vec<&'a [f64]> {
    some_measured(past, TASKS, context.seed).into_iter().map(|task| &task.rows.y[..]).collect()
}

/// Between one task's outcomes `y` and their normal scores.
fn warp(y: &[f64], context: &Context) -> Warp {
    let usual = fences(y, context).first().copied().unwrap_or(UNBOUNDED);
    Warp::rank_normal(y).with_usual_range(usual)
}

/// The warps of the third of the `past` tasks whose level is nearest to `outcome`.
pub fn nearest(past: &[Task], outcome: f64, context: &Context) -> Vec<Warp> {
    let mut warps: Vec<Warp> = outcomes(past, context).into_iter().map(|y| warp(y, context)).collect();
    let distance = |warp: &Warp| (warp.inverse(0.0) - outcome).abs();
    warps.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    warps.truncate(warps.len().div_ceil(3));
    warps
}

/// The warps that a new task may have, each as likely as the next.
///
/// A new task is none of the `past` ones, and may lie beyond them all. So each of them also appears at a higher and a
/// lower level, the more so the fewer they are and the more they differ. Where all outcomes have one sign, levels differ
/// by a factor.
pub fn of_a_new_task(past: &[Task], context: &Context) -> Vec<Warp> {
    let outcomes = outcomes(past, context);
    let warps: Vec<Warp> = outcomes.iter().map(|y| warp(y, context)).collect();
    let all = || outcomes.iter().copied().flatten();
    let by_factor = all().all(|&y| y > 0.0) || all().all(|&y| y < 0.0);

    let level = |warp: &Warp| if by_factor { warp.inverse(0.0).abs().ln() } else { warp.inverse(0.0) };
    let spread = deviation(&warps.iter().map(level).collect::<Vec<_>>());
    let step = BANDWIDTH * spread / (warps.len() as f64).sqrt();
    // A task that diverged throughout would otherwise move the others by many orders of magnitude.
    let step = if by_factor { step.min(std::f64::consts::LN_10) } else { step };
    let moved = |warp: &Warp, shift: f64| warp.with_outcomes(|y| if by_factor { y * shift.exp() } else { y + shift });
    warps.iter().flat_map(|warp| NODES.map(|node| moved(warp, node * step))).collect()
}
