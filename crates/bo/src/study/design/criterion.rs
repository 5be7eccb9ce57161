//! How far some runs are from a perfect design.
//!
//! Each parameter has a kernel κ whose mean over its values is 0. Then Σᵢⱼ κ(xᵢ, xⱼ) is a squared discrepancy: it is least
//! when the runs spread evenly over that parameter. The product of two such kernels does the same for a pair, and holds
//! their squared correlation. The criterion sums both kinds, and single parameters come first.

use crate::{Parameter, Point};

/// What a parameter's own balance weighs, beside that of its pairs with all the others together.
const OWN_WEIGHT: f64 = 8.0;
/// What a number's linear trend weighs in its pairs, beside its other shapes. It keeps numbers uncorrelated.
const TREND_WEIGHT: f64 = 4.0;

/// The values that one parameter takes where it is active.
pub struct Margin {
    /// In rising order, as often as they occur.
    values: Vec<f64>,
    kind: Kind,
}

enum Kind {
    Choices { count: f64 },
    Line,
    Circle,
}

impl Margin {
    /// That of the `parameter` at position `k`, among some feasible `points`.
    pub fn among(points: &[Point], k: usize, parameter: &Parameter) -> Self {
        let mut values: Vec<f64> = points.iter().filter_map(|point| point.get(k)).collect();
        values.sort_by(f64::total_cmp);
        let kind = if parameter.domain.choices().is_some() {
            // Each choice is wanted equally often, however few settings allow it.
            values.dedup();
            Kind::Choices { count: values.len().max(2) as f64 }
        } else if parameter.period.is_some() {
            Kind::Circle
        } else {
            Kind::Line
        };
        Self { values, kind }
    }

    /// The value with that `fraction` of all below it.
    pub fn quantile(&self, fraction: f64) -> f64 {
        self.values[(fraction * self.values.len() as f64) as usize]
    }

    /// What the kernel sees of a `value`: a choice itself, and of a number the share of values below it. NaN stays.
    fn coordinate(&self, value: f64) -> f64 {
        if value.is_nan() || matches!(self.kind, Kind::Choices { .. }) {
            return value;
        }
        let below = self.values.partition_point(|&other| other < value);
        let up_to = self.values.partition_point(|&other| other <= value);
        0.5 * (below + up_to) as f64 / self.values.len() as f64
    }

    /// κ between two coordinates, as the sum of two parts: all but a linear trend, and that. It is 0 if either is inactive.
    fn kernel(&self, a: f64, b: f64) -> [f64; 2] {
        let distance = (a - b).abs();
        let wrapped_around = 1.0 - 6.0 * distance * (1.0 - distance);
        match self.kind {
            _ if distance.is_nan() => [0.0; 2],
            Kind::Choices { count } => [(count * f64::from(a == b) - 1.0) / (count - 1.0), 0.0],
            Kind::Circle => [wrapped_around, 0.0],
            Kind::Line => [0.5 * wrapped_around, 6.0 * (a - 0.5) * (b - 0.5)],
        }
    }
}

/// Runs, as the criterion sees them.
pub struct Criterion<'a> {
    margins: &'a [Margin],
    /// Per run, its coordinates and how often it is made.
    runs: Vec<(Vec<f64>, f64)>,
}

impl<'a> Criterion<'a> {
    /// For runs at these points, each of which is made so many times.
    pub fn new<'p>(margins: &'a [Margin], runs: impl Iterator<Item = (&'p Point, usize)>) -> Self {
        let runs = runs.map(|(point, times)| (coordinates(margins, point), times as f64));
        Self { margins, runs: runs.collect() }
    }

    /// The number of kernels that one [`Criterion::replace`] evaluates.
    pub fn work(&self) -> usize {
        2 * self.runs.len() * self.margins.len()
    }

    fn kernel(&self, left: &[f64], right: &[f64]) -> f64 {
        let (mut over_singles, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for ((margin, &a), &b) in self.margins.iter().zip(left).zip(right) {
            let [shape, trend] = margin.kernel(a, b);
            let kernel = shape + TREND_WEIGHT * trend;
            over_singles += shape + trend;
            sum += kernel;
            squares += kernel * kernel;
        }
        let over_pairs = 0.5 * (sum * sum - squares);
        OWN_WEIGHT * self.margins.len() as f64 * over_singles + over_pairs
    }

    /// The terms in which that `run` takes part.
    fn share_of(&self, run: usize) -> f64 {
        let (own, times) = &self.runs[run];
        let with_all: f64 = self.runs.iter().map(|(other, weight)| weight * self.kernel(own, other)).sum();
        times * (2.0 * with_all - times * self.kernel(own, own))
    }

    /// Moves a `run` to `point`.
    pub fn set(&mut self, run: usize, point: &Point) {
        self.runs[run].0 = coordinates(self.margins, point);
    }

    /// [`Criterion::set`], which returns by how much the criterion has risen.
    pub fn replace(&mut self, run: usize, point: &Point) -> f64 {
        let before = self.share_of(run);
        self.set(run, point);
        self.share_of(run) - before
    }
}

fn coordinates(margins: &[Margin], point: &Point) -> Vec<f64> {
    margins.iter().zip(&point.0).map(|(margin, &value)| margin.coordinate(value)).collect()
}
