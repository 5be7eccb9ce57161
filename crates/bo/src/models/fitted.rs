//! One process for the target, and what its model tells about the tasks.

use gp_tensor::SharedPosterior;

use super::experience::Task;
use super::insight::{Insight, TaskWeight};
use crate::Warp;

/// One process for an outcome of the target: a model's whole belief, or the likeliest member of a
/// [`TargetBelief`](super::TargetBelief).
#[derive(Clone)]
#[non_exhaustive]
pub struct Fitted {
    /// Over encoded points, in the model's own units.
    pub posterior: SharedPosterior,
    /// Between oriented outcomes and those units.
    pub warp: Warp,
    /// The variance of a new measurement's noise, in those units.
    pub noise: f64,
    /// What reported variances are multiplied by. No built-in model sets it.
    #[deprecated(note = "a posterior should both pick and report; widen the posterior itself")]
    pub inflation: f64,
    /// What the model can tell about the tasks.
    pub insight: Insight,
    /// All tasks together, if the model has [`Abilities::joint_tasks`](super::Abilities::joint_tasks).
    pub joint: Option<JointTasks>,
    /// The belief from which predictions are reported, if it is not the one that chooses points.
    #[deprecated(note = "a posterior should both pick and report")]
    pub reported: Option<Box<Fitted>>,
}

impl Fitted {
    /// A belief with nothing to tell about the tasks.
    #[allow(deprecated)]
    pub fn new(posterior: SharedPosterior, warp: Warp, noise: f64) -> Self {
        let insight = Insight::default();
        Self { posterior, warp, noise, inflation: 1.0, insight, joint: None, reported: None }
    }

    /// Adds the past tasks' weights, which are then sorted.
    pub(crate) fn with_weights<'a>(mut self, weights: impl Iterator<Item = (&'a Task, f64)>) -> Self {
        self.insight.weights = weights.map(|(task, weight)| TaskWeight { task: task.name.clone(), weight }).collect();
        self.insight.weights.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        self
    }
}

/// A posterior over points whose last coordinate is a task's position: the past tasks in order, then the target.
#[derive(Clone)]
pub struct JointTasks {
    /// The posterior.
    pub posterior: SharedPosterior,
    /// Each task's noise variance.
    pub noises: Vec<f64>,
}
