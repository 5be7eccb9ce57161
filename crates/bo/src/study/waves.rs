//! A large batch, chosen in waves.
//!
//! A wave starts with a search of the whole space, which leaves a shortlist. The beliefs are tabulated there, and the
//! wave's other picks come from it. Each still takes all earlier picks into account.

use super::pool::{Pool, around};
use super::round::{Round, pending};
use super::tabulated::tabulated;
use crate::acquisitions::Acquisition;
use crate::models::WarpedProcess;
use crate::search::Found;
use crate::space::Region;
use crate::{Point, Result};

/// So many picks each get a search of their own. A later wave is as long as the batch before it, within a limit.
const SEARCHED_PICKS: usize = 4;
const LONGEST_WAVE: usize = 32;
/// A shortlist has this many of the pool's best points and two more per pick, and this many around the search's peaks.
const FROM_POOL: usize = 32;
const AROUND_PEAKS: usize = 96;
/// The most covariances that are tabulated of one ensemble: 1,024 points for 16 members.
const TABULATED_ENTRIES: usize = 1 << 24;

/// The picks of a wave after its first.
pub(super) struct Wave<'a> {
    round: Round<'a>,
    shortlist: Pool<'a>,
    /// The size of the batch at which it is over.
    end: usize,
}

impl<'a> Round<'a> {
    /// The next point of a batch of `count`, after its `picks`: from the `wave` under way, or from a search that starts one.
    pub(super) fn next_of_batch(
        &self,
        acquisition: &dyn Acquisition,
        region: &Region<'a>,
        picks: &[Point],
        count: usize,
        wave: &mut Option<Wave<'a>>,
    ) -> Result<Point> {
        let seed = self.study.seed_of_pick(picks.len());
        let taken = self.taken(&self.study.target.trials, picks);
        if let Some(Wave { round, shortlist, end }) = wave
            && picks.len() < *end
            && shortlist.remove(&taken, "setting").is_ok()
        {
            let score = round.scorer(acquisition, shortlist, picks, seed)?;
            return Ok(round.maximise(&score, shortlist, false, &taken)?.0);
        }

        let pool = self.pool(region, &taken, seed)?;
        let score = self.scorer(acquisition, &pool, picks, seed)?;
        let pool = if acquisition.stays_in_pool() { pool } else { self.screened(pool, &score, &taken)? };
        let found = self.explore(&score, &pool, !acquisition.stays_in_pool(), &taken)?;
        let end = count.min(picks.len() + picks.len().min(LONGEST_WAVE));
        // An acquisition that draws over the pool needs all of it.
        let has_wave = picks.len() >= SEARCHED_PICKS && end > picks.len() + 1 && !acquisition.stays_in_pool();
        *wave = has_wave.then(|| self.wave(pool, &found, picks, end, seed)).transpose()?;
        Ok(found.point)
    }

    fn wave(&self, pool: Pool<'a>, found: &Found, picks: &[Point], end: usize, seed: u64) -> Result<Wave<'a>> {
        let best = found.ranking.iter().take(FROM_POOL + 2 * (end - picks.len()));
        let mut points: Vec<Point> = best.map(|&index| pool.points[index].clone()).collect();
        points.extend(found.peaks.iter().cloned());
        points.extend(around(&pool.region, &found.peaks, AROUND_PEAKS, seed));

        let (space, compute) = (&self.study.space, &self.study.options.compute);
        let under_way = pending(&self.study.target.trials).chain(picks).chain([&found.point]);
        let encoded = [&space.encode(under_way.chain(&points))[..], &self.observed].concat();
        let mut round = self.clone();
        let members = self.processes.iter().map(|processes| processes.likeliest().count()).max().unwrap_or(1);
        if members * (encoded.len() / space.parameters().len()).pow(2) <= TABULATED_ENTRIES {
            let x = compute.rows(&encoded, space.parameters().len());
            let tabulate = |process: &WarpedProcess| -> Result<_> {
                Ok(WarpedProcess { posterior: tabulated(&process.posterior, x.clone())?, ..process.clone() })
            };
            round.processes = self.processes.iter().map(|mixture| mixture.try_map(tabulate)).collect::<Result<_>>()?;
        }
        Ok(Wave { round, shortlist: Pool { points, unsampled: Vec::new(), ..pool }, end })
    }
}
