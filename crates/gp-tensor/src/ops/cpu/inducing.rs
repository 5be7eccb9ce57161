//! [`crate::ops::inducing`]'s formulas for one batch member, with faer.
//!
//! Products with a triangular or a symmetric matrix do half the work, and rows go in blocks that stay in a core's
//! cache. faer is column-major, so its view of a row-major block of A is Aᵀ, with one point per column.

use faer::linalg::matmul::triangular::BlockStructure::{self, Rectangular, TriangularLower, TriangularUpper};
use faer::linalg::matmul::triangular::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::{linalg::threads, real::Real, run_jobs};

/// Rows that make one job. It is fixed so that sums do not depend on the thread count.
const BLOCK_ROWS: usize = 256;

/// One member's whitened inducing values. The matrices are row-major.
pub struct Inducing<'a, T> {
    pub whitener: &'a [T],
    pub mean: &'a [T],
    pub change: &'a [T],
}

/// A matrix, and which part of it counts.
type Part<M> = (M, BlockStructure);

fn multiply<T: Real>(output: Part<MatMut<T>>, left: Part<MatRef<T>>, right: Part<MatRef<T>>, factor: f64, par: Par) {
    matmul(output.0, output.1, Accum::Replace, left.0, left.1, right.0, right.1, T::of(factor), par);
}

/// In eight independent sums, which the compiler can vectorise.
fn dot<T: Real>(left: &[T], right: &[T]) -> T {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let mut sums = [T::ZERO; 8];
    for (left, right) in left.iter().zip(right) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    let rest = left_rest.iter().zip(right_rest).map(|(&left, &right)| left * right);
    sums.into_iter().chain(rest).fold(T::ZERO, |sum, term| sum + term)
}

impl<T: Real> Inducing<'_, T> {
    fn points<'b>(&self, block: &'b [T]) -> MatRef<'b, T> {
        MatRef::from_column_major_slice(block, self.mean.len(), block.len() / self.mean.len())
    }

    fn points_mut<'b>(&self, block: &'b mut [T]) -> MatMut<'b, T> {
        let count = block.len() / self.mean.len();
        MatMut::from_column_major_slice_mut(block, self.mean.len(), count)
    }

    /// Fills the moments `[n, 2]`, A and A C from K_xz.
    pub fn moments(&self, cross: &[T], moments: &mut [T], whitened: &mut [T], product: &mut [T]) {
        let m = self.mean.len();
        let whitener = (self.points(self.whitener).transpose(), TriangularLower);
        let change = (self.points(self.change), Rectangular);

        let size = BLOCK_ROWS * m;
        let outputs = whitened.chunks_mut(size).zip(product.chunks_mut(size));
        let jobs = cross.chunks(size).zip(moments.chunks_mut(2 * BLOCK_ROWS)).zip(outputs);
        run_jobs(jobs, 3 * cross.len() * m, |((cross, moments), (whitened, product))| {
            let cross = (self.points(cross), Rectangular);
            multiply((self.points_mut(whitened), Rectangular), whitener, cross, 1.0, Par::Seq);
            let points = (self.points(whitened), Rectangular);
            multiply((self.points_mut(product), Rectangular), change, points, 1.0, Par::Seq);
            for ((moments, whitened), product) in moments.chunks_mut(2).zip(whitened.chunks(m)).zip(product.chunks(m)) {
                moments.copy_from_slice(&[dot(whitened, self.mean), dot(whitened, product)]);
            }
        });
    }

    /// Fills the zeroed gradients in K_zz, K_xz, w and C from A, A C and the moments' gradient `[n, 2]`.
    pub fn gradient(&self, whitened: &[T], product: &[T], upstream: &[T], gradients: [&mut [T]; 4]) {
        let [in_among, in_cross, in_mean, in_change] = gradients;
        let m = self.mean.len();

        let size = BLOCK_ROWS * m;
        let saved = whitened.chunks(size).zip(product.chunks(size));
        let jobs = saved.zip(upstream.chunks(2 * BLOCK_ROWS)).zip(in_cross.chunks_mut(size));
        let shares = run_jobs(jobs, 2 * whitened.len() * m, |(((whitened, product), upstream), in_cross)| {
            self.block_gradient(whitened, product, upstream, in_cross)
        });
        for (mean_share, change_share) in shares {
            in_mean.iter_mut().zip(mean_share).for_each(|(sum, share)| *sum += share);
            in_change.iter_mut().zip(change_share).for_each(|(sum, share)| *sum += share);
        }
        for (i, j) in (0..m).flat_map(|i| (0..i).map(move |j| (i, j))) {
            in_change[i * m + j] = in_change[j * m + i];
        }
        self.among_gradient(in_mean, in_change, in_among);
    }

    /// Fills a block of K̄_xz, and returns its share of w̄ and of one triangle of C̄.
    fn block_gradient(&self, whitened: &[T], product: &[T], upstream: &[T], in_cross: &mut [T]) -> (Vec<T>, Vec<T>) {
        let m = self.mean.len();
        let mut in_mean = vec![T::ZERO; m];
        let mut in_whitened = Vec::with_capacity(whitened.len());
        let mut weighted = Vec::with_capacity(whitened.len());
        for ((whitened, product), &[g, h]) in whitened.chunks(m).zip(product.chunks(m)).zip(upstream.as_chunks().0) {
            in_mean.iter_mut().zip(whitened).for_each(|(sum, &entry)| *sum += g * entry);
            in_whitened.extend(self.mean.iter().zip(product).map(|(&mean, &product)| g * mean + (h + h) * product));
            weighted.extend(whitened.iter().map(|&entry| h * entry));
        }

        let whitener_transposed = (self.points(self.whitener), TriangularUpper);
        let in_whitened = (self.points(&in_whitened), Rectangular);
        multiply((self.points_mut(in_cross), Rectangular), whitener_transposed, in_whitened, 1.0, Par::Seq);

        let mut in_change = vec![T::ZERO; m * m];
        let (left, right) = ((self.points(&weighted), Rectangular), (self.points(whitened).transpose(), Rectangular));
        multiply((self.points_mut(&mut in_change), TriangularLower), left, right, 1.0, Par::Seq);
        (in_mean, in_change)
    }

    /// Fills K̄_zz. It comes out transposed, which is the same to a symmetric matrix.
    fn among_gradient(&self, in_mean: &[T], in_change: &[T], in_among: &mut [T]) {
        let m = self.mean.len();
        let par = threads(8 * m * m * m);

        let mut inner = Mat::<T>::zeros(m, m);
        let (change, in_change) = ((self.points(self.change), Rectangular), (self.points(in_change), Rectangular));
        multiply((inner.as_mut(), TriangularLower), change, in_change, 2.0, par);
        for (j, &in_mean) in in_mean.iter().enumerate() {
            let column = &mut inner.col_as_slice_mut(j)[j..];
            column.iter_mut().zip(&self.mean[j..]).for_each(|(entry, &mean)| *entry += mean * in_mean);
            column[0] *= T::of(0.5);
        }

        let whitener = self.points(self.whitener).transpose();
        let mut half = Mat::<T>::zeros(m, m);
        let (lower, upper) = ((whitener, TriangularLower), (whitener.transpose(), TriangularUpper));
        multiply((half.as_mut(), TriangularLower), (inner.as_ref(), TriangularLower), lower, 1.0, par);
        multiply((self.points_mut(in_among), Rectangular), upper, (half.as_ref(), TriangularLower), -1.0, par);
    }
}
