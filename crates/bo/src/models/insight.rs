//! What a fitted model can tell about the tasks.

use serde::Serialize;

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
