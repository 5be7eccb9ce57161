//! Running Rust work for Python: without the GIL, open to Ctrl-C, and with Python's exceptions and logging.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use bo::Error;
use headstart::Device;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(headstart, ExhaustedError, PyValueError, "Every feasible setting is tried or pending.");

/// Work shows its progress once it has taken this long, and then that often.
const PATIENCE: Duration = Duration::from_secs(1);
const REFRESH: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Listener {
    stopping: AtomicBool,
    /// Whether what it listens to holds a GPU.
    has_gpu: AtomicBool,
    /// Every note so far, and those not yet passed on.
    notes: Mutex<(HashSet<String>, Vec<String>)>,
    /// The outermost stage under way, its finished steps and all its steps.
    stage: Mutex<Option<(String, usize, usize)>>,
}

impl bo::Monitor for Listener {
    fn note(&self, text: &str) {
        let (said, waiting) = &mut *self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        waiting.extend(said.insert(text.into()).then(|| text.into()));
    }

    fn progress(&self, name: &str, done: usize, total: usize) {
        let mut stage = self.stage.lock().unwrap_or_else(PoisonError::into_inner);
        if stage.as_ref().is_none_or(|(current, ..)| current == name) {
            *stage = (done < total).then(|| (name.into(), done, total));
        }
    }

    fn interrupted(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }
}

pub fn exception(error: Error) -> PyErr {
    let text = error.to_string();
    match error {
        Error::File { source, .. } => std::io::Error::new(source.kind(), text).into(),
        Error::Exhausted(_) => ExhaustedError::new_err(text),
        Error::TooLarge(_) => PyMemoryError::new_err(text),
        _ if error.is_bad_input() => PyValueError::new_err(text),
        _ => PyRuntimeError::new_err(text),
    }
}

/// A forked process inherits rayon's pool without its threads, and would wait on them for ever.
fn with_threads<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();
    let is_forked = *FIRST_PROCESS.get_or_init(std::process::id) != std::process::id();
    match is_forked.then(|| rayon::ThreadPoolBuilder::new().build()) {
        Some(Ok(pool)) => pool.install(work),
        _ => work(),
    }
}

impl Listener {
    /// Notes that from now on the work is on that `device`.
    pub fn works_on(&self, device: Device) {
        self.has_gpu.store(!matches!(device, Device::Auto | Device::Cpu), Ordering::Relaxed);
    }

    /// Fails if the work's GPU was opened by the process from which this one was forked.
    pub fn check_device(&self) -> PyResult<()> {
        match self.has_gpu.load(Ordering::Relaxed) {
            true => gp_tensor::devices::check_not_forked().map_err(|error| exception(error.into())),
            false => Ok(()),
        }
    }

    /// Has Python show the stage under way, or clear what it has shown once the work `has_ended`.
    fn show_progress(&self, py: Python, has_ended: bool) -> PyResult<()> {
        let stage = self.stage.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let stage = (!has_ended).then(|| stage.unwrap_or(("working".into(), 0, 0)));
        py.import("headstart._progress")?.call_method1("show", (stage,)).map(drop)
    }

    /// Runs `work` on a thread of its own while this one watches for signals, which only Python's main thread sees.
    pub fn run<T: Send>(&self, py: Python, work: impl FnOnce() -> bo::Result<T> + Send) -> PyResult<T> {
        self.check_device()?;
        let first_due = Instant::now() + PATIENCE;
        let mut due = first_due;
        let (result, signal) = py.detach(|| {
            std::thread::scope(|scope| {
                let (alive, watch) = channel::<()>();
                let worker = scope.spawn(move || {
                    let _alive = alive;
                    with_threads(|| gp_tensor::devices::on_reused_stream(work))
                });
                let mut signal = Ok(());
                while signal.is_ok() && watch.recv_timeout(Duration::from_millis(20)) == Err(RecvTimeoutError::Timeout)
                {
                    signal = Python::attach(|py| {
                        if Instant::now() >= due {
                            due = Instant::now() + REFRESH;
                            self.show_progress(py, false)?;
                        }
                        py.check_signals()
                    });
                }
                self.stopping.fetch_or(signal.is_err(), Ordering::Relaxed);
                let result = worker.join();
                self.stopping.fetch_and(signal.is_ok(), Ordering::Relaxed);
                (result, signal)
            })
        });
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = None;
        signal?;
        if due > first_due {
            self.show_progress(py, true)?;
        }
        let notes = std::mem::take(&mut self.notes.lock().unwrap_or_else(PoisonError::into_inner).1);
        for note in notes {
            py.import("logging")?.call_method1("getLogger", ("headstart",))?.call_method1("warning", ("%s", note))?;
        }
        result.map_err(|_| PyRuntimeError::new_err("headstart failed unexpectedly; this is a bug"))?.map_err(exception)
    }
}
