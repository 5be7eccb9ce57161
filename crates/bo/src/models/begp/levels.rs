//! Numbering the tasks, context levels and embedded choices, so that all tasks become one table.

use gp_tensor::Rows;
use gp_tensor::gps::{EmbeddedColumn, EmbeddingGp};
use indexmap::IndexSet;

use crate::models::rows::with_columns;
use crate::models::{Context, Task, hyperpriors};
use crate::{Result, Warp};

/// Codes rows so that their last coordinates are positions among `names`: the task's, then each context column's.
///
/// Levels are numbered as they first appear, so those of the past keep their place in θ when a target arrives.
pub struct Levels<'a> {
    context: &'a Context<'a>,
    /// Pairs of column and level.
    pub names: IndexSet<(String, String)>,
    embedded: Vec<EmbeddedColumn>,
    /// One warp serves all tasks.
    pub warp: Warp,
}

impl<'a> Levels<'a> {
    /// Starts with the choices of the embedded parameters. The outcomes of `scaled_by` set the scale of all tasks.
    pub fn new(scaled_by: &[Task], context: &'a Context) -> Result<Self> {
        let space = context.space;
        let mut names = IndexSet::new();
        let mut embedded: Vec<EmbeddedColumn> = Vec::new();
        for name in &context.settings().embed {
            let column = space.position(name)?;
            if embedded.iter().any(|known| known.column == column) {
                continue;
            }
            let parameter = &space.parameters()[column];
            // No choice at all has the code −1, so its level comes just before the first choice's.
            let is_empty_in = |task: &Task| (0..task.rows.len()).any(|row| task.rows.point(row)[column] < 0.0);
            if parameter.when.is_some() || scaled_by.iter().any(is_empty_in) {
                names.insert((parameter.name.clone(), String::new()));
            }
            embedded.push(EmbeddedColumn { column, first_level: names.len() });
            names.extend(parameter.levels().into_iter().map(|choice| (parameter.name.clone(), choice.to_owned())));
        }

        let appended = context.width()..=context.width() + space.spec().context.len();
        embedded.extend(appended.map(|column| EmbeddedColumn { column, first_level: 0 }));
        let outcomes: Vec<f64> = scaled_by.iter().flat_map(|task| &task.rows.y).copied().collect();
        Ok(Self { context, names, embedded, warp: Warp::standardising(&outcomes) })
    }

    /// The codes of a task and of its level in each context column. A new level is added.
    pub fn codes<'n>(&mut self, task: &'n str, context: impl Iterator<Item = &'n str>) -> Vec<f64> {
        let space = self.context.space;
        let columns = [space.task_column()].into_iter().chain(space.spec().context.iter().map(String::as_str));
        let pairs = columns.zip([task].into_iter().chain(context));
        pairs.map(|(column, level)| self.names.insert_full((column.into(), level.into())).0 as f64).collect()
    }

    /// The rows of all `tasks`, warped and coded.
    pub fn add(&mut self, tasks: &[Task]) -> Rows {
        let columns = self.context.space.spec().context.len();
        Rows::concat(tasks.iter().map(|task| {
            let levels = |row: usize| task.context[row * columns..][..columns].iter().map(String::as_str);
            with_columns(&self.warp.apply(&task.rows), |row| self.codes(&task.name, levels(row)))
        }))
    }

    /// The model of the levels so far, and the width of a point once it is embedded.
    pub fn model(&self, bayesian: bool) -> (EmbeddingGp, usize) {
        let inputs = self.context.space.inputs();
        let is_kept = |column: &usize| self.embedded.iter().all(|own| own.column != *column);
        let kept: Vec<usize> = (0..inputs.width()).filter(is_kept).collect();

        let latent = self.context.settings().latent;
        let latent_width = latent * self.embedded.len();
        let width = kept.len() + latent_width;
        let gp = hyperpriors::embedded(self.context, &kept, latent_width);
        (EmbeddingGp { gp, embedded: self.embedded.clone(), levels: self.names.len(), latent, bayesian }, width)
    }
}
