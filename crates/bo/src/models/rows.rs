//! Choosing and combining rows.

use gp_tensor::Rows;
use gp_tensor::draws::subset;

use crate::statistics::ranking;

/// `rows` with `count` well-spread ones first, to serve as inducing points.
///
/// Each is the farthest from those before it. The first half come from the best quarter of the rows, where accuracy
/// matters most.
pub fn inducing_first(rows: &Rows, count: usize) -> Rows {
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
            *distance =
                distance.min(point.iter().zip(rows.point(row)).map(|(a, b)| ((a - b) * (a - b)).min(1.0)).sum());
        }
        (distances[next], taken[candidates[next]]) = (-1.0, true);
        order.push(candidates[next]);
    }
    order.extend((0..rows.len()).filter(|&row| !taken[row]));
    rows.select(&order)
}

/// `rows` with further coordinates after each point.
pub fn with_columns<I: IntoIterator<Item = f64>>(rows: &Rows, mut columns: impl FnMut(usize) -> I) -> Rows {
    let x = (0..rows.len()).flat_map(|row| rows.point(row).iter().copied().chain(columns(row)));
    Rows { x: x.collect(), ..rows.clone() }
}
