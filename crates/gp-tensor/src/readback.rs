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
        tensor_compiler::events::report(|| tensor_compiler::events::Event::Read);
    }
    // burn passes on the panic of the thread that drives the device, as when that is lost without a word from its driver.
    match catch_unwind(AssertUnwindSafe(|| tensor.without_autodiff().try_into_vec_as::<f64>())) {
        Ok(values) => values.map_err(|error| device_error(&error.to_string())),
        Err(panic) => Err(device_error(panic.downcast_ref::<String>().map_or("it was lost", String::as_str))),
    }
}

/// The root cause in CubeCL's `report` and what it led to, on one line, so that they can stand inside a note.
fn device_error(report: &str) -> Error {
    const TRACE_HEADINGS: [&str; 3] = ["Backtrace", "No backtrace", "Asked at"];
    // What comes before this says only that a tensor was being read.
    let causes = report.split_once("failed to materialize bytes: ").map_or(report, |(_, causes)| causes);
    let causes: Vec<&str> = causes
        .lines()
        .map(|line| line.trim().trim_end_matches(':'))
        .take_while(|line| !TRACE_HEADINGS.iter().any(|heading| line.starts_with(heading)))
        .filter(|line| !line.is_empty() && *line != "Caused by")
        .collect();
    Error::Device(causes[causes.len().saturating_sub(2)..].join(": "))
}

/// How often this thread has called [`read`].
pub fn read_backs() -> u64 {
    READ_BACKS.get()
}
