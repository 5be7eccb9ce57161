//! The matrix product in plain f32, with a cube per tile of the result.

use cubecl::prelude::*;

use super::Layout;
use super::tiles::{Matrix, Shape, add_product, own_column, own_row, shared_tile, zeros};

#[derive(CubeType, CubeLaunch)]
pub struct Sizes {
    pub members: u32,
    pub rows: u32,
    pub columns: u32,
    /// The length of the sums, and of each chunk of them.
    pub depth: u32,
    pub chunk_depth: u32,
    /// The cubes of the whole product that this launch stands for.
    pub first_cube: u32,
    pub end_cube: u32,
}

/// out = left rightᵀ for `[B, n, k]` and `[B, m, k]`, with one result per chunk of k.
///
/// If `is_triangular` is 1, both are upper-triangular and only the upper triangle of the result is wanted.
#[cube(launch)]
pub fn multiply(
    left: &[f32],
    right: &[f32],
    out: &mut [f32],
    in_left: &Layout,
    in_right: &Layout,
    in_out: &Layout,
    sizes: &Sizes,
    is_triangular: u32,
    #[comptime] shape: Shape,
) {
    let (cube, width) = (sizes.first_cube + CUBE_POS as u32, comptime!(shape.rows));
    let (down, across) = (sizes.rows.div_ceil(width), sizes.columns.div_ceil(width));
    let top = cube / across % down * width;
    let side = cube % across * width;
    let member = cube / (across * down) % sizes.members;
    let chunk = cube / (across * down * sizes.members);
    if cube >= sizes.end_cube {
        terminate!();
    }

    let mut start = chunk * sizes.chunk_depth;
    let end = (start + sizes.chunk_depth).min(sizes.depth);
    if is_triangular == 1 {
        start = select(top <= side, start.max(side), end);
    }
    let mut left_tile = shared_tile(shape);
    let mut right_tile = shared_tile(shape);
    let mut sums = zeros(shape);
    for k in range_stepped(start, end, comptime!(shape.columns)) {
        Matrix::of(in_left, member, sizes.rows, end).load(left, top, k, &mut left_tile, shape);
        Matrix::of(in_right, member, sizes.columns, end).load(right, side, k, &mut right_tile, shape);
        add_product(&mut sums, &left_tile, &right_tile, 1.0f32, shape);
    }

    // The sums stay in registers only if every index is a constant. With a copy, the writes need not be unrolled.
    let own = comptime!(shape.own());
    let mut finished = Array::<f32>::new(own * own);
    #[unroll]
    for entry in 0..own * own {
        finished[entry] = sums[entry];
    }
    let result = Matrix::of(in_out, chunk * sizes.members + member, sizes.rows, sizes.columns);
    for entry in 0..own * own {
        let (row, column) = (own_row(entry / own), own_column(entry % own));
        result.write(out, top + row, side + column, finished[entry]);
    }
}
