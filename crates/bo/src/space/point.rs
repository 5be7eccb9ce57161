//! Settings of the parameters.

use super::domain::round_at;

/// One parameter's value.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Of a numeric parameter.
    Number(f64),
    /// Of a categorical one.
    Choice(String),
}

impl Value {
    pub(super) fn into_json(self) -> serde_json::Value {
        match self {
            Self::Number(number) => number.into(),
            Self::Choice(choice) => choice.into(),
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Value {
    fn from(choice: &str) -> Self {
        Self::Choice(choice.into())
    }
}

/// A setting of all parameters, in the space's order and the user's units. A choice is stood for by its position.
///
/// A parameter without a value holds [`Point::EMPTY`]: one that is inactive, or that a past task did not record.
#[derive(Clone, Debug)]
pub struct Point(pub Vec<f64>);

/// Two empty values are equal.
impl PartialEq for Point {
    fn eq(&self, other: &Self) -> bool {
        let is_equal = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
        self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(is_equal)
    }
}

impl Point {
    /// Stands for no value. It is NaN, so [`Point::get`] is the way to test for it.
    pub const EMPTY: f64 = f64::NAN;

    /// The value of the parameter at this position, if it has one.
    pub fn get(&self, parameter: usize) -> Option<f64> {
        Some(self.0[parameter]).filter(|value| !value.is_nan())
    }

    /// Equal for points that are equal up to the rounding of a spreadsheet.
    pub fn key(&self) -> Vec<u64> {
        let cut = |value: f64| match value {
            _ if value.is_nan() => Self::EMPTY,
            _ if value.fract() == 0.0 => value + 0.0,
            _ => round_at(value, value, 12),
        };
        self.0.iter().map(|&value| cut(value).to_bits()).collect()
    }
}

/// So that points can be the rows of a GP's table.
impl gp_tensor::Row for Point {
    fn entries(&self) -> &[f64] {
        &self.0
    }
}
