//! Counting the work that is sent to a GPU. The counts are the same on every adapter.

/// What some work asked of a GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Kernel launches, burn's own included.
    pub launches: u64,
    /// The different shaders among them. A kernel of burn's counts once, however many variants it compiles.
    pub shaders: u64,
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
    return counting::count(work);
    #[cfg(not(feature = "wgpu"))]
    (work(), Work::default())
}

/// The launches of [`count_work`].
pub fn count_launches<T>(work: impl FnOnce() -> T) -> (T, u64) {
    let (result, work) = count_work(work);
    (result, work.launches)
}

#[cfg(feature = "wgpu")]
pub(crate) use counting::{kernel, read, upload};

#[cfg(feature = "wgpu")]
mod counting {
    use std::collections::HashSet;
    use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

    use burn_fusion::stream::StreamId;
    use cubecl::logging::{LaunchObservation, LaunchObserver};

    use super::Work;

    /// A kernel's name, and the codes that it is compiled for.
    type Shader = (&'static str, Option<[u32; 2]>);

    struct Tally {
        /// Launches happen on burn's threads, which take on the stream of the thread that they work for.
        stream: StreamId,
        work: Work,
        shaders: HashSet<Shader>,
    }

    fn current() -> MutexGuard<'static, Option<Tally>> {
        static CURRENT: Mutex<Option<Tally>> = Mutex::new(None);
        CURRENT.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn record(change: impl FnOnce(&mut Tally)) {
        current().as_mut().filter(|tally| tally.stream == StreamId::current()).map(change);
    }

    pub fn upload(bytes: usize) {
        record(|tally| {
            tally.work.uploads += 1;
            tally.work.uploaded_bytes += bytes as u64;
        });
    }

    pub fn read() {
        record(|tally| tally.work.reads += 1);
    }

    /// One of our kernels is about to run. `cost` gives its arithmetic operations and its bytes.
    pub fn kernel(name: &'static str, variant: Option<[u32; 2]>, cost: impl FnOnce() -> [usize; 2]) {
        record(|tally| {
            let [flops, bytes] = cost();
            tally.shaders.insert((name, variant));
            tally.work.flops += flops as u64;
            tally.work.moved_bytes += bytes as u64;
        });
    }

    struct Observer;

    impl LaunchObserver for Observer {
        fn launched(&self, kernel: &'static str) {
            record(|tally| {
                tally.work.launches += 1;
                if !kernel.starts_with(env!("CARGO_CRATE_NAME")) {
                    tally.shaders.insert((kernel, None));
                }
            });
        }
    }

    pub fn count<T>(work: impl FnOnce() -> T) -> (T, Work) {
        // CubeCL has one observer for the whole process.
        static OBSERVING: Mutex<()> = Mutex::new(());
        let _turn = OBSERVING.lock().unwrap_or_else(PoisonError::into_inner);
        let _observation = LaunchObservation::new(Arc::new(Observer));
        *current() = Some(Tally { stream: StreamId::current(), work: Work::default(), shaders: HashSet::new() });
        let result = work();
        let counted = current().take().map(|tally| Work { shaders: tally.shaders.len() as u64, ..tally.work });
        (result, counted.unwrap_or_default())
    }
}
