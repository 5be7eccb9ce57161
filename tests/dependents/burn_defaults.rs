//! The crates beside burn's default features, which put the GPU path under fusion. `scripts/check-dependents` runs this.
//!
//! On a software adapter the GPU tests do not finish within minutes, perhaps because those features also turn on
//! autotuning. So they run only on request: `scripts/check-dependents --include-ignored`.

#[path = "../support/mod.rs"]
mod support;

use bo::{Compute, Options};
use bo_problems::{Family, Scenario};
use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::StudentT;
use gp_tensor::ops::{self, Profile};
use gp_tensor::{GaussianProcess, Tensor};
use support::*;

/// This compiles only if fusion is on.
const _: fn(burn::backend::Cube) -> &'static str = |backend| {
    fn fused<B: burn_fusion::FusionBackend>(_: burn_fusion::Fusion<B>) -> &'static str {
        "fused"
    }
    fused(backend)
};

#[test]
fn a_gp_fits_on_the_cpu() {
    let rows = smooth_rows(20, 1, 0);
    let model = GaussianProcess::new(Stationary::matern52(1)).fit(&rows.x, &rows.y).unwrap();
    assert_close(&model.predict(&rows.x).unwrap().mean, &rows.y, 0.05, "mean");
}

#[test]
#[ignore = "does not finish within minutes on a software adapter"]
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
            let cross = ops::stationary_gram(left, right, scales, Profile::Matern52, &[false; 2]);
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
#[ignore = "does not finish within minutes on a software adapter"]
fn a_variational_gp_trains_as_on_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    let rows = smooth_rows(200, 1, 0);
    let gp = GaussianProcess::new(Stationary::matern52(1)).with_likelihood(StudentT);
    let gp = gp.with_inducing_points(8).with_batch_size(64).with_steps(5);
    let [own, reference] = [gpu, Compute::cpu()].map(|on| gp.clone().on(on).fit(&rows.x, &rows.y).unwrap());
    assert_close(&own.predict(&rows.x).unwrap().mean, &reference.predict(&rows.x).unwrap().mean, 0.02, "mean");
}

#[test]
#[ignore = "does not finish within minutes on a software adapter"]
fn a_study_suggests_what_it_does_on_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    let mut scenario = Scenario::draw(Family::Forrester, 2, 12, 0);
    (scenario.spec.acquisition.pool, scenario.spec.acquisition.starts) = (64, 2);
    let [own, reference] = [gpu, Compute::cpu()].map(|compute| {
        let mut study = scenario.study(Options::default().on(compute)).unwrap();
        study.set_trials(scenario.observe(&scenario.target, 6, "target")).unwrap();
        study.ask(1).unwrap().remove(0).point.0
    });
    assert_close(&own, &reference, 0.02, "suggestion");
}
