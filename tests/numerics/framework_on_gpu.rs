//! What a fitted model can do gives the same on wgpu as on the CPU.

use gp_tensor::kernels::{SpectralMixture, Stationary, Tanimoto};
use gp_tensor::likelihoods::{Heteroscedastic, Softmax};
use gp_tensor::*;

use crate::outputs::reference_outputs;
use crate::support::*;

fn agree(tolerance: f64, results: impl Fn(Compute) -> Result<Vec<Vec<f64>>>) {
    let Some(gpu) = wgpu() else { return };
    let [on_gpu, on_cpu] = [gpu, Compute::cpu()].map(|compute| results(compute).unwrap());
    for (position, (on_gpu, on_cpu)) in on_gpu.iter().zip(&on_cpu).enumerate() {
        assert_close(on_gpu, on_cpu, tolerance, &format!("result {position}"));
    }
}

#[test]
fn outputs_gradients_new_rows_and_draws() {
    let [x, at] = ["x", "at"].map(|name| reference_points("several_outputs", name));
    let (gp, y) = reference_outputs();
    agree(3e-3, |compute| {
        let model = gp.clone().on(compute).fit(&x[..9], &y[..9])?.condition_on(&x[9..], &y[9..])?;
        let function = model.output(0)?.draw_function(0)?;
        let matrices =
            [model.gradient(&at)?.sd, model.correlations()?, model.sample(&at, 2, 0)?, function.gradient(&at)?];
        let others = [model.predict_outcome(&at)?.sd, model.leave_one_out()?.mean, function.evaluate(&at)?];
        Ok(matrices.map(|matrix| matrix.into_raw_vec_and_offset().0).into_iter().chain(others).collect())
    });
}

#[test]
fn several_latent_functions() {
    let rows = smooth_rows(24, 1, 0);
    let classes: Vec<f64> = rows.x.iter().map(|x| (3.0 * x).floor()).collect();
    let gp = GaussianProcess::new(Stationary::rbf(1)).with_inducing_points(6).with_steps(1);
    agree(0.02, |compute| {
        let gp = gp.clone().on(compute);
        let noisy = gp.clone().with_likelihood(Heteroscedastic).fit(&rows.x, &rows.y)?;
        let softmax = gp.with_likelihood(Softmax::new(3)).fit(&rows.x, &classes)?;
        Ok(vec![noisy.predict_outcome(&rows.x)?.sd, softmax.predict_outcome(&rows.x)?.mean])
    });
}

#[test]
fn batches_samples_and_the_other_kernels() {
    let data_sets = [smooth_rows(9, 1, 0), smooth_rows(12, 1, 1)];
    let (x, y) = (&data_sets[0].x, &data_sets[0].y);
    agree(0.03, |compute| {
        let gp = GaussianProcess::new(SpectralMixture::new(1, 1) + Tanimoto).fix("noise", 0.01).on(compute.clone());
        let models = gp.with_steps(5).fit_many(data_sets.iter().map(|rows| (&rows.x, &rows.y)))?;
        let held =
            GaussianProcess::new(Stationary::rbf(1)).fix("variance", 1.0).fix("constant", 0.0).fix("noise", 0.01);
        let sampled = held.on(compute).with_hyperparameter_samples(32).fit_with_noise(x, y, &[0.02; 9])?;
        models.iter().chain([&sampled]).map(|model| Ok(model.predict(x)?.mean)).collect()
    });
}
