//! The scales on which outcomes may be Gaussian, and how likely the past tasks make each.

use gp_tensor::draws::subset;

use crate::statistics::{deviation, median, ranking};

/// The most rows of a past task on which its shape is judged, and the fewest that show one.
const JUDGED_ROWS: std::ops::RangeInclusive<usize> = 5..=64;

/// A rising function of the outcomes.
#[derive(Clone, Copy)]
pub enum Shape {
    Linear,
    /// The logarithm of the distance from `end`, which is the highest outcome (`side` 1) or the lowest (−1). It tames a
    /// long tail at the other end. Within `width` of `end`, and beyond it, it is about linear.
    Logarithmic {
        end: f64,
        side: f64,
        width: f64,
    },
}

/// The least and the greatest of `values`.
pub fn ends(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &y| [low.min(y), high.max(y)])
}

impl Shape {
    /// For outcomes `y` that differ: no long tail, one of bad outcomes, and one of good outcomes.
    ///
    /// How long a tail is, is judged against the `typical` ones among them.
    pub fn all(y: &[f64], typical: &[f64]) -> [Self; 3] {
        let logarithmic = |end: f64, side: f64| {
            let from_end = |y: &[f64]| y.iter().map(|y| (end - y).abs()).filter(|&own| own > 0.0).collect::<Vec<_>>();
            Self::Logarithmic { end, side, width: median(&from_end(typical)).max(median(&from_end(y))) }
        };
        let [lowest, highest] = ends(y);
        [Self::Linear, logarithmic(highest, 1.0), logarithmic(lowest, -1.0)]
    }

    /// Its value and its slope at `y`.
    pub fn at(self, y: f64) -> [f64; 2] {
        let Self::Logarithmic { end, side, width } = self else { return [y, 1.0] };
        let distance = side * (end - y) / width;
        if distance < 0.0 {
            return [-side * distance, 1.0 / width];
        }
        [-side * distance.ln_1p(), 1.0 / (width * (1.0 + distance))]
    }

    /// Outcomes at which to put knots, so that straight pieces follow it out to `reach` from its end.
    pub fn bends(self, reach: f64) -> Vec<f64> {
        let Self::Logarithmic { end, side, width } = self else { return Vec::new() };
        let distances = (0..64).map(|step| width * (1.5f64.powi(step) - 1.0)).take_while(|&distance| distance < reach);
        distances.map(|distance| end - side * distance).chain([end + side * reach, end - side * reach]).collect()
    }

    /// The mean log density of `y`, up to a constant, if it is a Gaussian sample on this scale.
    fn fit(self, y: &[f64]) -> f64 {
        let (values, log_slopes): (Vec<f64>, Vec<f64>) =
            y.iter().map(|&y| self.at(y)).map(|[value, slope]| (value, slope.ln())).unzip();
        crate::statistics::mean(&log_slopes) - deviation(&values).ln()
    }
}

/// The log prior odds of each of [`Shape::all`]: a new task tends to have the shape that suits most `past` tasks.
pub fn log_odds(past: &[&[f64]], seed: u64) -> [f64; 3] {
    let mut votes = [0.5; 3];
    for y in past.iter().filter(|y| y.len() >= *JUDGED_ROWS.start()) {
        let y: Vec<f64> = subset(y.len(), *JUDGED_ROWS.end(), seed).into_iter().map(|row| y[row]).collect();
        if deviation(&y) > 0.0 {
            votes[ranking(&Shape::all(&y, &y).map(|shape| shape.fit(&y)))[0]] += 1.0;
        }
    }
    let total: f64 = votes.iter().sum();
    votes.map(|own| (own / total).ln())
}
