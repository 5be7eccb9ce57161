//! The ways to read the target's outcomes: on which scale they are Gaussian, and which of them are wild.

use gp_tensor::Rows;
use gp_tensor::draws::subset;

use super::fences::fences;
use super::shapes::{self, Shape, ends};
use super::units;
use crate::Warp;
use crate::models::target::typical_known_noise;
use crate::models::{Context, Task};
use crate::statistics::{deviation, mean};
use crate::warp::UNBOUNDED;

/// The log prior odds of a reading with wild outcomes.
const WILD_LOG_ODDS: f64 = -2.0;
/// Beyond the fence, the model's value grows as this times the logarithm of the logarithm of the distance.
const WILD_SLOPE: f64 = 0.3;
/// A wild outcome says little more than "far out", so it has this noise variance.
const WILD_NOISE: f64 = 2.0;

/// A long tail is followed out to this many ranges of the outcomes, and goes on straight from there.
const REACH: f64 = 12.0;
/// Rows lie apart if they differ by this much in some coordinate.
const APART: f64 = 0.1;

/// The target's rows on one scale.
pub struct Reading {
    pub warp: Warp,
    /// The rows as the model sees them.
    pub rows: Rows,
    /// Per row, the logarithm of the warp's slope: what makes likelihoods on different scales comparable.
    pub log_slopes: Vec<f64>,
    /// The noise variance of a new measurement, if most rows come with a standard error.
    pub known_noise: Option<f64>,
    pub log_prior: f64,
}

impl Reading {
    fn linear(warp: Warp, rows: &Rows) -> Self {
        let log_slopes = vec![warp.log_jacobian(&[0.0]); rows.len()];
        let rows = warp.apply(rows);
        Self { known_noise: typical_known_noise(&rows), rows, warp, log_slopes, log_prior: 0.0 }
    }

    /// `shape` standardised on the `usual` outcomes, and flattened beyond the `fences`.
    fn new(rows: &Rows, usual: &[f64], fences: [f64; 2], shape: Shape) -> Self {
        let bent: Vec<f64> = usual.iter().map(|&y| shape.at(y)[0]).collect();
        let (centre, scale) = (mean(&bent), deviation(&bent));
        let [lowest, highest] = ends(usual);
        let range = highest - lowest;

        let value_and_slope = |y: f64| {
            let inside = y.clamp(fences[0], fences[1]);
            let [value, slope] = shape.at(inside);
            let value = (value - centre) / scale;
            if inside == y {
                return [value, slope / scale];
            }
            let excess = (y - inside).abs();
            let orders = (excess / range).ln_1p();
            [
                value + (y - inside).signum() * WILD_SLOPE * orders.ln_1p(),
                WILD_SLOPE / ((1.0 + orders) * (range + excess)),
            ]
        };
        let is_usual = |y: &f64| (fences[0]..=fences[1]).contains(y);
        let bends = shape.bends(REACH * range).into_iter().filter(is_usual);
        // A wild outcome's first few orders of magnitude have knots too, or a small step past a fence would be all of it.
        let wild = [(fences[0], -1.0), (fences[1], 1.0)].into_iter().filter(|(fence, _)| fence.is_finite());
        let wild = wild.flat_map(|(fence, side)| [0.0, 1.0, 10.0].map(|ranges| fence + side * ranges * range));
        let outcomes = rows.y.iter().copied().chain(bends).chain(wild);
        let warp = Warp::through_points(outcomes.map(|y| [y, value_and_slope(y)[0]])).with_usual_range(fences);

        let mut warped = warp.apply(rows);
        let known_noise = typical_known_noise(&warped);
        let has_wild = usual.len() < rows.len();
        if has_wild {
            let noise = |row: usize| if is_usual(&rows.y[row]) { warped.noise(row) } else { Some(WILD_NOISE) };
            warped.known_noise = (0..rows.len()).map(noise).collect();
        }
        let log_slopes = rows.y.iter().map(|&y| value_and_slope(y)[1].ln()).collect();
        Self { warp, rows: warped, log_slopes, known_noise, log_prior: if has_wild { WILD_LOG_ODDS } else { 0.0 } }
    }
}

/// The outcomes of rows that lie apart from each other.
///
/// A search piles up rows at its best point. They would make every other outcome look like part of a long tail.
fn outcomes_apart(rows: &Rows, seed: u64) -> Vec<f64> {
    let mut kept: Vec<usize> = Vec::new();
    for row in subset(rows.len(), 256, seed) {
        let is_near =
            |&other: &usize| rows.point(row).iter().zip(rows.point(other)).all(|(a, b)| (a - b).abs() < APART);
        if !kept.iter().any(is_near) {
            kept.push(row);
        }
    }
    kept.into_iter().map(|row| rows.y[row]).collect()
}

/// Every reading of the target's `rows`, the plainest first. Until two of them differ, the `past` tasks lend their scale.
pub fn of(rows: &Rows, past: &[Task], context: &Context) -> Vec<Reading> {
    let mut plain = Reading::linear(Warp::for_target(&rows.y, || units::nearest(past, rows.y[0], context)), rows);
    if deviation(&rows.y) <= 1e-12 * mean(&rows.y).abs() {
        return vec![plain];
    }
    // A hypervolume, a distance from a target and a standard error all have their meaning on the outcome's own scale.
    let keeps_scale =
        context.space.objectives().len() > 1 || context.outcome().0.target.is_some() || !rows.known_noise.is_empty();
    let log_odds = shapes::log_odds(&units::outcomes(past, context), context.seed);
    plain.log_prior = log_odds[0];

    let apart = outcomes_apart(rows, context.seed);
    let mut readings = vec![plain];
    for fences in [UNBOUNDED].into_iter().chain(fences(&rows.y, context)) {
        let inside = |y: &[f64]| y.iter().copied().filter(|y| (fences[0]..=fences[1]).contains(y)).collect::<Vec<_>>();
        let usual = inside(&rows.y);
        // Two outcomes fit every shape alike, so only the past could choose one.
        let is_linear = keeps_scale || (usual.len() < 3 && past.is_empty());
        let shapes = Shape::all(&usual, &inside(&apart)).into_iter().zip(log_odds).take(if is_linear { 1 } else { 3 });
        for (shape, log_odds) in shapes.skip(usize::from(fences == UNBOUNDED)) {
            let mut reading = Reading::new(rows, &usual, fences, shape);
            reading.log_prior += log_odds;
            readings.push(reading);
        }
    }
    readings
}
