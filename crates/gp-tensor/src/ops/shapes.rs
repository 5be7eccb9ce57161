//! The shapes of the GPU ops' results, which burn's fusion needs before it runs them.
//!
//! burn never checks these against what an op returns, so they follow `gpu/mod.rs` exactly, placeholders included.

use burn::tensor::Shape;
use burn_fusion::custom::TensorSpec as Spec;

use super::backend::{Metric, Tail};

fn dims(tensor: &Spec) -> [usize; 3] {
    tensor.shape.dims()
}

fn like(tensor: &Spec, dims: [usize; 3]) -> Spec {
    Spec::new(Shape::new(dims), tensor.dtype)
}

pub fn cholesky(matrix: &Spec) -> (Spec, Spec) {
    (matrix.clone(), like(matrix, [dims(matrix)[0], 1, 1]))
}

pub fn solve(_factor: &Spec, right: &Spec, _transposed: &bool) -> Spec {
    right.clone()
}

pub fn log_density(
    covariance: &Spec,
    noise: &Spec,
    residual: &Spec,
    _lengths: &Spec,
    differentiate: &bool,
) -> (Spec, Spec, Spec, Spec) {
    let value = like(covariance, [dims(covariance)[0], 1, 1]);
    let gradient = |input: &Spec| if *differentiate { input.clone() } else { value.clone() };
    (value.clone(), gradient(covariance), gradient(noise), gradient(residual))
}

/// Any of the three may have a batch of one.
pub fn gram(left: &Spec, right: &Spec, scales: &Spec, _: &Metric) -> Spec {
    let batch = dims(left)[0].max(dims(right)[0]).max(dims(scales)[0]);
    like(left, [batch, dims(left)[1], dims(right)[1]])
}

pub fn gram_gradient(
    left: &Spec,
    _right: &Spec,
    _scales: &Spec,
    upstream: &Spec,
    _: &Metric,
    in_points: &bool,
) -> (Spec, Spec, Spec) {
    let [batch, n, m] = dims(upstream);
    let width = dims(left)[2];
    let right_rows = if *in_points { m } else { n };
    (like(left, [batch, n, width]), like(left, [batch, right_rows, width]), like(left, [batch, 1, width + 1]))
}

pub fn normal_tail(z: &Spec, _: &Tail) -> (Spec, Spec) {
    (z.clone(), z.clone())
}
