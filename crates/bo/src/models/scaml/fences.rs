//! Where outcomes may stop being usual and start being wild, as a diverged loss is.

use super::shapes::ends;
use crate::models::Context;
use crate::statistics::{deviation, median};
use crate::warp::UNBOUNDED;

/// Outcomes may be wild if they lie this many times as far out as all the others.
const GAP: f64 = 5.0;
/// The same if they are most of the rows. A search that closes in on an optimum leaves smaller gaps than this.
const GAP_TO_MOST: f64 = 100.0;
/// A fence stands this share of the usual outcomes' range beyond them.
const MARGIN: f64 = 0.5;
/// The most splits that are weighed.
const SPLITS: usize = 3;

/// The lower and upper fence of each plausible split of `y` into usual and wild outcomes, the widest gap first.
///
/// A wild outcome lies far beyond all usual ones, and beyond the outcome's bounds and target. An objective's best is never wild.
pub fn fences(y: &[f64], context: &Context) -> Vec<[f64; 2]> {
    let (outcome, more_is_better) = context.outcome();
    let centre = if more_is_better { ends(y)[1] } else { median(y) };
    let distance = |y: f64| (y - centre).abs();
    let mut nearest_first = y.to_vec();
    nearest_first.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));

    let mut splits: Vec<(f64, [f64; 2])> = Vec::new();
    for count in 2..y.len() {
        let (usual, wild) = nearest_first.split_at(count);
        let gap = distance(wild[0]) / distance(usual[count - 1]);
        let is_wide = gap > if 2 * count < y.len() { GAP_TO_MOST } else { GAP };
        if !is_wide || deviation(usual) <= 1e-12 * centre.abs() {
            continue;
        }
        let [lowest, highest] = ends(usual);
        let margin = MARGIN * (highest - lowest);
        let bounds = outcome.oriented_bounds().into_iter().filter(|bound| bound.is_finite()).chain(outcome.target);
        let [low, high] = ends(&bounds.chain([lowest, highest]).collect::<Vec<_>>());
        let (low, high) = (low - margin, high + margin);
        if wild.iter().all(|y| !(low..=high).contains(y)) {
            let [least, most] = ends(wild);
            let fences = [if least < low { low } else { UNBOUNDED[0] }, if most > high { high } else { UNBOUNDED[1] }];
            splits.push((gap, fences));
        }
    }
    // The tightest split is always weighed, since wild outcomes may have wider gaps among themselves.
    if let Some((_, rest)) = splits.split_first_mut() {
        rest.sort_by(|a, b| b.0.total_cmp(&a.0));
    }
    splits.truncate(SPLITS);
    splits.sort_by(|a, b| b.0.total_cmp(&a.0));
    splits.into_iter().map(|(_, fences)| fences).collect()
}
