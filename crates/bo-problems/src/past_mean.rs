//! The plainest use of the past: expect of a setting what the past tasks got there, on average.

use bo::statistics::mean;
use bo::{History, Space, Trial, Warp};

/// Per candidate, the mean over the `past` tasks of the normal score of each one's nearest row.
///
/// A row that breaks a measured bound counts as its task's worst.
pub fn past_means(space: &Space, past: &[History], candidates: &[Trial]) -> Vec<f64> {
    let width = space.parameters().len();
    let points = space.encode(candidates.iter().map(|trial| &trial.point));
    let mut sums = vec![0.0; candidates.len()];
    for History { trials, .. } in past {
        let merits: Vec<Option<f64>> = trials.iter().map(|trial| trial.merit(space)).collect();
        let Some(worst) = merits.iter().flatten().copied().reduce(f64::min) else { continue };
        let merits: Vec<f64> = merits.into_iter().map(|merit| merit.unwrap_or(worst)).collect();
        let warp = Warp::rank_normal(&merits);
        let scores: Vec<f64> = merits.iter().map(|&merit| warp.forward(merit)).collect();

        let rows = space.encode(trials.iter().map(|trial| &trial.point));
        for (sum, point) in sums.iter_mut().zip(points.chunks(width)) {
            *sum += nearest_score(point, &rows, &scores);
        }
    }
    sums.into_iter().map(|sum| sum / past.len().max(1) as f64).collect()
}

/// The mean of the `scores` of those encoded `rows` that are nearest to `point`. Two choices are at distance 1.
fn nearest_score(point: &[f64], rows: &[f64], scores: &[f64]) -> f64 {
    let mut least = f64::INFINITY;
    let mut nearest = Vec::new();
    for (row, &score) in rows.chunks(point.len()).zip(scores) {
        let distance: f64 = row.iter().zip(point).map(|(a, b)| (a - b).powi(2).min(1.0)).sum();
        if distance < least {
            least = distance;
            nearest.clear();
        }
        if distance == least {
            nearest.push(score);
        }
    }
    mean(&nearest)
}
