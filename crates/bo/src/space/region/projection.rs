//! The nearest point that meets linear constraints, lies on the parameters' steps, and prints in few digits.

use crate::space::domain::round_at;
use crate::space::polytope::{Linear, project};
use crate::{Domain, Space};

/// How hard to look.
#[derive(Clone, Copy)]
pub struct Effort {
    /// Sweeps of one projection.
    pub sweeps: usize,
    /// Nodes of branch and bound.
    pub nodes: usize,
}

impl Effort {
    pub const QUICK: Self = Self { sweeps: 200, nodes: 200 };
    pub const THOROUGH: Self = Self { sweeps: 3000, nodes: 5000 };
}

/// Linear constraints on a space's parameters. Every parameter has a value here, active or not.
pub struct Polytope<'a> {
    pub space: &'a Space,
    pub constraints: &'a [Linear],
}

/// `values` as they will print. One that its `limits` pin keeps all its digits.
pub fn snapped(space: &Space, values: &[f64], limits: &[[f64; 2]]) -> Vec<f64> {
    let snap = |((domain, &value), &[low, high]): ((&Domain, &f64), &[f64; 2])| {
        if low == high { low } else { domain.snap(value.clamp(low, high)) }
    };
    space.domains().zip(values).zip(limits).map(snap).collect()
}

impl Polytope<'_> {
    pub fn constrains(&self, parameter: usize) -> bool {
        self.constraints.iter().any(|constraint| constraint.coefficients[parameter] != 0.0)
    }

    fn holds(&self, values: &[f64]) -> bool {
        self.constraints.iter().all(|constraint| constraint.holds(values))
    }

    /// An inequality that a real parameter could meet exactly must hold with no tolerance, however it is summed.
    pub fn holds_in_print(&self, values: &[f64]) -> bool {
        self.constraints.iter().all(|constraint| self.with_margin(constraint, values, 1e-9).holds(values))
    }

    /// `constraint` tightened by the given fraction of its real parameters' scales at `values`.
    fn with_margin(&self, constraint: &Linear, values: &[f64], fraction: f64) -> Linear {
        let terms = self.space.domains().zip(values).zip(&constraint.coefficients);
        let reals = terms.filter(|&((domain, _), &a)| a != 0.0 && domain.count().is_none());
        let scale: f64 = reals.map(|((domain, &value), a)| (a * domain.slope(value)).abs()).sum();
        let margin = if constraint.is_equality() { 0.0 } else { fraction * scale };
        Linear { bounds: [constraint.bounds[0] + margin, constraint.bounds[1] - margin], ..constraint.clone() }
    }

    /// A point within `limits` near `target`, by branch and bound on the stepped parameters, nearer side first.
    pub fn nearest(&self, target: &[f64], limits: Vec<[f64; 2]>, effort: Effort) -> Option<Vec<f64>> {
        let ranges = self.space.ranges();
        let mut open = vec![limits];
        for _ in 0..effort.nodes {
            let limits = open.pop()?;
            let Some(values) = project(self.constraints, target, &limits, &ranges, effort.sweeps) else { continue };
            let is_between = |&(k, domain): &(usize, &Domain)| self.constrains(k) && !domain.contains(values[k]);
            let Some((k, domain)) = self.space.domains().enumerate().find(is_between) else {
                match self.round_reals(&values, limits, effort.sweeps) {
                    Some(point) => return Some(point),
                    None => continue,
                }
            };
            let [below, above] = domain.either_side(values[k]);
            let mut sides = [[limits[k][0], below], [above, limits[k][1]]];
            if domain.snap(values[k]) < values[k] {
                sides.reverse();
            }
            open.extend(sides.map(|side| [&limits[..k], &[side], &limits[k + 1..]].concat()));
        }
        None
    }

    /// Cuts feasible `values` to few digits. Inequalities get room for that first; equalities are then restored by
    /// as few parameters as it takes, which keep more digits.
    fn round_reals(&self, values: &[f64], mut limits: Vec<[f64; 2]>, sweeps: usize) -> Option<Vec<f64>> {
        let ranges = self.space.ranges();
        let is_free = |&k: &usize| self.space.parameters()[k].domain.count().is_none() && self.constrains(k);
        let (mut reals, others): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(is_free);
        let as_printed = snapped(self.space, values, &limits);
        others.iter().for_each(|&k| limits[k] = [as_printed[k]; 2]);

        let roomy: Vec<Linear> = self.constraints.iter().map(|own| self.with_margin(own, values, 2e-6)).collect();
        let inside = project(&roomy, values, &limits, &ranges, sweeps).unwrap_or_else(|| values.to_vec());
        let rounded = snapped(self.space, &inside, &limits);
        if self.holds(&rounded) {
            return Some(rounded);
        }

        reals.sort_by_key(|&k| limits[k].contains(&rounded[k]));
        let mut narrow: Vec<[f64; 2]> = rounded.iter().map(|&value| [value; 2]).collect();
        reals.into_iter().find_map(|freed| {
            narrow[freed] = limits[freed];
            let exact = project(self.constraints, &rounded, &narrow, &ranges, sweeps)?;
            let tidy = |k: usize| round_at(exact[k], ranges[k], 13).clamp(narrow[k][0], narrow[k][1]);
            [(0..exact.len()).map(tidy).collect(), exact].into_iter().find(|point: &Vec<f64>| self.holds(point))
        })
    }
}
