//! The untried points from which a search starts.

use std::collections::HashSet;

use gp_tensor::draws::{normals, subset};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::screening::{MOST_SCORED, PER_ROUND};
use crate::models::rows::squared_distance;
use crate::space::Region;
use crate::statistics::ranking;
use crate::{Error, Parameter, Point, Result, Space};

/// Reals closer than this, as a fraction of their range, are the same setting.
const SAME: f64 = 1e-4;
/// A finite space with at most this many untried points is listed whole.
const LISTED: usize = 4096;
/// How far the points around a favourite lie from it, as a fraction of each range.
const RADII: [f64; 3] = [0.15, 0.05, 0.015];
/// A point that is spread out is the most remote of this many random ones.
const SPREAD_AMONG: usize = 8;

/// Settings that must not be suggested.
pub struct Taken<'a> {
    space: &'a Space,
    count: usize,
    keys: HashSet<Vec<u64>>,
    /// Encoded, and per coordinate how close counts as equal; both empty if only equal points are the same.
    encoded: Vec<f64>,
    tolerances: Vec<f64>,
    periods: Vec<Option<f64>>,
}

impl<'a> Taken<'a> {
    /// Among `listed` candidates, only equal points are the same.
    pub fn new<'p>(space: &'a Space, points: impl Iterator<Item = &'p Point>, listed: bool) -> Self {
        let fuzzy = !listed && space.domains().any(|domain| domain.count().is_none());
        let tolerances =
            space.domains().filter(|_| fuzzy).map(|domain| if domain.count().is_none() { SAME } else { 1e-13 });
        let periods = space.parameters().iter().map(Parameter::encoded_period).collect();
        let tolerances = tolerances.collect();
        let mut taken = Self { space, count: 0, keys: HashSet::new(), encoded: Vec::new(), tolerances, periods };
        points.for_each(|point| taken.insert(point));
        taken
    }

    pub fn insert(&mut self, point: &Point) {
        self.count += 1;
        if self.tolerances.is_empty() {
            self.keys.insert(point.key());
        } else {
            self.encoded.extend(self.space.encode([point]));
        }
    }

    pub fn allows(&self, point: &Point) -> bool {
        if self.tolerances.is_empty() {
            return !self.keys.contains(&point.key());
        }
        let x = self.space.encode([point]);
        let is_near = |k: usize, other: f64| {
            let distance = (x[k] - other).abs();
            let round_the_back = self.periods[k].map_or(distance, |period| (period - distance).abs());
            distance.min(round_the_back) < self.tolerances[k]
        };
        let same = |other: &[f64]| other.iter().enumerate().all(|(k, &other)| is_near(k, other));
        !self.encoded.chunks(x.len()).any(same)
    }
}

/// At most `count` random points of the `region`, at several distances from the `centres`.
pub fn around(region: &Region, centres: &[Point], count: usize, seed: u64) -> Vec<Point> {
    let (space, width) = (region.space, region.space.parameters().len());
    let steps = normals(count, width, !seed);
    let mut points = Vec::new();
    for (index, (steps, centre)) in steps.chunks(width).zip(centres.iter().cycle()).enumerate() {
        let radius = RADII[index / centres.len() % RADII.len()];
        let mut x = space.encode([centre]);
        for (k, _) in space.domains().enumerate().filter(|(_, domain)| domain.choices().is_none()) {
            x[k] = (x[k] + radius * steps[k]).clamp(0.0, 1.0);
        }
        points.extend(region.repair(&space.decode(&x)));
    }
    points
}

/// The `points` without their repeats.
pub fn distinct<'p>(points: impl IntoIterator<Item = &'p Point>) -> Vec<Point> {
    let mut seen = HashSet::new();
    points.into_iter().filter(|point| seen.insert(point.key())).cloned().collect()
}

/// Allowed points of a region. If it is `complete`, no other point may be chosen; otherwise they are where climbs start.
pub struct Pool<'a> {
    pub region: Region<'a>,
    pub points: Vec<Point>,
    pub complete: bool,
    /// If the points are a sample of very many candidates, all the others. They are [screened](super::screening).
    pub unsampled: Vec<&'a Point>,
}

impl<'a> Pool<'a> {
    /// The `candidates` that satisfy the constraints on parameters, and have the values that the `region` holds.
    pub fn of_candidates(region: Region<'a>, candidates: &'a [Point], seed: u64) -> Self {
        let is_usable = |point: &&Point| region.agrees_with(point) && region.space.satisfies(point);
        let mut usable: Vec<&Point> = candidates.iter().filter(is_usable).collect();
        let mut unsampled = Vec::new();
        if usable.len() > MOST_SCORED {
            let mut is_sampled = vec![false; usable.len()];
            subset(usable.len(), PER_ROUND, seed).into_iter().for_each(|position| is_sampled[position] = true);
            let mut is_sampled = is_sampled.into_iter();
            (usable, unsampled) = usable.into_iter().partition(|_| is_sampled.next() == Some(true));
        }
        Self { region, points: distinct(usable), complete: true, unsampled }
    }

    /// A small region whole; otherwise points spread over it, and more around the `favourites`.
    pub fn of_region(region: Region<'a>, taken: &Taken, favourites: &[Point], seed: u64) -> Self {
        let size = region.space.spec().acquisition.pool;
        Self::of_size(region, taken, favourites, size, seed)
    }

    /// [`Pool::of_region`] with that `size` in place of the space's setting.
    pub fn of_size(region: Region<'a>, taken: &Taken, favourites: &[Point], size: usize, seed: u64) -> Self {
        if let Some(points) = region.enumerate(LISTED + taken.count) {
            return Self { region, points, complete: true, unsampled: Vec::new() };
        }
        let mut points = region.sample(size, seed);
        points.extend(around(&region, favourites, size / 8, seed));
        let mut seen = HashSet::new();
        points.retain(|point| seen.insert(point.0.iter().map(|value| value.to_bits()).collect::<Vec<_>>()));
        Self { region, points, complete: false, unsampled: Vec::new() }
    }

    /// Drops what is taken, and fails if nothing is left.
    pub fn remove(&mut self, taken: &Taken, kind: &'static str) -> Result<()> {
        self.points.retain(|point| taken.allows(point));
        if self.points.is_empty() {
            self.points = distinct(self.unsampled.drain(..).filter(|point| taken.allows(point)));
        }
        if self.points.is_empty() { Err(Error::Exhausted(kind)) } else { Ok(()) }
    }

    /// Of a few random points, the one farthest from the encoded points `tried`: even cover without a taste for
    /// corners.
    pub fn spread(&self, tried: &[f64], seed: u64) -> Point {
        let few = subset(self.points.len(), if tried.is_empty() { 1 } else { SPREAD_AMONG }, seed);
        self.most_remote(&few, tried)
    }

    /// [`Pool::spread`], where the few points are drawn with these `log_weights`.
    pub fn spread_by_weight(&self, log_weights: &[f64], tried: &[f64], seed: u64) -> Point {
        self.most_remote(&Self::drawn_by_weight(log_weights, SPREAD_AMONG, seed), tried)
    }

    /// At most `count` different positions, drawn with these `log_weights` by Gumbel's trick.
    pub fn drawn_by_weight(log_weights: &[f64], count: usize, seed: u64) -> Vec<usize> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let perturbed: Vec<f64> =
            log_weights.iter().map(|weight| weight - (-random.random::<f64>().ln()).ln()).collect();
        ranking(&perturbed).into_iter().take(count).collect()
    }

    /// Of the points at these `few` positions, the one farthest from the encoded points `tried`.
    fn most_remote(&self, few: &[usize], tried: &[f64]) -> Point {
        let space = self.region.space;
        let clearance = |&index: &usize| {
            let x = space.encode([&self.points[index]]);
            tried.chunks(x.len()).map(|other| squared_distance(&x, other)).fold(f64::MAX, f64::min)
        };
        self.points[few[ranking(&few.iter().map(clearance).collect::<Vec<_>>())[0]]].clone()
    }
}
