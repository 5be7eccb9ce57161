//! Several outputs with gaps.

use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::{Heteroscedastic, Softmax, StudentT};
use gp_tensor::means::Trend;
use gp_tensor::*;

use crate::gaussian_process::assert_refused;
use crate::support::*;

/// The GP and the outcomes of `framework.json`.
pub fn reference_outputs() -> (GaussianProcess, Vec<[f64; 3]>) {
    let field = |name| reference("several_outputs", name);
    let y =
        field("y").into_iter().zip(field("measured")).map(|(y, measured)| if measured == 1.0 { y } else { f64::NAN });
    let gp = reference_gp()
        .with_output_rank(1)
        .fix_each("loading", &[1.0, -0.01, 6.0])
        .fix_each("own_variance", &[0.1, 2e-5, 400.0])
        .fix_each("constant", &[52.0, -0.5, 10.0])
        .fix_each("noise", &[0.2, 3e-4, 90.0]);
    (gp, y.collect::<Vec<_>>().as_chunks().0.to_vec())
}

#[test]
fn outputs_on_scales_of_their_own_match_gpytorch() {
    let field = |name| reference("several_outputs", name);
    let [x, at] = ["x", "at"].map(|name| reference_points("several_outputs", name));
    let (gp, y) = reference_outputs();
    let model = gp.from_json(&gp.fit(&x, &y).unwrap().to_json()).unwrap();
    let ratios =
        |ours: &[f64], name| ours.iter().zip(field(name)).map(|(ours, theirs)| ours / theirs).collect::<Vec<_>>();
    assert_close(&ratios(&[model.log_marginal_likelihood()], "log_likelihood"), &[1.0], 1e-6, "log-likelihood");
    assert_close(&ratios(&model.predict(&at).unwrap().mean, "mean"), &[1.0; 9], 1e-6, "mean");
    assert_close(
        &ratios(model.covariance(&at).unwrap().as_slice().unwrap(), "covariance"),
        &[1.0; 81],
        1e-4,
        "covariance",
    );
    assert_close(model.correlations().unwrap().as_slice().unwrap(), &field("correlations"), 1e-6, "correlations");

    // One output alone is every third entry, and a new measurement has that output's noise.
    let (all, second) = (model.predict(&at).unwrap(), model.output(1).unwrap().predict_outcome(&at).unwrap());
    assert_close(&second.mean, &[1, 4, 7].map(|entry| all.mean[entry]), 1e-12, "mean of one");
    assert_close(&second.sd, &[1, 4, 7].map(|entry| (all.sd[entry].powi(2) + 3e-4).sqrt()), 1e-12, "deviation of one");
    assert_refused(model.output(3), "there is no output 3");
}

/// Two outputs that mirror each other, with little and much noise. The second is not measured above 0.5.
fn mirrored(rows: usize) -> (Vec<f64>, Vec<[f64; 2]>) {
    let (x, noise) = (uniform(rows, 0), gaussian(2 * rows, 1));
    let outcomes = |(row, &x): (usize, &f64)| {
        let second = 500.0 - 40.0 * (12.0 * x).sin() + 4.0 * noise[2 * row + 1];
        [(12.0 * x).sin() + 0.03 * noise[2 * row], if x < 0.5 { second } else { f64::NAN }]
    };
    let y = x.iter().enumerate().map(outcomes).collect();
    (x, y)
}

#[test]
fn a_gap_is_filled_from_an_output_that_mirrors_it_under_any_inference() {
    let (x, y) = mirrored(60);
    let gp = GaussianProcess::new(Stationary::rbf(1));
    let models = [
        gp.clone(),
        gp.clone().with_mean(Trend::new(1)),
        gp.clone().with_inducing_points(30),
        gp.clone().with_likelihood(StudentT),
        gp.with_likelihood(Heteroscedastic),
    ];
    let at = [0.65, 0.8, 0.9];
    for model in models.map(|gp| gp.fit(&x, &y).unwrap()) {
        assert!(model.correlations().unwrap()[(0, 1)] < -0.9, "{model}");
        let filled = model.output(1).unwrap().predict(&at).unwrap().mean;
        assert!(rmse(&filled, &at.map(|x| 500.0 - 40.0 * (12.0 * x).sin())) < 6.0, "{filled:?} {model}");
        let noise = model.predict_outcome(&[0.25]).unwrap().sd;
        assert!((0.02..0.06).contains(&noise[0]) && (2.5..6.0).contains(&noise[1]), "{noise:?} {model}");
        assert_eq!(model.log_predictive_density(&[0.1, 0.9], &[[0.9, 460.0], [f64::NAN, 540.0]]).unwrap().len(), 3);
    }
}

#[test]
fn outputs_that_cannot_be_fitted_are_refused() {
    let gp = GaussianProcess::new(Stationary::rbf(1));
    assert_refused(gp.fit(&[0.0, 1.0], &[[1.0, f64::NAN], [2.0, f64::NAN]]), "column 1 of y has no value");
    assert_refused(gp.fit(&[0.0, 1.0], &[[1.0, 0.0], [2.0, f64::INFINITY]]), "row 1, column 1 of y is inf");
    let y = [[0.0, 1.0], [1.0, 0.0]];
    assert_refused(gp.clone().with_output_rank(3).fit(&[0.0, 1.0], &y), "only 2 outputs");
    assert_refused(gp.clone().with_likelihood(Softmax::new(2)).fit(&[0.0, 1.0], &y), "takes one column of y");
    assert_refused(gp.fit(&[0.0, 1.0], &y).unwrap().draw_function(0), "choose one with `output`");
}
