//! The CubeCL kernels against the CPU in f64, at sizes on both sides of the 16-row blocks.

use gp_tensor::{Compute, Tensor, ops};

use crate::ops::*;
use crate::support::*;

const SIZES: [usize; 7] = [1, 15, 16, 17, 33, 130, 513];

#[track_caller]
fn agree(gpu: &Compute, what: &str, shape: [usize; 3], program: impl Fn(Tensor) -> Tensor) {
    let [actual, expected] = [gpu, &Compute::cpu()].map(|on| weighted_gradient(&random(on, shape, 1), &program));
    assert_same(actual.0, expected.0, 2e-4, &format!("{what} {shape:?}"));
    assert_same(actual.1, expected.1, 5e-4, &format!("{what} gradient {shape:?}"));
}

/// Diagonally dominant, and built without a matrix product, which is slow on a software adapter.
fn dominant(entries: Tensor) -> Tensor {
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
