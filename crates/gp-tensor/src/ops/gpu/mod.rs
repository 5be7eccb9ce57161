//! The fused ops on a GPU. Each is a call in burn's queue, which `tensor-compiler` runs together with burn's own ops.

mod lowering;

use burn::backend::{Cube, TensorMetadata, ops::FloatTensorOps};
use tensor_compiler::{CubeDevice, Dims, Lazy, common};

use super::backend::{FusedOps, Metric, Tail};
use lowering::Op;

/// Queues an `op` on the device of its `inputs`, and returns its results, which have the given `dims`.
fn apply<const N: usize>(op: Op, inputs: Vec<Lazy>, dims: [Dims; N]) -> [Lazy; N] {
    tensor_compiler::apply(&inputs[0].device(), op, inputs, dims)
}

fn dims(tensor: &Lazy) -> Dims {
    tensor.shape.dims()
}

/// `[1, n, n]` with one value `below` the diagonal, one `on` it, and zeros above.
pub fn lower_bands(device: &CubeDevice, n: usize, below: f32, on: f32) -> Lazy {
    let [bands] = tensor_compiler::apply(device, Op::LowerBands { n, below, on }, Vec::new(), [[1, n, n]]);
    bands
}

impl FusedOps for Cube {
    fn lower(matrix: Lazy, diagonal: f64) -> Lazy {
        let mask = lower_bands(&matrix.device(), dims(&matrix)[1], 1.0, diagonal as f32);
        Self::float_mul(matrix, mask)
    }

    fn cholesky(matrix: Lazy) -> (Lazy, Lazy) {
        let size = dims(&matrix);
        apply(Op::Cholesky, vec![matrix], [size, [size[0], 1, 1]]).into()
    }

    fn solve(factor: Lazy, right: Lazy, transposed: bool) -> Lazy {
        let size = dims(&right);
        let [solution] = apply(Op::Solve { transposed }, vec![factor, right], [size]);
        solution
    }

    fn invert_lower(factor: Lazy) -> Lazy {
        let size = dims(&factor);
        let [inverse] = apply(Op::InvertLower, vec![factor], [size]);
        inverse
    }

    fn log_density(
        covariance: Lazy,
        noise: Lazy,
        residual: Lazy,
        lengths: Lazy,
        differentiate: bool,
    ) -> (Lazy, Lazy, Lazy, Lazy) {
        let sizes = [&lengths, &covariance, &noise, &residual].map(dims);
        let (op, inputs) = (Op::LogDensity { differentiate }, vec![covariance, noise, residual, lengths]);
        if differentiate {
            return apply(op, inputs, sizes).into();
        }
        let [value] = apply(op, inputs, [sizes[0]]);
        (value.clone(), value.clone(), value.clone(), value)
    }

    fn gram(left: Lazy, right: Lazy, scales: Lazy, metric: Metric) -> Lazy {
        // Any of the three may have a batch of one.
        let [members, ..] = [&right, &scales].map(dims).into_iter().fold(dims(&left), common);
        let size = [members, dims(&left)[1], dims(&right)[1]];
        let [entries] = apply(Op::Gram(metric), vec![left, right, scales], [size]);
        entries
    }

    /// A gradient that nobody keeps is never computed, whatever `_in_points` says.
    fn gram_gradient(
        left: Lazy,
        right: Lazy,
        scales: Lazy,
        upstream: Lazy,
        metric: Metric,
        _in_points: bool,
    ) -> (Lazy, Lazy, Lazy) {
        let ([members, n, m], d) = (dims(&upstream), dims(&left)[2]);
        let sizes = [[members, n, d], [members, m, d], [members, 1, d + 1]];
        apply(Op::GramGradient(metric), vec![left, right, scales, upstream], sizes).into()
    }

    fn normal_tail(z: Lazy, tail: Tail) -> (Lazy, Lazy) {
        let size = dims(&z);
        apply(Op::NormalTail(tail), vec![z], [size; 2]).into()
    }
}
