//! burn modules inside a kernel and as a mean.

use burn::module::{Initializer, Module, Param};
use burn::nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig, Linear, LinearConfig};
use gp_tensor::gps::{ConjugateGp, ExactGp, Gp, LatentGp};
use gp_tensor::kernels::{Deep, Stationary};
use gp_tensor::likelihoods::Bernoulli;
use gp_tensor::*;

use crate::support::*;

type Matrix = burn::Tensor<2>;

/// A layer with seeded weights. burn's own initialisers share one generator between the tests' threads.
fn layer(inputs: usize, outputs: usize, seed: u64) -> Linear {
    let weights = |count: usize, seed| Compute::cpu_f32().row(&gaussian(count, seed));
    let weight = (weights(inputs * outputs, seed) / (inputs as f64).sqrt()).reshape([inputs, outputs]);
    Linear {
        weight: Param::from_tensor(weight),
        bias: Some(Param::from_tensor(weights(outputs, !seed).reshape([outputs]))),
    }
}

#[derive(Module, Debug)]
struct Mlp {
    hidden: Linear,
    normalisation: BatchNorm,
    dropout: Dropout,
    output: Linear,
}

impl Mlp {
    fn new(inputs: usize, hidden: usize, outputs: usize) -> Self {
        Self {
            hidden: layer(inputs, hidden, 1),
            normalisation: BatchNormConfig::new(hidden).init(Compute::cpu().device()),
            dropout: DropoutConfig::new(0.5).init(),
            output: layer(hidden, outputs, 2),
        }
    }

    fn forward(&self, x: Matrix) -> Matrix {
        let hidden = self.normalisation.forward(self.hidden.forward(x * 4.0 - 2.0));
        self.output.forward(self.dropout.forward(hidden.tanh()))
    }

    fn network(inputs: usize, hidden: usize, outputs: usize) -> Network<Self> {
        Network::new(Self::new(inputs, hidden, outputs), inputs, Self::forward).unwrap()
    }
}

#[test]
fn with_the_identity_as_its_network_a_deep_kernel_is_its_base() {
    let cpu = Compute::cpu();
    let identity = Linear { weight: Param::from_tensor(cpu.identity(2).reshape([2, 2])), bias: None }.no_grad();
    let deep = ExactGp::new(Deep::new(Network::new(identity, 2, Linear::forward).unwrap(), Stationary::rbf(2)));
    let plain = ExactGp::new(Stationary::rbf(2));
    let (data, theta) = (Batch::new(&[&smooth_rows(12, 2, 0)], &cpu), random(&cpu, [2, 1, 5], 1) + 0.1);
    let results = |gp: &ExactGp| value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, &data));
    assert_same(results(&deep).0, results(&plain).0, 1e-12, "value");
    assert_same(results(&deep).1, results(&plain).1, 1e-12, "gradient");
}

fn deep_gp_and_theta(compute: &Compute) -> (ConjugateGp, Tensor) {
    let latent = LatentGp::new(Deep::new(Mlp::network(2, 3, 2), Stationary::matern52(2)), Mlp::network(2, 2, 1));
    let gp = ConjugateGp { latent, noise: defaults::noise().starting_at(0.2) };
    let initial = initial_values(&gp.parameters());
    (gp, compute.row(&initial) * (random(compute, [2, 1, initial.len()], 0) + 0.5))
}

#[test]
fn gradients_in_the_weights_of_a_kernel_and_a_mean_match_finite_differences() {
    let cpu = Compute::cpu();
    let (gp, theta) = deep_gp_and_theta(&cpu);
    let data = Batch::new(&[&smooth_rows(9, 2, 0), &smooth_rows(6, 2, 1)], &cpu);
    assert_gradient(&theta, |theta| gp.log_likelihood(theta, &data), 1e-6, "likelihood");

    let posterior = gp.posterior(theta, &data).unwrap();
    assert_gradient(&random(&cpu, [1, 3, 2], 2), |x| posterior.project(x).mean, 1e-6, "mean");
}

#[test]
fn a_module_made_on_the_cpu_runs_on_the_gpu() {
    let Some(gpu) = wgpu() else { return };
    let [own, reference] = [gpu, Compute::cpu()].map(|compute| {
        let (gp, theta) = deep_gp_and_theta(&compute);
        let data = Batch::new(&[&smooth_rows(9, 2, 0)], &compute);
        value_and_gradient(theta, |theta| gp.log_likelihood(theta, &data))
    });
    assert_same(own.0, reference.0, 1e-4, "value");
    assert_same(own.1, reference.1, 1e-3, "gradient");
}

#[test]
fn frozen_weights_and_running_statistics_are_not_trained() {
    let mut module = Mlp::new(2, 3, 1);
    module.hidden = module.hidden.no_grad();
    let mut labels = Mean::labels(&Network::new(module, 2, Mlp::forward).unwrap());
    labels.dedup();
    let expected = ["normalisation.gamma", "normalisation.beta", "output.weight", "output.bias"];
    assert_eq!(labels, expected.map(|name| format!("network.{name}")));
}

/// Points of four coordinates, and a function that steps across a diagonal of them.
fn step(rows: usize, seed: u64) -> (Vec<[f64; 4]>, Vec<f64>) {
    let x = uniform(4 * rows, seed).as_chunks::<4>().0.to_vec();
    let y = x.iter().map(|x| (12.0 * (x[0] + x[1] - x[2] - x[3])).tanh()).collect();
    (x, y)
}

#[test]
fn a_deep_kernel_learns_what_its_base_cannot_and_is_saved_whole() {
    let ((x, y), (at, truth)) = (step(150, 0), step(300, 1));
    let deep = GaussianProcess::new(Deep::new(Mlp::network(4, 8, 1), Stationary::rbf(1)));
    let model = deep.fit(&x, &y).unwrap();
    let plain = GaussianProcess::new(Stationary::rbf(4)).fit(&x, &y).unwrap();
    let [own, base] = [&model, &plain].map(|model| rmse(&model.predict(&at).unwrap().mean, &truth));
    assert!(own < 0.3 * base, "{own} against {base}");
    assert_eq!(deep.from_json(&model.to_json()).unwrap().predict(&at).unwrap(), model.predict(&at).unwrap());
}

#[test]
fn a_deep_kernel_trains_in_minibatches_under_another_likelihood() {
    let ((x, y), (at, truth)) = (step(4000, 0), step(500, 1));
    let labels: Vec<f64> = y.iter().map(|&y| f64::from(y > 0.0)).collect();
    let gp = GaussianProcess::new(Deep::new(Mlp::network(4, 8, 2), Stationary::rbf(2))).with_likelihood(Bernoulli);
    let model = gp.with_inducing_points(12).with_batch_size(128).with_steps(400).fit(&x, &labels).unwrap();
    let wrong = model.predict(&at).unwrap().mean.iter().zip(truth).filter(|(own, truth)| *own * truth < 0.0).count();
    assert!(wrong <= 10, "{wrong} of 500");
}

#[test]
fn a_network_as_the_mean_extrapolates_and_can_be_taken_out_again() {
    let device = Compute::cpu().device().clone();
    let line = LinearConfig::new(1, 1).with_initializer(Initializer::Zeros).init(&device);
    let network = Network::new(line, 1, Linear::forward).unwrap();
    let x = uniform(40, 0);
    let y: Vec<f64> = x.iter().map(|x| 2.0 * x - 1.0 + 0.1 * (25.0 * x).sin()).collect();
    let gp = GaussianProcess::new(Stationary::rbf(1)).fix("lengthscale", 0.06).without_scaling();
    let model = gp.clone().with_mean(network.clone()).fit(&x, &y).unwrap();

    let far = model.predict(&[5.0]).unwrap().mean;
    assert_close(&far, &[9.0], 0.1, "far away");
    let trained = network.module_with(&model.get("mean.network").unwrap()).unwrap();
    assert_close(&values(trained.forward(Compute::cpu().row(&[5.0]))), &far, 1e-9, "the module");

    let too_wide = gp.with_mean(Mlp::network(1, 2, 2)).fit(&x, &y).unwrap_err();
    assert!(too_wide.to_string().contains("needs one output, and this one has 2"), "{too_wide}");
}
