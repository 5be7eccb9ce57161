//! The gaps that may set outliers apart.

use super::{UsualRange, extremes};
use crate::models::Context;
use crate::statistics::{deviation, median};

/// The most ranges that are weighed.
const MOST_RANGES: usize = 3;
/// Outcomes that differ by less than this share of their size differ only by rounding.
const ROUNDING: f64 = 1e-12;
/// What should be zero is left with the rounding of the other outcomes, as cos(π/2) is, if those are at most this large.
/// Only their size tells 0 and 10⁻¹⁷ beside 1 from 0 and 1 beside a diverged 10¹⁷.
const ORDINARY_SIZE: f64 = 1.0;

/// Each plausible range of usual outcomes among `y`, the one with the widest gap first.
///
/// An outlier lies far beyond all usual outcomes, and beyond the outcome's bounds and target. An objective's best result is
/// never one.
pub fn usual_ranges(y: &[f64], context: &Context) -> Vec<UsualRange> {
    let assumptions = context.assumptions;
    let (outcome, more_is_better) = context.outcome();
    let centre = if more_is_better { extremes(y)[1] } else { median(y) };
    let distance = |y: f64| (y - centre).abs();
    let mut nearest_first = y.to_vec();
    nearest_first.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));

    let mut ranges_by_gap: Vec<(f64, UsualRange)> = Vec::new();
    for count in 2..y.len() {
        let (usual, outliers) = nearest_first.split_at(count);
        let gap = distance(outliers[0]) / distance(usual[count - 1]);
        let needed_gap = if 2 * count < y.len() { assumptions.outlier_majority_gap } else { assumptions.outlier_gap };
        let is_wide = gap > needed_gap;
        let size = centre.abs().max(outliers[0].abs().min(ORDINARY_SIZE));
        if !is_wide || deviation(usual) <= ROUNDING * size {
            continue;
        }
        let [lowest, highest] = extremes(usual);
        let margin = assumptions.outlier_margin * (highest - lowest);
        let bounds = outcome.oriented_bounds().into_iter().filter(|bound| bound.is_finite()).chain(outcome.target);
        let [low, high] = extremes(&bounds.chain([lowest, highest]).collect::<Vec<_>>());
        let range = UsualRange { low: low - margin, high: high + margin };
        if outliers.iter().all(|&outlier| !range.contains(outlier)) {
            // A side without an outlier stays open.
            let [least, most] = extremes(outliers);
            let low = if least < range.low { range.low } else { f64::NEG_INFINITY };
            let high = if most > range.high { range.high } else { f64::INFINITY };
            ranges_by_gap.push((gap, UsualRange { low, high }));
        }
    }
    // The tightest range is always weighed, since outliers may have wider gaps among themselves.
    if let Some((_, rest)) = ranges_by_gap.split_first_mut() {
        rest.sort_by(|a, b| b.0.total_cmp(&a.0));
    }
    ranges_by_gap.truncate(MOST_RANGES);
    ranges_by_gap.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranges_by_gap.into_iter().map(|(_, range)| range).collect()
}
