//! What a trial measures.

use crate::{Result, refuse};

/// Something that a trial measures: an objective, a column that a constraint bounds, or one under `measured`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Its column.
    pub name: String,
    /// −1 for an objective to minimise, else 1. Models see sign × value.
    pub sign: f64,
    /// The value that an objective should come near. Without one, more of sign × value is better.
    pub target: Option<f64>,
    /// The lowest and highest acceptable value, infinite where there is no bound.
    pub bounds: [f64; 2],
    /// The lowest and highest value that it can take at all, infinite where that is not known.
    pub range: [f64; 2],
    /// The column with its standard errors.
    pub error_column: Option<String>,
    /// The standard error of every measurement that does not come with one, if the space gives it.
    pub standard_error: Option<f64>,
    /// The columns that hold its replicates side by side, if a table has those in place of one column.
    pub replicate_columns: Vec<String>,
}

impl Outcome {
    pub(super) fn new(name: &str) -> Self {
        let unbounded = [f64::NEG_INFINITY, f64::INFINITY];
        Self {
            name: name.trim().into(),
            sign: 1.0,
            target: None,
            bounds: unbounded,
            range: unbounded,
            error_column: None,
            standard_error: None,
            replicate_columns: Vec::new(),
        }
    }

    /// How good `value` is as an objective's; more is better.
    pub fn gain(&self, value: f64) -> f64 {
        self.target.map_or(self.sign * value, |target| -(value - target).abs())
    }

    /// The same two `ends` for sign × value, or the other way round.
    pub(crate) fn oriented(&self, ends: [f64; 2]) -> [f64; 2] {
        if self.sign > 0.0 { ends } else { [-ends[1], -ends[0]] }
    }

    /// The bounds on sign × value.
    pub(crate) fn oriented_bounds(&self) -> [f64; 2] {
        self.oriented(self.bounds)
    }

    /// Checks that `value` is one that it can take.
    pub fn check(&self, value: f64) -> Result<()> {
        let [min, max] = self.range;
        if value < min {
            refuse!("{value} is below the `min` of {min} that the space gives `{}`", self.name);
        }
        if value > max {
            refuse!("{value} is above the `max` of {max} that the space gives `{}`", self.name);
        }
        Ok(())
    }

    /// Whether a constraint bounds it.
    pub fn is_bounded(&self) -> bool {
        self.bounds.iter().any(|bound| bound.is_finite())
    }
}
