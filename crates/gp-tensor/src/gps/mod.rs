//! Gaussian-process models as tensor programs: each is a loss and a posterior.
//!
//! They work on scaled data and a flat θ, in batches. [`GaussianProcess`](crate::GaussianProcess) is the way in for one
//! data set in its own units.

mod basis;
mod embedding;
mod exact;
mod hierarchical;
mod inducing;
mod kronecker;
mod latent;
mod low_rank;
mod multi_output;
mod pretrained;
mod sparse;
mod sparse_embedding;
mod transfer;
mod variational;

use std::sync::Arc;

pub use basis::{BasisNetwork, LinearHead};
pub use embedding::{EmbeddedColumn, EmbeddingGp};
pub use exact::ExactGp;
pub use hierarchical::{HierarchicalGp, Population, PopulationState};
pub use inducing::InducingValues;
pub(crate) use inducing::{Conditional, inducing_nugget, inducing_nugget_on, whitened_kl_divergence};
pub use kronecker::KroneckerIcm;
pub use latent::{ConjugateGp, LatentGp};
pub use multi_output::{Coupling, MultiOutputGp};
pub use pretrained::{DeepGp, DeepProcess};
pub use sparse::SparseGp;
pub use sparse_embedding::SparseEmbeddingGp;
pub use transfer::{Source, TransferGp, Weights};
pub use variational::VariationalGp;

use crate::posterior::Conditioned;
use crate::{Batch, Hyperparameter, Result, SharedPosterior, Tensor};

/// A model with a likelihood in closed form. θ is `[B, 1, P]`: one row per task, or per restart on one task.
pub trait Gp: Send + Sync {
    /// The parameters, in the order of θ.
    fn parameters(&self) -> Vec<Hyperparameter>;

    /// The log marginal likelihood of each member of `data`, or a lower bound on it: `[B, 1, 1]`.
    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor;

    /// The process before it sees any data.
    fn prior(&self, theta: Tensor) -> Result<SharedPosterior>;

    /// The variance of an observation at `x`, where none is known: `[B, n or 1, 1]`. By default, the last parameter.
    fn noise(&self, theta: Tensor, _x: &Tensor) -> Tensor {
        let count = theta.dims()[2];
        theta.narrow(2, count - 1, 1)
    }

    /// The process given `data`.
    fn posterior(&self, theta: Tensor, data: &Batch) -> Result<SharedPosterior> {
        Ok(Arc::new(Conditioned::on(self.prior(theta.clone())?, data, self.noise(theta, &data.x))?))
    }

    /// The size of the largest matrix in one member's likelihood on `rows` rows, for sizing batches.
    fn elements(&self, rows: usize) -> usize {
        rows * rows
    }
}
