//! The transforms that the target's outcomes may need.

use gp_tensor::Rows;

use super::past_scales;
use super::tail::{self, Tail};
use crate::Warp;
use crate::models::outliers::{UsualRange, extremes, usual_ranges};
use crate::models::target::typical_known_noise;
use crate::models::{Assumptions, Context, OutcomeScale, Task};
use crate::statistics::{deviation, mean};

/// A long tail is followed out to this many ranges of the outcomes, and goes on straight from there.
const REACH: f64 = 12.0;

/// The target's rows under one transform.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransformedRows {
    /// The transform, and which outcomes it takes for outliers.
    pub scale: OutcomeScale,
    /// The rows as a model sees them. An outlier has a large known noise.
    pub rows: Rows,
    /// Per row, the logarithm of the warp's slope, which makes likelihoods on different scales comparable.
    pub log_slopes: Vec<f64>,
    /// The noise variance of a new measurement, if most rows come with a standard error.
    pub known_noise: Option<f64>,
    /// The logarithm of the transform's prior probability, up to a constant.
    pub log_prior: f64,
    /// Whether a belief may be on this scale. If not, it only tells which relation to believe.
    pub(crate) is_usable: bool,
}

impl TransformedRows {
    fn linear(warp: Warp, rows: &Rows) -> Self {
        let log_slopes = vec![warp.log_jacobian(&[0.0]); rows.len()];
        let rows = warp.apply(rows);
        let known_noise = typical_known_noise(&rows);
        Self { known_noise, rows, scale: warp.into(), log_slopes, log_prior: 0.0, is_usable: true }
    }

    /// The transform for that `tail`, standardised on the outcomes in the `usual_range`, and flattened beyond it.
    fn new(rows: &Rows, tail: Tail, usual_range: UsualRange, assumptions: &Assumptions) -> Self {
        let usual = usual_range.select(&rows.y);
        let tamed: Vec<f64> = usual.iter().map(|&y| tail.value_and_slope(y)[0]).collect();
        let (centre, spread) = (mean(&tamed), deviation(&tamed));
        let [lowest, highest] = extremes(&usual);
        let width = highest - lowest;

        let value_and_slope = |y: f64| {
            let nearest_usual = y.clamp(usual_range.low, usual_range.high);
            let [value, slope] = tail.value_and_slope(nearest_usual);
            let value = (value - centre) / spread;
            if nearest_usual == y {
                return [value, slope / spread];
            }
            let excess = (y - nearest_usual).abs();
            let orders = (excess / width).ln_1p();
            let beyond = (y - nearest_usual).signum() * assumptions.outlier_slope * orders.ln_1p();
            [value + beyond, assumptions.outlier_slope / ((1.0 + orders) * (width + excess))]
        };
        let tail_knots = usual_range.select(&tail.knots(REACH * width));
        // An outlier's first few orders of magnitude have knots too, or a small step past an end would be all of it.
        let ends = [(usual_range.low, -1.0), (usual_range.high, 1.0)].into_iter().filter(|(end, _)| end.is_finite());
        let outlier_knots = ends.flat_map(|(end, side)| [0.0, 1.0, 10.0].map(|widths| end + side * widths * width));
        let knots = rows.y.iter().copied().chain(tail_knots).chain(outlier_knots);
        let warp = Warp::through_points(knots.map(|y| [y, value_and_slope(y)[0]]));

        let mut warped = warp.apply(rows);
        let known_noise = typical_known_noise(&warped);
        let has_outliers = usual.len() < rows.len();
        if has_outliers {
            let is_usual = |row: usize| usual_range.contains(rows.y[row]);
            let noise = |row: usize| if is_usual(row) { warped.noise(row) } else { Some(assumptions.outlier_noise) };
            warped.known_noise = (0..rows.len()).map(noise).collect();
        }
        Self {
            scale: OutcomeScale::new(warp, usual_range),
            log_slopes: rows.y.iter().map(|&y| value_and_slope(y)[1].ln()).collect(),
            rows: warped,
            known_noise,
            log_prior: if has_outliers { assumptions.outlier_odds.ln() } else { 0.0 },
            is_usable: true,
        }
    }
}

/// The target's `rows` under each transform that it may need, the linear one first.
///
/// Until two outcomes differ, that is the only one, and the `past` tasks lend it their scale.
pub fn candidates(rows: &Rows, past: &[Task], context: &Context) -> Vec<TransformedRows> {
    with_unusable_tails(rows, past, context).into_iter().filter(|own| own.is_usable).collect()
}

/// The [`candidates`], and the tails that the goals rule out.
pub(crate) fn with_unusable_tails(rows: &Rows, past: &[Task], context: &Context) -> Vec<TransformedRows> {
    let similar_tasks = || past_scales::nearest(past, mean(&rows.y), context);
    let mut linear = TransformedRows::linear(Warp::for_target(&rows.y, similar_tasks), rows);
    if !crate::models::rows::outcomes_differ(rows) {
        return vec![linear];
    }
    // A hypervolume, a distance from a target and a standard error all have their meaning on the outcome's own scale.
    let goals_keep_scale = context.space.objectives().len() > 1 || context.outcome().0.target.is_some();
    let has_standard_errors = !rows.known_noise.is_empty();
    let log_priors = tail::log_priors(&past_scales::outcomes(past, context), context);
    let past_prefers_a_tail = log_priors.iter().any(|&log_prior| log_prior > log_priors[0]);
    linear.log_prior = log_priors[0];

    let mut candidates = vec![linear];
    for usual_range in [UsualRange::EVERYTHING].into_iter().chain(usual_ranges(&rows.y, context)) {
        let usual = usual_range.select(&rows.y);
        // Two outcomes fit every tail alike, however often they are repeated, so only the past could choose one.
        let shows_a_shape = {
            let ends = extremes(&usual);
            usual.iter().any(|y| !ends.contains(y))
        };
        let stays_linear = has_standard_errors || !(shows_a_shape || past_prefers_a_tail);
        for (tail, log_prior) in Tail::all(&usual).into_iter().zip(log_priors) {
            let is_wanted = if tail == Tail::None { usual_range != UsualRange::EVERYTHING } else { !stays_linear };
            if is_wanted {
                let mut candidate = TransformedRows::new(rows, tail, usual_range, context.assumptions);
                candidate.log_prior += log_prior;
                candidate.is_usable = tail == Tail::None || context.only_predicts || !goals_keep_scale;
                candidates.push(candidate);
            }
        }
    }
    candidates.retain(|candidate| candidate.log_prior.is_finite());
    candidates
}
