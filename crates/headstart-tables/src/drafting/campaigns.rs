//! Counters that start again, and the column that groups the rows into campaigns.

use std::collections::HashMap;

use super::column::Column;
use super::records::{LABEL_WORDS, SUBSTANCE_WORDS};
use super::survey::{Role, Survey, Trust, Verdict};

/// The fewest rows that a campaign has on average.
const CAMPAIGN_ROWS: usize = 5;

/// The rows at which `column` starts again, if it otherwise counts up by one from row to row.
fn restarts(column: &Column) -> Option<Vec<usize>> {
    let rows: Vec<usize> = column.filled().collect();
    let step = |pair: &[usize]| Some(column.number(pair[1])? - column.number(pair[0])?);
    let lowest = *column.values().first().filter(|_| column.is_whole() && column.distinct() > 2)?;
    let falls: Vec<usize> = rows.windows(2).filter(|pair| step(pair) <= Some(0.0)).map(|pair| pair[1]).collect();
    // Rows may have been removed, so a count can skip, and start a little late.
    let ones = rows.windows(2).filter(|pair| step(pair) == Some(1.0)).count();
    let starts_low = |&row: &usize| column.number(row) <= Some(lowest + 2.0);
    let counts_up = ones >= 4 && 5 * ones >= 4 * (rows.len() - 1 - falls.len()) && ones >= 2 * falls.len();
    (counts_up && lowest <= 1.0 && !falls.is_empty() && falls.iter().all(starts_low)).then_some(falls)
}

/// The rows at which the entry of `column` changes.
fn changes(column: &Column) -> Vec<usize> {
    (1..column.cells.len()).filter(|&row| column.cells[row] != column.cells[row - 1]).collect()
}

/// The verdict on the column at `position` if it counts the rows, and starts again.
///
/// The inner factor of a grid counts up too, but the other settings wait for it to run through.
pub fn judge_counter(survey: &Survey, position: usize) -> Option<Verdict> {
    let column = &survey[position];
    let restarts = restarts(column)?;
    let verdict = Verdict::left_out("it counts the rows, and starts again");
    if column.is_only(LABEL_WORDS) {
        return Some(verdict);
    }
    let others = survey.open().into_iter().filter(|&k| k != position && survey[k].distinct() > 1);
    let (waiting, moving): (Vec<usize>, Vec<usize>) =
        others.partition(|&k| changes(&survey[k]).iter().all(|row| restarts.binary_search(row).is_ok()));
    let is_regular = restarts.iter().zip(1..).all(|(&row, run)| row == run * restarts[0])
        && survey.rows().len() <= (restarts.len() + 1) * restarts[0];
    let moves_a_setting = moving.iter().any(|&k| !survey[k].is_scattered());
    match (waiting.len(), is_regular) {
        (0, false) => Some(verdict),
        (0, true) if !moving.is_empty() => Some(verdict.doubted()),
        // One column may name the campaign.
        (1, false) if !moving.is_empty() => Some(verdict),
        (1, true) if moves_a_setting || moving.len() > 1 => Some(verdict.doubted()),
        _ => None,
    }
}

/// Whether most settings of the `others` appear under several entries of `column`, as they do under a factor of a grid.
fn is_crossed(survey: &Survey, column: &Column, others: &[usize]) -> bool {
    let setting = |row: usize| others.iter().map(|&k| survey[k].entry(row)).collect::<Vec<_>>();
    let mut entries = HashMap::<_, (Option<usize>, bool)>::new();
    for row in survey.rows() {
        let (first, is_shared) = entries.entry(setting(row)).or_insert((column.entry(row), false));
        *is_shared |= *first != column.entry(row);
    }
    4 * entries.values().filter(|(_, is_shared)| *is_shared).count() > 3 * entries.len()
}

/// Gives its verdict to an open column by whose entries the rows come in blocks: the task, or else a doubtful parameter.
pub fn judge_groups(survey: &mut Survey, may_name_tasks: bool) {
    let counters: Vec<Vec<usize>> =
        survey.with_role(Role::LeftOut).into_iter().filter_map(|k| restarts(&survey[k])).collect();
    let has_tasks = |survey: &Survey| survey.has_named_tables || !survey.with_role(Role::Task).is_empty();
    for k in survey.open() {
        let (column, changes) = (&survey[k], changes(&survey[k]));
        let is_in_blocks =
            changes.len() + 1 == column.distinct() && CAMPAIGN_ROWS * column.distinct() <= survey.rows().len();
        if has_tasks(survey) || changes.is_empty() || !is_in_blocks {
            continue;
        }
        let others: Vec<usize> = survey.open().into_iter().filter(|&other| other != k).collect();
        let is_counted = counters.contains(&changes);
        let is_apart =
            !column.is_numeric() && !column.mentions(SUBSTANCE_WORDS) && !is_crossed(survey, column, &others);
        let tasks = format!("{} task(s), since the rows are grouped by it", column.distinct());
        survey.verdicts[k] = match () {
            _ if may_name_tasks && !others.is_empty() && (is_counted || is_apart) => {
                let trust = if is_counted && is_apart { Trust::Likely } else { Trust::Doubtful };
                Some(Verdict::new(Role::Task, trust, tasks))
            }
            _ if column.is_numeric() => None,
            _ => {
                Some(Verdict::new(Role::Parameter, Trust::Doubtful, "the rows are grouped by it, so it may name tasks"))
            }
        };
    }
}
