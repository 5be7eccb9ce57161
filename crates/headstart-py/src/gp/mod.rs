//! `gp_tensor::GaussianProcess` for the scikit-learn estimators.

mod arrays;
mod kernel;
pub mod search;
mod spec;

use std::sync::Arc;

use bo::{Result, refuse};
use gp_tensor::{Compute, FittedGp, FunctionDraw, GaussianProcess, Gradients, Predictions, read};
use headstart::Device;
use ndarray::Array2;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::work::{Listener, exception};
use arrays::{bytes, matrix};
pub use spec::Spec;

#[pyclass(frozen, module = "headstart._native")]
pub struct Gp {
    model: FittedGp,
    listener: Arc<Listener>,
}

/// The means, then the deviations.
fn both(Predictions { mean, sd, .. }: Predictions) -> Vec<u8> {
    bytes(mean.iter().chain(&sd))
}

impl Gp {
    /// The models that `get` makes of the GP of `spec` and its number of columns.
    fn make(
        py: Python,
        spec: &str,
        get: impl FnOnce(GaussianProcess, usize) -> Result<Vec<FittedGp>> + Send,
    ) -> PyResult<Vec<Self>> {
        let listener = Arc::new(Listener::default());
        listener.run(py, || {
            let spec: Spec = spec::parse(spec)?;
            let device: Device = spec.device.parse()?;
            listener.works_on(device);
            let gp = device.place(spec.build()?.with_monitor(listener.clone()))?;
            let models = get(gp, spec.kernel.width)?;
            Ok(models.into_iter().map(|model| Self { model, listener: listener.clone() }).collect())
        })
    }

    /// What `work` makes of the points `x`.
    fn at<T: Send>(&self, py: Python, x: &[u8], work: impl FnOnce(&Array2<f64>) -> Result<T> + Send) -> PyResult<T> {
        self.listener.run(py, || work(&matrix(x, self.model.inputs().width())?))
    }
}

#[pymethods]
impl Gp {
    /// `y` and the `noise` have that many `columns`.
    #[staticmethod]
    fn fit(py: Python, spec: &str, x: &[u8], y: &[u8], columns: usize, noise: Option<&[u8]>) -> PyResult<Self> {
        let mut models = Self::make(py, spec, |gp, width| {
            let (x, y) = (matrix(x, width)?, matrix(y, columns)?);
            Ok(vec![match noise {
                Some(noise) => gp.fit_with_noise(&x, &y, &matrix(noise, columns)?)?,
                None => gp.fit(&x, &y)?,
            }])
        })?;
        Ok(models.remove(0))
    }

    /// Each data set is x, y and the columns of y.
    #[staticmethod]
    fn fit_many(py: Python, spec: &str, data_sets: Vec<(PyBackedBytes, PyBackedBytes, usize)>) -> PyResult<Vec<Self>> {
        Self::make(py, spec, |gp, width| {
            let tables = data_sets.iter().map(|(x, y, columns)| Ok((matrix(x, width)?, matrix(y, *columns)?)));
            let tables: Vec<_> = tables.collect::<Result<_>>()?;
            Ok(gp.fit_many(tables.iter().map(|(x, y)| (x, y)))?)
        })
    }

    #[staticmethod]
    fn load(py: Python, spec: &str, saved: &str) -> PyResult<Self> {
        Ok(Self::make(py, spec, |gp, _| Ok(vec![gp.from_json(saved)?]))?.remove(0))
    }

    fn save(&self) -> String {
        self.model.to_json()
    }

    fn condition_on(&self, py: Python, x: &[u8], y: &[u8], noise: Option<&[u8]>) -> PyResult<Self> {
        self.at(py, x, |x| {
            let y = matrix(y, self.model.outputs())?;
            let model = match noise {
                Some(noise) => self.model.condition_on_with_noise(x, &y, &matrix(noise, self.model.outputs())?)?,
                None => self.model.condition_on(x, &y)?,
            };
            Ok(Self { model, listener: self.listener.clone() })
        })
    }

    fn outputs(&self) -> usize {
        self.model.outputs()
    }

    /// Of a new `outcome`, or else of the latent function.
    fn predict(&self, py: Python, x: &[u8], outcome: bool) -> PyResult<Vec<u8>> {
        self.at(py, x, |x| Ok(both(if outcome { self.model.predict_outcome(x)? } else { self.model.predict(x)? })))
    }

    fn leave_one_out(&self, py: Python) -> PyResult<Vec<u8>> {
        self.listener.run(py, || Ok(both(self.model.leave_one_out()?)))
    }

    fn log_predictive_density(&self, py: Python, x: &[u8], y: &[u8]) -> PyResult<Vec<u8>> {
        self.at(py, x, |x| Ok(bytes(&self.model.log_predictive_density(x, &matrix(y, self.model.outputs())?)?)))
    }

    /// Those of the means, then those of the deviations.
    fn gradient(&self, py: Python, x: &[u8]) -> PyResult<Vec<u8>> {
        self.at(py, x, |x| {
            let Gradients { mean, sd, .. } = self.model.gradient(x)?;
            Ok(bytes(mean.iter().chain(&sd)))
        })
    }

    fn covariance(&self, py: Python, x: &[u8], output: usize) -> PyResult<Vec<u8>> {
        self.at(py, x, |x| Ok(bytes(&self.model.output(output)?.covariance(x)?)))
    }

    fn sample(&self, py: Python, x: &[u8], count: usize, seed: u64) -> PyResult<Vec<u8>> {
        self.at(py, x, |x| Ok(bytes(&self.model.sample(x, count, seed)?)))
    }

    fn draw_function(&self, py: Python, output: usize, seed: u64) -> PyResult<Function> {
        let draw = self.listener.run(py, || Ok(self.model.output(output)?.draw_function(seed)?))?;
        Ok(Function { draw, width: self.model.inputs().width(), listener: self.listener.clone() })
    }

    fn hyperparameters(&self) -> PyResult<Vec<(String, Vec<f64>)>> {
        let of_name = |name: &str| Ok((name.into(), self.model.get(name)?));
        self.model.names().into_iter().map(of_name).collect::<Result<_>>().map_err(exception)
    }

    fn hyperparameter_samples(&self, name: &str) -> PyResult<Vec<u8>> {
        Ok(bytes(&self.model.get_samples(name).map_err(|error| exception(error.into()))?))
    }

    fn correlations(&self, py: Python) -> PyResult<Vec<u8>> {
        self.listener.run(py, || Ok(bytes(&self.model.correlations()?)))
    }

    fn r_hat(&self) -> Option<f64> {
        self.model.r_hat()
    }

    fn log_marginal_likelihood(&self) -> f64 {
        self.model.log_marginal_likelihood()
    }

    fn summary(&self) -> String {
        self.model.to_string()
    }
}

/// A drawn function.
#[pyclass(frozen, module = "headstart._native")]
pub struct Function {
    draw: FunctionDraw,
    width: usize,
    listener: Arc<Listener>,
}

#[pymethods]
impl Function {
    fn evaluate(&self, py: Python, x: &[u8]) -> PyResult<Vec<u8>> {
        self.listener.run(py, || Ok(bytes(&self.draw.evaluate(&matrix(x, self.width)?)?)))
    }

    fn gradient(&self, py: Python, x: &[u8]) -> PyResult<Vec<u8>> {
        self.listener.run(py, || Ok(bytes(&self.draw.gradient(&matrix(x, self.width)?)?)))
    }
}

/// The kernel of `spec` between the points `left` and `right`, as they are.
#[pyfunction]
pub fn gram(py: Python, spec: &str, left: &[u8], right: &[u8]) -> PyResult<Vec<u8>> {
    Listener::default().run(py, || {
        let spec: spec::KernelOnColumns = spec::parse(spec)?;
        let built = spec.build()?;
        built.kernel.inputs(spec.width)?;
        let cpu = Compute::cpu();
        let [left, right] = [left, right].map(|x| cpu.rows(&arrays::numbers(x), spec.width));
        cpu.check_dense(1, (left.dims()[1] * right.dims()[1]).isqrt())?;
        let values = read(built.kernel.gram(cpu.row(&built.given_theta()?), left, right))?;
        if values.iter().any(|value| !value.is_finite()) {
            refuse!("the kernel `{}` is not finite at these points", built.kernel.describe());
        }
        Ok(bytes(&values))
    })
}
