//! Choosing the values that all trials of a batch share (`per_batch`).
//!
//! The best single trial may have a setting at which little else is worth trying. So a few settings are compared, each by
//! the gain of a batch that is filled greedily at it.
//!
//! However many trials a batch has, it shows one value of a shared parameter. So as with the first trials, the first few
//! values are spread out, since nothing can be learned from fewer.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::Study;
use super::pool::{Pool, Taken};
use super::round::Round;
use crate::acquisitions::{Acquisition, Scorer};
use crate::models::rows::squared_distance;
use crate::space::Region;
use crate::statistics::ranking;
use crate::{Parameter, Point, Prior, Result};

/// The most settings that are compared, and the most picks of the batch by which each is judged.
const SETTINGS: usize = 8;
const JUDGED_PICKS: usize = 8;
/// The pool from which each of those picks comes.
const JUDGING_POOL: usize = 128;
/// Compared settings differ by at least this fraction of some parameter's range, if there are too many to take them all.
const APART: f64 = 0.08;
/// The values of a shared parameter that are tried before the model is asked.
const FIRST_VALUES: usize = 3;

/// A shared setting, as the best point that has it.
struct Contender {
    point: Point,
    /// How many trials of the batch can have it.
    room: usize,
}

/// Whether some shared parameter has been `seen` at too few values, and one of the `settings` has another.
fn lacks_values(seen: &[Vec<f64>], settings: &[Vec<f64>]) -> bool {
    (0..settings[0].len()).any(|k| {
        let values: HashSet<u64> = seen.iter().map(|setting| setting[k].to_bits()).collect();
        values.len() < FIRST_VALUES && settings.iter().any(|setting| !values.contains(&setting[k].to_bits()))
    })
}

/// The position of that one of the `settings` which, beside those `seen`, leaves them all nearest to one that is tried.
fn best_in_gap(seen: &[Vec<f64>], settings: &[Vec<f64>]) -> usize {
    let to_nearest = |setting: &Vec<f64>, added: &Vec<f64>| {
        seen.iter().chain([added]).map(|tried| squared_distance(setting, tried)).fold(f64::MAX, f64::min)
    };
    let closeness = |added: &Vec<f64>| -settings.iter().map(|setting| to_nearest(setting, added)).sum::<f64>();
    ranking(&settings.iter().map(closeness).collect::<Vec<_>>())[0]
}

impl Region<'_> {
    /// The part of it that has the `per_batch` values of `point`.
    pub(super) fn sharing(&self, point: &Point) -> Self {
        let shared = self.space.parameters().iter().enumerate().filter(|(_, parameter)| parameter.per_batch);
        shared.fold(self.clone(), |region, (k, _)| region.holding(k, point.0[k]))
    }
}

impl<'a> Round<'a> {
    /// The region in which to choose a batch of `count` points. Without an acquisition, it fills a gap.
    pub(super) fn region_of_batch(&self, acquisition: Option<&dyn Acquisition>, count: usize) -> Result<Region<'a>> {
        if count == 1 || !self.study.space.parameters().iter().any(|parameter| parameter.per_batch) {
            return Ok(self.region.clone());
        }
        let seen = self.seen_settings();
        let taken = self.taken(&self.study.target.trials, &[]);
        let pool = self.pool(&self.region, &taken, self.study.seed_of_pick(0))?;
        let unguided = self.contenders(None, &pool, count)?;
        let settings: Vec<Vec<f64>> = unguided.iter().map(|own| self.shared_part(&own.point)).collect();
        let Some(acquisition) = acquisition.filter(|_| !lacks_values(&seen, &settings)) else {
            // The first contender is the user's guess, if there is one.
            let best = if seen.is_empty() && self.hunch.is_some() { 0 } else { best_in_gap(&seen, &settings) };
            return Ok(self.region.sharing(&unguided[best].point));
        };
        let contenders = self.contenders(Some(acquisition), &pool, count)?;
        let gain = |contender: &Contender| self.gain_of_batch(acquisition, &contender.point, count);
        let gains: Vec<f64> = contenders.iter().map(gain).collect::<Result<_>>()?;
        Ok(self.region.sharing(&contenders[ranking(&gains)[0]].point))
    }

    /// The different encoded `per_batch` values of the target's trials, and of the past rows that the model uses.
    fn seen_settings(&self) -> Vec<Vec<f64>> {
        let Study { space, target, prior, options, .. } = self.study;
        let uses_past =
            |prior: &&Prior| prior.resolve_model(options).is_ok_and(|model| !model.abilities().ignores_past);
        let past = prior
            .as_deref()
            .filter(uses_past)
            .into_iter()
            .flat_map(|prior| &prior.outcomes()[space.first_measured()].tasks);
        let own = space.encode(target.trials.iter().map(|trial| &trial.point));
        let points =
            [&own].into_iter().chain(past.map(|task| &task.rows.x)).flat_map(|x| x.chunks(space.parameters().len()));
        let shared = |x: &[f64]| -> Vec<f64> {
            space.parameters().iter().zip(x).filter(|(parameter, _)| parameter.per_batch).map(|(_, &x)| x).collect()
        };
        let mut keys = HashSet::new();
        points.map(shared).filter(|setting| keys.insert(Point(setting.clone()).key())).collect()
    }

    /// The encoded `per_batch` values of `point`.
    fn shared_part(&self, point: &Point) -> Vec<f64> {
        let shared = self.study.space.parameters().iter().zip(&point.0).filter(|(parameter, _)| parameter.per_batch);
        shared.map(|(parameter, &value)| parameter.encode(value)).collect()
    }

    /// The most promising of the settings that leave the most room for the batch.
    fn contenders(&self, acquisition: Option<&dyn Acquisition>, pool: &Pool, count: usize) -> Result<Vec<Contender>> {
        let seed = self.study.seed_of_pick(0);
        let taken = self.taken(&self.study.target.trials, &[]);
        let (first, order) = match acquisition {
            Some(acquisition) => {
                let scorer = self.scorer(acquisition, pool, &[], seed)?;
                let scores =
                    self.search(&self.region, &|x| self.steered(scorer(x.clone()), x), 1).scores(&pool.points)?;
                let order = ranking(&scores);
                // Only a shared number has values that the pool lacks.
                let is_shared_number =
                    |parameter: &Parameter| parameter.per_batch && parameter.domain.choices().is_none();
                let climbs = !acquisition.stays_in_pool() && self.study.space.parameters().iter().any(is_shared_number);
                let best =
                    if climbs { self.climbed(&scorer, pool, &order, &taken)? } else { pool.points[order[0]].clone() };
                (best, order)
            }
            None => {
                // A complete pool is listed in order, and its first settings would all lie at one end.
                let order = Pool::drawn_by_weight(&vec![0.0; pool.points.len()], usize::MAX, seed);
                let tried = self.study.space.encode(self.study.target.trials.iter().map(|trial| &trial.point));
                (if self.hunch.is_some() { self.spread(&self.region, &[])? } else { pool.spread(&tried, seed) }, order)
            }
        };

        // A pool that is only a sample does not show how much room there is.
        let room = if pool.complete { 0 } else { count };
        let key = |point: &Point| Point(self.shared_part(point)).key();
        let mut by_setting = IndexMap::from([(key(&first), Contender { point: first, room })]);
        for point in order.into_iter().map(|index| &pool.points[index]) {
            let contender = by_setting.entry(key(point)).or_insert_with(|| Contender { point: point.clone(), room });
            contender.room = count.min(contender.room + 1);
        }
        let most_room = by_setting.values().map(|own| own.room).max().unwrap_or(0);
        by_setting.retain(|_, own| own.room == most_room);

        let apart = if by_setting.len() > SETTINGS { APART } else { 0.0 };
        let mut kept: Vec<Contender> = Vec::new();
        for contender in by_setting.into_values() {
            let own = self.shared_part(&contender.point);
            let is_near =
                |other: &Contender| own.iter().zip(self.shared_part(&other.point)).all(|(a, b)| (a - b).abs() < apart);
            if kept.len() < SETTINGS && !kept.iter().any(is_near) {
                kept.push(contender);
            }
        }
        Ok(kept)
    }

    /// The best point by `score` that a climb finds from the first points of the `pool` in that `order`.
    fn climbed(&self, score: &Scorer, pool: &Pool, order: &[usize], taken: &Taken) -> Result<Point> {
        let starts = order.iter().take(self.study.space.spec().acquisition.starts.max(1));
        let points = starts.map(|&position| pool.points[position].clone()).collect();
        let best = Pool { region: pool.region.clone(), points, complete: pool.complete, unsampled: Vec::new() };
        Ok(self.maximise(score, &best, true, taken)?.0)
    }

    /// The summed gains of a batch that shares the setting of `point`.
    ///
    /// Each pick is scored with the earlier ones pending, so the sum is what the batch gains as a whole. The picks only have
    /// to rank the settings, so they come from one small pool and are not climbed.
    fn gain_of_batch(&self, acquisition: &dyn Acquisition, point: &Point, count: usize) -> Result<f64> {
        let (region, trials) = (self.region.sharing(point), &self.study.target.trials);
        let (taken, seed) = (self.taken(trials, &[]), self.study.seed_of_pick(0));
        let mut pool = match self.candidates {
            Some(candidates) => Pool::of_candidates(region, candidates, seed),
            None => Pool::of_size(region, &taken, &self.favourites, JUDGING_POOL, seed),
        };
        let mut picks = Vec::new();
        let mut gains = Vec::new();
        while picks.len() < count.min(JUDGED_PICKS) {
            let taken = self.taken(trials, &picks);
            if pool.remove(&taken, "setting").is_err() {
                break;
            }
            let score = self.scorer(acquisition, &pool, &picks, self.study.seed_of_pick(picks.len()))?;
            let (pick, gain) = self.maximise(&score, &pool, false, &taken)?;
            // A shared parameter that was inactive so far gets its value from the first pick that has one.
            let region = pool.region.sharing(&pick);
            pool.points.retain(|point| region.agrees_with(point));
            gains.push(gain);
            picks.push(pick);
        }
        Ok(gains.into_iter().reduce(|total, gain| acquisition.score().sum(total, gain)).unwrap_or(f64::NEG_INFINITY))
    }
}
