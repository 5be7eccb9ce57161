//! What one call to `ask` works out once, and the search for a point that all its picks share.

use std::sync::Arc;

use gp_tensor::Tensor;

use super::Study;
use super::failures::{success_score, temper};
use super::hunch::Hunch;
use super::pool::{Pool, Taken};
use super::sources::Source;
use crate::acquisitions::{Acquisition, AcquisitionContext, Columns, Scorer};
use crate::models::{Mixture, WarpedProcess, with_an_effect};
use crate::search::{CLIMB, Found, Search};
use crate::space::Region;
use crate::statistics::ranking;
use crate::{Point, Result, Status, Trial};

/// The best results, around which the pool is denser.
const FAVOURITES: usize = 4;

#[derive(Clone)]
pub(super) struct Round<'a> {
    pub study: &'a Study,
    pub candidates: Option<&'a [Point]>,
    /// What may be suggested. Given parameters are held, and so is a fidelity unless the acquisition chooses it.
    pub region: Region<'a>,
    /// The target, with its fidelity if the acquisition chooses that.
    pub target: Source<'a>,
    /// Per outcome, the processes of its belief in which the parameters have an effect.
    pub processes: Vec<Mixture<WarpedProcess>>,
    pub observed: Vec<f64>,
    pub favourites: Vec<Point>,
    pub success: Option<Arc<Scorer>>,
    pub hunch: Option<Hunch>,
}

pub(super) fn pending(trials: &[Trial]) -> impl Iterator<Item = &Point> {
    trials.iter().filter(|trial| trial.status == Status::Pending).map(|trial| &trial.point)
}

impl<'a> Round<'a> {
    pub fn new(study: &'a Study, candidates: Option<&'a [Point]>, chooses_fidelity: bool) -> Result<Self> {
        let space = &study.space;
        let region = match space.fidelity().filter(|_| !chooses_fidelity) {
            Some((k, fidelity)) => study.given_region().holding(k, fidelity.target),
            None => study.given_region(),
        };
        // A result that could not be had again is no incumbent. Candidates may lie beyond the bounds.
        let is_within_reach = |point: &Point| {
            space.satisfies_as_recorded(point)
                && (candidates.is_some() || space.bounds_hold(&space.at_target_fidelity(point)))
        };
        let succeeded = || study.target.trials.iter().filter(|trial| trial.has_succeeded());
        let settings = study.as_given(succeeded().map(|trial| &trial.point));
        let (results, settings): (Vec<&Trial>, Vec<Point>) =
            succeeded().zip(settings).filter(|(_, setting)| is_within_reach(setting)).unzip();

        let merit = |trial: &&Trial| {
            let score = study.score.as_ref().and_then(|_| Some(study.measured_gains(trial)?[0]));
            trial.merit(space).map_or(f64::NEG_INFINITY, |gain| score.unwrap_or(gain))
        };
        let order = ranking(&results.iter().map(merit).collect::<Vec<_>>());
        let hunch = Hunch::of(study);
        let best_settings = order.into_iter().take(FAVOURITES).map(|row| &settings[row]);
        let favourites = best_settings.chain(hunch.as_ref().map(|hunch| &hunch.setting));
        Ok(Self {
            study,
            candidates,
            target: study.target_source(chooses_fidelity),
            observed: space.encode(settings.iter().filter(|setting| region.agrees_with(setting))),
            favourites: favourites.filter_map(|setting| region.repair(&setting.0)).collect(),
            hunch,
            success: success_score(space, &study.target.trials, &study.options)?.map(Arc::new),
            processes: study.beliefs.iter().map(|belief| with_an_effect(&belief.processes)).collect(),
            region,
        })
    }

    /// What may not be suggested for a task with these `trials` and earlier `picks` of this batch.
    pub fn taken(&self, trials: &[Trial], picks: &[Point]) -> Taken<'a> {
        let barred = trials.iter().filter(|trial| !(self.study.options.replicates && trial.is_measured()));
        let space = &self.study.space;
        let mut taken =
            Taken::new(space, barred.clone().map(|trial| &trial.point).chain(picks), self.candidates.is_some());
        // A curve that was stopped would only be stopped again.
        let stopped = barred.filter(|trial| self.target.fidelity().is_none() && trial.stops_short(space));
        stopped.for_each(|trial| taken.insert(&space.at_target_fidelity(&trial.point)));
        taken
    }

    pub fn pool(&self, region: &Region<'a>, taken: &Taken, seed: u64) -> Result<Pool<'a>> {
        let is_at_target = self.study.space.fidelity().is_some() && self.target.fidelity().is_none();
        let (mut pool, kind) = match self.candidates {
            Some(candidates) if is_at_target => {
                (Pool::of_candidates(region.clone(), candidates, seed), "feasible candidate at the target fidelity")
            }
            Some(candidates) => (Pool::of_candidates(region.clone(), candidates, seed), "feasible candidate"),
            None => (Pool::of_region(region.clone(), taken, &self.favourites, seed), "feasible setting"),
        };
        pool.remove(taken, kind).map(|()| pool)
    }

    /// What `acquisition` makes of a point, per unit of cost if it chooses the fidelity, after this batch's `picks`.
    pub fn scorer(&self, acquisition: &dyn Acquisition, pool: &Pool, picks: &[Point], seed: u64) -> Result<Scorer> {
        let space = &self.study.space;
        let pending = space.encode(pending(&self.study.target.trials).chain(picks));
        let encoded = space.encode(&pool.points);
        let context = self.acquisition_context(&pending, &encoded, seed)?;
        let Study { beliefs, target, options, .. } = self.study;
        let prepare = |context: &AcquisitionContext, processes: &[&WarpedProcess]| {
            let score = self.score_for(processes);
            let columns = Columns { space, beliefs, trials: &target.trials, compute: &options.compute, score };
            match self.target.fidelity() {
                Some(fidelity) => acquisition.prepare_with_fidelity(context, fidelity),
                None => acquisition.prepare_with_columns(context, &columns),
            }
        };
        let gain = self.averaged_by_process(context, acquisition.score(), prepare)?;
        let per_cost = self.target.per_cost(acquisition.score());
        Ok(Box::new(move |x| per_cost(gain(x.clone()), x)))
    }

    pub fn search<'s>(
        &'s self,
        region: &'s Region,
        score: &'s (dyn Fn(Tensor) -> Tensor + Sync),
        size: usize,
    ) -> Search<'s> {
        let options = &self.study.options;
        Search { region, compute: &options.compute, monitor: &*options.monitor, score, size, optimiser: CLIMB }
    }

    /// The `score` `[1, q, 1]` of q batches, steered away from failures and toward the user's guesses.
    ///
    /// The batches' points are x `[1, q · size, d]`.
    pub fn steered(&self, mut score: Tensor, x: Tensor) -> Tensor {
        let batches = score.dims()[1];
        let by_batch = |each: Tensor| {
            let size = each.dims()[1] / batches;
            if size == 1 { each } else { each.reshape([1, batches, size]).sum_dim(2) }
        };
        if let Some(success) = &self.success {
            score = temper(score) + by_batch(success(x.clone()));
        }
        if let Some(hunch) = &self.hunch {
            score = score + by_batch(hunch.log_weight(x));
        }
        score
    }

    /// The best allowed point by `score` and the chance of success, climbing unless the pool is all there is.
    pub fn maximise(
        &self,
        score: &(dyn Fn(Tensor) -> Tensor + Sync),
        pool: &Pool,
        climb: bool,
        taken: &Taken,
    ) -> Result<(Point, f64)> {
        self.explore(score, pool, climb, taken).map(|found| (found.point, found.score))
    }

    /// [`Round::maximise`], with what else the search found.
    pub fn explore(
        &self,
        score: &(dyn Fn(Tensor) -> Tensor + Sync),
        pool: &Pool,
        climb: bool,
        taken: &Taken,
    ) -> Result<Found> {
        let score = |x: Tensor| self.steered(score(x.clone()), x);
        let starts = if climb && !pool.complete { self.study.space.spec().acquisition.starts } else { 0 };
        let favourite = self.favourites.first().and_then(|point| pool.region.repair(&point.0));
        self.search(&pool.region, &score, 1).best(&pool.points, favourite.as_ref(), starts, &|own| taken.allows(own))
    }

    /// The next point of `region` for the target, after the `picks` of this batch, and its score.
    pub fn pick(
        &self,
        acquisition: &dyn Acquisition,
        region: &Region<'a>,
        picks: &[Point],
        climb: bool,
    ) -> Result<(Point, f64)> {
        let seed = self.study.seed_of_pick(picks.len());
        let taken = self.taken(&self.study.target.trials, picks);
        let pool = self.pool(region, &taken, seed)?;
        let score = self.scorer(acquisition, &pool, picks, seed)?;
        self.maximise(&score, &pool, climb && !acquisition.stays_in_pool(), &taken)
    }

    /// The same without a model: a point far from all others. The user's guess comes first, and draws the others near.
    pub fn spread(&self, region: &Region<'a>, picks: &[Point]) -> Result<Point> {
        let (trials, seed) = (&self.study.target.trials, self.study.seed_of_pick(picks.len()));
        let tried = self.study.space.encode(trials.iter().map(|trial| &trial.point).chain(picks));
        let taken = self.taken(trials, picks);
        let mut pool = self.pool(region, &taken, seed)?;
        let Some(hunch) = &self.hunch else { return Ok(pool.spread(&tried, seed)) };

        if !pool.complete {
            pool.points.splice(..0, region.repair(&hunch.setting.0).filter(|guess| taken.allows(guess)));
        }
        let log_weights = self.search(region, &|x| hunch.log_weight(x), 1).scores(&pool.points)?;
        if tried.is_empty() {
            return Ok(pool.points.swap_remove(ranking(&log_weights)[0]));
        }
        Ok(pool.spread_by_weight(&log_weights, &tried, seed))
    }
}
