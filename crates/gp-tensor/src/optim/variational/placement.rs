//! Where inducing points start.

use std::collections::HashSet;

use rand::distr::weighted::WeightedIndex;
use rand::{Rng, RngExt};

use crate::Rows;

/// Rows that are looked at per inducing point, so that the work does not grow with the data.
const CANDIDATES: usize = 16;

/// Inducing points, row-major.
pub struct Placement {
    pub points: Vec<f64>,
    /// Whether every row is among them, which leaves nothing to gain by moving them.
    pub covers_rows: bool,
}

/// One row at each distinct point, unless there are more than `most` of those.
fn distinct(rows: &Rows, most: usize) -> Option<Vec<usize>> {
    let mut seen = HashSet::new();
    let bits = |row: usize| rows.point(row).iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    let found: Vec<usize> = (0..rows.len()).filter(|&row| seen.insert(bits(row))).take(most + 1).collect();
    (found.len() <= most).then_some(found)
}

/// The seeding of k-means++: each row is drawn in proportion to its squared distance from those before it. That
/// follows the data's density, and never gives two points that nearly coincide.
fn spread(rows: &Rows, most: usize, random: &mut impl Rng) -> Vec<usize> {
    let candidates = rand::seq::index::sample(random, rows.len(), rows.len().min(CANDIDATES * most)).into_vec();
    let mut squared_distances = vec![f64::INFINITY; candidates.len()];
    let mut chosen = vec![candidates[0]];
    while chosen.len() < most {
        let newest = rows.point(chosen[chosen.len() - 1]);
        for (nearest, &row) in squared_distances.iter_mut().zip(&candidates) {
            *nearest = nearest.min(newest.iter().zip(rows.point(row)).map(|(a, b)| (a - b).powi(2)).sum());
        }
        // There is nothing to draw once every candidate coincides with a chosen point.
        let Ok(distribution) = WeightedIndex::new(&squared_distances) else { break };
        chosen.push(candidates[random.sample(distribution)]);
    }
    chosen
}

/// At most `most` inducing points, at rows.
pub fn place(rows: &Rows, most: usize, random: &mut impl Rng) -> Placement {
    let all = distinct(rows, most.min(rows.len()));
    let covers_rows = all.is_some();
    let chosen = all.unwrap_or_else(|| spread(rows, most, random));
    Placement { points: rows.select(&chosen).x, covers_rows }
}

/// At most `most` of the `count` points that were `placed`, which are spread out too.
pub fn few(placed: &Placement, count: usize, most: usize) -> Vec<f64> {
    // Distinct rows come in the data's order, which may be sorted. Drawn ones each lie far from those before.
    let step = if placed.covers_rows { count.div_ceil(most) } else { 1 };
    placed.points.chunks(placed.points.len() / count).step_by(step).take(most).flatten().copied().collect()
}
