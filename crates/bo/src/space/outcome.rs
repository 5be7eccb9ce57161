//! What a trial measures.

use super::objective::Terms;
use crate::{Result, refuse};

/// Something that a trial measures: an objective, a column that a constraint bounds, or one under `measured`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Its column.
    pub name: String,
    /// −1 for an objective to minimise, else 1. Models see sign × value.
    pub sign: f64,
    /// The value that an objective should come near, or the middle of its [window](Outcome::window). Without one, more of sign × value is better.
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
    /// Whether it is a test, which a trial passes (1) or fails (0). Its predictions are then the chance of a pass.
    pub is_pass_fail: bool,
    pub(crate) terms: Terms,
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
            is_pass_fail: false,
            terms: Terms::default(),
        }
    }

    pub(super) fn make_pass_fail(&mut self) -> Result<()> {
        let has_range = self.range.iter().any(|end| end.is_finite()) && self.range != [0.0, 1.0];
        if has_range
            || self.sign < 0.0
            || self.target.is_some()
            || self.is_formula()
            || !self.replicate_columns.is_empty()
        {
            refuse!(
                "`{}` is pass or fail, so it is not minimised, and has no `target`, `min`, `max`, `formula` or `columns`",
                self.name
            );
        }
        (self.is_pass_fail, self.range) = (true, [0.0, 1.0]);
        Ok(())
    }

    /// The ends between which an objective should lie, if its target is a window.
    pub fn window(&self) -> Option<[f64; 2]> {
        self.terms.window
    }

    /// Its window, or its target as one without a width.
    pub(crate) fn ideal_window(&self) -> Option<[f64; 2]> {
        self.window().or(self.target.map(|target| [target; 2]))
    }

    /// Whether it is an objective that follows from the parameters, and so is not measured.
    pub fn is_formula(&self) -> bool {
        self.terms.formula.is_some()
    }

    /// What a cell's `text` says of a test: `pass`, `yes` or `true`, or else `fail`, `no` or `false`.
    pub fn passes(text: &str) -> Option<bool> {
        let is_among = |words: &[&str]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
        let has_passed = is_among(&["pass", "passed", "yes", "true", "ok", "1", "1.0"]);
        (has_passed || is_among(&["fail", "failed", "no", "false", "0", "0.0"])).then_some(has_passed)
    }

    /// How good `value` is as an objective's; more is better.
    pub fn gain(&self, value: f64) -> f64 {
        self.ideal_window().map_or(self.sign * value, |[low, high]| -(value - value.clamp(low, high)).abs())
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
        if self.is_pass_fail && value != 0.0 && value != 1.0 {
            refuse!("`{}` is pass (1) or fail (0), and {value} is neither", self.name);
        }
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
