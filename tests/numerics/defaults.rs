//! Floors, starts and hyperpriors: a plain fit should be right, or say that it may not be.

use std::sync::Arc;

use gp_tensor::kernels::Stationary;
use gp_tensor::*;

use crate::gaussian_process::assert_refused;
use crate::support::*;

/// 400 days of a signal with a lengthscale of 2 days and the noise 0.1, as training and held-out rows.
fn daily_signal() -> [(Vec<f64>, Vec<f64>); 2] {
    let (frequencies, phases, noise) = (gaussian(200, 0), uniform(200, 1), gaussian(400, 2));
    let wave = |day: f64, k: usize| (day * frequencies[k] / 2.0 + 6.3 * phases[k]).cos();
    let value = |day: usize| 0.1 * (0..200).map(|k| wave(day as f64, k)).sum::<f64>() + 0.1 * noise[day];
    [true, false].map(|is_training| {
        (0..400).filter(|day| (day % 4 != 0) == is_training).map(|day| (day as f64, value(day))).unzip()
    })
}

#[test]
fn a_lengthscale_far_below_the_range_is_found_from_any_start() {
    let [(x, y), (at, truth)] = daily_signal();
    let notes = Arc::new(Notes::default());
    let gp = GaussianProcess::new(Stationary::rbf(1)).with_monitor(notes.clone());
    for gp in [gp.clone(), gp.set("lengthscale", 4.0)] {
        let model = gp.fit(&x, &y).unwrap();
        assert!((1.7..2.3).contains(&model.get("lengthscale").unwrap()[0]), "{model}");
        assert!(rmse(&model.predict(&at).unwrap().mean, &truth) < 0.16);
    }
    assert_eq!(notes.text(), "");
}

#[test]
fn noisy_rows_are_not_taken_for_a_short_lengthscale() {
    let gp = GaussianProcess::new(Stationary::rbf(1));
    for seed in 0..20 {
        let x = uniform(300, seed);
        let y: Vec<f64> = x.iter().zip(gaussian(300, !seed)).map(|(x, noise)| (4.0 * x).sin() + noise).collect();
        let [plain, from_the_truth] =
            [gp.clone(), gp.clone().set("lengthscale", 0.35)].map(|gp| gp.fit(&x, &y).unwrap());
        assert!(plain.log_marginal_likelihood() > from_the_truth.log_marginal_likelihood() - 1.0, "{plain}");
    }
}

#[test]
fn an_exact_function_is_emulated_to_five_digits() {
    let f = |x: &[[f64; 2]]| x.iter().map(|[a, b]| (3.0 * a).sin() * (2.0 * b).cos()).collect::<Vec<_>>();
    let [x, at] = [(100, 0), (300, 1)].map(|(rows, seed)| uniform(2 * rows, seed).as_chunks().0.to_vec());
    let model = GaussianProcess::new(Stationary::rbf(2)).fit(&x, &f(&x)).unwrap();
    assert!(rmse(&model.predict(&at).unwrap().mean, &f(&at)) < 3e-5, "{model}");
}

#[test]
fn a_fit_that_ends_on_a_bound_says_so() {
    let [(x, y), _] = daily_signal();
    let notes = Arc::new(Notes::default());
    let gp =
        GaussianProcess::new(Stationary::rbf(1)).with_bounds("lengthscale", [3.0, 50.0]).with_monitor(notes.clone());
    let model = gp.fit(&x, &y).unwrap();
    assert_close(&model.get("lengthscale").unwrap(), &[3.0], 1e-9, "lengthscale");
    assert!(notes.text().starts_with("`kernel.rbf.lengthscale` ended on a bound"), "{}", notes.text());
    assert_eq!(model.warnings(), [notes.text()]);
    assert!(gp.from_json(&model.to_json()).unwrap().to_string().contains("3.000 (on a bound)"));

    // A bound that is written into the kernel is the user's too.
    let kernel = Stationary::rbf(1).with_lengthscales(|_| Hyperparameter::positive(0.02, [0.01, 1.0]));
    let model = GaussianProcess::new(kernel).fit(&x, &y).unwrap();
    assert_close(&model.get("lengthscale").unwrap(), &[3.98], 1e-9, "a hundredth of the range");
}

#[test]
fn two_kernels_of_one_kind_part() {
    let f = |x: &[f64]| x.iter().map(|x| 3.0 * (4.0 * x).sin() + 0.3 * (60.0 * x).sin()).collect::<Vec<_>>();
    let x: Vec<f64> = (0..300).map(|step| f64::from(step) / 299.0).collect();
    for seed in 0..3 {
        let y: Vec<f64> = f(&x).iter().zip(gaussian(300, seed)).map(|(f, noise)| f + 0.03 * noise).collect();
        let model = GaussianProcess::new(Stationary::rbf(1) + Stationary::rbf(1)).fit(&x, &y).unwrap();
        let [first, second] = ["rbf.lengthscale", "rbf_2.lengthscale"].map(|name| model.get(name).unwrap()[0]);
        assert!(first.min(second) < 0.06 && first.max(second) > 0.2, "{model}");
        assert!(rmse(&model.predict(&x).unwrap().mean, &f(&x)) < 0.014);
    }
}

#[test]
fn a_hyperprior_is_over_the_value_in_the_data_units_and_can_be_dropped() {
    let x: Vec<f64> = uniform(8, 0).iter().map(|u| 500.0 * u).collect();
    let y: Vec<f64> = x.iter().map(|x| 20.0 * (x / 70.0).sin()).collect();
    let gp =
        GaussianProcess::new(Stationary::matern52(1)).fix("variance", 300.0).fix("noise", 9.0).fix("constant", 0.0);
    let grid: Vec<f64> = (0..300).map(|step| 10.0 * 1.012f64.powi(step)).collect();
    let likelihood = |&value: &f64| gp.clone().fix("lengthscale", value).fit(&x, &y).unwrap().log_marginal_likelihood();
    let likelihoods: Vec<f64> = grid.iter().map(likelihood).collect();

    let with = |hyperprior| gp.clone().with_hyperprior("lengthscale", hyperprior);
    type Curve = fn(f64) -> f64;
    let cases: [(GaussianProcess, Curve); 4] = [
        (gp.clone().without_hyperpriors(), |_| 0.0),
        (with(Hyperprior::Gamma(9.0, 0.2)), |value| 8.0 * value.ln() - 0.2 * value),
        (with(Hyperprior::InverseGamma(20.0, 5e3)), |value| -21.0 * value.ln() - 5e3 / value),
        (with(Hyperprior::LogNormal(3.5, 0.2)), |value| -value.ln() - 12.5 * (value.ln() - 3.5).powi(2)),
    ];
    for (gp, log_density) in cases {
        let scores: Vec<f64> = grid.iter().zip(&likelihoods).map(|(&value, fit)| fit + log_density(value)).collect();
        let ratio = gp.fit(&x, &y).unwrap().get("lengthscale").unwrap()[0] / grid[statistics::ranking(&scores)[0]];
        assert!((ratio - 1.0).abs() < 0.02, "{ratio}");
    }
}

#[test]
fn fitted_values_can_be_fixed_again_and_bad_ones_are_named() {
    let rows = smooth_rows(20, 2, 0);
    let x: Vec<[f64; 2]> = rows.x.as_chunks().0.to_vec();
    let gp = GaussianProcess::new(Stationary::rbf(2) + Stationary::rbf(2));
    let model = gp.fit(&x, &rows.y).unwrap();
    let held = model.names().iter().fold(gp.clone(), |gp, name| gp.fix_each(name, &model.get(name).unwrap()));
    assert_close(&held.fit(&x, &rows.y).unwrap().predict(&x).unwrap().sd, &model.predict(&x).unwrap().sd, 1e-7, "sd");

    let fit = |gp: GaussianProcess| gp.fit(&x, &rows.y);
    assert_refused(fit(gp.clone().fix_each("rbf.lengthscale", &[1.0; 3])), "has 2 value(s), and 3 were given");
    assert_refused(fit(gp.clone().set_each("noise", &[])), "has 1 value(s), and 0 were given");
    assert_refused(fit(gp.clone().with_bounds("noise", [1.0, 0.5])), "the lower one must come first");
    assert_refused(fit(gp.clone().with_bounds("noise", [0.0, 0.5])), "is bounded by 0, and must be a positive");
    assert_refused(fit(gp.clone().with_hyperprior("noise", Hyperprior::Normal(1.0, 1.0))), "is positive");
    assert_refused(fit(gp.with_hyperprior("noise", Hyperprior::Gamma(1.0, 0.0))), "a positive spread");
}
