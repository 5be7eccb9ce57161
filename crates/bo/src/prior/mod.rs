//! A prior: the past tasks' rows, and what one model learned from them.

mod adapt;
mod archive;
mod builder;
mod descriptors;
mod file;
mod residence;
mod shards;
mod signature;

use std::collections::HashSet;
use std::sync::Arc;

use gp_tensor::Rows;
use headstart_support::names;

use archive::Archive;
pub use builder::PriorBuilder;
pub use shards::Shard;

use crate::models::{self, Context, Experience, Learned, Model, Task};
use crate::{History, Monitor, Options, Pruner, Result, Space, SpaceSpec, curves, refuse};

/// Past tasks, fitted once so that later studies need not do it again.
#[derive(Clone, Debug, PartialEq)]
pub struct Prior {
    spec: SpaceSpec,
    model: String,
    /// The [revision](Model::revision) of that model.
    revision: u32,
    /// The signature of the user's own kernel, if it was fitted with one.
    kernel: Option<String>,
    seed: u64,
    /// If this is one part of a fit: which, and a checksum of all parts' rows.
    shard: Option<(Shard, u32)>,
    /// Per outcome of the space.
    outcomes: Vec<Experience>,
    /// Per outcome, what was learned from all its tasks together.
    learned: Vec<Learned>,
    /// Per outcome, all its tasks, if `outcomes` has only a sample of them.
    archives: Vec<Option<Archive>>,
    /// What the tasks' learning curves taught. The rows only hold their ends, so a refit keeps it.
    pruner: Pruner,
}

/// One `outcome` of a `history`, as a model sees it. Learning curves count at the `horizon`, or else by their ends.
pub(crate) fn task_of(
    space: &Space,
    history: &History,
    outcome: usize,
    horizon: Option<f64>,
    monitor: &dyn Monitor,
) -> Task {
    let modelled = curves::as_modelled(space, &history.trials, outcome, horizon);
    let y = modelled.iter().map(|row| space.outcomes()[outcome].sign * row.measurement.value);
    let mut rows = Rows::new(space.encode(modelled.iter().map(|row| &*row.point)), y.collect());
    let errors = || modelled.iter().map(|row| row.measurement.error.or(space.outcomes()[outcome].standard_error));
    if errors().any(|error| error.is_some()) {
        rows.known_noise = errors().map(|error| error.map(|error| error * error)).collect();
    }
    // A spreadsheet gives a single result the standard error 0, which would make it count for more than any replicates.
    if rows.known_noise.contains(&Some(0.0)) && rows.known_noise.iter().flatten().any(|&noise| noise > 0.0) {
        rows.known_noise.iter_mut().for_each(|noise| *noise = noise.filter(|&noise| noise > 0.0));
        let outcome = &space.outcomes()[outcome].name;
        monitor.note(&format!("a standard error of 0 among positive ones for `{outcome}` is treated as unknown"));
    }
    let columns = space.spec().context.len();
    let levels =
        modelled.iter().flat_map(|row| (0..columns).map(|k| row.trial.context.get(k).cloned().unwrap_or_default()));
    Task { name: history.task.clone(), rows, context: levels.collect() }
}

/// Tasks are kept in this order, so that neither their order in a table nor their letter case matters.
fn order(task: &str) -> (String, String) {
    (names::fold(task), task.into())
}

/// Per outcome, the tasks that measured it.
fn tasks_of(space: &Space, past: &[History], monitor: &dyn Monitor) -> Result<Vec<Vec<Task>>> {
    let mut past: Vec<&History> = past.iter().collect();
    past.sort_by_cached_key(|history| order(&history.task));
    if let Some(pair) = past.windows(2).find(|pair| pair[0].task == pair[1].task) {
        refuse!("the past task `{}` is given twice", pair[0].task);
    }
    for History { task, trials } in &past {
        trials
            .iter()
            .try_for_each(|trial| trial.check_as_past(space))
            .map_err(|error| error.at(format_args!("task `{task}`")))?;
    }
    let of_outcome = |outcome| {
        let tasks = past.iter().map(|history| task_of(space, history, outcome, None, monitor));
        tasks
            .filter(|task| !task.rows.is_empty() || (outcome == 0 && space.spec().costs.contains_key(&task.name)))
            .collect()
    };
    Ok((0..space.outcomes().len()).map(of_outcome).collect())
}

/// What the curves of the `past` tasks teach.
fn pruner_of<'a>(space: &Space, past: impl IntoIterator<Item = &'a History>) -> Pruner {
    let mut pruner = Pruner::default();
    past.into_iter().for_each(|history| pruner.learn(&space.curves(&history.trials)));
    pruner
}

/// The model of `options`, once it is known to suit them.
fn model_for(space: &Space, options: &Options, is_shard: bool) -> Result<Arc<dyn Model>> {
    let model = options.model.clone().map_or_else(|| models::automatic(space), Ok)?;
    if is_shard && !model.abilities().independent_tasks {
        let able = models::all().into_iter().filter(|model| model.abilities().independent_tasks);
        let able = names::list(able.map(|model| model.name().to_owned()));
        refuse!(
            "`{}` learns from all tasks together, so its fit cannot be split into shards; {able} can",
            model.name()
        );
    }
    options.assumptions.validate()?;
    options.check_kernel(&*model, space)?;
    Ok(model)
}

impl Prior {
    /// Fits the model of `options` to the `past` tasks.
    pub fn fit(space: &Space, past: &[History], options: &Options) -> Result<Self> {
        let prior = Self::learn(space, tasks_of(space, past, &*options.monitor)?, options, None)?;
        Ok(Self { pruner: pruner_of(space, past), ..prior })
    }

    /// Fits one share of the `past` tasks. [`Prior::merge`] joins the shares into what [`Prior::fit`] gives.
    pub fn fit_shard(space: &Space, past: &[History], options: &Options, shard: Shard) -> Result<Self> {
        let mut tasks = tasks_of(space, past, &*options.monitor)?;
        let mut checksum = crc32fast::Hasher::new();
        for Task { name, rows, .. } in tasks.iter().flatten() {
            checksum.update(name.as_bytes());
            rows.y.iter().for_each(|value| checksum.update(&value.to_le_bytes()));
            // Logarithms may differ in their last digit between the machines that share a fit.
            rows.x.iter().for_each(|&value| checksum.update(&(value as f32).to_le_bytes()));
        }
        for tasks in &mut tasks {
            *tasks = std::mem::take(tasks).into_iter().skip(shard.index - 1).step_by(shard.count).collect();
        }
        let names: HashSet<&String> = tasks[0].iter().map(|task| &task.name).collect();
        let pruner = pruner_of(space, past.iter().filter(|history| names.contains(&history.task)));
        Ok(Self { pruner, ..Self::learn(space, tasks, options, Some((shard, checksum.finalize())))? })
    }

    fn without_outcomes(
        space: &Space,
        model: &dyn Model,
        options: &Options,
        shard: Option<(Shard, u32)>,
    ) -> Result<Self> {
        Ok(Self {
            spec: space.spec().clone(),
            model: model.name().into(),
            revision: model.revision(),
            kernel: signature::of(options, space)?,
            seed: options.seed,
            shard,
            outcomes: Vec::new(),
            learned: Vec::new(),
            archives: Vec::new(),
            pruner: Pruner::default(),
        })
    }

    /// The prior of some `tasks` per outcome, which stay in memory.
    fn learn(space: &Space, tasks: Vec<Vec<Task>>, options: &Options, shard: Option<(Shard, u32)>) -> Result<Self> {
        let (model, context) = (model_for(space, options, shard.is_some())?, options.context(space, &[]));
        let mut prior = Self::without_outcomes(space, &*model, options, shard)?;
        for tasks in tasks {
            let each = options.learn_each(&*model, &tasks, &context)?;
            let rows = tasks.iter().map(|task| task.rows.len()).sum();
            let learn = |context: &Context| model.learn(&&tasks[..], context);
            let has_shared = shard.is_none() && !tasks.is_empty();
            let learned =
                if has_shared { options.learn_together(&*model, rows, &context, learn)? } else { Learned::default() };
            prior.outcomes.push(Experience { tasks, each, shared: learned.concatenated() });
            prior.learned.push(learned);
            prior.archives.push(None);
        }
        Ok(prior)
    }

    /// The name of the model that was fitted.
    pub fn model(&self) -> &str {
        &self.model
    }

    /// The space that it was fitted for.
    pub fn spec(&self) -> &SpaceSpec {
        &self.spec
    }

    /// Per outcome, the past tasks and what was learned.
    ///
    /// From [`Prior::open`] or a [`PriorBuilder`], more than 1,024 tasks are represented by that many.
    pub fn outcomes(&self) -> &[Experience] {
        &self.outcomes
    }

    /// What the model learned from all past tasks together, about the `outcome` at that position.
    pub fn learned(&self, outcome: usize) -> &Learned {
        &self.learned[outcome]
    }

    /// What the past tasks' learning curves say about stopping trials early.
    pub fn pruner(&self) -> &Pruner {
        &self.pruner
    }

    /// Per outcome, all its tasks.
    fn into_tasks(self) -> Result<Vec<Vec<Task>>> {
        Ok(self.whole()?.outcomes.into_iter().map(|past| past.tasks).collect())
    }

    /// The model of `options` if it has this prior's name, which lets another crate's model in, or else the built-in
    /// one.
    pub(crate) fn resolve_model(&self, options: &Options) -> Result<Arc<dyn Model>> {
        options
            .model
            .clone()
            .filter(|model| model.name() == self.model)
            .map_or_else(|| models::by_name(&self.model), Ok)
    }
}
