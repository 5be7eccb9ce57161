//! Stationary Gram matrices and their backward pass, in tiles.

use cubecl::prelude::*;

use super::{PITCH, TILE};
use crate::ops::Profile;

/// An entry of this cube's member, or 0 outside it. A batch of one serves every member.
#[cube]
fn at(tensor: &Tensor<f32>, i: usize, j: usize) -> f32 {
    let (n, m) = (tensor.shape(1), tensor.shape(2));
    let mut value = 0.0f32;
    if i < n && j < m {
        value = tensor[(CUBE_POS_Z as usize % tensor.shape(0) * n + i) * m + j];
    }
    value
}

/// The profile at r², or its slope there.
#[cube]
fn evaluate(squared: f32, #[comptime] profile: Profile, #[comptime] slope: bool) -> f32 {
    let mut value = squared;
    let mut derivative = 1.0f32;
    if comptime!(profile == Profile::Rbf) {
        value = (squared * -0.5f32).exp();
        derivative = value * -0.5f32;
    } else if comptime!(profile == Profile::Matern12) {
        let r = squared.sqrt();
        value = (-r).exp();
        derivative = select(r > 1e-15f32, value * -0.5f32 / r.max(1e-15f32), 0.0f32);
    } else if comptime!(profile == Profile::Matern32) {
        let r = (squared * 3.0f32).sqrt();
        value = (r + 1.0f32) * (-r).exp();
        derivative = (-r).exp() * -1.5f32;
    } else if comptime!(profile == Profile::Matern52) {
        let r = (squared * 5.0f32).sqrt();
        value = (r + 1.0f32 + r * r / 3.0f32) * (-r).exp();
        derivative = (r + 1.0f32) * (-r).exp() * -5.0f32 / 6.0f32;
    }
    if slope { derivative } else { value }
}

#[cube(launch)]
pub fn pairs(
    left: &Tensor<f32>,
    right: &Tensor<f32>,
    scales: &Tensor<f32>,
    caps: &Tensor<f32>,
    entries: &mut Tensor<f32>,
    #[comptime] profile: Profile,
    #[comptime] slope: bool,
) {
    let (n, m, d) = (left.shape(1), right.shape(1), left.shape(2));
    let (y, x) = (UNIT_POS_Y as usize, UNIT_POS_X as usize);
    let (i, j) = (ABSOLUTE_POS_Y as usize, ABSOLUTE_POS_X as usize);
    let mut rows = Shared::<[f32]>::new_slice(TILE * PITCH);
    let mut columns = Shared::<[f32]>::new_slice(TILE * PITCH);
    let mut squared = 0.0f32;
    for first in range_stepped(0usize, d, TILE) {
        rows[y * PITCH + x] = at(left, i, first + x);
        columns[y * PITCH + x] = at(right, CUBE_POS_X as usize * TILE + y, first + x);
        sync_cube();
        for k in 0..(d - first).min(TILE) {
            let difference = rows[y * PITCH + k] - columns[x * PITCH + k];
            let length = at(scales, 0, first + k);
            squared += (difference * difference).min(caps[first + k]) / (length * length);
        }
        sync_cube();
    }
    if i < n && j < m {
        entries[(CUBE_POS_Z as usize * n + i) * m + j] = at(scales, 0, d) * evaluate(squared, profile, slope);
    }
}

/// For point i of `own` and coordinate k, sums over the `other` points: the gradient in that coordinate, and the
/// point's share of the gradient in scale k. Coordinate d stands for the variance.
#[cube(launch)]
pub fn pull_back(
    own: &Tensor<f32>,
    other: &Tensor<f32>,
    scales: &Tensor<f32>,
    caps: &Tensor<f32>,
    upstream: &Tensor<f32>,
    values: &Tensor<f32>,
    slopes: &Tensor<f32>,
    in_own: &mut Tensor<f32>,
    in_scales: &mut Tensor<f32>,
    #[comptime] transposed: bool,
) {
    let (n, m, d) = (own.shape(1), other.shape(1), own.shape(2));
    let (y, x) = (UNIT_POS_Y as usize, UNIT_POS_X as usize);
    let (i, k) = (ABSOLUTE_POS_Y as usize, ABSOLUTE_POS_X as usize);
    let mut by_value = Shared::<[f32]>::new_slice(TILE * PITCH);
    let mut by_slope = Shared::<[f32]>::new_slice(TILE * PITCH);
    let mut others = Shared::<[f32]>::new_slice(TILE * PITCH);
    let (coordinate, cap) = (at(own, i, k), caps[k.min(d - 1)]);
    let mut pull = 0.0f32;
    let mut spread = 0.0f32;
    let mut level = 0.0f32;
    for first in range_stepped(0usize, m, TILE) {
        let mut row = i;
        let mut column = first + x;
        let mut slot = y * PITCH + x;
        if transposed {
            row = first + y;
            column = CUBE_POS_Y as usize * TILE + x;
            slot = x * PITCH + y;
        }
        by_value[slot] = at(upstream, row, column) * at(values, row, column);
        by_slope[slot] = at(upstream, row, column) * at(slopes, row, column);
        others[y * PITCH + x] = at(other, first + y, k);
        sync_cube();
        #[unroll]
        for j in 0..TILE {
            let difference = coordinate - others[j * PITCH + x];
            pull += by_slope[y * PITCH + j] * difference;
            spread += by_slope[y * PITCH + j] * (difference * difference).min(cap);
            level += by_value[y * PITCH + j];
        }
        sync_cube();
    }
    let (point, scale) = (CUBE_POS_Z as usize * n + i, at(scales, 0, k));
    if i < n && k < d {
        in_own[point * d + k] = select(cap > 1.0f32, 2.0f32 * pull / (scale * scale), 0.0f32);
        in_scales[point * (d + 1) + k] = -2.0f32 * spread / (scale * scale * scale);
    } else if i < n && k == d {
        in_scales[point * (d + 1) + k] = level / scale.max(1e-30f32);
    }
}
