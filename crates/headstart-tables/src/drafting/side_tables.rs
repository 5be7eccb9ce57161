//! Summaries that stand beside the runs, beyond an empty column.

use std::ops::Range;

use super::survey::{Survey, Verdict};
use crate::Table;

fn is_filled(table: &Table, row: usize, block: &Range<usize>) -> bool {
    block.clone().any(|column| !table.cell(row, column).is_empty())
}

/// The runs of columns between those that have neither a name nor a cell.
fn blocks(table: &Table) -> Vec<Range<usize>> {
    let width = table.header.len();
    let is_gap = |&column: &usize| {
        table.header[column].is_empty() && (0..table.len()).all(|row| table.cell(row, column).is_empty())
    };
    let gaps: Vec<usize> = (0..width).filter(is_gap).collect();
    let starts = [0].into_iter().chain(gaps.iter().map(|gap| gap + 1));
    starts
        .zip(gaps.iter().copied().chain([width]))
        .map(|(start, end)| start..end)
        .filter(|block| !block.is_empty())
        .collect()
}

/// The blocks of `table` whose rows are not those of the runs, which have their results in the column `objective`.
///
/// An empty column may also just part settings from results. But then every run has both, and every column has a name.
fn side_blocks(table: &Table, objective: usize) -> Vec<Range<usize>> {
    let runs: Vec<usize> = (0..table.len()).filter(|&row| !table.cell(row, objective).is_empty()).collect();
    let is_beside = |block: &Range<usize>| {
        let lacking = runs.iter().filter(|&&row| !is_filled(table, row, block)).count();
        if block.start < objective {
            return 2 * lacking > runs.len();
        }
        let outlasts_the_runs =
            (0..table.len()).any(|row| is_filled(table, row, block) && !is_filled(table, row, &(0..block.start)));
        lacking > 0 || outlasts_the_runs || block.clone().any(|column| table.header[column].is_empty())
    };
    blocks(table).into_iter().filter(|block| !block.contains(&objective) && is_beside(block)).collect()
}

/// Leaves out the columns of side tables, and the rows that have nothing else.
pub fn leave_out(survey: &mut Survey, tables: &[Table]) {
    let objective = &survey[survey.objective()].places;
    let sides: Vec<Vec<Range<usize>>> = tables
        .iter()
        .zip(objective)
        .map(|(table, place)| place.map_or(Vec::new(), |column| side_blocks(table, column)))
        .collect();
    if sides.iter().all(Vec::is_empty) {
        return;
    }
    let is_beside = |survey: &Survey, k: usize| {
        let mut places = survey[k].places.iter().zip(&sides);
        places.all(|(place, sides)| place.is_none_or(|column| sides.iter().any(|block| block.contains(&column))))
    };
    survey.judge_open(|survey, k| {
        is_beside(survey, k).then(|| Verdict::left_out("it belongs to a table beside the runs"))
    });
    let of_runs: Vec<usize> = (0..survey.columns.len()).filter(|&k| !is_beside(survey, k)).collect();
    let is_run: Vec<bool> = survey.rows().map(|row| of_runs.iter().any(|&k| survey[k].has(row))).collect();
    survey.keep_rows(&is_run);
}
