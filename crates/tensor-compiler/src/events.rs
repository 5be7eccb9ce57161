//! Watching what is sent to a GPU. The events are the same on every adapter.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use burn_fusion::stream::StreamId;
use cubecl::logging::{LaunchObservation, LaunchObserver};

/// Something that the host asks of a GPU.
#[derive(Clone, Debug)]
pub enum Event {
    /// A copy of that many bytes to the device.
    Upload(usize),
    /// The host waits for a result.
    Read,
    /// A program is planned, since it has not just run with the same shapes.
    Plan,
    /// A launch of any kernel, burn's own included.
    Launch,
    /// The use of a shader: its kernel's name, and codes for the variant. A kernel of burn's has no codes.
    Shader(&'static str, Vec<u32>),
    /// The work of one step.
    Step {
        /// Its arithmetic operations, with a function such as exp counted as one.
        flops: usize,
        /// The size of its inputs and results.
        bytes: usize,
    },
}

struct Watcher {
    /// Launches happen on burn's threads, which take on the stream of the thread that they work for.
    stream: StreamId,
    hear: Box<dyn FnMut(Event) + Send>,
}

fn watcher() -> MutexGuard<'static, Option<Watcher>> {
    static CURRENT: Mutex<Option<Watcher>> = Mutex::new(None);
    CURRENT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Tells of an `event`, which is worked out only if this thread is being watched.
pub fn report(event: impl FnOnce() -> Event) {
    if let Some(watcher) = watcher().as_mut().filter(|own| own.stream == StreamId::current()) {
        (watcher.hear)(event());
    }
}

struct Observer;

impl LaunchObserver for Observer {
    fn launched(&self, kernel: &'static str) {
        report(|| Event::Launch);
        if !kernel.starts_with(env!("CARGO_CRATE_NAME")) {
            report(|| Event::Shader(kernel, Vec::new()));
        }
    }
}

/// Runs `work`, and lets `hear` know what this thread sends to a GPU meanwhile.
pub fn watch<T>(hear: impl FnMut(Event) + Send + 'static, work: impl FnOnce() -> T) -> T {
    // CubeCL has one observer for the whole process.
    static OBSERVING: Mutex<()> = Mutex::new(());
    let _turn = OBSERVING.lock().unwrap_or_else(PoisonError::into_inner);
    let _observation = LaunchObservation::new(Arc::new(Observer));
    *watcher() = Some(Watcher { stream: StreamId::current(), hear: Box::new(hear) });
    let result = work();
    *watcher() = None;
    result
}
