//! Learning the population from the past tasks.

use std::collections::HashSet;
use std::sync::Arc;

use gp_tensor::Rows;
use gp_tensor::draws::subset;
use gp_tensor::posterior::{POINTS_PER_CHUNK, marginals};
use rand::seq::SliceRandom;
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use rayon::prelude::*;

use super::hyperpriors;
use super::scores::normal_scores;
use super::shared::Relatives;
use crate::models::{Context, Task, TaskSource};
use crate::statistics::{deviation, ranking};
use crate::{Result, refuse};

/// Hyperparameters are fitted on at most this many groups of this many rows. All rows then inform the shared function.
const GROUPS: usize = 4;
const GROUP_ROWS: usize = 256;
/// A group takes at least this many rows from a task that has them, so that it shows how one task varies.
const ROWS_PER_TASK: usize = 32;
/// The tasks from which those groups and the inducing points are drawn, and as many are in memory at a time.
const CHUNK_TASKS: usize = 4096;
/// Rows from which each inducing point is chosen.
const CANDIDATES_PER_POINT: usize = 32;

/// At most `most` of the `past` tasks that have rows, drawn at random.
pub fn some_measured(past: &[Task], most: usize, seed: u64) -> Vec<&Task> {
    let measured: Vec<&Task> = past.iter().filter(|task| !task.rows.is_empty()).collect();
    subset(measured.len(), most, seed).into_iter().map(|index| measured[index]).collect()
}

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

/// The distinct points of at most `most` random rows.
fn distinct_points(tasks: &[Rows], most: usize, seed: u64) -> Vec<&[f64]> {
    let mut chosen = subset(tasks.iter().map(Rows::len).sum(), most, seed).into_iter().peekable();
    let rows = tasks.iter().flat_map(|task| (0..task.len()).map(|row| task.point(row)));
    let mut seen = HashSet::new();
    let is_new = |point: &&[f64]| seen.insert(point.iter().map(|x| x.to_bits()).collect::<Vec<_>>());
    rows.enumerate().filter_map(|(row, point)| chosen.next_if_eq(&row).map(|_| point)).filter(is_new).collect()
}

/// `count` of the `candidates`, ever denser toward the best by `merit`, where the search will need detail.
fn denser_at_the_top<'a>(candidates: &[&'a [f64]], merit: &[f64], count: usize) -> Vec<&'a [f64]> {
    let order = ranking(merit);
    let spare = (candidates.len() - count) as f64;
    let rank = |step: usize| step + (spare * (step as f64 / count as f64).powi(2)) as usize;
    (0..count).map(|step| candidates[order[rank(step)]]).collect()
}

/// The parameters that have several values, and the same one in every row of the `tasks`.
fn unvaried(tasks: &[Rows], context: &Context) -> Vec<usize> {
    let first = tasks[0].point(0);
    let is_unvaried = |&k: &usize| tasks.iter().all(|task| (0..task.len()).all(|row| task.point(row)[k] == first[k]));
    let can_vary = |&k: &usize| context.space.parameters()[k].domain.count() != Some(1);
    (0..first.len()).filter(can_vary).filter(is_unvaried).collect()
}

/// The normal scores of the `past` tasks at these `positions`, but for those whose outcomes are all equal.
pub fn scored(past: &dyn TaskSource, positions: &[usize]) -> Result<Vec<Rows>> {
    let tasks = past.select(positions)?;
    Ok(tasks.par_iter().filter(|task| deviation(&task.rows.y) > 0.0).map(|task| normal_scores(&task.rows)).collect())
}

/// The population's numbers, or none if no task has two different outcomes.
pub fn learn(past: &dyn TaskSource, context: &Context) -> Result<Vec<f64>> {
    let tasks = scored(past, &subset(past.count(), CHUNK_TASKS, context.seed_for("tasks")))?;
    if tasks.is_empty() {
        return Ok(Vec::new());
    }
    let (compute, settings) = (context.compute, context.settings());
    let gp = hyperpriors::past(context, &unvaried(&tasks, context));
    let groups = groups(&tasks, context.seed_for("groups"));
    let mut fitter = context.hyperparameter_fitter(1);
    // The hyperparameters rest on a sample of the rows, so their last digits are not worth the time.
    fitter.optimiser.tolerance = 0.3;
    fitter.optimiser.evaluations = 40;
    let theta = gp.fit(&groups, &fitter, compute)?;

    let count = 2 * settings.inducing;
    let exact_rows = settings.exact_task_rows.max(count);
    let on_device = |points: &[&[f64]]| compute.rows(&points.concat(), context.width());
    let mut inducing = distinct_points(&tasks, CANDIDATES_PER_POINT * count, context.seed_for("inducing points"));
    if inducing.len() > count {
        context.monitor.note(&format!("all past rows count, through {count} inducing points (twice `inducing`)"));
        // A first look at the sampled rows shows where the shared function is high.
        let sample = groups.concat();
        let points = on_device(&distinct_points(&sample, count, context.seed));
        let first_look = gp.condition(&theta, &sample, points, exact_rows, &gp_tensor::Silent)?;
        let moments = marginals(&first_look, &inducing.concat(), context.width(), POINTS_PER_CHUNK, compute)?;
        inducing = denser_at_the_top(&inducing, &moments.iter().map(|[mean, _]| *mean).collect::<Vec<_>>(), count);
    }

    let starts = (0..past.count()).step_by(CHUNK_TASKS);
    let chunks = starts.map(|start| scored(past, &(start..past.count().min(start + CHUNK_TASKS)).collect::<Vec<_>>()));
    let population =
        gp.condition_in_chunks(&theta, chunks, past.count(), on_device(&inducing), exact_rows, context.monitor)?;
    Ok(population.values()?)
}

/// The population that [`learn`] gave.
pub fn restore(values: &[f64], context: &Context) -> Result<Option<Relatives>> {
    if values.is_empty() {
        return Ok(None);
    }
    let Some(population) = hyperpriors::past(context, &[]).restore(values, context.width(), context.compute) else {
        refuse!("the prior's fitted values do not suit its model; fit it again");
    };
    let hyperpriors = hyperpriors::related(&population, context)?;
    Ok(Some(Relatives { hyperpriors, noise: population.noise(), shared: Arc::new(population) }))
}
