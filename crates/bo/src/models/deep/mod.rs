//! `deep`: a GP whose mean and kernel come from a network that was pre-trained on the past tasks' normal scores.
//!
//! That is the prior of a new task, from which [`adaptation`] makes the belief about the target.

mod checkpoints;
mod target;

use gp_tensor::Rows;
use gp_tensor::draws::subset;
use gp_tensor::gps::{DeepGp, Gp};
use gp_tensor::ops::Profile;
use gp_tensor::optim::Pretraining;

use super::transforms::scored_tasks;
use super::{
    Abilities, Context, Experience, Fitted, Insight, Learned, Model, TargetBelief, Task, TaskSource, adaptation,
};
use crate::Result;
use checkpoints::Checkpoints;

/// Tasks that are read at a time.
const CHUNK_TASKS: usize = 1024;

pub struct Deep;

fn network(context: &Context) -> DeepGp {
    let settings = context.settings();
    DeepGp {
        inputs: context.space.inputs(),
        layers: vec![settings.hidden, settings.hidden, settings.features],
        profile: settings.profile(Profile::Matern52),
        seed: context.seed,
    }
}

/// As much of the `past` as the `training` could look at. So its memory does not grow with the table.
fn sample(past: &dyn TaskSource, training: &Pretraining, context: &Context) -> Result<Vec<Rows>> {
    let pieces = training.steps * training.tasks_per_step;
    let chosen = subset(past.count(), pieces, training.seed);
    let rows = training.rows_per_task * pieces.div_ceil(chosen.len().max(1));
    let mut tasks = Vec::new();
    for positions in chosen.chunks(CHUNK_TASKS) {
        let scored = scored_tasks(past, positions, context)?;
        tasks.extend(scored.iter().map(|task| task.select(&subset(task.len(), rows, training.seed))));
    }
    Ok(tasks)
}

impl Model for Deep {
    fn name(&self) -> &str {
        "deep"
    }

    fn abilities(&self) -> Abilities {
        Abilities {
            independent_tasks: true,
            without_past: true,
            sampled_past: true,
            checkpoints: true,
            minibatches: true,
            ..Abilities::default()
        }
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        self.learn_streamed(&past, context)
    }

    fn learn_streamed(&self, past: &dyn TaskSource, context: &Context) -> Result<Vec<f64>> {
        let mut training = Pretraining::default();
        training.steps = context.settings().steps;
        training.seed = context.seed;
        training.monitor = context.monitor;
        let tasks = sample(past, &training, context)?;
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        let pieces = tasks.iter().map(|task| task.len().div_ceil(training.rows_per_task)).sum();
        training.tasks_per_step = match context.settings().batch {
            Some(rows) => rows.div_ceil(training.rows_per_task),
            None => context.compute.minibatch(training.tasks_per_step, pieces),
        };
        let mut checkpoints = Checkpoints::open(&tasks, context)?;
        let resume = checkpoints.last();
        Ok(training.fit(&network(context), &tasks, context.compute, resume, |state| checkpoints.keep(state))?)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        Ok(self.belief(past, &Learned::of_theta(past.shared.clone()), target, context)?.into())
    }

    fn belief(&self, past: &Experience, learned: &Learned, target: &Task, context: &Context) -> Result<TargetBelief> {
        if learned.is_empty() {
            return adaptation::adapt(None, &past.tasks, target, context);
        }
        let gp = network(context);
        let theta = super::learned(learned.get("theta")?, gp.parameters().len())?;
        let prior = target::task_prior(gp.process(context.compute.row(theta)), context)?;
        adaptation::adapt(Some(&prior), &past.tasks, target, context)
    }

    fn explain(&self, past: &Experience, fitted: &Fitted, context: &Context) -> Result<Insight> {
        adaptation::task_weights(&past.tasks, fitted, context)
    }
}
