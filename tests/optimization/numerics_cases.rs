//! Inputs that break Gaussian-process code, for every model.

use bo::{Compute, Point};
use gp_tensor::ops::log_improvement;

use crate::helpers::*;
use crate::support::rmse;
use crate::support::*;

const EVERYWHERE: [f64; 6] = [0.0, 0.2, 0.4, 0.5, 0.8, 1.0];

#[track_caller]
fn assert_works(study: &mut bo::Study, model: &str) {
    assert!(
        predict(study, &EVERYWHERE).iter().all(|own| own.mean.is_finite() && own.sd.is_finite() && own.sd >= 0.0),
        "{model}"
    );
    let tried: Vec<Vec<f64>> = study.target().trials.iter().map(|trial| trial.point.0.clone()).collect();
    let picks = ask(study, 3);
    assert!(
        all_distinct(&picks) && picks.iter().all(|x| !tried.contains(x) && (0.0..=1.0).contains(&x[0])),
        "{model}: {picks:?}"
    );
}

#[test]
fn nearly_identical_points_fit_in_both_precisions() {
    let rows = || {
        (0..30)
            .map(|i| trial(&[0.4 + f64::from(i) * 1e-9], 1.0))
            .chain([trial(&[0.0], 2.0), trial(&[1.0], 3.0)])
            .collect::<Vec<_>>()
    };
    for_each_model(|model| {
        for compute in [Compute::cpu(), Compute::cpu_f32()] {
            let mut study = study(
                line(),
                options(model).on(compute),
                [bowls(), histories([rows(), rows(), rows(), rows()]).split_off(3)].concat(),
                rows(),
            );
            let mean = predict(&mut study, &[0.4])[0].mean;
            assert!((mean - 1.0).abs() < 0.1, "{model}: {mean}");
            assert_works(&mut study, model);
        }
    });
}

#[test]
fn no_row_one_row_and_two_rows_give_predictions_and_new_points() {
    for_each_model(|model| {
        for (rows, past) in (0..3).flat_map(|rows| [(rows, vec![]), (rows, bowls())]) {
            assert_works(&mut study(line(), options(model), past, grid(rows, |x| x)), model);
        }
    });
}

#[test]
fn gradients_are_right_exactly_at_a_training_point_with_matern_kernels() {
    for kernel in [bo::KernelName::Matern12, bo::KernelName::Matern32, bo::KernelName::Matern52] {
        for_each_model(|model| {
            let mut spec = line().spec().clone();
            spec.model.kernel = Some(kernel);
            let mut study = study(spec.build().unwrap(), options(model), bowls(), grid(4, |x| (6.0 * x).sin()));
            let posterior = study.fitted().unwrap()[0].posterior.clone();
            let moments = |x| {
                let f = posterior.project(x);
                let log_ei = log_improvement((f.mean.clone() + 1.5) / f.deviation()) + f.deviation().log();
                gp_tensor::Tensor::cat(vec![f.mean, f.variance, log_ei], 2)
            };
            let (x, what) = (Compute::cpu().rows(&[0.375], 1), format!("{model} {kernel:?}"));
            assert!(values(weighted_gradient(&x, moments).1)[0].is_finite(), "{what}");
            // Where the variance has a kink or all but vanishes, log-EI bends faster than differences can follow.
            let checked = if kernel == bo::KernelName::Matern12 || model == "scaml-paper" { 2 } else { 3 };
            assert_gradient(&x, |x| moments(x).narrow(2, 0, checked), 2e-3, &what);
        });
    }
}

#[test]
fn equal_outcomes_are_predicted_and_the_search_goes_on() {
    for_each_model(|model| {
        for past in [vec![], histories([grid(6, |_| 7.5), grid(1, |_| 7.5)])] {
            let mut study = study(line(), options(model), past, grid(5, |_| 7.5));
            let means: Vec<f64> = predict(&mut study, &EVERYWHERE).iter().map(|own| own.mean).collect();
            assert_close(&means, &[7.5; 6], 0.01, model);
            assert_works(&mut study, model);
        }
    });
}

#[test]
fn a_constant_or_one_row_past_task_does_no_harm() {
    for_each_model(|model| {
        let bowl = |x: f64| (x - 0.7).powi(2);
        let with = |past: Vec<_>, rows| study(line(), options(model), histories(past), grid(rows, bowl));
        let cluttered = || vec![grid(12, bowl), grid(8, |_| 0.2), grid(1, |_| 0.1)];
        for rows in [0, 4] {
            assert_works(&mut with(cluttered(), rows), model);
        }

        // Three random picks come this near to the optimum one time in five.
        let picks = optimise(&mut with(cluttered(), 4), 3, |x| vec![bowl(x[0])]);
        assert!(picks.iter().any(|x| (x[0] - 0.7).abs() < 0.035), "{model}: {picks:?}");
        let xs = [0.25, 0.5, 0.7, 0.8];
        let error =
            |mut study| rmse(&predict(&mut study, &xs).iter().map(|own| own.mean).collect::<Vec<_>>(), &xs.map(bowl));
        let (own, clean) = (error(with(cluttered(), 4)), error(with(vec![grid(12, bowl)], 4)));
        assert!(own < clean + 0.02, "{model}: {own} against {clean}");
    });
}

#[test]
fn replicates_are_averaged_and_their_noise_is_learned() {
    for_each_model(|model| {
        let rows = || (0..10).map(|i| trial(&[0.5], f64::from(i % 2 * 2))).collect::<Vec<_>>();
        for past in [vec![], histories([rows(), rows()])] {
            // The paper caps the noise variance at 1% of the outcomes'.
            let least = if model == "scaml-paper" && !past.is_empty() { 0.09 } else { 0.6 };
            let mut study = study(line(), options(model), past, rows());
            let noisy = study.predict_with_noise(&[Point(vec![0.5])]).unwrap()[0].outcomes[0];
            assert!((noisy.mean - 1.0).abs() < 0.15 && (least..1.6).contains(&noisy.sd), "{model}: {noisy:?}");
            assert!(predict(&mut study, &[0.5])[0].sd < 0.5 * noisy.sd, "{model}");
        }
    });
}
