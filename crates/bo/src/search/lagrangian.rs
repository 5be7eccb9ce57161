//! The augmented Lagrangian that keeps a climb near the constraints. A repair then puts it exactly within them.

use std::borrow::Cow;

use crate::space::{Comparison, Linear};
use crate::{Point, Space};

enum Constraint<'a> {
    Linear(&'a Linear),
    Curved(&'a Comparison),
}

impl Constraint<'_> {
    fn tangent(&self, values: &[f64]) -> Option<Cow<'_, Linear>> {
        match self {
            Self::Linear(linear) => Some(Cow::Borrowed(*linear)),
            Self::Curved(comparison) => comparison.tangent(values).map(Cow::Owned),
        }
    }
}

struct Term<'a> {
    constraint: Constraint<'a>,
    /// How far its sum moves across the space.
    scale: f64,
    multiplier: f64,
}

impl Term<'_> {
    /// How far the sum of its `tangent`, shifted by the multiplier, is out of bounds at `values`.
    fn excess(&self, tangent: &Linear, values: &[f64], penalty: f64) -> f64 {
        let shifted = tangent.total(values) + self.scale * self.multiplier / penalty;
        (shifted - shifted.clamp(tangent.bounds[0], tangent.bounds[1])) / self.scale
    }
}

/// The constraints on one climbing point.
pub struct Lagrangian<'a> {
    space: &'a Space,
    terms: Vec<Term<'a>>,
}

impl<'a> Lagrangian<'a> {
    /// For a climb from `start` along the parameters with some `freedom`. It keeps to one side of each `or`.
    pub fn new(space: &'a Space, start: &Point, freedom: &[f64]) -> Self {
        let ranges = space.ranges();
        let curved = space.comparisons_at(start, freedom).into_iter().map(Constraint::Curved);
        let term = |constraint: Constraint<'a>| {
            let scale = constraint.tangent(&start.0)?.steepness(&ranges).max(1e-300);
            Some(Term { constraint, scale, multiplier: 0.0 })
        };
        Self { space, terms: space.linear.iter().map(Constraint::Linear).chain(curved).filter_map(term).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    /// Returns the penalty at the encoded point `x`, and adds its gradient.
    pub fn penalise(&self, x: &[f64], penalty: f64, gradient: &mut [f64]) -> f64 {
        if self.is_empty() {
            return 0.0;
        }
        let values = self.space.decode(x);
        let mut squares = 0.0;
        for term in &self.terms {
            let Some(tangent) = term.constraint.tangent(&values) else { continue };
            let excess = term.excess(&tangent, &values, penalty);
            squares += excess * excess;
            for (k, domain) in self.space.domains().enumerate().filter(|&(k, _)| tangent.coefficients[k] != 0.0) {
                gradient[k] += penalty * excess * tangent.coefficients[k] * domain.slope(values[k]) / term.scale;
            }
        }
        0.5 * penalty * squares
    }

    /// Updates the multipliers after a round that ended at `x`. Returns how far that is from settled, as a share of the space.
    pub fn update(&mut self, x: &[f64], penalty: f64) -> f64 {
        let values = self.space.decode(x);
        let mut unsettled: f64 = 0.0;
        for term in &mut self.terms {
            let excess = term.constraint.tangent(&values).map(|tangent| term.excess(&tangent, &values, penalty));
            let multiplier = penalty * excess.unwrap_or(0.0);
            unsettled = unsettled.max((multiplier - term.multiplier).abs() / penalty);
            term.multiplier = multiplier;
        }
        unsettled
    }
}
