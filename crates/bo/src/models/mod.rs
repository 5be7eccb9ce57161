//! Transfer models: what each learns from past tasks, and how it then predicts a target.
//!
//! A model sees one outcome at a time, on encoded points, oriented so that more is better. To add one, implement
//! [`Model`] and list it in [`all`]; from another crate, pass it in [`crate::Options`].

mod auxiliary;
mod basis;
mod embedding;
mod gp;
mod multi_output;
mod past;
mod rgpe;
mod rows;
mod scaml;
mod scaml_paper;
mod screening;
mod target;
mod tuned_prior;

use std::sync::Arc;

use gp_tensor::draws::derive_seed;
use gp_tensor::optim::Fitter;
use gp_tensor::{Compute, Rows, SharedPosterior};
use headstart_support::names;
use serde::Serialize;

pub(crate) use multi_output::one_task;
pub(crate) use rows::subset;

use crate::{Monitor, Result, Space, Warp, refuse};

/// Every built-in model.
pub fn all() -> Vec<Arc<dyn Model>> {
    use multi_output::MultiOutput;
    vec![
        Arc::new(gp::TargetOnly),
        Arc::new(scaml::Scaml),
        Arc::new(scaml_paper::ScamlPaper),
        Arc::new(embedding::Embedding { bayesian: true }),
        Arc::new(embedding::Embedding { bayesian: false }),
        Arc::new(tuned_prior::TunedPrior),
        Arc::new(basis::Basis { adaptive: true }),
        Arc::new(basis::Basis { adaptive: false }),
        Arc::new(MultiOutput::Icm),
        Arc::new(MultiOutput::Slfm),
        Arc::new(MultiOutput::Lmc),
        Arc::new(MultiOutput::Convolved),
        Arc::new(rgpe::Rgpe),
    ]
}

/// The built-in model of that name.
pub fn by_name(name: &str) -> Result<Arc<dyn Model>> {
    crate::registry::find("model", name, &all(), |model| model.name())
}

/// The model for `space` when none is named.
pub(crate) fn automatic(space: &Space, has_past: bool) -> Result<Arc<dyn Model>> {
    let spec = space.spec();
    by_name(match has_past {
        _ if spec.costs.len() > 1 => "icm",
        _ if !spec.context.is_empty() || !spec.model.embed.is_empty() => "begp",
        true => "scaml",
        false => "gp",
    })
}

/// A way to predict a target task from past ones.
pub trait Model: Send + Sync {
    /// Its name on the command line and in prior files.
    fn name(&self) -> &str;

    /// What it can do.
    fn abilities(&self) -> Abilities {
        Abilities::default()
    }

    /// Numbers learned from each past task on its own. They must not depend on the other tasks.
    fn learn_each(&self, past: &[Task], _context: &Context) -> Result<Vec<Vec<f64>>> {
        Ok(vec![Vec::new(); past.len()])
    }

    /// Numbers learned from all past tasks together.
    fn learn_shared(&self, _past: &[Task], _context: &Context) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// The target's posterior. The target may have no rows; `past` has a task unless [`Abilities::without_past`].
    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted>;
}

/// What a model can do beyond the basics.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Abilities {
    /// Nearly all its learning is in [`Model::learn_each`], so it can be split into shards.
    pub independent_tasks: bool,
    /// It works without past tasks. Otherwise `gp` stands in when there are none.
    pub without_past: bool,
    /// It uses the space's context columns.
    pub context: bool,
    /// It predicts the past tasks jointly with the target, so it can tell which task to run.
    pub joint_tasks: bool,
}

/// One task's observations of one outcome.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Task {
    /// The task's name.
    pub name: String,
    /// Encoded points, and outcomes in the user's units, negated if they are to be minimised.
    pub rows: Rows,
    /// Per row, its level of each context column, row-major.
    pub context: Vec<String>,
}

/// Past tasks and what a model learned from them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Experience {
    /// The tasks. Each has rows, unless it can still be run.
    pub tasks: Vec<Task>,
    /// From [`Model::learn_each`].
    pub each: Vec<Vec<f64>>,
    /// From [`Model::learn_shared`].
    pub shared: Vec<f64>,
}

/// What a model may use while it works.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Context<'a> {
    /// The space, with the model's settings.
    pub space: &'a Space,
    /// Where tensors live.
    pub compute: &'a Compute,
    /// The source of all randomness.
    pub seed: u64,
    /// Per context column, the level to predict for, if it is known.
    pub levels: &'a [Option<String>],
    /// Hears notes and progress.
    pub monitor: &'a dyn Monitor,
}

impl Context<'_> {
    /// The models' settings.
    pub fn settings(&self) -> &crate::ModelSettings {
        &self.space.spec().model
    }

    /// The number of coordinates of a point.
    pub fn width(&self) -> usize {
        self.space.parameters().len()
    }

    /// A fitter with that many starts, unless the settings give a number.
    pub fn hyperparameter_fitter(&self, restarts: usize) -> Fitter<'_> {
        let restarts = self.settings().restarts.unwrap_or(restarts);
        Fitter { restarts, seed: self.seed, monitor: self.monitor, ..Fitter::default() }
    }

    pub(crate) fn seed_for(&self, purpose: &str) -> u64 {
        derive_seed(self.seed, &names::fold(purpose))
    }
}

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

/// What a fitted model can tell about the tasks. Each model fills the parts that it has.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Insight {
    /// How much each past task counts, most first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub weights: Vec<TaskWeight>,
    /// Where each level of each general feature lies in its latent space.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub embeddings: Vec<LevelEmbedding>,
    /// Per task, the target last, its correlation with every task.
    #[serde(skip_serializing_if = "indexmap::IndexMap::is_empty")]
    pub correlations: indexmap::IndexMap<String, Vec<f64>>,
    /// Per basis function, the prior variance that it adds to the target.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub feature_variances: Vec<f64>,
}

/// How much a past task counts.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TaskWeight {
    /// The task.
    pub task: String,
    /// Its part in the target's mean, or its correlation with the target. Near or below 0, it does not help.
    pub weight: f64,
}

/// The variational posterior of one level's latent vector.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LevelEmbedding {
    /// The column.
    pub feature: String,
    /// The level.
    pub level: String,
    /// The posterior mean.
    pub mean: Vec<f64>,
    /// The posterior standard deviation: 1 as in the prior, and 0 for `egp`.
    pub sd: Vec<f64>,
}

/// Checks the length of numbers that may have come from a file.
fn learned(values: &[f64], count: usize) -> Result<&[f64]> {
    if values.len() != count {
        refuse!("the prior holds {} fitted values where its model needs {count}; fit it again", values.len());
    }
    Ok(values)
}
