//! One run of a replay: a target's candidates, and the past that it is given.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

use bo::statistics::{median, ranking};
use bo::{History, Monitor, Options, Point, Result, Space, Study, Trial};
use rand::seq::SliceRandom;
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::past_mean::past_means;
use crate::{Accuracy, Curves, Protocol, Strategy};

/// Random orders over which random search is averaged in each run.
const SHUFFLES: usize = 64;

/// What came of one run.
pub struct Run {
    /// The regret after each trial.
    pub regret: Vec<f64>,
    /// Seconds per suggestion.
    pub seconds: f64,
    pub coverage: Option<f64>,
}

pub struct Split {
    seed: u64,
    target: String,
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

pub fn measured(history: &History) -> impl Iterator<Item = &Trial> {
    history.trials.iter().filter(|trial| trial.measurement(0).is_some())
}

impl Split {
    /// `None` if the target has too few different settings or outcomes to be optimised.
    pub fn new(space: &Space, tasks: &[&History], target: usize, protocol: &Protocol, seed: u64) -> Option<Self> {
        let (mut random, mut seen) = (Xoshiro256PlusPlus::seed_from_u64(seed), HashSet::new());
        let can_be_tried = |point: &Point| space.satisfies(point) && space.at_target_fidelity(point) == *point;
        let mut candidates: Vec<&Trial> = measured(tasks[target]).filter(|trial| can_be_tried(&trial.point)).collect();
        candidates.shuffle(&mut random);
        let completed = candidates.into_iter().cloned().map(|mut trial| {
            trial.point = space.complete(&trial.point);
            trial
        });
        let distinct = completed.filter(|trial| seen.insert(trial.point.key()));
        let candidates: Vec<Trial> = distinct.take(protocol.candidates).collect();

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
        Some(Self { seed, target: tasks[target].task.clone(), past: past.collect(), candidates, regrets })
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

    pub fn run(&self, space: &Space, strategy: &Strategy, budget: usize) -> Result<Run> {
        let unmodelled = |regret| Ok(Run { regret, seconds: 0.0, coverage: None });
        match strategy {
            Strategy::Random => unmodelled(self.random_search(budget)),
            Strategy::PastMean => {
                unmodelled(self.curve(&ranking(&past_means(space, &self.past, &self.candidates)), budget))
            }
            Strategy::WithPast(options) => self.optimise(space, options, self.past.clone(), budget),
            Strategy::WithoutPast(options) => self.optimise(space, options, Vec::new(), budget),
        }
    }

    fn optimise(&self, space: &Space, options: &Options, past: Vec<History>, budget: usize) -> Result<Run> {
        let mut options = options.clone().with_seed(self.seed);
        options.monitor = Arc::new(Muted(options.monitor));
        options.replicates = false;
        let mut study = Study::new(space.clone(), &self.target, options).with_past(past)?;
        let points: Vec<Point> = self.candidates.iter().map(|trial| trial.point.clone()).collect();

        let start = Instant::now();
        let mut order = Vec::new();
        while order.len() < budget.min(points.len()) {
            let pick = study.ask_among(1, &points)?.remove(0).point;
            order.extend(points.iter().position(|point| *point == pick));
            study.set_trials(order.iter().map(|&index| self.candidates[index].clone()).collect())?;
        }
        let seconds = start.elapsed().as_secs_f64() / order.len() as f64;

        let (given, held_out) = self.candidates.split_at(budget.min(points.len() / 2));
        study.set_trials(given.to_vec())?;
        let coverage = Some(Accuracy::of(&mut study, held_out)?.coverage);
        Ok(Run { regret: self.curve(&order, budget), seconds, coverage })
    }
}
