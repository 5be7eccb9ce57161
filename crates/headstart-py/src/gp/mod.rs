//! `gp_tensor::GaussianProcess` for the scikit-learn estimators. Arrays travel as the bytes of row-major f64.

use std::sync::Arc;

use bo::{Result, refuse};
use gp_tensor::kernels::{Linear, Periodic, Polynomial, RationalQuadratic, Stationary, White};
use gp_tensor::likelihoods::{Bernoulli, Gaussian, Poisson, StudentT};
use gp_tensor::ops::Profile;
use gp_tensor::{FittedGp, GaussianProcess, Hyperparameter, Inputs, SharedKernel, means};
use headstart::Device;
use ndarray::Array2;
use pyo3::prelude::*;
use serde::Deserialize;

use crate::work::Listener;

/// A kernel of `headstart.kernels`.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum KernelSpec {
    Rbf,
    Matern12,
    Matern32,
    Matern52,
    RationalQuadratic,
    Periodic,
    Linear,
    Polynomial(u32),
    White,
    Sum(Box<Self>, Box<Self>),
    Product(Box<Self>, Box<Self>),
    On(Box<Self>, Vec<usize>),
}

impl KernelSpec {
    fn build(&self, width: usize) -> SharedKernel {
        let inputs = Inputs::continuous(width);
        match self {
            Self::Rbf => Stationary::new(Profile::Rbf, &inputs).into(),
            Self::Matern12 => Stationary::new(Profile::Matern12, &inputs).into(),
            Self::Matern32 => Stationary::new(Profile::Matern32, &inputs).into(),
            Self::Matern52 => Stationary::new(Profile::Matern52, &inputs).into(),
            Self::RationalQuadratic => RationalQuadratic::new(&inputs).into(),
            // Four periods over the data's range, unless the user starts it elsewhere.
            Self::Periodic => Periodic::new(width, Hyperparameter::positive(0.25, [1e-4, 10.0])).into(),
            Self::Linear => Linear.into(),
            &Self::Polynomial(degree) => Polynomial { degree }.into(),
            Self::White => White.into(),
            Self::Sum(first, second) => first.build(width) + second.build(width),
            Self::Product(first, second) => first.build(width) * second.build(width),
            Self::On(kernel, columns) => kernel.build(columns.len()).on(columns.iter().copied()),
        }
    }
}

/// An estimator's parameters.
#[derive(Deserialize)]
struct Spec {
    width: usize,
    kernel: KernelSpec,
    likelihood: String,
    mean: String,
    initial: Vec<(String, f64)>,
    fixed: Vec<(String, f64)>,
    inducing_points: Option<usize>,
    batch_size: usize,
    restarts: usize,
    device: String,
    seed: u64,
}

impl Spec {
    fn parse(json: &str) -> Result<Self> {
        serde_json::from_str(json).or_else(|error| refuse!("a parameter has the wrong type or range: {error}"))
    }

    fn build(&self, listener: &Arc<Listener>) -> Result<GaussianProcess> {
        let mut gp = GaussianProcess::new(self.kernel.build(self.width))
            .with_batch_size(self.batch_size)
            .with_restarts(self.restarts)
            .with_seed(self.seed)
            .with_monitor(listener.clone())
            .on(self.device.parse::<Device>()?.compute()?);
        gp = match self.likelihood.as_str() {
            "gaussian" => gp.with_likelihood(Gaussian),
            "student-t" => gp.with_likelihood(StudentT),
            "poisson" => gp.with_likelihood(Poisson),
            "bernoulli" => gp.with_likelihood(Bernoulli),
            other => refuse!("unknown likelihood `{other}`; use `gaussian`, `student-t`, `poisson` or `bernoulli`"),
        };
        gp = match self.mean.as_str() {
            "constant" => gp.with_mean(means::Constant),
            "zero" => gp.with_mean(means::Zero),
            "trend" => gp.with_mean(means::Trend::new(self.width)),
            other => refuse!("unknown mean `{other}`; use `constant`, `zero` or `trend`"),
        };
        if let Some(count) = self.inducing_points {
            gp = gp.with_inducing_points(count);
        }
        gp = self.initial.iter().fold(gp, |gp, (name, value)| gp.set(name, *value));
        Ok(self.fixed.iter().fold(gp, |gp, (name, value)| gp.fix(name, *value)))
    }
}

fn matrix(bytes: &[u8], width: usize) -> Result<Array2<f64>> {
    let values: Vec<f64> = bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
    Array2::from_shape_vec((values.len() / width.max(1), width), values)
        .or_else(|_| refuse!("an array does not have {width} column(s)"))
}

fn bytes(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_ne_bytes()).collect()
}

#[pyclass(frozen, module = "headstart._native")]
pub struct Gp {
    model: FittedGp,
    width: usize,
    listener: Arc<Listener>,
}

impl Gp {
    fn make(
        py: Python,
        spec: &str,
        get: impl FnOnce(GaussianProcess, usize) -> Result<FittedGp> + Send,
    ) -> PyResult<Self> {
        let listener = Arc::new(Listener::default());
        listener.run(py, || {
            let spec = Spec::parse(spec)?;
            Ok(Self { model: get(spec.build(&listener)?, spec.width)?, width: spec.width, listener: listener.clone() })
        })
    }
}

#[pymethods]
impl Gp {
    #[staticmethod]
    fn fit(py: Python, spec: &str, x: &[u8], y: &[u8]) -> PyResult<Self> {
        Self::make(py, spec, |gp, width| Ok(gp.fit(&matrix(x, width)?, &matrix(y, 1)?)?))
    }

    #[staticmethod]
    fn load(py: Python, spec: &str, saved: &str) -> PyResult<Self> {
        Self::make(py, spec, |gp, _| Ok(gp.from_json(saved)?))
    }

    fn save(&self) -> String {
        self.model.to_json()
    }

    /// The means, then the deviations: of a new `outcome`, or else of the latent function.
    fn predict(&self, py: Python, x: &[u8], outcome: bool) -> PyResult<Vec<u8>> {
        self.listener.run(py, || {
            let x = matrix(x, self.width)?;
            let predictions = if outcome { self.model.predict_outcome(&x)? } else { self.model.predict(&x)? };
            Ok(bytes(&[predictions.mean, predictions.sd].concat()))
        })
    }

    fn log_predictive_density(&self, py: Python, x: &[u8], y: &[u8]) -> PyResult<Vec<u8>> {
        self.listener
            .run(py, || Ok(bytes(&self.model.log_predictive_density(&matrix(x, self.width)?, &matrix(y, 1)?)?)))
    }

    fn hyperparameters(&self, py: Python) -> PyResult<Vec<(String, Vec<f64>)>> {
        self.listener
            .run(py, || self.model.names().into_iter().map(|name| Ok((name.into(), self.model.get(name)?))).collect())
    }

    fn log_marginal_likelihood(&self) -> f64 {
        self.model.log_marginal_likelihood()
    }

    fn summary(&self) -> String {
        self.model.to_string()
    }
}
