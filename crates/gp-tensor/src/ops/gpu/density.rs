//! The Gaussian log-density and its gradients, from a factor L and `solved`, whose last column is z = L⁻¹r.

use cubecl::prelude::*;

use super::{PITCH, TILE};

const LOG_TWO_PI: f32 = crate::LOG_TWO_PI as f32;
const FAILED: f32 = crate::ops::FAILED_LOG_DENSITY as f32;

/// One cube per member.
#[cube(launch)]
pub fn value(
    factor: &Tensor<f32>,
    solved: &Tensor<f32>,
    lengths: &Tensor<f32>,
    failed: &Tensor<f32>,
    output: &mut Tensor<f32>,
) {
    let (member, n, m) = (CUBE_POS_Z as usize, factor.shape(1), solved.shape(2));
    let thread = UNIT_POS as usize;
    let mut sum = 0.0f32;
    for i in range_stepped(thread, lengths[member] as usize, TILE * TILE) {
        let z = solved[(member * n + i) * m + m - 1];
        sum -= 0.5 * (z * z + LOG_TWO_PI) + factor[(member * n + i) * n + i].ln();
    }
    let mut sums = Shared::<[f32]>::new_slice(TILE * TILE);
    sums[thread] = sum;
    sync_cube();
    if thread == 0 {
        for other in 1..TILE * TILE {
            sum += sums[other];
        }
        output[member] = select(failed[member] == 0.0, sum, FAILED);
    }
}

/// With `solved` = [L⁻¹ | z], one pass over its rows gives K⁻¹ = L⁻ᵀL⁻¹ and α = L⁻ᵀz for a tile.
#[cube(launch)]
pub fn gradient(
    solved: &Tensor<f32>,
    lengths: &Tensor<f32>,
    failed: &Tensor<f32>,
    in_covariance: &mut Tensor<f32>,
    in_noise: &mut Tensor<f32>,
    in_residual: &mut Tensor<f32>,
) {
    let (member, n) = (CUBE_POS_Z as usize, solved.shape(1));
    let (y, x) = (UNIT_POS_Y as usize, UNIT_POS_X as usize);
    let (i, j) = (ABSOLUTE_POS_Y as usize, ABSOLUTE_POS_X as usize);
    let mut for_rows = Shared::<[f32]>::new_slice(TILE * PITCH);
    let mut for_columns = Shared::<[f32]>::new_slice(TILE * PITCH);
    let mut inverse = 0.0f32;
    let mut alpha_i = 0.0f32;
    let mut alpha_j = 0.0f32;
    // L⁻¹ is zero above its diagonal, and tiles below the result's diagonal have nothing to sum.
    let blocks = select(CUBE_POS_Y <= CUBE_POS_X, CUBE_COUNT_Y, 0u32);
    for block in CUBE_POS_Y..blocks {
        let row = block as usize * TILE + y;
        let start = (member * n + row) * (n + 1);
        let own_column = CUBE_POS_Y as usize * TILE + x;
        for_rows[y * PITCH + x] = 0.0;
        for_columns[y * PITCH + x] = 0.0;
        if row < n && own_column < n {
            for_rows[y * PITCH + x] = solved[start + own_column];
        }
        if row < n && j < n {
            for_columns[y * PITCH + x] = solved[start + j];
        }
        // The tile's spare column carries z.
        if x == 0 {
            for_rows[y * PITCH + TILE] = 0.0;
            if row < n {
                for_rows[y * PITCH + TILE] = solved[start + n];
            }
        }
        sync_cube();
        #[unroll]
        for k in 0..TILE {
            inverse += for_rows[k * PITCH + y] * for_columns[k * PITCH + x];
            alpha_i += for_rows[k * PITCH + y] * for_rows[k * PITCH + TILE];
            alpha_j += for_columns[k * PITCH + x] * for_rows[k * PITCH + TILE];
        }
        sync_cube();
    }
    if i < n && j < n {
        let counts = i <= j && j < lengths[member] as usize && failed[member] == 0.0;
        let folded = select(counts, (alpha_i * alpha_j - inverse) * select(i == j, 0.5f32, 1.0f32), 0.0f32);
        in_covariance[(member * n + i) * n + j] = folded;
        if i == j {
            in_noise[member * n + i] = folded;
            in_residual[member * n + i] = select(counts, -alpha_i, 0.0f32);
        }
    }
}
