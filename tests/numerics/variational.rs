//! The variational GP: against GPyTorch at fixed parameters, and against known optima once trained.

use gp_tensor::gps::{ExactGp, Gp, InducingValues, LatentGp, SparseGp, VariationalGp};
use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::{Bernoulli, Gaussian, Poisson, StudentT};
use gp_tensor::means::{Trend, Zero};
use gp_tensor::statistics::mean;
use gp_tensor::*;
use proptest::prelude::*;

use crate::support::*;

/// Each field of a case of `tests/fixtures/make_variational.py`, as computed here.
fn results(
    case: &'static str,
    likelihood: impl Likelihood,
    compute: &Compute,
) -> Vec<(&'static str, &'static str, Vec<f64>)> {
    let field = |name: &str| reference(case, name);
    let mut results = Vec::new();
    let mut record = |name: &'static str, actual: Tensor| results.push((case, name, values(actual)));
    let gp = VariationalGp::new(LatentGp::new(Stationary::rbf(2), Trend::new(2)), likelihood);
    let unpack = |all: Tensor| {
        let mut all = Unpack::new(all);
        let theta = all.take(field("theta").len());
        (theta, InducingValues { points: all.matrix(6, 2), mean: all.matrix(6, 1), root: all.matrix(6, 6).tril(0) })
    };
    let all = compute.row(&["theta", "points", "q_mean", "q_root"].map(field).concat());
    let data = Batch::new(&[&Rows::new(field("x"), field("y"))], compute);

    let (elbo, gradient) = value_and_gradient(all.clone(), |all| {
        let (theta, q) = unpack(all);
        gp.elbo(theta, &q, &data, 0.25)
    });
    record("elbo", elbo);
    record("gradient", gradient);

    let (theta, q) = unpack(all);
    let posterior = gp.posterior(theta, &q).unwrap();
    let (mean, covariance) = posterior.joint(compute.rows(&field("at"), 2));
    record("mean", mean.clone());
    record("covariance", covariance);

    let f = Marginals { mean, variance: posterior.project(compute.rows(&field("at"), 2)).variance };
    let own = Theta::new(compute.row(&field("theta")), &gp.parameters());
    let outcome = gp.likelihood.predictive_moments(&own, &f).unwrap();
    record("outcome_mean", outcome.mean);
    record("outcome_variance", outcome.variance);
    record("log_density", gp.likelihood.log_predictive_density(&own, compute.rows(&field("y")[..5], 1), &f));
    results
}

fn every_likelihood(compute: &Compute) -> Vec<(&'static str, &'static str, Vec<f64>)> {
    [
        results("gaussian", Gaussian, compute),
        results("student_t", StudentT, compute),
        results("poisson", Poisson, compute),
        results("bernoulli", Bernoulli, compute),
    ]
    .concat()
}

#[test]
fn bounds_gradients_and_predictions_match_gpytorch() {
    for (case, name, actual) in every_likelihood(&Compute::cpu()) {
        // GPyTorch's log Φ is a rational approximation that is off by up to 2e-3 just below −1.
        let tolerance = if case == "bernoulli" { 1e-3 } else { 1e-6 };
        assert_close(&actual, &reference(case, name), tolerance, &format!("{case} {name}"));
    }
}

/// In f32 the inducing points' covariance gets a far larger nugget than GPyTorch was given, so the reference is the CPU
/// in f32.
#[test]
fn bounds_gradients_and_predictions_agree_on_the_gpu() {
    let Some(gpu) = wgpu() else { return };
    for ((case, name, actual), (.., expected)) in
        every_likelihood(&gpu).into_iter().zip(every_likelihood(&Compute::cpu_f32()))
    {
        assert_close(&actual, &expected, 2e-3, &format!("{case} {name}"));
    }
}

/// A likelihood with its log-density alone, so that everything else goes by quadrature.
struct Bare<L>(L);

impl<L: Likelihood> Likelihood for Bare<L> {
    fn log_density(&self, theta: &Theta, y: Tensor, f: Tensor) -> Tensor {
        self.0.log_density(theta, y, f)
    }
}

fn assert_closed_forms_match_quadrature(likelihood: impl Likelihood + Copy, y: f64, mean: f64, variance: f64) {
    let cpu = Compute::cpu();
    let theta = Theta::new(cpu.row(&[0.3]), &Gaussian.parameters());
    let f = Marginals { mean: cpu.row(&[mean]), variance: cpu.row(&[variance]) };
    let both = |own: &dyn Likelihood| {
        let expected = own.expected_log_density(&theta, cpu.row(&[y]), &f);
        Tensor::cat(vec![expected, own.log_predictive_density(&theta, cpu.row(&[y]), &f)], 2)
    };
    assert_same(both(&likelihood), both(&Bare(likelihood)), 1e-8, &likelihood.describe());
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn closed_forms_match_quadrature(mean in -2.0..2.0f64, variance in 1e-6..1.5f64, count in 0u8..9) {
        assert_closed_forms_match_quadrature(Gaussian, f64::from(count) * 0.3, mean, variance);
        assert_closed_forms_match_quadrature(Poisson, count.into(), mean, variance);
        assert_closed_forms_match_quadrature(Bernoulli, (count % 2).into(), mean, variance);
    }
}

#[test]
fn with_gaussian_noise_the_optimum_is_the_collapsed_bound() {
    let (cpu, rows) = (Compute::cpu(), smooth_rows(60, 1, 0));
    let gp = GaussianProcess::new(Stationary::matern52(1)).without_scaling().with_inducing_points(5);
    let model = gp.fix("noise", 0.02).fit(&rows.x, &rows.y).unwrap();

    // `SparseGp` takes its first rows as inducing points, so they go in front with a noise that silences them.
    let saved: serde_json::Value = serde_json::from_str(&model.to_json()).unwrap();
    let points: Vec<f64> = serde_json::from_value(saved["state"]["evidence"]["inducing"]["points"].clone()).unwrap();
    let silence = 1e12;
    let mut all = Rows { x: points, y: vec![0.0; 5], known_noise: vec![Some(silence); 5] };
    all.extend(&rows);
    let theta = cpu.row(&["kernel", "mean", "likelihood"].map(|part| model.get(part).unwrap()).concat());
    let collapsed = SparseGp { gp: ExactGp::new(Stationary::matern52(1)), inducing: 5 };
    let bound =
        values(collapsed.log_likelihood(theta, &Batch::new(&[&all], &cpu)))[0] + 2.5 * (LOG_TWO_PI + silence.ln());
    assert_close(&[model.log_marginal_likelihood()], &[bound], 1e-6, "bound");
}

#[test]
fn with_an_inducing_point_at_every_row_gaussian_noise_gives_the_exact_fit() {
    let (x, noise) = (uniform(50, 0), gaussian(50, 1));
    let y: Vec<f64> = x.iter().zip(noise).map(|(x, noise)| (7.0 * x).sin() + 0.05 * noise).collect();
    let gp = GaussianProcess::new(Stationary::matern52(1));
    let [exact, sparse] = [gp.clone(), gp.with_inducing_points(50)].map(|gp| gp.fit(&x, &y).unwrap());
    assert_close(&[sparse.log_marginal_likelihood()], &[exact.log_marginal_likelihood()], 1e-3, "evidence");
    assert_close(&sparse.predict(&x).unwrap().mean, &exact.predict(&x).unwrap().mean, 1e-3, "mean");
}

#[test]
fn the_elbo_of_one_label_is_just_below_its_evidence() {
    // With a zero mean, either label has the probability ½.
    let gp = GaussianProcess::new(Stationary::rbf(1)).with_mean(Zero).with_likelihood(Bernoulli).fix("kernel", 1.0);
    let gap = 0.5f64.ln() - gp.fit(&[0.0], &[1.0]).unwrap().log_marginal_likelihood();
    assert!((0.0..0.01).contains(&gap), "{gap}");
}

fn wave(x: &[f64; 2]) -> f64 {
    1.5 * (6.0 * x[0]).sin() * (3.0 * x[1]).cos()
}

/// A count with the given rate, from a uniform draw.
fn poisson_quantile(rate: f64, mut uniform: f64) -> f64 {
    let (mut count, mut mass) = (0.0, (-rate).exp());
    while uniform > mass {
        uniform -= mass;
        count += 1.0;
        mass *= rate / count;
    }
    count
}

/// The error of the latent function that `gp` learns from that many rows, for each likelihood.
fn latent_errors(gp: &GaussianProcess, rows: usize) -> Vec<f64> {
    let [x, at] = [(rows, 0), (300, 1)].map(|(count, seed)| uniform(2 * count, seed).as_chunks::<2>().0.to_vec());
    let error = |gp: GaussianProcess, level: f64, outcome: fn(f64, f64) -> f64| {
        let y: Vec<f64> = x.iter().zip(uniform(rows, 2)).map(|(x, u)| outcome(level + wave(x), u)).collect();
        let truth: Vec<f64> = at.iter().map(|x| level + wave(x)).collect();
        rmse(&gp.fit(&x, &y).unwrap().predict(&at).unwrap().mean, &truth)
    };
    vec![
        error(gp.clone(), 100.0, |f, u| f + 0.3 * draws::normal_quantile(u)),
        error(gp.clone().with_likelihood(StudentT), -5.0, |f, u| f + 0.2 * (std::f64::consts::PI * u).tan()),
        error(gp.clone().with_likelihood(Poisson), 4.0, |f, u| poisson_quantile(f.exp(), u)),
        // A label says much less about f than a number does.
        error(gp.clone().with_likelihood(Bernoulli), 0.0, |f, u| f64::from(u < draws::normal_cdf(f))) / 3.0,
    ]
}

#[test]
fn every_likelihood_learns_its_function_in_one_batch_and_better_from_many_minibatches() {
    for compute in [Compute::cpu(), Compute::cpu_f32()] {
        let gp = GaussianProcess::new(Stationary::rbf(2)).with_inducing_points(32).with_batch_size(256).on(compute);
        let (few, many) = (latent_errors(&gp, 250), latent_errors(&gp, 20_000));
        assert!(few.iter().all(|&error| error < 0.15) && many.iter().all(|&error| error < 0.03), "{few:?} {many:?}");
    }
}

#[test]
fn every_likelihood_trains_on_the_gpu_as_on_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    // A software adapter is slow, so both devices train briefly.
    let gp = GaussianProcess::new(Stationary::rbf(2)).with_inducing_points(16).with_batch_size(128).with_steps(12);
    let [own, reference] = [gpu, Compute::cpu()].map(|compute| latent_errors(&gp.clone().on(compute), 1000));
    assert_close(&own, &reference, 0.02, "errors");
    assert!(own.iter().all(|&error| error < 0.3), "{own:?}");
}

#[test]
fn moving_the_inducing_points_improves_the_predictions() {
    let x = uniform(6000, 0);
    let y: Vec<f64> = x.iter().zip(gaussian(6000, 1)).map(|(x, noise)| (20.0 * x).sin() + 0.05 * noise).collect();
    let gp = GaussianProcess::new(Stationary::rbf(1)).with_inducing_points(9).with_batch_size(200);
    let gp = gp.fix("lengthscale", 0.1).fix("variance", 1.0).fix("constant", 0.0).fix("noise", 0.01);
    let density = |gp: GaussianProcess| mean(&gp.fit(&x, &y).unwrap().log_predictive_density(&x, &y).unwrap());
    let (held, learned) = (density(gp.clone().with_learning_rate(1e-9)), density(gp));
    assert!(learned > held + 0.1, "{learned} against {held}");
}

/// A smooth kernel on close inducing points gives a K_zz so near to singular that the nugget and rounding show.
fn nearly_singular() -> (GaussianProcess, Vec<f64>, Vec<f64>) {
    let x = uniform(4000, 0);
    let y = x.iter().zip(gaussian(4000, 1)).map(|(x, noise)| (12.0 * x).sin() + 1e-3 * noise).collect();
    let gp = GaussianProcess::new(Stationary::rbf(1)).with_inducing_points(40).with_batch_size(200).with_steps(150);
    (gp.fix("lengthscale", 0.3).fix("variance", 1.0).fix("noise", 1e-6), x, y)
}

#[test]
fn minibatches_stay_as_accurate_as_f64_where_products_in_f32_would_not() {
    let (gp, x, y) = nearly_singular();
    let error = rmse(&gp.fit(&x, &y).unwrap().predict(&x).unwrap().mean, &y);
    assert!(error < 1.2e-3, "{error}");
}

#[test]
fn what_was_trained_in_f32_predicts_the_same_in_f64() {
    let (gp, x, y) = nearly_singular();
    let trained = gp.clone().fix("noise", 1e-3).on(Compute::cpu_f32()).fit(&x, &y).unwrap();
    let loaded = gp.from_json(&trained.to_json()).unwrap();
    let [own, moved] = [trained, loaded].map(|model| model.predict(&x).unwrap().mean);
    assert!(rmse(&own, &moved) < 5e-3, "{}", rmse(&own, &moved));
}

#[test]
fn student_t_noise_ignores_outliers_of_any_size() {
    let x = uniform(60, 0);
    let truth: Vec<f64> = x.iter().map(|x| (7.0 * x).sin()).collect();
    for size in [3.0, 300.0, 1e11] {
        let mut y: Vec<f64> = truth.iter().zip(gaussian(60, 1)).map(|(f, noise)| f + 0.05 * noise).collect();
        y.iter_mut().step_by(12).for_each(|value| *value += size);
        let gp = GaussianProcess::new(Stationary::matern52(1));
        let error = |gp: GaussianProcess| rmse(&gp.fit(&x, &y).unwrap().predict(&x).unwrap().mean, &truth);
        let (robust, plain) = (error(gp.clone().with_likelihood(StudentT)), error(gp));
        assert!(robust < 0.05 && plain > 0.2, "{size}: {robust} against {plain}");
    }
}

#[test]
fn degenerate_data_give_finite_and_sensible_predictions() {
    let gp = || GaussianProcess::new(Stationary::matern52(1));
    let at = |gp: GaussianProcess, x: &[f64], y: &[f64]| gp.fit(x, y).unwrap().predict_outcome(&[0.5]).unwrap().mean[0];
    let spread = uniform(12, 0);
    assert!(at(gp().with_likelihood(Bernoulli), &spread, &[1.0; 12]) > 0.9);
    assert!((at(gp().with_likelihood(Bernoulli), &[0.5; 12], &[0.0, 1.0].repeat(6)) - 0.5).abs() < 0.02);
    assert!(at(gp().with_likelihood(Poisson), &spread, &[0.0; 12]) < 0.2);
    assert!((at(gp().with_likelihood(Poisson), &spread, &[1e6; 12]) / 1e6 - 1.0).abs() < 0.01);
    assert!((at(gp().with_likelihood(StudentT), &spread, &[7.0; 12]) - 7.0).abs() < 0.01);
    assert!((at(gp().with_likelihood(StudentT), &[0.5], &[7.0]) - 7.0).abs() < 0.01);
}
