//! A space as it is written down, in TOML, in JSON or in code.

use headstart_support::names;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::written::WrittenSpace;
use super::{Domain, Space};
use crate::settings::{AcquisitionSettings, ModelSettings};
use crate::{Error, Result, refuse};

const MAX_LEVELS: usize = 10_000;

/// The contents of a SPACE file, not yet checked. [`SpaceSpec::build`] checks it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "WrittenSpace", into = "WrittenSpace")]
#[non_exhaustive]
pub struct SpaceSpec {
    /// The column that names each row's task, if not `task`.
    pub task: Option<String>,
    /// Further columns that describe a row's circumstances, such as its operator.
    pub context: Vec<String>,
    /// Linear constraints on parameters, and bounds on measured columns.
    pub constraints: Vec<String>,
    /// Per objective, `maximize` or `minimize`.
    pub objectives: IndexMap<String, String>,
    /// Per objective that has one, the lowest and highest value that it can take at all; either may be infinite.
    pub ranges: IndexMap<String, [f64; 2]>,
    /// The parameters.
    pub parameters: IndexMap<String, ParameterSpec>,
    /// Per outcome, the column that holds its standard errors.
    pub noise: IndexMap<String, String>,
    /// Per task that can be run, the cost of one trial.
    pub costs: IndexMap<String, f64>,
    /// Settings of the models.
    pub model: ModelSettings,
    /// Settings of the acquisitions.
    pub acquisition: AcquisitionSettings,
}

/// One parameter: `min` and `max` (with `integer` or `step`), or `values`, or `choices`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table such as { min = 0, max = 1 } or { choices = [\"a\", \"b\"] }"
)]
pub struct ParameterSpec {
    /// First, because serde would otherwise read a bare list such as `[16, 32]` as `min` and `max`.
    choices: Option<Vec<serde_json::Value>>,
    min: Option<f64>,
    max: Option<f64>,
    step: Option<f64>,
    integer: bool,
    log: bool,
    values: Option<Vec<f64>>,
}

impl ParameterSpec {
    /// Any number from `min` to `max`.
    pub fn real(min: f64, max: f64) -> Self {
        Self { min: Some(min), max: Some(max), ..Self::default() }
    }

    /// Any whole number from `min` to `max`.
    pub fn integer(min: i64, max: i64) -> Self {
        Self { integer: true, ..Self::real(min as f64, max as f64) }
    }

    /// `min`, `min + step`, … up to `max`.
    pub fn stepped(min: f64, max: f64, step: f64) -> Self {
        Self { step: Some(step), ..Self::real(min, max) }
    }

    /// One of the listed numbers.
    pub fn ordinal(values: impl Into<Vec<f64>>) -> Self {
        Self { values: Some(values.into()), ..Self::default() }
    }

    /// One of the listed names.
    pub fn categorical<S: Into<String>>(choices: impl IntoIterator<Item = S>) -> Self {
        Self { choices: Some(choices.into_iter().map(|choice| choice.into().into()).collect()), ..Self::default() }
    }

    /// The same parameter on a logarithmic scale.
    pub fn log(self) -> Self {
        Self { log: true, ..self }
    }

    pub(super) fn domain(&self) -> Result<Domain> {
        let ranged = self.min.is_some() || self.max.is_some() || self.step.is_some() || self.integer;
        let numbers =
            [self.min, self.max, self.step].into_iter().flatten().chain(self.values.iter().flatten().copied());
        if let Some(number) = numbers.into_iter().find(|number| number.is_nan() || number.abs() > 1e100) {
            refuse!("{number} is not a usable number");
        }
        let domain = match (&self.choices, &self.values, self.min.zip(self.max)) {
            (Some(choices), None, _) if !ranged && !self.log => categorical(choices)?,
            (None, Some(values), _) if !ranged => ordinal(values, self.log)?,
            (None, None, Some((min, max))) => self.range(min, max)?,
            _ => refuse!("give `min` and `max`, or `values`, or `choices`, and no mixture of these"),
        };
        if domain.is_log() && domain.bounds()[0] <= 0.0 {
            refuse!("a log scale needs positive values, and the lowest is {}", domain.bounds()[0]);
        }
        Ok(domain)
    }

    fn range(&self, min: f64, max: f64) -> Result<Domain> {
        if min > max {
            refuse!("`min` ({min}) is above `max` ({max})");
        }
        if let Some(number) =
            [min, max, self.step.unwrap_or(1.0)].iter().find(|number| self.integer && number.fract() != 0.0)
        {
            refuse!("`integer` needs whole numbers, not {number}");
        }
        let log = self.log;
        Ok(match self.step.or(self.integer.then_some(1.0)) {
            Some(step) if step <= 0.0 => refuse!("`step` must be positive, not {step}"),
            Some(step) if min.abs().max(max.abs()) / step > 1e12 => refuse!("`step` is too fine for these bounds"),
            Some(step) => {
                let grid = |count| Domain::Stepped { min, step, count, log };
                let nearest = ((max - min) / step).round() as u64 + 1;
                grid(if nearest > 1 && grid(nearest).bounds()[1] > max { nearest - 1 } else { nearest })
            }
            None if min == max => Domain::Ordinal { values: vec![min], log },
            None => Domain::Real { min, max, log },
        })
    }
}

fn check_count(count: usize, key: &str) -> Result<()> {
    if !(1..=MAX_LEVELS).contains(&count) {
        refuse!("`{key}` has {count} entries, and must have from 1 to {MAX_LEVELS}");
    }
    Ok(())
}

fn ordinal(values: &[f64], log: bool) -> Result<Domain> {
    check_count(values.len(), "values")?;
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    if let Some(pair) = values.windows(2).find(|pair| pair[0] == pair[1]) {
        refuse!("`values` lists {} twice", pair[0]);
    }
    Ok(Domain::Ordinal { values, log })
}

fn categorical(choices: &[serde_json::Value]) -> Result<Domain> {
    use serde_json::Value;
    check_count(choices.len(), "choices")?;
    let mut names = indexmap::IndexSet::new();
    for choice in choices {
        let name = match choice {
            Value::String(name) if !name.trim().is_empty() => name.trim().to_owned(),
            Value::Number(_) | Value::Bool(_) => choice.to_string(),
            other => refuse!("{other} cannot be a choice: use a name, a number, true or false"),
        };
        if !names.insert(name) {
            refuse!("`choices` lists {choice} twice");
        }
    }
    Ok(Domain::Categorical(names.into_iter().collect()))
}

/// Adds the nearest known key to serde's "unknown field `x`, expected one of `a`, `b`".
fn with_hint(message: &str) -> String {
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match quoted.split_first() {
        Some((unknown, known)) if message.starts_with("unknown ") && !known.is_empty() => {
            let kind = if message.starts_with("unknown field") { "key" } else { "value" };
            format!("unknown {kind} `{unknown}`{} (known: {})", names::did_you_mean(unknown, known), names::list(known))
        }
        _ if message.contains("expected a sequence") => format!(
            "{message}; a parameter is written {{ min = 0, max = 1 }}, {{ values = [1, 2] }} or {{ choices = [\"a\", \"b\"] }}"
        ),
        _ => message.to_owned(),
    }
}

impl SpaceSpec {
    /// Reads TOML, also as a word processor leaves it: with curly quotes, hard spaces or a typographic minus.
    pub fn from_toml(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let straightened = text.replace(['“', '”', '„'], "\"").replace(['\u{a0}', '\u{202f}'], " ").replace('−', "-");
        toml::from_str(&text).or_else(|_| toml::from_str(&straightened)).map_err(|error: toml::de::Error| {
            let before = straightened.as_bytes().iter().take(error.span().map_or(0, |span| span.start));
            let line = before.filter(|&&byte| byte == b'\n').count();
            let written: String = straightened.lines().nth(line).unwrap_or_default().trim().chars().take(120).collect();
            let comma =
                written.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
            let hint = if comma { " (write decimals with a point)" } else { "" };
            Error::Input(format!("line {}, `{written}`: {}{hint}", line + 1, with_hint(error.message().trim())))
        })
    }

    /// Reads the same structure from JSON.
    pub fn from_json(text: &str) -> Result<Self> {
        serde_json::from_str(text).map_err(|error| Error::Input(with_hint(&error.to_string())))
    }

    /// Adds a parameter.
    pub fn parameter(mut self, name: impl Into<String>, parameter: ParameterSpec) -> Self {
        self.parameters.insert(name.into(), parameter);
        self
    }

    /// Adds an objective to minimise.
    pub fn minimize(mut self, name: impl Into<String>) -> Self {
        self.objectives.insert(name.into(), "minimize".into());
        self
    }

    /// Adds an objective to maximise.
    pub fn maximize(mut self, name: impl Into<String>) -> Self {
        self.objectives.insert(name.into(), "maximize".into());
        self
    }

    /// Says that the `objective` can only lie from `min` to `max`, as a share lies from 0 to 1. Either may be infinite.
    pub fn range(mut self, objective: impl Into<String>, min: f64, max: f64) -> Self {
        self.ranges.insert(objective.into(), [min, max]);
        self
    }

    /// Adds a constraint such as `a + 2*b <= 1`.
    pub fn constraint(mut self, text: impl Into<String>) -> Self {
        self.constraints.push(text.into());
        self
    }

    /// Checks everything and makes the space.
    pub fn build(self) -> Result<Space> {
        Space::new(self)
    }
}
