//! The first design: the runs of a batch that no result can guide yet.
//!
//! It starts from random feasible points, and keeps any random move that does not raise the `criterion`. A move gives a
//! run other values in one block of parameters, or swaps them with another run's. Parameters that rules or conditions tie
//! together are one block, and take their values from a feasible point. So no move can break a rule.

mod criterion;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::pool::{Pool, Taken};
use super::round::Round;
use crate::space::Region;
use crate::{Point, Result};
use criterion::{Criterion, Margin};

/// The feasible points that show each parameter's values, beside two per run.
const SAMPLE: usize = 1024;
/// Moves per run and block, and the most kernels that all moves may evaluate.
const MOVES: usize = 400;
const MOST_WORK: usize = 60_000_000;
/// With replicates, one run in so many repeats another, from a batch of that many on, and up to a limit.
const RUNS_PER_REPEAT: usize = 6;
const FEWEST_RUNS: usize = 4;
const MOST_REPEATS: usize = 8;
/// The latest trials, around which the design is laid.
const EARLIER_RUNS: usize = 1000;
/// With a guess, the design is laid over this share of the sample, which is drawn toward the guess.
const GUESSED_SHARE: f64 = 0.25;

/// Parameters whose values move together.
enum Block {
    Free(usize),
    Tied(Vec<usize>),
}

impl Block {
    /// `point` with this block's values of the `donor`.
    fn copied(&self, point: &Point, donor: &Point) -> Point {
        let parameters = match self {
            Self::Free(k) => std::slice::from_ref(k),
            Self::Tied(parameters) => parameters,
        };
        let mut point = point.clone();
        parameters.iter().for_each(|&k| point.0[k] = donor.0[k]);
        point
    }
}

/// The search for the runs.
struct Exchange<'a> {
    /// Distinct feasible points, none of which is taken.
    sample: &'a [Point],
    margins: &'a [Margin],
    blocks: Vec<Block>,
    taken: &'a Taken<'a>,
    /// A number takes the middle of one of so many equal shares of its values, as in a Latin hypercube.
    strata: usize,
    random: Xoshiro256PlusPlus,
}

impl Exchange<'_> {
    /// One or two positions among the `runs`, each with the point that it would move to.
    fn propose(&mut self, runs: &[Point]) -> Vec<(usize, Point)> {
        let block = &self.blocks[self.random.random_range(0..self.blocks.len())];
        let [first, second] = [(); 2].map(|()| self.random.random_range(0..runs.len()));
        if first != second && self.random.random_bool(0.6) {
            let swapped = |run: usize, donor: usize| (run, block.copied(&runs[run], &runs[donor]));
            return vec![swapped(first, second), swapped(second, first)];
        }
        let mut donor = self.sample.choose(&mut self.random).unwrap_or(&runs[first]).clone();
        if let Block::Free(k) = *block {
            let stratum = self.random.random_range(0..self.strata) as f64 + 0.5;
            let is_stratified = self.random.random_bool(0.5);
            donor.0[k] =
                if is_stratified { self.margins[k].quantile(stratum / self.strata as f64) } else { donor.0[k] };
        }
        vec![(first, block.copied(&runs[first], &donor))]
    }

    /// Improves the `runs`, which are the first ones of the `criterion`.
    fn improve(&mut self, runs: &mut [Point], mut criterion: Criterion) {
        let moves = (MOVES * runs.len() * self.blocks.len()).min(MOST_WORK / (2 * criterion.work()));
        for _ in 0..moves {
            let proposal = self.propose(runs);
            let rise: f64 = proposal.iter().map(|(run, point)| criterion.replace(*run, point)).sum();
            let is_new = |(_, point): &(usize, Point)| !runs.contains(point) && self.taken.allows(point);
            if rise <= 0.0 && proposal.iter().all(is_new) {
                proposal.into_iter().for_each(|(run, point)| runs[run] = point);
            } else {
                proposal.iter().for_each(|&(run, _)| criterion.set(run, &runs[run]));
            }
        }
    }
}

impl<'a> Round<'a> {
    /// `count` runs in the `region`, or as many as it has. With a guess, that is the first.
    pub(super) fn first_design(&self, region: &Region<'a>, count: usize) -> Result<Vec<Point>> {
        let (study, seed) = (self.study, self.study.seed_of_pick(0));
        let guessed = self.hunch.as_ref().map(|_| self.spread(region, &[])).transpose()?;
        let region = guessed.iter().fold(region.clone(), |region, point| region.sharing(point));
        let taken = self.taken(&study.target.trials, guessed.as_slice());
        let Some(sample) = self.sample_for_design(&region, &taken, count, seed)? else {
            return Ok(Vec::from_iter(guessed));
        };

        let has_repeats = study.options.replicates && count >= FEWEST_RUNS;
        let repeats = if has_repeats { count.div_ceil(RUNS_PER_REPEAT).min(MOST_REPEATS) } else { 0 };
        let mut runs: Vec<Point> = sample.iter().take(count - repeats - guessed.iter().len()).cloned().collect();
        let earlier = study.target.trials.iter().rev().take(EARLIER_RUNS).map(|trial| &trial.point).chain(&guessed);
        let strata = count + earlier.clone().count();

        let parameters = study.space.parameters().iter().enumerate();
        let margins: Vec<Margin> = parameters.map(|(k, parameter)| Margin::among(&sample, k, parameter)).collect();
        let counted = runs.iter().enumerate().map(|(run, point)| (point, 1 + usize::from(run < repeats)));
        let criterion = Criterion::new(&margins, counted.chain(earlier.map(|point| (point, 1))));
        let random = Xoshiro256PlusPlus::seed_from_u64(!seed);
        Exchange { sample: &sample, margins: &margins, blocks: self.blocks(&region), taken: &taken, strata, random }
            .improve(&mut runs, criterion);

        let repeated: Vec<Point> = runs.iter().take(repeats).cloned().collect();
        if !repeated.is_empty() {
            study.options.monitor.note("the design repeats some of its runs, so that the noise shows");
        }
        Ok(guessed.into_iter().chain(runs).chain(repeated).collect())
    }

    /// Distinct untried points of the `region`, any first few of which are spread over it, if there is any.
    fn sample_for_design(
        &self,
        region: &Region<'a>,
        taken: &Taken,
        count: usize,
        seed: u64,
    ) -> Result<Option<Vec<Point>>> {
        let mut pool = match self.candidates {
            Some(candidates) => Pool::of_candidates(region.clone(), candidates, seed),
            None => Pool::of_size(region.clone(), taken, &[], SAMPLE + 2 * count, seed),
        };
        pool.points.retain(|point| taken.allows(point));
        // A shared parameter is still open if the first point of the batch has left it inactive.
        let is_open = |k: usize| self.study.space.parameters()[k].per_batch && !region.holds(k);
        if let Some(point) =
            pool.points.iter().find(|point| (0..point.0.len()).any(|k| is_open(k) && point.get(k).is_some()))
        {
            return self.sample_for_design(&region.sharing(point), taken, count, seed);
        }
        if pool.complete {
            pool.points.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        }
        if let Some(hunch) = &self.hunch {
            let log_weights = self.search(region, &|x| hunch.log_weight(x), 1).scores(&pool.points)?;
            let kept = count.max((GUESSED_SHARE * pool.points.len() as f64) as usize);
            let drawn = Pool::drawn_by_weight(&log_weights, kept, seed);
            pool.points = drawn.into_iter().map(|index| pool.points[index].clone()).collect();
        }
        Ok(Some(pool.points).filter(|points| !points.is_empty()))
    }

    fn blocks(&self, region: &Region) -> Vec<Block> {
        let space = &self.study.space;
        let is_free = |&k: &usize| self.candidates.is_none() && !region.holds(k) && space.is_free(k);
        let (free, tied): (Vec<usize>, Vec<usize>) = (0..space.parameters().len()).partition(is_free);
        free.into_iter().map(Block::Free).chain((!tied.is_empty()).then_some(Block::Tied(tied))).collect()
    }
}
