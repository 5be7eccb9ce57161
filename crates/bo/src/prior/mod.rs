//! A prior: the past tasks' rows, and what one model learned from them.

mod adapt;
mod file;

use std::sync::Arc;

use gp_tensor::Rows;
use headstart_support::names;

use crate::models::{self, Context, Experience, Model, Task};
use crate::{History, Monitor, Options, Result, Space, SpaceSpec, Trial, refuse};

/// One of several parts of a fit, each on its own share of the tasks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    /// Part `index` of `count`. Parts may be numbered from 0 or from 1: `count` is another name for 0.
    pub fn new(index: usize, count: usize) -> Result<Self> {
        if !(1..=1_000_000).contains(&count) || index > count {
            refuse!(
                "shard {index}/{count} does not exist: I/N needs I from 1 to N (or from 0 to N − 1), and N up to a million"
            );
        }
        Ok(Self { index: (index + count - 1) % count + 1, count })
    }
}

/// Past tasks, fitted once so that later studies need not do it again.
#[derive(Clone, Debug, PartialEq)]
pub struct Prior {
    spec: SpaceSpec,
    model: String,
    /// The signature of the user's own kernel, if it was fitted with one.
    kernel: Option<String>,
    seed: u64,
    /// If this is one part of a fit: which, and a checksum of all parts' rows.
    shard: Option<(Shard, u32)>,
    /// Per outcome of the space.
    outcomes: Vec<Experience>,
}

/// The measurements of one `outcome` among `trials`, as a model sees them.
pub(crate) fn task_of(space: &Space, name: &str, trials: &[Trial], outcome: usize, monitor: &dyn Monitor) -> Task {
    let measured = || trials.iter().filter_map(|trial| Some((trial, trial.measurement(outcome)?)));
    let y = measured().map(|(_, measurement)| space.outcomes()[outcome].sign * measurement.value);
    let mut rows = Rows::new(space.encode(measured().map(|(trial, _)| &trial.point)), y.collect());
    if measured().any(|(_, measurement)| measurement.error.is_some()) {
        rows.known_noise = measured().map(|(_, measurement)| measurement.error.map(|error| error * error)).collect();
    }
    // A spreadsheet gives a single result the standard error 0, which would make it count for more than any replicates.
    if rows.known_noise.contains(&Some(0.0)) && rows.known_noise.iter().flatten().any(|&noise| noise > 0.0) {
        rows.known_noise.iter_mut().for_each(|noise| *noise = noise.filter(|&noise| noise > 0.0));
        let outcome = &space.outcomes()[outcome].name;
        monitor.note(&format!("a standard error of 0 among positive ones for `{outcome}` is treated as unknown"));
    }
    let columns = space.spec().context.len();
    let levels =
        measured().flat_map(|(trial, _)| (0..columns).map(|k| trial.context.get(k).cloned().unwrap_or_default()));
    Task { name: name.into(), rows, context: levels.collect() }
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
        let tasks = past.iter().map(|history| task_of(space, &history.task, &history.trials, outcome, monitor));
        tasks
            .filter(|task| !task.rows.is_empty() || (outcome == 0 && space.spec().costs.contains_key(&task.name)))
            .collect()
    };
    Ok((0..space.outcomes().len()).map(of_outcome).collect())
}

fn learn_shared(model: &dyn Model, tasks: &[Task], context: &Context) -> Result<Vec<f64>> {
    if tasks.is_empty() { Ok(Vec::new()) } else { model.learn_shared(tasks, context) }
}

impl Prior {
    /// Fits the model of `options` to the `past` tasks.
    pub fn fit(space: &Space, past: &[History], options: &Options) -> Result<Self> {
        Self::learn(space, tasks_of(space, past, &*options.monitor)?, options, None)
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
        Self::learn(space, tasks, options, Some((shard, checksum.finalize())))
    }

    fn learn(space: &Space, tasks: Vec<Vec<Task>>, options: &Options, shard: Option<(Shard, u32)>) -> Result<Self> {
        let model = options.model.clone().map_or_else(|| models::automatic(space), Ok)?;
        if shard.is_some() && !model.abilities().independent_tasks {
            let able = models::all().into_iter().filter(|model| model.abilities().independent_tasks);
            let able = names::list(able.map(|model| model.name().to_owned()));
            refuse!(
                "`{}` learns from all tasks together, so its fit cannot be split into shards; {able} can",
                model.name()
            );
        }
        options.check_kernel(&*model, space)?;
        let context = options.context(space, &[]);
        let learn = |tasks: Vec<Task>| {
            let each = model.learn_each(&tasks, &context)?;
            let shared = if shard.is_some() { Vec::new() } else { learn_shared(&*model, &tasks, &context)? };
            Ok(Experience { tasks, each, shared })
        };
        let outcomes = tasks.into_iter().map(learn).collect::<Result<_>>()?;
        let kernel = options.kernel_signature();
        Ok(Self { spec: space.spec().clone(), model: model.name().into(), kernel, seed: options.seed, shard, outcomes })
    }

    /// Joins all the shards of one fit, each given with a name for error messages. Their model and seed are used.
    pub fn merge(shards: Vec<(String, Self)>, options: &Options) -> Result<Self> {
        let Some((first_name, first)) = shards.first() else { refuse!("there is no shard to merge") };
        let mut seen = std::collections::BTreeMap::new();
        for (name, part) in &shards {
            let Some(((shard, rows), (first_shard, first_rows))) = part.shard.zip(first.shard) else {
                refuse!("{name} is a whole prior, not a shard");
            };
            let differences = [
                (shard.count != first_shard.count, "number of shards"),
                (part.model != first.model, "model"),
                (part.kernel != first.kernel, "kernel"),
                (part.seed != first.seed, "seed"),
                (part.spec != first.spec, "space"),
                (rows != first_rows, "table"),
            ];
            if let Some((_, what)) = differences.iter().find(|(differs, _)| *differs) {
                refuse!("{name} and {first_name} are not shards of one fit: their {what} differs");
            }
            if let Some(twin) = seen.insert(shard.index, name) {
                refuse!("shard {}/{} is given twice: {twin} and {name}", shard.index, shard.count);
            }
        }
        let count = first.shard.map_or(0, |(shard, _)| shard.count);
        if seen.len() < count {
            let missing = (1..=count).filter(|index| !seen.contains_key(index)).map(|index| format!("{index}/{count}"));
            refuse!("missing shard(s): {}", names::list(missing));
        }
        if first.kernel != options.kernel_signature() {
            refuse!("the shards must be merged with the kernel that they were fitted with");
        }
        let (space, model) = (first.spec.clone().build()?, first.resolve_model(options)?);
        let options = Options { seed: first.seed, ..options.clone() };
        let mut whole = Self { shard: None, outcomes: Vec::new(), ..first.clone() };
        let mut parts: Vec<_> = shards.into_iter().map(|(_, part)| part.outcomes.into_iter()).collect();
        for _ in space.outcomes() {
            let parts = parts.iter_mut().filter_map(Iterator::next);
            let mut pairs: Vec<(Task, Vec<f64>)> =
                parts.flat_map(|part| part.tasks.into_iter().zip(part.each)).collect();
            pairs.sort_by_cached_key(|(task, _)| order(&task.name));
            let (tasks, each): (Vec<Task>, _) = pairs.into_iter().unzip();
            let shared = learn_shared(&*model, &tasks, &options.context(&space, &[]))?;
            whole.outcomes.push(Experience { tasks, each, shared });
        }
        Ok(whole)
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
    pub fn outcomes(&self) -> &[Experience] {
        &self.outcomes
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
