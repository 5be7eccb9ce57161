//! `scaml`: one hierarchical model of the past tasks and the target.
//!
//! The `past` tasks are one shared function plus a deviation each. That `population` is the prior of a new task, from which
//! [`adaptation`] makes the belief about the target. Task descriptors tell its `likeness` to each of them.

mod inducing;
mod likeness;
mod past;
mod population;

use super::{
    Abilities, Context, Experience, Fitted, Insight, Learned, Model, TargetBelief, Task, TaskSource, adaptation,
};
use crate::Result;

pub struct Scaml;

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
            task_descriptors: true,
            ..Abilities::default()
        }
    }

    fn revision(&self) -> u32 {
        2
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        self.learn_streamed(&past, context)
    }

    fn learn_streamed(&self, past: &dyn TaskSource, context: &Context) -> Result<Vec<f64>> {
        Ok(self.learn(past, context)?.concatenated())
    }

    fn learn(&self, past: &dyn TaskSource, context: &Context) -> Result<Learned> {
        past::learn(past, &context.without_seed())
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        Ok(self.belief(past, &population::named(&past.shared, context)?, target, context)?.into())
    }

    fn belief(&self, past: &Experience, learned: &Learned, target: &Task, context: &Context) -> Result<TargetBelief> {
        adaptation::adapt(
            population::task_prior(learned, &target.name, context)?.as_ref(),
            &past.tasks,
            target,
            context,
        )
    }

    fn explain(&self, past: &Experience, fitted: &Fitted, context: &Context) -> Result<Insight> {
        adaptation::task_weights(&past.tasks, fitted, context)
    }
}
