//! The log-density and its gradients for small matrices, where faer's recursion costs more than its arithmetic.
//!
//! This is the blocked sweep operator. For each block P of pivots, with L Lᵀ = A_PP, it takes the panel
//! G = L⁻¹ A_P· (with −I in place of A_PP), clears the rows and columns P, and subtracts GᵀG. The pivots are
//! Cholesky's; at the end the matrix holds −K⁻¹ and the right-hand side holds α = K⁻¹r.

use std::array::from_fn;

use pulp::Simd;

use super::real::Real;
use crate::LOG_TWO_PI;

const BLOCK: usize = 8;
type Row<T> = [T; BLOCK];
type Tile<T> = [Row<T>; BLOCK];

/// One attempt at one batch member. See [`super::linalg::log_density`].
pub struct Sweep<'a, 'b, T> {
    pub covariance: &'a [T],
    pub noise: &'a [T],
    pub shift: T,
    pub residual: &'a [T],
    pub gradients: &'a mut [&'b mut [T]; 3],
}

/// Tiles of the upper triangle are stored by columns.
fn position(row: usize, column: usize) -> usize {
    column * (column + 1) / 2 + row
}

#[inline(always)]
fn scaled<T: Real>(simd: impl Simd, factor: T, row: &Row<T>) -> Row<T> {
    let mut product = [T::ZERO; BLOCK];
    T::add_scaled(simd, &mut product, factor, row);
    product
}

/// Lᵀ with reciprocals on its diagonal, or `None` if a pivot is not positive.
#[inline(always)]
fn factorise<T: Real>(simd: impl Simd, mut tile: Tile<T>, log_determinant: &mut f64) -> Option<Tile<T>> {
    let mut product = 1.0;
    for k in 0..BLOCK {
        let (row, pivot) = (tile[k], tile[k][k]);
        if !(pivot.wide() > 0.0 && pivot.wide().is_finite()) {
            return None;
        }
        for below in k + 1..BLOCK {
            T::add_scaled(simd, &mut tile[below], -row[below] / pivot, &row);
        }
        let scale = T::of(1.0) / pivot.root();
        tile[k] = scaled(simd, scale, &row);
        tile[k][k] = scale;
        product *= scale.wide();
    }
    *log_determinant -= 2.0 * product.ln();
    Some(tile)
}

/// L⁻¹ `tile`.
#[inline(always)]
fn substitute<T: Real>(simd: impl Simd, factor: &Tile<T>, mut tile: Tile<T>) -> Tile<T> {
    for k in 0..BLOCK {
        let row = scaled(simd, factor[k][k], &tile[k]);
        tile[k] = row;
        for below in k + 1..BLOCK {
            T::add_scaled(simd, &mut tile[below], -factor[k][below], &row);
        }
    }
    tile
}

/// `tile` + `left`ᵀ `right`.
#[inline(always)]
fn update<T: Real>(simd: impl Simd, tile: &mut Tile<T>, left: &Tile<T>, right: &Tile<T>) {
    for (i, stored) in tile.iter_mut().enumerate() {
        let mut row = *stored;
        for k in 0..BLOCK {
            T::add_scaled(simd, &mut row, left[k][i], &right[k]);
        }
        *stored = row;
    }
}

impl<T: Real> Sweep<'_, '_, T> {
    /// The matrix in tiles, padded with the identity.
    #[inline(always)]
    fn load(&self, blocks: usize) -> Vec<Tile<T>> {
        let (stride, n) = (self.noise.len(), self.residual.len());
        let mut tiles = vec![[[T::ZERO; BLOCK]; BLOCK]; position(0, blocks)];
        for i in 0..blocks * BLOCK {
            let (block, lane) = (i / BLOCK, i % BLOCK);
            if i < n {
                let (whole, rest) = self.covariance[i * stride..][block * BLOCK..n].as_chunks();
                for (column, entries) in whole.iter().enumerate() {
                    tiles[position(block, block + column)][lane] = *entries;
                }
                if !rest.is_empty() {
                    tiles[position(block, blocks - 1)][lane][..rest.len()].copy_from_slice(rest);
                }
            }
            tiles[position(block, block)][lane][lane] += if i < n { self.noise[i] + self.shift } else { T::of(1.0) };
        }
        tiles
    }

    #[inline(always)]
    fn store(self, simd: impl Simd, tiles: &[Tile<T>], alpha: &[Row<T>]) {
        let (stride, n) = (self.noise.len(), self.residual.len());
        let [in_covariance, in_noise, in_residual] = self.gradients;
        for (i, &own) in alpha.as_flattened()[..n].iter().enumerate() {
            let (block, lane) = (i / BLOCK, i % BLOCK);
            let row = &mut in_covariance[i * stride..][block * BLOCK..n];
            for (column, entries) in (block..).zip(row.chunks_mut(BLOCK)) {
                let mut folded = tiles[position(block, column)][lane];
                T::add_scaled(simd, &mut folded, own, &alpha[column]);
                if column == block {
                    in_noise[i] = folded[lane] * T::of(0.5);
                    folded = from_fn(|other| if other > lane { folded[other] } else { T::ZERO });
                }
                match entries.as_mut_array() {
                    Some(whole) => *whole = folded,
                    None => entries.copy_from_slice(&folded[..entries.len()]),
                }
            }
            (row[lane], in_residual[i]) = (in_noise[i], -own);
        }
    }
}

impl<T: Real> pulp::WithSimd for Sweep<'_, '_, T> {
    type Output = Option<T>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<T> {
        let (n, zeros) = (self.residual.len(), [[T::ZERO; BLOCK]; BLOCK]);
        let blocks = n.div_ceil(BLOCK);
        let mut tiles = self.load(blocks);
        let mut alpha = vec![[T::ZERO; BLOCK]; blocks];
        alpha.as_flattened_mut()[..n].copy_from_slice(self.residual);
        let (mut panel, mut log_determinant, mut squares) = (vec![zeros; blocks], 0.0, 0.0);
        for pivot in 0..blocks {
            let factor = factorise(simd, tiles[position(pivot, pivot)], &mut log_determinant)?;
            let mut whitened = std::mem::replace(&mut alpha[pivot], zeros[0]);
            for k in 0..BLOCK {
                whitened[k] *= factor[k][k];
                squares += whitened[k].wide().powi(2);
                for below in k + 1..BLOCK {
                    whitened[below] = factor[k][below].fma(-whitened[k], whitened[below]);
                }
            }
            for block in 0..blocks {
                let stored = &mut tiles[position(pivot.min(block), pivot.max(block))];
                let mut tile = *stored;
                if block < pivot {
                    (0..BLOCK * BLOCK)
                        .for_each(|entry| tile[entry / BLOCK][entry % BLOCK] = stored[entry % BLOCK][entry / BLOCK]);
                } else if block == pivot {
                    tile = zeros;
                    (0..BLOCK).for_each(|k| tile[k][k] = T::of(-1.0));
                }
                *stored = zeros;
                panel[block] = substitute(simd, &factor, tile);
                let mut sums = alpha[block];
                for (&weight, row) in whitened.iter().zip(&panel[block]) {
                    T::add_scaled(simd, &mut sums, -weight, row);
                }
                alpha[block] = sums;
            }
            for column in 0..blocks {
                let mut right = panel[column];
                for row in &mut right {
                    *row = scaled(simd, T::of(-1.0), row);
                }
                for (tile, left) in tiles[position(0, column)..=position(column, column)].iter_mut().zip(&panel) {
                    update(simd, tile, left, &right);
                }
            }
        }
        self.store(simd, &tiles, &alpha);
        Some(T::of(-0.5 * (squares + log_determinant + n as f64 * LOG_TWO_PI)))
    }
}
