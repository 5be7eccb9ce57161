//! Between the user's units and the scale that the default hyperpriors assume.

use serde::{Deserialize, Serialize};

use super::measurements::Measurements;
use crate::error::refuse;
use crate::likelihoods::OutcomeScaling;
use crate::statistics::{deviation, mean, median};
use crate::{Hyperparameter, Inputs, Result, Rows, Unit};

/// The median absolute deviation of a standard normal.
const NORMAL_MAD: f64 = 0.674_489_750_196_081_7;

/// How a model's scaled values stand for those in the data's units: value = `origin` + `length` · scaled value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scale {
    /// The value that is scaled to 0.
    pub origin: f64,
    /// The difference that is scaled to 1.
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

    /// `value` as the model sees it.
    pub fn scaled(self, value: f64) -> f64 {
        (value - self.origin) / self.length
    }

    /// The value that `scaled` stands for.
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

/// The scale of every coordinate and of every output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub coordinates: Vec<Scale>,
    pub outcomes: Vec<Scale>,
}

impl Scaling {
    /// Leaves `width` coordinates and that many `outputs` as they are.
    pub fn none(width: usize, outputs: usize) -> Self {
        Self { coordinates: vec![Scale::IDENTITY; width], outcomes: vec![Scale::IDENTITY; outputs] }
    }

    /// Takes the continuous coordinates of `data` to the unit cube, and standardises its outcomes if that is allowed.
    pub(super) fn of(data: &Measurements, inputs: &Inputs, outcomes: OutcomeScaling) -> Self {
        let coordinate = |k: usize| match inputs.is_scaled(k) {
            true => Scale::spanning(data.x[k..].iter().step_by(data.width).copied()),
            false => Scale::IDENTITY,
        };
        Self {
            coordinates: (0..data.width).map(coordinate).collect(),
            outcomes: (0..data.outputs).map(|output| Scale::of_outcomes(&data.measured(output), outcomes)).collect(),
        }
    }

    /// The same, except that an outcome of zero stays zero.
    pub fn about_zero(self) -> Self {
        let outcomes = self.outcomes.iter().map(|scale| Scale::by(scale.length.hypot(scale.origin))).collect();
        Self { outcomes, ..self }
    }

    /// The number of coordinates of the model's points. With several outputs, the last is an output's code.
    pub fn model_width(&self) -> usize {
        self.coordinates.len() + usize::from(self.outcomes.len() > 1)
    }

    /// The output that one of the model's `rows` measured.
    pub fn output_of(&self, rows: &Rows, row: usize) -> usize {
        rows.point(row).get(self.coordinates.len()).map_or(0, |&code| code as usize)
    }

    /// Per row, what to take off the log density of its scaled outcome to have that of the outcome itself.
    pub fn log_lengths(&self, rows: &Rows) -> Vec<f64> {
        (0..rows.len()).map(|row| self.outcomes[self.output_of(rows, row)].length.ln()).collect()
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

    /// The model's rows: one per measured value of `data`, whose columns are the outputs from the `first_output` on.
    pub(super) fn rows(&self, data: &Measurements, inputs: &Inputs, first_output: usize) -> Result<Rows> {
        let points = self.points(data.x.clone(), inputs)?;
        let mut rows = Rows::default();
        for (entry, &value) in data.y.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let output = first_output + entry % data.outputs;
            let scale = self.outcomes[output];
            rows.x.extend(&points[entry / data.outputs * data.width..][..data.width]);
            rows.x.extend((self.outcomes.len() > 1).then_some(output as f64));
            rows.y.push(scale.scaled(value));
            if let Some(variance) = data.noise.get(entry) {
                rows.known_noise.push((!variance.is_nan()).then(|| variance / scale.length.powi(2)));
            }
        }
        Ok(rows)
    }

    /// The scale of a hyperparameter, which follows from its unit.
    pub fn of_parameter(&self, parameter: &Hyperparameter) -> Result<Scale> {
        let unit = parameter.unit();
        let level = self.outcomes[parameter.output()];
        let outcome = level.length;
        let input = |k: usize| match self.coordinates.get(k) {
            Some(scale) => Ok(scale.length),
            None => refuse!("a hyperparameter has the unit {unit:?}, and the points have no coordinate {k}"),
        };
        Ok(match unit {
            Unit::None => Scale::IDENTITY,
            Unit::Input(k) => Scale::by(input(k)?),
            Unit::PerInput(k) => Scale::by(input(k)?.recip()),
            Unit::Outcome => level,
            Unit::OutcomeDifference => Scale::by(outcome),
            Unit::OutcomeSquared => Scale::by(outcome * outcome),
            Unit::Slope(k) => Scale::by(outcome / input(k)?),
        })
    }
}
