//! An estimator's parameters. A pickle holds them as JSON, so every newer one has a default.

use bo::{Result, refuse};
use gp_tensor::likelihoods::{Bernoulli, Gaussian, Heteroscedastic, Poisson, Softmax, StudentT};
use gp_tensor::{Coordinate, GaussianProcess, Hyperprior, means};
use serde::Deserialize;

use super::kernel::{BuiltKernel, KernelSpec};

/// A kernel and the columns that it is for.
#[derive(Deserialize)]
pub struct KernelOnColumns {
    pub width: usize,
    kernel: KernelSpec,
    /// Each column's name and categories, if any column has either.
    #[serde(default)]
    columns: Vec<(String, Vec<String>)>,
}

#[derive(Deserialize)]
pub struct Spec {
    #[serde(flatten)]
    pub kernel: KernelOnColumns,
    likelihood: String,
    mean: String,
    initial: Vec<(String, Values)>,
    fixed: Vec<(String, Values)>,
    inducing_points: Option<usize>,
    batch_size: Option<usize>,
    restarts: usize,
    pub device: String,
    seed: u64,
    #[serde(default)]
    bounds: Vec<(String, [f64; 2])>,
    #[serde(default)]
    hyperpriors: Vec<(String, HyperpriorSpec)>,
    #[serde(default)]
    drops_hyperpriors: bool,
    hyperparameter_samples: Option<usize>,
    output_rank: Option<usize>,
    classes: Option<usize>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a hyperparameter's value is a finite number, or a list of them")]
enum Values {
    One(f64),
    Each(Vec<f64>),
}

impl Values {
    fn as_slice(&self) -> &[f64] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }
}

/// One of `headstart.hyperpriors`.
#[derive(Clone, Copy, Deserialize)]
enum HyperpriorSpec {
    Flat(),
    Normal(f64, f64),
    LogNormal(f64, f64),
    Gamma(f64, f64),
    InverseGamma(f64, f64),
}

impl From<HyperpriorSpec> for Hyperprior {
    fn from(spec: HyperpriorSpec) -> Self {
        match spec {
            HyperpriorSpec::Flat() => Self::Flat,
            HyperpriorSpec::Normal(mean, sd) => Self::Normal(mean, sd),
            HyperpriorSpec::LogNormal(mean, sd) => Self::LogNormal(mean, sd),
            HyperpriorSpec::Gamma(shape, rate) => Self::Gamma(shape, rate),
            HyperpriorSpec::InverseGamma(shape, scale) => Self::InverseGamma(shape, scale),
        }
    }
}

pub fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T> {
    serde_json::from_str(json).or_else(|error| refuse!("a parameter has the wrong type or range: {error}"))
}

impl KernelOnColumns {
    pub fn build(&self) -> Result<BuiltKernel> {
        let levels_of =
            |k: usize| self.columns.get(k).map(|(_, categories)| categories.len()).filter(|&count| count > 0);
        self.kernel.build(&(0..self.width).map(levels_of).collect::<Vec<_>>())
    }
}

impl Spec {
    /// The GP, on the CPU.
    pub fn build(&self) -> Result<GaussianProcess> {
        let BuiltKernel { kernel, starts } = self.kernel.build()?;
        let labels = kernel.labels();
        let coordinates =
            self.kernel.columns.iter().map(|(name, categories)| Coordinate::with_levels(name, categories));
        let mut gp = GaussianProcess::new(kernel)
            .with_coordinates(coordinates)
            .with_restarts(self.restarts)
            .with_seed(self.seed);
        gp = self.with_mean(self.with_likelihood(gp)?)?;
        gp = self.inducing_points.into_iter().fold(gp, GaussianProcess::with_inducing_points);
        gp = self.batch_size.into_iter().fold(gp, GaussianProcess::with_batch_size);
        gp = self.hyperparameter_samples.into_iter().fold(gp, GaussianProcess::with_hyperparameter_samples);
        gp = self.output_rank.into_iter().fold(gp, GaussianProcess::with_output_rank);

        if self.drops_hyperpriors {
            gp = gp.without_hyperpriors();
        }
        gp = self.hyperpriors.iter().fold(gp, |gp, (name, hyperprior)| gp.with_hyperprior(name, (*hyperprior).into()));
        gp = self.bounds.iter().fold(gp, |gp, (name, bounds)| gp.with_bounds(name, *bounds));
        gp = starts
            .iter()
            .fold(gp, |gp, (position, values)| gp.set_each(&format!("kernel.{}", labels[*position]), values));
        gp = self.initial.iter().fold(gp, |gp, (name, values)| gp.set_each(name, values.as_slice()));
        Ok(self.fixed.iter().fold(gp, |gp, (name, values)| gp.fix_each(name, values.as_slice())))
    }

    fn with_likelihood(&self, gp: GaussianProcess) -> Result<GaussianProcess> {
        Ok(match (self.likelihood.as_str(), self.classes) {
            ("gaussian", _) => gp.with_likelihood(Gaussian),
            ("student-t", _) => gp.with_likelihood(StudentT),
            ("heteroscedastic", _) => gp.with_likelihood(Heteroscedastic),
            ("poisson", _) => gp.with_likelihood(Poisson),
            ("bernoulli", _) => gp.with_likelihood(Bernoulli),
            ("softmax", Some(classes)) => gp.with_likelihood(Softmax::new(classes)),
            (other, _) => refuse!(
                "unknown likelihood `{other}`; use `gaussian`, `student-t`, `heteroscedastic`, `poisson` or `bernoulli`"
            ),
        })
    }

    fn with_mean(&self, gp: GaussianProcess) -> Result<GaussianProcess> {
        Ok(match self.mean.as_str() {
            "constant" => gp.with_mean(means::Constant),
            "zero" => gp.with_mean(means::Zero),
            "trend" => gp.with_mean(means::Trend::new(self.kernel.width)),
            other => refuse!("unknown mean `{other}`; use `constant`, `zero` or `trend`"),
        })
    }
}
