//! Bringing results back to the host.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Error, Result, Tensor};

thread_local! {
    static READ_BACKS: Cell<u64> = const { Cell::new(0) };
}

/// Copies a tensor to the host, row-major. On a GPU this runs all queued work, and reports its failures.
pub fn read(tensor: Tensor) -> Result<Vec<f64>> {
    READ_BACKS.set(READ_BACKS.get() + 1);
    #[cfg(feature = "wgpu")]
    if !crate::Compute::of(&tensor).is_cpu() {
        crate::devices::tally::read();
    }
    // Where a device is lost, burn passes on the panic of the thread that drives it.
    match catch_unwind(AssertUnwindSafe(|| tensor.without_autodiff().try_into_vec_as::<f64>())) {
        Ok(values) => values.map_err(|error| Error::Device(error.to_string())),
        Err(panic) => Err(Error::Device(panic.downcast::<String>().map_or("it was lost".into(), |text| *text))),
    }
}

/// How often this thread has called [`read`].
pub fn read_backs() -> u64 {
    READ_BACKS.get()
}
