//! What every model's posterior must do.

use bo::{Options, ParameterSpec, Prior, Study};
use bo_problems::{Family, Scenario};
use gp_tensor::{Compute, draws, ops};

use crate::helpers::*;
use crate::support::*;

/// Two real parameters and a category.
fn mixed(model: &str, target_rows: usize) -> Study {
    let spec = bo_problems::unit_space(2).parameter("kind", ParameterSpec::categorical(["a", "b", "c"]));
    let task = |rows: usize, seed: u64| {
        let row = |u: &[f64]| {
            trial(
                &[u[0], u[1], (3.0 * u[2]).floor()],
                (4.0 * u[0] + 0.1 * seed as f64).sin() + u[1] + 0.3 * (3.0 * u[2]).floor(),
            )
        };
        uniform(3 * rows, seed).chunks(3).map(row).collect()
    };
    study(
        spec.build().unwrap(),
        options(model),
        histories([task(14, 1), task(9, 2), task(20, 3)]),
        task(target_rows, 4),
    )
}

#[test]
fn posteriors_are_differentiable_definite_and_match_their_samples() {
    let (cpu, kinds) = (Compute::cpu(), [0.0, 1.0, 2.0, 0.0]);
    for_each_model(|model| {
        for rows in [0, 6] {
            let posterior = mixed(model, rows).fitted().unwrap()[0].posterior.clone();
            let (reals, what) = (random(&cpu, [1, 4, 2], 9), format!("{model} with {rows} rows"));
            let points = |reals| gp_tensor::side_by_side(vec![reals, cpu.rows(&kinds, 1)]);
            assert_gradient(&reals, |reals| posterior.project(points(reals)).mean, 1e-5, &what);
            assert_gradient(&reals, |reals| posterior.project(points(reals)).variance, 1e-5, &what);
            assert_gradient(
                &reals,
                |reals| posterior.sample(points(reals), random(&cpu, [1, 4, 3], 1)).unwrap(),
                1e-4,
                &what,
            );

            let (mean, covariance) = posterior.joint(points(reals.clone()));
            assert_same(
                (covariance.clone() * cpu.identity(4)).sum_dim(2),
                posterior.project(points(reals.clone())).variance,
                1e-10,
                &what,
            );
            let samples =
                posterior.sample(points(reals), cpu.rows(&draws::normals(8192, 4, 0), 4).transpose()).unwrap() - mean;
            assert_close(&values(samples.clone().mean_dim(2)), &[0.0; 4], 3e-3, &what);
            assert_same(samples.clone().matmul(samples.transpose()) / 8192.0, covariance, 5e-3, &what);

            let many = gp_tensor::side_by_side(vec![random(&cpu, [1, 40, 2], 5), cpu.rows(&kinds.repeat(10), 1)]);
            let covariance = posterior.joint(many).1;
            assert_same(covariance.clone().transpose(), covariance.clone(), 1e-10, &what);
            assert!(
                values(ops::plain::cholesky(covariance + cpu.identity(40) * 1e-9))
                    .iter()
                    .all(|entry| entry.is_finite()),
                "{what}"
            );
        }
    });
}

#[test]
fn a_saved_prior_gives_the_same_predictions_and_suggestions() {
    for_each_model(|model| {
        let mut direct = mixed(model, 4);
        let prior = Prior::from_bytes(&direct.prior().unwrap().to_bytes().unwrap()).unwrap();
        assert_eq!(prior, *direct.prior().unwrap());
        let mut loaded = Study::new(direct.space().clone(), "target", Options::default()).with_prior(prior).unwrap();
        loaded.set_trials(direct.target().trials.clone()).unwrap();
        assert_eq!(loaded.model().unwrap().name(), model);
        assert_eq!(loaded.ask(2).unwrap(), direct.ask(2).unwrap());
    });
}

#[test]
fn every_acquisition_works_with_every_model() {
    for_each_model(|model| {
        let mut first = mixed(model, 5);
        let (prior, trials) = (first.prior().unwrap(), first.target().trials.clone());
        for acquisition in bo::acquisitions::all().iter().filter(|own| own.objectives().contains(&1)) {
            let mut spec = first.space().spec().clone();
            (spec.acquisition.pool, spec.acquisition.starts, spec.acquisition.draws) = (64, 2, 8);
            let options = Options::named(model, acquisition.name()).unwrap();
            let mut study = Study::new(spec.build().unwrap(), "target", options).with_prior((*prior).clone()).unwrap();
            study.set_trials(trials.clone()).unwrap();
            let picks = ask(&mut study, 2);
            assert!(
                all_distinct(&picks) && picks.into_iter().all(|x| study.space().contains(&bo::Point(x))),
                "{model} {}",
                acquisition.name()
            );
        }
        let tasks = || {
            [0.2, 0.25, 0.3].map(|best: f64| {
                (0..8)
                    .map(|step| f64::from(step) / 7.0)
                    .map(|x| {
                        bo::Trial::new(bo::Point(vec![x]), bo::Status::of(&[(x - best).powi(2), (x - 0.7).powi(2)]))
                    })
                    .collect::<Vec<_>>()
            })
        };
        let [own, past @ ..] = tasks();
        let picks = ask(
            &mut study(bo_problems::unit_space(1).minimize("z").build().unwrap(), options(model), histories(past), own),
            2,
        );
        assert!(picks.iter().all(|x| (0.1..0.8).contains(&x[0])), "{model} with nehvi left the Pareto set: {picks:?}");
    });
}

#[test]
fn with_five_past_branin_tasks_every_model_predicts_better_than_gp() {
    let error = |model: &str| {
        (0..4)
            .map(|seed| Scenario::draw(Family::Branin, 5, 30, seed).accuracy(options(model), &[5]).unwrap()[0].rmse)
            .sum::<f64>()
    };
    let baseline = error("gp");
    for_each_model(|model| {
        let own = error(model);
        assert!(model == "gp" || own < baseline, "{model}: {own} against {baseline}");
    });
}
