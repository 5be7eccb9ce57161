//! What is believed about one outcome at one setting, in the user's units.

use std::sync::{Arc, LazyLock};

use gp_tensor::draws::normal_quantile;

use crate::Outcome;
use crate::models::{Mixture, OutcomeScale};

/// The most steps toward a quantile. A dozen usually do; a bracket that spans 10¹¹ takes more.
const STEPS: usize = 200;
/// The quantiles of each part from which an expectation is taken.
const QUANTILES: usize = 64;

/// A Gaussian on a warped scale.
#[derive(Clone, Debug, PartialEq)]
pub struct WarpedNormal {
    pub scale: Arc<OutcomeScale>,
    pub mean: f64,
    pub variance: f64,
}

/// A mixture over oriented outcomes, cut off at the ends of the outcome's range.
#[derive(Clone, Debug, PartialEq)]
pub struct Distribution {
    pub outcome: Arc<Outcome>,
    pub parts: Mixture<WarpedNormal>,
}

impl Distribution {
    /// The mean and the standard deviation.
    pub fn moments(&self) -> [f64; 2] {
        let [min, max] = self.outcome.oriented(self.outcome.range);
        let [mean, sd] = self.parts.moments(|WarpedNormal { scale, mean, variance }| {
            let ends = [scale.usual_range.low, scale.usual_range.high].map(|end| end.clamp(min, max));
            scale.warp.moments_within(ends, *mean, *variance)
        });
        // Adding zero turns −0 into 0.
        [self.outcome.sign * mean + 0.0, sd]
    }

    /// E g(outcome), by the mean of g over evenly spaced quantiles of each part.
    pub fn expectation(&self, g: impl Fn(f64) -> f64) -> f64 {
        static NODES: LazyLock<Vec<f64>> = LazyLock::new(|| {
            (0..QUANTILES).map(|node| normal_quantile((node as f64 + 0.5) / QUANTILES as f64)).collect()
        });
        let [min, max] = self.outcome.range;
        self.parts.expectation(|WarpedNormal { scale, mean, variance }| {
            let outcome = |node: &f64| self.outcome.sign * scale.warp.inverse(mean + variance.sqrt() * node);
            NODES.iter().map(|node| g(outcome(node).clamp(min, max))).sum::<f64>() / QUANTILES as f64
        })
    }

    /// The probability that the oriented outcome, before it is cut off, lies within `ends`.
    fn probability(&self, ends: [f64; 2]) -> f64 {
        // The parts' probabilities add up to 1 only within rounding.
        self.parts.expectation(|part| part.scale.warp.probability(ends, part.mean, part.variance)).clamp(0.0, 1.0)
    }

    /// The probability that the outcome meets its bounds. A bound at or beyond the end of its range always holds.
    pub fn feasibility(&self) -> f64 {
        if self.outcome.is_pass_fail && self.outcome.is_bounded() {
            return self.moments()[0];
        }
        let [low, high] = self.outcome.oriented_bounds();
        let [min, max] = self.outcome.oriented(self.outcome.range);
        let ends = [if low <= min { f64::NEG_INFINITY } else { low }, if high >= max { f64::INFINITY } else { high }];
        if ends.iter().all(|end| end.is_infinite()) { 1.0 } else { self.probability(ends) }
    }

    /// The probability of an outcome beyond `value`, on the side where that is less.
    pub fn tail(&self, value: f64) -> f64 {
        let below = self.probability([f64::NEG_INFINITY, self.outcome.sign * value]);
        below.min(1.0 - below)
    }

    /// The oriented outcome with that much `probability` below it. It lies between the parts' own quantiles.
    fn quantile(&self, probability: f64) -> f64 {
        let z = normal_quantile(probability);
        let each = || self.parts.iter().map(|(_, part)| part.scale.warp.inverse(part.mean + z * part.variance.sqrt()));
        let bracket = [each().fold(f64::INFINITY, f64::min), each().fold(f64::NEG_INFINITY, f64::max)];
        root(|outcome| self.probability([f64::NEG_INFINITY, outcome]) - probability, bracket)
    }

    /// The central interval that holds the outcome with the probability `level`.
    pub fn interval(&self, level: f64) -> [f64; 2] {
        let tail = 0.5 * (1.0 - level);
        let [min, max] = self.outcome.range;
        self.outcome.oriented([self.quantile(tail), self.quantile(1.0 - tail)]).map(|end| end.clamp(min, max) + 0.0)
    }
}

/// Where the `rising` function crosses zero inside the `bracket`, by false position (the Illinois variant).
fn root(rising: impl Fn(f64) -> f64, mut bracket: [f64; 2]) -> f64 {
    let mut values = bracket.map(&rising);
    if values[0] >= 0.0 || values[1] <= 0.0 {
        return bracket[usize::from(values[0] < 0.0)];
    }
    let mut last_moved = None;
    for _ in 0..STEPS {
        let [low, high] = bracket;
        let guess = (low + (high - low) * (values[0] / (values[0] - values[1]))).clamp(low, high);
        let value = rising(guess);
        if value.abs() < 1e-11 || high - low <= 1e-14 * guess.abs() {
            return guess;
        }
        let moved = usize::from(value > 0.0);
        // An end that stays put twice is given less pull, or it would stay for good.
        if last_moved.replace(moved) == Some(moved) {
            values[1 - moved] *= 0.5;
        }
        (bracket[moved], values[moved]) = (guess, value);
    }
    bracket[0].midpoint(bracket[1])
}
