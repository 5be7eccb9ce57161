//! The belief before the target's first row.

use std::sync::Arc;

use gp_tensor::draws::subset;
use gp_tensor::gps::Gp;
use gp_tensor::initial_values;
use gp_tensor::ops::Profile;
use gp_tensor::posterior::Centred;

use super::TaskPrior;
use super::gp::TargetGp;
use super::hyperpriors::TargetPrior;
use crate::models::experience::some_measured;
use crate::models::transforms::past_scales;
use crate::models::{Context, Task, WarpedProcess};
use crate::{Result, Warp};

/// Past tasks, and rows of each, over which the target's normal scores are taken to average zero.
const REFERENCE_TASKS: usize = 8;
const REFERENCE_ROWS: usize = 8;

/// A new task like the `past` ones, on the scale of any of them. There is no evidence yet against that.
pub fn process(prior: Option<&TaskPrior>, past: &[Task], context: &Context) -> Result<WarpedProcess> {
    let compute = context.compute;
    let target_prior = match prior {
        Some(prior) => TargetPrior::related(prior, context.assumptions),
        None => TargetPrior::unrelated(Profile::Matern52, context),
    };
    let gp = TargetGp::new(target_prior, None, 0.0, context.assumptions);
    let theta = gp.on_unit_scale(initial_values(&gp.parameters()));
    let mut posterior = gp.prior(compute.row(&theta))?;

    let points_of =
        |Task { name, rows, .. }: &Task| rows.select(&subset(rows.len(), REFERENCE_ROWS, context.seed_for(name))).x;
    let points: Vec<f64> = some_measured(past, REFERENCE_TASKS, context.seed).into_iter().flat_map(points_of).collect();
    if prior.is_some() && !points.is_empty() {
        posterior = Arc::new(Centred::new(posterior, compute.rows(&points, context.width())));
    }
    let noise = prior.map_or_else(|| gp.noise_at(&theta), |prior| prior.past_noise);
    let mut process = WarpedProcess::new(posterior, Warp::linear(0.0, 1.0), noise);
    process.scales = past_scales::of_a_new_task(past, context).unwrap_or(process.scales);
    Ok(process)
}
