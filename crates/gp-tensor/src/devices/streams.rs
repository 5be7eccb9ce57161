//! Keeping a GPU's memory flat in a program that starts a thread per job.

/// Runs `work` on a GPU stream that an earlier call has finished with, if there is one.
///
/// CubeCL gives each new thread a stream with a memory pool of its own, which outlives the thread. With this around each
/// thread's work, there are only as many pools as threads that ever ran at once.
pub fn on_reused_stream<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(feature = "wgpu")]
    return lease::Lease::take().stream.executes(work);
    #[cfg(not(feature = "wgpu"))]
    work()
}

#[cfg(feature = "wgpu")]
mod lease {
    use std::sync::{Mutex, MutexGuard, PoisonError};

    use tensor_compiler::StreamId;

    fn idle() -> MutexGuard<'static, Vec<StreamId>> {
        static IDLE: Mutex<Vec<StreamId>> = Mutex::new(Vec::new());
        IDLE.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A stream that no other thread uses until this is dropped.
    pub struct Lease {
        pub stream: StreamId,
    }

    impl Lease {
        pub fn take() -> Self {
            Self { stream: idle().pop().unwrap_or_else(StreamId::allocate) }
        }
    }

    impl Drop for Lease {
        fn drop(&mut self) {
            idle().push(self.stream);
        }
    }
}
