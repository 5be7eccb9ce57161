//! What a backend supplies. Shapes are those of the public ops, with broadcasting already done except for `gram`.

use std::sync::Arc;

use burn::backend::{Backend, backend_extension, tensor::FloatTensor};
use burn::tensor::DType;

use super::Profile;

#[derive(Clone, Debug)]
pub struct Metric {
    pub profile: Profile,
    pub categorical: Arc<[bool]>,
}

impl Metric {
    /// The largest squared difference of each coordinate: capping at 1 turns whole-number codes into a Hamming
    /// distance.
    pub fn caps(&self) -> impl Iterator<Item = f64> {
        self.categorical.iter().map(|&categorical| if categorical { 1.0 } else { 1e30 })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tail {
    Probability,
    Improvement,
}

/// The jitter of each attempt at a factorisation, relative to the member's mean diagonal.
pub fn jitter_ladder(dtype: DType) -> [f64; 4] {
    if dtype == DType::F64 { [0.0, 1e-10, 1e-7, 1e-4] } else { [0.0, 3e-6, 1e-4, 3e-3] }
}

#[backend_extension(Flex, Cube: cfg(feature = "wgpu"), Autodiff)]
pub trait FusedOps: Backend {
    /// The factors and the failure flags.
    fn cholesky(matrix: FloatTensor<Self>) -> (FloatTensor<Self>, FloatTensor<Self>);

    fn solve(factor: FloatTensor<Self>, right: FloatTensor<Self>, transposed: bool) -> FloatTensor<Self>;

    /// The value and, if `differentiate`, its gradients in covariance, noise and residual (placeholders otherwise).
    ///
    /// They are computed here, while each factor is still in cache.
    fn log_density(
        covariance: FloatTensor<Self>,
        noise: FloatTensor<Self>,
        residual: FloatTensor<Self>,
        lengths: FloatTensor<Self>,
        differentiate: bool,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>);

    fn gram(
        left: FloatTensor<Self>,
        right: FloatTensor<Self>,
        scales: FloatTensor<Self>,
        metric: Metric,
    ) -> FloatTensor<Self>;

    /// Gradients in left, right and scales, each with the full batch axis. The first two only if `in_points`.
    fn gram_gradient(
        left: FloatTensor<Self>,
        right: FloatTensor<Self>,
        scales: FloatTensor<Self>,
        upstream: FloatTensor<Self>,
        metric: Metric,
        in_points: bool,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>);

    /// The value and its slope.
    fn normal_tail(z: FloatTensor<Self>, tail: Tail) -> (FloatTensor<Self>, FloatTensor<Self>);
}
