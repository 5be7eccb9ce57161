//! Random features, and the functions that are drawn from them.

use gp_tensor::kernels::*;
use gp_tensor::likelihoods::Heteroscedastic;
use gp_tensor::ops::Profile;
use gp_tensor::*;
use ndarray::{Array2, Axis};

use crate::gaussian_process::assert_refused;
use crate::outputs::reference_outputs;
use crate::support::*;

#[test]
fn random_features_have_their_kernel_as_their_covariance() {
    const FEATURES: usize = 60_000;
    let cpu = Compute::cpu();
    let (numbers, mixed) = (Inputs::continuous(2), Inputs::mixed(vec![None, Some(3)]));
    let described = mixed.clone().with_descriptors(1, &[0.5, -0.4, 0.3]);
    let kernels: [SharedKernel; 11] = [
        Stationary::rbf(2).into(),
        Stationary::new(Profile::Matern12, &numbers).into(),
        Stationary::new(Profile::Matern32, &mixed).into(),
        Stationary::new(Profile::Matern52, &described).into(),
        RationalQuadratic::new(&mixed).into(),
        Periodic::new(2, Hyperparameter::fixed(0.7)).into(),
        SpectralMixture::new(2, 2).into(),
        Polynomial { degree: 2 }.shared().on([0]),
        Stationary::rbf(2) + Linear,
        Stationary::matern52(1).shared().on([0]) * Linear.shared().on([1]),
        Coregion { tasks: 3, rank: 1, diagonal: true, process: 0 }.shared().on([1]),
    ];
    let x = cpu.rows(&[0.1, 0.0, 0.4, 0.0, 0.35, 1.0, 0.9, 2.0, 0.5, -1.0], 2);
    for kernel in kernels {
        let theta = random(&cpu, [1, 1, kernel.count()], 0) + 0.4;
        let features =
            kernel.random_features(theta.clone(), 2, &mut FeatureSource::new(FEATURES, 0, &cpu)).unwrap()(x.clone());
        let covariance = features.clone().matmul(features.transpose()) / FEATURES as f64;
        assert_same(covariance, kernel.gram(theta, x.clone(), x.clone()), 0.04, &kernel.describe());
    }
    let fingerprints = GaussianProcess::new(Tanimoto).fit(&[[0.0, 1.0], [1.0, 1.0]], &[0.0, 1.0]).unwrap();
    assert_refused(fingerprints.draw_function(0), "the kernel `tanimoto` has no random features");
}

#[test]
fn drawn_functions_have_the_posterior_mean_and_covariance() {
    const DRAWS: usize = 700;
    let [x, at] = ["x", "at"].map(|name| reference_points("known_noise", name));
    let [y, noise] = ["y", "noise"].map(|name| reference("known_noise", name));
    // Near a row, the draw of its noise matters most.
    let at = [at[0], at[1], x[0]];
    let (several, outputs) = reference_outputs();
    let sparse = reference_gp().with_inducing_points(5).fix("noise", 4.0).with_steps(3).fit(&x[..8], &y[..8]).unwrap();
    let models = [
        reference_gp().fit_with_noise(&x, &y, &noise),
        sparse.condition_on(&x[8..], &y[8..]),
        reference_gp().with_hyperparameter_samples(3).fit(&x, &y),
        GaussianProcess::new(Stationary::rbf(2)).with_likelihood(Heteroscedastic).with_steps(3).fit(&x, &y),
        several.fit(&x, &outputs),
    ];
    for (case, model) in models.map(Result::unwrap).into_iter().enumerate() {
        let mut draws = Vec::new();
        for seed in 0..DRAWS as u64 {
            let of_output = |output| model.output(output).unwrap().draw_function(seed).unwrap().evaluate(&at).unwrap();
            let by_output: Vec<Vec<f64>> = (0..model.outputs()).map(of_output).collect();
            draws.extend((0..3).flat_map(|point| by_output.iter().map(move |values| values[point])));
        }
        let Predictions { mean, sd, .. } = model.predict(&at).unwrap();
        let scores =
            Array2::from_shape_fn((DRAWS, sd.len()), |(draw, k)| (draws[draw * sd.len() + k] - mean[k]) / sd[k]);
        assert!(scores.mean_axis(Axis(0)).unwrap().iter().all(|mean| mean.abs() < 0.13), "case {case}");
        let products = scores.t().dot(&scores) / DRAWS as f64;
        for ((i, j), covariance) in model.covariance(&at).unwrap().indexed_iter() {
            assert!((products[(i, j)] - covariance / (sd[i] * sd[j])).abs() < 0.18, "case {case}: {products}");
        }
    }
}

#[test]
fn a_drawn_function_is_one_function_with_the_right_gradient() {
    let model = reference_gp().fit(&reference_points("known_noise", "x"), &reference("known_noise", "y")).unwrap();
    let function = model.draw_function(7).unwrap();
    let at = reference_points("known_noise", "at");
    let together = function.evaluate(&at).unwrap();
    assert_close(&function.evaluate(&at[2..]).unwrap(), &together[2..], 1e-12, "alone");

    let x = Compute::cpu().rows(&at.concat(), 2);
    let (value, gradient) = value_and_gradient(x.clone(), |x| function.at(x));
    assert_close(&values(value), &together, 1e-12, "as a tensor");
    assert_close(&values(gradient), function.gradient(&at).unwrap().as_slice().unwrap(), 1e-10, "gradient");
    assert_gradient(&x, |x| function.at(x), 1e-5, "finite differences");
}
