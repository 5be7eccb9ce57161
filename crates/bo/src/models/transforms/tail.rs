//! The long tails that outcomes may have, the transforms that tame them, and how likely the past tasks make each.

use gp_tensor::draws::subset;

use crate::models::Context;
use crate::models::outliers::extremes;
use crate::statistics::{deviation, median, ranking};

/// The most rows of a past task on which its tail is judged, and the fewest that show one.
const JUDGED_ROWS: std::ops::RangeInclusive<usize> = 5..=64;

/// A kind of tail, and the rising function of the outcomes that tames it.
#[derive(Clone, Copy, PartialEq)]
pub enum Tail {
    /// The outcomes stay as they are.
    None,
    /// The logarithm of the distance from `end`, which is the highest outcome (`side` 1) or the lowest (−1). It tames a
    /// long tail at the other end. Within `width` of `end`, and beyond it, it is about linear.
    Long { end: f64, side: f64, width: f64 },
}

impl Tail {
    /// For outcomes `y` that differ: no long tail, one of bad outcomes, and one of good outcomes.
    pub fn all(y: &[f64]) -> [Self; 3] {
        let logarithmic = |end: f64, side: f64| {
            let from_end: Vec<f64> = y.iter().map(|y| (end - y).abs()).filter(|&distance| distance > 0.0).collect();
            Self::Long { end, side, width: median(&from_end) }
        };
        let [lowest, highest] = extremes(y);
        [Self::None, logarithmic(highest, 1.0), logarithmic(lowest, -1.0)]
    }

    /// Its value and its slope at `y`.
    pub fn value_and_slope(self, y: f64) -> [f64; 2] {
        let Self::Long { end, side, width } = self else { return [y, 1.0] };
        let distance = side * (end - y) / width;
        if distance < 0.0 {
            return [-side * distance, 1.0 / width];
        }
        [-side * distance.ln_1p(), 1.0 / (width * (1.0 + distance))]
    }

    /// Outcomes at which to put knots, so that straight pieces follow it out to `reach` from its end.
    pub fn knots(self, reach: f64) -> Vec<f64> {
        let Self::Long { end, side, width } = self else { return Vec::new() };
        let distances = (0..64).map(|step| width * (1.5f64.powi(step) - 1.0)).take_while(|&distance| distance < reach);
        distances.map(|distance| end - side * distance).chain([end + side * reach, end - side * reach]).collect()
    }

    /// The mean log density of `y`, up to a constant, if it is a Gaussian sample on this scale.
    fn mean_log_density(self, y: &[f64]) -> f64 {
        let (values, log_slopes): (Vec<f64>, Vec<f64>) =
            y.iter().map(|&y| self.value_and_slope(y)).map(|[value, slope]| (value, slope.ln())).unzip();
        crate::statistics::mean(&log_slopes) - deviation(&values).ln()
    }
}

/// The log prior probability of each of [`Tail::all`]: a new task tends to have the tail that suits most `past` tasks.
pub fn log_priors(past: &[&[f64]], context: &Context) -> [f64; 3] {
    let mut votes = context.assumptions.tail_votes;
    for y in past.iter().filter(|y| y.len() >= *JUDGED_ROWS.start()) {
        let y: Vec<f64> = subset(y.len(), *JUDGED_ROWS.end(), context.seed).into_iter().map(|row| y[row]).collect();
        if deviation(&y) > 0.0 {
            let best_first = ranking(&Tail::all(&y).map(|tail| tail.mean_log_density(&y)));
            let allowed = best_first.into_iter().find(|&kind| votes[kind] > 0.0);
            allowed.into_iter().for_each(|kind| votes[kind] += 1.0);
        }
    }
    let total: f64 = votes.iter().sum();
    votes.map(|count| (count / total).ln())
}
