//! Confirmation runs: repeating a tried setting, where replicates are allowed and that is worth most.
//!
//! An improvement is measured against the true values at the tried settings, so it sees no use in a repeat. But the answer
//! is one of those settings, and under noise it may be the wrong one. So the acquisition's pick and the repeats are compared
//! by how much each is expected to raise the posterior mean of the answer.

use super::pool::Pool;
use super::round::{Round, pending};
use crate::acquisitions::{Score, gain_in_answer};
use crate::space::Region;
use crate::statistics::ranking;
use crate::{Point, Result};

impl<'a> Round<'a> {
    /// `pick`, or in its place a tried setting of the `region` whose repeat is worth more, after this batch's `picks`.
    pub(super) fn pick_or_confirmation(&self, pick: Point, region: &Region<'a>, picks: &[Point]) -> Result<Point> {
        let study = self.study;
        let (space, trials) = (&study.space, &study.target.trials);
        if !study.options.replicates
            || space.objectives().len() > 1
            || space.has_score()
            || self.target.fidelity().is_some()
        {
            return Ok(pick);
        }
        let taken = self.taken(trials, picks);
        let is_allowed = |point: &Point| match self.candidates {
            Some(candidates) => candidates.iter().any(|candidate| candidate.key() == point.key()),
            None => space.contains(point),
        };
        let mut repeats = study.as_given(trials.iter().filter(|trial| trial.has_succeeded()).map(|trial| &trial.point));
        repeats.retain(|point| taken.allows(point) && is_allowed(point));
        if repeats.is_empty() {
            return Ok(pick);
        }
        let mut contenders = vec![pick];
        contenders.extend(Pool::of_candidates(region.clone(), &repeats, 0).points);

        let under_way = space.encode(pending(trials).chain(picks));
        let encoded = space.encode(&contenders);
        let context = self.acquisition_context(&under_way, &encoded, study.seed_of_pick(picks.len()))?;
        let gain = self.averaged(context, Score::Logarithm, gain_in_answer)?;
        let gains = self.search(region, &gain, 1).scores(&contenders)?;
        let best = ranking(&gains)[0];
        if best > 0 {
            study.options.monitor.note("a tried setting is suggested again, since confirming it is worth the most");
        }
        Ok(contenders.swap_remove(best))
    }
}
