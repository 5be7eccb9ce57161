//! Between the user's units and the scale that the default hyperpriors assume.

use serde::{Deserialize, Serialize};

use crate::error::refuse;
use crate::likelihoods::OutcomeScaling;
use crate::statistics::{deviation, mean, median};
use crate::{Inputs, Result, Rows, Unit};

/// The median absolute deviation of a standard normal.
const NORMAL_MAD: f64 = 0.674_489_750_196_081_7;

/// value = `origin` + `length` · scaled value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scale {
    pub origin: f64,
    pub length: f64,
}

impl Scale {
    const IDENTITY: Self = Self { origin: 0.0, length: 1.0 };

    /// With the first of `lengths` that is not lost in the origin's rounding. Constant data have no length of their
    /// own.
    fn new(origin: f64, lengths: &[f64]) -> Self {
        let mut candidates = lengths.iter().copied().chain([origin.abs()]);
        Self { origin, length: candidates.find(|&length| length > 1e-13 * origin.abs()).unwrap_or(1.0) }
    }

    fn by(length: f64) -> Self {
        Self { origin: 0.0, length }
    }

    pub fn scaled(self, value: f64) -> f64 {
        (value - self.origin) / self.length
    }

    pub fn restored(self, scaled: f64) -> f64 {
        self.origin + self.length * scaled
    }

    /// From the lowest to the highest of `values`.
    fn spanning(values: impl Iterator<Item = f64> + Clone) -> Self {
        let low = values.clone().fold(f64::INFINITY, f64::min);
        let high = values.fold(f64::NEG_INFINITY, f64::max);
        Self::new(low, &[high - low])
    }

    fn of_outcomes(y: &[f64], scaling: OutcomeScaling) -> Self {
        match scaling {
            OutcomeScaling::None => Self::IDENTITY,
            OutcomeScaling::Standard => Self::new(mean(y), &[deviation(y)]),
            OutcomeScaling::Robust => {
                let centre = median(y);
                let distances: Vec<f64> = y.iter().map(|value| (value - centre).abs()).collect();
                // When most outcomes are equal, the median distance is zero.
                Self::new(centre, &[median(&distances) / NORMAL_MAD, deviation(y)])
            }
        }
    }
}

/// The scale of every coordinate and of the outcome.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub coordinates: Vec<Scale>,
    pub outcome: Scale,
}

impl Scaling {
    /// Leaves `width` coordinates and the outcome as they are.
    pub fn none(width: usize) -> Self {
        Self { coordinates: vec![Scale::IDENTITY; width], outcome: Scale::IDENTITY }
    }

    /// Takes the continuous coordinates of the row-major `x` to the unit cube, and standardises `y` if that is allowed.
    pub fn of(x: &[f64], y: &[f64], inputs: &Inputs, outcomes: OutcomeScaling) -> Self {
        let coordinate = |(k, levels): (usize, &Option<usize>)| match levels {
            Some(_) => Scale::IDENTITY,
            None => Scale::spanning(x[k..].iter().step_by(inputs.width()).copied()),
        };
        let coordinates = inputs.levels().iter().enumerate().map(coordinate).collect();
        Self { coordinates, outcome: Scale::of_outcomes(y, outcomes) }
    }

    /// The same, except that an outcome of zero stays zero.
    pub fn about_zero(self) -> Self {
        Self { outcome: Scale::by(self.outcome.length.hypot(self.outcome.origin)), ..self }
    }

    /// Scales the row-major points `x`, after checking that each category is a known code, or −1 for none.
    pub fn points(&self, mut x: Vec<f64>, inputs: &Inputs) -> Result<Vec<f64>> {
        for (row, point) in x.chunks_mut(inputs.width()).enumerate() {
            for (column, value) in point.iter_mut().enumerate() {
                if let Some(levels) = inputs.levels()[column]
                    && (value.fract() != 0.0 || !(-1.0..levels as f64).contains(value))
                {
                    refuse!(
                        "row {row}, column {column} of x is {value}; a category's code is whole and below {levels}"
                    );
                }
                *value = self.coordinates[column].scaled(*value);
            }
        }
        Ok(x)
    }

    /// Scales points and their outcomes.
    pub fn rows(&self, rows: Rows, inputs: &Inputs) -> Result<Rows> {
        let y = rows.y.into_iter().map(|value| self.outcome.scaled(value)).collect();
        Ok(Rows::new(self.points(rows.x, inputs)?, y))
    }

    /// The scale of a hyperparameter that is measured in `unit`.
    pub fn of_unit(&self, unit: Unit) -> Result<Scale> {
        let outcome = self.outcome.length;
        let input = |k: usize| match self.coordinates.get(k) {
            Some(scale) => Ok(scale.length),
            None => refuse!("a hyperparameter has the unit {unit:?}, and the points have no coordinate {k}"),
        };
        Ok(match unit {
            Unit::None => Scale::IDENTITY,
            Unit::Input(k) => Scale::by(input(k)?),
            Unit::PerInput(k) => Scale::by(input(k)?.recip()),
            Unit::Outcome => self.outcome,
            Unit::OutcomeDifference => Scale::by(outcome),
            Unit::OutcomeSquared => Scale::by(outcome * outcome),
            Unit::Slope(k) => Scale::by(outcome / input(k)?),
        })
    }
}
