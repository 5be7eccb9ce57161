//! What a transfer model implements.

use super::target::standardising_each;
use super::{Context, Experience, Fitted, Insight, Learned, Mixture, OutcomeScale, TargetBelief, Task, TaskSource};
use crate::Result;

/// A way to predict a target task from past ones.
pub trait Model: Send + Sync {
    /// Its name on the command line and in prior files.
    fn name(&self) -> &str;

    /// What it can do.
    fn abilities(&self) -> Abilities {
        Abilities::default()
    }

    /// Raise it when what the model learns changes its meaning. A prior of another revision is refitted from its rows.
    fn revision(&self) -> u32 {
        0
    }

    /// Numbers learned from each past task on its own. They must not depend on the other tasks.
    fn learn_each(&self, past: &[Task], _context: &Context) -> Result<Vec<Vec<f64>>> {
        Ok(vec![Vec::new(); past.len()])
    }

    /// Numbers learned from all past tasks together.
    fn learn_shared(&self, _past: &[Task], _context: &Context) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// [`Model::learn_shared`] for a past that may not fit in memory. Unless a model says how, it is loaded whole.
    fn learn_streamed(&self, past: &dyn TaskSource, context: &Context) -> Result<Vec<f64>> {
        self.learn_shared(&past.select(&(0..past.count()).collect::<Vec<_>>())?, context)
    }

    /// What is learned from all past tasks together, by name. By default, [`Model::learn_streamed`] gives one array `theta`.
    fn learn(&self, past: &dyn TaskSource, context: &Context) -> Result<Learned> {
        self.learn_streamed(past, context).map(Learned::of_theta)
    }

    /// The target's posterior. The target may have no rows; `past` has a task unless [`Abilities::without_past`].
    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted>;

    /// The belief that a study uses, which may be a mixture. By default it is the one process of [`Model::condition`].
    ///
    /// `learned` is what [`Model::learn`] gave. A model that has this method can answer `condition` with its belief's
    /// `into()`, which keeps the likeliest process.
    fn belief(&self, past: &Experience, _learned: &Learned, target: &Task, context: &Context) -> Result<TargetBelief> {
        let belief = TargetBelief::from(self.condition(past, target, context)?);
        let borrows_scale = target.rows.is_empty() && self.abilities().standardised_tasks;
        let past_warps = if borrows_scale { standardising_each(&past.tasks) } else { Vec::new() };
        Ok(match Mixture::uniform(past_warps.into_iter().map(OutcomeScale::from)) {
            Some(scales) => belief.on_any_of(scales),
            None => belief,
        })
    }

    /// What `fitted` tells about the tasks. It is worked out only when asked for, so it may take time.
    fn explain(&self, _past: &Experience, fitted: &Fitted, _context: &Context) -> Result<Insight> {
        Ok(fitted.insight.clone())
    }
}

/// What a model can do beyond the basics.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Abilities {
    /// Its fit can be split into shards: [`Model::learn_each`] runs in each, and [`Model::learn_shared`] when they merge.
    pub independent_tasks: bool,
    /// It works without past tasks. Otherwise `gp` stands in when there are none.
    pub without_past: bool,
    /// It uses the space's context columns.
    pub context: bool,
    /// It predicts the past tasks jointly with the target, so it can tell which task to run.
    pub joint_tasks: bool,
    /// It uses [`Context::kernel`] in place of its own.
    pub custom_kernel: bool,
    /// What it learns from all tasks together is all that it needs of them. So of a large past,
    /// [`Model::condition`] is given a sample.
    pub sampled_past: bool,
    /// It predicts from the target's rows alone, so past tasks do not make its first picks any better.
    pub ignores_past: bool,
    /// It brings its knowledge of the target along, so it chooses even the first point.
    pub needs_no_results: bool,
    /// It standardises each task on its own. So a target without rows is reported on the scale of any past task.
    pub standardised_tasks: bool,
    /// It keeps its state in [`Context::checkpoint`] while it learns, and resumes from there.
    pub checkpoints: bool,
    /// It learns from each task in a few large batches, so a GPU can gain on a large past.
    pub batched_each_task: bool,
    /// The same for what it learns from all tasks together.
    pub batched_all_tasks: bool,
    /// It trains on minibatches, which grow on a GPU. Whether that gains depends on the model and on the card.
    pub minibatches: bool,
    /// It uses the space's task descriptors.
    pub task_descriptors: bool,
}
