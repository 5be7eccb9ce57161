//! Blocked forward substitution: one launch per block row, one cube per tile of right-hand columns.

use cubecl::prelude::*;

use super::{PITCH, TILE};

/// Which system to solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Right {
    /// L X = R
    Plain,
    /// Lᵀ X = R, which is lower-triangular once rows and columns are counted from the end.
    Transposed,
    /// L x = r, with r zero on padding rows.
    Residual,
    /// L X = [I | r], likewise.
    IdentityAndResidual,
}

#[cube]
fn position(i: usize, n: usize, #[comptime] form: Right) -> usize {
    let mut counted = i;
    if comptime!(form == Right::Transposed) {
        counted = n - 1 - i;
    }
    counted
}

/// Copies the tile of the triangle whose first entry is (`row`, `column`).
#[cube]
fn load_triangle(factor: &Tensor<f32>, tile: &mut Shared<[f32]>, row: usize, column: usize, #[comptime] form: Right) {
    let (n, y, x) = (factor.shape(1), UNIT_POS_Y as usize, UNIT_POS_X as usize);
    let mut i = row + y;
    let mut j = column + x;
    let mut slot = y * PITCH + x;
    if comptime!(form == Right::Transposed) {
        i = column + y;
        j = row + x;
        slot = x * PITCH + y;
    }
    tile[slot] = select(i == j, 1.0f32, 0.0f32);
    if i < n && j < n {
        tile[slot] = factor[(CUBE_POS_Z as usize * n + position(i, n, form)) * n + position(j, n, form)];
    }
}

#[cube(launch)]
pub fn block_row(
    factor: &Tensor<f32>,
    right: &Tensor<f32>,
    lengths: &Tensor<f32>,
    solution: &mut Tensor<f32>,
    block: u32,
    #[comptime] form: Right,
) {
    let (member, n, m) = (CUBE_POS_Z as usize, factor.shape(1), solution.shape(2));
    let (y, x) = (UNIT_POS_Y as usize, UNIT_POS_X as usize);
    let corner = block as usize * TILE;
    let (row, column) = (corner + y, ABSOLUTE_POS_X as usize);
    let inside = row < n && column < m;
    let mut rest = 0.0f32;
    if inside {
        if comptime!(form == Right::Plain || form == Right::Transposed) {
            rest = right[(member * n + position(row, n, form)) * m + column];
        } else if column + 1 < m {
            rest = select(row == column, 1.0f32, 0.0f32);
        } else if row < lengths[member] as usize {
            rest = right[member * n + row];
        }
    }

    let mut triangle = Shared::<[f32]>::new_slice(TILE * PITCH);
    let mut known = Shared::<[f32]>::new_slice(TILE * PITCH);
    let here = y * PITCH + x;
    for earlier in 0..block as usize {
        load_triangle(factor, &mut triangle, corner, earlier * TILE, form);
        known[here] = 0.0;
        if column < m {
            known[here] = solution[(member * n + position(earlier * TILE + y, n, form)) * m + column];
        }
        sync_cube();
        #[unroll]
        for k in 0..TILE {
            rest -= triangle[y * PITCH + k] * known[k * PITCH + x];
        }
        sync_cube();
    }

    load_triangle(factor, &mut triangle, corner, corner, form);
    sync_cube();
    for k in 0..TILE {
        if y == k {
            rest /= triangle[k * PITCH + k];
            known[here] = rest;
        }
        sync_cube();
        if y > k {
            rest -= triangle[y * PITCH + k] * known[k * PITCH + x];
        }
    }
    if inside {
        solution[(member * n + position(row, n, form)) * m + column] = rest;
    }
}
