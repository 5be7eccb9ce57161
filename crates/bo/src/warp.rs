//! The rising map between outcomes and the standardised values that a model fits.

use gp_tensor::Rows;
use gp_tensor::draws::{normal_cdf, normal_quantile};

use crate::statistics::{deviation, mean, median};

/// The range that holds every outcome.
const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// A piecewise-linear rising function, continued straight beyond its ends. Outcomes are oriented so that more is
/// better.
#[derive(Clone, Debug, PartialEq)]
pub struct Warp {
    /// At least two pairs of outcome and model value, rising in both.
    knots: Vec<[f64; 2]>,
}

impl Warp {
    fn of_knots(knots: Vec<[f64; 2]>) -> Self {
        Self { knots }
    }

    /// Through pairs of outcome and model value, of which at least two differ. Where rounding breaks their rise, the
    /// later pair is dropped.
    pub(crate) fn through_points(points: impl Iterator<Item = [f64; 2]>) -> Self {
        let mut knots: Vec<[f64; 2]> = points.collect();
        knots.sort_by(|a, b| a[0].total_cmp(&b[0]));
        knots.dedup_by(|next, kept| next[0] <= kept[0] || next[1] <= kept[1]);
        Self::of_knots(knots)
    }

    /// The same warp for outcomes that have been through the `rising` function.
    pub(crate) fn with_outcomes(&self, rising: impl Fn(f64) -> f64) -> Self {
        let moved = Self::through_points(self.knots.iter().map(|&[outcome, value]| [rising(outcome), value]));
        // A shift far larger than the outcomes' range rounds them all to one.
        if moved.knots.len() < 2 { Self::linear(moved.knots[0][0], 0.0) } else { moved }
    }

    /// (y − `centre`) / `scale`. A scale that is zero, or lost in the centre's rounding, is replaced.
    pub fn linear(centre: f64, scale: f64) -> Self {
        let scale = if scale > 1e-13 * centre.abs() {
            scale
        } else if centre == 0.0 {
            1.0
        } else {
            centre.abs()
        };
        Self::of_knots(vec![[centre, 0.0], [centre + scale, 1.0]])
    }

    /// To mean 0 and deviation 1.
    pub fn standardising(y: &[f64]) -> Self {
        Self::linear(mean(y), deviation(y))
    }

    /// Through `bend(outcome, its rank as a fraction)` at each distinct outcome, then standardised.
    fn through(y: &[f64], bend: impl Fn(f64, f64) -> f64) -> Self {
        let mut sorted = y.to_vec();
        sorted.sort_by(f64::total_cmp);
        let (mut knots, mut below) = (Vec::new(), 0);
        for ties in sorted.chunk_by(|a, b| b - a <= 1e-13 * a.abs()) {
            knots.push([ties[0], bend(ties[0], (below as f64 + 0.5 * ties.len() as f64) / y.len() as f64)]);
            below += ties.len();
        }
        knots.dedup_by(|next, kept| next[1] <= kept[1]);
        Self::of_knots(knots).standardised(y)
    }

    fn standardised(self, y: &[f64]) -> Self {
        if self.knots.len() < 3 {
            return Self::standardising(y);
        }
        let bent: Vec<f64> = y.iter().map(|&outcome| self.forward(outcome)).collect();
        let (centre, scale) = (mean(&bent), deviation(&bent));
        Self::of_knots(self.knots.into_iter().map(|[outcome, value]| [outcome, (value - centre) / scale]).collect())
    }

    /// The convex hull under [`Warp::rank_normal`]: it tames a long tail of bad outcomes as ranks do, but never
    /// flattens a tail of good ones, which is what a search is after.
    pub fn convex(y: &[f64]) -> Self {
        let mut hull: Vec<[f64; 2]> = Vec::new();
        let slope = |from: [f64; 2], to: [f64; 2]| (to[1] - from[1]) / (to[0] - from[0]);
        for knot in Self::rank_normal(y).knots {
            while matches!(hull[..], [.., before, last] if slope(before, last) >= slope(last, knot)) {
                hull.pop();
            }
            hull.push(knot);
        }
        Self::of_knots(hull).standardised(y)
    }

    /// From ranks to normal scores, which forgets everything about `y` but its order.
    pub fn rank_normal(y: &[f64]) -> Self {
        Self::through(y, |_, fraction| normal_quantile(fraction))
    }

    /// A logarithm of the distance from the best outcome, which tames a long tail of bad ones. Distances below the
    /// median one stay about linear.
    pub fn logarithmic(y: &[f64]) -> Self {
        let best = y.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let distances: Vec<f64> = y.iter().map(|value| best - value).filter(|&distance| distance > 0.0).collect();
        let width = median(&distances).max(f64::MIN_POSITIVE);
        Self::through(y, |value, _| -((best - value) / width).ln_1p())
    }

    /// The warp of a typical task among `warps`.
    pub(crate) fn typical<'a>(warps: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let outcome = |value: f64| median(&warps.clone().map(|warp| warp.inverse(value)).collect::<Vec<_>>());
        let mut knots: Vec<[f64; 2]> =
            (-8..=8).map(|step| 0.25 * f64::from(step)).map(|value| [outcome(value), value]).collect();
        knots.dedup_by(|next, kept| next[0] <= kept[0]);
        if knots.len() < 2 { Self::linear(knots[0][0], 0.0) } else { Self::of_knots(knots) }
    }

    /// For a target with outcomes `y`: its own mean and deviation, with those of a typical `past` task standing in for
    /// what is missing.
    pub fn for_target(y: &[f64], past: impl FnOnce() -> Vec<Self>) -> Self {
        if deviation(y) > 0.0 {
            return Self::standardising(y);
        }
        let typical = Self::typical(past().iter());
        match y.first() {
            Some(&only) => Self::linear(only, 0.5 * (typical.inverse(1.0) - typical.inverse(-1.0))),
            None => typical,
        }
    }

    /// The segment's two knots. Beyond the ends it spans an eighth of the knots, which steadies the slope there.
    fn segment(&self, side: usize, at: f64) -> [[f64; 2]; 2] {
        self.segment_after(self.knots.partition_point(|knot| knot[side] < at))
    }

    /// The segment of what has that many knots `below` it.
    fn segment_after(&self, below: usize) -> [[f64; 2]; 2] {
        let (knots, reach) = (&self.knots, self.knots.len().div_ceil(8));
        match below {
            0 => [knots[0], knots[reach]],
            past if past == knots.len() => [knots[past - 1], knots[past - 1 - reach]],
            next => [knots[next], knots[next - 1]],
        }
    }

    /// [`Warp::inverse`] of rising `values`. Their binary searches advance together, so that none waits for the one before.
    fn inverses<const N: usize>(&self, values: [f64; N]) -> [f64; N] {
        let [fewest, most] = [values[0], values[N - 1]].map(|end| self.knots.partition_point(|knot| knot[1] < end));
        let (mut below, mut choices) = ([fewest; N], most.saturating_sub(fewest) + 1);
        while choices > 1 {
            let half = choices / 2;
            for (below, value) in below.iter_mut().zip(values) {
                *below =
                    std::hint::select_unpredictable(self.knots[*below + half - 1][1] < value, *below + half, *below);
            }
            choices -= half;
        }
        std::array::from_fn(|k| {
            let [from, to] = self.segment_after(below[k]);
            from[0] + (values[k] - from[1]) / (to[1] - from[1]) * (to[0] - from[0])
        })
    }

    fn interpolate(&self, side: usize, at: f64) -> f64 {
        let [from, to] = self.segment(side, at);
        from[1 - side] + (at - from[side]) / (to[side] - from[side]) * (to[1 - side] - from[1 - side])
    }

    /// The model's value for an outcome.
    pub fn forward(&self, outcome: f64) -> f64 {
        self.interpolate(0, outcome)
    }

    /// The outcome for a model's value.
    pub fn inverse(&self, value: f64) -> f64 {
        self.interpolate(1, value)
    }

    fn slope(&self, outcome: f64) -> f64 {
        let [from, to] = self.segment(0, outcome);
        (to[1] - from[1]) / (to[0] - from[0])
    }

    /// Σ log slope at `y`: what makes likelihoods under different warps comparable.
    pub fn log_jacobian(&self, y: &[f64]) -> f64 {
        let both_sides = |&outcome: &f64| {
            let next = self.knots.iter().map(|knot| knot[0]).find(|&knot| knot > outcome).unwrap_or(outcome);
            0.5 * (self.slope(outcome).ln() + self.slope(next).ln())
        };
        y.iter().map(both_sides).sum()
    }

    /// `rows` as a model sees them.
    pub fn apply(&self, rows: &Rows) -> Rows {
        let noises = rows
            .known_noise
            .iter()
            .zip(&rows.y)
            .map(|(noise, &y)| noise.map(|noise| (noise * self.slope(y).powi(2)).min(1e12)));
        Rows { x: rows.x.clone(), y: rows.y.iter().map(|&y| self.forward(y)).collect(), known_noise: noises.collect() }
    }

    /// The outcome's mean and standard deviation when the model's value is N(`mean`, `variance`).
    pub fn moments(&self, mean: f64, variance: f64) -> [f64; 2] {
        self.moments_within(UNBOUNDED, mean, variance)
    }

    /// [`Warp::moments`] of an outcome that is cut off at the ends of `range`.
    pub(crate) fn moments_within(&self, range: [f64; 2], mean: f64, variance: f64) -> [f64; 2] {
        if self.knots.len() == 2 && range == UNBOUNDED {
            return [self.inverse(mean), variance.sqrt() / self.slope(self.knots[0][0])];
        }
        static NODES: std::sync::LazyLock<Vec<f64>> = std::sync::LazyLock::new(|| {
            let nodes: Vec<f64> = (0..64).map(|node| normal_quantile((f64::from(node) + 0.5) / 64.0)).collect();
            nodes.iter().map(|node| node / deviation(&nodes)).collect()
        });
        let values: [f64; 64] = std::array::from_fn(|node| mean + variance.sqrt() * NODES[node]);
        let outcomes = self.inverses(values).map(|outcome| outcome.clamp(range[0], range[1]));
        [crate::statistics::mean(&outcomes), deviation(&outcomes)]
    }

    /// The probability that the outcome lies within `bounds` when the model's value is N(`mean`, `variance`).
    pub fn probability(&self, bounds: [f64; 2], mean: f64, variance: f64) -> f64 {
        let [low, high] = bounds.map(|bound| normal_cdf((self.forward(bound) - mean) / variance.max(1e-18).sqrt()));
        high - low
    }
}
