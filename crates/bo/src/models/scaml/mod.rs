//! `scaml`: one hierarchical model of the past tasks and the target.
//!
//! The `past` tasks are one shared function plus a deviation each. The `target` is a new task of that population, or
//! its opposite, or unrelated to it. Its outcomes have several `readings`, which differ in their warp and in which rows
//! are wild. Each pair of a relation and a reading is an `explanation`, and the belief is their `mixture`, weighted by
//! evidence. Without a past, the unrelated members are all there is.

mod explanation;
mod fences;
pub(super) mod hyperpriors;
mod mixture;
mod opening;
mod past;
mod readings;
mod scores;
mod shapes;
mod shared;
mod target;
mod units;
mod weights;

pub(super) use past::scored;
pub(super) use shared::{Relatives, SharedFunction};
pub(super) use weights::of as task_weights;

use super::{Abilities, Context, Experience, Fitted, Insight, Model, Task, TaskSource};
use crate::Result;

pub struct Scaml;

/// The belief about a `target` that may be like its `relatives`, their opposite, or unrelated to them.
pub(super) fn belief(relatives: Option<Relatives>, past: &[Task], target: &Task, context: &Context) -> Result<Fitted> {
    if target.rows.is_empty() {
        return opening::belief(relatives, past, context);
    }
    mixture::belief(relatives, &readings::of(&target.rows, past, context), context)
}

impl Model for Scaml {
    fn name(&self) -> &str {
        "scaml"
    }

    fn abilities(&self) -> Abilities {
        Abilities {
            independent_tasks: true,
            without_past: true,
            custom_kernel: true,
            sampled_past: true,
            batched_all_tasks: true,
            ..Abilities::default()
        }
    }

    fn revision(&self) -> u32 {
        1
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        self.learn_streamed(&past, context)
    }

    fn learn_streamed(&self, past: &dyn TaskSource, context: &Context) -> Result<Vec<f64>> {
        past::learn(past, context)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        belief(past::restore(&past.shared, context)?, &past.tasks, target, context)
    }

    fn explain(&self, past: &Experience, fitted: &Fitted, context: &Context) -> Result<Insight> {
        task_weights(&past.tasks, fitted, context)
    }
}
