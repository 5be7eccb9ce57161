//! A model's belief about the target.

use gp_tensor::SharedPosterior;

use super::experience::Task;
use super::insight::{Insight, TaskWeight};
use crate::Warp;

/// A model's belief about one outcome of the target.
#[derive(Clone)]
#[non_exhaustive]
pub struct Fitted {
    /// Over encoded points, in the model's own units.
    pub posterior: SharedPosterior,
    /// Between oriented outcomes and those units.
    pub warp: Warp,
    /// The variance of a new measurement's noise, in those units.
    pub noise: f64,
    /// What reported variances are multiplied by, since hyperparameters fitted on few rows are overconfident.
    pub inflation: f64,
    /// What the model can tell about the tasks.
    pub insight: Insight,
    /// All tasks together, if the model has [`Abilities::joint_tasks`].
    pub joint: Option<JointTasks>,
    /// The belief from which predictions are reported, if it is not the one that chooses points.
    pub reported: Option<Box<Fitted>>,
}

impl Fitted {
    /// A belief with nothing to tell about the tasks.
    pub fn new(posterior: SharedPosterior, warp: Warp, noise: f64) -> Self {
        Self { posterior, warp, noise, inflation: 1.0, insight: Insight::default(), joint: None, reported: None }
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
