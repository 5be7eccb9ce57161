//! Replaying a table: each task in turn is the target, and its rows are the only settings that can be tried.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use bo::gp_tensor::draws::derive_seed;
use bo::statistics::{mean, median};
use bo::{History, Monitor, Options, Point, Result, Space, Study, Trial, refuse};
use headstart_support::names;
use rand::seq::SliceRandom;
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use rayon::prelude::*;

use crate::{Accuracy, Curves};

/// Random orders over which random search is averaged in each run.
const SHUFFLES: usize = 64;
/// The runs that the default number of repeats reaches, and the most tasks that take a turn as the target.
const USUAL_RUNS: usize = 36;
const MAX_TARGETS: usize = 200;

/// How a table is replayed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Protocol {
    /// Trials per run.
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

/// A way to choose trials.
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

struct Split {
    seed: u64,
    past: Vec<History>,
    /// In random order.
    candidates: Vec<Trial>,
    /// Each candidate's regret.
    regrets: Vec<f64>,
}

/// Passes on interruptions, but not the notes and progress of hundreds of fits.
struct Muted(Arc<dyn Monitor>);

impl Monitor for Muted {
    fn interrupted(&self) -> bool {
        self.0.interrupted()
    }
}

fn measured(history: &History) -> impl Iterator<Item = &Trial> {
    history.trials.iter().filter(|trial| trial.measurement(0).is_some())
}

impl Split {
    /// `None` if the target has too few different settings or outcomes to be optimised.
    fn new(space: &Space, tasks: &[&History], target: usize, protocol: &Protocol, seed: u64) -> Option<Self> {
        let (mut random, mut seen) = (Xoshiro256PlusPlus::seed_from_u64(seed), HashSet::new());
        let mut candidates: Vec<&Trial> =
            measured(tasks[target]).filter(|trial| space.satisfies(&trial.point)).collect();
        candidates.shuffle(&mut random);
        let distinct = candidates.into_iter().filter(|trial| seen.insert(trial.point.key()));
        let candidates: Vec<Trial> = distinct.take(protocol.candidates).cloned().collect();

        let gain = |trial: &Trial| trial.merit(space);
        let gains: Vec<f64> = candidates.iter().filter_map(gain).collect();
        let (best, worst) = (gains.iter().copied().reduce(f64::max)?, gains.iter().copied().reduce(f64::min)?);
        let scale = [best - median(&gains), best - worst]
            .into_iter()
            .find(|&scale| scale > 0.0)
            .filter(|_| gains.len() >= 3)?;
        let regrets =
            candidates.iter().map(|trial| gain(trial).map_or(1.0, |gain| ((best - gain) / scale).min(1.0))).collect();

        let mut others: Vec<&History> =
            (0..tasks.len()).filter(|&task| task != target).map(|task| tasks[task]).collect();
        others.shuffle(&mut random);
        others.truncate(protocol.source_tasks.min(protocol.source_rows));
        let past = others.iter().map(|history| {
            let mut trials: Vec<&Trial> = measured(history).collect();
            trials.shuffle(&mut random);
            History {
                task: history.task.clone(),
                trials: trials.into_iter().take(protocol.source_rows / others.len()).cloned().collect(),
            }
        });
        Some(Self { seed, past: past.collect(), candidates, regrets })
    }

    /// The regret after each trial, when candidates are tried in `order`.
    fn curve(&self, order: &[usize], budget: usize) -> Vec<f64> {
        (1..=budget)
            .map(|trials| order.iter().take(trials).map(|&index| self.regrets[index]).fold(1.0, f64::min))
            .collect()
    }

    fn random_search(&self, budget: usize) -> Vec<f64> {
        let (mut random, mut order) =
            (Xoshiro256PlusPlus::seed_from_u64(self.seed), (0..self.regrets.len()).collect::<Vec<_>>());
        let shuffled = |_| {
            order.shuffle(&mut random);
            self.curve(&order, budget)
        };
        Curves((0..SHUFFLES).map(shuffled).collect()).by_trial().iter().map(|summary| summary.mean).collect()
    }

    /// The regret curve, the seconds per suggestion, and the coverage.
    fn run(&self, space: &Space, options: Option<&Options>, budget: usize) -> Result<(Vec<f64>, f64, Option<f64>)> {
        let Some(options) = options else { return Ok((self.random_search(budget), 0.0, None)) };
        let mut options = options.clone().with_seed(self.seed);
        (options.monitor, options.replicates) = (Arc::new(Muted(options.monitor)), false);
        let mut study = Study::new(space.clone(), "", options).with_past(self.past.clone())?;
        let points: Vec<Point> = self.candidates.iter().map(|trial| trial.point.clone()).collect();
        let (start, mut order) = (Instant::now(), Vec::new());
        while order.len() < budget.min(points.len()) {
            let pick = study.ask_among(1, &points)?.remove(0).point;
            order.extend(points.iter().position(|point| *point == pick));
            study.set_trials(order.iter().map(|&index| self.candidates[index].clone()).collect())?;
        }
        let seconds = start.elapsed().as_secs_f64() / order.len() as f64;
        let (given, held_out) = self.candidates.split_at(budget.min(points.len() / 2));
        study.set_trials(given.to_vec())?;
        Ok((self.curve(&order, budget), seconds, Some(Accuracy::of(&mut study, held_out)?.coverage)))
    }
}

/// Replays `tasks` for every contender, on the same splits and in parallel. The space has one objective.
pub fn backtest(
    space: &Space,
    tasks: &[History],
    contenders: &[Contender],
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
        let results = contenders
            .iter()
            .map(|own| split.run(space, own.options.as_ref(), protocol.budget))
            .collect::<Result<Vec<_>>>();
        monitor.progress("replaying", done.fetch_add(1, Ordering::Relaxed) + 1, runs.len());
        results
    });
    let results = results.collect::<Result<Vec<_>>>()?;
    let summarise = |(index, contender): (usize, &Contender)| {
        let own = || results.iter().map(|run| &run[index]);
        Replay {
            name: contender.name.clone(),
            regret: Curves(own().map(|run| run.0.clone()).collect()),
            seconds: mean(&own().map(|run| run.1).collect::<Vec<_>>()),
            coverage: own().map(|run| run.2).collect::<Option<Vec<_>>>().map(|coverages| mean(&coverages)),
        }
    };
    Ok(contenders.iter().enumerate().map(summarise).collect())
}
