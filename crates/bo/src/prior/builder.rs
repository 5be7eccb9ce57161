//! Fitting a past that is too large for memory.

use std::ops::Range;

use super::archive::{ArchiveWriter, Run};
use super::{Prior, Shard, model_for, pruner_of, tasks_of};
use crate::models::{Context, Learned, Task, TaskSource};
use crate::{History, Options, Pruner, Result, Space};

/// A fit that is given its past tasks a chunk at a time, and keeps them in temporary files.
///
/// It gives the prior of [`Prior::fit`], as [`Prior::open`] would hold it.
///
/// ```
/// use bo::{History, Options, ParameterSpec, Point, PriorBuilder, SpaceSpec, Status, Trial};
///
/// let space = SpaceSpec::default().parameter("x", ParameterSpec::real(0.0, 1.0)).minimize("loss").build()?;
/// let mut builder = PriorBuilder::new(&space, &Options::default(), None)?;
/// for task in ["b", "a"] {
///     let trials = [0.1, 0.5, 0.9].map(|x| Trial::new(Point(vec![x]), Status::of(&[x * x])));
///     builder.add(&[History { task: task.into(), trials: trials.into() }])?;
/// }
/// assert_eq!(builder.finish()?.task_count(), 2);
/// # Ok::<(), bo::Error>(())
/// ```
pub struct PriorBuilder {
    space: Space,
    options: Options,
    shard: Option<(Shard, u32)>,
    /// Per outcome: the tasks so far, and which of them came together and are therefore in order.
    outcomes: Vec<(ArchiveWriter, Vec<Range<usize>>)>,
    pruner: Pruner,
}

impl PriorBuilder {
    /// A fit of the model of `options`.
    ///
    /// If it is a `shard`, it is given only that shard's tasks, and a number that tells this table from others.
    pub fn new(space: &Space, options: &Options, shard: Option<(Shard, u32)>) -> Result<Self> {
        let options = Options { model: Some(model_for(space, options, shard.is_some())?), ..options.clone() };
        let outcomes = space.outcomes().iter().map(|_| Default::default()).collect();
        Ok(Self { space: space.clone(), options, shard, outcomes, pruner: Pruner::default() })
    }

    /// Adds some `past` tasks. A task that was added before gains these rows.
    pub fn add(&mut self, past: &[History]) -> Result<()> {
        let (model, context) = (model_for(&self.space, &self.options, false)?, self.options.context(&self.space, &[]));
        for (tasks, (writer, runs)) in tasks_of(&self.space, past, context.monitor)?.iter().zip(&mut self.outcomes) {
            let start = writer.count;
            let each = self.options.learn_each(&*model, tasks, &context)?;
            tasks.iter().zip(&each).try_for_each(|(task, each)| writer.push(task, each))?;
            runs.push(start..writer.count);
        }
        self.pruner.absorb(&pruner_of(&self.space, past));
        Ok(())
    }

    /// Learns from all tasks together, unless this is a shard.
    pub fn finish(self) -> Result<Prior> {
        let mut unsorted = Vec::new();
        for (writer, runs) in self.outcomes {
            unsorted.push((writer.finish(&self.space)?, runs));
        }
        let runs = unsorted.iter().map(|(archive, runs)| {
            runs.iter().map(|positions| Run { archive, positions: positions.clone() }).collect()
        });
        Ok(Prior { pruner: self.pruner, ..Prior::from_runs(&self.space, runs.collect(), &self.options, self.shard)? })
    }
}

impl Prior {
    /// The prior of the tasks in some `runs` per outcome, each of which has been learned from on its own.
    pub(super) fn from_runs(
        space: &Space,
        runs: Vec<Vec<Run>>,
        options: &Options,
        shard: Option<(Shard, u32)>,
    ) -> Result<Self> {
        let (model, context) = (model_for(space, options, false)?, options.context(space, &[]));
        let learn_again = |task: &Task| Ok(model.learn_each(std::slice::from_ref(task), &context)?.concat());
        let mut prior = Self::without_outcomes(space, &*model, options, shard)?;
        for runs in runs {
            let mut writer = ArchiveWriter::default();
            writer.merge(runs, learn_again, context.monitor)?;
            let archive = writer.finish(space)?;
            let has_shared = shard.is_none() && archive.count() > 0;
            let learn = |context: &Context| model.learn(&archive, context);
            let learned = if has_shared {
                options.learn_together(&*model, archive.rows(), &context, learn)?
            } else {
                Learned::default()
            };
            prior.add_outcome(archive, learned)?;
        }
        Ok(prior)
    }
}
