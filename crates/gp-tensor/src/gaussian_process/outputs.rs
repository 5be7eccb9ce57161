//! Several outputs as one GP, on points whose last coordinate is an output's code t:
//!
//! k((x, t), (x′, t′)) = B_tt′ k(x, x′)
//!
//! That is the intrinsic coregionalisation model. Each output has its own values of the mean's and the likelihood's
//! hyperparameters, and a gap is a row that is not there.

use std::sync::Arc;

use crate::error::refuse;
use crate::gps::{LatentGp, VariationalGp};
use crate::inputs::one_hot;
use crate::kernels::{Coregion, FeatureSource, Features};
use crate::likelihoods::{FurtherLatent, OutcomeScaling};
use crate::{Hyperparameter, Hyperprior, Inputs, Kernel, Likelihood, Marginals, Mean, Result, Tensor, Theta, Unit};

/// The highest rank of B's shared part that is chosen by default. Up to five outputs, any B can then be learned.
const USUAL_RANK: usize = 4;

/// B = A Aᵀ + diag v, for that many `outputs` and the `rank` of A if it is given.
pub fn between(outputs: usize, rank: Option<usize>) -> Coregion {
    Coregion { tasks: outputs, rank: rank.unwrap_or(USUAL_RANK.min(outputs - 1)), diagonal: true, process: 0 }
}

/// The `model` on points of `width` coordinates, made one of several outputs with the covariance `between`.
pub fn of_several(model: &VariationalGp, width: usize, between: Coregion) -> Result<VariationalGp> {
    if model.likelihood.further_latents().contains(&FurtherLatent::Peer) {
        refuse!("the likelihood `{}` takes one column of y, not {}", model.likelihood.describe(), between.tasks);
    }
    let outputs = between.tasks;
    let kernel = Between(between).shared().on([width]) * model.latent.kernel.clone().on(0..width);
    let mean = PerOutput::new(model.latent.mean.clone(), model.latent.mean.parameters(), outputs);
    let likelihood = PerOutput::new(model.likelihood.clone(), model.likelihood.parameters(), outputs);
    Ok(VariationalGp::new(LatentGp::new(kernel, mean), likelihood))
}

/// Turns each column of A in `theta` so that it starts with a positive entry, unless one of its entries `is_given`.
///
/// B is the same either way. Samples that differ only in such signs would seem to disagree, and their median would be 0.
pub fn orient(between: &Coregion, theta: &mut [f64], is_given: &[bool]) {
    for column in 0..between.rank {
        let entries = (0..between.tasks).map(|output| output * (between.rank + 1) + column);
        if theta[column] < 0.0 && !entries.clone().any(|entry| is_given[entry]) {
            entries.for_each(|entry| theta[entry] = -theta[entry]);
        }
    }
}

/// A [`Coregion`] in the outputs' units, which does not expect them to rise together.
struct Between(Coregion);

impl Kernel for Between {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let per_output = self.0.rank + 1;
        let in_units = |(position, parameter): (usize, Hyperparameter)| {
            let parameter = parameter.of_output(position / per_output);
            if position % per_output == self.0.rank {
                return parameter.in_unit(Unit::OutcomeSquared);
            }
            parameter.in_unit(Unit::OutcomeDifference).with_prior(Hyperprior::Normal(0.0, 1.0))
        };
        self.0.parameters().into_iter().enumerate().map(in_units).collect()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        self.0.gram(theta, left, right)
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        self.0.diagonal(theta, x)
    }

    fn describe(&self) -> String {
        "outputs".into()
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        self.0.inputs(width)
    }

    fn random_features(&self, theta: Tensor, width: usize, source: &mut FeatureSource) -> Result<Features> {
        self.0.random_features(theta, width, source)
    }
}

/// A mean or a likelihood whose every named hyperparameter has values for each output in turn.
struct PerOutput<T: ?Sized> {
    one: Arc<T>,
    parameters: Vec<Hyperparameter>,
    outputs: usize,
}

impl<T: ?Sized> PerOutput<T> {
    fn new(one: Arc<T>, parameters: Vec<Hyperparameter>, outputs: usize) -> Self {
        Self { one, parameters, outputs }
    }

    /// The runs of hyperparameters that share a name.
    fn vectors(&self) -> impl Iterator<Item = &[Hyperparameter]> {
        self.parameters.chunk_by(|a, b| a.name() == b.name())
    }

    /// Per entry of θ, its output and its position among the hyperparameters of one.
    fn layout(&self) -> Vec<(usize, usize)> {
        let mut layout = Vec::new();
        for vector in self.vectors() {
            let first = layout.len() / self.outputs;
            layout.extend((0..self.outputs).flat_map(|output| (0..vector.len()).map(move |k| (output, first + k))));
        }
        layout
    }

    fn all_parameters(&self) -> Vec<Hyperparameter> {
        self.layout().into_iter().map(|(output, position)| self.parameters[position].of_output(output)).collect()
    }

    /// The θ that `choose` takes from the table `[B, outputs, P]` of every output's values.
    fn chosen(&self, theta: &Theta, choose: impl FnOnce(Tensor) -> Tensor) -> Theta {
        let by_output = |vector: &[Hyperparameter]| {
            let values = theta.get(vector[0].name());
            let batch = values.dims()[0];
            values.reshape([batch, self.outputs, vector.len()])
        };
        let columns: Vec<Tensor> = self.vectors().map(by_output).collect();
        if columns.is_empty() { theta.clone() } else { Theta::new(choose(Tensor::cat(columns, 2)), &self.parameters) }
    }

    /// Points `[B, n, d + 1]` as their coordinates, and indicators `[B, n, outputs]` of their output.
    fn split(&self, x: &Tensor) -> (Tensor, Tensor) {
        let width = x.dims()[2] - 1;
        (x.clone().narrow(2, 0, width), one_hot(x.clone().narrow(2, width, 1), self.outputs))
    }
}

impl Mean for PerOutput<dyn Mean> {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.all_parameters()
    }

    fn evaluate(&self, theta: &Theta, x: Tensor) -> Tensor {
        let (x, is_output) = self.split(&x);
        let term = |output: usize| {
            let theta = self.chosen(theta, |table| table.narrow(1, output, 1));
            self.one.evaluate(&theta, x.clone()) * is_output.clone().narrow(2, output, 1)
        };
        (1..self.outputs).map(term).fold(term(0), Tensor::add)
    }

    fn describe(&self) -> String {
        self.one.describe()
    }

    fn labels(&self) -> Vec<String> {
        let labels = self.one.labels();
        self.layout().into_iter().map(|(_, position)| labels[position].clone()).collect()
    }
}

impl Likelihood for PerOutput<dyn Likelihood> {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.all_parameters()
    }

    fn theta_at(&self, theta: &Theta, x: &Tensor) -> Theta {
        let (x, is_output) = self.split(x);
        self.one.theta_at(&self.chosen(theta, |table| is_output.matmul(table)), &x)
    }

    fn log_density(&self, theta: &Theta, y: Tensor, f: Tensor) -> Tensor {
        self.one.log_density(theta, y, f)
    }

    fn further_latents(&self) -> Vec<FurtherLatent> {
        self.one.further_latents()
    }

    fn expected_log_density(&self, theta: &Theta, y: Tensor, f: &Marginals) -> Tensor {
        self.one.expected_log_density(theta, y, f)
    }

    fn log_predictive_density(&self, theta: &Theta, y: Tensor, f: &Marginals) -> Tensor {
        self.one.log_predictive_density(theta, y, f)
    }

    fn predictive_moments(&self, theta: &Theta, f: &Marginals) -> Option<Marginals> {
        self.one.predictive_moments(theta, f)
    }

    fn rejects(&self, y: f64) -> Option<&'static str> {
        self.one.rejects(y)
    }

    fn outcome_scaling(&self) -> OutcomeScaling {
        self.one.outcome_scaling()
    }

    fn is_conjugate(&self) -> bool {
        self.one.is_conjugate()
    }

    fn describe(&self) -> String {
        self.one.describe()
    }
}
