//! The fused ops on the CPU: this file unwraps tensors and divides the work into jobs.

mod gram;
mod inducing;
mod jobs;
mod linalg;
mod real;
mod rows;
mod sweep;
mod tail;

use burn::backend::ops::FloatTensorOps;
use burn::backend::{Flex, TensorMetadata};
use burn::tensor::{DType, TensorData};
use burn_flex::FlexTensor;
use faer::MatRef;

use super::backend::{FusedOps, Metric, Tail};
use inducing::Inducing;
use jobs::{run_jobs, worth_threads};
use real::Real;
use rows::Vectorised;

/// Rows of a Gram matrix or of a product that make one job. It is fixed so that sums do not depend on the thread count.
const JOB_ROWS: usize = 256;
/// From this many rows on, mirroring one triangle is faster than computing both.
const SYMMETRIC_ROWS: usize = 96;
/// From this many rows on, skipping a triangle's zeros is faster than multiplying by them.
const TRIANGULAR_ROWS: usize = 96;

macro_rules! by_precision {
    ($tensor:ident, $function:ident($($argument:expr),*)) => {
        match $tensor.dtype() {
            DType::F64 => $function::<f64>($($argument),*),
            DType::F32 => $function::<f32>($($argument),*),
            other => panic!("Gaussian processes need f32 or f64 tensors, not {other:?}"),
        }
    };
}

impl FusedOps for Flex {
    fn cholesky(matrix: FlexTensor) -> (FlexTensor, FlexTensor) {
        by_precision!(matrix, cholesky(matrix))
    }

    fn solve(factor: FlexTensor, right: FlexTensor, transposed: bool) -> FlexTensor {
        by_precision!(factor, solve(factor, right, transposed))
    }

    fn invert_lower(factor: FlexTensor) -> FlexTensor {
        by_precision!(factor, invert_lower(factor))
    }

    fn log_density(
        covariance: FlexTensor,
        noise: FlexTensor,
        residual: FlexTensor,
        lengths: FlexTensor,
        differentiate: bool,
    ) -> (FlexTensor, FlexTensor, FlexTensor, FlexTensor) {
        by_precision!(covariance, log_density([covariance, noise, residual, lengths], differentiate))
    }

    fn gram(left: FlexTensor, right: FlexTensor, scales: FlexTensor, metric: Metric) -> FlexTensor {
        by_precision!(left, gram([left, right, scales], &metric))
    }

    fn gram_gradient(
        left: FlexTensor,
        right: FlexTensor,
        scales: FlexTensor,
        upstream: FlexTensor,
        metric: Metric,
        in_points: bool,
    ) -> (FlexTensor, FlexTensor, FlexTensor) {
        by_precision!(left, gram_gradient([left, right, scales, upstream], &metric, in_points))
    }

    fn inducing_moments(
        _among: FlexTensor,
        whitener: FlexTensor,
        cross: FlexTensor,
        mean: FlexTensor,
        change: FlexTensor,
    ) -> (FlexTensor, FlexTensor, FlexTensor) {
        by_precision!(cross, inducing_moments([whitener, cross, mean, change]))
    }

    fn inducing_moments_gradient(
        whitener: FlexTensor,
        mean: FlexTensor,
        change: FlexTensor,
        whitened: FlexTensor,
        product: FlexTensor,
        upstream: FlexTensor,
    ) -> (FlexTensor, FlexTensor, FlexTensor, FlexTensor) {
        by_precision!(mean, inducing_moments_gradient([whitener, mean, change, whitened, product, upstream]))
    }

    fn row_dots(left: FlexTensor, right: FlexTensor) -> FlexTensor {
        by_precision!(left, row_dots([left, right]))
    }

    fn inner_products(left: FlexTensor, right: FlexTensor) -> FlexTensor {
        by_precision!(left, inner_products([left, right]))
    }

    fn times_triangle(left: FlexTensor, triangle: FlexTensor, is_upper: bool) -> FlexTensor {
        if triangle.shape()[1] < TRIANGULAR_ROWS {
            return Self::float_matmul(left, triangle);
        }
        by_precision!(left, times_triangle(left, triangle, is_upper))
    }

    fn exp_of_negative(exponents: FlexTensor) -> FlexTensor {
        by_precision!(exponents, exp_of_negative(exponents))
    }

    fn normal_tail(z: FlexTensor, tail: Tail) -> (FlexTensor, FlexTensor) {
        by_precision!(z, normal_tail(z, tail))
    }
}

/// A contiguous tensor whose members are read as row-major slices.
struct Members {
    tensor: FlexTensor,
    dims: [usize; 3],
}

impl Members {
    fn new(tensor: FlexTensor) -> Self {
        Self { dims: tensor.shape().dims(), tensor: tensor.to_contiguous() }
    }

    fn all<T: Real>(&self) -> &[T] {
        &self.tensor.storage()[self.tensor.layout().start_offset()..][..self.dims.iter().product()]
    }

    /// A batch of one serves every member.
    fn get<T: Real>(&self, member: usize) -> &[T] {
        let size = self.dims[1] * self.dims[2];
        &self.all()[member % self.dims[0] * size..][..size]
    }
}

fn tensor<T: Real>(values: Vec<T>, dims: [usize; 3]) -> FlexTensor {
    FlexTensor::from_data(TensorData::new(values, dims))
}

/// One member's part of a result that holds `batch` of them.
fn member_of<T>(all: &mut [T], member: usize, batch: usize) -> &mut [T] {
    let size = all.len() / batch;
    &mut all[member * size..][..size]
}

fn cholesky<T: Real>(matrix: FlexTensor) -> (FlexTensor, FlexTensor) {
    let matrix = Members::new(matrix);
    let [batch, n, _] = matrix.dims;
    let mut factors = vec![T::ZERO; batch * n * n];
    let failed = run_jobs(factors.chunks_mut(n * n).enumerate(), batch * n * n * n, |(member, factor)| {
        T::of(f64::from(!linalg::cholesky(matrix.get(member), n, factor)))
    });
    (tensor(factors, matrix.dims), tensor(failed, [batch, 1, 1]))
}

fn solve<T: Real>(factor: FlexTensor, right: FlexTensor, transposed: bool) -> FlexTensor {
    let (factor, right) = (Members::new(factor), Members::new(right));
    let [batch, n, m] = right.dims;
    let mut solutions = right.all::<T>().to_vec();
    run_jobs(solutions.chunks_mut(n * m).enumerate(), batch * n * n * m, |(member, solution)| {
        linalg::solve(factor.get(member), n, solution, transposed)
    });
    tensor(solutions, right.dims)
}

fn invert_lower<T: Real>(factor: FlexTensor) -> FlexTensor {
    let factor = Members::new(factor);
    let [batch, n, _] = factor.dims;
    let mut inverses = vec![T::ZERO; batch * n * n];
    run_jobs(inverses.chunks_mut(n * n).enumerate(), batch * n * n * n, |(member, inverse)| {
        linalg::invert_lower(factor.get(member), n, inverse)
    });
    tensor(inverses, factor.dims)
}

fn log_density<T: Real>(
    inputs: [FlexTensor; 4],
    differentiate: bool,
) -> (FlexTensor, FlexTensor, FlexTensor, FlexTensor) {
    let [covariance, noise, residual, lengths] = inputs.map(Members::new);
    let [batch, n, _] = covariance.dims;
    let size = if differentiate { n } else { 1 };
    let [mut in_covariance, mut in_noise, mut in_residual] =
        [size * size, size, size].map(|elements| vec![T::ZERO; batch * elements]);
    let jobs = in_covariance.chunks_mut(size * size).zip(in_noise.chunks_mut(size)).zip(in_residual.chunks_mut(size));
    let values = run_jobs(jobs.enumerate(), batch * n * n * n, |(member, ((matrix, diagonal), vector))| {
        let length = (lengths.get::<T>(member)[0].wide() as usize).min(n);
        let gradients = differentiate.then_some([matrix, diagonal, vector]);
        linalg::log_density(covariance.get(member), noise.get(member), &residual.get(member)[..length], gradients)
    });
    (
        tensor(values, [batch, 1, 1]),
        tensor(in_covariance, [batch, size, size]),
        tensor(in_noise, [batch, size, 1]),
        tensor(in_residual, [batch, size, 1]),
    )
}

fn gram<T: Real>(inputs: [FlexTensor; 3], metric: &Metric) -> FlexTensor {
    let [left, right, scales] = inputs.map(Members::new);
    let ([_, n, d], m) = (left.dims, right.dims[1]);
    let batch = left.dims[0].max(right.dims[0]).max(scales.dims[0]);
    let mut entries = vec![T::ZERO; batch * n * m];
    let jobs = entries.chunks_mut(n * m).enumerate().flat_map(|(member, matrix)| {
        let blocks = left.get::<T>(member).chunks(JOB_ROWS * d).zip(matrix.chunks_mut(JOB_ROWS * m));
        blocks.map(move |block| (member, block))
    });
    run_jobs(jobs, batch * n * m * 16, |(member, (rows, block))| {
        let is_symmetric = m >= SYMMETRIC_ROWS && rows == right.get::<T>(member);
        gram::Columns::new(right.get(member), scales.get(member), metric).fill(rows, block, is_symmetric)
    });
    tensor(entries, [batch, n, m])
}

fn gram_gradient<T: Real>(
    inputs: [FlexTensor; 4],
    metric: &Metric,
    in_points: bool,
) -> (FlexTensor, FlexTensor, FlexTensor) {
    let [left, right, scales, upstream] = inputs.map(Members::new);
    let ([batch, n, m], d) = (upstream.dims, left.dims[2]);
    let jobs = (0..batch).flat_map(|member| {
        let blocks = left.get::<T>(member).chunks(JOB_ROWS * d).zip(upstream.get(member).chunks(JOB_ROWS * m));
        blocks.map(move |block| (member, block))
    });
    let blocks = run_jobs(jobs, batch * n * m * 32, |(member, (rows, block))| {
        (member, gram::Columns::new(right.get(member), scales.get(member), metric).pull_back(rows, block, in_points))
    });
    let (n, m) = if in_points { (n, m) } else { (0, 0) };
    let mut in_left = Vec::with_capacity(batch * n * d);
    let (mut in_right, mut in_scales) = (vec![T::ZERO; batch * m * d], vec![T::ZERO; batch * (d + 1)]);
    for (member, [left, right, scales]) in blocks {
        in_left.extend(left);
        in_right[member * m * d..].iter_mut().zip(right).for_each(|(sum, part)| *sum += part);
        in_scales[member * (d + 1)..].iter_mut().zip(scales).for_each(|(sum, part)| *sum += part);
    }
    (tensor(in_left, [batch, n, d]), tensor(in_right, [batch, m, d]), tensor(in_scales, [batch, 1, d + 1]))
}

fn inducing_moments<T: Real>(inputs: [FlexTensor; 4]) -> (FlexTensor, FlexTensor, FlexTensor) {
    let [whitener, cross, mean, change] = inputs.map(Members::new);
    let [batch, n, m] = cross.dims;
    let mut outputs = [n * 2, n * m, n * m].map(|elements| vec![T::ZERO; batch * elements]);
    for member in 0..batch {
        let [moments, whitened, product] = outputs.each_mut().map(|all| member_of(all, member, batch));
        let inducing = Inducing { whitener: whitener.get(member), mean: mean.get(member), change: change.get(member) };
        inducing.moments(cross.get(member), moments, whitened, product);
    }
    let [moments, whitened, product] = outputs;
    (tensor(moments, [batch, n, 2]), tensor(whitened, cross.dims), tensor(product, cross.dims))
}

fn inducing_moments_gradient<T: Real>(inputs: [FlexTensor; 6]) -> (FlexTensor, FlexTensor, FlexTensor, FlexTensor) {
    let [whitener, mean, change, whitened, product, upstream] = inputs.map(Members::new);
    let [batch, n, m] = whitened.dims;
    // The tape is done with P, so it is turned into the gradient in K_xz where it lies.
    let mut in_cross = product.tensor;
    let mut outputs = [m * m, m, m * m].map(|elements| vec![T::ZERO; batch * elements]);
    for (member, product) in in_cross.storage_mut::<T>().chunks_mut(n * m).take(batch).enumerate() {
        let gradients = outputs.each_mut().map(|all| member_of(all, member, batch));
        let inducing = Inducing { whitener: whitener.get(member), mean: mean.get(member), change: change.get(member) };
        inducing.gradient(whitened.get(member), product, upstream.get(member), gradients);
    }
    let [in_among, in_mean, in_change] = outputs;
    (tensor(in_among, change.dims), in_cross, tensor(in_mean, mean.dims), tensor(in_change, change.dims))
}

fn row_dots<T: Real>(inputs: [FlexTensor; 2]) -> FlexTensor {
    let [left, right] = inputs.map(Members::new);
    let [batch, n, m] = left.dims;
    let mut dots = vec![T::ZERO; batch * n];
    rows::Dots { left: left.all(), right: right.all(), width: m, output: &mut dots }.dispatch();
    tensor(dots, [batch, n, 1])
}

fn inner_products<T: Real>(inputs: [FlexTensor; 2]) -> FlexTensor {
    let [left, right] = inputs.map(Members::new);
    let of_member = |member: usize| match right.get::<T>(member) {
        &[number] => number * rows::sum(left.get::<T>(member)),
        matrix => rows::dot(left.get(member), matrix),
    };
    tensor((0..left.dims[0]).map(of_member).collect(), [left.dims[0], 1, 1])
}

fn times_triangle<T: Real>(left: FlexTensor, triangle: FlexTensor, is_upper: bool) -> FlexTensor {
    // A triangle is often a transposed view, and copying it would cost more than a product with a few rows.
    let is_transposed = !triangle.layout().is_contiguous();
    let triangle = Members::new(if is_transposed { Flex::float_transpose(triangle) } else { triangle });
    let left = Members::new(left);
    let ([_, q, n], batch) = (left.dims, left.dims[0].max(triangle.dims[0]));
    let mut product = vec![T::ZERO; batch * q * n];
    let jobs = product.chunks_mut((q * n).max(1)).enumerate().flat_map(|(member, matrix)| {
        let blocks = left.get::<T>(member).chunks(JOB_ROWS * n).zip(matrix.chunks_mut(JOB_ROWS * n));
        blocks.map(move |block| (member, block))
    });
    run_jobs(jobs, batch * q * n * n, |(member, (rows, block))| {
        let stored = MatRef::from_row_major_slice(triangle.get(member), n, n);
        linalg::times_triangle(rows, if is_transposed { stored.transpose() } else { stored }, is_upper, block)
    });
    tensor(product, [batch, q, n])
}

fn exp_of_negative<T: Real>(exponents: FlexTensor) -> FlexTensor {
    let exponents = Members::new(exponents);
    let mut values = exponents.all::<T>().to_vec();
    rows::Exponentiate(&mut values).dispatch();
    tensor(values, exponents.dims)
}

fn normal_tail<T: Real>(z: FlexTensor, kind: Tail) -> (FlexTensor, FlexTensor) {
    let z = Members::new(z);
    let [mut values, mut slopes] = [(); 2].map(|()| vec![T::ZERO; z.all::<T>().len()]);
    tail::Tails { z: z.all(), tail: kind, values: &mut values, slopes: &mut slopes }.dispatch();
    (tensor(values, z.dims), tensor(slopes, z.dims))
}
