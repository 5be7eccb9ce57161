//! Likelihoods with several latent functions.

use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::{FurtherLatent, Heteroscedastic, OutcomeScaling, Softmax};
use gp_tensor::*;

use crate::gaussian_process::assert_refused;
use crate::support::*;

/// Independent draws of three variables with those `means` and `variances`.
fn draws(means: [f64; 3], variances: [f64; 3]) -> Vec<[f64; 3]> {
    let scaled = |z: &[f64; 3]| [0, 1, 2].map(|k| means[k] + variances[k].sqrt() * z[k]);
    gaussian(600_000, 0).as_chunks().0.iter().map(scaled).collect()
}

fn average(values: impl Iterator<Item = f64>) -> f64 {
    statistics::mean(&values.collect::<Vec<_>>())
}

#[test]
fn expectations_match_sampling() {
    let cpu = Compute::cpu();
    let (means, variances) = ([0.4, -0.8, 0.1], [0.5, 0.3, 0.9]);
    let draws = draws(means, variances);
    let latents = |count: usize| Marginals {
        mean: cpu.tensor(&means[..count], [count, 1, 1]),
        variance: cpu.tensor(&variances[..count], [count, 1, 1]),
    };
    let check = |likelihood: &dyn Likelihood, theta: &[f64], count: usize, density: &dyn Fn(&[f64; 3]) -> f64| {
        let (theta, y) = (Theta::new(cpu.row(theta), &likelihood.parameters()), cpu.row(&[1.0]));
        let expected = values(likelihood.expected_log_density(&theta, y.clone(), &latents(count)));
        assert_close(&expected, &[average(draws.iter().map(|f| density(f).ln()))], 0.01, "E log p");
        let predictive = values(likelihood.log_predictive_density(&theta, y, &latents(count)));
        assert_close(&predictive, &[average(draws.iter().map(density)).ln()], 0.005, "log E p");
        likelihood.predictive_moments(&theta, &latents(count)).unwrap()
    };

    let noise = |f: &[f64; 3]| 0.7 * f[1].exp();
    let normal =
        |f: &[f64; 3]| (-0.5 * (1.0 - f[0]).powi(2) / noise(f)).exp() / (std::f64::consts::TAU * noise(f)).sqrt();
    let outcome = check(&Heteroscedastic, &[0.7], 2, &normal);
    assert_close(&values(outcome.variance), &[0.5 + average(draws.iter().map(noise))], 0.005, "variance");

    let share = |f: &[f64; 3], class: usize| f[class].exp() / f.iter().map(|f| f.exp()).sum::<f64>();
    let outcome = check(&Softmax::new(3), &[], 3, &|f| share(f, 1));
    assert_close(
        &values(outcome.mean),
        &[0, 1, 2].map(|k| average(draws.iter().map(|f| share(f, k)))),
        0.003,
        "chances",
    );
}

/// Replicates that scatter by 0.1 below 0.55, and by 3 above.
fn noise_by_region() -> (Vec<f64>, Vec<f64>) {
    let cells = include_str!("../fixtures/noise-by-region/trials.csv")
        .lines()
        .skip(1)
        .map(|line| line.split_once(',').unwrap());
    cells.map(|(x, y)| (x.parse::<f64>().unwrap(), y.parse::<f64>().unwrap())).unzip()
}

#[test]
fn noise_that_depends_on_the_point_is_learned() {
    let (x, y) = noise_by_region();
    let gp = GaussianProcess::new(Stationary::matern52(1)).with_likelihood(Heteroscedastic);
    let model = gp.from_json(&gp.fit(&x, &y).unwrap().to_json()).unwrap();
    let Predictions { mean, sd, .. } = model.predict_outcome(&[0.2, 0.8]).unwrap();
    let [quiet, loud] = [0, 1].map(|point| [-1.645, 1.645].map(|z| mean[point] + z * sd[point]));
    assert!(quiet[0] > 9.7 && quiet[1] < 10.3, "{quiet:?} {model}");
    assert!(loud[0] < 4.8 && loud[1] > 9.1 && (2.5..4.0).contains(&sd[1]), "{loud:?} {model}");

    assert_eq!(model.predict(&[0.2]).unwrap().mean.len(), 1);
    assert_ne!(model.get("kernel.matern52.lengthscale").unwrap(), model.get("log_noise.lengthscale").unwrap());
}

/// [`Heteroscedastic`] as a user would write it, with the one method that is required.
struct Plain;

impl Likelihood for Plain {
    fn log_density(&self, _: &Theta, y: Tensor, latents: Tensor) -> Tensor {
        let [f, log_noise] = [0, 1].map(|position| latents.clone().narrow(0, position, 1));
        ((y - f).square() * (-log_noise.clone()).exp() + log_noise + LOG_TWO_PI) * -0.5
    }

    fn further_latents(&self) -> Vec<FurtherLatent> {
        vec![FurtherLatent::Auxiliary("spread")]
    }

    fn outcome_scaling(&self) -> OutcomeScaling {
        OutcomeScaling::Standard
    }
}

#[test]
fn minibatches_and_a_likelihood_of_your_own_learn_it_too() {
    let data = |rows: usize, seed: u64| {
        let x = uniform(rows, seed);
        let y: Vec<f64> =
            x.iter().zip(gaussian(rows, !seed)).map(|(x, z)| (6.0 * x).sin() + (3.0 * x - 3.0).exp() * z).collect();
        (x, y)
    };
    let ((x, y), (at, held_out)) = (data(1500, 0), data(2000, 1));
    let errors = at.iter().zip(&held_out).map(|(x, y)| ((y - (6.0 * x).sin()) / (3.0 * x - 3.0).exp(), 3.0 * x - 3.0));
    let best_possible = average(errors.map(|(z, log_sd)| -0.5 * (z * z + LOG_TWO_PI) - log_sd));

    let gp = GaussianProcess::new(Stationary::rbf(1)).with_inducing_points(12).with_batch_size(256);
    for gp in [gp.clone().with_likelihood(Heteroscedastic), gp.with_likelihood(Plain)] {
        let model = gp.fit(&x, &y).unwrap();
        let density = statistics::mean(&model.log_predictive_density(&at, &held_out).unwrap());
        assert!(density > best_possible - 0.03, "{density} against {best_possible}: {model}");
    }
}

#[test]
fn a_softmax_recovers_the_chances_of_three_classes() {
    let chances = |x: f64| {
        let odds = [-2.0 * x, 1.0, 2.0 * x].map(f64::exp);
        odds.map(|own| own / odds.iter().sum::<f64>())
    };
    let x: Vec<f64> = uniform(1000, 0).iter().map(|u| 4.0 * u - 2.0).collect();
    let class = |(&x, u): (&f64, f64)| f64::from(u > chances(x)[0]) + f64::from(u > 1.0 - chances(x)[2]);
    let y: Vec<f64> = x.iter().zip(uniform(1000, 1)).map(class).collect();
    let gp = GaussianProcess::new(Stationary::rbf(1)).with_likelihood(Softmax::new(3)).with_inducing_points(10);
    let model = gp.from_json(&gp.fit(&x, &y).unwrap().to_json()).unwrap();

    let at = [-1.5, -0.5, 0.0, 0.5, 1.5];
    let predicted = model.predict_outcome(&at).unwrap().mean;
    assert!(rmse(&predicted, &at.map(chances).concat()) < 0.05, "{predicted:?}");
    assert_close(&[predicted[..3].iter().sum()], &[1.0], 1e-12, "sum");
    assert_close(&[model.log_predictive_density(&[0.5], &[2.0]).unwrap()[0].exp()], &[predicted[11]], 1e-12, "density");
    assert_close(&model.output(2).unwrap().predict_outcome(&[0.5]).unwrap().mean, &[predicted[11]], 1e-12, "one class");
    assert_eq!(model.get("lengthscale").unwrap().len(), 3);
    assert_refused(gp.fit(&[0.0, 1.0], &[0.0, 3.0]), "row 1 of y is 3");
}
