//! What one call to `ask` works out once, and the search for a point that all its picks share.

use gp_tensor::Tensor;
use gp_tensor::ops::log_mean_exp;

use super::Study;
use super::failures::{success_score, temper};
use super::pool::{Pool, Taken};
use crate::acquisitions::{AcquisitionContext, Belief, Scorer};
use crate::models::Component;
use crate::search::Search;
use crate::statistics::ranking;
use crate::{Outcome, Point, Result, Status, Trial};

/// The best results, around which the pool is denser.
const FAVOURITES: usize = 4;
/// The most recent pending trials are fantasized; older ones only stay unrepeated.
const FANTASIZED_PENDING: usize = 256;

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

fn belief(component: &Component, outcome: &Outcome) -> Belief {
    let bounds = outcome.oriented_bounds().map(|bound| component.warp.forward(bound));
    Belief { posterior: component.posterior.clone(), noise: component.noise, bounds }
}

impl<'a> Round<'a> {
    pub fn new(study: &'a Study, candidates: Option<&'a [Point]>) -> Result<Self> {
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
        let success = success_score(space, &study.target.trials, &study.options)?;
        Ok(Self { study, candidates, observed, favourites, success })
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

    pub fn acquisition_context<'s>(&'s self, pending: &'s [f64], pool: &'s [f64], seed: u64) -> AcquisitionContext<'s> {
        let (Study { space, options, fitted, .. }, width) = (self.study, self.study.space.parameters().len());
        let beliefs = fitted.iter().zip(space.outcomes()).map(|(own, outcome)| belief(&own.components()[0], outcome));
        AcquisitionContext {
            beliefs: beliefs.collect(),
            objectives: space.objectives().len(),
            width,
            observed: &self.observed,
            pending: &pending[pending.len().saturating_sub(FANTASIZED_PENDING * width)..],
            pool,
            settings: &space.spec().acquisition,
            compute: &options.compute,
            seed,
        }
    }

    /// The expectation of an acquisition over the components of the objectives' beliefs, on its log scale.
    ///
    /// `likeliest` holds each outcome's likeliest component. Each rival of an objective's takes its place in turn, which
    /// keeps the work linear in the number of objectives.
    pub fn averaged(
        &self,
        likeliest: AcquisitionContext,
        prepare: impl Fn(&AcquisitionContext) -> Result<Scorer>,
    ) -> Result<Scorer> {
        let mut scorers = vec![prepare(&likeliest)?];
        let mut log_odds = vec![0.0];
        for (position, (fitted, outcome)) in self.study.fitted.iter().zip(self.study.space.objectives()).enumerate() {
            let components = fitted.components();
            for rival in &components[1..] {
                let mut context = likeliest.clone();
                context.beliefs[position] = belief(rival, outcome);
                scorers.push(prepare(&context)?);
                log_odds.push((rival.weight / components[0].weight).ln());
            }
        }
        if scorers.len() == 1 {
            return Ok(scorers.remove(0));
        }
        let mean_odds = log_odds.iter().map(|own: &f64| own.exp()).sum::<f64>() / log_odds.len() as f64;
        let log_weights = likeliest.compute.row(&log_odds) - mean_odds.ln();
        Ok(Box::new(move |x| {
            let scores = Tensor::cat(scorers.iter().map(|score| score(x.clone())).collect(), 2);
            log_mean_exp(scores + log_weights.clone(), 2)
        }))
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
}
