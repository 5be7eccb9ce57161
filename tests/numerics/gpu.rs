//! The CubeCL kernels against the CPU in f64, at sizes on both sides of the 32-row tiles and of what one cube factorises.

use gp_tensor::{Compute, Tensor, ops};

use crate::ops::*;
use crate::support::*;

const SIZES: [usize; 7] = [1, 31, 32, 33, 70, 256, 289];

#[track_caller]
pub fn agree(gpu: &Compute, what: &str, shape: [usize; 3], program: impl Fn(Tensor) -> Tensor) {
    let [actual, expected] = [gpu, &Compute::cpu()].map(|on| weighted_gradient(&random(on, shape, 1), &program));
    assert_same(actual.0, expected.0, 2e-4, &format!("{what} {shape:?}"));
    assert_same(actual.1, expected.1, 5e-4, &format!("{what} gradient {shape:?}"));
}

/// Diagonally dominant, and built without a matrix product, which is slow on a software adapter.
pub fn dominant(entries: Tensor) -> Tensor {
    let n = entries.dims()[1];
    (entries.clone() + entries.clone().transpose()) / (n as f64).sqrt() + Compute::of(&entries).identity(n) * 2.0
}

fn batch_for(n: usize) -> usize {
    if n > 200 { 1 } else { 3 }
}

#[test]
fn cholesky_agrees_with_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    for n in SIZES {
        agree(&gpu, "cholesky", [batch_for(n), n, n], |x| ops::cholesky(dominant(x)).unwrap());
    }
}

#[test]
fn solves_agree_with_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    for (n, solve) in SIZES.into_iter().flat_map(|n| [ops::solve_lower, ops::solve_lower_transposed].map(|op| (n, op)))
    {
        agree(&gpu, "solve", [batch_for(n), n, n + 18], |x| {
            solve(dominant(x.clone().narrow(2, 0, n)), x.narrow(2, n, 18))
        });
    }
}

#[test]
fn padded_log_densities_agree_with_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    for n in SIZES {
        let batch = batch_for(n);
        let program = |x: Tensor| {
            let lengths: Vec<f64> = (0..batch).map(|member| n.div_ceil(member + 1) as f64).collect();
            let lengths = Some(Compute::of(&x).tensor(lengths, [batch, 1, 1]));
            let (noise, residual) = (x.clone().narrow(2, n, 1), x.clone().narrow(2, n + 1, 1));
            ops::gaussian_log_density(dominant(x.narrow(2, 0, n)), noise, residual, lengths)
        };
        agree(&gpu, "log-density", [batch, n, n + 2], program);
        let [actual, expected] = [&gpu, &Compute::cpu()].map(|on| program(random(on, [batch, n, n + 2], 1)));
        assert_same(actual, expected, 2e-4, "log-density without its gradient");
    }
}

#[test]
fn gram_matrices_agree_with_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    for (index, n) in SIZES.into_iter().enumerate() {
        let (d, m, profile) = ([3, 16, 19][index % 3], SIZES[(index + 3) % 7], PROFILES[index % 5]);
        let kinds: Vec<bool> = (0..d).map(|k| k == d - 1).collect();
        agree(&gpu, "gram", [2, n + m + 1, d + 1], |x| {
            let points = |start, count| with_category(x.clone().narrow(1, start, count).narrow(2, 0, d));
            let scales = x.clone().narrow(1, n + m, 1) + 0.6;
            ops::stationary_gram(points(0, n), points(n, m).narrow(0, 0, 1), scales, profile, &kinds)
        });
    }
}

#[test]
fn inducing_moments_agree_with_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    for (batch, m, n) in [(1, 1, 1), (2, 17, 33), (1, 40, 130)] {
        agree(&gpu, "inducing moments", [batch, 2 * m + 1 + n, m], fused_inducing_moments);
    }
}

#[test]
fn normal_tails_match_mpmath() {
    let Some(gpu) = wgpu() else { return };
    assert_tails_match_mpmath(&gpu, 2e-5);
}

#[test]
fn jitter_and_failure_stay_with_their_member() {
    let Some(gpu) = wgpu() else { return };
    assert_failures_stay_with_their_member(&gpu);
}

#[test]
fn jitter_and_failure_stay_with_their_member_in_large_matrices_too() {
    let Some(gpu) = wgpu() else { return };
    // The first size is factorised by one cube per member, and the second a block column at a time.
    for n in [256, 290] {
        let with_last_two = |corner: [f64; 3]| {
            let mut entries = values(Compute::cpu().identity(n));
            let last = n * n - 1;
            [entries[last - n - 1], entries[last - 1], entries[last]] = corner;
            entries[last - n] = corner[1];
            entries
        };
        let members = [[4.0, 2.0, 5.0], [1.0; 3], [1.0, 2.0, 1.0]].map(with_last_two);
        let (factors, failed) = ops::cholesky_flagged(gpu.tensor(members.concat(), [3, n, n]));
        assert_eq!(values(failed), [0.0, 0.0, 1.0]);

        let factors = values(factors);
        let [valid, singular, indefinite] = [0, 1, 2].map(|member| &factors[member * n * n..][..n * n]);
        assert_eq!((valid[0], &valid[n * n - 2..]), (1.0, &[1.0, 2.0][..]), "a valid member gets no jitter");
        assert!(singular[n * n - 1] > 0.0 && singular[n * n - 1] < 0.01, "a singular member gets a little");
        assert_eq!(indefinite, values(Compute::cpu().identity(n)));
    }
}

#[test]
fn a_system_too_long_for_one_shader_is_solved() {
    let Some(gpu) = wgpu() else { return };
    let n = 1700;
    let [actual, expected] = [&gpu, &Compute::cpu()].map(|on| {
        let factor = random(on, [1, n, n], 0) / n as f64 + on.identity(n);
        ops::solve_lower(factor, random(on, [1, n, 2], 1))
    });
    assert_same(actual, expected, 1e-5, "solution");
}

#[test]
fn a_likelihood_of_over_512_rows_agrees_with_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    let n = 545;
    agree(&gpu, "log-density", [1, n, n + 1], |x| {
        let noise = Compute::of(&x).row(&[0.1]);
        ops::gaussian_log_density(dominant(x.clone().narrow(2, 0, n)), noise, x.narrow(2, n, 1), None)
    });
}

#[test]
fn every_op_keeps_its_shape_value_and_gradient() {
    let Some(gpu) = wgpu() else { return };
    // Each of the Gram matrix's three arguments in turn is the only one with a batch.
    for batched in 0..3 {
        let program = |x: Tensor| {
            let part = |index, start, rows, columns| {
                x.clone()
                    .narrow(0, 0, if index == batched { 2 } else { 1 })
                    .narrow(1, start, rows)
                    .narrow(2, 0, columns)
            };
            let (left, right, scales) = (part(0, 0, 5, 2), part(1, 5, 3, 2), part(2, 8, 1, 3) + 0.3);
            let cross = ops::stationary_gram(left, right, scales, ops::Profile::Matern52, &[false; 2]);
            let matrix = cross.clone().transpose().matmul(cross.clone()) + Compute::of(&x).identity(3);
            let solved =
                ops::solve_lower(ops::cholesky(matrix.clone()).unwrap(), x.clone().narrow(1, 0, 3).narrow(2, 0, 1));
            let density = ops::gaussian_log_density(matrix.clone(), solved.clone().square(), solved.clone(), None);
            let moments = ops::inducing_moments(matrix.clone(), cross, solved, matrix);
            ops::log_improvement(moments.mean) + moments.variance + density
        };
        let [own, reference] = [&gpu, &Compute::cpu()].map(|on| weighted_gradient(&random(on, [2, 9, 3], 0), program));
        assert_same(own.0, reference.0, 1e-4, "value");
        assert_same(own.1, reference.1, 1e-3, "gradient");
    }
}

#[test]
fn log1p_keeps_small_arguments_and_sinusoids_large_ones() {
    let Some(gpu) = wgpu() else { return };
    let in_f32 = |value: f64| f64::from(value as f32);
    let sizes = (-200..=30).map(|step| 10f64.powf(f64::from(step) / 10.0));
    let small: Vec<f64> = sizes.flat_map(|size| [size, -size]).filter(|&x| x > -0.99).map(in_f32).collect();
    for (x, log) in small.iter().zip(values(gpu.row(&small).log1p())) {
        assert!((log / x.ln_1p() - 1.0).abs() < 2e-6, "{log} at {x}");
    }
    let angles: Vec<f64> = (-2000..=2000).map(|step| in_f32(f64::from(step) * 0.37)).collect();
    let [sines, cosines] = [Tensor::sin, Tensor::cos].map(|function| values(function(gpu.row(&angles))));
    for ((x, sine), cosine) in angles.iter().zip(sines).zip(cosines) {
        // A driver may fold the parts of π into one, which costs about the angle's own rounding.
        let tolerance = 5e-7 + 1e-7 * x.abs();
        assert!((sine - x.sin()).abs() < tolerance && (cosine - x.cos()).abs() < tolerance, "{sine}, {cosine} at {x}");
    }
}

#[test]
fn a_large_product_takes_several_launches_and_misses_no_tile() {
    let Some(gpu) = wgpu() else { return };
    const N: usize = 1300;
    let (left, right) = (random(&gpu, [1, N, N], 0), random(&gpu, [1, N, N], 1));
    let (product, work) = gp_tensor::devices::count_work(|| values(left.matmul(right)));
    let expected = random(&Compute::cpu(), [1, N, N], 0).matmul(random(&Compute::cpu(), [1, N, N], 1));
    assert_close(&product, &values(expected), 1e-4, "product");
    assert!(work.launches >= 2, "{work:?}");
}

/// burn keeps its own fusers if it runs an op on a GPU before this crate opens one. That takes a process of its own.
#[test]
#[cfg(feature = "wgpu")]
fn every_op_is_also_right_under_burns_own_fusers() {
    const IS_CHILD: &str = "BURN_GOES_FIRST";
    if std::env::var_os(IS_CHILD).is_some() {
        values(Tensor::ones([1, 1, 2], &burn::tensor::Device::wgpu(Default::default())) * 2.0);
        let (_, work) = gp_tensor::devices::count_work(every_op_keeps_its_shape_value_and_gradient);
        return assert!(work.launches > 200, "{work:?}");
    }
    let Some(_) = wgpu() else { return };
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child.env(IS_CHILD, "1").arg("under_burns_own_fusers").output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains("1 passed"), "{report}");
}
