//! Learning the population from the past tasks.

use gp_tensor::Rows;
use gp_tensor::draws::subset;
use rand::seq::SliceRandom;
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use super::{inducing, population};
use crate::Result;
use crate::models::transforms::{named_scores, scored_tasks};
use crate::models::{Context, Learned, TaskSource};
use crate::space::task_id;

/// Hyperparameters are fitted on at most this many groups of this many rows. All rows then inform the shared function.
const GROUPS: usize = 4;
const GROUP_ROWS: usize = 256;
/// A group takes at least this many rows from a task that has them, so that it shows how one task varies.
const ROWS_PER_TASK: usize = 32;
/// The tasks from which those groups and the inducing points are drawn, and as many are in memory at a time.
const CHUNK_TASKS: usize = 4096;

/// Groups of rows from several tasks each, on which to fit hyperparameters.
fn groups(tasks: &[Rows], seed: u64) -> Vec<Vec<Rows>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut sample = subset(tasks.len(), GROUPS * GROUP_ROWS, seed);
    sample.shuffle(&mut random);
    let mut unused: Vec<(usize, Vec<usize>)> = Vec::new();
    for task in sample {
        let mut rows = subset(tasks[task].len(), GROUPS * GROUP_ROWS, seed);
        rows.shuffle(&mut random);
        unused.push((task, rows));
    }

    let mut groups = Vec::new();
    while groups.len() < GROUPS && !unused.is_empty() {
        // As many rows from each task as fit, but not so few that tasks are cut into crumbs.
        let total = |share: usize| unused.iter().map(|(_, rows)| rows.len().min(share)).sum::<usize>();
        let share = (ROWS_PER_TASK..=GROUP_ROWS)
            .take_while(|&share| total(share) <= GROUP_ROWS)
            .last()
            .unwrap_or(ROWS_PER_TASK);
        let mut group = Vec::new();
        let mut room = GROUP_ROWS;
        for (task, rows) in &mut unused {
            let count = rows.len().min(share);
            if count > room {
                break;
            }
            room -= count;
            group.push(tasks[*task].select(&rows.split_off(rows.len() - count)));
        }
        unused.rotate_left(group.len());
        unused.retain(|(_, rows)| rows.len() > 1);
        groups.push(group);
    }
    groups
}

/// Per parameter, whether it has several values, and the same one in every row of the `tasks`.
///
/// The user's own kernel cannot be made constant along a parameter, so with one there is none.
fn unvaried(tasks: &[Rows], context: &Context) -> Vec<bool> {
    let first = tasks[0].point(0);
    let is_constant = |k: usize| tasks.iter().all(|task| (0..task.len()).all(|row| task.point(row)[k] == first[k]));
    let can_vary = |k: usize| context.space.parameters()[k].domain.count() != Some(1);
    (0..first.len()).map(|k| context.kernel.is_none() && can_vary(k) && is_constant(k)).collect()
}

/// The population's arrays, or none if no task has two different outcomes.
pub fn learn(past: &dyn TaskSource, context: &Context) -> Result<Learned> {
    let positions = subset(past.count(), CHUNK_TASKS, context.seed_for("tasks"));
    let tasks = scored_tasks(past, &positions, context)?;
    if tasks.is_empty() {
        return Ok(Learned::default());
    }
    let unvaried = unvaried(&tasks, context);
    let gp = population::model(&unvaried, context);
    let groups = groups(&tasks, context.seed_for("groups"));
    let mut fitter = context.hyperparameter_fitter(1);
    // The hyperparameters rest on a sample of the rows, so their last digits are not worth the time.
    fitter.optimiser.tolerance = 0.3;
    fitter.optimiser.evaluations = 40;
    let theta = gp.fit(&groups, &fitter, context.compute)?;
    let odds_of_an_effect = gp.log_odds_of_an_effect(&theta, &groups, context.compute)?.exp();
    let noise_only_odds = context.assumptions.noise_only_odds;
    let noise_only = noise_only_odds / (noise_only_odds + odds_of_an_effect).max(f64::MIN_POSITIVE);

    let rows_per_task = tasks.iter().map(Rows::len).sum::<usize>() as f64 / positions.len() as f64;
    let inducing = inducing::choose(&gp, &tasks, &groups.concat(), rows_per_task * past.count() as f64, context)?;
    let inducing = context.compute.rows(&inducing, context.width());
    // Summing a task up at the inducing points only saves work if it has more rows than there are of them.
    let exact_rows = context.settings().exact_task_rows.max(inducing.dims()[1]);

    let mut ids = Vec::new();
    let chunk = |start: usize| -> Result<Vec<Rows>> {
        let positions: Vec<usize> = (start..past.count().min(start + CHUNK_TASKS)).collect();
        let (names, scores): (Vec<String>, Vec<Rows>) = named_scores(past, &positions, context)?.into_iter().unzip();
        ids.extend(names.iter().map(|name| task_id(name)));
        Ok(scores)
    };
    let chunks = (0..past.count()).step_by(CHUNK_TASKS).map(chunk);
    let population = gp.condition_in_chunks(&theta, chunks, past.count(), inducing, exact_rows, context.monitor)?;
    let example_ids: Vec<u64> = population.example_tasks().iter().map(|&position| ids[position]).collect();
    population::store(&population, &example_ids, &unvaried, noise_only)
}
