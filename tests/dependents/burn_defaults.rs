//! The crates beside burn's default features, which add autotuning. `scripts/check-dependents --run` runs this.

#[path = "../support/mod.rs"]
mod support;

use bo::{Compute, Options};
use bo_problems::{Family, Scenario};
use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::StudentT;
use gp_tensor::GaussianProcess;
use support::*;

#[test]
fn a_gp_fits_on_the_cpu() {
    let rows = smooth_rows(20, 1, 0);
    let model = GaussianProcess::new(Stationary::matern52(1)).fit(&rows.x, &rows.y).unwrap();
    assert_close(&model.predict(&rows.x).unwrap().mean, &rows.y, 0.05, "mean");
}

#[test]
fn a_variational_gp_trains_as_on_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    let rows = smooth_rows(200, 1, 0);
    let gp = GaussianProcess::new(Stationary::matern52(1)).with_likelihood(StudentT);
    let gp = gp.with_inducing_points(8).with_batch_size(64).with_steps(5);
    let [own, reference] = [gpu, Compute::cpu()].map(|on| gp.clone().on(on).fit(&rows.x, &rows.y).unwrap());
    assert_close(&own.predict(&rows.x).unwrap().mean, &reference.predict(&rows.x).unwrap().mean, 0.02, "mean");
}

#[test]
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
