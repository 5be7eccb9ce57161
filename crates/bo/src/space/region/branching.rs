//! Finding a point that meets every rule, by branch and prune.
//!
//! Interval arithmetic discards the boxes in which a rule cannot hold. The discrete questions are settled first, depth
//! first: which ingredients are zero, then the choices and steps. Newton's method then moves the real parameters onto the
//! rules' tangents. Where that fails, their ranges are halved, breadth first.

use std::collections::VecDeque;

use super::Region;
use super::projection::{Effort, Polytope, snapped};
use crate::Point;
use crate::space::rules::{Cell, Presence};
use crate::space::{Linear, RuleConstraint};

/// The boxes that a quick and a thorough search may look at, and how many of them one run of Newton's method counts as.
const BOXES: [usize; 2] = [3_000, 300_000];
const NEWTON_COST: usize = 500;
/// Enough steps to reach a ball a millionth of the range across, where each halves the distance.
const NEWTON_STEPS: usize = 32;
/// An ingredient that has to be in is at least this share of its range.
const LEAST_AMOUNT: f64 = 1e-3;
/// A real's range is not halved below this share, which is about what its printed digits resolve.
const NARROWEST: f64 = 1e-6;

type Limits = Vec<[f64; 2]>;

/// Why no point was found.
#[derive(Clone, Copy, PartialEq)]
pub enum Miss {
    /// Every box was ruled out.
    Empty,
    GaveUp,
}

impl Region<'_> {
    /// A feasible point within `limits` near `target`. The parameters with the most `urgency` are settled first.
    pub(super) fn branch(
        &self,
        target: &[f64],
        limits: Limits,
        urgency: &[f64],
        thorough: bool,
    ) -> Result<Point, Miss> {
        let space = self.space;
        if space.rules.is_empty() {
            let effort = if thorough { Effort::THOROUGH } else { Effort::QUICK };
            return self
                .polytope()
                .nearest(target, limits, effort)
                .map(|values| space.activate(values))
                .ok_or(Miss::Empty);
        }

        let mut open = VecDeque::from([limits]);
        let mut spent = 0;
        while let Some(limits) = open.pop_back() {
            spent += 1;
            if spent > BOXES[usize::from(thorough)] {
                return Err(Miss::GaveUp);
            }
            let cells = space.cells(&limits);
            let Some(undecided) = self.undecided(&cells, &limits) else { continue };

            let by_zero = || self.split_at_zero(&undecided, &cells, target, urgency);
            if let Some((k, sides)) = by_zero().or_else(|| self.halve(&undecided, &cells, urgency, true)) {
                open.extend(farthest_first(&limits, k, sides, target[k]));
                continue;
            }
            if let Some(point) = self.newton(target, &limits) {
                return Ok(point);
            }
            spent += NEWTON_COST;
            if let Some((k, sides)) = self.halve(&undecided, &cells, urgency, false) {
                farthest_first(&limits, k, sides, target[k]).rev().for_each(|half| open.push_front(half));
            }
        }
        Err(Miss::Empty)
    }

    /// The rules that may fail in a box, or `None` if a constraint fails throughout it.
    pub(super) fn undecided(&self, cells: &[Cell], limits: &[[f64; 2]]) -> Option<Vec<&RuleConstraint>> {
        let mut undecided = Vec::new();
        for constraint in &self.space.rules {
            let verdict = constraint.rule.verdict(cells);
            if !verdict.may_hold() {
                return None;
            }
            undecided.extend((!verdict.holds()).then_some(constraint));
        }
        self.space.linear.iter().all(|constraint| constraint.reachable(limits)).then_some(undecided)
    }

    /// The most urgent parameter that `nonzero` counts and that may or may not be zero, with the parts of its range.
    fn split_at_zero(
        &self,
        undecided: &[&RuleConstraint],
        cells: &[Cell],
        target: &[f64],
        urgency: &[f64],
    ) -> Option<(usize, Limits)> {
        let is_open = |&k: &usize| {
            let Cell { range: [low, high], presence } = cells[k];
            presence != Presence::Nowhere && low < high && low <= 0.0 && 0.0 <= high
        };
        let counted = undecided.iter().flat_map(|own| &own.reads.counted).copied();
        let k = counted.filter(is_open).max_by(|&a, &b| urgency[a].total_cmp(&urgency[b]))?;

        let (domain, [low, high]) = (&self.space.parameters[k].domain, cells[k].range);
        let [below, above] = if domain.count().is_some() {
            let nearest = domain.nearest_level(0.0);
            let around = [nearest.saturating_sub(1), nearest, nearest + 1].map(|level| domain.level_within(level));
            let below = around.into_iter().rfind(|&value| value < 0.0).unwrap_or(f64::NEG_INFINITY);
            [below, around.into_iter().find(|&value| value > 0.0).unwrap_or(f64::INFINITY)]
        } else {
            let least =
                (LEAST_AMOUNT * domain.slope(0.0)).min(if target[k] == 0.0 { high - low } else { target[k].abs() });
            [-least, least]
        };
        let zero = domain.contains(0.0).then_some([0.0; 2]);
        Some((k, [[low, below], [above, high]].into_iter().chain(zero).filter(|side| side[0] <= side[1]).collect()))
    }

    /// The widest of the `discrete`, or else of the real, parameters that the `undecided` rules read, with its halves.
    pub(super) fn halve(
        &self,
        undecided: &[&RuleConstraint],
        cells: &[Cell],
        urgency: &[f64],
        discrete: bool,
    ) -> Option<(usize, Limits)> {
        let domain = |k: usize| &self.space.parameters[k].domain;
        let width = |k: usize| {
            let [low, high] = cells[k].range;
            // In a product, the step from 10 to 11 counts as much as that from 1,000 to 1,100.
            if discrete {
                (high - low) / (low.abs().max(high.abs()) + f64::MIN_POSITIVE)
            } else {
                domain(k).encode(high) - domain(k).encode(low)
            }
        };
        let is_open = |&k: &usize| {
            let is_wide = width(k) > if discrete { 0.0 } else { NARROWEST };
            cells[k].presence != Presence::Nowhere && domain(k).count().is_some() == discrete && is_wide
        };
        let read = undecided.iter().flat_map(|own| &own.reads.valued).copied().filter(is_open);
        let k = read.max_by(|&a, &b| width(a).total_cmp(&width(b)).then(urgency[a].total_cmp(&urgency[b])))?;
        Some((k, domain(k).halves(cells[k].range).into()))
    }

    /// Projects `target` onto the linear constraints and the rules' tangents, again and again until the rules hold.
    fn newton(&self, target: &[f64], limits: &[[f64; 2]]) -> Option<Point> {
        let space = self.space;
        let freedom: Vec<f64> = limits
            .iter()
            .zip(space.ranges())
            .map(|([low, high], range)| if low < high { range } else { 0.0 })
            .collect();
        let mut values = snapped(space, target, limits);
        for _ in 0..NEWTON_STEPS {
            let point = space.activate(values.clone());
            let branches = space.rules.iter().map(|own| own.rule.branch(&point.0, &freedom));
            let tangents = branches.flat_map(|own| own.comparisons).filter_map(|own| own.tangent(&point.0));
            let constraints: Vec<Linear> = space.linear.iter().cloned().chain(tangents).collect();

            let next = Polytope { space, constraints: &constraints }.nearest(&values, limits.into(), Effort::QUICK)?;
            let point = space.activate(next.clone());
            if space.meets_rules(&point) {
                return Some(point);
            }
            if std::mem::replace(&mut values, next) == values {
                break;
            }
        }
        None
    }
}

/// `limits` with each of the `sides` as parameter `k`'s, ending with the side nearest to `target`.
fn farthest_first(
    limits: &[[f64; 2]],
    k: usize,
    mut sides: Limits,
    target: f64,
) -> impl DoubleEndedIterator<Item = Limits> {
    let distance = |side: &[f64; 2]| (target - target.clamp(side[0], side[1])).abs();
    sides.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
    sides.into_iter().map(move |side| [&limits[..k], &[side], &limits[k + 1..]].concat())
}
