//! Binding ranges of device memory to a kernel. CubeCL makes every binding writable, so WebGPU lets no two overlap.

use std::ops::Range;

use cubecl::prelude::BufferArg;
use cubecl::server::Handle;

use super::memory::WORD_BYTES;
use crate::events::{Event, report};

fn bytes(handle: &Handle) -> Range<u64> {
    let start = handle.offset_start.unwrap_or(0);
    start..start + handle.size_in_used()
}

fn overlap(first: &Handle, second: &Handle) -> bool {
    let is_one_allocation = first.memory.descriptor().id == second.memory.descriptor().id;
    is_one_allocation && bytes(first).start < bytes(second).end && bytes(second).start < bytes(first).end
}

/// The `ranges` as the first arguments of a `kernel`, whose shader is compiled for those `codes`.
///
/// A range that comes twice is bound once, by a variant of the shader that reads both arguments from that binding.
pub fn bind<const N: usize>(kernel: &'static str, codes: &[u32], ranges: [Handle; N]) -> [BufferArg; N] {
    let mut bound: Vec<Handle> = Vec::with_capacity(N);
    let mut positions = Vec::with_capacity(N);
    let arguments = ranges.map(|range| {
        let words = range.size_in_used() as usize / WORD_BYTES;
        let earlier = bound.iter().position(|own| overlap(own, &range));
        positions.push(earlier.unwrap_or(bound.len()) as u32);
        if let Some(position) = earlier {
            assert_eq!(bytes(&bound[position]), bytes(&range), "two buffers of a plan overlap");
            return BufferArg::alias(position, words);
        }
        bound.push(range.clone());
        // SAFETY: the length is that of the range, and every kernel reads it as 32-bit words.
        unsafe { BufferArg::from_raw_parts(range, words) }
    });
    report(|| Event::Shader(kernel, [codes, &positions].concat()));
    arguments
}
