//! Bringing results back to the host.

use std::cell::Cell;

use crate::{Error, Result, Tensor};

thread_local! {
    static READ_BACKS: Cell<u64> = const { Cell::new(0) };
}

/// Copies a tensor to the host, row-major. On a GPU this waits for all queued work.
pub fn read(tensor: Tensor) -> Result<Vec<f64>> {
    READ_BACKS.set(READ_BACKS.get() + 1);
    tensor.without_autodiff().try_into_vec_as::<f64>().map_err(|error| Error::Device(error.to_string()))
}

/// How often this thread has called [`read`].
pub fn read_backs() -> u64 {
    READ_BACKS.get()
}
