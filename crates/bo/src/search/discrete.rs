//! Searching the discrete axes, one move at a time.

use super::Search;
use crate::statistics::ranking;
use crate::{Point, Result};

/// The most moves of one search.
const MOVES: usize = 12;
/// More choices than this are all tried once, and moves then keep to a shortlist of the best.
const MANY_CHOICES: usize = 128;
const SHORTLIST: usize = 16;

impl Search<'_> {
    /// Per parameter, if it has many choices: those that score best at the first of the `starts` where it is active.
    pub(super) fn shortlists(&self, starts: &[Point]) -> Result<Vec<Option<Vec<f64>>>> {
        let shortlist = |(k, domain): (usize, &crate::Domain)| {
            let count = domain.choices().map_or(0, <[String]>::len);
            let start = starts.iter().find(|start| start.get(k).is_some());
            let Some(start) = start.filter(|_| count > MANY_CHOICES && !self.region.holds(k)) else { return Ok(None) };
            let points: Vec<Point> =
                (0..count).filter_map(|choice| self.region.with(start, k, choice as f64)).collect();
            let best = ranking(&self.scores(&points)?).into_iter().take(SHORTLIST);
            Ok(Some(best.filter_map(|position| points[position].get(k)).collect()))
        };
        self.region.space.domains().enumerate().map(shortlist).collect()
    }

    /// Moves each point to its best neighbour until none is better. Returns whether any moved.
    pub(super) fn step(
        &self,
        points: &mut [Point],
        scores: &mut [f64],
        shortlists: &[Option<Vec<f64>>],
        allowed: &dyn Fn(&Point) -> bool,
    ) -> Result<bool> {
        let mut moving: Vec<usize> = (0..points.len()).collect();
        for turn in 0..MOVES {
            let around = |&index: &usize| {
                self.region.neighbours(&points[index], shortlists).into_iter().map(move |point| (index, point))
            };
            let (owners, neighbours): (Vec<usize>, Vec<Point>) =
                moving.iter().flat_map(around).filter(|(_, point)| allowed(point)).unzip();
            moving.clear();
            for ((owner, score), neighbour) in owners.into_iter().zip(self.scores(&neighbours)?).zip(neighbours) {
                if score > scores[owner] + 1e-9 {
                    (points[owner], scores[owner]) = (neighbour, score);
                    moving.push(owner);
                }
            }
            moving.dedup();
            if moving.is_empty() {
                return Ok(turn > 0);
            }
        }
        Ok(true)
    }
}
