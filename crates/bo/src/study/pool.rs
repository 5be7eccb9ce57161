//! The untried points from which a search starts.

use std::collections::HashSet;

use gp_tensor::draws::{normals, subset};

use crate::search::decode;
use crate::statistics::ranking;
use crate::{Error, Point, Result, Space};

/// Reals closer than this, as a fraction of their range, are the same setting.
const SAME: f64 = 1e-4;
/// A finite space with at most this many untried points is listed whole.
const LISTED: usize = 4096;

/// Settings that must not be suggested.
pub struct Taken<'a> {
    space: &'a Space,
    keys: HashSet<Vec<u64>>,
    /// Encoded, and per coordinate how close counts as equal; both empty if only equal points are the same.
    encoded: Vec<f64>,
    tolerances: Vec<f64>,
}

impl<'a> Taken<'a> {
    /// Among `listed` candidates, only equal points are the same.
    pub fn new<'p>(space: &'a Space, points: impl Iterator<Item = &'p Point>, listed: bool) -> Self {
        let fuzzy = !listed && space.domains().any(|domain| domain.count().is_none());
        let tolerances =
            space.domains().filter(|_| fuzzy).map(|domain| if domain.count().is_none() { SAME } else { 1e-13 });
        let mut taken = Self { space, keys: HashSet::new(), encoded: Vec::new(), tolerances: tolerances.collect() };
        points.for_each(|point| taken.insert(point));
        taken
    }

    pub fn insert(&mut self, point: &Point) {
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
        let same = |other: &[f64]| {
            x.iter().zip(other).zip(&self.tolerances).all(|((a, b), tolerance)| (a - b).abs() < *tolerance)
        };
        !self.encoded.chunks(x.len()).any(same)
    }
}

/// Allowed points: all of them if `complete`, or else a sample.
pub struct Pool {
    pub points: Vec<Point>,
    pub complete: bool,
}

impl Pool {
    /// The `candidates` that satisfy the linear constraints.
    pub fn of_candidates(space: &Space, candidates: &[Point]) -> Self {
        let mut seen = HashSet::new();
        let usable = candidates.iter().filter(|point| space.satisfies(point) && seen.insert(point.key()));
        Self { points: usable.cloned().collect(), complete: true }
    }

    /// A small space whole; otherwise points spread over it, and more around the `favourites`.
    pub fn of_space(space: &Space, taken: &Taken, favourites: &[Point], seed: u64) -> Self {
        if let Some(points) = space.enumerate(LISTED + taken.keys.len()) {
            return Self { points, complete: true };
        }
        let (size, width) = (space.spec().acquisition.pool, space.parameters().len());
        let mut points = space.sample(size, seed);
        let steps = normals(size / 8, width, !seed);
        for (index, (steps, centre)) in steps.chunks(width).zip(favourites.iter().cycle()).enumerate() {
            let (mut x, radius) = (space.encode([centre]), [0.15, 0.05, 0.015][index / favourites.len() % 3]);
            for ((x, step), _) in
                x.iter_mut().zip(steps).zip(space.domains()).filter(|(_, domain)| domain.choices().is_none())
            {
                *x = (*x + radius * step).clamp(0.0, 1.0);
            }
            points.extend(space.repair(&decode(space, &x), None));
        }
        let mut seen = HashSet::new();
        points.retain(|point| seen.insert(point.0.iter().map(|value| value.to_bits()).collect::<Vec<_>>()));
        Self { points, complete: false }
    }

    /// Drops what is taken, and fails if nothing is left.
    pub fn remove(&mut self, taken: &Taken, kind: &'static str) -> Result<()> {
        self.points.retain(|point| taken.allows(point));
        if self.points.is_empty() { Err(Error::Exhausted(kind)) } else { Ok(()) }
    }

    /// Of a few random points, the one farthest from the encoded points `tried`: even cover without a taste for
    /// corners.
    pub fn spread(&self, space: &Space, tried: &[f64], seed: u64) -> Point {
        let few = subset(self.points.len(), if tried.is_empty() { 1 } else { 8 }, seed);
        let clearance = |&index: &usize| {
            let x = space.encode([&self.points[index]]);
            let distance = |other: &[f64]| x.iter().zip(other).map(|(a, b)| (a - b).powi(2).min(1.0)).sum::<f64>();
            tried.chunks(x.len()).map(distance).fold(f64::MAX, f64::min)
        };
        self.points[few[ranking(&few.iter().map(clearance).collect::<Vec<_>>())[0]]].clone()
    }
}
