//! The feasible points of a space: drawing them, listing them, and finding one near any other point.

use gp_tensor::draws::sobol;

use super::domain::round_at;
use super::polytope::{Linear, project};
use super::{Domain, Parameter, Point, Space};
use crate::{Error, Result};

/// How hard to look for a feasible point: projection sweeps, and nodes of branch and bound.
#[derive(Clone, Copy)]
struct Effort(usize, usize);
const QUICK: Effort = Effort(200, 200);
const THOROUGH: Effort = Effort(3000, 5000);

impl Space {
    /// Whether `point` is on the parameters' values and satisfies the linear constraints.
    pub fn contains(&self, point: &Point) -> bool {
        self.domains().zip(&point.0).all(|(domain, &value)| domain.contains(value)) && self.satisfies(point)
    }

    /// Whether `point` satisfies the linear constraints.
    pub fn satisfies(&self, point: &Point) -> bool {
        self.linear.iter().all(|constraint| constraint.holds(&point.0))
    }

    fn limits(&self) -> Vec<[f64; 2]> {
        self.domains().map(Domain::bounds).collect()
    }

    pub(crate) fn ranges(&self) -> Vec<f64> {
        self.limits().iter().map(|[low, high]| high - low).collect()
    }

    fn is_constrained(&self, index: usize) -> bool {
        self.linear.iter().any(|constraint| constraint.coefficients[index] != 0.0)
    }

    fn quantiles(&self, fractions: &[f64]) -> Point {
        Point(self.domains().zip(fractions).map(|(domain, &fraction)| domain.quantile(fraction)).collect())
    }

    /// The mean of the projections of a few scattered points, or an error if nothing is feasible.
    pub(super) fn find_centre(&self) -> Result<Vec<f64>> {
        if self.linear.is_empty() {
            return Ok(Vec::new());
        }
        let (limits, ranges, width) = (self.limits(), self.ranges(), self.parameters.len());
        let middle: Vec<f64> = limits.iter().map(|[low, high]| low.midpoint(*high)).collect();
        let Some(found) = self.nearest_feasible(&middle, limits.clone(), THOROUGH) else {
            let alone = self.linear.iter().find(|constraint| !constraint.reachable(&limits));
            let blamed = alone.map_or(&self.linear[..], std::slice::from_ref);
            let mut texts: Vec<String> = blamed.iter().map(|constraint| format!("\"{}\"", constraint.text)).collect();
            texts.dedup();
            return Err(Error::Infeasible(texts));
        };
        let scattered = sobol(32, width, 0);
        let projections =
            scattered.chunks(width).map(|u| project(&self.linear, &self.quantiles(u).0, &limits, &ranges, QUICK.0));
        let points: Vec<Vec<f64>> = projections.flatten().chain([found.0]).collect();
        Ok((0..width).map(|k| points.iter().map(|point| point[k]).sum::<f64>() / points.len() as f64).collect())
    }

    /// A feasible point near `values`, as it will print, with the parameter `held` kept as it is.
    pub(crate) fn repair(&self, values: &[f64], held: Option<usize>) -> Option<Point> {
        let snapped = Point(self.domains().zip(values).map(|(domain, &value)| domain.snap(value)).collect());
        if self.satisfies_in_print(&snapped) {
            return Some(snapped);
        }
        let mut limits = self.limits();
        if let Some(held) = held {
            limits[held] = [snapped.0[held]; 2];
        }
        self.nearest_feasible(values, limits, QUICK)
    }

    /// An inequality that a real parameter could meet exactly must hold with no tolerance, however it is summed.
    fn satisfies_in_print(&self, point: &Point) -> bool {
        self.linear.iter().all(|constraint| self.with_margin(constraint, &point.0, 1e-9).holds(&point.0))
    }

    /// `constraint` tightened by the given fraction of its real parameters' scales at `values`.
    fn with_margin(&self, constraint: &Linear, values: &[f64], fraction: f64) -> Linear {
        let reals =
            self.domains().zip(values).zip(&constraint.coefficients).filter(|((own, _), _)| own.count().is_none());
        let scale: f64 = reals.map(|((domain, &value), a)| (a * domain.slope(value)).abs()).sum();
        let margin = if constraint.is_equality() { 0.0 } else { fraction * scale };
        Linear { bounds: [constraint.bounds[0] + margin, constraint.bounds[1] - margin], ..constraint.clone() }
    }

    /// Branch and bound on the stepped parameters, nearer side first.
    fn nearest_feasible(&self, target: &[f64], limits: Vec<[f64; 2]>, Effort(sweeps, nodes): Effort) -> Option<Point> {
        let (ranges, mut open) = (self.ranges(), vec![limits]);
        for _ in 0..nodes {
            let limits = open.pop()?;
            let Some(values) = project(&self.linear, target, &limits, &ranges, sweeps) else { continue };
            let between = |&(k, domain): &(usize, &Domain)| self.is_constrained(k) && !domain.contains(values[k]);
            let Some((k, domain)) = self.domains().enumerate().find(between) else {
                match self.round_reals(&values, limits, sweeps) {
                    Some(point) => return Some(point),
                    None => continue,
                }
            };
            let nearest = domain.nearest_level(values[k]);
            let rounds_up = domain.level(nearest) > values[k];
            let below = nearest - u64::from(rounds_up);
            let mut sides = [[limits[k][0], domain.level(below)], [domain.level(below + 1), limits[k][1]]];
            if !rounds_up {
                sides.reverse();
            }
            open.extend(sides.map(|side| [&limits[..k], &[side], &limits[k + 1..]].concat()));
        }
        None
    }

    /// Cuts feasible `values` to few digits. Inequalities get room for that first; equalities are then restored by
    /// as few parameters as it takes, which keep more digits.
    fn round_reals(&self, values: &[f64], mut limits: Vec<[f64; 2]>, sweeps: usize) -> Option<Point> {
        let (ranges, domains): (_, Vec<&Domain>) = (self.ranges(), self.domains().collect());
        let (mut reals, others): (Vec<usize>, Vec<usize>) =
            (0..values.len()).partition(|&k| domains[k].count().is_none() && self.is_constrained(k));
        others.iter().for_each(|&k| limits[k] = [domains[k].snap(values[k]); 2]);
        let roomy: Vec<Linear> = self.linear.iter().map(|own| self.with_margin(own, values, 2e-6)).collect();
        let inside = project(&roomy, values, &limits, &ranges, sweeps).unwrap_or_else(|| values.to_vec());
        let rounded = Point(domains.iter().zip(&inside).map(|(domain, &value)| domain.snap(value)).collect());
        if self.satisfies(&rounded) {
            return Some(rounded);
        }
        reals.sort_by_key(|&k| limits[k].contains(&rounded.0[k]));
        let mut narrow: Vec<[f64; 2]> = rounded.0.iter().map(|&value| [value; 2]).collect();
        reals.into_iter().find_map(|freed| {
            narrow[freed] = limits[freed];
            let exact = project(&self.linear, &rounded.0, &narrow, &ranges, sweeps)?;
            let tidy = exact
                .iter()
                .zip(&narrow)
                .zip(&ranges)
                .map(|((&value, l), &range)| round_at(value, range, 13).clamp(l[0], l[1]));
            [Point(tidy.collect()), Point(exact)].into_iter().find(|point| self.satisfies(point))
        })
    }

    /// Up to `count` quasi-random feasible points, which may repeat in a small space.
    pub fn sample(&self, count: usize, seed: u64) -> Vec<Point> {
        let (width, limits, ranges) = (self.parameters.len(), self.limits(), self.ranges());
        let equalities: Vec<Linear> = self.linear.iter().filter(|own| own.is_equality()).cloned().collect();
        let free = (0..width).filter(|&k| self.is_constrained(k)).count().saturating_sub(equalities.len()).max(1);
        let draw = |fractions: &[f64]| {
            let point = self.quantiles(fractions);
            if self.satisfies_in_print(&point) {
                return Some(point);
            }
            // Projecting would pile points on the faces, so go a random part of the way there from the centre.
            let toward = project(&equalities, &point.0, &limits, &ranges, QUICK.0)?;
            let reach = self.linear.iter().filter(|own| !own.is_equality()).map(|own| {
                let (from, to) = (own.total(&self.centre), own.total(&toward));
                if from == to { 1.0 } else { (to.clamp(own.bounds[0], own.bounds[1]) - from) / (to - from) }
            });
            let part = reach.fold(1.0, f64::min).max(0.0) * fractions[width].powf(1.0 / free as f64);
            let blend = |k: usize| {
                if self.is_constrained(k) { self.centre[k] + part * (toward[k] - self.centre[k]) } else { toward[k] }
            };
            self.repair(&(0..width).map(blend).collect::<Vec<_>>(), None)
        };
        let mut points: Vec<Point> = sobol(count, width + 1, seed).chunks(width + 1).filter_map(draw).collect();
        if points.is_empty() && count > 0 {
            let middle: Vec<f64> = limits.iter().map(|[low, high]| low.midpoint(*high)).collect();
            points.extend(self.nearest_feasible(&middle, limits, THOROUGH));
        }
        points
    }

    /// Every feasible point, if there are at most `most` and listing them is quick.
    pub(crate) fn enumerate(&self, most: usize) -> Option<Vec<Point>> {
        let counts: Vec<u64> = self.domains().map(Domain::count).collect::<Option<_>>()?;
        if self.linear.is_empty() && counts.iter().map(|&count| count as f64).product::<f64>() > most as f64 {
            return None;
        }
        let (mut points, mut open) = (Vec::new(), vec![(0, self.limits())]);
        for _ in 0..16 * most + 1024 {
            let Some((mut k, limits)) = open.pop() else { return Some(points) };
            if !self.linear.iter().all(|constraint| constraint.reachable(&limits)) {
                continue;
            }
            while limits.get(k).is_some_and(|[low, high]| low == high) {
                k += 1;
            }
            let Some(Parameter { domain, .. }) = self.parameters.get(k) else {
                points.push(Point(limits.iter().map(|limit| limit[0]).collect()));
                if points.len() > most {
                    return None;
                }
                continue;
            };
            let [low, high] = limits[k].map(|limit| domain.nearest_level(limit));
            for half in [[low.midpoint(high) + 1, high], [low, low.midpoint(high)]] {
                open.push((k, [&limits[..k], &[half.map(|level| domain.level(level))], &limits[k + 1..]].concat()));
            }
        }
        None
    }

    /// The feasible points one move from `point`: another choice, or a few steps along a stepped parameter.
    pub(crate) fn neighbours(&self, point: &Point) -> Vec<Point> {
        let mut found = Vec::new();
        for (k, domain) in self.domains().enumerate() {
            let Some(count) = domain.count() else { continue };
            let here = domain.nearest_level(point.0[k]);
            let levels: Vec<u64> = if domain.choices().is_some() || count <= 8 {
                (0..count).collect()
            } else {
                [1, 2, 4].into_iter().flat_map(|steps| [here.wrapping_sub(steps), here + steps]).collect()
            };
            for level in levels.into_iter().filter(|&level| level != here && level < count) {
                found
                    .extend(self.repair(&[&point.0[..k], &[domain.level(level)], &point.0[k + 1..]].concat(), Some(k)));
            }
        }
        found
    }
}
