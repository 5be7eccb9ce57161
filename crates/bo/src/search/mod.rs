//! Finding the best point of an acquisition: score a pool, climb the numeric axes, search the discrete ones.

mod discrete;
mod lagrangian;

use gp_tensor::optim::{Lbfgs, in_parallel};
use gp_tensor::posterior::POINTS_PER_CHUNK;
use gp_tensor::{Compute, Tensor, read, value_and_gradient};

use crate::space::Region;
use crate::statistics::ranking;
use crate::{Domain, Monitor, Point, Result};
use lagrangian::Lagrangian;

/// How far an acquisition is climbed. A thousandth of an expected gain does not change what a trial is worth.
pub const CLIMB: Lbfgs = Lbfgs { evaluations: 40, tolerance: 1e-3, longest_step: 0.25 };
/// A stepped parameter with more levels than this is climbed as if it were real before its steps are searched.
const MANY_LEVELS: u64 = 8;
/// Turns of climbing and of discrete search.
const TURNS: usize = 2;
/// The weights of the augmented Lagrangian's penalty, round by round.
const PENALTIES: [f64; 3] = [3e2, 3e3, 3e4];
/// The rounds end once no point is further from its constraints than this many of the optimiser's tolerances. Its
/// repair makes up the rest.
const SETTLED: f64 = 3.0;

/// A search for the highest score.
pub struct Search<'a> {
    pub region: &'a Region<'a>,
    pub compute: &'a Compute,
    pub monitor: &'a dyn Monitor,
    /// `[1, R · size, d]` → `[1, R, 1]`
    pub score: &'a (dyn Fn(Tensor) -> Tensor + Sync),
    /// Points that are scored together: 1, or the size of a jointly optimised batch.
    pub size: usize,
    pub optimiser: Lbfgs,
}

/// What a search found.
pub struct Found {
    /// The best allowed point, and its score.
    pub point: Point,
    pub score: f64,
    /// Where its climbs ended.
    pub peaks: Vec<Point>,
    /// The positions of the pool's points, best first.
    pub ranking: Vec<usize>,
}

impl Search<'_> {
    /// One score per `size` points. NaN never wins.
    pub fn scores(&self, points: &[Point]) -> Result<Vec<f64>> {
        // Smaller chunks let the CPU's threads share a short list.
        let most = if self.compute.is_cpu() { POINTS_PER_CHUNK / 2 } else { POINTS_PER_CHUNK };
        let chunks: Vec<&[Point]> = points.chunks((most / self.size).max(1) * self.size).collect();
        let scores = in_parallel(self.compute, &chunks, |chunk| -> Result<_> {
            self.monitor.check()?;
            let space = self.region.space;
            Ok(read((self.score)(self.compute.rows(&space.encode(*chunk), space.parameters().len())))?)
        })?;
        Ok(scores.concat().into_iter().map(|score| if score.is_nan() { f64::NEG_INFINITY } else { score }).collect())
    }

    /// The best `allowed` point from `pool` and from climbing its best points and the `favourite`.
    pub fn best(
        &self,
        pool: &[Point],
        favourite: Option<&Point>,
        starts: usize,
        allowed: &dyn Fn(&Point) -> bool,
    ) -> Result<Found> {
        let scores = self.scores(pool)?;
        let order = ranking(&scores);
        let mut found = Found { point: pool[order[0]].clone(), score: scores[order[0]], peaks: vec![], ranking: order };
        if starts == 0 {
            return Ok(found);
        }
        let best_first = found.ranking.iter().map(|&index| &pool[index]);
        let mut points: Vec<Point> = favourite.into_iter().chain(best_first).take(starts).cloned().collect();
        let shortlists = self.shortlists(&points)?;
        for _ in 0..TURNS {
            points = self.climb(&points)?;
            let mut scores = self.scores(&points)?;
            points
                .iter()
                .zip(&mut scores)
                .filter(|(point, _)| !allowed(point))
                .for_each(|(_, score)| *score = f64::NEG_INFINITY);
            let moved = self.step(&mut points, &mut scores, &shortlists, allowed)?;
            let winner = ranking(&scores)[0];
            if scores[winner] > found.score {
                (found.point, found.score) = (points[winner].clone(), scores[winner]);
            }
            if !moved || self.region.space.domains().all(|domain| domain.count().is_some()) {
                break;
            }
        }
        Ok(Found { peaks: points, ..found })
    }

    /// Per parameter, its range if a climb from `start` may move it, and otherwise 0.
    ///
    /// An ingredient that is out stays out where their number is limited: bringing it in is a discrete move.
    fn freedom(&self, start: &Point) -> Vec<f64> {
        let space = self.region.space;
        let is_free = |k: usize| {
            let is_movable = |value: f64| value != 0.0 || !space.is_counted(k);
            is_climbed(&space.parameters()[k].domain) && !self.region.holds(k) && start.get(k).is_some_and(is_movable)
        };
        space.ranges().into_iter().enumerate().map(|(k, range)| if is_free(k) { range } else { 0.0 }).collect()
    }

    /// Climbs the numeric axes from each `size` of `starts`, and returns feasible points.
    pub fn climb(&self, starts: &[Point]) -> Result<Vec<Point>> {
        let space = self.region.space;
        let width = space.parameters().len();
        let freedoms: Vec<Vec<f64>> = starts.iter().map(|start| self.freedom(start)).collect();
        let axes: Vec<usize> = (0..width).filter(|&k| freedoms.iter().any(|freedom| freedom[k] > 0.0)).collect();
        if axes.is_empty() {
            return Ok(starts.to_vec());
        }

        let mut encoded = space.encode(starts);
        let mut lagrangians: Vec<Lagrangian> =
            starts.iter().zip(&freedoms).map(|(start, freedom)| Lagrangian::new(space, start, freedom)).collect();
        // One problem is `size` points side by side. Its slots are the coordinates that the optimiser moves.
        let span = self.size * width;
        let slots: Vec<usize> =
            (0..self.size).flat_map(|point| axes.iter().map(move |axis| point * width + axis)).collect();
        let place = |x: &mut [f64], free: &[f64]| slots.iter().zip(free).for_each(|(&slot, &value)| x[slot] = value);

        for penalty in PENALTIES {
            let from: Vec<Vec<f64>> =
                encoded.chunks(span).map(|x| slots.iter().map(|&slot| x[slot]).collect()).collect();
            let minima =
                self.optimiser.minimize(&from, &vec![[0.0, 1.0]; slots.len()], |active, free| -> Result<_> {
                    self.monitor.check()?;
                    let mut x: Vec<f64> =
                        active.iter().flat_map(|&problem| &encoded[problem * span..][..span]).copied().collect();
                    x.chunks_mut(span).zip(free.chunks(slots.len())).for_each(|(x, free)| place(x, free));
                    let (scores, gradient) = value_and_gradient(self.compute.rows(&x, width), |x| -(self.score)(x));
                    let mut rows = read(Tensor::cat(vec![scores, gradient.reshape([1, active.len(), span])], 2))?;

                    let mut results = Vec::new();
                    for ((row, x), &problem) in rows.chunks_mut(1 + span).zip(x.chunks(span)).zip(active) {
                        let (loss, gradient) = row.split_at_mut(1);
                        let points = x.chunks(width).zip(gradient.chunks_mut(width));
                        for (start, (x, gradient)) in (problem * self.size..).zip(points) {
                            loss[0] += lagrangians[start].penalise(x, penalty, gradient);
                            let frozen = gradient.iter_mut().zip(&freedoms[start]).filter(|&(_, &own)| own == 0.0);
                            frozen.for_each(|(slope, _)| *slope = 0.0);
                        }
                        results.extend([loss[0]].into_iter().chain(slots.iter().map(|&slot| gradient[slot])));
                    }
                    Ok(results)
                })?;
            encoded.chunks_mut(span).zip(minima).for_each(|(x, minimum)| place(x, &minimum.x));
            let updates = lagrangians.iter_mut().zip(encoded.chunks(width));
            if updates.map(|(lagrangian, x)| lagrangian.update(x, penalty)).fold(0.0, f64::max)
                <= SETTLED * self.optimiser.tolerance
            {
                break;
            }
        }

        let ends = encoded.chunks(width).zip(starts);
        Ok(ends.map(|(x, start)| self.region.repair(&space.decode(x)).unwrap_or_else(|| start.clone())).collect())
    }
}

fn is_climbed(domain: &Domain) -> bool {
    domain.choices().is_none() && domain.count().is_none_or(|count| count > MANY_LEVELS)
}
