//! Choosing, comparing and combining rows.

use std::collections::{BTreeMap, HashSet};

use gp_tensor::Rows;
use gp_tensor::draws::subset;

use crate::statistics::{deviation, mean, ranking};

fn bits(point: &[f64]) -> Vec<u64> {
    point.iter().map(|x| x.to_bits()).collect()
}

/// The `points` without their repeats.
pub fn distinct_points<'a>(points: impl Iterator<Item = &'a [f64]>) -> Vec<&'a [f64]> {
    let mut seen = HashSet::new();
    points.filter(|point| seen.insert(bits(point))).collect()
}

/// The squared distance between two encoded points. Different choices are 1 apart.
pub fn squared_distance(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| ((a - b) * (a - b)).min(1.0)).sum()
}

/// Whether two of the outcomes differ by more than their rounding.
pub fn outcomes_differ(rows: &Rows) -> bool {
    deviation(&rows.y) > 1e-12 * mean(&rows.y).abs()
}

/// The pooled variance among rows at the same point, if there are any.
pub fn replicate_variance(rows: &Rows) -> Option<f64> {
    let mut by_point = BTreeMap::<Vec<u64>, Vec<f64>>::new();
    for (row, &y) in rows.y.iter().enumerate() {
        by_point.entry(bits(rows.point(row))).or_default().push(y);
    }
    let squares: f64 = by_point.values().map(|y| deviation(y).powi(2) * (y.len() - 1) as f64).sum();
    (rows.len() > by_point.len()).then(|| squares / (rows.len() - by_point.len()) as f64)
}

/// `rows` with `count` well-spread ones first, to serve as inducing points.
pub fn inducing_first(rows: &Rows, count: usize) -> Rows {
    rows.select(&inducing_order(rows, count))
}

/// The order of [`inducing_first`].
///
/// Each inducing point is the farthest from those before it. The first half come from the best quarter of the rows, where
/// accuracy matters most.
pub fn inducing_order(rows: &Rows, count: usize) -> Vec<usize> {
    let candidates = subset(rows.len(), 16 * count, 0);
    let by_outcome = ranking(&candidates.iter().map(|&row| rows.y[row]).collect::<Vec<_>>());
    let candidates: Vec<usize> = by_outcome.into_iter().map(|position| candidates[position]).collect();
    let (mut distances, mut order) = (vec![f64::INFINITY; candidates.len()], Vec::with_capacity(rows.len()));
    let mut taken = vec![false; rows.len()];
    for turn in 0..count.min(candidates.len()) {
        let reach = if 2 * turn < count { (candidates.len() / 4).max(turn + 1) } else { candidates.len() };
        let next = (0..reach).rev().max_by(|&a, &b| distances[a].total_cmp(&distances[b])).unwrap_or(turn);
        let point = rows.point(candidates[next]);
        for (distance, &row) in distances.iter_mut().zip(&candidates) {
            *distance = distance.min(squared_distance(point, rows.point(row)));
        }
        (distances[next], taken[candidates[next]]) = (-1.0, true);
        order.push(candidates[next]);
    }
    order.extend((0..rows.len()).filter(|&row| !taken[row]));
    order
}

/// `rows` with further coordinates after each point.
pub fn with_columns<I: IntoIterator<Item = f64>>(rows: &Rows, mut columns: impl FnMut(usize) -> I) -> Rows {
    let x = (0..rows.len()).flat_map(|row| rows.point(row).iter().copied().chain(columns(row)));
    Rows { x: x.collect(), ..rows.clone() }
}
