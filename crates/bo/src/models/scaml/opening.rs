//! The belief before the target's first row.

use std::sync::Arc;

use gp_tensor::draws::subset;
use gp_tensor::gps::Gp;
use gp_tensor::initial_values;
use gp_tensor::posterior::Centred;

use super::past::some_measured;
use super::shared::Relatives;
use super::target::TargetGp;
use super::{hyperpriors, units};
use crate::models::{Context, Fitted, Task};
use crate::{Result, Warp};

/// Past tasks, and rows of each, over which the target's normal scores are taken to average zero.
const REFERENCE_TASKS: usize = 8;
const REFERENCE_ROWS: usize = 8;

/// A new task of the population, in the units of any one of the `past` tasks. There is no evidence yet against that.
pub fn belief(relatives: Option<Relatives>, past: &[Task], context: &Context) -> Result<Fitted> {
    let compute = context.compute;
    let gp = match &relatives {
        Some(own) => TargetGp::new(own.hyperpriors.clone(), Some(own.shared.clone()), None),
        None => TargetGp::new(hyperpriors::unrelated(context), None, None),
    };
    let theta = initial_values(&gp.parameters());
    let mut process = gp.process(compute.row(&theta), compute.row(&[1.0]));

    if relatives.is_some() {
        let points_of =
            |Task { name, rows, .. }: &Task| rows.select(&subset(rows.len(), REFERENCE_ROWS, context.seed_for(name))).x;
        let points: Vec<f64> =
            some_measured(past, REFERENCE_TASKS, context.seed).into_iter().flat_map(points_of).collect();
        process = Arc::new(Centred::new(process, compute.rows(&points, context.width())));
    }
    let noise = relatives.map_or(gp.noises(&theta).0, |own| own.noise);
    Ok(Fitted::new(process, Warp::for_target(&[], || units::of_a_new_task(past, context)), noise))
}
