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
