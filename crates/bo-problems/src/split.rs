//! One run of a replay: a target's candidates, and the past that it is given.

use std::sync::Arc;
use std::time::Instant;

use bo::statistics::{median, ranking};
use bo::{History, Monitor, Options, Point, Result, Space, Status, Study, Trial};
use rand::seq::SliceRandom;
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::candidates::{self, GivenValues};
use crate::past_mean::past_means;
use crate::stopping::{self, Stopping};
use crate::{Accuracy, Curves, Protocol, Strategy};

/// Random orders over which random search is averaged in each run.
const SHUFFLES: usize = 64;
/// What a sum of costs may be off by.
const ROUNDING: f64 = 1e-9;

/// What came of one run.
pub struct Run {
    /// The regret after each trial, or with learning curves after the cost of each full one.
    pub regret: Vec<f64>,
    /// Seconds per suggestion.
    pub seconds: f64,
    pub coverage: Option<f64>,
}

pub struct Split {
    seed: u64,
    target: String,
    past: Vec<History>,
    given: GivenValues,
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
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (candidates, given) = candidates::draw(space, tasks[target], protocol, &mut random);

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
        let is_usable = |trial: &&Trial| trial.measurement(0).is_some() || trial.status == Status::Pruned;
        let past = others.iter().map(|history| {
            let mut trials: Vec<&Trial> = history.trials.iter().filter(is_usable).collect();
            trials.shuffle(&mut random);
            History {
                task: history.task.clone(),
                trials: trials.into_iter().take(protocol.source_rows / others.len()).cloned().collect(),
            }
        });
        Some(Self { seed, target: tasks[target].task.clone(), past: past.collect(), given, candidates, regrets })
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
            Strategy::WithPast(options) => self.optimise(space, options, self.past.clone(), Stopping::Early, budget),
            Strategy::WithoutPast(options) => self.optimise(space, options, Vec::new(), Stopping::Early, budget),
            Strategy::WithoutStopping(options) => {
                self.optimise(space, options, self.past.clone(), Stopping::Never, budget)
            }
        }
    }

    fn optimise(
        &self,
        space: &Space,
        options: &Options,
        past: Vec<History>,
        stopping: Stopping,
        budget: usize,
    ) -> Result<Run> {
        let mut options = options.clone().with_seed(self.seed);
        options.monitor = Arc::new(Muted(options.monitor));
        options.replicates = false;
        let mut study = Study::new(space.clone(), &self.target, options).with_past(past)?;
        self.given.iter().try_for_each(|(name, value)| study.set_given(name, value.clone()))?;

        let start = Instant::now();
        let mut untried: Vec<usize> = (0..self.candidates.len()).collect();
        let mut trials = Vec::new();
        // Costs are in full trials.
        let mut spent = 0.0;
        let mut regret = vec![1.0; budget];
        while spent + ROUNDING < budget as f64 && !untried.is_empty() {
            let points: Vec<Point> = untried.iter().map(|&index| self.candidates[index].point.clone()).collect();
            let pick = space.trial_key(&study.ask_among(1, &points)?[0].point);
            let Some(position) = points.iter().position(|point| space.trial_key(point) == pick) else {
                bo::refuse!("the study suggested a setting that is no candidate")
            };
            let index = untried.remove(position);
            let (trial, cost) = stopping::replay(&mut study, &self.candidates[index], stopping)?;
            spent += cost;
            if trial.is_measured() {
                let later = regret.iter_mut().skip((spent - ROUNDING).floor() as usize);
                later.for_each(|regret| *regret = self.regrets[index].min(*regret));
            }
            trials.push(trial);
            study.set_trials(trials.clone())?;
        }
        let seconds = start.elapsed().as_secs_f64() / trials.len() as f64;

        let (given, held_out) = self.candidates.split_at(budget.min(self.candidates.len() / 2));
        study.set_trials(given.to_vec())?;
        let coverage = Some(Accuracy::of(&mut study, held_out)?.coverage);
        Ok(Run { regret, seconds, coverage })
    }
}
