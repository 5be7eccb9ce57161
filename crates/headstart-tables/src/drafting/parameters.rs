//! Each parameter's values, and what its empty cells mean.

use std::collections::{HashMap, HashSet};

use super::column::Column;
use super::conditions;
use super::exports::Export;
use super::records::MAX_CHOICES;
use super::survey::{Role, Survey, Trust, Verdict};
use crate::table::number::write;
use crate::trials::Ending;

/// A number with at most so many values may be a list of them.
const FEW: usize = 8;

pub enum Values {
    Choices(Vec<String>),
    Listed { values: Vec<f64>, is_log: bool },
    Range { min: f64, max: f64, is_whole: bool, is_log: bool },
    LogOrZero { smallest: f64, max: f64 },
}

/// What an empty cell means.
pub enum Gaps {
    None,
    When(String),
    Choice(String),
    Number(f64),
}

pub struct Parameter {
    pub column: usize,
    pub values: Values,
    pub gaps: Gaps,
}

/// `value` rounded down or up at the second digit of `scale`.
fn round_outward(value: f64, scale: f64, round: fn(f64) -> f64) -> f64 {
    let exponent = scale.log10().floor() as i32 - 1;
    format!("{}e{exponent}", round(value / 10f64.powi(exponent))).parse().unwrap_or(value)
}

/// Whether the rising `values` are clearly likelier to be uniform in their logarithm than to be uniform.
pub fn is_log(values: &[f64]) -> bool {
    let (min, max) = (values[0], values[values.len() - 1]);
    let log_odds = |value: &f64| ((max - min) / (value * (max / min).ln())).ln();
    min > 0.0 && max >= 10.0 * min && values.iter().map(log_odds).sum::<f64>() > 1.0
}

/// Whether the rising `values` are 0, and then clearly on a log scale over some decades.
fn is_log_after_zero(values: &[f64]) -> bool {
    matches!(values, [0.0, positive @ ..] if positive.len() >= 3 && is_log(positive) && positive[positive.len() - 1] >= 100.0 * positive[0])
}

/// All the powers of two that the rising `values` span, if they are such, as batch sizes and widths are.
fn powers_of_two(values: &[f64]) -> Option<Vec<f64>> {
    let (min, max) = (values[0], values[values.len() - 1]);
    let are_powers = min >= 1.0 && max >= 16.0 && values.iter().all(|value| value.log2().fract() == 0.0);
    are_powers.then(|| (min.log2() as i32..=max.log2() as i32).map(|exponent| 2f64.powi(exponent)).collect())
}

fn range(column: &Column, is_whole: bool, is_log: bool) -> Values {
    let values = column.values();
    let (min, max) = (values[0], values[values.len() - 1]);
    if is_whole || min == max {
        return Values::Range { min, max, is_whole, is_log };
    }
    if is_log && min == 0.0 {
        let smallest = round_outward(values[1], values[1], f64::floor).min(values[1]);
        return Values::LogOrZero { smallest, max: round_outward(max, max, f64::ceil).max(max) };
    }
    let scale = |end: f64| if is_log { end } else { max - min };
    let [low, high] = [round_outward(min, scale(min), f64::floor), round_outward(max, scale(max), f64::ceil)];
    Values::Range { min: low.min(min), max: high.max(max), is_whole, is_log }
}

fn values_of(column: &Column, is_scope: bool) -> Values {
    if !column.is_numeric() {
        return Values::Choices(column.entries.clone());
    }
    let values = column.values();
    let is_run = column.is_whole() && values[values.len() - 1] - values[0] + 1.0 == values.len() as f64;
    if let Some(values) = powers_of_two(&values).filter(|_| !is_scope) {
        return Values::Listed { values, is_log: true };
    }
    let is_log = is_log(&values) || is_log_after_zero(&values);
    let is_repeated = values.len() <= FEW && column.filled().count() >= 4 * values.len();
    if values.len() == 1 || ((is_repeated || is_scope) && !is_run) {
        return Values::Listed { is_log, values };
    }
    range(column, column.is_whole(), is_log)
}

impl Values {
    /// How many there are, if that is finite.
    fn count(&self) -> Option<f64> {
        match self {
            Self::Choices(choices) => Some(choices.len() as f64),
            Self::Listed { values, .. } => Some(values.len() as f64),
            Self::Range { min, max, is_whole, .. } => is_whole.then_some(max - min + 1.0),
            Self::LogOrZero { .. } => None,
        }
    }

    pub fn describe(&self, column: &Column) -> String {
        let values = column.values();
        match self {
            Self::Choices(choices) => format!("{} choice(s)", choices.len()),
            _ if values.len() == 1 => format!("only {} so far", write(values[0])),
            _ => format!("{} values from {} to {}", values.len(), write(values[0]), write(values[values.len() - 1])),
        }
    }
}

/// What to make of so many `gaps` that no condition explains, and any doubt about that. A column that is not given may go.
fn fill(
    column: &Column,
    gaps: usize,
    values: &mut Values,
    export: Option<Export>,
    is_given: bool,
) -> Result<(Gaps, Option<String>), Verdict> {
    let may_be_none = column.says_none || export.is_some_and(Export::writes_none_as_empty);
    if !column.is_numeric() || (may_be_none && column.distinct() < MAX_CHOICES.min(column.filled().count().max(FEW))) {
        let none = if export.is_some() { "None" } else { "none" };
        let name = |(entry, number): (&String, &Option<f64>)| {
            number.filter(|_| column.is_numeric()).map_or(entry.clone(), write)
        };
        *values = Values::Choices(column.entries.iter().zip(&column.numbers).map(name).chain([none.into()]).collect());
        let doubt = (!may_be_none).then(|| format!("its {gaps} empty cell(s) are taken for the choice `{none}`"));
        return Ok((Gaps::Choice(none.into()), doubt));
    }
    // A parameter that was added later is empty up to some row.
    let is_later = column.filled().next().is_some_and(|first| first >= gaps);
    if gaps > column.filled().count() && !is_later && !is_given {
        return Err(Verdict::left_out(format!("{gaps} row(s) have no value")).doubted());
    }
    let all: Vec<f64> = column.filled().filter_map(|row| column.number(row)).collect();
    let usual = all[bo::statistics::ranking(&all)[all.len() / 2]];
    Ok((
        Gaps::Number(usual),
        Some(format!("its {gaps} empty cell(s) are taken for {}; set its `default`", write(usual))),
    ))
}

/// Whether some task has tried every setting, so that nothing would be left to suggest.
fn is_exhausted(survey: &Survey, parameters: &[Parameter]) -> bool {
    if parameters.iter().any(|own| own.values.count().is_none()) {
        return false;
    }
    let mut by_task = HashMap::<usize, HashSet<Vec<Option<usize>>>>::new();
    for (row, task) in survey.tasks().into_iter().enumerate() {
        by_task.entry(task).or_default().insert(parameters.iter().map(|own| survey[own.column].entry(row)).collect());
    }
    // A conditional parameter adds its settings to those of one branch, which makes at least so many.
    let sizes = |is_conditional: bool| {
        let own = parameters.iter().filter(move |own| matches!(own.gaps, Gaps::When(_)) == is_conditional);
        own.filter_map(|own| own.values.count())
    };
    let least = sizes(false).product::<f64>() + sizes(true).map(|size| size - 1.0).sum::<f64>();
    by_task.len() == 1 && by_task.values().any(|tried| tried.len() as f64 >= least)
}

/// Drafts the columns that are parameters. One whose gaps make no sense is left out.
pub fn draft(survey: &mut Survey, ingredients: &[usize], export: Option<Export>) -> Vec<Parameter> {
    let columns = survey.with_role(Role::Parameter);
    let objective = &survey[survey.objective()];
    let is_scope = 2 * objective.filled().count() < survey.rows().len();
    // Rows that are skipped, or ended early, say nothing by their gaps.
    let endings = survey.endings();
    // A row without a setting is a total or a parent run. With one parameter, though, it is that one's gap.
    let has_setting =
        |row: usize| columns.iter().any(|&k| survey[k].has(row)) || (columns.len() == 1 && objective.has(row));
    let counts = |&row: &usize| endings[row].is_none_or(|ending| ending == Ending::Complete) && has_setting(row);
    let whole_rows: Vec<usize> = survey.rows().filter(counts).collect();
    let gaps_of =
        |survey: &Survey, k: usize| whole_rows.iter().copied().filter(|&row| !survey[k].has(row)).collect::<Vec<_>>();

    // A parent comes before its children, which have fewer rows.
    let mut order = columns.clone();
    order.sort_by_key(|&k| std::cmp::Reverse(survey[k].filled().count()));
    let mut parameters: Vec<Parameter> = Vec::new();
    for k in order {
        let (column, empty) = (&survey[k], gaps_of(survey, k));
        let is_plain =
            |own: &&Parameter| matches!(own.gaps, Gaps::None | Gaps::When(_)) && !ingredients.contains(&own.column);
        let parents: Vec<(usize, bool)> = parameters
            .iter()
            .filter(is_plain)
            .map(|own| (own.column, !matches!(own.values, Values::Choices(_))))
            .collect();
        let mut values = values_of(column, is_scope);
        let explained = if ingredients.contains(&k) {
            values = range(column, false, false);
            if let (Values::Range { min, .. }, false) = (&mut values, empty.is_empty()) {
                *min = 0.0;
            }
            Ok((if empty.is_empty() { Gaps::None } else { Gaps::Number(0.0) }, None))
        } else if empty.is_empty() {
            Ok((Gaps::None, None))
        } else if let Some(condition) = conditions::find(survey, k, &empty, &parents) {
            Ok((Gaps::When(condition), None))
        } else {
            fill(column, empty.len(), &mut values, export, survey.is_given(k))
        };

        match (explained, &mut survey.verdicts[k]) {
            (Ok((gaps, doubt)), Some(verdict)) => {
                if let Some(doubt) = doubt {
                    *verdict = Verdict { reason: doubt, ..verdict.clone() }.doubted();
                }
                parameters.push(Parameter { column: k, values, gaps });
            }
            (explained, verdict) => *verdict = explained.err(),
        }
    }
    parameters.sort_by_key(|own| own.column);

    if !is_scope && is_exhausted(survey, &parameters) {
        fill_lists(survey, &mut parameters);
    }
    if !is_scope && is_exhausted(survey, &parameters) {
        raise_counts(survey, &mut parameters);
    }
    parameters
}

/// After a whole grid, the next setting lies between its points.
fn fill_lists(survey: &Survey, parameters: &mut [Parameter]) {
    for Parameter { column, values, .. } in parameters {
        if let Values::Listed { is_log, .. } = *values {
            *values = range(&survey[*column], survey[*column].is_whole(), is_log);
        }
    }
}

/// Where there is nothing between them, it lies one step further. A switch of 0 or 1 has no such step.
fn raise_counts(survey: &mut Survey, parameters: &mut [Parameter]) {
    for Parameter { column, values, .. } in parameters {
        if let Values::Range { max, is_whole: true, .. } = values
            && *max > 1.0
        {
            *max += 1.0;
            let reason = format!("every setting has been tried, so its `max` is raised to {max}");
            survey.verdicts[*column] = Some(Verdict::new(Role::Parameter, Trust::Doubtful, reason));
        }
    }
}
