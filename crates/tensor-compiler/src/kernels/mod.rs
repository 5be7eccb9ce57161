//! The CubeCL kernels. Sizes and strides reach them at run time, so no shader is compiled per shape.
//!
//! They keep to what WebGPU promises on every device: at most 8 buffers, 256 threads and 16 KiB of shared memory per
//! cube, no range bound twice, and barriers only where the control flow is uniform.

pub mod cholesky;
mod elementary;
pub mod entries;
pub mod formula;
pub mod product;
pub mod solve;
mod tail;
pub mod tiles;

use cubecl::prelude::*;

/// Where a tensor's entries lie in a buffer. A stride of 0 broadcasts, and a negative one wraps around.
#[derive(CubeType, CubeLaunch)]
pub struct Layout {
    pub offset: u32,
    pub member: u32,
    pub row: u32,
    pub column: u32,
    /// The stride along the axis that is summed over.
    pub step: u32,
}

/// The position of the entry (`member`, `row`, `column`).
#[cube]
pub fn address(layout: &Layout, member: u32, row: u32, column: u32) -> u32 {
    layout.offset + member * layout.member + row * layout.row + column * layout.column
}
