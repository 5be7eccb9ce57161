//! Choosing the next trials.

use std::sync::Arc;

use gp_tensor::Tensor;
use gp_tensor::draws::derive_seed;

use super::failures::temper;
use super::pool::{Pool, Taken};
use super::second_look::is_stuck;
use super::{Study, Suggestion};
use crate::acquisitions::{self, Acquisition, Belief, Scorer, Situation, batch_improvement};
use crate::search::Search;
use crate::statistics::ranking;
use crate::{Error, Point, Result, Status, Trial, refuse};

/// The most suggestions of one call.
const MAX_BATCH: usize = 1000;
/// Without past tasks, points are spread evenly until there are this many results.
const FIRST_RESULTS: usize = 3;
/// The best results, around which the pool is denser.
const FAVOURITES: usize = 4;
/// The most recent pending trials are imagined; older ones only stay unrepeated.
const IMAGINED_PENDING: usize = 256;

/// What one call to `ask` works out once.
pub(super) struct Round<'a> {
    pub study: &'a Study,
    pub candidates: Option<&'a [Point]>,
    observed: Vec<f64>,
    pub favourites: Vec<Point>,
    pub success: Option<Scorer>,
}

pub(super) fn pending(trials: &[Trial]) -> impl Iterator<Item = &Point> {
    trials.iter().filter(|trial| trial.status == Status::Pending).map(|trial| &trial.point)
}

impl<'a> Round<'a> {
    fn new(study: &'a Study, candidates: Option<&'a [Point]>) -> Self {
        let space = &study.space;
        let results: Vec<&Trial> =
            study.target.trials.iter().filter(|trial| trial.is_measured() && space.satisfies(&trial.point)).collect();
        let merit = |trial: &&Trial| trial.merit(space).unwrap_or(f64::NEG_INFINITY);
        let order = ranking(&results.iter().map(merit).collect::<Vec<_>>());
        let favourites = order
            .into_iter()
            .take(FAVOURITES)
            .filter_map(|index| space.repair(&results[index].point.0, None))
            .collect();
        let observed = space.encode(results.iter().map(|trial| &trial.point));
        Self { study, candidates, observed, favourites, success: study.success() }
    }

    /// What may not be suggested for a task with these `trials` and earlier `picks` of this batch.
    pub fn taken(&self, trials: &[Trial], picks: &[Point]) -> Taken<'a> {
        let barred = trials.iter().filter(|trial| !(self.study.options.replicates && trial.is_measured()));
        Taken::new(&self.study.space, barred.map(|trial| &trial.point).chain(picks), self.candidates.is_some())
    }

    pub fn pool(&self, taken: &Taken, seed: u64) -> Result<Pool> {
        let (mut pool, kind) = match self.candidates {
            Some(candidates) => (Pool::of_candidates(&self.study.space, candidates), "feasible candidate"),
            None => (Pool::of_space(&self.study.space, taken, &self.favourites, seed), "feasible setting"),
        };
        pool.remove(taken, kind).map(|()| pool)
    }

    pub fn situation<'s>(&'s self, pending: &'s [f64], pool: &'s [f64], seed: u64) -> Situation<'s> {
        let (Study { space, options, fitted, .. }, width) = (self.study, self.study.space.parameters().len());
        let beliefs = fitted.iter().zip(space.outcomes()).map(|(fitted, outcome)| Belief {
            posterior: fitted.posterior.clone(),
            noise: fitted.noise,
            bounds: outcome.oriented_bounds().map(|bound| fitted.warp.forward(bound)),
        });
        Situation {
            beliefs: beliefs.collect(),
            objectives: space.objectives().len(),
            width,
            observed: &self.observed,
            pending: &pending[pending.len().saturating_sub(IMAGINED_PENDING * width)..],
            pool,
            settings: &space.spec().acquisition,
            compute: &options.compute,
            seed,
        }
    }

    pub fn search<'s>(&'s self, score: &'s (dyn Fn(Tensor) -> Tensor + Sync), size: usize) -> Search<'s> {
        let Study { space, options, .. } = self.study;
        Search { space, compute: &options.compute, monitor: &*options.monitor, score, size }
    }

    /// The best allowed point by `score` and the chance of success, climbing unless the pool is all there is.
    pub fn maximise(
        &self,
        score: &(dyn Fn(Tensor) -> Tensor + Sync),
        pool: &Pool,
        climb: bool,
        taken: &Taken,
    ) -> Result<(Point, f64)> {
        let score =
            |x: Tensor| self.success.iter().fold(score(x.clone()), |score, success| temper(score) + success(x.clone()));
        let starts = if climb && !pool.complete { self.study.space.spec().acquisition.starts } else { 0 };
        self.search(&score, 1).best(&pool.points, self.favourites.first(), starts, &|point| taken.allows(point))
    }

    /// The next point for the target, after the `picks` of this batch. Without an acquisition, points are spread.
    fn pick(&self, acquisition: Option<&dyn Acquisition>, picks: &[Point], seed: u64) -> Result<Point> {
        let (space, trials) = (&self.study.space, &self.study.target.trials);
        let taken = self.taken(trials, picks);
        let pool = self.pool(&taken, seed)?;
        let tried = space.encode(trials.iter().map(|trial| &trial.point).chain(picks));
        let Some(acquisition) = acquisition else { return Ok(pool.spread(space, &tried, seed)) };
        let (pending, encoded) = (space.encode(pending(trials).chain(picks)), space.encode(&pool.points));
        let situation = self.situation(&pending, &encoded, seed);
        let (point, _) =
            self.maximise(&acquisition.prepare(&situation)?, &pool, !acquisition.stays_in_pool(), &taken)?;
        let options = &self.study.options;
        let may_doubt = options.acquisition.is_none() && !options.replicates && self.study.transfers();
        if may_doubt
            && space.objectives().len() == 1
            && is_stuck(&[&tried[..], &space.encode([&point])].concat(), situation.width)
        {
            return self.look_elsewhere(&situation, &pool, &taken, &tried);
        }
        Ok(point)
    }
}

impl Study {
    /// Suggests `count` distinct settings, each chosen with the others and the pending trials in mind, and records
    /// them as pending. A finite space may have fewer left; with none, the error is [`Error::Exhausted`].
    pub fn ask(&mut self, count: usize) -> Result<Vec<Suggestion>> {
        let picks = self.choose(count, None)?;
        self.hold(picks)
    }

    /// [`Study::ask`] among the untried `candidates` only.
    pub fn ask_among(&mut self, count: usize, candidates: &[Point]) -> Result<Vec<Suggestion>> {
        candidates.iter().try_for_each(|point| self.space.check(point))?;
        let picks = self.choose(count, Some(candidates))?;
        self.hold(picks)
    }

    /// [`Study::ask`], after which all points of the batch are climbed together on their joint expected improvement.
    pub fn ask_jointly(&mut self, count: usize) -> Result<Vec<Suggestion>> {
        if self.space.objectives().len() > 1 || self.space.spec().costs.len() > 1 || count > 32 {
            refuse!("a joint batch is for one objective, one task and at most 32 points");
        }
        let greedy: Vec<Point> = self.choose(count, None)?.into_iter().map(|(_, point)| point).collect();
        let batch = if self.is_informed()? { self.improve_jointly(greedy)? } else { greedy };
        self.hold(batch.into_iter().map(|point| (self.target.task.clone(), point)).collect())
    }

    fn improve_jointly(&self, greedy: Vec<Point>) -> Result<Vec<Point>> {
        let (round, size, seed, trials) =
            (Round::new(self, None), greedy.len(), self.seed_of_pick(0), &self.target.trials);
        let pool = round.pool(&round.taken(trials, &[]), seed)?;
        let (pending, encoded) = (self.space.encode(pending(trials)), self.space.encode(&pool.points));
        let improvement = batch_improvement(&round.situation(&pending, &encoded, seed), size)?;
        let score = |x: Tensor| {
            let by_batch = |success: &Scorer| success(x.clone()).reshape([1, x.dims()[1] / size, size]).sum_dim(2);
            round.success.iter().fold(improvement(x.clone()), |score, success| temper(score) + by_batch(success))
        };
        let (search, mut starts) = (round.search(&score, size), greedy.clone());
        for (slot, other) in pool.points.iter().take(size.min(4)).enumerate() {
            starts.extend(
                greedy
                    .iter()
                    .enumerate()
                    .map(|(own, point)| if own == size - 1 - slot { other } else { point })
                    .cloned(),
            );
        }
        let batches = [greedy, search.climb(&starts)?].concat();
        let is_allowed = |batch: &&[Point]| (0..size).all(|own| round.taken(trials, &batch[..own]).allows(&batch[own]));
        let best = ranking(&search.scores(&batches)?)
            .into_iter()
            .map(|index| &batches[index * size..][..size])
            .find(is_allowed);
        Ok(best.unwrap_or(&batches[..size]).to_vec())
    }

    fn acquisition(&self) -> Result<Arc<dyn Acquisition>> {
        let objectives = self.space.objectives().len();
        let automatic = || acquisitions::by_name(if objectives == 1 { "nei" } else { "nehvi" });
        let acquisition = self.options.acquisition.clone().map_or_else(automatic, Ok)?;
        if !acquisition.objectives().contains(&objectives) {
            refuse!("`{}` cannot handle {objectives} objective(s); `{}` can", acquisition.name(), automatic()?.name());
        }
        Ok(acquisition)
    }

    /// Whether past tasks inform the model. They must have been fitted.
    fn transfers(&self) -> bool {
        let has_rows = |prior: &Arc<crate::Prior>| prior.outcomes()[0].tasks.iter().any(|task| !task.rows.is_empty());
        self.prior.as_ref().is_some_and(|prior| prior.model() != "gp" && has_rows(prior))
    }

    /// Whether the model knows enough to beat spreading points evenly.
    fn is_informed(&mut self) -> Result<bool> {
        self.prior()?;
        Ok(self.transfers() || self.target.trials.iter().filter(|trial| trial.is_measured()).count() >= FIRST_RESULTS)
    }

    fn seed_of_pick(&self, pick: usize) -> u64 {
        let side_trials =
            self.past.iter().filter(|own| self.space.spec().costs.contains_key(&own.task)).map(|own| own.trials.len());
        derive_seed(
            self.options.seed,
            &format!("pick {}", self.target.trials.len() + side_trials.sum::<usize>() + pick),
        )
    }

    /// Pairs of task and point.
    fn choose(&mut self, count: usize, candidates: Option<&[Point]>) -> Result<Vec<(String, Point)>> {
        if !(1..=MAX_BATCH).contains(&count) {
            refuse!("{count} suggestions were asked for; the number must be from 1 to {MAX_BATCH}");
        }
        let acquisition = self.acquisition()?;
        let (chooses_task, acquisition) = (self.chooses_task()?, self.is_informed()?.then_some(acquisition));
        self.fitted()?;
        let (round, mut tasks, mut points) = (Round::new(self, candidates), Vec::new(), Vec::new());
        for pick in 0..count {
            self.options.monitor.progress("choosing points", pick, count);
            let seed = self.seed_of_pick(pick);
            let next = if chooses_task {
                round.pick_with_task(&tasks, &points, seed)
            } else {
                round.pick(acquisition.as_deref(), &points, seed).map(|point| (self.target.task.clone(), point))
            };
            match next {
                Err(Error::Exhausted(_)) if pick > 0 => {
                    self.options
                        .monitor
                        .note(&format!("only {pick} untried setting(s) were left, of the {count} asked for"));
                    break;
                }
                next => {
                    let (task, point) = next?;
                    tasks.push(task);
                    points.push(point);
                }
            }
        }
        self.options.monitor.progress("choosing points", count, count);
        Ok(tasks.into_iter().zip(points).collect())
    }

    /// Predicts at `picks`, and holds them as pending.
    fn hold(&mut self, picks: Vec<(String, Point)>) -> Result<Vec<Suggestion>> {
        let predictions = self.predict(&picks.iter().map(|(_, point)| point.clone()).collect::<Vec<_>>())?;
        let mut suggestions = Vec::new();
        for ((task, point), prediction) in picks.into_iter().zip(predictions) {
            let trial = self.trial(point.clone(), Status::Pending);
            self.trials_mut(&task, false)?.push(trial);
            suggestions.push(Suggestion { point, task, prediction });
        }
        Ok(suggestions)
    }
}
