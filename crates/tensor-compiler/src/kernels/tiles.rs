//! Tiles in shared memory, from which products, factorisations and solves are built.
//!
//! A cube of `SIDE × SIDE` threads works out one square of a result. Thread (y, x) keeps its entries
//! (y + `SIDE` i, x + `SIDE` j) in registers, so that each value that it reads from shared memory serves several products.

use cubecl::prelude::*;

use super::Layout;

/// The threads along each side of a cube.
pub const SIDE: u32 = 8;
pub const THREADS: u32 = SIDE * SIDE;

/// The rows and columns of a tile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub rows: u32,
    pub columns: u32,
}

/// The rows and columns of a square tile.
pub const TILE: u32 = 32;
pub const SQUARE: Shape = Shape { rows: TILE, columns: TILE };
/// As many entries, from which a thread makes twice the products per value that it reads.
pub const TALL: Shape = Shape { rows: 2 * TILE, columns: TILE / 2 };
/// The entries of a tile that each thread moves.
pub const TURNS: u32 = TILE * TILE / THREADS;
const OWN: usize = SQUARE.own();

impl Shape {
    /// The rows, and as many columns, of the result that one thread keeps.
    pub const fn own(self) -> usize {
        (self.rows / SIDE) as usize
    }

    /// A row's length in shared memory. The spare column keeps a column's entries in different memory banks.
    const fn pitch(self) -> u32 {
        self.columns + 1
    }
}

/// One member's matrix in a buffer. It is zero outside its `rows` and `columns`.
#[derive(CubeType)]
pub struct Matrix {
    offset: u32,
    row_stride: u32,
    column_stride: u32,
    rows: u32,
    columns: u32,
}

#[cube]
impl Matrix {
    pub fn of(layout: &Layout, member: u32, rows: u32, columns: u32) -> Matrix {
        let offset = layout.offset + member * layout.member;
        Matrix { offset, row_stride: layout.row, column_stride: layout.column, rows, columns }
    }

    /// Writes an entry, unless it is outside.
    pub fn write(&self, buffer: &mut [f32], row: u32, column: u32, value: f32) {
        if row < self.rows && column < self.columns {
            buffer[(self.offset + row * self.row_stride + column * self.column_stride) as usize] = value;
        }
    }

    /// The entry of a tile that this thread moves in its `turn`. Neighbouring threads get neighbouring words.
    pub fn entry_of_turn(&self, turn: u32, #[comptime] shape: Shape) -> (u32, u32) {
        let position = turn * THREADS + UNIT_POS;
        let (rows, columns) = (comptime!(shape.rows), comptime!(shape.columns));
        let is_row_major = self.column_stride == 1;
        let row = select(is_row_major, position / columns, position % rows);
        (row, select(is_row_major, position % columns, position / rows))
    }

    /// Copies the tile whose first entry is (`top`, `left`).
    pub fn load(&self, buffer: &[f32], top: u32, left: u32, tile: &mut Shared<[f32]>, #[comptime] shape: Shape) {
        for turn in 0..TURNS {
            let (i, j) = self.entry_of_turn(turn, shape);
            let (row, column) = (top + i, left + j);
            let mut value = 0.0f32;
            if row < self.rows && column < self.columns {
                value = buffer[(self.offset + row * self.row_stride + column * self.column_stride) as usize];
            }
            tile[slot_in(i, j, shape)] = value;
        }
    }
}

#[cube]
pub fn shared_tile(#[comptime] shape: Shape) -> Shared<[f32]> {
    Shared::<[f32]>::new_slice(comptime!((shape.rows * shape.pitch()) as usize))
}

/// The position of an entry in a shared tile.
#[cube]
fn slot_in(row: u32, column: u32, #[comptime] shape: Shape) -> usize {
    (row * comptime!(shape.pitch()) + column) as usize
}

/// The same in a square tile.
#[cube]
pub fn slot(row: u32, column: u32) -> usize {
    slot_in(row, column, SQUARE)
}

/// The tile's row that is this thread's `i`-th.
#[cube]
pub fn own_row(i: usize) -> u32 {
    UNIT_POS_Y + i as u32 * SIDE
}

/// The tile's column that is this thread's `j`-th.
#[cube]
pub fn own_column(j: usize) -> u32 {
    UNIT_POS_X + j as u32 * SIDE
}

/// This thread's entries of a result that starts at zero.
#[cube]
pub fn zeros(#[comptime] shape: Shape) -> Array<f32> {
    let count = comptime!(shape.own() * shape.own());
    let mut entries = Array::<f32>::new(count);
    #[unroll]
    for entry in 0..count {
        entries[entry] = 0.0f32;
    }
    entries
}

/// Adds `scale` times the outer product of column `k` of `left` and of `right`.
#[cube]
fn add_outer_product(
    sums: &mut Array<f32>,
    left: &Shared<[f32]>,
    right: &Shared<[f32]>,
    k: u32,
    scale: f32,
    #[comptime] shape: Shape,
) {
    let own = comptime!(shape.own());
    let mut column = Array::<f32>::new(own);
    #[unroll]
    for j in 0..own {
        column[j] = right[slot_in(own_column(j), k, shape)] * scale;
    }
    #[unroll]
    for i in 0..own {
        let value = left[slot_in(own_row(i), k, shape)];
        #[unroll]
        for j in 0..own {
            sums[i * own + j] += value * column[j];
        }
    }
}

/// Adds `sign` · `left` `right`ᵀ.
#[cube]
pub fn add_product(
    sums: &mut Array<f32>,
    left: &Shared<[f32]>,
    right: &Shared<[f32]>,
    sign: f32,
    #[comptime] shape: Shape,
) {
    sync_cube();
    for k in 0..comptime!(shape.columns) {
        add_outer_product(sums, left, right, k, sign, shape);
    }
    sync_cube();
}

/// Adds a square `tile`.
#[cube]
pub fn add_tile(sums: &mut Array<f32>, tile: &Shared<[f32]>) {
    sync_cube();
    #[unroll]
    for i in 0..OWN {
        #[unroll]
        for j in 0..OWN {
            sums[i * OWN + j] += tile[slot(own_row(i), own_column(j))];
        }
    }
    sync_cube();
}

/// Gaussian elimination of the first `depth` columns of `rest` by the lower `triangle` T.
///
/// That leaves X diag(T) in `result`, for X Tᵀ = `rest`. If `rest` `is_diagonal`, it is its own T, which is written as
/// the columns become final.
#[cube]
pub fn eliminate(
    rest: &mut Array<f32>,
    triangle: &mut Shared<[f32]>,
    result: &mut Shared<[f32]>,
    depth: u32,
    is_diagonal: bool,
) {
    for k in 0..depth {
        // Column k is final once the columns before it are eliminated. Its threads then publish it.
        if UNIT_POS_X == k % SIDE {
            #[unroll]
            for i in 0..OWN {
                let mut value = rest[i * OWN];
                #[unroll]
                for j in 1..OWN {
                    value = select(k / SIDE == comptime!(j as u32), rest[i * OWN + j], value);
                }
                result[slot(own_row(i), k)] = value;
                if is_diagonal {
                    triangle[slot(own_row(i), k)] = value;
                }
            }
        }
        sync_cube();
        // This also spoils the columns up to k, which are not read again.
        add_outer_product(rest, &*result, &*triangle, k, -1.0f32 / triangle[slot(k, k)], SQUARE);
    }
}
