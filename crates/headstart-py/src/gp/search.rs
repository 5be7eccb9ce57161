//! The next points from a fitted GP, and the best point of a score that Python computes.

use std::sync::{Arc, OnceLock};

use bo::{Error, Monitor, Options, Point};
use gp_tensor::{Compute, FittedGp, Tensor, read};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::Gp;
use super::arrays::{bytes, matrix, numbers};
use crate::work::Listener;
use crate::{Source, parse_flags};

/// Points have the space's parameters in order, with a choice as its position.
#[pyfunction]
pub fn propose(
    py: Python,
    models: Vec<PyRef<Gp>>,
    space: Source,
    pending: &[u8],
    count: usize,
    flags: &str,
) -> PyResult<Vec<u8>> {
    models.iter().try_for_each(|gp| gp.listener.check_device())?;
    let models: Vec<FittedGp> = models.iter().map(|gp| gp.model.clone()).collect();
    let listener = Arc::new(Listener::default());
    listener.run(py, || {
        let space = space.space()?;
        let (options, _) = parse_flags(flags, &listener)?;
        let pending = matrix(pending, space.parameters().len())?;
        let pending: Vec<Point> = pending.outer_iter().map(|row| Point(row.to_vec())).collect();
        Ok(bytes(bo::propose(&models, &space, &pending, count, &options)?.iter().flat_map(|point| &point.0)))
    })
}

/// A Python function from points to rows of a value and its gradient. Its first exception stops the search.
struct Callback {
    function: Py<PyAny>,
    exception: OnceLock<PyErr>,
    listener: Arc<Listener>,
}

impl Monitor for Callback {
    fn interrupted(&self) -> bool {
        self.exception.get().is_some() || self.listener.interrupted()
    }
}

impl Callback {
    /// Its tangent at each of the points `x` `[1, q, d]`, which has its value and its gradient there: `[1, q, 1]`.
    fn score(&self, x: Tensor) -> Tensor {
        let [_, points, width] = x.dims();
        let fixed = x.clone().without_autodiff();
        let rows = self.call(fixed.clone()).unwrap_or_else(|exception| {
            self.exception.get_or_init(|| exception);
            vec![0.0; points * (1 + width)]
        });
        let rows = Compute::cpu().rows(&rows, 1 + width);
        ((x - fixed) * rows.clone().narrow(2, 1, width)).sum_dim(2) + rows.narrow(2, 0, 1)
    }

    fn call(&self, x: Tensor) -> PyResult<Vec<f64>> {
        let x = bytes(&read(x).map_err(|error| crate::work::exception(error.into()))?);
        Python::attach(|py| Ok(numbers(&self.function.call1(py, (x,))?.extract::<PyBackedBytes>(py)?)))
    }
}

/// The best point of a `function` as in [`Callback`], and its value.
#[pyfunction]
pub fn maximize(py: Python, function: Py<PyAny>, space: Source, seed: u64) -> PyResult<(Vec<f64>, f64)> {
    let listener = Arc::new(Listener::default());
    let callback = Arc::new(Callback { function, exception: OnceLock::new(), listener: listener.clone() });
    let found = listener.run(py, || {
        let space = space.space()?;
        let mut options = Options::default().with_seed(seed);
        options.monitor = callback.clone();
        // The function may itself call a GP, which needs the shared threads. So none of those waits for it.
        let thread = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        let thread = thread.map_err(|error| Error::Input(format!("cannot start a thread: {error}")))?;
        thread.install(|| bo::maximize(|x| callback.score(x), &space, &options))
    });
    match callback.exception.get() {
        Some(exception) => Err(exception.clone_ref(py)),
        None => found.map(|(point, value)| (point.0, value)),
    }
}
