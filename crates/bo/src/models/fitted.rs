//! A model's belief about the target.

use gp_tensor::SharedPosterior;

use super::experience::Task;
use super::insight::{Insight, TaskWeight};
use crate::Warp;

/// A model's belief about one outcome of the target.
#[derive(Clone)]
#[non_exhaustive]
pub struct Fitted {
    /// Over encoded points, in the model's own units. Of a mixture, this, `warp` and `noise` are the likeliest component's.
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
    /// If the belief is a mixture: its components, likeliest first.
    mixture: Vec<Component>,
}

/// One explanation of the target's outcomes: a Gaussian process on a warped scale.
#[derive(Clone)]
pub(crate) struct Component {
    /// Its posterior probability.
    pub weight: f64,
    /// Over encoded points, in its own units, at the middle of its `scales`.
    pub posterior: SharedPosterior,
    /// Between oriented outcomes and those units.
    pub warp: Warp,
    /// The variance of a new measurement's noise, in those units.
    pub noise: f64,
    /// If the size of its variations is uncertain: the same process at each size that they may have.
    pub scales: Option<Scales>,
}

/// A quadrature over a process's scale, which gives its predictions their heavy tails.
#[derive(Clone)]
pub(crate) struct Scales {
    /// A batch with one member per node.
    pub posterior: SharedPosterior,
    /// Each node's probability.
    pub weights: Vec<f64>,
    /// Each node's noise variance.
    pub noises: Vec<f64>,
}

impl Fitted {
    /// A belief with nothing to tell about the tasks.
    #[allow(deprecated)]
    pub fn new(posterior: SharedPosterior, warp: Warp, noise: f64) -> Self {
        let insight = Insight::default();
        Self { posterior, warp, noise, inflation: 1.0, insight, joint: None, reported: None, mixture: Vec::new() }
    }

    /// A belief that is one of the `components`, of which the likeliest comes first.
    pub(crate) fn mixture(mut components: Vec<Component>) -> Self {
        let total: f64 = components.iter().map(|own| own.weight).sum();
        components.iter_mut().for_each(|own| own.weight /= total);
        let Component { posterior, warp, noise, .. } = components[0].clone();
        Self { mixture: components, ..Self::new(posterior, warp, noise) }
    }

    /// Its components, likeliest first. Their weights add up to 1.
    ///
    /// A model that wraps another may have replaced the public fields, which are then all there is.
    pub(crate) fn components(&self) -> Vec<Component> {
        let is_intact = |first: &Component| {
            std::sync::Arc::ptr_eq(&first.posterior, &self.posterior)
                && first.warp == self.warp
                && first.noise == self.noise
        };
        if self.mixture.first().is_some_and(is_intact) {
            return self.mixture.clone();
        }
        let (posterior, warp) = (self.posterior.clone(), self.warp.clone());
        vec![Component { weight: 1.0, posterior, warp, noise: self.noise, scales: None }]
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
