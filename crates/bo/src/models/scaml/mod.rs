//! `scaml`: one hierarchical model of the past tasks and the target.
//!
//! The `past` tasks are one shared function plus a deviation each. The `target` is a new task of that population, or
//! its opposite, or unrelated to it. Its outcomes have several `readings`, which differ in their warp and in which rows
//! are wild. Each pair of a relation and a reading is an `explanation`, and the belief is their `mixture`, weighted by
//! evidence. Without a past, the unrelated members are all there is.

mod explanation;
mod fences;
mod hyperpriors;
mod mixture;
mod opening;
mod past;
mod readings;
mod scores;
mod shapes;
mod target;
mod units;
mod weights;

use super::{Abilities, Context, Experience, Fitted, Insight, Model, Task};
use crate::Result;

pub struct Scaml;

impl Model for Scaml {
    fn name(&self) -> &str {
        "scaml"
    }

    fn abilities(&self) -> Abilities {
        Abilities { independent_tasks: true, without_past: true, custom_kernel: true, ..Abilities::default() }
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        past::learn(past, context)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let population = past::restore(&past.shared, context)?;
        if target.rows.is_empty() {
            return opening::belief(population, &past.tasks, context);
        }
        let readings = readings::of(&target.rows, &past.tasks, context);
        mixture::belief(population, &readings, context)
    }

    fn explain(&self, past: &Experience, fitted: &Fitted, context: &Context) -> Result<Insight> {
        weights::of(&past.tasks, fitted, context)
    }
}
