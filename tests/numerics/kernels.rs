//! The Tanimoto and the spectral-mixture kernel.

use gp_tensor::kernels::{SpectralMixture, Tanimoto};
use gp_tensor::means::Zero;
use gp_tensor::*;

use crate::support::*;

#[test]
fn a_spectral_mixture_matches_gpytorch() {
    let (cpu, field) = (Compute::cpu(), |name| reference("spectral_mixture", name));
    let gram =
        SpectralMixture::new(1, 2).gram(cpu.row(&field("theta")), cpu.rows(&field("x"), 1), cpu.rows(&field("at"), 1));
    assert_close(&values(gram), &field("gram"), 1e-6, "gram");
}

#[test]
fn their_gradients_and_diagonals_are_right() {
    let cpu = Compute::cpu();
    for kernel in [SpectralMixture::new(2, 3).shared(), Tanimoto.shared()] {
        let (theta, x) = (random(&cpu, [2, 1, kernel.count()], 0) + 0.3, random(&cpu, [1, 4, 2], 1));
        assert_gradient(&theta, |theta| kernel.gram(theta, x.clone(), x.clone()), 1e-7, "in θ");
        assert_gradient(&x, |x| kernel.gram(theta.clone(), x.clone(), x), 1e-6, "in x");
        let diagonal = ops::diagonal(kernel.gram(theta.clone(), x.clone(), x.clone()));
        assert_same(kernel.diagonal(theta, x), diagonal, 1e-9, "diagonal");
    }
}

#[test]
fn a_spectral_mixture_finds_two_waves_and_continues_them() {
    let f = |days: &[f64]| {
        days.iter().map(|day| 20.0 + 3.0 * (day * 0.9).sin() + (day * 0.21 + 1.0).sin()).collect::<Vec<_>>()
    };
    let days: Vec<f64> = uniform(150, 0).iter().map(|u| 200.0 * u).collect();
    let y: Vec<f64> = f(&days).iter().zip(gaussian(150, 1)).map(|(f, noise)| f + 0.1 * noise).collect();
    let model = GaussianProcess::new(SpectralMixture::new(1, 2)).fit(&days, &y).unwrap();
    let angular: Vec<f64> =
        model.get("frequency").unwrap().iter().map(|cycles| cycles * std::f64::consts::TAU).collect();
    assert_close(&angular, &[0.9, 0.21], 0.003, "frequencies");
    let later: Vec<f64> = (200..240).map(f64::from).collect();
    assert!(rmse(&model.predict(&later).unwrap().mean, &f(&later)) < 0.15, "{model}");
}

#[test]
fn fingerprints_are_compared_as_sets_and_are_not_rescaled() {
    // Every bit of the one row is constant, so scaling would clear them all.
    let gp = GaussianProcess::new(Tanimoto).with_mean(Zero).fix("variance", 1.0).fix("noise", 1e-9);
    let model = gp.fit(&[[1.0, 1.0, 1.0, 0.0]], &[1.0]).unwrap();
    let others = [[1.0, 1.0, 0.0, 1.0], [1.0, 0.0, 0.0, 0.0], [0.0; 4]];
    assert_close(
        &model.predict(&others).unwrap().mean,
        &[2.0 / 4.0, 1.0 / 3.0, 0.0],
        1e-8,
        "shared bits over all bits",
    );
}
