//! Tasks as a model sees them, and what it learned from them.

use gp_tensor::Rows;
use gp_tensor::draws::subset;

use crate::{Result, refuse};

/// One task's observations of one outcome.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Task {
    /// The task's name.
    pub name: String,
    /// Encoded points, and outcomes in the user's units, negated if they are to be minimised.
    pub rows: Rows,
    /// Per row, its level of each context column, row-major.
    pub context: Vec<String>,
}

/// Past tasks that may be too many to hold in memory at once.
pub trait TaskSource: Sync {
    /// Their number.
    fn count(&self) -> usize;

    /// Those at the given `positions`.
    fn select(&self, positions: &[usize]) -> Result<Vec<Task>>;
}

impl TaskSource for &[Task] {
    fn count(&self) -> usize {
        self.len()
    }

    fn select(&self, positions: &[usize]) -> Result<Vec<Task>> {
        Ok(positions.iter().map(|&position| self[position].clone()).collect())
    }
}

/// Past tasks and what a model learned from them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Experience {
    /// The tasks. Each has rows, unless it can still be run.
    pub tasks: Vec<Task>,
    /// From [`Model::learn_each`](super::Model::learn_each).
    pub each: Vec<Vec<f64>>,
    /// From [`Model::learn_shared`](super::Model::learn_shared), or the arrays of [`Model::learn`](super::Model::learn)
    /// one after another.
    pub shared: Vec<f64>,
}

/// Checks the length of numbers that may have come from a file.
pub(super) fn learned(values: &[f64], count: usize) -> Result<&[f64]> {
    if values.len() != count {
        refuse!("the prior holds {} fitted values where its model needs {count}; fit it again", values.len());
    }
    Ok(values)
}

/// At most `most` of the `past` tasks that have rows, drawn at random.
pub(super) fn some_measured(past: &[Task], most: usize, seed: u64) -> Vec<&Task> {
    let measured: Vec<&Task> = past.iter().filter(|task| !task.rows.is_empty()).collect();
    subset(measured.len(), most, seed).into_iter().map(|index| measured[index]).collect()
}
