//! Fully Bayesian fits.

use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::StudentT;
use gp_tensor::optim::{Sampler, r_hat};
use gp_tensor::*;

use crate::gaussian_process::assert_refused;
use crate::support::*;

const X: [f64; 5] = [0.0, 12.0, 31.0, 38.0, 50.0];
const Y: [f64; 5] = [101.0, 104.5, 99.0, 97.5, 102.0];
const AT: [f64; 2] = [21.0, 60.0];

#[test]
fn predictions_and_the_evidence_match_quadrature_over_the_lengthscale() {
    let gp = GaussianProcess::new(Stationary::rbf(1)).fix("variance", 9.0).fix("noise", 0.3).fix("constant", 100.0);
    let nodes = (0..400).map(|node| draws::normal_quantile((f64::from(node) + 0.5) / 400.0));
    let at_node = |z: f64| gp.clone().fix("lengthscale", (2.0 + 0.7 * z).exp()).fit(&X, &Y).unwrap();
    let models: Vec<FittedGp> = nodes.map(at_node).collect();
    let weights: Vec<f64> = models.iter().map(|model| model.log_marginal_likelihood().exp() / 400.0).collect();
    let evidence: f64 = weights.iter().sum();
    let expectation = |of: &dyn Fn(&FittedGp) -> f64| -> f64 {
        models.iter().zip(&weights).map(|(model, weight)| of(model) * weight / evidence).sum()
    };

    let gp =
        gp.clone().with_hyperprior("lengthscale", Hyperprior::LogNormal(2.0, 0.7)).with_hyperparameter_samples(512);
    let sampled = gp.from_json(&gp.fit(&X, &Y).unwrap().to_json()).unwrap();
    assert!((sampled.log_marginal_likelihood() - evidence.ln()).abs() < 0.03);
    assert!(sampled.r_hat().unwrap() < 1.02 && sampled.warnings().is_empty());
    assert_eq!(sampled.get_samples("lengthscale").unwrap().dim(), (512, 1));

    let draws = sampled.sample(&AT, 4096, 0).unwrap();
    for (point, at) in AT.into_iter().enumerate() {
        let predict = |model: &FittedGp| model.predict(&[at]).unwrap();
        let mean = expectation(&|model| predict(model).mean[0]);
        let sd = expectation(&|model| predict(model).sd[0].powi(2) + (predict(model).mean[0] - mean).powi(2)).sqrt();
        let of_draws = [draws.column(point).mean().unwrap(), draws.column(point).std(0.0)];
        for moments in [[predict(&sampled).mean[0], predict(&sampled).sd[0]], of_draws] {
            assert!((moments[0] - mean).abs() < 0.1 && (moments[1] - sd).abs() < 0.08, "{moments:?}: {mean} {sd}");
        }
        let density = |model: &FittedGp| model.log_predictive_density(&[at], &[103.0]).unwrap()[0].exp();
        assert!((density(&sampled) / expectation(&density) - 1.0).abs() < 0.06);
    }
}

#[test]
fn every_sample_takes_in_new_rows() {
    let gp = GaussianProcess::new(Stationary::rbf(1)).with_hyperparameter_samples(8);
    let model = gp.fit(&X, &Y).unwrap().condition_on(&AT, &[106.0, 96.0]).unwrap();
    let rebuilt = gp.from_json(&model.to_json()).unwrap();
    assert_close(
        &model.predict_outcome(&[25.0]).unwrap().sd,
        &rebuilt.predict_outcome(&[25.0]).unwrap().sd,
        1e-8,
        "sd",
    );
    assert_close(&model.leave_one_out().unwrap().mean, &rebuilt.leave_one_out().unwrap().mean, 1e-8, "left out");
    assert!(model.to_string().contains("8 samples with R-hat"));
    assert_refused(gp.with_likelihood(StudentT).fit(&X, &Y), "sampled under exact inference only");
}

#[test]
fn runs_that_disagree_have_a_high_r_hat() {
    let gp = gps::ExactGp::new(Stationary::rbf(1));
    let run = |y: &[f64], seed: u64| {
        let mut sampler = Sampler::default();
        sampler.seed = seed;
        sampler.sample(&gp, &Batch::new(&[&Rows::new(uniform(20, 0), y.into())], &Compute::cpu())).unwrap()
    };
    let (smooth, rough) = (smooth_rows(20, 1, 0).y, gaussian(20, 1));
    let parameters = gps::Gp::parameters(&gp);
    assert!(r_hat(&[run(&smooth, 0), run(&smooth, 1)], &parameters) < 1.1);
    assert!(r_hat(&[run(&smooth, 0), run(&rough, 1)], &parameters) > 2.0);
}

#[test]
fn samples_of_several_outputs_agree_on_the_signs_of_their_loadings() {
    let x = uniform(16, 0);
    let outcomes = |(x, noise): (&f64, f64)| [(5.0 * x).sin() + 0.2 * noise, -(5.0 * x).sin() + 0.2 * noise.powi(3)];
    let y: Vec<[f64; 2]> = x.iter().zip(gaussian(16, 1)).map(outcomes).collect();
    let model = GaussianProcess::new(Stationary::rbf(1)).with_hyperparameter_samples(64).fit(&x, &y).unwrap();
    let loadings = model.get("loading").unwrap();
    assert!(loadings[0] > 0.2 && loadings[1] < -0.2 && model.r_hat().unwrap() < 1.1, "{model}");
}
