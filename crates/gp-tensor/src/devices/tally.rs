//! Counting the work that is sent to a GPU. The counts are the same on every adapter.

/// What some work asked of a GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Kernel launches, burn's own included.
    pub launches: u64,
    /// The different shaders among them. A kernel of burn's counts once, however many variants it compiles.
    pub shaders: u64,
    /// Programs that the host planned. One that recurs with the same shapes is planned once.
    pub plans: u64,
    /// Copies to the device, each of which submits the work that is queued.
    pub uploads: u64,
    /// Their size.
    pub uploaded_bytes: u64,
    /// Times that the host waited for a result.
    pub reads: u64,
    /// The bytes of each step's inputs and results: the traffic of device memory, if caches spare all second reads.
    pub moved_bytes: u64,
    /// Arithmetic operations, with a function such as exp counted as one.
    pub flops: u64,
}

/// Runs `work`, and counts what this thread sends to a GPU meanwhile. Ops are sent once a result of theirs is read.
pub fn count_work<T>(work: impl FnOnce() -> T) -> (T, Work) {
    #[cfg(feature = "wgpu")]
    return count(work);
    #[cfg(not(feature = "wgpu"))]
    (work(), Work::default())
}

/// The launches of [`count_work`].
pub fn count_launches<T>(work: impl FnOnce() -> T) -> (T, u64) {
    let (result, work) = count_work(work);
    (result, work.launches)
}

#[cfg(feature = "wgpu")]
fn count<T>(work: impl FnOnce() -> T) -> (T, Work) {
    use std::collections::HashSet;
    use std::sync::{Arc, Mutex, PoisonError};

    use tensor_compiler::events::{Event, watch};

    let counted = Arc::new(Mutex::new(Work::default()));
    let shared = counted.clone();
    let mut shaders = HashSet::new();
    let hear = move |event| {
        let mut counted = shared.lock().unwrap_or_else(PoisonError::into_inner);
        match event {
            Event::Launch => counted.launches += 1,
            Event::Shader(kernel, variant) => counted.shaders += u64::from(shaders.insert((kernel, variant))),
            Event::Plan => counted.plans += 1,
            Event::Read => counted.reads += 1,
            Event::Upload(bytes) => {
                counted.uploads += 1;
                counted.uploaded_bytes += bytes as u64;
            }
            Event::Step { flops, bytes } => {
                counted.flops += flops as u64;
                counted.moved_bytes += bytes as u64;
            }
        }
    };
    let result = watch(hear, work);
    (result, *counted.lock().unwrap_or_else(PoisonError::into_inner))
}
