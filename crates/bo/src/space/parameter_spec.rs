//! One parameter as it is written down.

use headstart_support::names;
use serde::{Deserialize, Serialize};

use super::descriptors::Descriptors;
use super::{DescriptorTable, Domain, Fidelity, Parameter, Value};
use crate::{Result, refuse};

const MAX_LEVELS: usize = 10_000;
/// A list of `values` is geometric if it spans at least this factor, and on a log scale no step is over that many times
/// another. That takes in 1, 2, 5, 10 and 1, 3, 10, 30.
const GEOMETRIC_SPAN: f64 = 4.0;
const GEOMETRIC_UNEVENNESS: f64 = 1.35;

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
    /// Left out, it is true only for a geometric list of `values`.
    log: Option<bool>,
    values: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) retired: Vec<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) descriptors: Option<Descriptors>,
    #[serde(skip_serializing_if = "Option::is_none")]
    when: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    default: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    per_batch: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    fidelity: Option<FidelitySpec>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    given: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    guess: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    periodic: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    smallest: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table such as { target = 50, fixed_cost = 2 }")]
struct FidelitySpec {
    /// Left out, it is the parameter's highest value.
    target: Option<f64>,
    fixed_cost: f64,
}

impl FidelitySpec {
    fn checked(&self, domain: &Domain) -> Result<Fidelity> {
        let ([min, max], fixed_cost) = (domain.bounds(), self.fixed_cost);
        let target = self.target.unwrap_or(max);
        if domain.choices().is_some() {
            refuse!("a `fidelity` must be a number, since it is the cost; for named levels, see [costs]");
        }
        if !(target.is_finite() && domain.contains(target)) {
            refuse!("the fidelity's `target` {target} is not one of the parameter's values");
        }
        if !(fixed_cost.is_finite() && fixed_cost + min > 0.0) {
            refuse!(
                "the cheapest trial would cost {}; give the fidelity a `fixed_cost` above {}",
                fixed_cost + min,
                0.0 - min
            );
        }
        let target = if domain.count().is_some() { domain.snap(target) } else { target };
        Ok(Fidelity { target, fixed_cost })
    }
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
        Self { log: Some(true), ..self }
    }

    /// 0, or any number from `smallest` to `max`, on a logarithmic scale.
    pub fn log_or_zero(smallest: f64, max: f64) -> Self {
        Self { smallest: Some(smallest), ..Self::real(0.0, max).log() }
    }

    /// The same parameter as one that wraps around, as an angle does: its `max` is its `min` again.
    pub fn periodic(self) -> Self {
        Self { periodic: true, ..self }
    }

    /// The same parameter, active only where `condition` holds, such as `optimizer == 'sgd'`.
    pub fn when(self, condition: impl Into<String>) -> Self {
        Self { when: Some(condition.into()), ..self }
    }

    /// The same parameter, with the value that it has in trials that give none.
    pub fn with_default(self, value: impl Into<Value>) -> Self {
        Self { default: Some(value.into().into_json()), ..self }
    }

    /// The same parameter, with a hunch about its best value. That steers the first picks, and fades as results arrive.
    pub fn with_guess(self, value: impl Into<Value>) -> Self {
        Self { guess: Some(value.into().into_json()), ..self }
    }

    /// The same parameter as one that is recorded and never chosen; see [`Study::set_given`](crate::Study::set_given).
    pub fn given(self) -> Self {
        Self { given: true, ..self }
    }

    /// The same choices, with numbers that describe each.
    pub fn with_descriptors(self, table: DescriptorTable) -> Self {
        Self { descriptors: Some(Descriptors::Table(table.into())), ..self }
    }

    /// The same choices, beside `retired` ones that trials may have and suggestions may not.
    pub fn with_retired<S: Into<String>>(self, retired: impl IntoIterator<Item = S>) -> Self {
        Self { retired: retired.into_iter().map(|choice| choice.into().into()).collect(), ..self }
    }

    /// The same parameter, with one value for all suggestions of a batch.
    pub fn per_batch(self) -> Self {
        Self { per_batch: true, ..self }
    }

    /// The same parameter as a fidelity: a trial costs `fixed_cost` plus its value, and the objective counts at `target`.
    pub fn fidelity(self, target: f64, fixed_cost: f64) -> Self {
        Self { fidelity: Some(FidelitySpec { target: Some(target), fixed_cost }), ..self }
    }

    /// Its descriptors, if it has them and they have been read.
    pub fn descriptors(&self) -> Option<&DescriptorTable> {
        let Some(Descriptors::Table(table)) = &self.descriptors else { return None };
        Some(table)
    }

    pub(super) fn parameter(&self, name: &str) -> Result<Parameter> {
        let mut domain = self.domain()?;
        let period = self.periodic.then(|| self.wrap(&mut domain)).transpose()?;
        let retired = match &self.choices {
            Some(choices) => choice_names(&[&choices[..], &self.retired].concat())?.split_off(choices.len()),
            None if self.retired.is_empty() && self.descriptors.is_none() => Vec::new(),
            None => refuse!("only `choices` can have `descriptors` or be `retired`"),
        };
        let mut parameter = Parameter {
            name: name.trim().into(),
            fidelity: self.fidelity.as_ref().map(|own| own.checked(&domain)).transpose()?,
            domain,
            retired,
            when: self.when.clone(),
            default: None,
            per_batch: self.per_batch,
            given: self.given,
            guess: None,
            period,
        };
        if let Some(default) = &self.default {
            parameter.default = Some(value_of(&parameter, default).map_err(|error| error.at("`default`"))?);
        }
        if let Some(guess) = &self.guess {
            parameter.guess = Some(guess_of(&parameter, guess).map_err(|error| error.at("`guess`"))?);
        }
        if parameter.given && parameter.fidelity.is_some() {
            refuse!("a `fidelity` is chosen for its cost, so it cannot be `given`");
        }
        if parameter.fidelity.is_some() && (self.periodic || parameter.domain.above_zero().is_some()) {
            refuse!("a `fidelity` is a cost, so it cannot be `periodic`, or 0 on a log scale");
        }
        Ok(parameter)
    }

    /// The period of a periodic parameter. A last step that is the first one again is dropped from its `domain`.
    fn wrap(&self, domain: &mut Domain) -> Result<f64> {
        let Some((min, max)) = self.min.zip(self.max).filter(|_| !domain.is_log()) else {
            refuse!("`periodic` needs a `min` and a `max`, which are one setting, and no log scale");
        };
        let reaches_max = domain.contains(max);
        if let Domain::Stepped { count, .. } = domain {
            *count -= u64::from(reaches_max);
        }
        if domain.count().is_some_and(|count| count < 2) {
            refuse!("a `periodic` parameter needs two different values, and its `max` is its `min` again");
        }
        Ok(max - min)
    }

    fn domain(&self) -> Result<Domain> {
        let ranged = self.min.is_some() || self.max.is_some() || self.step.is_some() || self.integer;
        let numbers = [self.min, self.max, self.step, self.smallest]
            .into_iter()
            .flatten()
            .chain(self.values.iter().flatten().copied());
        numbers.into_iter().try_for_each(crate::trial::check_size)?;
        let domain = match (&self.choices, &self.values, self.min.zip(self.max)) {
            (Some(choices), None, _) if !ranged && self.log != Some(true) => {
                check_count(choices.len(), "choices")?;
                Domain::Categorical(choice_names(choices)?)
            }
            (None, Some(values), _) if !ranged => ordinal(values, self.log)?,
            (None, None, Some((min, max))) => self.range(min, max)?,
            _ => refuse!("give `min` and `max`, or `values`, or `choices`, and no mixture of these"),
        };
        let [lowest, max] = domain.bounds();
        match (self.smallest, &domain) {
            (Some(smallest), Domain::Real { log: true, .. }) if lowest == 0.0 => {
                if !(crate::trial::LARGEST.recip()..max).contains(&smallest) {
                    refuse!("`smallest` ({smallest}) must be above 0 and below `max` ({max})");
                }
                Ok(Domain::LogOrZero { smallest, max })
            }
            (Some(_), _) => refuse!("`smallest` is for a range with `min = 0` and `log = true`, and without steps"),
            (None, Domain::Real { log: true, .. }) if lowest == 0.0 => refuse!(
                "a log scale needs positive values, and the lowest is 0; to allow 0 too, give the `smallest` value above it"
            ),
            _ if domain.is_log() && lowest <= 0.0 && domain.above_zero().is_none() => {
                refuse!("a log scale needs positive values, and the lowest is {lowest}")
            }
            _ => Ok(domain),
        }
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
        let log = self.log == Some(true);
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

/// Whether the rising `values` are about evenly spaced on a log scale.
fn is_geometric(values: &[f64]) -> bool {
    let steps = || values.windows(2).map(|pair| (pair[1] / pair[0]).ln());
    values.len() >= 3
        && values[0] > 0.0
        && values[values.len() - 1] >= GEOMETRIC_SPAN * values[0]
        && steps().fold(0.0, f64::max) <= GEOMETRIC_UNEVENNESS * steps().fold(f64::INFINITY, f64::min)
}

fn ordinal(values: &[f64], log: Option<bool>) -> Result<Domain> {
    check_count(values.len(), "values")?;
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    if let Some(pair) = values.windows(2).find(|pair| pair[0] == pair[1]) {
        refuse!("`values` lists {} twice", pair[0]);
    }
    Ok(Domain::Ordinal { log: log.unwrap_or_else(|| is_geometric(&values)), values })
}

fn choice_name(choice: &serde_json::Value) -> Result<String> {
    use serde_json::Value;
    match choice {
        Value::String(name) if !name.trim().is_empty() => Ok(name.trim().to_owned()),
        Value::Number(_) | Value::Bool(_) => Ok(choice.to_string()),
        other => refuse!("{other} cannot be a choice: use a name, a number, true or false"),
    }
}

fn choice_names(choices: &[serde_json::Value]) -> Result<Vec<String>> {
    let mut names = indexmap::IndexSet::new();
    for choice in choices {
        if !names.insert(choice_name(choice)?) {
            refuse!("the choice {choice} is listed twice");
        }
    }
    Ok(names.into_iter().collect())
}

/// The value that the `written` guess stands for: the nearest one that can be suggested.
fn guess_of(parameter: &Parameter, written: &serde_json::Value) -> Result<f64> {
    if parameter.given || parameter.fidelity.is_some() {
        refuse!("a parameter that is `given` or a `fidelity` has no best value to guess");
    }
    let guess = parameter.wrapped(value_of(parameter, written)?);
    let [min, max] = parameter.domain.bounds();
    if parameter.is_retired(guess) {
        refuse!("{written} is retired, and so cannot be suggested");
    }
    if !(min..=max).contains(&guess) {
        refuse!("{written} is outside the bounds, {min} to {max}");
    }
    Ok(parameter.domain.snap(guess))
}

/// The value that is `written`. A default is what earlier trials had, so it may be outside the bounds.
fn value_of(parameter: &Parameter, written: &serde_json::Value) -> Result<f64> {
    let levels = parameter.levels();
    if levels.is_empty() {
        let Some(value) = written.as_f64() else { refuse!("{written} is not a number") };
        return parameter.check(value).map(|()| value);
    }
    let name = choice_name(written)?;
    match names::position(&name, &levels) {
        Some(position) => Ok(position as f64),
        None => refuse!("`{name}` is neither among the `choices` nor `retired`{}", names::did_you_mean(&name, levels)),
    }
}
