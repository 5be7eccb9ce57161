//! The fused ops as CubeCL kernels: this file allocates results and launches.
//!
//! A cube is `TILE × TILE` threads, x runs along a row so that loads coalesce, and the batch is the grid's z axis:
//! the number of launches depends on the matrix size alone. Nothing is read back.

mod cholesky;
mod density;
mod gram;
mod solve;
mod tail;

use burn::backend::TensorMetadata;
use burn::backend::ops::FloatTensorOps;
use burn::tensor::{DType, Shape, TensorData};
use burn_cubecl::{
    CubeBackend, kernel::into_contiguous, ops::numeric::empty_device_contiguous_dtype, tensor::CubeTensor,
};
use cubecl::prelude::*;

use super::backend::{FusedOps, Metric, Tail, jitter_ladder};
use solve::Right;

const TILE: usize = 16;
/// A shared tile's row length. The spare column keeps a column's entries in different memory banks.
const PITCH: usize = TILE + 1;
const ATTEMPTS: usize = 4;

fn square() -> CubeDim {
    CubeDim::new_2d(TILE as u32, TILE as u32)
}

fn grid(batch: usize, rows: usize, columns: usize) -> CubeCount {
    CubeCount::Static(columns.div_ceil(TILE) as u32, rows.div_ceil(TILE) as u32, batch as u32)
}

fn dims(tensor: &CubeTensor) -> [usize; 3] {
    tensor.shape().dims()
}

fn input(tensor: CubeTensor) -> CubeTensor {
    assert_eq!(tensor.dtype, DType::F32, "the GPU kernels work in f32");
    into_contiguous(tensor)
}

fn output(beside: &CubeTensor, dims: [usize; 3]) -> CubeTensor {
    empty_device_contiguous_dtype(beside.client.clone(), beside.device.clone(), Shape::new(dims), DType::F32)
}

fn upload(beside: &CubeTensor, values: Vec<f32>) -> CubeTensor {
    let shape = [values.len()];
    CubeBackend::float_from_data(TensorData::new(values, shape), &beside.device)
}

fn arg(tensor: &CubeTensor) -> TensorArg {
    tensor.clone().into_tensor_arg()
}

/// Factors of `matrix + diag(noise)`, and failure flags.
///
/// Every rung of the jitter ladder is launched; cubes of members that are already done return at once.
fn factorise(matrix: &CubeTensor, noise: &CubeTensor, lengths: &CubeTensor) -> (CubeTensor, CubeTensor) {
    let [batch, n, _] = dims(matrix);
    let (factor, failed) = (output(matrix, [batch, n, n]), output(matrix, [batch, 1, 1]));
    let failures = upload(matrix, vec![0.0; batch * ATTEMPTS]);
    for (attempt, jitter) in jitter_ladder(DType::F32).into_iter().enumerate() {
        for block in 0..n.div_ceil(TILE) {
            cholesky::block_column::launch(
                &matrix.client,
                grid(batch, n - block * TILE, 1),
                square(),
                arg(matrix),
                arg(noise),
                arg(lengths),
                arg(&factor),
                arg(&failures),
                block as u32,
                attempt as u32,
                jitter as f32,
            );
        }
    }
    cholesky::finish::launch(&matrix.client, grid(batch, n, n), square(), arg(&failures), arg(&factor), arg(&failed));
    (factor, failed)
}

/// `lengths` matters only to the forms of `Right` that hold a residual.
fn substitute(factor: &CubeTensor, right: &CubeTensor, lengths: &CubeTensor, form: Right) -> CubeTensor {
    let [batch, n, m] = dims(right);
    let m = if form == Right::IdentityAndResidual { n + 1 } else { m };
    let solution = output(right, [batch, n, m]);
    for block in 0..n.div_ceil(TILE) {
        solve::block_row::launch(
            &right.client,
            grid(batch, 1, m),
            square(),
            arg(factor),
            arg(right),
            arg(lengths),
            arg(&solution),
            block as u32,
            form,
        );
    }
    solution
}

fn caps(beside: &CubeTensor, metric: &Metric) -> CubeTensor {
    upload(beside, metric.caps().map(|cap| cap as f32).collect())
}

impl FusedOps for CubeBackend {
    fn cholesky(matrix: CubeTensor) -> (CubeTensor, CubeTensor) {
        let [batch, n, _] = dims(&matrix);
        let (noise, lengths) = (upload(&matrix, vec![0.0; batch * n]), upload(&matrix, vec![n as f32; batch]));
        factorise(&input(matrix), &noise, &lengths)
    }

    fn solve(factor: CubeTensor, right: CubeTensor, transposed: bool) -> CubeTensor {
        let (factor, right) = (input(factor), input(right));
        substitute(&factor, &right, &right, if transposed { Right::Transposed } else { Right::Plain })
    }

    fn log_density(
        covariance: CubeTensor,
        noise: CubeTensor,
        residual: CubeTensor,
        lengths: CubeTensor,
        differentiate: bool,
    ) -> (CubeTensor, CubeTensor, CubeTensor, CubeTensor) {
        let [covariance, noise, residual, lengths] = [covariance, noise, residual, lengths].map(input);
        let ([batch, n, _], client) = (dims(&covariance), &covariance.client);
        let (factor, failed) = factorise(&covariance, &noise, &lengths);
        let form = if differentiate { Right::IdentityAndResidual } else { Right::Residual };
        let solved = substitute(&factor, &residual, &lengths, form);
        let value = output(&covariance, [batch, 1, 1]);
        let [factor, solved, lengths, failed] = [&factor, &solved, &lengths, &failed];
        density::value::launch(
            client,
            grid(batch, 1, 1),
            square(),
            arg(factor),
            arg(solved),
            arg(lengths),
            arg(failed),
            arg(&value),
        );
        if !differentiate {
            return (value.clone(), value.clone(), value.clone(), value);
        }
        let [in_covariance, in_noise, in_residual] = [n, 1, 1].map(|columns| output(&covariance, [batch, n, columns]));
        density::gradient::launch(
            client,
            grid(batch, n, n),
            square(),
            arg(solved),
            arg(lengths),
            arg(failed),
            arg(&in_covariance),
            arg(&in_noise),
            arg(&in_residual),
        );
        (value, in_covariance, in_noise, in_residual)
    }

    fn gram(left: CubeTensor, right: CubeTensor, scales: CubeTensor, metric: Metric) -> CubeTensor {
        pairs([left, right, scales].map(input).each_ref(), &metric, false)
    }

    fn gram_gradient(
        left: CubeTensor,
        right: CubeTensor,
        scales: CubeTensor,
        upstream: CubeTensor,
        metric: Metric,
        in_points: bool,
    ) -> (CubeTensor, CubeTensor, CubeTensor) {
        let [left, right, scales, upstream] = [left, right, scales, upstream].map(input);
        let (batch, d) = (dims(&upstream)[0], dims(&left)[2]);
        let [values, slopes] = [false, true].map(|slope| pairs([&left, &right, &scales], &metric, slope));
        let pull = |own: &CubeTensor, other: &CubeTensor, transposed: bool| {
            let n = dims(own)[1];
            let (in_own, in_scales) = (output(own, [batch, n, d]), output(own, [batch, n, d + 1]));
            gram::pull_back::launch(
                &own.client,
                grid(batch, n, d + 1),
                square(),
                arg(own),
                arg(other),
                arg(&scales),
                arg(&caps(own, &metric)),
                arg(&upstream),
                arg(&values),
                arg(&slopes),
                arg(&in_own),
                arg(&in_scales),
                transposed,
            );
            (in_own, in_scales)
        };
        let (in_left, in_scales) = pull(&left, &right, false);
        let in_right = if in_points { pull(&right, &left, true).0 } else { in_left.clone() };
        (in_left, in_right, Self::float_sum_dim(in_scales, 1))
    }

    fn normal_tail(z: CubeTensor, tail: Tail) -> (CubeTensor, CubeTensor) {
        let z = input(z);
        let (value, slope) = (output(&z, dims(&z)), output(&z, dims(&z)));
        let threads = CubeDim::new_1d((TILE * TILE) as u32);
        let cubes = cubecl::calculate_cube_count_elemwise(&z.client, dims(&z).iter().product(), threads);
        tail::value_and_slope::launch(&z.client, cubes, threads, arg(&z), arg(&value), arg(&slope), tail);
        (value, slope)
    }
}

/// The Gram matrix, or its slope in r².
fn pairs([left, right, scales]: [&CubeTensor; 3], metric: &Metric, slope: bool) -> CubeTensor {
    let batch = dims(left)[0].max(dims(right)[0]).max(dims(scales)[0]);
    let (n, m) = (dims(left)[1], dims(right)[1]);
    let entries = output(left, [batch, n, m]);
    gram::pairs::launch(
        &left.client,
        grid(batch, n, m),
        square(),
        arg(left),
        arg(right),
        arg(scales),
        arg(&caps(left, metric)),
        arg(&entries),
        metric.profile,
        slope,
    );
    entries
}
