//! Optuna's journal file: one operation per line, which are replayed in order.

use std::collections::HashMap;

use bo::{Error, Result};
use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;

use super::{METRIC_NAMES, Study, Trial, parameter_value};
use crate::table::json_lines::quote_non_finite;

const CREATE_STUDY: u32 = 0;
const DELETE_STUDY: u32 = 1;
const SET_STUDY_SYSTEM_ATTRIBUTE: u32 = 3;
const CREATE_TRIAL: u32 = 4;
const SET_TRIAL_PARAMETER: u32 = 5;
const SET_TRIAL_STATE: u32 = 6;
const SET_TRIAL_REPORT: u32 = 7;
const SET_TRIAL_USER_ATTRIBUTE: u32 = 8;

/// By their number in the file.
const STATES: [&str; 5] = ["RUNNING", "COMPLETE", "PRUNED", "FAIL", "WAITING"];
const MAXIMIZE: u32 = 2;

/// The fields that some operation has.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Operation {
    op_code: u32,
    study_id: usize,
    study_name: String,
    directions: Vec<u32>,
    system_attr: HashMap<String, Value>,
    trial_id: usize,
    state: usize,
    value: Value,
    values: Option<Vec<Value>>,
    params: IndexMap<String, f64>,
    distributions: HashMap<String, String>,
    user_attrs: IndexMap<String, Value>,
    user_attr: IndexMap<String, Value>,
    param_name: String,
    param_value_internal: f64,
    distribution: String,
    step: i64,
    intermediate_value: Value,
    intermediate_values: HashMap<i64, Value>,
}

pub fn is_journal(start: &[u8]) -> bool {
    let first_line = start.split(|&byte| byte == b'\n').next().unwrap_or_default();
    serde_json::from_slice::<Value>(first_line)
        .is_ok_and(|first| first["op_code"] == CREATE_STUDY && first["worker_id"].is_string())
}

/// Studies and trials are numbered in the order of their creation. An operation that Optuna refused is in the file too, and
/// changes nothing.
#[derive(Default)]
struct Replay {
    /// A deleted study keeps its number.
    studies: Vec<Option<Study>>,
    /// Per trial, its study and its position there.
    trials: Vec<(usize, usize)>,
}

/// A reported value. One that is not finite is text here.
fn reported(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

impl Trial {
    fn set_state(&mut self, operation: Operation) {
        self.state = STATES.get(operation.state).map_or_else(|| operation.state.to_string(), |&state| state.into());
        let single = (!operation.value.is_null()).then(|| vec![operation.value]);
        if let Some(values) = operation.values.or(single) {
            self.values = values;
        }
    }
}

impl Replay {
    fn study(&mut self, id: usize) -> Option<&mut Study> {
        self.studies.get_mut(id)?.as_mut()
    }

    fn unfinished_trial(&mut self, id: usize) -> Option<&mut Trial> {
        let &(study, position) = self.trials.get(id)?;
        Some(&mut self.study(study)?.trials[position])
            .filter(|trial| ["RUNNING", "WAITING"].contains(&&trial.state[..]))
    }

    fn create_trial(&mut self, mut operation: Operation) -> Result<()> {
        let id = operation.study_id;
        let Some(study) = self.study(id) else { return Ok(()) };
        let mut trial = Trial { attributes: std::mem::take(&mut operation.user_attrs), ..Trial::default() };
        for (name, &internal) in &operation.params {
            let distribution = operation.distributions.get(name).map_or("", String::as_str);
            trial.parameters.insert(name.clone(), parameter_value(internal, distribution)?);
        }
        trial.reports.extend(operation.intermediate_values.iter().map(|(&step, value)| (step, reported(value))));
        trial.set_state(operation);
        let position = study.trials.len();
        study.trials.push(trial);
        self.trials.push((id, position));
        Ok(())
    }

    fn apply(&mut self, operation: Operation) -> Result<()> {
        match operation.op_code {
            CREATE_STUDY if self.studies.iter().flatten().all(|study| study.name != operation.study_name) => {
                let is_maximised = operation.directions.iter().map(|&direction| direction == MAXIMIZE).collect();
                self.studies.push(Some(Study { name: operation.study_name, is_maximised, ..Study::default() }));
            }
            DELETE_STUDY => drop(self.studies.get_mut(operation.study_id).map(Option::take)),
            SET_STUDY_SYSTEM_ATTRIBUTE => {
                if let Some((study, names)) =
                    self.study(operation.study_id).zip(operation.system_attr.get(METRIC_NAMES))
                {
                    study.metric_names = serde_json::from_value(names.clone()).unwrap_or_default();
                }
            }
            CREATE_TRIAL => self.create_trial(operation)?,
            code => match (code, self.unfinished_trial(operation.trial_id)) {
                (SET_TRIAL_PARAMETER, Some(trial)) => {
                    let value = parameter_value(operation.param_value_internal, &operation.distribution)?;
                    trial.parameters.insert(operation.param_name, value);
                }
                (SET_TRIAL_STATE, Some(trial)) => trial.set_state(operation),
                (SET_TRIAL_REPORT, Some(trial)) => {
                    _ = trial.reports.insert(operation.step, reported(&operation.intermediate_value))
                }
                (SET_TRIAL_USER_ATTRIBUTE, Some(trial)) => trial.attributes.extend(operation.user_attr),
                _ => {}
            },
        }
        Ok(())
    }
}

pub(super) fn studies(bytes: &[u8]) -> Result<Vec<Study>> {
    let mut replay = Replay::default();
    // A last line without its end is still being written.
    for (text, line) in
        String::from_utf8_lossy(bytes).split_inclusive('\n').filter(|text| text.ends_with('\n')).zip(1..)
    {
        let operation = serde_json::from_str(&quote_non_finite(text))
            .map_err(|_| Error::Input("this is not an operation of Optuna's journal".into()));
        operation
            .and_then(|operation| replay.apply(operation))
            .map_err(|error| error.at(format_args!("line {line}")))?;
    }
    Ok(replay.studies.into_iter().flatten().collect())
}
