//! The feasible points of a space: finding one near any other point, `drawing` them and `listing` them.
//!
//! Linear constraints are met by `projection`, and all other rules by `branching`.

mod branching;
mod drawing;
mod listing;
mod projection;

pub(super) use drawing::Foothold;
use projection::{Polytope, snapped};

use crate::{Point, Space};

/// An ingredient is a trace if it is under this share both of its own range and of every sum that it is part of.
const TRACE: f64 = 1e-3;
/// Removing traces moves the other ingredients, which may become traces in turn. This is done at most so often.
const TRACE_ROUNDS: usize = 4;

/// The feasible points of a space at which some parameters are held at given values.
#[derive(Clone)]
pub(crate) struct Region<'a> {
    pub space: &'a Space,
    /// Per parameter, the value that it has wherever it is active.
    held: Vec<Option<f64>>,
}

impl Space {
    /// All its feasible points.
    pub(crate) fn region(&self) -> Region<'_> {
        Region { space: self, held: vec![None; self.parameters.len()] }
    }

    /// Up to `count` quasi-random feasible points, which may repeat in a small space.
    pub fn sample(&self, count: usize, seed: u64) -> Vec<Point> {
        self.region().sample(count, seed)
    }
}

impl<'a> Region<'a> {
    /// The part of it in which `parameter` is `value`. Holding it at no value changes nothing.
    pub fn holding(&self, parameter: usize, value: f64) -> Self {
        let mut region = self.clone();
        if !value.is_nan() {
            region.held[parameter] = Some(value);
        }
        region
    }

    pub fn holds(&self, parameter: usize) -> bool {
        self.held[parameter].is_some()
    }

    /// Whether `point` has the held values.
    pub fn agrees_with(&self, point: &Point) -> bool {
        self.held.iter().zip(&point.0).all(|(held, &value)| value.is_nan() || held.is_none_or(|held| held == value))
    }

    /// Per parameter, its lowest and highest value.
    fn limits(&self) -> Vec<[f64; 2]> {
        self.space
            .domains()
            .zip(&self.held)
            .map(|(domain, held)| held.map_or(domain.bounds(), |held| [held; 2]))
            .collect()
    }

    fn polytope(&self) -> Polytope<'a> {
        Polytope { space: self.space, constraints: &self.space.linear }
    }

    /// The point with these `values` of its active parameters, if it is feasible as it will print.
    fn accept(&self, values: Vec<f64>) -> Option<Point> {
        let point = self.polytope().holds_in_print(&values).then(|| self.space.activate(values))?;
        self.space.meets_rules(&point).then_some(point)
    }

    /// `values` with one for every parameter. One that has none, or a retired choice, gets its usual value.
    fn filled(&self, values: &[f64]) -> Vec<f64> {
        let fill = |(parameter, &value): (&crate::Parameter, &f64)| {
            if value.is_nan() || parameter.is_retired(value) { parameter.usual_value() } else { value }
        };
        self.space.parameters.iter().zip(values).map(fill).collect()
    }

    /// A feasible point near `values`, as it will print.
    pub fn repair(&self, values: &[f64]) -> Option<Point> {
        let target = self.filled(values);
        // The largest ingredients are the last to be given up.
        let urgency: Vec<f64> =
            self.space.domains().zip(&target).map(|(domain, &value)| domain.encode(value)).collect();
        self.find(&target, &urgency)
    }

    /// A feasible point near `target`, in which the parameters with the most `urgency` stay nearest.
    ///
    /// A projection would spread a shortfall over all ingredients, unused ones too. So those are pinned first.
    fn find(&self, target: &[f64], urgency: &[f64]) -> Option<Point> {
        let solve = |target: &[f64], limits: Vec<[f64; 2]>| {
            self.accept(snapped(self.space, target, &limits))
                .or_else(|| self.branch(target, limits, urgency, false).ok())
        };
        let pinned = self.without_traces(target).and_then(|limits| solve(target, limits));
        let mut point = pinned.or_else(|| solve(target, self.limits()))?;
        for _ in 0..TRACE_ROUNDS {
            let values = self.filled(&point.0);
            let has_trace = |limits: &Vec<[f64; 2]>| limits.iter().zip(&values).any(|(limit, value)| *value > limit[1]);
            match self.without_traces(&values).filter(has_trace).and_then(|limits| solve(&values, limits)) {
                Some(cleaner) => point = cleaner,
                None => break,
            }
        }
        Some(point)
    }

    /// The limits that pin every constrained real at its lowest value if it is there, or only a trace above. `None` if
    /// there is no such parameter.
    fn without_traces(&self, values: &[f64]) -> Option<Vec<[f64; 2]>> {
        let mut limits = self.limits();
        let mut is_changed = false;
        for (k, domain) in self.space.domains().enumerate() {
            let [low, high] = limits[k];
            if domain.count().is_some() || low == high || domain.encode(values[k].max(low)) >= TRACE {
                continue;
            }
            let amount = values[k] - low;
            let mut sums = self.space.linear.iter().filter(|sum| sum.coefficients[k] != 0.0).peekable();
            let is_unused = match sums.peek() {
                Some(_) => sums.all(|sum| amount * sum.coefficients[k].abs() <= TRACE * sum.size(values)),
                None => amount <= 0.0 && self.space.is_ruled(k),
            };
            if is_unused {
                limits[k] = [low; 2];
                is_changed = true;
            }
        }
        is_changed.then_some(limits)
    }
}
