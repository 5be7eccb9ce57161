//! The learning curve that a trial prints, as one JSON object per step.

use bo::{Measurement, Report, Space};
use headstart_support::names;
use headstart_tables::{Cells, quote_non_finite, read_number};
use serde_json::Value;

/// The keys that may hold a line's step, after the fidelity's name. Without any, the lines are counted.
const STEP_KEYS: [&str; 3] = ["step", "epoch", "iteration"];

/// Adds the reports among the printed `lines` to a trial's earlier `reports`. Any other line is only its log.
pub fn read(lines: &str, space: &Space, reports: &mut Vec<Report>) {
    let fidelity = space.fidelity().map(|(k, _)| &space.parameters()[k]);
    let objective = &space.outcomes()[0];
    for line in lines.split(['\n', '\r']).map(str::trim).filter(|line| line.starts_with('{')) {
        let Ok(Value::Object(cells)) = serde_json::from_str(&quote_non_finite(line)) else { continue };
        let cell =
            |name: &str| cells.iter().find(|(key, _)| names::fold(key) == names::fold(name)).map(|(_, cell)| cell);
        let value = match cell(&objective.name) {
            Some(Value::Number(number)) => number.as_f64(),
            Some(Value::String(text)) => read_number(text).map(|number| number.value()).or(text.parse().ok()),
            _ => None,
        };
        let Some(value) = value else { continue };
        let is_usable = Measurement { value, error: None }.check().and_then(|()| objective.check(value)).is_ok();

        let keys = fidelity.map(|parameter| parameter.name.as_str()).into_iter().chain(STEP_KEYS);
        let written = keys.filter_map(cell).find_map(Value::as_f64);
        let report = Report {
            step: written.unwrap_or((reports.len() + 1) as f64),
            value: if is_usable { value } else { f64::NAN },
        };
        let is_next = reports.last().is_none_or(|last| report.step > last.step) && Report::check_all(&[report]).is_ok();
        if is_next && fidelity.is_none_or(|parameter| parameter.check(report.step).is_ok()) {
            reports.push(report);
        }
    }
}

/// The `reports` that a table keeps of a trial that was started at the `planned` fidelity, if the space has one.
///
/// Those beyond it repeat the result, and one that had diverged has no value.
pub fn to_record(reports: &[Report], planned: Option<f64>) -> Vec<(f64, f64)> {
    let kept = reports
        .iter()
        .filter(|report| report.value.is_finite() && planned.is_none_or(|planned| report.step <= planned));
    kept.map(|report| (report.step, report.value)).collect()
}

/// What came of a trial that was stopped at its `last` report: that report's columns, or why it failed.
pub fn outcome_at(last: Report, space: &Space) -> Result<Cells, String> {
    let objective = &space.outcomes()[0].name;
    if !last.value.is_finite() {
        return Err(format!("it gave no usable `{objective}` at step {}", last.step));
    }
    let step = space.fidelity().map_or("step", |(k, _)| &space.parameters()[k].name);
    Ok(vec![(step.into(), last.step.into()), (objective.clone(), last.value.into())])
}
