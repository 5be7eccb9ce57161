//! A past task's outcomes as normal scores, which forget its units and tame its wild results.

use gp_tensor::Rows;

use crate::Warp;
use crate::statistics::ranking;

/// A lead of e times the usual one raises the best row by this many usual steps.
const LEAD_WEIGHT: f64 = 1.5;
/// A lead counts up to e to this power.
const MOST_LOG_LEAD: f64 = 4.0;

/// The normal scores of the ranks, with the best row raised if it leads by far.
///
/// Ranks alone make all points that usually win look alike, and the optimum would be lost on that plateau.
pub fn normal_scores(rows: &Rows) -> Rows {
    let mut scores = Warp::rank_normal(&rows.y).apply(rows);
    // Between near ties the ranks' slope is arbitrarily steep, so known errors are only standardised.
    scores.known_noise = Warp::standardising(&rows.y).apply(rows).known_noise;
    if rows.len() < 4 {
        return scores;
    }

    let order = ranking(&rows.y);
    let [best, second, low] = [order[0], order[1], order[rows.len() * 4 / 5]];
    let (y, z) = (&rows.y, &mut scores.y);
    if z[best] > z[second] && z[second] > z[low] {
        let usual_step = z[best] - z[second];
        let slope = (z[second] - z[low]) / (y[second] - y[low]);
        let lead = slope * (y[best] - y[second]) / usual_step;
        z[best] += usual_step * LEAD_WEIGHT * lead.ln().clamp(0.0, MOST_LOG_LEAD);
    }
    scores
}
