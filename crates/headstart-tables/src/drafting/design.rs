//! What the layout of the runs shows. Once the settings of a run are known, whatever else differs was measured.

use std::collections::HashMap;

use bo::statistics::deviation;

use super::column::Column;
use super::results::Sign;
use super::survey::Survey;

/// A layout is taken as planned if random settings would give it less often than this.
const CHANCE: f64 = 0.01;
/// The rows that are compared pair by pair.
const COMPARED_ROWS: usize = 300;

fn log_factorial(count: usize) -> f64 {
    (2..=count).map(|factor| (factor as f64).ln()).sum()
}

/// How many of the `rows` there are at each setting of the `factors`.
fn counts_by_setting(survey: &Survey, factors: &[usize], rows: &[usize]) -> Vec<usize> {
    let mut counts = HashMap::<Vec<Option<usize>>, usize>::new();
    for &row in rows {
        *counts.entry(factors.iter().map(|&k| survey[k].entry(row)).collect()).or_default() += 1;
    }
    counts.into_values().collect()
}

/// Whether the `factors` make a complete grid, or their settings are each run equally often. A few runs may be lost or added.
fn is_planned(survey: &Survey, factors: &[usize], rows: &[usize]) -> bool {
    let counts = counts_by_setting(survey, factors, rows);
    let usual =
        counts.iter().copied().max_by_key(|&usual| (counts.iter().filter(|&&count| count == usual).count(), usual));
    let Some(usual) = usual else { return false };
    let grid: f64 = factors.iter().map(|&k| survey[k].distinct() as f64).product();
    let settings = if usual == 1 { grid } else { counts.len() as f64 };
    let deviants = settings - counts.iter().filter(|&&count| count == usual).count() as f64;

    // The multinomial chance of these counts, times the places where the deviant ones could have been.
    let total = rows.len();
    let log_chance = log_factorial(total) - counts.iter().map(|&count| log_factorial(count)).sum::<f64>()
        + (deviants - total as f64) * settings.ln();
    4.0 * deviants <= settings && log_chance < CHANCE.ln()
}

/// How far its entries are from being equally frequent.
fn imbalance(column: &Column) -> f64 {
    let counts: Vec<f64> = column.counts().into_iter().map(|count| count as f64).collect();
    deviation(&counts) / bo::statistics::mean(&counts)
}

/// The signs that come from a planned layout of some of the `columns` with few values.
fn beside_a_plan(survey: &Survey, columns: &[usize], rows: &[usize]) -> Vec<(usize, Sign)> {
    let is_factor = |&k: &usize| !(survey[k].is_scattered() && survey[k].is_numeric());
    let (mut factors, scattered): (Vec<usize>, Vec<usize>) = columns.iter().partition(|k| is_factor(k));
    factors.sort_by(|&a, &b| imbalance(&survey[a]).total_cmp(&imbalance(&survey[b])));
    let Some(count) = (2..=factors.len()).rev().find(|&count| is_planned(survey, &factors[..count], rows)) else {
        return Vec::new();
    };
    let (planned, others) = factors.split_at(count);

    // Choices alone may be blocks, within which a number is drawn.
    let numbers = planned.iter().filter(|&&k| survey[k].is_numeric()).count();
    let weight = if others.is_empty() { 1 + numbers.min(2) as i32 } else { 1 + numbers.min(1) as i32 };
    let reason = match counts_by_setting(survey, planned, rows).len() * 3 > rows.len() * 2 {
        true => "it stands beside a complete grid of other columns",
        false => "it differs between rows of one setting",
    };
    // A balanced column beside the grid is one more factor of a fractional design.
    let uneven = others.iter().filter(|&&k| imbalance(&survey[k]) > 0.1).map(|&k| (k, Sign::telling(1, reason)));
    scattered.into_iter().map(|k| (k, Sign::telling(weight, reason))).chain(uneven).collect()
}

/// The signs that come from a few repeated runs: pairs of rows that agree in more of the `columns` than chance allows.
fn between_repeats(survey: &Survey, columns: &[usize], rows: &[usize]) -> Vec<(usize, Sign)> {
    let rows = &rows[..rows.len().min(COMPARED_ROWS)];
    let least_surprise = ((rows.len() * rows.len()) as f64 / 2.0 / CHANCE).ln();
    let counts: Vec<Vec<usize>> = columns.iter().map(|&k| survey[k].counts()).collect();
    let surprise = |first: usize, second: usize| -> f64 {
        let of_column = |(&k, counts): (&usize, &Vec<usize>)| {
            let entry = survey[k].entry(first).filter(|_| survey[k].cells[first] == survey[k].cells[second])?;
            // The chance that another row has this entry.
            Some(-((counts[entry] - 1) as f64 / survey.rows().len() as f64).ln())
        };
        columns.iter().zip(&counts).filter_map(of_column).sum()
    };
    let tasks = survey.tasks();
    let pairs = rows.iter().enumerate().flat_map(|(at, &first)| rows[..at].iter().map(move |&second| (first, second)));
    let repeats: Vec<(usize, usize)> = pairs
        .filter(|&(first, second)| tasks[first] == tasks[second] && surprise(first, second) > least_surprise)
        .collect();

    let sign = |&k: &usize| {
        let column = &survey[k];
        let gaps: Vec<f64> = repeats.iter().filter_map(|&(a, b)| Some(column.number(a)? - column.number(b)?)).collect();
        let differs = gaps.len() > 1 && 5 * gaps.iter().filter(|&&gap| gap != 0.0).count() >= 4 * gaps.len();
        // A setting that was swept, with the others held, differs by more than a repeated reading does.
        let is_slight = deviation(&gaps).hypot(bo::statistics::mean(&gaps)) < 0.7 * deviation(&column.values());
        let sign = Sign::telling(if is_slight { 2 } else { 1 }, "it differs between rows of one setting");
        (differs && column.is_scattered()).then_some((k, sign))
    };
    columns.iter().filter_map(sign).collect()
}

/// The signs that some of the `columns` were measured, by the `rows` that have all of them.
pub fn signs(survey: &Survey, columns: &[usize], rows: &[usize]) -> Vec<(usize, Sign)> {
    let signs = beside_a_plan(survey, columns, rows);
    if signs.is_empty() { between_repeats(survey, columns, rows) } else { signs }
}
