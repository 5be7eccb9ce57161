//! Factorisations and solves of one batch member, with faer.
//!
//! faer is column-major, so the upper triangle of a row-major slice is the lower triangle of its view.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_inverse::{invert_lower_triangular, invert_upper_triangular};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::{real::Real, sweep::Sweep, worth_threads};
use crate::LOG_TWO_PI;
use crate::ops::{FAILED_LOG_DENSITY, backend::jitter_ladder};

/// Rows up to which [`Sweep`] is faster than faer.
const SWEEP_ROWS: usize = 384;

/// faer's threads pay off only on matrices far larger than one job of a batch.
fn threads(flops: usize) -> Par {
    if worth_threads(flops / 32) { Par::rayon(0) } else { Par::Seq }
}

/// What to add to the diagonal on each attempt.
fn shifts<T: Real>(diagonal: impl ExactSizeIterator<Item = T>) -> [T; 4] {
    let mean = 1.0 / diagonal.len() as f64 * diagonal.map(T::wide).sum::<f64>();
    jitter_ladder(T::dtype()).map(|jitter| T::of(jitter * mean))
}

/// Factorises the leading `n` rows of `matrix` (`stride` wide) plus `noise`, with as little jitter as works.
fn factorise<T: Real>(matrix: &[T], stride: usize, noise: impl Fn(usize) -> T, n: usize) -> Option<Mat<T>> {
    let parallelism = threads(n * n * n);
    let mut factor = Mat::<T>::zeros(n, n);
    let mut scratch = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<T>(n, parallelism, Default::default()));
    for shift in shifts((0..n).map(|i| matrix[i * stride + i] + noise(i))) {
        for i in 0..n {
            let column = &mut factor.col_as_slice_mut(i)[i..];
            column.copy_from_slice(&matrix[i * stride..][i..n]);
            column[0] += noise(i) + shift;
        }
        let stack = MemStack::new(&mut scratch);
        if llt::factor::cholesky_in_place(factor.as_mut(), Default::default(), parallelism, stack, Default::default())
            .is_ok()
        {
            return Some(factor);
        }
    }
    None
}

/// Writes the factor into the zeroed `output`, or the identity if there is none. Returns whether there is one.
pub fn cholesky<T: Real>(matrix: &[T], n: usize, output: &mut [T]) -> bool {
    let Some(factor) = factorise(matrix, n, |_| T::ZERO, n) else {
        output.iter_mut().step_by(n + 1).for_each(|entry| *entry = T::of(1.0));
        return false;
    };
    MatMut::from_row_major_slice_mut(output, n, n).copy_from_triangular_lower(&factor);
    true
}

pub fn solve<T: Real>(factor: &[T], n: usize, right: &mut [T], transposed: bool) {
    let m = right.len() / n;
    let (factor, right) = (MatRef::from_row_major_slice(factor, n, n), MatMut::from_row_major_slice_mut(right, n, m));
    if transposed {
        solve_upper_triangular_in_place(factor.transpose(), right, threads(n * n * m));
    } else {
        solve_lower_triangular_in_place(factor, right, threads(n * n * m));
    }
}

/// Writes L⁻¹ into the zeroed `output`.
pub fn invert_lower<T: Real>(factor: &[T], n: usize, output: &mut [T]) {
    let transposed = MatRef::from_column_major_slice(factor, n, n);
    invert_upper_triangular(MatMut::from_column_major_slice_mut(output, n, n), transposed, threads(n * n * n));
}

/// Writes the row-major `rows` times the `triangle` into `output`.
pub fn times_triangle<T: Real>(rows: &[T], triangle: MatRef<T>, is_upper: bool, output: &mut [T]) {
    let (n, count) = (triangle.nrows(), rows.len() / triangle.nrows());
    matmul(
        MatMut::from_column_major_slice_mut(output, n, count),
        BlockStructure::Rectangular,
        Accum::Replace,
        triangle.transpose(),
        if is_upper { BlockStructure::TriangularLower } else { BlockStructure::TriangularUpper },
        MatRef::from_column_major_slice(rows, n, count),
        BlockStructure::Rectangular,
        T::of(1.0),
        Par::Seq,
    );
}

/// The log-density of `residual`, which may be shorter than `noise` when the rest is padding.
///
/// With α = K⁻¹r, the zeroed `gradients` receive ½(ααᵀ − K⁻¹) folded onto the upper triangle, its diagonal, and −α.
pub fn log_density<T: Real>(covariance: &[T], noise: &[T], residual: &[T], mut gradients: Option<[&mut [T]; 3]>) -> T {
    let (stride, n) = (noise.len(), residual.len());
    if let Some(gradients) = gradients.as_mut().filter(|_| n <= SWEEP_ROWS) {
        let attempt = |shift| pulp::Arch::new().dispatch(Sweep { covariance, noise, shift, residual, gradients });
        let shifts = shifts((0..n).map(|i| covariance[i * stride + i] + noise[i]));
        return shifts.into_iter().find_map(attempt).unwrap_or(T::of(FAILED_LOG_DENSITY));
    }
    let Some(factor) = factorise(covariance, stride, |i| noise[i], n) else { return T::of(FAILED_LOG_DENSITY) };
    let mut alpha = residual.to_vec();
    solve_lower_triangular_in_place(factor.as_ref(), MatMut::from_column_major_slice_mut(&mut alpha, n, 1), Par::Seq);
    let terms = (0..n).map(|i| 0.5 * (alpha[i].wide().powi(2) + LOG_TWO_PI) + factor[(i, i)].wide().ln());
    let value = T::of(-terms.sum::<f64>());
    let Some([in_covariance, in_noise, in_residual]) = gradients else { return value };

    solve_upper_triangular_in_place(
        factor.transpose(),
        MatMut::from_column_major_slice_mut(&mut alpha, n, 1),
        Par::Seq,
    );
    let parallelism = threads(n * n * n);
    let mut inverse = Mat::<T>::zeros(n, n);
    invert_lower_triangular(inverse.as_mut(), factor.as_ref(), parallelism);
    matmul(
        MatMut::from_column_major_slice_mut(in_covariance, stride, stride).submatrix_mut(0, 0, n, n),
        BlockStructure::TriangularLower,
        Accum::Replace,
        inverse.transpose(),
        BlockStructure::TriangularUpper,
        inverse.as_ref(),
        BlockStructure::TriangularLower,
        T::of(1.0),
        parallelism,
    );
    for i in 0..n {
        let row = &mut in_covariance[i * stride..][i..n];
        row.iter_mut().zip(&alpha[i..]).for_each(|(entry, &other)| *entry = alpha[i] * other - *entry);
        row[0] *= T::of(0.5);
        in_noise[i] = row[0];
        in_residual[i] = -alpha[i];
    }
    value
}
