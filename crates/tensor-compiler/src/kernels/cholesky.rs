//! A left-looking blocked Cholesky factorisation.
//!
//! One cube can factorise a whole member, and then climbs the jitter ladder by itself if it must. A large member takes
//! one launch per block column, whose tiles are shared among several cubes.

use cubecl::prelude::*;

use super::tiles::{Matrix, SQUARE, TILE, TURNS, add_product, add_tile, eliminate, shared_tile, slot, zeros};
use super::{Layout, address};

const RUNGS: usize = 4;

/// The ladder of jitters. Each attempt at a factorisation adds the next share of the mean diagonal to the diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Jitters([u32; RUNGS]);

impl Jitters {
    /// The `shares`, from the first attempt to the last.
    pub fn new(shares: [f32; RUNGS]) -> Self {
        Self(shares.map(f32::to_bits))
    }
}

/// The rung above the ladder, on which a member is given the identity as its factor.
pub const GIVING_UP: u32 = RUNGS as u32;
/// In the summary, in place of the rows that count: this attempt has failed.
pub const BROKEN: f32 = -1.0;
/// A pivot must lie between these.
const LEAST_PIVOT_BITS: u32 = 1e-30f32.to_bits();
const INFINITY_BITS: u32 = f32::INFINITY.to_bits();

#[derive(CubeType, CubeLaunch)]
pub struct Sizes {
    pub members: u32,
    pub n: u32,
    pub cubes_per_member: u32,
    /// The columns that this launch works out. Both are multiples of a tile, or n.
    pub start: u32,
    pub end: u32,
    /// The most attempts that it makes.
    pub attempts: u32,
}

#[derive(CubeType, CubeLaunch)]
pub struct Layouts {
    pub matrix: Layout,
    pub noise: Layout,
    pub lengths: Layout,
    pub rungs: Layout,
    pub factor: Layout,
    pub summary: Layout,
}

/// What is added to the diagonal on a `rung` of the ladder: a share of its mean over the first `length` rows.
#[cube]
fn jitter(
    matrix: &[f32],
    noise: &[f32],
    layouts: &Layouts,
    member: u32,
    length: u32,
    rung: u32,
    #[comptime] jitters: Jitters,
) -> f32 {
    let mut share = 0.0f32;
    #[unroll]
    for index in 0..GIVING_UP {
        share = select(rung == index, comptime!(f32::from_bits(jitters.0[index as usize])), share);
    }
    let mut sum = 0.0f32;
    for i in 0..select(share > 0.0, length, 0u32) {
        let entry = matrix[address(&layouts.matrix, member, i, i) as usize];
        sum += entry + noise[address(&layouts.noise, member, i, 0) as usize];
    }
    share * sum / length.max(1u32) as f32
}

/// The `factor` of `matrix` + diag(`noise`), whose rows from `lengths` on are taken to be those of the identity.
///
/// Each member starts on its own of the `rungs`. Its `summary` is the number of rows that count, which is 0 if it was
/// given up, and then Σ log Lᵢᵢ.
#[cube(launch)]
pub fn factorise(
    matrix: &[f32],
    noise: &[f32],
    lengths: &[f32],
    rungs: &[f32],
    factor: &mut [f32],
    summary: &mut [f32],
    layouts: &Layouts,
    sizes: &Sizes,
    #[comptime] jitters: Jitters,
) {
    let member = CUBE_POS as u32 / sizes.cubes_per_member;
    let place = CUBE_POS as u32 % sizes.cubes_per_member;
    if member >= sizes.members {
        terminate!();
    }
    let thread = UNIT_POS;
    let is_recorder = place == 0 && thread == 0;
    let counted = address(&layouts.summary, member, 0, 0) as usize;
    let log_diagonal = address(&layouts.summary, member, 0, 1) as usize;
    let lower = Matrix::of(&layouts.factor, member, sizes.n, sizes.n);
    let full_length = (lengths[address(&layouts.lengths, member, 0, 0) as usize] as u32).min(sizes.n);
    let first_rung = rungs[address(&layouts.rungs, member, 0, 0) as usize] as u32;

    let mut own_tile = shared_tile(SQUARE);
    let mut other_tile = shared_tile(SQUARE);
    let mut diagonal_tile = shared_tile(SQUARE);
    let mut has_failed = Shared::<[u32]>::new_slice(1usize);
    for attempt in 0..sizes.attempts {
        let rung = first_rung + attempt;
        let length = select(rung == GIVING_UP, 0u32, full_length);
        let shift = jitter(matrix, noise, layouts, member, length, rung, jitters);
        if is_recorder && sizes.start == 0 {
            summary[counted] = length as f32;
            summary[log_diagonal] = 0.0f32;
        }

        for corner in range_stepped(sizes.start, sizes.end, TILE) {
            let depth = (sizes.n - corner).min(TILE);
            // Each cube works out the diagonal tile for itself, and then its share of those below.
            let below = (sizes.n - corner).div_ceil(TILE) - 1;
            let own_tiles = (below + sizes.cubes_per_member - 1 - place) / sizes.cubes_per_member;
            for turn in 0..own_tiles + 1 {
                let is_diagonal = turn == 0;
                let top =
                    select(is_diagonal, corner, corner + (1 + place + (turn - 1) * sizes.cubes_per_member) * TILE);

                let mut rest = zeros(SQUARE);
                for k in range_stepped(0u32, corner, TILE) {
                    lower.load(&*factor, top, k, &mut own_tile, SQUARE);
                    lower.load(&*factor, corner, k, &mut other_tile, SQUARE);
                    add_product(&mut rest, &own_tile, &other_tile, -1.0f32, SQUARE);
                }
                Matrix::of(&layouts.matrix, member, length, length).load(matrix, top, corner, &mut own_tile, SQUARE);
                sync_cube();
                if is_diagonal && thread < depth {
                    let row = corner + thread;
                    let own_noise = noise[address(&layouts.noise, member, row, 0) as usize];
                    own_tile[slot(thread, thread)] += select(row < length, own_noise + shift, 1.0f32);
                }
                add_tile(&mut rest, &own_tile);
                eliminate(&mut rest, &mut diagonal_tile, &mut own_tile, depth, is_diagonal);

                if !is_diagonal || place == 0 {
                    for part in 0..TURNS {
                        let (i, j) = lower.entry_of_turn(part, SQUARE);
                        let value = own_tile[slot(i, j)] / diagonal_tile[slot(j, j)].sqrt();
                        lower.write(factor, top + i, corner + j, select(top + i < corner + j, 0.0f32, value));
                        if !is_diagonal {
                            lower.write(factor, corner + i, top + j, 0.0f32);
                        }
                    }
                }
                sync_storage();
            }

            if is_recorder {
                let mut sum = 0.0f32;
                for k in 0..depth {
                    let pivot = diagonal_tile[slot(k, k)];
                    // Fast math may assume that nothing is NaN, so the bits are compared. A negative number's are largest.
                    let bits = u32::reinterpret(pivot);
                    if bits > LEAST_PIVOT_BITS && bits < INFINITY_BITS {
                        sum += 0.5f32 * pivot.ln();
                    } else {
                        summary[counted] = BROKEN;
                    }
                }
                summary[log_diagonal] += sum;
            }
        }

        if thread == 0 {
            has_failed[0] = u32::cast_from(summary[counted] == BROKEN);
        }
        if workgroup_uniform_load(&has_failed[0]) == 0 {
            break;
        }
    }
}
