//! The hierarchical GP's sums over tasks, against one dense solve on all rows.

use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::Solve;
use gp_tensor::gps::{HierarchicalGp, Population};
use gp_tensor::kernels::Stationary;
use gp_tensor::optim::Fitter;
use gp_tensor::posterior::{Centred, KernelProcess};
use gp_tensor::{Compute, Hyperparameter, Kernel, Posterior, Rows, Silent};
use proptest::prelude::*;

use crate::support::*;

/// k_g has the lengthscale 0.3 and the variance 0.8, k_h 0.3 · 0.7 and 0.4, and the noise is 0.05.
const THETA: [f64; 5] = [0.3, 0.8, 0.7, 0.4, 0.05];
const AT: [f64; 4] = [0.05, 0.4, 0.41, 0.9];

fn model() -> HierarchicalGp {
    let wide = |usual| Hyperparameter::around(usual, 2.0, [1e-3, 1e2]);
    HierarchicalGp {
        kernel: Stationary::rbf(1).into(),
        lengthscale_ratio: wide(1.0),
        own_variance: wide(0.3),
        noise: wide(0.1),
    }
}

fn shared(a: f64, b: f64) -> f64 {
    0.8 * (-0.5 * ((a - b) / 0.3).powi(2)).exp()
}

fn own(a: f64, b: f64) -> f64 {
    0.4 * (-0.5 * ((a - b) / 0.21).powi(2)).exp()
}

/// Per row of all tasks: its task, point, outcome and known noise.
fn flatten(tasks: &[Rows]) -> Vec<(usize, f64, f64, f64)> {
    let of = |(task, rows): (usize, &Rows)| {
        (0..rows.len()).map(|row| (task, rows.x[row], rows.y[row], rows.noise(row).unwrap_or(0.0))).collect::<Vec<_>>()
    };
    tasks.iter().enumerate().flat_map(of).collect()
}

fn joint_covariance(tasks: &[Rows]) -> Mat<f64> {
    let rows = flatten(tasks);
    Mat::from_fn(rows.len(), rows.len(), |i, j| {
        let within = if rows[i].0 == rows[j].0 { own(rows[i].1, rows[j].1) + 1.0 } else { 0.0 };
        shared(rows[i].1, rows[j].1) + within + if i == j { 0.05 + rows[i].3 } else { 0.0 }
    })
}

/// At `AT`: g's mean and covariance, and the mean over the tasks of E hₘ E hₘᵀ.
fn dense(tasks: &[Rows]) -> [Vec<f64>; 3] {
    let rows = flatten(tasks);
    let factor = joint_covariance(tasks).llt(faer::Side::Lower).unwrap();
    let weights = factor.solve(Mat::from_fn(rows.len(), 1, |i, _| rows[i].2));
    let cross = Mat::from_fn(AT.len(), rows.len(), |i, j| shared(AT[i], rows[j].1));
    let covariance = Mat::from_fn(4, 4, |i, j| shared(AT[i], AT[j])) - &cross * factor.solve(cross.transpose());
    let deviations = Mat::from_fn(4, tasks.len(), |i, task| {
        (0..rows.len()).filter(|&j| rows[j].0 == task).map(|j| own(AT[i], rows[j].1) * weights[(j, 0)]).sum::<f64>()
    });
    let outer = &deviations * deviations.transpose() * faer::Scale(1.0 / tasks.len() as f64);
    [cross * weights, covariance, outer].map(|matrix| matrix.row_iter().flat_map(|row| row.iter().copied()).collect())
}

fn structured(population: &Population, compute: &Compute) -> [Vec<f64>; 3] {
    let x = compute.rows(&AT, 1);
    let (mean, covariance) = population.joint(x.clone());
    let deviations = population.deviations(x);
    let outer = deviations.clone().matmul(deviations.transpose()) * (1.0 / population.examples() as f64);
    [mean, covariance, outer].map(values)
}

#[track_caller]
fn assert_matches_dense(tasks: &[Rows], inducing: &[f64], exact_rows: usize, compute: &Compute, tolerance: f64) {
    let population = model().condition(&THETA, tasks, compute.rows(inducing, 1), exact_rows, &Silent).unwrap();
    let parts = structured(&population, compute).into_iter().zip(dense(tasks));
    for ((actual, expected), what) in parts.zip(["mean", "covariance", "deviations"]) {
        assert_close(&actual, &expected, tolerance, what);
    }
}

fn evenly(count: u32) -> Vec<f64> {
    (0..count).map(|step| f64::from(step) / f64::from(count - 1)).collect()
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn the_sum_over_tasks_is_dense_conditioning(sizes in prop::collection::vec(1usize..20, 1..6)) {
        let mut tasks: Vec<Rows> = sizes.iter().zip(0..).map(|(&n, seed)| smooth_rows(n, 1, 7 * seed)).collect();
        tasks[0].known_noise = (0..sizes[0]).map(|row| (row % 2 == 0).then_some(0.3)).collect();
        let inducing = [Rows::concat(&tasks).x, AT.into()].concat();
        assert_matches_dense(&tasks, &inducing, 100, &Compute::cpu(), 1e-5);
    }
}

#[test]
fn a_large_task_loses_nothing_by_being_summed_up_at_enough_inducing_points() {
    let tasks = [smooth_rows(700, 1, 0), smooth_rows(10, 1, 9), smooth_rows(90, 1, 20)];
    assert_matches_dense(&tasks, &evenly(20), 50, &Compute::cpu(), 1e-4);
}

#[test]
fn the_sums_are_right_on_the_gpu() {
    let Some(gpu) = wgpu() else { return };
    assert_matches_dense(
        &[smooth_rows(70, 1, 0), smooth_rows(9, 1, 9), smooth_rows(12, 1, 20)],
        &evenly(16),
        50,
        &gpu,
        5e-3,
    );
}

#[test]
#[allow(deprecated)]
fn a_population_is_restored_from_its_values_and_from_no_others() {
    let (cpu, tasks) = (Compute::cpu(), [smooth_rows(9, 1, 0), smooth_rows(5, 1, 9)]);
    let population = model().condition(&THETA, &tasks, cpu.rows(&evenly(6), 1), 100, &Silent).unwrap();
    let stored = population.values().unwrap();
    assert_eq!(structured(&model().restore(&stored, 1, &cpu).unwrap(), &cpu), structured(&population, &cpu));
    for damaged in [&stored[1..], &stored[..stored.len() - 1], &[&stored[..], &[0.0]].concat(), &[1e300; 9], &[]] {
        assert!(model().restore(damaged, 1, &cpu).is_none());
    }
}

#[test]
fn the_fit_recovers_the_hyperparameters_that_made_the_tasks() {
    let group = |seed: u64| {
        let mut tasks: Vec<Rows> =
            (0..8).map(|task| Rows::new(uniform(16, 100 * seed + task), vec![0.0; 16])).collect();
        let root = joint_covariance(&tasks).llt(faer::Side::Lower).unwrap();
        let normals = gaussian(128, 1000 + seed);
        let y = root.L() * Mat::from_fn(128, 1, |i, _| normals[i]);
        tasks
            .iter_mut()
            .enumerate()
            .for_each(|(task, rows)| rows.y = (0..16).map(|row| y[(16 * task + row, 0)]).collect());
        tasks
    };
    let theta = model().fit(&(0..24).map(group).collect::<Vec<_>>(), &Fitter::default(), &Compute::cpu()).unwrap();
    assert!(theta.iter().zip(THETA).all(|(fitted, truth)| (fitted / truth).ln().abs() < 0.35), "{theta:?}");
}

#[test]
fn a_centred_process_has_the_covariance_of_centred_draws() {
    let cpu = Compute::cpu();
    let kernel = Stationary::rbf(1).shared();
    let process = Arc::new(KernelProcess { kernel, theta: cpu.row(&[0.3, 0.8]), mean: cpu.row(&[2.0]) });
    let (reference, draws) = ([0.1, 0.3, 0.8], 40_000);
    let f =
        process.sample(cpu.rows(&[&AT[..], &reference].concat(), 1), cpu.rows(&gaussian(7 * draws, 0), draws)).unwrap();
    let centred = f.clone().narrow(1, 0, 4) - f.narrow(1, 4, 3).mean_dim(1);
    let sampled = centred.clone().matmul(centred.transpose()) * (1.0 / draws as f64);

    let process = Centred::new(process, cpu.rows(&reference, 1));
    let (mean, covariance) = process.joint(cpu.rows(&AT, 1));
    assert_close(&values(mean), &[2.0; 4], 1e-12, "mean");
    assert_same(
        process.project(cpu.rows(&AT, 1)).variance,
        gp_tensor::ops::diagonal(covariance.clone()),
        1e-12,
        "variance",
    );
    assert_same(covariance, sampled, 0.015, "covariance");
}
