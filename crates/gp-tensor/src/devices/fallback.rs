//! Working on a device that may fail, with a way back to the CPU.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::Monitor;

/// The result of `work` on a GPU, or `None` if the device failed and the CPU has to do it.
///
/// `device_fault` gives the cause of an error that may be the device's. The `monitor` then hears that the GPU could not
/// serve that `purpose`, such as "fit the GP".
pub fn attempt<T, E>(
    purpose: &str,
    monitor: &dyn Monitor,
    device_fault: impl Fn(&E) -> Option<String>,
    work: impl FnOnce() -> Result<T, E>,
) -> Option<Result<T, E>> {
    // burn panics where a device is lost.
    let outcome = catch_unwind(AssertUnwindSafe(work));
    let fault = match &outcome {
        Ok(result) => result.as_ref().err().and_then(device_fault),
        Err(_) => Some("its driver failed".into()),
    };
    let Some(reason) = fault else { return outcome.ok() };
    monitor.note(&format!("continuing on the CPU, since the GPU could not {purpose}: {reason}"));
    None
}
