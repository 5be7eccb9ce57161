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
    /// 0, or any number from `smallest` to `max`, on a log scale.
    LogOrZero { smallest: f64, max: f64 },
}

/// On a log scale that includes 0, that stands this factor below the smallest positive value.
const ZERO_BELOW: f64 = 10.0;
/// A value counts as one of a domain's steps if it is off by at most this share of a step, and that share of the range.
const OFF_STEP: f64 = 0.2;
const OFF_RANGE: f64 = 0.03;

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
            Self::Real { .. } | Self::LogOrZero { .. } => None,
            Self::Stepped { count, .. } => Some(*count),
            Self::Ordinal { values, .. } => Some(values.len() as u64),
            Self::Categorical(choices) => Some(choices.len() as u64),
        }
    }

    /// The lowest and the highest value.
    pub fn bounds(&self) -> [f64; 2] {
        match self {
            Self::Real { min, max, .. } => [*min, *max],
            Self::LogOrZero { max, .. } => [0.0, *max],
            _ => [self.level(0), self.level(self.count().unwrap_or(1) - 1)],
        }
    }

    /// Whether ratios matter, not differences.
    pub fn is_log(&self) -> bool {
        match self {
            Self::Real { log, .. } | Self::Stepped { log, .. } | Self::Ordinal { log, .. } => *log,
            Self::LogOrZero { .. } => true,
            Self::Categorical(_) => false,
        }
    }

    /// Its smallest positive value, if it is a log scale that includes 0.
    pub fn above_zero(&self) -> Option<f64> {
        match self {
            Self::LogOrZero { smallest, .. } => Some(*smallest),
            _ => (self.is_log() && self.count()? > 1 && self.level(0) == 0.0).then(|| self.level(1)),
        }
    }

    /// The value that a log scale would encode as 0.
    fn log_origin(&self) -> f64 {
        self.above_zero().map_or(self.bounds()[0], |smallest| smallest / ZERO_BELOW)
    }

    /// Its nearest values below and above a `value` that is within its bounds, and none of its own.
    pub(crate) fn either_side(&self, value: f64) -> [f64; 2] {
        if let Self::LogOrZero { smallest, .. } = self {
            return [0.0, *smallest];
        }
        let nearest = self.nearest_level(value);
        let below = nearest.saturating_sub(u64::from(self.level(nearest) > value));
        [self.level(below), self.level(below + 1)]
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
            Self::Real { .. } | Self::LogOrZero { .. } | Self::Categorical(_) => index as f64,
        }
    }

    /// [`Domain::level`], or the highest value if there are not that many.
    pub(crate) fn level_within(&self, index: u64) -> f64 {
        self.level(index.min(self.count().unwrap_or(1) - 1))
    }

    /// The lower and the upper half of its values from `low` to `high`, which differ.
    pub(crate) fn halves(&self, [low, high]: [f64; 2]) -> [[f64; 2]; 2] {
        if let Self::LogOrZero { smallest, .. } = *self
            && low < smallest
        {
            return [[low, low], [smallest.min(high), high]];
        }
        if self.count().is_none() {
            let middle = self.decode(self.encode(low).midpoint(self.encode(high))).clamp(low, high);
            return [[low, middle], [middle, high]];
        }
        let middle = self.nearest_level(low).midpoint(self.nearest_level(high));
        [[low, self.level(middle)], [self.level(middle + 1), high]]
    }

    /// The same values on a linear scale.
    pub(crate) fn unscaled(&self) -> Self {
        let mut domain = match *self {
            Self::LogOrZero { max, .. } => Self::Real { min: 0.0, max, log: false },
            _ => self.clone(),
        };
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
            Self::Real { .. } | Self::LogOrZero { .. } | Self::Categorical(_) => value,
        };
        (position.round() as u64).min(self.count().unwrap_or(1) - 1)
    }

    /// What a model sees: 0 and 1 at the bounds and further beyond them, or a category's code.
    pub fn encode(&self, value: f64) -> f64 {
        let [min, max] = self.bounds();
        match self {
            Self::Categorical(_) => value,
            _ if min == max => 0.5 + (value - min) / min.abs().max(1.0),
            _ if self.is_log() => match self.above_zero().filter(|&smallest| value < smallest) {
                Some(smallest) => value / smallest * self.encode(smallest),
                None => (value / self.log_origin()).ln() / (max / self.log_origin()).ln(),
            },
            _ => (value - min) / (max - min),
        }
    }

    /// The inverse of [`Domain::encode`], which need not be a value of the domain.
    pub(crate) fn decode(&self, unit: f64) -> f64 {
        let [min, max] = self.bounds();
        match self {
            Self::Categorical(_) => unit,
            _ if unit == 1.0 => max,
            _ if self.is_log() => match self.above_zero().filter(|&smallest| unit < self.encode(smallest)) {
                Some(smallest) => smallest * unit / self.encode(smallest),
                None => self.log_origin() * (max / self.log_origin()).powf(unit),
            },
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
        match self.above_zero() {
            Some(smallest) if value < smallest => smallest / self.encode(smallest),
            _ if self.is_log() => value * (max / self.log_origin()).ln(),
            _ => max - min,
        }
    }

    /// The nearest value of the domain. A real is cut to about six digits of its range, so that it prints well.
    pub fn snap(&self, value: f64) -> f64 {
        match self {
            Self::Real { min, max, .. } if value <= *min || value >= *max => value.clamp(*min, *max),
            Self::Real { min, max, log } => {
                round_at(value, if *log { value.min(max - min) } else { max - min }, 6).clamp(*min, *max)
            }
            Self::LogOrZero { smallest, .. } if value < 0.5 * smallest => 0.0,
            Self::LogOrZero { smallest, max } => Self::Real { min: *smallest, max: *max, log: true }.snap(value),
            _ => self.level(self.nearest_level(value)),
        }
    }

    /// The value at the quantile `fraction` of a uniform draw.
    pub fn quantile(&self, fraction: f64) -> f64 {
        match (self, self.count()) {
            (Self::LogOrZero { smallest, .. }, _) if fraction < self.encode(*smallest) => 0.0,
            (Self::Stepped { log: true, .. }, _) | (_, None) => self.snap(self.decode(fraction)),
            (_, Some(count)) => self.level(((fraction * count as f64) as u64).min(count - 1)),
        }
    }

    /// Checks that a model can use `value`. It may lie outside the bounds and off the steps.
    pub fn check(&self, value: f64) -> Result<()> {
        match self {
            _ if !value.is_finite() => refuse!("it needs a finite value"),
            _ if self.is_log() && value < 0.0 => refuse!("a log scale needs a positive value"),
            _ if self.is_log() && value == 0.0 && self.above_zero().is_none() => refuse!(
                "a log scale needs a positive value; to allow 0 too, write `min = 0, smallest = {:e}` in the space",
                self.bounds()[0]
            ),
            Self::Categorical(_) if !self.contains(value) => refuse!("{value} is not the position of a choice"),
            _ if self.encode(value).abs() > 1e6 => refuse!("it is over a million times its range from its bounds"),
            _ => Ok(()),
        }
    }

    /// Whether `value` is one of the domain's, up to rounding.
    pub fn contains(&self, value: f64) -> bool {
        match self {
            Self::Real { min, max, .. } => (*min..=*max).contains(&value),
            Self::LogOrZero { smallest, max } => value == 0.0 || (*smallest..=*max).contains(&value),
            _ => (self.encode(self.snap(value)) - self.encode(value)).abs() < 1e-12,
        }
    }

    /// Whether `value` is one of the domain's as it was weighed or read off: 80.4 stands for the step 80.
    pub(crate) fn admits(&self, value: f64) -> bool {
        let Some(count) = self.count().filter(|&count| count > 1 && self.choices().is_none()) else {
            return self.contains(value);
        };
        let nearest = self.nearest_level(value);
        let is_above = nearest == 0 || (value > self.level(nearest) && nearest + 1 < count);
        let [level, next] =
            [nearest, if is_above { nearest + 1 } else { nearest - 1 }].map(|own| self.encode(self.level(own)));
        (self.encode(value) - level).abs() <= OFF_RANGE.min(OFF_STEP * (next - level).abs())
    }
}
