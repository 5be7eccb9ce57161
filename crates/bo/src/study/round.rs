//! What one call to `ask` works out once, and the search for a point that all its picks share.

use std::sync::Arc;

use gp_tensor::Tensor;
use gp_tensor::optim::in_parallel;

use super::Study;
use super::failures::{success_score, temper};
use super::pool::{Pool, Taken};
use crate::acquisitions::{Acquisition, AcquisitionContext, Belief, FidelityAxis, Score, Scorer, closeness};
use crate::models::{Component, Fitted};
use crate::search::{Found, Search};
use crate::space::Region;
use crate::statistics::ranking;
use crate::{Outcome, Point, Result, Status, Trial};

/// The best results, around which the pool is denser.
const FAVOURITES: usize = 4;
/// The most recent pending trials are fantasized; older ones only stay unrepeated.
const FANTASIZED_PENDING: usize = 256;

#[derive(Clone)]
pub(super) struct Round<'a> {
    pub study: &'a Study,
    pub candidates: Option<&'a [Point]>,
    /// What may be suggested. A fidelity is held at its target, unless the acquisition chooses it.
    pub region: Region<'a>,
    /// The fidelity, if the acquisition chooses it.
    fidelity: Option<FidelityAxis>,
    /// Per outcome, the components of its belief.
    pub components: Vec<Vec<Component>>,
    pub observed: Vec<f64>,
    pub favourites: Vec<Point>,
    pub success: Option<Arc<Scorer>>,
}

pub(super) fn pending(trials: &[Trial]) -> impl Iterator<Item = &Point> {
    trials.iter().filter(|trial| trial.status == Status::Pending).map(|trial| &trial.point)
}

/// The belief about the measurement itself.
fn measured(component: &Component, outcome: &Outcome) -> Belief {
    let bounds = outcome.oriented_bounds().map(|bound| component.warp.forward(bound));
    Belief { posterior: component.posterior.clone(), noise: component.noise, bounds }
}

/// The belief about what is wanted of an outcome: more of it, or closeness to its target.
fn belief(component: &Component, outcome: &Outcome) -> Result<Belief> {
    let measured = measured(component, outcome);
    outcome.target.map_or(Ok(measured.clone()), |target| closeness(measured, component.warp.forward(target)))
}

impl<'a> Round<'a> {
    pub fn new(study: &'a Study, candidates: Option<&'a [Point]>, chooses_fidelity: bool) -> Result<Self> {
        let space = &study.space;
        let region = match space.fidelity().filter(|_| !chooses_fidelity) {
            Some((k, fidelity)) => space.region().holding(k, fidelity.target),
            None => space.region(),
        };
        // A result that could not be had again is no incumbent. Candidates may lie beyond the bounds.
        let is_within_reach = |point: &Point| {
            space.satisfies_as_recorded(point)
                && (candidates.is_some() || space.bounds_hold(&space.at_target_fidelity(point)))
        };
        let results: Vec<&Trial> =
            study.target.trials.iter().filter(|trial| trial.has_succeeded() && is_within_reach(&trial.point)).collect();

        let merit = |trial: &&Trial| trial.merit(space).unwrap_or(f64::NEG_INFINITY);
        let order = ranking(&results.iter().map(merit).collect::<Vec<_>>());
        let favourites = order.into_iter().take(FAVOURITES).filter_map(|row| region.repair(&results[row].point.0));
        Ok(Self {
            study,
            candidates,
            fidelity: FidelityAxis::of(space).filter(|_| chooses_fidelity),
            observed: space.encode(results.iter().map(|trial| &trial.point).filter(|point| region.agrees_with(point))),
            favourites: favourites.collect(),
            success: success_score(space, &study.target.trials, &study.options)?.map(Arc::new),
            components: study.fitted.iter().map(Fitted::components).collect(),
            region,
        })
    }

    /// What may not be suggested for a task with these `trials` and earlier `picks` of this batch.
    pub fn taken(&self, trials: &[Trial], picks: &[Point]) -> Taken<'a> {
        let barred = trials.iter().filter(|trial| !(self.study.options.replicates && trial.is_measured()));
        Taken::new(&self.study.space, barred.map(|trial| &trial.point).chain(picks), self.candidates.is_some())
    }

    pub fn pool(&self, region: &Region<'a>, taken: &Taken, seed: u64) -> Result<Pool<'a>> {
        let is_at_target = self.study.space.fidelity().is_some() && self.fidelity.is_none();
        let (mut pool, kind) = match self.candidates {
            Some(candidates) if is_at_target => {
                (Pool::of_candidates(region.clone(), candidates), "feasible candidate at the target fidelity")
            }
            Some(candidates) => (Pool::of_candidates(region.clone(), candidates), "feasible candidate"),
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
        let score = acquisition.score();
        let Some(fidelity) = self.fidelity.clone() else {
            return self.averaged(context, score, |own| acquisition.prepare(own));
        };
        let gain = self.averaged(context, score, |own| acquisition.prepare_with_fidelity(own, &fidelity))?;
        Ok(Box::new(move |x| score.per_cost(gain(x.clone()), fidelity.cost(x))))
    }

    pub fn acquisition_context<'s>(
        &'s self,
        pending: &'s [f64],
        pool: &'s [f64],
        seed: u64,
    ) -> Result<AcquisitionContext<'s>> {
        let (Study { space, options, .. }, width) = (self.study, self.study.space.parameters().len());
        let beliefs = self.components.iter().zip(space.outcomes()).map(|(own, outcome)| belief(&own[0], outcome));
        // Bounds on an objective with a target are on the measurement, so they need a belief of their own.
        let bounded =
            self.components.iter().zip(space.objectives()).filter(|(_, own)| own.target.is_some() && own.is_bounded());
        Ok(AcquisitionContext {
            beliefs: beliefs
                .chain(bounded.map(|(own, outcome)| Ok(measured(&own[0], outcome))))
                .collect::<Result<_>>()?,
            objectives: space.objectives().len(),
            width,
            observed: &self.observed,
            pending: &pending[pending.len().saturating_sub(FANTASIZED_PENDING * width)..],
            pool,
            settings: &space.spec().acquisition,
            compute: &options.compute,
            seed,
        })
    }

    /// The expectation of an acquisition over the components of the objectives' beliefs, on its log scale.
    ///
    /// `likeliest` holds each outcome's likeliest component. Each rival of an objective's takes its place in turn, which
    /// keeps the work linear in the number of objectives.
    pub fn averaged(
        &self,
        likeliest: AcquisitionContext,
        score: Score,
        prepare: impl Fn(&AcquisitionContext) -> Result<Scorer> + Sync,
    ) -> Result<Scorer> {
        let mut contexts = vec![likeliest.clone()];
        let mut log_odds = vec![0.0];
        for (position, (components, outcome)) in self.components.iter().zip(self.study.space.objectives()).enumerate() {
            for rival in &components[1..] {
                let mut context = likeliest.clone();
                context.beliefs[position] = belief(rival, outcome)?;
                contexts.push(context);
                log_odds.push((rival.weight / components[0].weight).ln());
            }
        }
        let mut scorers = in_parallel(likeliest.compute, &contexts, prepare)?;
        if scorers.len() == 1 {
            return Ok(scorers.remove(0));
        }
        let total: f64 = log_odds.iter().map(|own: &f64| own.exp()).sum();
        let probabilities: Vec<f64> = log_odds.iter().map(|own| own.exp() / total).collect();
        Ok(Box::new(move |x| {
            score.average(Tensor::cat(scorers.iter().map(|scorer| scorer(x.clone())).collect(), 2), &probabilities)
        }))
    }

    pub fn search<'s>(
        &'s self,
        region: &'s Region,
        score: &'s (dyn Fn(Tensor) -> Tensor + Sync),
        size: usize,
    ) -> Search<'s> {
        let options = &self.study.options;
        Search { region, compute: &options.compute, monitor: &*options.monitor, score, size }
    }

    /// `score` at x `[1, q, d]`, less the risk that a trial there fails.
    pub fn with_risk(&self, score: &(dyn Fn(Tensor) -> Tensor + Sync), x: Tensor) -> Tensor {
        self.success.iter().fold(score(x.clone()), |score, success| temper(score) + success(x.clone()))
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
        let score = |x: Tensor| self.with_risk(score, x);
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

    /// The same without a model: a point far from all others.
    pub fn spread(&self, region: &Region<'a>, picks: &[Point]) -> Result<Point> {
        let (trials, seed) = (&self.study.target.trials, self.study.seed_of_pick(picks.len()));
        let tried = self.study.space.encode(trials.iter().map(|trial| &trial.point).chain(picks));
        Ok(self.pool(region, &self.taken(trials, picks), seed)?.spread(&tried, seed))
    }
}
