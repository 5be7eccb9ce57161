//! The names of earlier releases, kept so that programs written against them still compile.
#![allow(deprecated, missing_docs)]

use crate::gps::{HierarchicalGp, Population, PopulationState};
use crate::posterior::Conditioned;
use crate::{Compute, Result, SharedPosterior, Tensor};

// A type alias would warn, but the variants of an enum cannot be imported through one.
pub use crate::Hyperprior as Prior;

#[deprecated(note = "renamed to `Hyperparameter`")]
pub type Parameter = crate::Hyperparameter;

#[deprecated(note = "renamed to `broadcast`")]
pub fn stretch(tensor: Tensor, shape: [usize; 3]) -> Tensor {
    crate::ops::broadcast(tensor, shape)
}

impl Conditioned {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `fantasize`")]
    pub fn imagine(prior: SharedPosterior, x: Tensor, normals: Tensor) -> Result<(Self, Tensor)> {
        Self::fantasize(prior, x, normals)
    }
}

impl Population {
    #[doc(hidden)]
    #[deprecated(note = "use `state`, which names these numbers")]
    pub fn values(&self) -> Result<Vec<f64>> {
        let state = self.state()?;
        let head = vec![state.mean_weights.len() as f64, self.examples() as f64, state.known_share];
        let matrices = [state.inducing_points, state.mean_weights, state.explained_root, state.deviation_weights];
        Ok([head, state.theta, matrices.concat()].concat())
    }
}

impl HierarchicalGp {
    #[doc(hidden)]
    #[deprecated(note = "use `population`, with `Population::state`")]
    pub fn restore(&self, values: &[f64], width: usize, compute: &Compute) -> Option<Population> {
        let (&[m, examples, known_share], mut rest) = values.split_first_chunk()?;
        let (m, examples) = (m as usize, examples as usize);
        let mut take = |rows: usize, columns: usize| Some(rest.split_off(..rows.checked_mul(columns)?)?.to_vec());
        let state = PopulationState {
            theta: take(1, self.parameters().len())?,
            inducing_points: take(m, width)?,
            mean_weights: take(m, 1)?,
            explained_root: take(m, m)?,
            deviation_weights: take(m, examples)?,
            example_tasks: Vec::new(),
            known_share,
        };
        self.population(&state, width, compute).filter(|_| rest.is_empty())
    }
}

/// Renamed to [`crate::gps`].
pub mod models {
    pub use crate::gps::{
        BasisNetwork, Coupling, EmbeddedColumn, EmbeddingGp, ExactGp, Gp, KroneckerIcm, LinearHead, MultiOutputGp,
        SparseEmbeddingGp, SparseGp, TransferGp,
    };
    use crate::{Hyperparameter, SharedPosterior, gps};

    #[deprecated(note = "use `gps::Weights`, where `doubt` is `total_variance`")]
    #[derive(Clone, Copy, Debug)]
    pub enum Weights {
        Each(Hyperparameter),
        Integrated { total: Hyperparameter, spread: Hyperparameter, doubt: Hyperparameter },
    }

    #[deprecated(note = "use `gps::Source`")]
    #[derive(Clone)]
    pub struct Source {
        pub members: SharedPosterior,
        pub count: usize,
        pub weights: Weights,
    }

    impl From<Source> for gps::Source {
        fn from(Source { members, count, weights }: Source) -> Self {
            let weights = match weights {
                Weights::Each(weight) => gps::Weights::Each(weight),
                Weights::Integrated { total, spread, doubt } => {
                    gps::Weights::Integrated { total, spread, total_variance: doubt }
                }
            };
            Self { members, count, weights }
        }
    }
}
