//! How well each past task agrees with the belief about the target.

use gp_tensor::Rows;
use gp_tensor::draws::subset;
use gp_tensor::optim::in_parallel;
use gp_tensor::posterior::{POINTS_PER_CHUNK, marginals};

use crate::Result;
use crate::models::experience::some_measured;
use crate::models::transforms::normal_scores;
use crate::models::{Context, Fitted, Insight, Task, TaskWeight};
use crate::statistics::correlation;

/// The most rows that are judged of one task, and the most tasks that are judged for each that is listed.
const ROWS: usize = 32;
const JUDGED_PER_LISTED: usize = 16;

/// Per past task, the correlation between its normal scores and the target's posterior mean at its rows.
///
/// The `max_tasks` best are listed.
pub fn task_weights(past: &[Task], fitted: &Fitted, context: &Context) -> Result<Insight> {
    let context = &context.without_seed();
    let listed = context.settings().max_tasks;
    let judged = some_measured(past, JUDGED_PER_LISTED * listed, context.seed);
    let chunks: Vec<&[&Task]> = judged.chunks(POINTS_PER_CHUNK / ROWS).collect();

    let weights = in_parallel(context.compute, &chunks, |chunk| -> Result<Vec<TaskWeight>> {
        let sample = |task: &&Task| {
            normal_scores(&task.rows.select(&subset(task.rows.len(), ROWS, context.seed)), context.assumptions)
        };
        let samples: Vec<Rows> = chunk.iter().map(sample).collect();
        let x = Rows::concat(&samples).x;
        let moments = marginals(&*fitted.posterior, &x, context.width(), POINTS_PER_CHUNK, context.compute)?;
        let mut means = moments.into_iter().map(|[mean, _]| mean);
        let weight = |(task, rows): (&&Task, &Rows)| {
            let means: Vec<f64> = means.by_ref().take(rows.len()).collect();
            // Over a few rows, a high correlation is often chance.
            let trust = 1.0 - 1.0 / rows.len() as f64;
            TaskWeight { task: task.name.clone(), weight: trust * correlation(&means, &rows.y) }
        };
        Ok(chunk.iter().zip(&samples).map(weight).collect())
    })?;

    let mut weights = weights.concat();
    weights.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    weights.truncate(listed);
    Ok(Insight { weights, ..Insight::default() })
}
