//! What a trial sets.

use super::{Domain, round_at};
use crate::{Point, Result, refuse};

/// What a model sees of a number without a value: the middle of its range, but for a hair that keeps the two apart.
const NO_NUMBER: f64 = 0.5 + 1.0 / (1u64 << 40) as f64;
/// What it sees of a choice without a value: a code of its own.
const NO_CHOICE: f64 = -1.0;

/// Something that a trial sets.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its column.
    pub name: String,
    /// Its values.
    pub domain: Domain,
    /// Choices that are no longer suggested, and whose rows still inform the model. They are numbered after the others.
    pub retired: Vec<String>,
    /// The condition under which it is active, unless it always is.
    pub when: Option<String>,
    /// What it is where it is active and has no value.
    pub default: Option<f64>,
    /// Whether all suggestions of a batch share one value of it.
    pub per_batch: bool,
    /// If it sets how faithful, and how costly, a trial is.
    pub fidelity: Option<Fidelity>,
    /// Whether it is only recorded, as the humidity is. It informs the model, and is never chosen.
    pub given: bool,
    /// The value that the user expects to be best.
    pub guess: Option<f64>,
    /// The length after which its values come round again, if they do, such as 360 for an angle.
    pub period: Option<f64>,
}

/// A parameter, such as a number of epochs, that trades a trial's cost against its faithfulness.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fidelity {
    /// The value at which the objective counts.
    pub target: f64,
    /// A trial costs this plus the parameter's value.
    pub fixed_cost: f64,
}

impl Parameter {
    /// Its choices and then its retired ones, each at the position that stands for it. A number has none.
    pub fn levels(&self) -> Vec<&str> {
        self.domain.choices().into_iter().flatten().chain(&self.retired).map(String::as_str).collect()
    }

    /// The choice, retired or not, that `value` stands for.
    pub(crate) fn level(&self, value: f64) -> Option<&String> {
        let mut levels = self.domain.choices()?.iter().chain(&self.retired);
        levels.nth(value as usize).filter(|_| value >= 0.0 && value.fract() == 0.0)
    }

    pub(crate) fn is_retired(&self, value: f64) -> bool {
        self.domain.choices().is_some_and(|choices| value >= choices.len() as f64)
    }

    /// `value`, or the one within its bounds that is a whole number of periods away.
    pub(crate) fn wrapped(&self, value: f64) -> f64 {
        let Some(period) = self.period.filter(|_| value.is_finite()) else { return value };
        let [min, max] = self.domain.bounds();
        if (min..=max).contains(&value) { value } else { round_at(min + (value - min).rem_euclid(period), period, 12) }
    }

    /// Its period as a model sees it.
    pub(crate) fn encoded_period(&self) -> Option<f64> {
        self.period.map(|period| self.domain.encode(self.domain.bounds()[0] + period))
    }

    /// A value of its domain to start from, where it has none.
    pub(crate) fn usual_value(&self) -> f64 {
        self.default.filter(|&value| self.domain.contains(value)).unwrap_or_else(|| self.domain.quantile(0.5))
    }

    /// Checks that a model can use `value`. It may lie outside the bounds and off the steps, or be a retired choice.
    pub fn check(&self, value: f64) -> Result<()> {
        if self.level(value).is_some() {
            return Ok(());
        }
        if value.is_nan() {
            refuse!("it needs a finite value, or a `default` in the space");
        }
        self.domain.check(value)
    }

    /// What a model sees of `value`, which may be empty.
    pub(crate) fn encode(&self, value: f64) -> f64 {
        match self.domain.choices() {
            _ if !value.is_nan() => self.domain.encode(value),
            Some(_) => NO_CHOICE,
            None => NO_NUMBER,
        }
    }

    /// The inverse of [`Parameter::encode`].
    pub(crate) fn decode(&self, unit: f64) -> f64 {
        if unit == self.encode(Point::EMPTY) { Point::EMPTY } else { self.domain.decode(unit) }
    }
}
