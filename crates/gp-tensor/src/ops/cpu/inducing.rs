//! [`crate::ops::inducing`]'s formulas for one batch member, with faer.
//!
//! Products with a triangular or a symmetric matrix do half the work, and rows go in blocks that stay in a core's
//! cache. faer is column-major, so its view of a row-major block of A is Aᵀ, with one point per column.

use faer::linalg::matmul::triangular::BlockStructure::{self, Rectangular, TriangularLower, TriangularUpper};
use faer::linalg::matmul::triangular::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::{real::Real, rows::dot, run_jobs};

/// Rows that make one job. It is fixed so that sums do not depend on the thread count.
const BLOCK_ROWS: usize = 256;
/// Columns of an m × m result that make one job. faer's own threads gain little at these sizes.
const BLOCK_COLUMNS: usize = 64;

/// One member's whitened inducing values. The matrices are row-major.
pub struct Inducing<'a, T> {
    pub whitener: &'a [T],
    pub mean: &'a [T],
    pub change: &'a [T],
}

/// A matrix, and which part of it counts.
type Part<M> = (M, BlockStructure);

fn multiply<T: Real>(output: Part<MatMut<T>>, left: Part<MatRef<T>>, right: Part<MatRef<T>>, factor: f64) {
    matmul(output.0, output.1, Accum::Replace, left.0, left.1, right.0, right.1, T::of(factor), Par::Seq);
}

fn add_scaled<T: Real>(sums: &mut [T], factor: T, terms: &[T]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum += factor * term);
}

impl<T: Real> Inducing<'_, T> {
    fn points<'b>(&self, block: &'b [T]) -> MatRef<'b, T> {
        MatRef::from_column_major_slice(block, self.mean.len(), block.len() / self.mean.len())
    }

    fn points_mut<'b>(&self, block: &'b mut [T]) -> MatMut<'b, T> {
        let count = block.len() / self.mean.len();
        MatMut::from_column_major_slice_mut(block, self.mean.len(), count)
    }

    /// Fills the column-major m × m `output` in blocks of columns. `fill` gets each with the position of its first.
    fn by_columns(&self, output: &mut [T], fill: impl Fn(usize, MatMut<T>) + Sync) {
        let m = self.mean.len();
        let jobs = output.chunks_mut(BLOCK_COLUMNS * m).enumerate();
        run_jobs(jobs, m * m * m, |(index, block)| fill(index * BLOCK_COLUMNS, self.points_mut(block)));
    }

    /// Fills the moments `[n, 2]`, A and P from K_xz.
    pub fn moments(&self, cross: &[T], moments: &mut [T], whitened: &mut [T], product: &mut [T]) {
        let m = self.mean.len();
        let whitener = (self.points(self.whitener).transpose(), TriangularLower);
        let mut whitened_change = vec![T::ZERO; m * m];
        self.by_columns(&mut whitened_change, |first, block| {
            let change = (self.points(self.change).subcols(first, block.ncols()), Rectangular);
            multiply((block, Rectangular), (self.points(self.whitener), TriangularUpper), change, 1.0);
        });
        let whitened_change = (self.points(&whitened_change), Rectangular);

        let size = BLOCK_ROWS * m;
        let outputs = whitened.chunks_mut(size).zip(product.chunks_mut(size));
        let jobs = cross.chunks(size).zip(moments.chunks_mut(2 * BLOCK_ROWS)).zip(outputs);
        run_jobs(jobs, 3 * cross.len() * m, |((cross, moments), (whitened, product))| {
            multiply((self.points_mut(whitened), Rectangular), whitener, (self.points(cross), Rectangular), 1.0);
            let points = (self.points(whitened), Rectangular);
            multiply((self.points_mut(product), Rectangular), whitened_change, points, 1.0);
            for (row, moments) in moments.chunks_mut(2).enumerate() {
                let [whitened, product, cross] = [whitened, product, cross].map(|block: &[T]| &block[row * m..][..m]);
                moments.copy_from_slice(&[dot(whitened, self.mean), dot(product, cross)]);
            }
        });
    }

    /// From A, P and the moments' gradient `[n, 2]`: turns P into the gradient in K_xz, and fills the zeroed ones in
    /// K_zz, w and C.
    pub fn gradient(&self, whitened: &[T], product: &mut [T], upstream: &[T], gradients: [&mut [T]; 3]) {
        let [in_among, in_mean, in_change] = gradients;
        let m = self.mean.len();

        let mut unwhitened_mean = vec![T::ZERO; m];
        for (row, &mean) in self.whitener.chunks(m).zip(self.mean) {
            add_scaled(&mut unwhitened_mean, mean, row);
        }

        // A job has two blocks, which halves the shares of C̄ that are left to add up.
        let size = 2 * BLOCK_ROWS * m;
        let saved = whitened.chunks(size).zip(product.chunks_mut(size));
        let jobs = saved.zip(upstream.as_chunks().0.chunks(2 * BLOCK_ROWS));
        let shares = run_jobs(jobs, whitened.len() * m, |((whitened, product), upstream)| {
            for (row, &[g, h]) in product.chunks_mut(m).zip(upstream) {
                row.iter_mut().zip(&unwhitened_mean).for_each(|(entry, &mean)| *entry = g * mean + (h + h) * *entry);
            }
            self.shares(whitened, upstream)
        });
        for (mean_share, change_share) in shares {
            add_scaled(in_mean, T::of(1.0), &mean_share);
            add_scaled(in_change, T::of(1.0), &change_share);
        }
        // Eight rows at a time, so that each cache line of the other triangle is used whole.
        for first in (0..m).step_by(8) {
            for j in 0..m.min(first + 8) {
                (first.max(j + 1)..m.min(first + 8)).for_each(|i| in_change[i * m + j] = in_change[j * m + i]);
            }
        }
        self.among_gradient(in_mean, in_change, in_among);
    }

    /// Some rows' share of w̄ and of one triangle of C̄.
    fn shares(&self, whitened: &[T], upstream: &[[T; 2]]) -> (Vec<T>, Vec<T>) {
        let m = self.mean.len();
        let mut in_mean = vec![T::ZERO; m];
        let mut weighted = Vec::with_capacity(whitened.len());
        for (whitened, &[g, h]) in whitened.chunks(m).zip(upstream) {
            add_scaled(&mut in_mean, g, whitened);
            weighted.extend(whitened.iter().map(|&entry| h * entry));
        }

        let mut in_change = vec![T::ZERO; m * m];
        let (left, right) = ((self.points(&weighted), Rectangular), (self.points(whitened).transpose(), Rectangular));
        multiply((self.points_mut(&mut in_change), TriangularLower), left, right, 1.0);
        (in_mean, in_change)
    }

    /// Fills K̄_zz. It comes out transposed, which is the same to a symmetric matrix.
    fn among_gradient(&self, in_mean: &[T], in_change: &[T], in_among: &mut [T]) {
        let m = self.mean.len();

        // Φ(w w̄ᵀ + 2 C C̄). Nothing reads the entries above its diagonal.
        let mut inner = vec![T::ZERO; m * m];
        self.by_columns(&mut inner, |first, block| {
            let mut block = block.subrows_mut(first, m - first);
            let change = (self.points(self.change).subrows(first, m - first), Rectangular);
            let in_change = (self.points(in_change).subcols(first, block.ncols()), Rectangular);
            multiply((block.as_mut(), Rectangular), change, in_change, 2.0);
            for j in 0..block.ncols() {
                (j..m - first).for_each(|i| block[(i, j)] += self.mean[first + i] * in_mean[first + j]);
                block[(j, j)] *= T::of(0.5);
            }
        });

        // Columns of W from `first` on are zero in the rows before that, and so are those of Φ W.
        let whitener = self.points(self.whitener).transpose();
        self.by_columns(in_among, |first, block| {
            let (rows, columns) = (m - first, block.ncols());
            let inner = (self.points(&inner).submatrix(first, first, rows, rows), TriangularLower);
            let own = (whitener.submatrix(first, first, rows, columns), Rectangular);
            let mut half = Mat::<T>::zeros(rows, columns);
            multiply((half.as_mut(), Rectangular), inner, own, 1.0);

            let (top, bottom) = block.split_at_row_mut(first);
            let (upper_right, corner) = whitener.transpose().subcols(first, rows).split_at_row(first);
            multiply((top, Rectangular), (upper_right, Rectangular), (half.as_ref(), Rectangular), -1.0);
            multiply((bottom, Rectangular), (corner, TriangularUpper), (half.as_ref(), Rectangular), -1.0);
        });
    }
}
