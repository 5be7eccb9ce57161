//! `GaussianProcess` as a user meets it: units, names, files and bad input.

use std::sync::Arc;

use gp_tensor::kernels::{Linear, Periodic, Stationary};
use gp_tensor::likelihoods::{Bernoulli, Poisson, StudentT};
use gp_tensor::means::{Trend, Zero};
use gp_tensor::ops::Profile;
use gp_tensor::*;
use ndarray::{Array1, Array2, Axis};
use proptest::prelude::*;

use crate::support::*;

fn data() -> (Vec<[f64; 2]>, Vec<f64>) {
    let rows = smooth_rows(30, 2, 0);
    let y = rows.y.iter().zip(gaussian(30, 1)).map(|(y, noise)| y + 0.1 * noise).collect();
    (rows.x.as_chunks().0.to_vec(), y)
}

fn matern() -> GaussianProcess {
    GaussianProcess::new(Stationary::matern52(2))
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T>, text: &str) {
    let Err(Error::Input(message)) = result else { panic!("no input error, where \"{text}\" was expected") };
    assert!(message.contains(text), "\"{message}\" lacks \"{text}\"");
}

#[test]
fn fixed_hyperparameters_mean_what_they_do_in_gpytorch_whatever_the_scaling() {
    let field = |name| reference("matern52", name);
    let [x, at] = ["x", "at"].map(|name| field(name).as_chunks::<2>().0.to_vec());
    let names = ["lengthscale[0]", "lengthscale[1]", "variance", "constant", "noise"];
    let gp = names.iter().zip(field("theta")).fold(matern(), |gp, (name, value)| gp.fix(name, value));
    for gp in [gp.clone(), gp.without_scaling()] {
        let model = gp.fit(&x, &field("y")).unwrap();
        assert_close(&[model.log_marginal_likelihood()], &field("log_likelihood"), 1e-8, "log-likelihood");
        assert_close(&model.predict(&at).unwrap().mean, &field("mean"), 1e-8, "mean");
        assert_close(model.covariance(&at).unwrap().as_slice().unwrap(), &field("covariance"), 1e-8, "covariance");
        assert_close(&names.map(|name| model.get(name).unwrap()[0]), &field("theta"), 1e-12, "values");
    }
}

#[test]
fn composed_kernels_and_a_trend_keep_their_meaning_under_scaling() {
    let (x, y) = data();
    let x: Vec<[f64; 2]> = x.iter().map(|[a, b]| [40.0 * a, 0.01 * b]).collect();
    let periodic = Periodic::new(1, Hyperparameter::positive(0.3, [0.01, 10.0]));
    let kernel = Stationary::rbf(1).shared().on([1]) * periodic.shared().on([0]) + Stationary::rbf(2);
    let values = [
        ("rbf.lengthscale", 0.004),
        ("rbf.variance", 2.0),
        ("period", 25.0),
        ("periodic.lengthscale", 0.8),
        ("periodic.variance", 1.5),
        ("rbf_2.lengthscale[0]", 12.0),
        ("rbf_2.lengthscale[1]", 0.02),
        ("rbf_2.variance", 0.3),
        ("slope[0]", -0.02),
        ("slope[1]", 90.0),
        ("noise", 0.02),
    ];
    let gp = values.iter().fold(GaussianProcess::new(kernel).with_mean(Trend::new(2)), |gp, own| gp.fix(own.0, own.1));
    // The constant is the trend's value at the data's lowest corner, and without scaling at the origin.
    let corner = [0, 1].map(|k| x.iter().map(|point| point[k]).fold(f64::INFINITY, f64::min));
    let scaled = gp.clone().fix("constant", -0.02 * corner[0] + 90.0 * corner[1]).fit(&x, &y).unwrap();
    let plain = gp.fix("constant", 0.0).without_scaling().fit(&x, &y).unwrap();
    let [scaled, plain] = [scaled, plain].map(|model| model.predict_outcome(&[[7.0, 0.003], [55.0, 0.02]]).unwrap());
    assert_close(&[scaled.mean, scaled.sd].concat(), &[plain.mean, plain.sd].concat(), 1e-9, "predictions");
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn a_change_of_units_changes_only_the_units(x_power in -6..6i32, y_power in -9..9i32, shift in -1e3..1e3f64, robust: bool) {
        let (x, y) = data();
        let (x_factor, y_factor) = (10f64.powi(x_power), 10f64.powi(y_power));
        let other_x: Vec<[f64; 2]> = x.iter().map(|&[a, b]| [(a + shift) * x_factor, b]).collect();
        let other_y: Vec<f64> = y.iter().map(|y| (y + shift) * y_factor).collect();
        let gp = if robust { matern().with_likelihood(StudentT) } else { matern() };
        let (first, second) = (gp.fit(&x, &y).unwrap(), gp.fit(&other_x, &other_y).unwrap());

        let back: Vec<f64> = second.predict(&other_x).unwrap().mean.iter().map(|y| y / y_factor - shift).collect();
        assert_close(&back, &first.predict(&x).unwrap().mean, 1e-4, "mean");
        let ratio = |name| second.get(name).unwrap()[0] / first.get(name).unwrap()[0];
        assert_close(&[ratio("lengthscale") / x_factor, ratio("noise") / y_factor.powi(2)], &[1.0; 2], 1e-3, "units");
        let density = |model: &FittedGp, x, y| model.log_predictive_density(x, y).unwrap()[0];
        assert_close(&[density(&second, &other_x, &other_y) + y_factor.ln()], &[density(&first, &x, &y)], 1e-3, "density");
    }

    #[test]
    fn a_damaged_file_is_refused_or_predicts_without_a_panic(at in 0.0..1.0f64, cut: bool) {
        let (x, y) = data();
        let mut json = matern().with_inducing_points(4).with_steps(2).fit(&x, &y).unwrap().to_json();
        let at = (at * json.len() as f64) as usize;
        json.replace_range(at..if cut { json.len() } else { at + 1 }, if cut { "" } else { "," });
        match matern().from_json(&json).and_then(|model| model.predict(&x)) {
            Ok(predictions) => prop_assert!(!cut && predictions.mean.iter().all(|mean| mean.is_finite())),
            Err(error) => prop_assert!(matches!(error, Error::Input(_)), "{error}"),
        }
    }
}

#[test]
fn slices_vectors_and_arrays_in_any_layout_give_one_fit() {
    let (x, y) = data();
    let expected = matern().fit(&x[..], &y[..]).unwrap().predict(&x).unwrap();
    let nested: Vec<Vec<f64>> = x.iter().map(|point| point.to_vec()).collect();
    assert_eq!(matern().fit(&nested, &y).unwrap().predict(&nested).unwrap(), expected);

    let by_column = Array2::from_shape_fn((2, 30), |(k, row)| x[row][k]);
    let outcomes = Array1::from(y);
    assert_eq!(matern().fit(&by_column.t(), &outcomes).unwrap().predict(&by_column.t()).unwrap(), expected);
    assert_eq!(matern().fit(&x, &outcomes.insert_axis(Axis(1))).unwrap().predict(&x).unwrap(), expected);
}

#[test]
fn a_set_value_is_a_start_and_a_fixed_one_stays() {
    let day: Vec<f64> = uniform(60, 0).iter().map(|u| 200.0 * u).collect();
    let y: Vec<f64> = day.iter().map(|day| (std::f64::consts::TAU * day / 7.0).sin()).collect();
    let gp = GaussianProcess::new(Periodic::new(1, Hyperparameter::positive(0.5, [0.1, 10.0])));
    let period = |gp: GaussianProcess| gp.fit(&day, &y).unwrap().get("period").unwrap()[0];
    assert_close(&[period(gp.clone().fix("period", 7.02))], &[7.02], 1e-12, "fixed");
    assert_close(&[period(gp.set("period", 6.98))], &[7.0], 1e-4, "set");
}

#[test]
fn a_mean_function_decides_what_is_predicted_far_away() {
    let x = uniform(30, 0);
    let y: Vec<f64> = x.iter().map(|x| 50.0 + 8.0 * x + 0.3 * (20.0 * x).sin()).collect();
    let gp = GaussianProcess::new(Stationary::rbf(1)).fix("lengthscale", 0.08);
    let far = |gp: GaussianProcess| gp.fit(&x, &y).unwrap().predict(&[10.0]).unwrap().mean[0];
    assert!(far(gp.clone().with_mean(Zero)).abs() < 1e-9);
    assert!((far(gp.clone()) - 54.0).abs() < 1.0);
    assert!((far(gp.with_mean(Trend::new(1))) - 130.0).abs() < 6.0);
}

#[test]
fn categories_are_not_scaled_and_must_be_known_codes() {
    let kernel = Stationary::new(Profile::Matern52, &Inputs::mixed(vec![None, Some(3)]));
    let x: Vec<[f64; 2]> = uniform(30, 0).into_iter().zip(0..).map(|(x, row)| [x, f64::from(row % 2 * 2)]).collect();
    let y: Vec<f64> = x.iter().map(|[x, kind]| x + kind).collect();
    let model = GaussianProcess::new(kernel.clone()).fit(&x, &y).unwrap();
    // The unseen code is as far from one known code as from the other.
    let mean = model.predict(&[[0.5, 0.0], [0.5, 1.0], [0.5, 2.0]]).unwrap().mean;
    assert_close(&mean, &[0.5, 1.5, 2.5], 0.02, "means");
    assert_refused(model.predict(&[[0.5, 0.0], [0.5, 3.0]]), "row 1, column 1 of x is 3");
    assert_refused(GaussianProcess::new(kernel).fit(&[[0.0, 0.5]], &[1.0]), "a category's code is whole");
}

#[test]
fn samples_have_the_predicted_moments() {
    let (x, y) = data();
    let y: Vec<f64> = y.iter().map(|y| 10.0 * y + 5.0).collect();
    let (model, at) = (matern().fit(&x, &y).unwrap(), [[1.3, 0.2], [1.4, 0.3]]);
    let (draws, predictions) = (model.sample(&at, 4096, 0).unwrap(), model.predict(&at).unwrap());
    assert_close(&draws.mean_axis(Axis(0)).unwrap().to_vec(), &predictions.mean, 2e-3, "mean");
    assert_close(&draws.std_axis(Axis(0), 0.0).to_vec(), &predictions.sd, 5e-3, "deviation");
}

#[test]
fn the_summary_names_every_hyperparameter() {
    let (x, y) = data();
    let model = GaussianProcess::new(Stationary::matern52(2) + Linear).fix("noise", 0.0125).fit(&x, &y).unwrap();
    let names = ["kernel.matern52.lengthscale", "kernel.matern52.variance", "kernel.linear.variance", "mean.constant"];
    assert_eq!(model.names(), [&names[..], &["likelihood.noise"]].concat());
    let summary = model.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    for part in ["30 row(s) of 2", "kernel matern52 + linear", "inference exact", "likelihood.noise 0.01250 (fixed)"] {
        assert!(summary.contains(part), "{summary}");
    }
    assert_refused(model.get("variance"), "any of `kernel.matern52.variance`, `kernel.linear.variance`");
    assert_refused(model.get("lenghtscale"), "did you mean `lengthscale`?");
    assert_refused(model.get("lengthscale[2]"), "has 2 value(s)");
}

#[test]
fn a_saved_model_loads_into_its_own_kind_only() {
    let ((x, y), folder) = (data(), tempfile::tempdir().unwrap());
    let path = folder.path().join("model.json");
    for gp in [matern(), matern().with_likelihood(StudentT).with_inducing_points(8).fix("degrees_of_freedom", 4.0)] {
        let model = gp.fit(&x, &y).unwrap();
        model.save(&path).unwrap();
        let loaded = gp.load(&path).unwrap();
        assert_eq!(loaded.predict_outcome(&x).unwrap(), model.predict_outcome(&x).unwrap());
        assert_eq!(loaded.to_string(), model.to_string());
    }
    assert_refused(matern().load(&path), "model.json: the saved model's likelihood is `student_t`");
    let narrower = GaussianProcess::new(Stationary::matern52(1)).with_likelihood(StudentT);
    assert_refused(narrower.load(&path), "2 value(s) of `kernel.matern52.lengthscale`");
    assert_refused(matern().from_json(r#"{"gp_tensor_format": 7}"#), "format 7, newer");
    assert!(matches!(matern().load(folder.path().join("missing.json")), Err(Error::File { .. })));
}

#[test]
fn bad_input_is_refused_with_its_place() {
    let (x, y) = data();
    let two = [[0.0, 1.0], [1.0, 0.0]];
    assert_refused(matern().fit(&x[..0], &y[..0]), "at least one row");
    assert_refused(matern().fit(&x, &y[1..]), "x has 30 row(s), and y has 29");
    assert_refused(matern().fit(&y, &y), "`matern52` is made for 2 coordinate(s), and the points have 1");
    assert_refused(matern().fit(&[vec![0.0, 1.0], vec![1.0]], &[0.0, 1.0]), "row 1 of x has 1 value(s)");
    assert_refused(matern().fit(&[[0.0, 1.0], [1.0, f64::NAN]], &[0.0, 1.0]), "row 1, column 1 of x is NaN");
    assert_refused(matern().fit(&two, &[0.0, f64::INFINITY]), "row 1, column 0 of y is inf");
    assert_refused(matern().with_likelihood(Bernoulli).fit(&two, &[1.0, -1.0]), "row 1 of y is -1");
    assert_refused(matern().with_likelihood(Poisson).fit(&two, &[0.5, 1.0]), "needs a whole number");
    assert_refused(matern().with_mean(Trend::new(3)).fit(&x, &y), "the trend is made for 3");
    assert_refused(matern().fix("noise", 0.0).fit(&x, &y), "`likelihood.noise` is set to 0");
    assert_refused(matern().set("nose", 1.0).fit(&x, &y), "no hyperparameter is called `nose`");
    assert_refused(matern().with_inducing_points(0).fit(&x, &y), "number of inducing points is 0");
    assert_refused(GaussianProcess::new(Linear.shared().on([2])).fit(&x, &y), "`linear[2]` must pick among");
    assert_refused(matern().fit(&x, &y).unwrap().predict(&[0.5]), "row 0 of x has 1 value(s), where 2");
}

/// Brownian motion, which has no hyperparameter.
struct Wiener;

impl Kernel for Wiener {
    fn parameters(&self) -> Vec<Hyperparameter> {
        Vec::new()
    }

    fn gram(&self, _: Tensor, left: Tensor, right: Tensor) -> Tensor {
        (left.clone() + right.clone().transpose() - (left - right.transpose()).abs()) * 0.5
    }
}

#[test]
fn a_kernel_without_hyperparameters_works() {
    let gp = GaussianProcess::new(Wiener).with_mean(Zero).without_scaling().fix("noise", 1e-9);
    let bridge = gp.fit(&[1.0, 3.0], &[2.0, 6.0]).unwrap().predict(&[2.0]).unwrap();
    assert_close(&[bridge.mean[0], bridge.sd[0]], &[4.0, 0.5f64.sqrt()], 1e-6, "Brownian bridge");
}

#[test]
fn a_monitor_can_interrupt_any_fit() {
    struct Impatient;
    impl Monitor for Impatient {
        fn interrupted(&self) -> bool {
            true
        }
    }
    let (x, y) = data();
    for gp in [matern(), matern().with_inducing_points(4)] {
        assert!(matches!(gp.with_monitor(Arc::new(Impatient)).fit(&x, &y), Err(Error::Interrupted)));
    }
}

#[test]
fn models_that_were_saved_in_format_1_predict_what_they_did() {
    let gp = GaussianProcess::new(Stationary::matern52(1));
    let exact = gp.from_json(include_str!("../fixtures/saved-gp-1/exact.json")).unwrap();
    let classifier = gp.with_likelihood(Bernoulli);
    let variational = classifier.from_json(include_str!("../fixtures/saved-gp-1/variational.json")).unwrap();
    let expected = [
        [7.443541216660471, 2.1494308871293453, 0.7243847456302636, 1.8304499992831553],
        [0.4849955722659223, 0.4056454688471103, 0.4997748164407375, 0.4910165195295555],
    ];
    for (model, expected) in [&exact, &variational].into_iter().zip(expected) {
        let predictions = model.predict_outcome(&[25.0, 70.0]).unwrap();
        assert_close(&[predictions.mean, predictions.sd].concat(), &expected, 1e-12, "predictions");
    }
    assert!(exact.to_string().contains("0.2500 (fixed)"));
}

#[test]
fn many_data_sets_in_one_batch_get_the_fits_that_each_gets_alone() {
    let data_set = |seed: u64| {
        let rows = smooth_rows(8 + 7 * seed as usize, 1, seed);
        let noise = gaussian(rows.len(), seed);
        let y: Vec<f64> =
            rows.y.iter().zip(noise).map(|(y, noise)| 10f64.powi(seed as i32) * (y + 0.1 * noise)).collect();
        (rows.x.iter().map(|x| x * (1 + seed) as f64).collect::<Vec<_>>(), y)
    };
    let data_sets: Vec<(Vec<f64>, Vec<f64>)> = [3, 0, 5, 1, 2].map(data_set).into();
    // A value and a hyperprior in the data's units mean something else on each data set's own scale.
    let gp = GaussianProcess::new(Stationary::matern52(1)).with_restarts(2);
    for gp in [gp.clone().with_hyperprior("lengthscale", Hyperprior::Gamma(3.0, 2.0)), gp.fix("lengthscale", 0.7)] {
        let models = gp.fit_many(data_sets.iter().map(|(x, y)| (x, y))).unwrap();
        for ((x, y), together) in data_sets.iter().zip(models) {
            let alone = gp.fit(x, y).unwrap();
            assert_close(&[together.log_marginal_likelihood()], &[alone.log_marginal_likelihood()], 1e-6, "likelihood");
            assert_close(&together.predict(x).unwrap().mean, &alone.predict(x).unwrap().mean, 1e-6, "mean");
        }
    }

    let (good, bad) = (vec![0.0, 1.0], vec![0.0, f64::NAN]);
    assert_refused(matern().fit_many([(&good, &good), (&good, &bad)]), "data set 1: row 1, column 0 of y is NaN");
    let wide = vec![vec![0.0, 1.0]; 2];
    assert_refused(
        matern().fit_many([(&wide, &good), (&vec![vec![0.0]; 2], &good)]),
        "data set 1 lacks the 2 coordinate(s)",
    );
}

#[test]
fn a_summary_gives_the_names_of_the_coordinates() {
    let (x, y) = data();
    let gp = matern().fix_each("lengthscale", &[0.5, 2.0]);
    let summary = gp.clone().with_coordinates(["heat", "time"]).fit(&x, &y).unwrap().to_string();
    assert!(summary.contains("heat 0.5000 (fixed), time 2.000 (fixed)"), "{summary}");
    assert_refused(gp.with_coordinates(["heat"]).fit(&x, &y), "1 coordinate(s) are named, and the points have 2");
}

#[test]
fn a_model_that_was_saved_in_format_2_predicts_what_gpytorch_does() {
    let gp = GaussianProcess::new(Stationary::matern52(2)).with_output_rank(1);
    let model = gp.from_json(include_str!("../fixtures/saved-gp-2/outputs.json")).unwrap();
    let mean = model.predict(&reference_points("several_outputs", "at")).unwrap().mean;
    assert_close(&mean, &reference("several_outputs", "mean"), 1e-6, "mean");
}
