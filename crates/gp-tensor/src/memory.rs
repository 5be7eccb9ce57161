//! How much work fits in a cache, a GPU buffer and the machine's memory.

use crate::{Compute, Error, Result};

/// Elements of one working matrix that stay in a core's cache together with its gradient.
const CACHE_ELEMENTS: usize = 1 << 15;
/// The largest storage buffer that every WebGPU device must allow.
const GPU_BUFFER_BYTES: u64 = 128 << 20;
/// Matrices alive at once while a dense likelihood is differentiated.
const DENSE_COPIES: u64 = 8;
/// The most that a GPU's minibatch grows beyond the CPU's, and the fewest steps in which it still passes over the data.
const GPU_BATCH_GROWTH: usize = 32;
const STEPS_PER_PASS: usize = 4;

impl Compute {
    /// How many of the `available` rows or tasks make one step of training, if that is `on_cpu` on the CPU.
    ///
    /// A GPU takes up to 32 times as many, since a step costs its host the same whatever its size.
    pub fn minibatch(&self, on_cpu: usize, available: usize) -> usize {
        if self.is_cpu() { on_cpu } else { (available / STEPS_PER_PASS).clamp(on_cpu, GPU_BATCH_GROWTH * on_cpu) }
    }

    /// How many items of `elements` numbers each to process at once: a cache's worth on the CPU, a buffer's on a GPU.
    pub fn chunk(&self, elements: usize) -> usize {
        // A quarter of a buffer leaves room for results that are wider than their inputs.
        let budget = if self.is_cpu() { CACHE_ELEMENTS } else { GPU_BUFFER_BYTES as usize / 16 };
        (budget / elements.max(1)).clamp(1, 1 << 15)
    }

    /// Refuses `batch` dense matrices of `rows` rows if they would not fit on this device.
    pub fn check_dense(&self, batch: usize, rows: usize) -> Result<()> {
        let number_bytes = if self.is_double() { 8 } else { 4 };
        let bytes = (batch as u64 * number_bytes).saturating_mul((rows as u64).saturating_pow(2));
        if bytes < GPU_BUFFER_BYTES / 4 {
            return Ok(());
        }
        let (needed, available) = match self.largest_buffer() {
            Some(largest) => (bytes, largest),
            None => (bytes.saturating_mul(DENSE_COPIES), free_memory()),
        };
        if needed > available {
            return Err(Error::TooLarge { rows, needed_mib: needed >> 20, available_mib: available >> 20 });
        }
        Ok(())
    }

    /// The bytes of one tensor that a GPU allows, and that the kernels' 32-bit addresses reach. The CPU has no such limit.
    fn largest_buffer(&self) -> Option<u64> {
        #[cfg(feature = "wgpu")]
        return self.as_gpu().map(|device| device.client().properties().memory.max_page_size.min(1 << 33));
        #[cfg(not(feature = "wgpu"))]
        None
    }
}

fn free_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine = system.available_memory();
    system.cgroup_limits().map_or(machine, |limits| machine.min(limits.total_memory))
}
