//! A column that says how much a trial was given, such as its epochs, and the column that ties a curve's rows together.

use std::collections::{HashMap, HashSet};

use super::column::Column;
use super::records::LABEL_WORDS;
use super::survey::{Role, Survey, Trust, Verdict};

/// Words for how far a trial has come. Those for an amount may also name a setting that a grid varies.
const PROGRESS_WORDS: &str = "epoch step iteration resource resources budget fidelity";
const AMOUNT_WORDS: &str = "epochs steps iterations iter rounds samples trees estimators";
const FILLING_WORDS: &str = "n num number of max global training train current boost boosting";
/// Successive halving runs at least this share of its rows on settings that are run again.
const REPEATED_SHARE: f64 = 0.25;

/// A task, and the entry of each setting.
type Setting = (usize, Vec<Option<usize>>);

/// Per row, its task and its entries in the parameters other than the `budget`.
fn settings(survey: &Survey, budget: usize) -> Vec<Setting> {
    let mut columns = survey.with_role(Role::Parameter);
    columns.retain(|&k| k != budget);
    let entries = |row: usize| columns.iter().map(|&k| survey[k].entry(row)).collect();
    survey.tasks().into_iter().enumerate().map(|(row, task)| (task, entries(row))).collect()
}

fn is_named(column: &Column, words: &str) -> bool {
    column.mentions(words) && column.is_only(&format!("{words} {FILLING_WORDS}"))
}

/// Whether the column at `k` is named as a budget, and settings come back with more of it.
fn is_budget(survey: &Survey, k: usize) -> bool {
    let column = &survey[k];
    let is_usable = column.is_numeric() && column.distinct() > 1 && column.values()[0] >= 0.0;
    let has_a_name = is_named(column, PROGRESS_WORDS) || is_named(column, AMOUNT_WORDS);
    if !(is_usable && has_a_name && survey.finished().iter().all(|&row| column.has(row))) {
        return false;
    }
    let mut budgets = HashMap::<Setting, HashSet<usize>>::new();
    for (row, setting) in settings(survey, k).into_iter().enumerate() {
        budgets.entry(setting).or_default().extend(column.entry(row));
    }
    let repeated: usize = budgets.values().map(HashSet::len).filter(|&count| count > 1).sum();
    let is_repeated = budgets.len() > 1 && repeated as f64 >= REPEATED_SHARE * column.filled().count() as f64;

    // A grid has about as many rows at each amount. A funnel has far fewer at the highest than at the lowest.
    let values = column.values();
    let rows_at = |value: f64| column.filled().filter(|&row| column.number(row) == Some(value)).count();
    is_repeated && (is_named(column, PROGRESS_WORDS) || 2 * rows_at(values[values.len() - 1]) <= rows_at(values[0]))
}

/// Whether each entry of the column at `k` names one setting of a task, which has one row at each `budget`.
fn ties_rows(survey: &Survey, k: usize, budget: usize) -> bool {
    let column = &survey[k];
    let mut by_name = HashMap::new();
    let mut steps = HashSet::new();
    for (row, setting) in settings(survey, budget).into_iter().enumerate() {
        let name = (setting.0, column.entry(row));
        let is_consistent = *by_name.entry(name).or_insert_with(|| setting.clone()) == setting;
        if !(column.has(row) && is_consistent && steps.insert((name, survey[budget].entry(row)))) {
            return false;
        }
    }
    by_name.len() < steps.len()
}

/// Makes a budget a parameter, and the column that names its curves the `trial`. Returns the budget's position.
///
/// A column that `is_settled`, by the user or because a tool searched it, stays what it is.
pub fn find(survey: &mut Survey, is_settled: impl Fn(&Survey, usize) -> bool) -> Option<usize> {
    let mut open = [survey.with_role(Role::Parameter), survey.with_role(Role::LeftOut)].concat();
    open.retain(|&k| !is_settled(survey, k));
    // Beside the resource itself, there may be a count of the rounds in which it is raised.
    let highest = |&k: &usize| survey[k].values().last().copied().unwrap_or(0.0);
    let budgets = open.iter().copied().filter(|&k| is_budget(survey, k));
    let budget = budgets.max_by(|a, b| highest(a).total_cmp(&highest(b)))?;
    let reason = "a budget, since settings come back with more of it; its highest value is the one that counts";
    survey.verdicts[budget] = Some(Verdict::new(Role::Parameter, Trust::Likely, reason));

    let is_label = |&&k: &&usize| survey[k].is_only(&format!("{LABEL_WORDS} config curve job"));
    let labels = survey.with_role(Role::LeftOut);
    let trial = labels.iter().filter(is_label).find(|&&k| open.contains(&k) && ties_rows(survey, k, budget));
    if let Some(&trial) = trial {
        survey.verdicts[trial] =
            Some(Verdict::new(Role::Trial, Trust::Likely, "it ties the rows of each learning curve"));
    }
    Some(budget)
}
