//! Finding the best of very many candidates without scoring them all.
//!
//! A random sample is scored first. Each parameter's values are then rated by how much more often they occur among the best
//! scores than among all candidates, as in a Parzen estimator, and the candidates with the highest ratings are scored next.

use gp_tensor::Tensor;

use super::pool::{Pool, Taken, distinct};
use super::round::Round;
use crate::statistics::ranking;
use crate::{Point, Result, Space};

/// The candidates that are scored in one round, the rounds, and so the longest list that is scored whole.
pub(super) const PER_ROUND: usize = 8192;
const ROUNDS: usize = 6;
pub(super) const MOST_SCORED: usize = PER_ROUND * ROUNDS;
/// The best scores so far, which the ratings describe. They count as if so many usual candidates were among them.
const ELITE: usize = 256;
const SMOOTHING: f64 = 32.0;
/// A number's range is cut into this many bins.
const BINS: usize = 16;

/// The bin of each value of each point, row-major. A choice has a bin of its own.
fn bins<'p>(space: &Space, points: impl IntoIterator<Item = &'p Point>) -> Vec<u32> {
    let is_choice: Vec<bool> = space.domains().map(|domain| domain.choices().is_some()).collect();
    let bin = |(x, &is_choice): (f64, &bool)| match is_choice {
        true => x as u32,
        false => ((x * BINS as f64) as u32).min(BINS as u32 - 1),
    };
    space.encode(points).into_iter().zip(is_choice.iter().cycle()).map(bin).collect()
}

/// Per parameter, how many points lie in each bin.
fn counts(bins: &[u32], width: usize) -> Vec<Vec<f64>> {
    let mut counts = vec![Vec::new(); width];
    for (k, &bin) in (0..width).cycle().zip(bins) {
        if counts[k].len() <= bin as usize {
            counts[k].resize(bin as usize + 1, 0.0);
        }
        counts[k][bin as usize] += 1.0;
    }
    counts
}

/// Per parameter and bin, the logarithm of how much more of the `elite` lies there than of `all`, up to a constant.
fn ratings(elite: &[Vec<f64>], all: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let of_parameter = |(elite, all): (&Vec<f64>, &Vec<f64>)| {
        let total: f64 = all.iter().sum();
        let rating = |bin: usize| (elite.get(bin).unwrap_or(&0.0) * total / all[bin].max(1.0) + SMOOTHING).ln();
        (0..all.len()).map(rating).collect()
    };
    elite.iter().zip(all).map(of_parameter).collect()
}

impl<'a> Round<'a> {
    /// The best allowed candidates by `score`, if the `pool` is only a sample of them. Any other pool stays as it is.
    pub(super) fn screened(
        &self,
        pool: Pool<'a>,
        score: &(dyn Fn(Tensor) -> Tensor + Sync),
        taken: &Taken,
    ) -> Result<Pool<'a>> {
        if pool.unsampled.is_empty() {
            return Ok(pool);
        }
        self.study.options.monitor.note(&format!(
            "only {MOST_SCORED} of so many candidates are scored: a random sample, and then those most like its best"
        ));
        let (space, width) = (&self.study.space, self.study.space.parameters().len());
        let steered = |x: Tensor| self.steered(score(x.clone()), x);
        let search = self.search(&pool.region, &steered, 1);
        let candidate_bins = bins(space, pool.unsampled.iter().copied());
        let all_counts = counts(&candidate_bins, width);

        let mut points = pool.points;
        let mut scores = search.scores(&points)?;
        let mut waiting: Vec<(f64, usize)> = (0..pool.unsampled.len()).map(|position| (0.0, position)).collect();
        for _ in 1..ROUNDS {
            let elite = ranking(&scores).into_iter().take(ELITE).map(|position| &points[position]);
            let ratings = ratings(&counts(&bins(space, elite), width), &all_counts);
            for (rating, position) in &mut waiting {
                let bins = &candidate_bins[*position * width..][..width];
                *rating = ratings.iter().zip(bins).map(|(ratings, &bin)| ratings[bin as usize]).sum();
            }
            let first = waiting.len() - PER_ROUND;
            waiting.select_nth_unstable_by(first, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            let next = waiting.drain(first..).map(|(_, position)| pool.unsampled[position]);
            let next = distinct(next.filter(|point| taken.allows(point)));
            scores.extend(search.scores(&next)?);
            points.extend(next);
        }
        let best = distinct(ranking(&scores).into_iter().take(ELITE).map(|position| &points[position]));
        Ok(Pool { region: pool.region, points: best, complete: true, unsampled: Vec::new() })
    }
}
