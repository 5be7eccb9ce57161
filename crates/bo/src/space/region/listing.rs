//! Listing feasible points: all of a small space's, and those one move from a given point.

use super::Region;
use crate::space::rules::Presence;
use crate::{Domain, Point};

/// A stepped parameter with at most this many levels is moved to each of them.
const FEW_LEVELS: u64 = 8;
/// An ingredient that a move brings in starts at this share of its range.
const FIRST_AMOUNT: f64 = 0.25;

impl Region<'_> {
    /// Every feasible point, if there are at most `most` and listing them is quick.
    pub fn enumerate(&self, most: usize) -> Option<Vec<Point>> {
        let space = self.space;
        let count = |(domain, held): (&Domain, &Option<f64>)| held.map(|_| 1).or(domain.count()).map(|own| own as f64);
        let combinations: f64 = space.domains().zip(&self.held).map(count).product::<Option<f64>>()?;
        let is_plain = space.linear.is_empty() && space.rules.is_empty() && !space.has_conditions();
        if is_plain && combinations > most as f64 {
            return None;
        }

        let no_urgency = vec![0.0; self.held.len()];
        let mut points = Vec::new();
        let mut open = vec![self.limits()];
        for _ in 0..16 * most + 1024 {
            let Some(limits) = open.pop() else { return Some(points) };
            let cells = space.cells(&limits);
            let Some(undecided) = self.undecided(&cells, &limits) else { continue };
            // Narrowing a rule's parameters in turn rules boxes out long before any one of them is fixed.
            let widest = self.halve(&undecided, &cells, &no_urgency, true).map(|(k, _)| k);
            let widest = widest.filter(|&k| cells[k].presence == Presence::Everywhere);
            // A parameter comes after those that its condition reads, so it is known by then whether it is active.
            let is_open = |&k: &usize| limits[k][0] < limits[k][1] && cells[k].presence != Presence::Nowhere;
            let Some(k) = widest.or_else(|| space.conditions.order().find(is_open)) else {
                points.push(space.activate(limits.iter().map(|limit| limit[0]).collect()));
                if points.len() > most {
                    return None;
                }
                continue;
            };
            let halves = space.parameters[k].domain.halves(limits[k]).into_iter().rev();
            open.extend(halves.map(|half| [&limits[..k], &[half], &limits[k + 1..]].concat()));
        }
        None
    }

    /// The feasible points one move from `point`: another choice, a few steps along a stepped parameter, or an
    /// ingredient in or out where their number is limited. A parameter with one of the `shortlists` moves only to those values.
    pub fn neighbours(&self, point: &Point, shortlists: &[Option<Vec<f64>>]) -> Vec<Point> {
        let mut found = Vec::new();
        for (k, &value) in point.0.iter().enumerate().filter(|&(k, value)| !value.is_nan() && !self.holds(k)) {
            let moves = shortlists[k].clone().unwrap_or_else(|| self.moves(k, value));
            found.extend(
                moves.into_iter().filter(|&moved| moved != value).filter_map(|moved| self.with(point, k, moved)),
            );
        }
        found
    }

    /// The feasible point nearest to `point` at which parameter `k` has that `value`.
    pub fn with(&self, point: &Point, k: usize, value: f64) -> Option<Point> {
        self.holding(k, value).repair(&[&point.0[..k], &[value], &point.0[k + 1..]].concat())
    }

    /// The values to which parameter `k` can move from `value`.
    fn moves(&self, k: usize, value: f64) -> Vec<f64> {
        let domain = &self.space.parameters[k].domain;
        let mut moves = Vec::new();
        if let Some(count) = domain.count() {
            let here = domain.nearest_level(value);
            let levels: Vec<u64> = if domain.choices().is_some() || count <= FEW_LEVELS {
                (0..count).collect()
            } else {
                [1, 2, 4].into_iter().flat_map(|steps| [here.wrapping_sub(steps), here + steps]).collect()
            };
            moves.extend(
                levels.into_iter().filter(|&level| level != here && level < count).map(|own| domain.level(own)),
            );
        }
        if self.space.is_counted(k) && domain.contains(0.0) {
            let toggled = if value == 0.0 { domain.quantile(FIRST_AMOUNT) } else { 0.0 };
            moves.extend((toggled != value && !moves.contains(&toggled)).then_some(toggled));
        }
        moves
    }
}
