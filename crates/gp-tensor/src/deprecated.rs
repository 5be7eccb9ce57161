//! The names of earlier releases, kept so that programs written against them still compile.
#![allow(deprecated, missing_docs)]

use crate::posterior::Conditioned;
use crate::{Result, SharedPosterior, Tensor};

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

/// Renamed to [`crate::gps`].
pub mod models {
    pub use crate::gps::{
        BasisNetwork, Coupling, EmbeddedColumn, EmbeddingGp, ExactGp, Gp, KroneckerIcm, LinearHead, MultiOutputGp,
        Source, SparseEmbeddingGp, SparseGp, TransferGp, Weights,
    };
}
