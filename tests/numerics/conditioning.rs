//! Known noise, gradients, leaving rows out and adding them.

use gp_tensor::likelihoods::{Bernoulli, StudentT};
use gp_tensor::*;

use crate::gaussian_process::assert_refused;
use crate::outputs::reference_outputs;
use crate::support::*;

fn field(name: &str) -> Vec<f64> {
    reference("known_noise", name)
}

fn points(name: &str) -> Vec<[f64; 2]> {
    reference_points("known_noise", name)
}

fn held() -> GaussianProcess {
    reference_gp().fix("constant", 52.0)
}

#[track_caller]
fn assert_same_posterior(actual: &FittedGp, expected: &FittedGp, tolerance: f64) {
    let [actual, expected] = [actual, expected].map(|model| {
        let mean = model.predict(&points("at")).unwrap().mean;
        [mean, model.covariance(&points("at")).unwrap().into_raw_vec_and_offset().0]
    });
    assert_close(&actual[0], &expected[0], tolerance, "mean");
    assert_close(&actual[1], &expected[1], tolerance, "covariance");
}

#[test]
fn known_noise_matches_gpytorch_exactly_and_through_inducing_points() {
    for (gp, tolerance) in [(held(), 1e-6), (held().with_inducing_points(12), 1e-5)] {
        let model = gp.fit_with_noise(&points("x"), &field("y"), &field("noise")).unwrap();
        let model = gp.from_json(&model.to_json()).unwrap();
        assert_close(&[model.log_marginal_likelihood()], &field("log_likelihood"), tolerance, "log-likelihood");
        assert_close(&model.predict(&points("at")).unwrap().mean, &field("mean"), tolerance, "mean");
        let covariance = model.covariance(&points("at")).unwrap();
        assert_close(covariance.as_slice().unwrap(), &field("covariance"), tolerance, "covariance");
        assert_close(&model.get("noise").unwrap(), &[statistics::mean(&field("noise"))], 1e-12, "a new row's noise");
    }
}

#[test]
fn a_row_without_a_known_noise_has_the_learned_one() {
    let (x, y) = (points("x"), field("y"));
    let [mut with_gap, mut filled] = [field("noise"), field("noise")];
    (with_gap[3], filled[3]) = (f64::NAN, 7.0);
    let gp = held().fix("noise", 7.0);
    assert_same_posterior(
        &gp.fit_with_noise(&x, &y, &with_gap).unwrap(),
        &gp.fit_with_noise(&x, &y, &filled).unwrap(),
        1e-7,
    );

    assert_refused(gp.fit_with_noise(&x, &y, &filled[1..]), "y has 12 row(s), and the noise has 11");
    filled[5] = -1.0;
    assert_refused(gp.fit_with_noise(&x, &y, &filled), "row 5 of the noise is -1");
    assert_refused(gp.with_likelihood(StudentT).fit_with_noise(&x, &y, &with_gap), "needs the Gaussian likelihood");
}

#[test]
fn gradients_match_finite_differences_in_the_data_units() {
    let (x, y) = (points("x"), field("y"));
    let (several, outputs) = reference_outputs();
    let labels: Vec<f64> = y.iter().map(|&y| f64::from(y > 50.0)).collect();
    let models = [
        held().fit(&x, &y),
        held().with_hyperparameter_samples(4).fit(&x, &y),
        reference_gp().with_likelihood(Bernoulli).fit(&x, &labels),
        several.fit(&x, &outputs),
    ];
    for model in models.map(Result::unwrap) {
        let gradients = model.gradient(&points("at")).unwrap();
        for (k, step) in [1e-3, 1e-5].into_iter().enumerate() {
            let [above, below] = [step, -step].map(|step| {
                let mut at = points("at");
                at.iter_mut().for_each(|point| point[k] += step);
                model.predict(&at).unwrap()
            });
            let slopes = |above: &[f64], below: &[f64]| -> Vec<f64> {
                above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * step)).collect()
            };
            assert_close(&gradients.mean.column(k).to_vec(), &slopes(&above.mean, &below.mean), 1e-6, "of the mean");
            assert_close(&gradients.sd.column(k).to_vec(), &slopes(&above.sd, &below.sd), 1e-6, "of the deviation");
        }
    }
}

#[test]
fn the_posterior_in_the_data_units_is_what_predict_gives() {
    let model = held().fit(&points("x"), &field("y")).unwrap();
    let f = model.posterior_in_units().unwrap().project(Compute::cpu().rows(&field("at"), 2));
    let expected = model.predict(&points("at")).unwrap();
    assert_close(
        &[values(f.deviation()), values(f.mean)].concat(),
        &[expected.sd, expected.mean].concat(),
        1e-10,
        "moments",
    );
}

#[test]
fn leaving_an_outcome_out_is_a_fit_without_it() {
    let (gp, y) = reference_outputs();
    let x = points("x");
    let model = gp.fit(&x, &y).unwrap();
    let left_out = model.leave_one_out().unwrap();
    let measured = (0..36).map(|entry| (entry / 3, entry % 3)).filter(|&(row, output)| !y[row][output].is_nan());
    let mut of_the_last = Vec::new();
    for (position, (row, output)) in measured.enumerate() {
        let mut others = y.clone();
        others[row][output] = f64::NAN;
        let expected = gp.fit(&x, &others).unwrap().predict_outcome(&[x[row]]).unwrap();
        let ratios = [left_out.mean[position] / expected.mean[output], left_out.sd[position] / expected.sd[output]];
        assert_close(&ratios, &[1.0; 2], 1e-7, "left out");
        of_the_last.extend((output == 2).then_some(left_out.mean[position]));
    }
    assert_eq!(model.output(2).unwrap().leave_one_out().unwrap().mean, of_the_last);
    assert_refused(
        held().with_inducing_points(4).fit(&x, &field("y")).unwrap().leave_one_out(),
        "need exact inference",
    );
}

#[test]
fn adding_rows_is_a_fit_on_all_of_them() {
    let (x, y, noise) = (points("x"), field("y"), field("noise"));
    for (gp, tolerance) in [(held(), 1e-6), (held().with_inducing_points(6), 1e-4)] {
        let mut model = gp.fit_with_noise(&x[..6], &y[..6], &noise[..6]).unwrap();
        let sparse = model.leave_one_out().is_err();
        for rows in [6..7, 7..11, 11..11, 11..12] {
            model = model.condition_on_with_noise(&x[rows.clone()], &y[rows.clone()], &noise[rows]).unwrap();
        }
        for model in [&model, &gp.from_json(&model.to_json()).unwrap()] {
            assert_close(&[model.log_marginal_likelihood()], &field("log_likelihood"), tolerance, "log-likelihood");
            assert_close(&model.predict(&points("at")).unwrap().mean, &field("mean"), tolerance, "mean");
        }
        let whole = held().fit_with_noise(&x, &y, &noise).unwrap();
        assert_same_posterior(&model, &whole, tolerance);
        if !sparse {
            assert_close(&model.leave_one_out().unwrap().sd, &whole.leave_one_out().unwrap().sd, tolerance, "left out");
        }
    }

    let (gp, outputs) = reference_outputs();
    let added = gp.fit(&x[..8], &outputs[..8]).unwrap().condition_on(&x[8..], &outputs[8..]).unwrap();
    assert_same_posterior(&added, &gp.fit(&x, &outputs).unwrap(), 1e-9);
    let robust = held().with_likelihood(StudentT).fit(&x, &y).unwrap();
    assert_refused(robust.condition_on(&x, &y), "needs Gaussian noise");
}
