//! A left-looking blocked Cholesky factorisation: one launch per block column, one cube per tile of it.

use cubecl::prelude::*;

use super::{ATTEMPTS, PITCH, TILE};

/// An entry of the matrix to factorise. Padding rows are those of the identity.
#[cube]
fn entry(matrix: &Tensor<f32>, noise: &Tensor<f32>, length: usize, shift: f32, i: usize, j: usize) -> f32 {
    let n = matrix.shape(1);
    let row = CUBE_POS_Z as usize * n + i;
    let mut value = select(i == j, 1.0f32, 0.0f32);
    if i < length && j < length {
        value = matrix[row * n + j] + value * (noise[row] + shift);
    }
    value
}

/// Each cube factorises the diagonal tile for itself, which doubles its arithmetic and halves the launches.
#[cube(launch)]
pub fn block_column(
    matrix: &Tensor<f32>,
    noise: &Tensor<f32>,
    lengths: &Tensor<f32>,
    factor: &mut Tensor<f32>,
    failures: &mut Tensor<f32>,
    block: u32,
    attempt: u32,
    jitter: f32,
) {
    let (member, n) = (CUBE_POS_Z as usize, matrix.shape(1));
    let flag = member * ATTEMPTS + attempt as usize;
    let length = lengths[member] as usize;
    let mut shift = 0.0f32;
    if attempt > 0 {
        if failures[flag - 1] == 0.0 {
            terminate!();
        }
        for i in 0..length {
            shift += entry(matrix, noise, length, 0.0, i, i) * jitter / length as f32;
        }
    }
    let (y, x) = (UNIT_POS_Y as usize, UNIT_POS_X as usize);
    let corner = block as usize * TILE;
    let row = corner + CUBE_POS_Y as usize * TILE + y;
    let mut on_diagonal = entry(matrix, noise, length, shift, corner + y, corner + x);
    let mut below = entry(matrix, noise, length, shift, row, corner + x);

    let mut top = Shared::<[f32]>::new_slice(TILE * PITCH);
    let mut side = Shared::<[f32]>::new_slice(TILE * PITCH);
    let here = y * PITCH + x;
    for earlier in 0..block as usize {
        top[here] = 0.0;
        side[here] = 0.0;
        if corner + y < n {
            top[here] = factor[(member * n + corner + y) * n + earlier * TILE + x];
        }
        if row < n {
            side[here] = factor[(member * n + row) * n + earlier * TILE + x];
        }
        sync_cube();
        #[unroll]
        for k in 0..TILE {
            on_diagonal -= top[y * PITCH + k] * top[x * PITCH + k];
            below -= side[y * PITCH + k] * top[x * PITCH + k];
        }
        sync_cube();
    }

    // Column k is final once the columns before it are eliminated; its threads then publish it.
    let mut broken = false;
    for k in 0..TILE {
        if x == k {
            top[here] = on_diagonal;
            side[here] = below;
        }
        sync_cube();
        let pivot = top[k * PITCH + k];
        if pivot > 1e-30 {
            if x > k {
                let ratio = top[x * PITCH + k] / pivot;
                on_diagonal -= top[y * PITCH + k] * ratio;
                below -= side[y * PITCH + k] * ratio;
            } else if x == k {
                below /= pivot.sqrt();
            }
        } else {
            broken = true;
        }
    }
    if row < n && corner + x < n {
        factor[(member * n + row) * n + corner + x] = below;
    }
    if broken && row == corner && x == 0 {
        failures[flag] = 1.0;
    }
}

/// Clears the upper triangles, and gives members that failed every attempt the identity.
#[cube(launch)]
pub fn finish(failures: &Tensor<f32>, factor: &mut Tensor<f32>, failed: &mut Tensor<f32>) {
    let (member, n) = (CUBE_POS_Z as usize, factor.shape(1));
    let (i, j) = (ABSOLUTE_POS_Y as usize, ABSOLUTE_POS_X as usize);
    let flag = failures[member * ATTEMPTS + ATTEMPTS - 1];
    if i < n && j < n && (j > i || flag != 0.0) {
        factor[(member * n + i) * n + j] = select(i == j, 1.0f32, 0.0f32);
    }
    if i + j == 0 {
        failed[member] = flag;
    }
}
