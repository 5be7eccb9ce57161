//! What a backend supplies. Shapes are those of the public ops, with broadcasting already done except for `gram`.

use std::sync::Arc;

use burn::backend::{Backend, TensorMetadata, backend_extension, tensor::FloatTensor};
use burn::tensor::{DType, TensorData};

use super::Profile;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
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

/// The jitter of each attempt at a factorisation, relative to the member's mean diagonal: in f64, and in f32.
const DOUBLE_JITTERS: [f64; 4] = [0.0, 1e-10, 1e-7, 1e-4];
pub const SINGLE_JITTERS: [f64; 4] = [0.0, 3e-6, 1e-4, 3e-3];

pub fn jitter_ladder(dtype: DType) -> [f64; 4] {
    if dtype == DType::F64 { DOUBLE_JITTERS } else { SINGLE_JITTERS }
}

/// The matrix `[1, n, n]` with the given entries, to go with the matrices `beside` it.
fn filled<B: Backend>(beside: &FloatTensor<B>, entry: impl Fn(usize, usize) -> f64) -> FloatTensor<B> {
    let n = beside.shape()[1];
    let mut entries = Vec::with_capacity(n * n);
    (0..n).for_each(|row| entries.extend((0..n).map(|column| entry(row, column))));
    B::float_from_data(TensorData::new(entries, [1, n, n]).convert_dtype(beside.dtype()), &beside.device())
}

#[backend_extension(Flex, Cube: cfg(feature = "wgpu"), Autodiff)]
pub trait FusedOps: Backend {
    /// Keeps the lower triangle of each matrix, with its diagonal multiplied by `diagonal`.
    fn lower(matrix: FloatTensor<Self>, diagonal: f64) -> FloatTensor<Self> {
        let mask =
            filled::<Self>(&matrix, |row, column| if row == column { diagonal } else { f64::from(row > column) });
        Self::float_mul(matrix, mask)
    }

    /// The factors and the failure flags.
    fn cholesky(matrix: FloatTensor<Self>) -> (FloatTensor<Self>, FloatTensor<Self>);

    fn solve(factor: FloatTensor<Self>, right: FloatTensor<Self>, transposed: bool) -> FloatTensor<Self>;

    fn invert_lower(factor: FloatTensor<Self>) -> FloatTensor<Self> {
        let identity = filled::<Self>(&factor, |row, column| f64::from(row == column));
        let identity = Self::float_expand(identity, factor.shape());
        Self::solve(factor, identity, false)
    }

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

    /// A w and diag(A C Aᵀ) side by side, then A and A C W for the backward pass, with the `whitener` W
    /// and A = `cross` Wᵀ.
    ///
    /// `_among` is the matrix that `whitener` whitens. Only the tape needs it, to send it its gradient.
    fn inducing_moments(
        _among: FloatTensor<Self>,
        whitener: FloatTensor<Self>,
        cross: FloatTensor<Self>,
        mean: FloatTensor<Self>,
        change: FloatTensor<Self>,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>) {
        super::inducing::moments::<Self>(whitener, cross, mean, change)
    }

    /// Gradients in among, cross, mean and change, from those in the two moments.
    fn inducing_moments_gradient(
        whitener: FloatTensor<Self>,
        mean: FloatTensor<Self>,
        change: FloatTensor<Self>,
        whitened: FloatTensor<Self>,
        product: FloatTensor<Self>,
        upstream: FloatTensor<Self>,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>) {
        let phi = |matrix| Self::lower(matrix, 0.5);
        super::inducing::gradient::<Self>(whitener, mean, change, whitened, product, upstream, phi).into()
    }

    fn row_dots(left: FloatTensor<Self>, right: FloatTensor<Self>) -> FloatTensor<Self> {
        Self::float_sum_dim(Self::float_mul(left, right), 2)
    }

    /// Per member of `left`, the sum of its products with `right`, which is as large or one number.
    fn inner_products(left: FloatTensor<Self>, right: FloatTensor<Self>) -> FloatTensor<Self> {
        Self::float_sum_dim(Self::float_sum_dim(Self::float_mul(left, right), 2), 1)
    }

    fn add_scaled(base: FloatTensor<Self>, factor: FloatTensor<Self>, term: FloatTensor<Self>) -> FloatTensor<Self> {
        Self::float_add(base, Self::float_mul(term, factor))
    }

    /// `left` times a `triangle`, whose other entries are zero.
    fn times_triangle(left: FloatTensor<Self>, triangle: FloatTensor<Self>, _is_upper: bool) -> FloatTensor<Self> {
        Self::float_matmul(left, triangle)
    }

    fn exp_of_negative(exponents: FloatTensor<Self>) -> FloatTensor<Self> {
        Self::float_exp(exponents)
    }

    /// The value and its slope.
    fn normal_tail(z: FloatTensor<Self>, tail: Tail) -> (FloatTensor<Self>, FloatTensor<Self>);
}
