//! A space as it is written down, in TOML, in JSON or in code.

use headstart_support::names;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::descriptors::Descriptors;
use super::objective::{Ends, Terms};
use super::task_descriptors::WrittenDescriptors;
use super::written::WrittenSpace;
use super::{DescriptorTable, ParameterSpec, Space, TaskDescriptors};
use crate::settings::{AcquisitionSettings, ModelSettings};
use crate::{Error, Result};

/// The contents of a SPACE file, not yet checked. [`SpaceSpec::build`] checks it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "WrittenSpace", into = "WrittenSpace")]
#[non_exhaustive]
pub struct SpaceSpec {
    /// The column that names each row's task, if not `task`.
    pub task: Option<String>,
    pub(super) task_descriptors: Option<WrittenDescriptors>,
    /// The column that says how each trial ended, if there is one.
    pub status: Option<String>,
    /// The column that names each trial, if there is one. Rows that share a name are one learning curve.
    pub trial: Option<String>,
    /// Further columns that describe a row's circumstances, such as its operator.
    pub context: Vec<String>,
    /// Rules on the parameters, and bounds on measured columns.
    pub constraints: Vec<String>,
    /// Further measured columns that are modelled and predicted, such as a cost that an acquisition reads.
    pub measured: Vec<String>,
    /// Per objective, `maximize`, `minimize`, `target` or `pass`.
    pub objectives: IndexMap<String, String>,
    pub(super) terms: IndexMap<String, Terms>,
    /// Per objective with the goal `target`, the value to come near.
    pub targets: IndexMap<String, f64>,
    /// Per objective that has them, the columns that hold its replicates side by side.
    pub replicates: IndexMap<String, Vec<String>>,
    /// Per objective that has one, the lowest and highest value that it can take at all; either may be infinite.
    pub ranges: IndexMap<String, [f64; 2]>,
    /// The parameters.
    pub parameters: IndexMap<String, ParameterSpec>,
    /// Per outcome, the column that holds its standard errors.
    pub noise: IndexMap<String, String>,
    /// Per outcome without such a column, the one standard error that all its measurements have.
    pub standard_errors: IndexMap<String, f64>,
    /// Per task that can be run, the cost of one trial.
    pub costs: IndexMap<String, f64>,
    /// Per column, the other names that it has in some tables.
    pub aliases: IndexMap<String, Vec<String>>,
    /// Settings of the models.
    pub model: ModelSettings,
    /// Settings of the acquisitions.
    pub acquisition: AcquisitionSettings,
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

/// The name of the parameter at position `k`, in a space that is given by bounds alone.
pub(crate) fn unnamed_parameter(k: usize) -> String {
    format!("x{k}")
}

impl SpaceSpec {
    /// Real parameters `x0`, `x1`, …, each between its two `bounds`. It still needs an objective.
    pub fn from_bounds(bounds: &[[f64; 2]]) -> Self {
        let parameter = |(k, &[min, max]): (usize, &[f64; 2])| (unnamed_parameter(k), ParameterSpec::real(min, max));
        Self { parameters: bounds.iter().enumerate().map(parameter).collect(), ..Self::default() }
    }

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

    /// Adds an objective that should come as near to `target` as possible.
    pub fn target(mut self, name: impl Into<String>, target: f64) -> Self {
        let name = name.into();
        self.objectives.insert(name.clone(), "target".into());
        self.targets.insert(name, target);
        self
    }

    /// Adds an objective that should lie anywhere from `low` to `high`.
    pub fn window(self, name: impl Into<String>, low: f64, high: f64) -> Self {
        let name = name.into();
        self.target(&name, low.midpoint(high)).with_terms(name, |terms| terms.window = Some([low, high]))
    }

    /// Makes a column of pass (1) and fail (0) an objective, or says that an objective is such a column.
    pub fn pass(mut self, name: impl Into<String>) -> Self {
        let name = name.into();
        self.ranges.shift_remove(&name);
        self.objectives.insert(name, "pass".into());
        self
    }

    /// Gives an `objective` a `weight`. All objectives then make one score, and those without a weight have 1.
    pub fn weight(self, objective: impl Into<String>, weight: f64) -> Self {
        self.with_terms(objective, |terms| terms.weight = Some(weight))
    }

    /// Says that, in that score, an `objective` is worthless up to `acceptable`, and as good as can be from `ideal` on.
    pub fn desirable(self, objective: impl Into<String>, acceptable: f64, ideal: f64) -> Self {
        self.with_terms(objective, |terms| (terms.acceptable, terms.ideal) = (Some(Ends::One(acceptable)), Some(ideal)))
    }

    /// Says that, in that score, an `objective` with a target is worthless outside `low` to `high`.
    pub fn acceptable_between(self, objective: impl Into<String>, low: f64, high: f64) -> Self {
        self.with_terms(objective, |terms| terms.acceptable = Some(Ends::Two([low, high])))
    }

    /// Says that an `objective` is this `formula` of the parameters, such as `2.1*resin + 0.4*filler`, and is not measured.
    pub fn formula(self, objective: impl Into<String>, formula: impl Into<String>) -> Self {
        self.with_terms(objective, |terms| terms.formula = Some(formula.into()))
    }

    fn with_terms(mut self, objective: impl Into<String>, change: impl FnOnce(&mut Terms)) -> Self {
        change(self.terms.entry(objective.into()).or_default());
        self
    }

    /// The same space with only the objective at that `position`, and no score. Bounds on the other formulas go too.
    pub fn with_only_objective(mut self, position: usize) -> Self {
        let kept = self.objectives.get_index(position).map(|(name, _)| name.clone());
        let is_kept = |name: &String| kept.as_ref() == Some(name);
        let formulas = self.terms.iter().filter(|(name, terms)| terms.formula.is_some() && !is_kept(name));
        let formulas: Vec<&str> = formulas.map(|(name, _)| name.as_str()).collect();
        self.constraints.retain(|text| !super::rules::compile::names_any(text, &formulas));
        self.objectives.retain(|name, _| is_kept(name));
        self.ranges.retain(|name, _| is_kept(name));
        self.targets.retain(|name, _| is_kept(name));
        self.replicates.retain(|name, _| is_kept(name));
        self.terms.retain(|name, _| is_kept(name));
        self.terms.values_mut().for_each(|terms| (terms.weight, terms.acceptable, terms.ideal) = (None, None, None));
        self
    }

    /// Says that the `objective` can only lie from `min` to `max`, as a share lies from 0 to 1. Either may be infinite.
    pub fn range(mut self, objective: impl Into<String>, min: f64, max: f64) -> Self {
        self.ranges.insert(objective.into(), [min, max]);
        self
    }

    /// Adds a constraint such as `a + 2*b <= 1` or `solvent != 'ethanol' or temp <= 78`.
    pub fn constraint(mut self, text: impl Into<String>) -> Self {
        self.constraints.push(text.into());
        self
    }

    /// Adds a measured column that is modelled, though it is no objective and has no bound.
    pub fn measure(mut self, name: impl Into<String>) -> Self {
        self.measured.push(name.into());
        self
    }

    /// Replaces each `descriptors` that names a file by what `read` gives for the parameter's name and the file's.
    ///
    /// `headstart::read_space` does this with the tables that the command line reads.
    pub fn read_descriptors(mut self, mut read: impl FnMut(&str, &str) -> Result<DescriptorTable>) -> Result<Self> {
        for (name, parameter) in &mut self.parameters {
            if let Some(Descriptors::File(path)) = &parameter.descriptors {
                let table =
                    read(name, path).map_err(|error| error.at(format_args!("parameter `{name}`: `descriptors`")))?;
                parameter.descriptors = Some(Descriptors::Table(table.into()));
            }
        }
        Ok(self)
    }

    /// Says what describes each task, the target included. Past tasks that are described like it then count for more.
    pub fn with_task_descriptors(self, table: TaskDescriptors) -> Self {
        Self { task_descriptors: Some(WrittenDescriptors::Table(table.into())), ..self }
    }

    /// The same space without task descriptors.
    pub fn without_task_descriptors(self) -> Self {
        Self { task_descriptors: None, ..self }
    }

    /// Its task descriptors, if it has them and they have been read.
    pub fn task_descriptors(&self) -> Option<&TaskDescriptors> {
        let Some(WrittenDescriptors::Table(table)) = &self.task_descriptors else { return None };
        Some(table)
    }

    /// If `task_descriptors` names a file, replaces it by what `read` gives for that name.
    pub fn read_task_descriptors(self, read: impl FnOnce(&str) -> Result<TaskDescriptors>) -> Result<Self> {
        let Some(WrittenDescriptors::File(path)) = &self.task_descriptors else { return Ok(self) };
        let table = read(path).map_err(|error| error.at("`task_descriptors`"))?;
        Ok(self.with_task_descriptors(table))
    }

    /// Checks everything and makes the space.
    pub fn build(self) -> Result<Space> {
        Space::new(self)
    }
}
