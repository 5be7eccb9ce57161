//! Replaying a table: each task in turn is the target, and its rows are the only settings that can be tried.

use std::sync::atomic::{AtomicUsize, Ordering};

use bo::gp_tensor::draws::derive_seed;
use bo::statistics::mean;
use bo::{History, Monitor, Options, Result, Space, refuse};
use headstart_support::names;
use rayon::prelude::*;

use crate::Curves;
use crate::split::{Split, measured};

/// The runs that the default number of repeats reaches, and the most tasks that take a turn as the target.
const USUAL_RUNS: usize = 36;
const MAX_TARGETS: usize = 200;
/// The past rows that all runs of [`Protocol::with_whole_past`] may take together: about half a minute of `auto`'s
/// fits on two cores.
const PAST_ROWS_IN_ALL: usize = 1_000_000;

/// How a table is replayed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Protocol {
    /// Trials per run. With learning curves, a run may spend the cost of this many full ones.
    pub budget: usize,
    /// Runs per task; by default, enough for 36 in all.
    pub repeats: Option<usize>,
    /// The most past tasks in a run.
    pub source_tasks: usize,
    /// The most past rows in a run, over all its past tasks.
    pub source_rows: usize,
    /// The most rows of the target that are candidates.
    pub candidates: usize,
    /// Seeds the splits and the studies.
    pub seed: u64,
}

impl Default for Protocol {
    fn default() -> Self {
        Self { budget: 15, repeats: None, source_tasks: 8, source_rows: 256, candidates: 600, seed: 0 }
    }
}

impl Protocol {
    /// The default protocol, with those of the sizes that are given.
    pub fn with(
        budget: Option<usize>,
        repeats: Option<usize>,
        source_rows: Option<usize>,
        source_tasks: Option<usize>,
    ) -> Self {
        let usual = Self::default();
        Self {
            budget: budget.unwrap_or(usual.budget),
            repeats,
            source_rows: source_rows.unwrap_or(usual.source_rows),
            source_tasks: source_tasks.unwrap_or(usual.source_tasks),
            ..usual
        }
    }
}

impl Protocol {
    /// The same protocol with all the other `tasks` as each run's past, as a suggestion would have them.
    ///
    /// If the runs would then take over a million past rows together, each gets its share of that many.
    pub fn with_whole_past(self, tasks: &[History]) -> Self {
        let targets = tasks.len().clamp(1, MAX_TARGETS);
        let runs = targets.saturating_mul(self.repeats.unwrap_or(USUAL_RUNS.div_ceil(targets))).max(1);
        let affordable = (PAST_ROWS_IN_ALL / runs).max(Self::default().source_rows);
        let sizes: Vec<usize> = tasks.iter().map(|history| measured(history).count()).collect();
        let rows = sizes.iter().sum::<usize>() - sizes.iter().min().unwrap_or(&0);
        let others = tasks.len().saturating_sub(1);
        if rows <= affordable {
            return Self { source_tasks: others, source_rows: usize::MAX, ..self };
        }
        // Fewer tasks are better than tasks too short to have an order.
        let usual_size = (rows / others.max(1)).clamp(1, 32);
        Self { source_tasks: others.min(affordable / usual_size), source_rows: affordable, ..self }
    }
}

/// A way to choose trials.
#[derive(Clone)]
#[non_exhaustive]
pub enum Strategy {
    /// Random search, averaged over many orders.
    Random,
    /// In the order of the past tasks' mean, without ever learning from the target.
    PastMean,
    /// A study that is given the past tasks.
    WithPast(Options),
    /// A study that is not.
    WithoutPast(Options),
    /// A study that is given them, and runs every learning curve to its end. The others stop trials early.
    WithoutStopping(Options),
}

/// A study with the past tasks, or random search. [`Strategy`] has further kinds.
#[derive(Clone)]
pub struct Contender {
    /// Its name in the results.
    pub name: String,
    /// Its study's options, or `None` for random search.
    pub options: Option<Options>,
}

/// One contender's results.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replay {
    /// The contender.
    pub name: String,
    /// (best candidate − best so far) / (best candidate − median candidate), capped at 1.
    pub regret: Curves,
    /// Seconds per suggestion, with the past tasks' fit spread over a run.
    pub seconds: f64,
    /// The share of the other candidates inside their 90% interval, given as many random rows as the budget.
    pub coverage: Option<f64>,
}

/// [`replay`] for studies with the past tasks, and random search.
pub fn backtest(
    space: &Space,
    tasks: &[History],
    contenders: &[Contender],
    protocol: &Protocol,
    monitor: &dyn Monitor,
) -> Result<Vec<Replay>> {
    let strategy =
        |own: &Contender| (own.name.clone(), own.options.clone().map_or(Strategy::Random, Strategy::WithPast));
    replay(space, tasks, &contenders.iter().map(strategy).collect::<Vec<_>>(), protocol, monitor)
}

/// Replays `tasks` for every named strategy, on the same splits and in parallel. The space has one objective.
pub fn replay(
    space: &Space,
    tasks: &[History],
    strategies: &[(String, Strategy)],
    protocol: &Protocol,
    monitor: &dyn Monitor,
) -> Result<Vec<Replay>> {
    if space.objectives().len() > 1 || !space.spec().costs.is_empty() {
        refuse!("a backtest is for one objective, without [costs]");
    }
    for (name, value, most) in
        [("budget", protocol.budget, 1000), ("number of repeats", protocol.repeats.unwrap_or(1), 1000)]
    {
        if !(1..=most).contains(&value) {
            refuse!("the {name} is {value}, and must be from 1 to {most}");
        }
    }
    let mut tasks: Vec<&History> = tasks.iter().filter(|history| measured(history).next().is_some()).collect();
    tasks.sort_by_cached_key(|history| names::fold(&history.task));
    let split = |target: usize, repeat: usize| {
        Split::new(space, &tasks, target, protocol, derive_seed(protocol.seed, &format!("{target} {repeat}")))
    };
    let turns = (0..tasks.len()).step_by(tasks.len().div_ceil(MAX_TARGETS).max(1));
    let targets: Vec<usize> = turns.filter(|&target| split(target, 0).is_some()).collect();
    if tasks.len() < 2 || targets.is_empty() {
        refuse!(
            "a backtest needs two tasks with results, one of them with at least 3 different settings and 2 different outcomes"
        );
    }
    if targets.len() < tasks.len() {
        monitor.note(&format!(
            "{} of {} tasks take a turn as the target: at most {MAX_TARGETS} do, and only those with varied results",
            targets.len(),
            tasks.len()
        ));
    }
    let repeats = protocol.repeats.unwrap_or(USUAL_RUNS.div_ceil(targets.len()));
    let (runs, done) = (
        targets.iter().flat_map(|&target| (0..repeats).map(move |repeat| (target, repeat))).collect::<Vec<_>>(),
        AtomicUsize::new(0),
    );
    let results = runs.par_iter().with_max_len(1).filter_map(|&(target, repeat)| split(target, repeat)).map(|split| {
        let each = strategies.iter().map(|(_, strategy)| split.run(space, strategy, protocol.budget));
        let results = each.collect::<Result<Vec<_>>>();
        monitor.progress("replaying", done.fetch_add(1, Ordering::Relaxed) + 1, runs.len());
        results
    });
    let results = results.collect::<Result<Vec<_>>>()?;
    let summarise = |(index, (name, _)): (usize, &(String, Strategy))| {
        let own = || results.iter().map(|run| &run[index]);
        Replay {
            name: name.clone(),
            regret: Curves(own().map(|run| run.regret.clone()).collect()),
            seconds: mean(&own().map(|run| run.seconds).collect::<Vec<_>>()),
            coverage: own().map(|run| run.coverage).collect::<Option<Vec<_>>>().map(|coverages| mean(&coverages)),
        }
    };
    Ok(strategies.iter().enumerate().map(summarise).collect())
}
