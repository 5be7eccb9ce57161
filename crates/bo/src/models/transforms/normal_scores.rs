//! A past task's outcomes as normal scores, which forget its units and tame its outliers.

use gp_tensor::Rows;
use rayon::prelude::*;

use crate::models::{Assumptions, Context, TaskSource};
use crate::statistics::{deviation, ranking};
use crate::{Result, Warp};

/// A lead counts up to e to this power.
const MOST_LOG_LEAD: f64 = 4.0;

/// The normal scores of the ranks, with the best row raised if it leads by far.
///
/// Ranks alone make all points that usually win look alike, and the optimum would be lost on that plateau.
pub fn normal_scores(rows: &Rows, assumptions: &Assumptions) -> Rows {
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
        z[best] += usual_step * assumptions.lead_bonus * lead.ln().clamp(0.0, MOST_LOG_LEAD);
    }
    scores
}

/// The [`normal_scores`] of the `past` tasks at these `positions`, but for those whose outcomes are all equal.
pub fn scored_tasks(past: &dyn TaskSource, positions: &[usize], context: &Context) -> Result<Vec<Rows>> {
    Ok(named_scores(past, positions, context)?.into_iter().map(|(_, scores)| scores).collect())
}

/// [`scored_tasks`], each after its name.
pub(crate) fn named_scores(
    past: &dyn TaskSource,
    positions: &[usize],
    context: &Context,
) -> Result<Vec<(String, Rows)>> {
    let with_an_order = past.select(positions)?.into_par_iter().filter(|task| deviation(&task.rows.y) > 0.0);
    Ok(with_an_order.map(|task| (task.name, normal_scores(&task.rows, context.assumptions))).collect())
}
