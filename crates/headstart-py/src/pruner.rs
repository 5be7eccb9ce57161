//! The rule that stops trials early, on curves that Python gives as lists. More is better.

use bo::{Curve, Pruner, Report, Result};
use pyo3::prelude::*;

use crate::priors::PriorSource;
use crate::work::Listener;

/// Pairs of step and value, and the result unless the trial was stopped.
type ListedCurve = (Vec<(f64, f64)>, Option<f64>);

pub fn reports(pairs: Vec<(f64, f64)>) -> Vec<Report> {
    pairs.into_iter().map(|(step, value)| Report { step, value }).collect()
}

fn curves(listed: Vec<ListedCurve>) -> Vec<Curve> {
    listed.into_iter().map(|(pairs, end)| Curve { reports: reports(pairs), end }).collect()
}

/// What past curves have taught, and the target's finished ones. Those are converted once, since every step is judged.
#[pyclass(frozen, module = "headstart._native")]
pub struct StoppingRule {
    pruner: Pruner,
    finished: Vec<Curve>,
}

#[pymethods]
impl StoppingRule {
    /// The rule that a `prior` and the curves of `past` tasks teach.
    #[new]
    fn new(py: Python, prior: Option<PriorSource>, past: Vec<Vec<ListedCurve>>) -> PyResult<Self> {
        Listener::default().run(py, || -> Result<Self> {
            let mut pruner = prior
                .as_ref()
                .map(PriorSource::open)
                .transpose()?
                .map(|prior| prior.pruner().clone())
                .unwrap_or_default();
            past.into_iter().for_each(|task| pruner.learn(&curves(task)));
            Ok(Self { pruner, finished: Vec::new() })
        })
    }

    /// The same rule for a target with these `finished` curves.
    fn given(&self, finished: Vec<ListedCurve>) -> Self {
        Self { pruner: self.pruner.clone(), finished: curves(finished) }
    }

    fn should_stop(&self, running: Vec<(f64, f64)>) -> bool {
        self.pruner.should_stop(&self.finished, &reports(running))
    }
}
