//! Choosing the values that all trials of a batch share (`per_batch`).
//!
//! The best single trial may have a setting at which little else is worth trying. So a few settings are compared, each by
//! the gain of a batch that is filled greedily at it.

use indexmap::IndexMap;

use super::round::Round;
use crate::acquisitions::Acquisition;
use crate::space::Region;
use crate::statistics::ranking;
use crate::{Error, Point, Result};

/// The most settings that are compared, and the most picks of the batch by which each is judged.
const SETTINGS: usize = 8;
const JUDGED_PICKS: usize = 8;
/// Compared settings differ by at least this fraction of some parameter's range, if there are too many to take them all.
const APART: f64 = 0.08;

/// A shared setting, as the best point that has it.
struct Contender {
    point: Point,
    /// How many trials of the batch can have it.
    room: usize,
}

impl Region<'_> {
    /// The part of it that has the `per_batch` values of `point`.
    pub(super) fn sharing(&self, point: &Point) -> Self {
        let shared = self.space.parameters().iter().enumerate().filter(|(_, parameter)| parameter.per_batch);
        shared.fold(self.clone(), |region, (k, _)| region.holding(k, point.0[k]))
    }
}

impl<'a> Round<'a> {
    /// The region in which to choose a batch of `count` points. Without an acquisition, only its room counts.
    pub(super) fn region_of_batch(&self, acquisition: Option<&dyn Acquisition>, count: usize) -> Result<Region<'a>> {
        if count == 1 || !self.study.space.parameters().iter().any(|parameter| parameter.per_batch) {
            return Ok(self.region.clone());
        }
        let contenders = self.contenders(acquisition, count)?;
        let mut gains = Vec::new();
        for Contender { point, .. } in &contenders {
            gains.push(acquisition.map_or(Ok(0.0), |own| self.gain_of_batch(own, point, count))?);
        }
        Ok(self.region.sharing(&contenders[ranking(&gains)[0]].point))
    }

    /// The encoded `per_batch` values of `point`.
    fn shared_part(&self, point: &Point) -> Vec<f64> {
        let shared = self.study.space.parameters().iter().zip(&point.0).filter(|(parameter, _)| parameter.per_batch);
        shared.map(|(parameter, &value)| parameter.encode(value)).collect()
    }

    /// The most promising of the settings that leave the most room for the batch.
    fn contenders(&self, acquisition: Option<&dyn Acquisition>, count: usize) -> Result<Vec<Contender>> {
        let seed = self.study.seed_of_pick(0);
        let taken = self.taken(&self.study.target.trials, &[]);
        let pool = self.pool(&self.region, &taken, seed)?;
        let (first, order) = match acquisition {
            Some(acquisition) => {
                let scorer = self.scorer(acquisition, &pool, &[], seed)?;
                let scores =
                    self.search(&self.region, &|x| self.steered(scorer(x.clone()), x), 1).scores(&pool.points)?;
                (self.maximise(&scorer, &pool, !acquisition.stays_in_pool(), &taken)?.0, ranking(&scores))
            }
            None => (self.spread(&self.region, &[])?, (0..pool.points.len()).collect()),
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

    /// The summed gains of a batch that shares the setting of `point`.
    ///
    /// Each pick is scored with the earlier ones pending, so the sum is what the batch gains as a whole. Only the first
    /// is climbed, since the others only have to rank the settings.
    fn gain_of_batch(&self, acquisition: &dyn Acquisition, point: &Point, count: usize) -> Result<f64> {
        let mut region = self.region.sharing(point);
        let mut picks = Vec::new();
        let mut gains = Vec::new();
        while picks.len() < count.min(JUDGED_PICKS) {
            let (pick, gain) = match self.pick(acquisition, &region, &picks, picks.is_empty()) {
                Err(Error::Exhausted(_)) => break,
                pick => pick?,
            };
            gains.push(gain);
            region = region.sharing(&pick);
            picks.push(pick);
        }
        Ok(gains.into_iter().reduce(|total, gain| acquisition.score().sum(total, gain)).unwrap_or(f64::NEG_INFINITY))
    }
}
