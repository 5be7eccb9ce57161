//! Finding the best point of an acquisition: score a pool, climb the numeric axes, search the discrete ones.

use gp_tensor::optim::{Lbfgs, in_parallel};
use gp_tensor::posterior::POINTS_PER_CHUNK;
use gp_tensor::{Compute, Tensor, read, value_and_gradient};

use crate::statistics::ranking;
use crate::{Monitor, Point, Result, Space};

const CLIMB: Lbfgs = Lbfgs { evaluations: 40, tolerance: 1e-3, longest_step: 0.25 };
/// A stepped parameter with more levels than this is climbed as if it were real before its steps are searched.
const MANY_LEVELS: u64 = 8;
/// Turns of climbing and of discrete search, and moves in each discrete search.
const TURNS: usize = 2;
const MOVES: usize = 12;
/// The weights of the augmented Lagrangian's penalty, round by round.
const PENALTIES: [f64; 3] = [3e2, 3e3, 3e4];

/// A search for the highest score.
pub struct Search<'a> {
    pub space: &'a Space,
    pub compute: &'a Compute,
    pub monitor: &'a dyn Monitor,
    /// `[1, R · size, d]` → `[1, R, 1]`
    pub score: &'a (dyn Fn(Tensor) -> Tensor + Sync),
    /// Points that are scored together: 1, or the size of a jointly optimised batch.
    pub size: usize,
}

impl Search<'_> {
    /// One score per `size` points. NaN never wins.
    pub fn scores(&self, points: &[Point]) -> Result<Vec<f64>> {
        let chunks: Vec<&[Point]> =
            points.chunks(POINTS_PER_CHUNK / self.size.min(POINTS_PER_CHUNK) * self.size).collect();
        let scores = in_parallel(self.compute, &chunks, |chunk| -> Result<_> {
            self.monitor.check()?;
            Ok(read((self.score)(self.compute.rows(&self.space.encode(*chunk), self.space.parameters().len())))?)
        })?;
        Ok(scores.concat().into_iter().map(|score| if score.is_nan() { f64::NEG_INFINITY } else { score }).collect())
    }

    /// The best `allowed` point, and its score, from `pool` and from climbing its best points and the `favourite`.
    pub fn best(
        &self,
        pool: &[Point],
        favourite: Option<&Point>,
        starts: usize,
        allowed: &dyn Fn(&Point) -> bool,
    ) -> Result<(Point, f64)> {
        let scores = self.scores(pool)?;
        let order = ranking(&scores);
        let mut best = (pool[order[0]].clone(), scores[order[0]]);
        if starts == 0 {
            return Ok(best);
        }
        let mut points: Vec<Point> =
            favourite.into_iter().chain(order.iter().map(|&index| &pool[index])).take(starts).cloned().collect();
        for _ in 0..TURNS {
            points = self.climb(&points)?;
            let mut scores = self.scores(&points)?;
            points
                .iter()
                .zip(&mut scores)
                .filter(|(point, _)| !allowed(point))
                .for_each(|(_, score)| *score = f64::NEG_INFINITY);
            let moved = self.step(&mut points, &mut scores, allowed)?;
            let winner = ranking(&scores)[0];
            if scores[winner] > best.1 {
                best = (points[winner].clone(), scores[winner]);
            }
            if !moved || self.space.domains().all(|domain| domain.count().is_some()) {
                break;
            }
        }
        Ok(best)
    }

    /// Moves each point to its best neighbour until none is better. Returns whether any moved.
    fn step(&self, points: &mut [Point], scores: &mut [f64], allowed: &dyn Fn(&Point) -> bool) -> Result<bool> {
        let mut moving: Vec<usize> = (0..points.len()).collect();
        for turn in 0..MOVES {
            let around =
                |&index: &usize| self.space.neighbours(&points[index]).into_iter().map(move |point| (index, point));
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

    /// Climbs the numeric axes from each `size` of `starts`, and returns feasible points.
    pub fn climb(&self, starts: &[Point]) -> Result<Vec<Point>> {
        let (space, width) = (self.space, self.space.parameters().len());
        let climbed = |domain: &crate::Domain| {
            domain.choices().is_none() && domain.count().is_none_or(|count| count > MANY_LEVELS)
        };
        let axes: Vec<usize> =
            space.domains().enumerate().filter(|(_, domain)| climbed(domain)).map(|(k, _)| k).collect();
        if axes.is_empty() {
            return Ok(starts.to_vec());
        }
        let mut encoded = space.encode(starts);
        let mut lagrangian = Lagrangian::new(space, starts.len());
        let span = self.size * width;
        let slots: Vec<usize> =
            (0..self.size).flat_map(|point| axes.iter().map(move |axis| point * width + axis)).collect();
        for penalty in &PENALTIES[..if space.linear.is_empty() { 1 } else { PENALTIES.len() }] {
            let from: Vec<Vec<f64>> =
                encoded.chunks(span).map(|x| slots.iter().map(|&slot| x[slot]).collect()).collect();
            let place =
                |x: &mut [f64], free: &[f64]| slots.iter().zip(free).for_each(|(&slot, &value)| x[slot] = value);
            let minima = CLIMB.minimize(&from, &vec![[0.0, 1.0]; slots.len()], |active, free| -> Result<_> {
                self.monitor.check()?;
                let mut x: Vec<f64> =
                    active.iter().flat_map(|&problem| &encoded[problem * span..][..span]).copied().collect();
                x.chunks_mut(span).zip(free.chunks(slots.len())).for_each(|(x, free)| place(x, free));
                let (scores, gradient) = value_and_gradient(self.compute.rows(&x, width), |x| -(self.score)(x));
                let mut rows = read(Tensor::cat(vec![scores, gradient.reshape([1, active.len(), span])], 2))?;
                let mut results = Vec::new();
                for ((row, x), &problem) in rows.chunks_mut(1 + span).zip(x.chunks(span)).zip(active) {
                    for (point, x) in x.chunks(width).enumerate() {
                        row[0] += lagrangian.penalise(
                            problem * self.size + point,
                            x,
                            *penalty,
                            &mut row[1 + point * width..],
                        );
                    }
                    results.extend([row[0]].into_iter().chain(slots.iter().map(|&slot| row[1 + slot])));
                }
                Ok(results)
            })?;
            encoded.chunks_mut(span).zip(minima).for_each(|(x, minimum)| place(x, &minimum.x));
            encoded.chunks(width).enumerate().for_each(|(point, x)| lagrangian.update(point, x, *penalty));
        }
        let ends = encoded.chunks(width).zip(starts);
        Ok(ends.map(|(x, start)| space.repair(&decode(space, x), None).unwrap_or_else(|| start.clone())).collect())
    }
}

pub fn decode(space: &Space, x: &[f64]) -> Vec<f64> {
    space.domains().zip(x).map(|(domain, &unit)| domain.decode(unit)).collect()
}

/// Keeps a climb near the linear constraints; a projection then puts it exactly within them.
struct Lagrangian<'a> {
    space: &'a Space,
    /// Per constraint, how far its sum moves across the space.
    scales: Vec<f64>,
    /// Per point and constraint.
    multipliers: Vec<Vec<f64>>,
}

impl<'a> Lagrangian<'a> {
    fn new(space: &'a Space, points: usize) -> Self {
        let ranges = space.ranges();
        let scale = |coefficients: &[f64]| {
            coefficients.iter().zip(&ranges).map(|(a, range)| (a * range).powi(2)).sum::<f64>().sqrt()
        };
        let scales = space.linear.iter().map(|constraint| scale(&constraint.coefficients).max(1e-300)).collect();
        Self { space, scales, multipliers: vec![vec![0.0; space.linear.len()]; points] }
    }

    /// Per constraint, how far its shifted sum is out of bounds.
    fn excesses(&self, point: usize, values: &[f64], penalty: f64) -> Vec<f64> {
        let terms = self.space.linear.iter().zip(&self.scales).zip(&self.multipliers[point]);
        let excess = |((constraint, scale), multiplier): ((&crate::space::Linear, &f64), &f64)| {
            let shifted = constraint.total(values) + scale * multiplier / penalty;
            (shifted - shifted.clamp(constraint.bounds[0], constraint.bounds[1])) / scale
        };
        terms.map(excess).collect()
    }

    /// Returns the penalty at `x`, and adds its gradient.
    fn penalise(&self, point: usize, x: &[f64], penalty: f64, gradient: &mut [f64]) -> f64 {
        if self.scales.is_empty() {
            return 0.0;
        }
        let values = decode(self.space, x);
        let excesses = self.excesses(point, &values, penalty);
        for ((constraint, scale), excess) in self.space.linear.iter().zip(&self.scales).zip(&excesses) {
            for (k, domain) in self.space.domains().enumerate() {
                gradient[k] += penalty * excess * constraint.coefficients[k] * domain.slope(values[k]) / scale;
            }
        }
        0.5 * penalty * excesses.iter().map(|excess| excess * excess).sum::<f64>()
    }

    fn update(&mut self, point: usize, x: &[f64], penalty: f64) {
        self.multipliers[point] =
            self.excesses(point, &decode(self.space, x), penalty).iter().map(|excess| penalty * excess).collect();
    }
}
