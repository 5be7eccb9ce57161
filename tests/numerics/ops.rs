use gp_tensor::ops::{self, Profile, plain};
use gp_tensor::{Compute, Error, Hyperparameter, Tensor, Transform, draws, value_and_gradient};
use proptest::prelude::*;

use crate::support::*;

pub const PROFILES: [Profile; 5] =
    [Profile::Rbf, Profile::Matern12, Profile::Matern32, Profile::Matern52, Profile::SquaredDistance];

/// A well-conditioned symmetric matrix that depends on every entry of `root`.
pub fn definite(root: Tensor) -> Tensor {
    let (n, centred) = (root.dims()[1], root - 0.5);
    centred.clone().matmul(centred.clone().transpose()) / n as f64 + Compute::of(&centred).identity(n) * 0.2
}

/// Points whose last coordinate is a category.
pub fn with_category(x: Tensor) -> Tensor {
    let width = x.dims()[2];
    let codes = (x.clone().without_autodiff().narrow(2, width - 1, 1) * 3.0).floor();
    Tensor::cat(vec![x.narrow(2, 0, width - 1), codes], 2)
}

#[track_caller]
fn check(what: &str, shape: [usize; 3], fused: impl Fn(Tensor) -> Tensor, plain: impl Fn(Tensor) -> Tensor) {
    let input = random(&Compute::cpu(), shape, 1);
    assert_gradient(&input, &fused, 1e-7, what);
    let (expected, expected_gradient) = weighted_gradient(&input, plain);
    for (compute, tolerance) in [(Compute::cpu(), 1e-11), (Compute::cpu_f32(), 1e-4)] {
        let (value, gradient) = weighted_gradient(&random(&compute, shape, 1), &fused);
        assert_same(value, expected.clone(), tolerance, what);
        assert_same(gradient, expected_gradient.clone(), tolerance, what);
    }
}

/// Checks an expression written once with `$op` as the fused op and as its plain twin.
macro_rules! check {
    ($op:ident, $shape:expr, |$input:ident, $fixed:ident| $body:expr) => {{
        macro_rules! using {
            ($module:ident) => {
                |$input: Tensor| {
                    let compute = Compute::of(&$input);
                    let ($op, $fixed) = ($module::$op, |shape| random(&compute, shape, 2));
                    $body
                }
            };
        }
        check(stringify!($body), $shape, using!(ops), using!(plain))
    }};
}

#[test]
fn cholesky_has_the_right_value_and_gradient() {
    check("cholesky", [2, 6, 6], |root| ops::cholesky(definite(root)).unwrap(), |root| plain::cholesky(definite(root)));
}

#[test]
fn solves_have_the_right_values_and_gradients() {
    let triangle = |entries: Tensor| entries.clone().tril(0) + Compute::of(&entries).identity(5);
    check!(solve_lower, [2, 5, 5], |x, fixed| solve_lower(triangle(x), fixed([2, 5, 3])));
    check!(solve_lower, [2, 5, 3], |x, fixed| solve_lower(triangle(fixed([1, 5, 5])), x));
    check("inverse", [2, 5, 5], |x| ops::invert_lower(triangle(x)), |x| plain::invert_lower(triangle(x)));
    check!(solve_lower_transposed, [1, 5, 5], |x, fixed| solve_lower_transposed(triangle(x), fixed([2, 5, 3])));
    check!(solve_lower_transposed, [2, 5, 3], |x, fixed| solve_lower_transposed(triangle(fixed([2, 5, 5])), x));
}

#[test]
fn log_density_has_the_right_value_and_gradients() {
    for n in [1, 7, 19] {
        let split = |x: Tensor| (definite(x.clone().narrow(2, 0, n)), x.clone().narrow(2, n, 1), x.narrow(2, n + 1, 1));
        check(
            "log-density",
            [2, n, n + 2],
            |x| {
                let (covariance, noise, residual) = split(x);
                ops::gaussian_log_density(covariance, noise, residual, None)
            },
            |x| {
                let (covariance, noise, residual) = split(x);
                plain::gaussian_log_density(covariance, noise, residual)
            },
        );
    }
}

#[test]
fn the_log_density_gradient_is_right_on_both_sides_of_the_switch_from_sweep_to_faer() {
    let cpu = Compute::cpu();
    for (n, length) in [(384, 384), (385, 385), (520, 520), (450, 401)] {
        // A few numbers move every entry of the covariance, the noise and the residual.
        let (x, y, spread) = (random(&cpu, [1, n, 2], 1), random(&cpu, [1, n, 2], 2), random(&cpu, [1, n, 2], 3));
        let program = |theta: Tensor| {
            let covariance = plain::stationary_gram(
                x.clone(),
                x.clone(),
                theta.clone().narrow(2, 0, 3),
                Profile::Matern32,
                &[false; 2],
            );
            let noise = (spread.clone() * theta.clone().narrow(2, 3, 2)).sum_dim(2) + 0.05;
            let residual = (y.clone() * theta.narrow(2, 5, 2)).sum_dim(2);
            ops::gaussian_log_density(covariance, noise, residual, Some(cpu.row(&[f64::from(length)])))
        };
        assert_gradient(&cpu.row(&[0.3, 0.5, 1.2, 0.2, 0.4, 1.0, -0.7]), program, 1e-7, &format!("{n} rows"));
    }
}

/// The arguments of `inducing_moments` for `m` inducing points, each depending on `x` `[B, 2m + 1 + n, m]`.
pub fn inducing_arguments(x: Tensor) -> [Tensor; 4] {
    let [_, rows, m] = x.dims();
    let part = |start, count| x.clone().narrow(1, start, count);
    [definite(part(0, m)), part(2 * m + 1, rows - 2 * m - 1), part(2 * m, 1).transpose(), definite(part(m, m)) - 0.3]
}

pub fn fused_inducing_moments(x: Tensor) -> Tensor {
    let [among, cross, mean, change] = inducing_arguments(x);
    let moments = ops::inducing_moments(among, cross, mean, change);
    Tensor::cat(vec![moments.mean, moments.variance], 2)
}

fn plain_inducing_moments(x: Tensor) -> Tensor {
    let [among, cross, mean, change] = inducing_arguments(x);
    let (mean, variance) = plain::inducing_moments(among, cross, mean, change);
    Tensor::cat(vec![mean, variance], 2)
}

#[test]
fn inducing_moments_have_the_right_values_and_gradients() {
    for (batch, m, n) in [(1, 1, 1), (2, 11, 4)] {
        check("inducing moments", [batch, 2 * m + 1 + n, m], fused_inducing_moments, plain_inducing_moments);
    }
}

#[test]
fn inducing_moments_match_their_plain_twin_across_blocks_of_rows_and_columns() {
    let x = random(&Compute::cpu(), [1, 2 * 70 + 1 + 530, 70], 0);
    let (own, twin) = (weighted_gradient(&x, fused_inducing_moments), weighted_gradient(&x, plain_inducing_moments));
    assert_same(own.0, twin.0, 1e-11, "value");
    assert_same(own.1, twin.1, 1e-11, "gradient");
}

#[test]
fn log_gamma_matches_scipy() {
    let x = reference("log_gamma", "x");
    for (compute, tolerance) in [(Compute::cpu(), 1e-12), (Compute::cpu_f32(), 1e-5)] {
        let (value, slope) = value_and_gradient(compute.row(&x), ops::log_gamma);
        for (name, actual) in [("value", value), ("slope", slope)] {
            for (actual, expected) in values(actual).into_iter().zip(reference("log_gamma", name)) {
                assert_close(&[actual], &[expected], tolerance, name);
            }
        }
    }
}

#[test]
fn gram_matrices_have_the_right_values_and_gradients() {
    let (points, kinds) = (with_category, &[false, false, true]);
    for profile in PROFILES {
        check!(stationary_gram, [2, 5, 3], |x, fixed| {
            stationary_gram(points(x), points(fixed([1, 19, 3])), fixed([2, 1, 4]) + 0.3, profile, kinds)
        });
        check!(stationary_gram, [1, 19, 3], |x, fixed| {
            stationary_gram(points(fixed([2, 5, 3])), points(x), fixed([1, 1, 4]) + 0.3, profile, kinds)
        });
        check!(stationary_gram, [2, 1, 4], |x, fixed| {
            stationary_gram(points(fixed([1, 260, 3])), points(fixed([2, 17, 3])), x + 0.3, profile, kinds)
        });
    }
}

#[test]
fn the_vectorised_exponential_is_accurate_to_the_last_digits() {
    let x: Vec<f64> = (0..4000).map(|step| f64::from(step) / 256.0).take_while(|x| x * x < 230.0).collect();
    let cpu = Compute::cpu();
    let gram = ops::stationary_gram(cpu.rows(&[0.0], 1), cpu.rows(&x, 1), cpu.row(&[1.0; 2]), Profile::Rbf, &[false]);
    for (x, value) in x.iter().zip(values(gram)) {
        assert!((value / (-0.5 * x * x).exp() - 1.0).abs() < 1e-15, "at {x}");
    }
}

#[test]
fn normal_tails_have_the_right_values_and_gradients() {
    check!(log_normal_cdf, [1, 9, 2], |x, _fixed| log_normal_cdf(x * 6.0 - 3.0));
    check!(log_improvement, [1, 9, 2], |x, _fixed| log_improvement(x * 6.0 - 3.0));
}

#[test]
fn normal_tails_match_erfc_between_the_nodes_of_their_series() {
    let z: Vec<f64> = (-3000..=900).map(|step| f64::from(step) / 100.0).collect();
    let logs = values(ops::log_normal_cdf(Compute::cpu().row(&z)));
    for (&z, log) in z.iter().zip(logs) {
        let expected = draws::normal_cdf(z).ln();
        assert!((log - expected).abs() <= 1e-13 * expected.abs().max(1.0), "{log} for {expected} at {z}");
    }
}

#[test]
fn ops_on_rows_and_sums_have_the_right_values_and_gradients() {
    let fixed = |x: &Tensor, shape| random(&Compute::of(x), shape, 2);
    check("norms", [2, 3, 21], ops::squared_norms, |x| x.square().sum_dim(2));
    let other = |x: &Tensor| fixed(x, [2, 3, 21]);
    check("dots", [2, 3, 21], |x| ops::row_dots(other(&x), x), |x| (other(&x) * x).sum_dim(2));
    check("exp", [2, 3, 21], |x| ops::exp_of_negative(x * -9.0), |x| (x * -9.0).exp());

    for (base, term) in [([3, 5, 7], [1, 5, 7]), ([1, 5, 7], [3, 5, 7]), ([3, 5, 7], [1, 1, 1])] {
        let part = |x: &Tensor, [batch, n, m]: [usize; 3]| x.clone().slice([0..batch, 0..n, 0..m]);
        let parts = |x: Tensor| (part(&x, base).square(), part(&x, [3, 1, 1]).exp(), part(&x, term));
        let fused = |(base, factor, term)| ops::add_scaled(base, factor, term);
        let plain = |(base, factor, term): (Tensor, Tensor, Tensor)| base + term * factor;
        check("scaled sum", [3, 5, 7], |x| fused(parts(x)), |x| plain(parts(x)));
    }
}

#[test]
fn a_product_with_a_triangle_is_the_whole_product_however_that_is_stored() {
    for (n, is_view, batches) in [(5, false, [2, 2]), (97, false, [2, 1]), (130, true, [1, 2])] {
        let parts = |x: Tensor| {
            let square = x.clone().slice([0..batches[1], 0..n]);
            (x.slice([0..batches[0], 0..260]), if is_view { square.tril(0).transpose() } else { square.triu(0) })
        };
        let input = random(&Compute::cpu(), [2, 260, n], 1);
        let [fused, whole] = [ops::times_upper, Tensor::matmul].map(|product| {
            weighted_gradient(&input, |x| {
                let (left, upper) = parts(x);
                product(left, upper)
            })
        });
        assert_same(fused.0, whole.0, 1e-12, "product");
        assert_same(fused.1, whole.1, 1e-12, "its gradient");
    }
}

pub fn assert_tails_match_mpmath(compute: &Compute, tolerance: f64) {
    let z = reference("tails", "z");
    for (name, op) in
        [("log_cdf", ops::log_normal_cdf as fn(Tensor) -> Tensor), ("log_improvement", ops::log_improvement)]
    {
        let (value, slope) = value_and_gradient(compute.row(&z), op);
        for (name, actual) in [(name.to_owned(), value), (format!("{name}_slope"), slope)] {
            for ((z, actual), expected) in z.iter().zip(values(actual)).zip(reference("tails", &name)) {
                assert_close(&[actual], &[expected], tolerance, &format!("{name} at {z}"));
            }
        }
    }
}

#[test]
fn normal_tails_match_mpmath() {
    assert_tails_match_mpmath(&Compute::cpu(), 1e-12);
}

pub fn assert_failures_stay_with_their_member(compute: &Compute) {
    let (valid, singular, indefinite) = ([4.0, 2.0, 2.0, 5.0], [1.0; 4], [1.0, 2.0, 2.0, 1.0]);
    let factors = values(ops::cholesky(compute.tensor([valid, singular].concat(), [2, 2, 2])).unwrap());
    assert_eq!(factors[..4], [2.0, 0.0, 1.0, 2.0], "a valid member gets no jitter");
    assert!(factors[7] > 0.0 && factors[7] < 0.01, "a singular member gets a little");

    let batch = compute.tensor([valid, singular, indefinite, valid].concat(), [4, 2, 2]);
    assert_eq!(ops::cholesky(batch.clone()).unwrap_err(), Error::NotPositiveDefinite { member: 2, size: 2 });
    let (noise, residual) = (compute.full([1, 1, 1], 0.0), compute.full([1, 2, 1], 1.0));
    let (value, gradient) = value_and_gradient(batch, |batch| ops::gaussian_log_density(batch, noise, residual, None));
    let (value, gradient) = (values(value), values(gradient));
    assert!(value[2] < 0.99 * ops::FAILED_LOG_DENSITY && value[0] == value[3] && value[1] > -10.0, "{value:?}");
    assert!(gradient[8..12] == [0.0; 4] && gradient.iter().all(|entry| entry.is_finite()), "{gradient:?}");
}

#[test]
fn a_failed_factorisation_is_a_typed_error_that_names_its_member() {
    assert_failures_stay_with_their_member(&Compute::cpu());
    assert_failures_stay_with_their_member(&Compute::cpu_f32());
}

#[test]
fn priors_are_the_densities_they_name() {
    let parameters = [
        Hyperparameter::normal(1.0, 2.0),
        Hyperparameter::log_normal(0.5, 1.5, [1e-3, 9.0]),
        Hyperparameter::gamma(3.0, 6.0, [1e-3, 9.0]),
    ];
    let transform = Transform::new(&parameters, &Compute::cpu());
    let (theta, penalty) = transform.apply(Compute::cpu().row(&[-0.5, 0.7f64.ln(), 0.4f64.ln()]));
    let normal = |z: f64| (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt();
    let density =
        normal(-0.75) / 2.0 * normal((0.7f64.ln() - 0.5) / 1.5) / (1.5 * 0.7) * 108.0 * 0.16 * (-2.4f64).exp();
    assert_close(&values(theta), &[-0.5, 0.7, 0.4], 1e-14, "theta");
    assert_close(&values(penalty + transform.constant()), &[-density.ln()], 1e-13, "penalty");
}

#[test]
fn work_that_cannot_fit_in_memory_is_refused() {
    assert!(matches!(Compute::cpu().check_dense(1, 2_000_000), Err(Error::TooLarge { rows: 2_000_000, .. })));
    assert_eq!(Compute::cpu().check_dense(4, 500), Ok(()));
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_factor_multiplies_back_and_solves(n in 1usize..150, batch in 1usize..4, seed: u64) {
        let matrix = definite(random(&Compute::cpu(), [batch, n, n], seed));
        let factor = ops::cholesky(matrix.clone()).unwrap();
        assert_same(factor.clone().matmul(factor.clone().transpose()), matrix.clone(), 1e-13, "L Lᵀ");
        let right = random(&Compute::cpu(), [batch, n, 3], seed);
        let solution = ops::solve_lower_transposed(factor.clone(), ops::solve_lower(factor, right.clone()));
        assert_same(matrix.matmul(solution), right, 1e-12, "A x");
    }

    #[test]
    fn the_log_density_gradient_is_that_of_the_factorised_form(n in 1usize..200, seed: u64) {
        let cpu = Compute::cpu();
        let (root, residual) = (random(&cpu, [2, n, n], seed), random(&cpu, [2, n, 1], seed));
        let fused = |root| ops::gaussian_log_density(definite(root), cpu.full([1, 1, 1], 0.0), residual.clone(), None);
        let composed = |root| {
            let factor = ops::cholesky(definite(root)).unwrap();
            let squares = ops::solve_lower(factor.clone(), residual.clone()).square() + gp_tensor::LOG_TWO_PI;
            -(squares * 0.5 + (factor * cpu.identity(n)).sum_dim(2).log()).sum_dim(1)
        };
        let (actual, expected) = (weighted_gradient(&root, fused), weighted_gradient(&root, composed));
        assert_same(actual.0, expected.0, 1e-11, "value");
        assert_same(actual.1, expected.1, 1e-11, "gradient");
    }

    #[test]
    fn the_normal_quantile_inverts_the_distribution(z in -7.0..4.0f64) {
        prop_assert!((draws::normal_quantile(draws::normal_cdf(z)) - z).abs() < 1e-8);
    }
}
