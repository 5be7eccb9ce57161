//! Whole fits and suggestions on wgpu.

use bo::{Compute, ParameterSpec, Study};

use crate::helpers::*;
use crate::support::*;

/// Far from zero in x and in y, where casting to f32 before scaling would lose everything.
fn far_from_zero(model: &str, acquisition: &str, compute: Compute, steps: usize) -> Study {
    let mut spec = bo::SpaceSpec::default().parameter("x", ParameterSpec::real(50_000.0, 50_001.0)).minimize("y");
    (spec.model.steps, spec.acquisition.pool, spec.acquisition.starts, spec.acquisition.draws) = (steps, 32, 2, 4);
    let task = |count: u32, shift: f64| {
        let xs = (0..count).map(|step| 50_000.0 + (f64::from(step) + 0.5) / f64::from(count));
        xs.map(|x| trial(&[x], 1e6 + (7.0 * x + shift).sin())).collect()
    };
    let options = bo::Options::named(model, acquisition).unwrap().on(compute);
    study(spec.build().unwrap(), options, histories([task(9, 0.1), task(10, -0.1)]), task(12, 0.0))
}

#[test]
fn every_model_agrees_with_the_cpu_within_a_hundredth_of_the_outcomes_deviation() {
    let Some(gpu) = wgpu() else { return };
    let xs = [50_000.1, 50_000.33, 50_000.5, 50_000.85];
    for_each_model(|model| {
        // A software adapter is slow, so the networks and embeddings train briefly, on both devices alike.
        let [mut own, mut reference] =
            [gpu.clone(), Compute::cpu()].map(|compute| far_from_zero(model, "auto", compute, 40));
        for (own, reference) in predict(&mut own, &xs).iter().zip(predict(&mut reference, &xs)) {
            assert!(
                (own.mean - reference.mean).abs() < 0.007 && (own.sd - reference.sd).abs() < 0.007,
                "{model}: {own:?} against {reference:?}"
            );
        }
        assert!((50_000.0..=50_001.0).contains(&ask(&mut own, 1)[0][0]), "{model}");
    });
}

#[test]
fn every_acquisition_scores_as_on_the_cpu() {
    let Some(gpu) = wgpu() else { return };
    for acquisition in bo::acquisitions::all() {
        let [own, reference] = [&gpu, &Compute::cpu()].map(|compute| {
            let problem = crate::acquisitions::Problem::on(compute, 0.05, *acquisition.objectives().start());
            let score = acquisition.prepare(&problem.acquisition_context()).unwrap();
            // Scores are logarithms, so a difference between them is a relative error.
            let (value, gradient) = gp_tensor::value_and_gradient(compute.rows(&[0.36, 0.63, 0.86], 1), score);
            [values(value), values(gradient)]
        });
        for (kind, (own, reference)) in ["score", "slope"].iter().zip(own.iter().zip(&reference)) {
            for (&own, &reference) in own.iter().zip(reference) {
                assert_close(&[own], &[reference], 2e-3, &format!("{} {kind}", acquisition.name()));
            }
        }
    }
}

#[test]
fn large_tasks_and_tables_take_their_sparse_paths_on_the_device() {
    let Some(gpu) = wgpu() else { return };
    for model in ["scaml", "begp"] {
        let [own, reference] = [gpu.clone(), Compute::cpu()].map(|compute| {
            let mut spec = line().spec().clone();
            (spec.model.exact_task_rows, spec.model.dense_rows, spec.model.inducing, spec.model.steps) = (8, 8, 6, 20);
            predict(
                &mut study(spec.build().unwrap(), options(model).on(compute), bowls(), grid(5, |x| (x - 0.7).powi(2))),
                &[0.6],
            )[0]
            .mean
        });
        assert!((own - reference).abs() < 0.002, "{model}: {own} against {reference}");
    }
}

#[test]
fn many_tasks_teach_the_same_in_the_larger_blocks_of_a_gpu() {
    let Some(gpu) = wgpu() else { return };
    let past = histories((0..700).map(|task| grid(4 + task % 9, |x| (x - 0.5 - 0.0005 * f64::from(task)).powi(2))));
    let [own, reference] = [gpu, Compute::cpu()].map(|compute| {
        let mut spec = line().spec().clone();
        spec.model.inducing = 8;
        let mut study = study(spec.build().unwrap(), options("scaml").on(compute), past.clone(), grid(3, |x| x * x));
        predict(&mut study, &[0.05, 0.3, 0.7]).iter().flat_map(|own| [own.mean, own.sd]).collect::<Vec<_>>()
    });
    assert_close(&own, &reference, 0.005, "means and deviations");
}
