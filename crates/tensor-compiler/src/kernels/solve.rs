//! Blocked forward substitution. The right-hand columns are independent, so each cube takes a tile's width of them.

use cubecl::prelude::*;

use super::tiles::{Matrix, SQUARE, TILE, TURNS, add_product, add_tile, eliminate, shared_tile, slot, zeros};
use super::{Layout, address};

#[derive(CubeType, CubeLaunch)]
pub struct Sizes {
    pub members: u32,
    /// The rows of L, and the number of right-hand sides.
    pub n: u32,
    pub sides: u32,
    /// The rows of the solution that this launch works out. Both are multiples of a tile, or n.
    pub start: u32,
    pub end: u32,
}

/// X Lᵀ = R for a `factor` L `[B, n, n]`: each row of `right` and `out` `[B, m, n]` is one system.
///
/// A member's R counts as zero from the column `lengths` on. If `is_triangular` is 1, R is upper-triangular, and so is X.
#[cube(launch)]
pub fn substitute(
    factor: &[f32],
    right: &[f32],
    lengths: &[f32],
    out: &mut [f32],
    in_factor: &Layout,
    in_right: &Layout,
    in_lengths: &Layout,
    in_out: &Layout,
    sizes: &Sizes,
    is_triangular: u32,
) {
    let tiles = sizes.sides.div_ceil(TILE);
    let member = CUBE_POS as u32 / tiles;
    let top = CUBE_POS as u32 % tiles * TILE;
    if member >= sizes.members {
        terminate!();
    }
    let length = lengths[address(in_lengths, member, 0, 0) as usize].max(0.0f32) as u32;
    let triangle = Matrix::of(in_factor, member, sizes.n, sizes.n);
    let solution = Matrix::of(in_out, member, sizes.sides, sizes.n);
    let first_nonzero = top * is_triangular;

    let mut own_tile = shared_tile(SQUARE);
    let mut factor_tile = shared_tile(SQUARE);
    for corner in range_stepped(sizes.start, sizes.end, TILE) {
        let mut rest = zeros(SQUARE);
        for k in range_stepped(first_nonzero, corner, TILE) {
            solution.load(&*out, top, k, &mut own_tile, SQUARE);
            triangle.load(factor, corner, k, &mut factor_tile, SQUARE);
            add_product(&mut rest, &own_tile, &factor_tile, -1.0f32, SQUARE);
        }
        Matrix::of(in_right, member, sizes.sides, length).load(right, top, corner, &mut own_tile, SQUARE);
        triangle.load(factor, corner, corner, &mut factor_tile, SQUARE);
        add_tile(&mut rest, &own_tile);

        // Before the first nonzero column, the tile of R is already the answer.
        let depth = select(corner < first_nonzero, 0u32, (sizes.n - corner).min(TILE));
        eliminate(&mut rest, &mut factor_tile, &mut own_tile, depth, false);
        for turn in 0..TURNS {
            let (i, j) = solution.entry_of_turn(turn, SQUARE);
            solution.write(out, top + i, corner + j, own_tile[slot(i, j)] / factor_tile[slot(j, j)]);
        }
        sync_storage();
    }
}
