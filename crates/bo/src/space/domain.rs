//! The values that one parameter can take.

use crate::{Result, refuse};

/// One parameter's values. A choice is stood for by its position.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Domain {
    /// Any number from `min` to `max`.
    Real { min: f64, max: f64, log: bool },
    /// `min`, `min + step`, …: `count` numbers. Integers have step 1.
    Stepped { min: f64, step: f64, count: u64, log: bool },
    /// The listed numbers, in rising order.
    Ordinal { values: Vec<f64>, log: bool },
    /// Names without an order.
    Categorical(Vec<String>),
}

/// `value` to the decimal place that is `digits` below the leading one of `scale`.
pub(crate) fn round_at(value: f64, scale: f64, digits: i32) -> f64 {
    let places = digits - scale.abs().log10().floor() as i32;
    if !(-22..=22).contains(&places) || (value * 10f64.powi(places)).abs() > 1e15 {
        return value;
    }
    // Powers of ten up to 10²² are exact, so the result is the double nearest to a short decimal.
    let power = 10f64.powi(places.abs());
    0.0 + if places >= 0 { (value * power).round() / power } else { (value / power).round() * power }
}

impl Domain {
    /// The number of values, if it is finite.
    pub fn count(&self) -> Option<u64> {
        match self {
            Self::Real { .. } => None,
            Self::Stepped { count, .. } => Some(*count),
            Self::Ordinal { values, .. } => Some(values.len() as u64),
            Self::Categorical(choices) => Some(choices.len() as u64),
        }
    }

    /// The lowest and the highest value.
    pub fn bounds(&self) -> [f64; 2] {
        match self {
            Self::Real { min, max, .. } => [*min, *max],
            _ => [self.level(0), self.level(self.count().unwrap_or(1) - 1)],
        }
    }

    /// Whether ratios matter, not differences.
    pub fn is_log(&self) -> bool {
        matches!(self, Self::Real { log: true, .. } | Self::Stepped { log: true, .. } | Self::Ordinal { log: true, .. })
    }

    /// The choices, if this is a category.
    pub fn choices(&self) -> Option<&[String]> {
        match self {
            Self::Categorical(choices) => Some(choices),
            _ => None,
        }
    }

    /// The `index`-th value of a finite domain.
    pub(crate) fn level(&self, index: u64) -> f64 {
        match self {
            Self::Stepped { min, step, .. } => {
                round_at(min + index as f64 * step, min.abs().max(index as f64 * step).max(*step), 13)
            }
            Self::Ordinal { values, .. } => values[index as usize],
            Self::Real { .. } | Self::Categorical(_) => index as f64,
        }
    }

    /// [`Domain::level`], or the highest value if there are not that many.
    pub(crate) fn level_within(&self, index: u64) -> f64 {
        self.level(index.min(self.count().unwrap_or(1) - 1))
    }

    /// The lower and the upper half of its values from `low` to `high`, which differ.
    pub(crate) fn halves(&self, [low, high]: [f64; 2]) -> [[f64; 2]; 2] {
        if self.count().is_none() {
            let middle = self.decode(self.encode(low).midpoint(self.encode(high))).clamp(low, high);
            return [[low, middle], [middle, high]];
        }
        let middle = self.nearest_level(low).midpoint(self.nearest_level(high));
        [[low, self.level(middle)], [self.level(middle + 1), high]]
    }

    /// The same values on a linear scale.
    pub(crate) fn unscaled(&self) -> Self {
        let mut domain = self.clone();
        if let Self::Real { log, .. } | Self::Stepped { log, .. } | Self::Ordinal { log, .. } = &mut domain {
            *log = false;
        }
        domain
    }

    /// The index of the value nearest to `value` in a finite domain.
    pub(crate) fn nearest_level(&self, value: f64) -> u64 {
        let position = match self {
            Self::Stepped { min, step, .. } => (value - min) / step,
            Self::Ordinal { values, .. } => {
                values.windows(2).filter(|pair| pair[0].midpoint(pair[1]) < value).count() as f64
            }
            Self::Real { .. } | Self::Categorical(_) => value,
        };
        (position.round() as u64).min(self.count().unwrap_or(1) - 1)
    }

    /// What a model sees: 0 and 1 at the bounds and further beyond them, or a category's code.
    pub fn encode(&self, value: f64) -> f64 {
        let [min, max] = self.bounds();
        match self {
            Self::Categorical(_) => value,
            _ if min == max => 0.5 + (value - min) / min.abs().max(1.0),
            _ if self.is_log() => (value / min).ln() / (max / min).ln(),
            _ => (value - min) / (max - min),
        }
    }

    /// The inverse of [`Domain::encode`], which need not be a value of the domain.
    pub(crate) fn decode(&self, unit: f64) -> f64 {
        let [min, max] = self.bounds();
        match self {
            Self::Categorical(_) => unit,
            _ if unit == 1.0 => max,
            _ if self.is_log() => min * (max / min).powf(unit),
            _ => min + unit * (max - min),
        }
    }

    /// The value that is encoded as 0 and the change per encoded unit, unless the scale is a log scale with a range.
    pub(crate) fn as_line(&self) -> [f64; 2] {
        let [min, max] = self.bounds();
        let slope = match self {
            Self::Categorical(_) => 1.0,
            _ if min == max => min.abs().max(1.0),
            _ => max - min,
        };
        [min - slope * self.encode(min), slope]
    }

    /// The slope of [`Domain::decode`] where it gives `value`.
    pub(crate) fn slope(&self, value: f64) -> f64 {
        let [min, max] = self.bounds();
        if self.is_log() { value * (max / min).ln() } else { max - min }
    }

    /// The nearest value of the domain. A real is cut to about six digits of its range, so that it prints well.
    pub fn snap(&self, value: f64) -> f64 {
        match self {
            Self::Real { min, max, .. } if value <= *min || value >= *max => value.clamp(*min, *max),
            Self::Real { min, max, log } => {
                round_at(value, if *log { value.min(max - min) } else { max - min }, 6).clamp(*min, *max)
            }
            _ => self.level(self.nearest_level(value)),
        }
    }

    /// The value at the quantile `fraction` of a uniform draw.
    pub fn quantile(&self, fraction: f64) -> f64 {
        match (self, self.count()) {
            (Self::Stepped { log: true, .. }, _) | (_, None) => self.snap(self.decode(fraction)),
            (_, Some(count)) => self.level(((fraction * count as f64) as u64).min(count - 1)),
        }
    }

    /// Checks that a model can use `value`. It may lie outside the bounds and off the steps.
    pub fn check(&self, value: f64) -> Result<()> {
        match self {
            _ if !value.is_finite() => refuse!("it needs a finite value"),
            _ if self.is_log() && value <= 0.0 => refuse!("a log scale needs a positive value"),
            Self::Categorical(_) if !self.contains(value) => refuse!("{value} is not the position of a choice"),
            _ if self.encode(value).abs() > 1e6 => refuse!("it is over a million times its range from its bounds"),
            _ => Ok(()),
        }
    }

    /// Whether `value` is one of the domain's, up to rounding.
    pub fn contains(&self, value: f64) -> bool {
        match self {
            Self::Real { min, max, .. } => (*min..=*max).contains(&value),
            _ => (self.encode(self.snap(value)) - self.encode(value)).abs() < 1e-12,
        }
    }
}
