//! Past tasks that help, and past tasks that mislead.

use bo::statistics::median;
use bo::{Point, Status};
use bo_problems::{Family, Function, Scenario};
use gp_tensor::Compute;
use gp_tensor::posterior::marginals;

use crate::helpers::*;
use crate::support::*;

#[test]
fn the_first_suggestion_is_near_the_past_optima() {
    for_each_model(|model| {
        let first = ask(&mut study(line(), options(model), bowls(), vec![]), 1)[0][0];
        assert!(["gp", "tuned-prior"].contains(&model) || (0.6..=0.8).contains(&first), "{model}: {first}");
    });
}

#[test]
fn misleading_past_tasks_do_not_trap_auto_and_get_little_weight() {
    let bowl = |centre: [f64; 2]| {
        Function::new(2, move |x| (x[0] - centre[0]).powi(2) + (x[1] - centre[1]).powi(2) + 0.05 * (9.0 * x[0]).sin())
    };
    let target = bowl([0.25, 0.7]);
    let noise = Function::new(2, |x| (1e5 * (x[0] + 3.0 * x[1])).sin());
    for (kind, bad) in [("noise", noise), ("negated", target.negated()), ("elsewhere", bowl([0.9, 0.1]))] {
        let scenario = |seed| Scenario::new(target.clone(), &[bad.clone(), bad.clone(), bad.clone()], 30, 0.0, seed);
        let regret = |model| {
            median(&(0..7).map(|seed| scenario(seed).optimise(options(model), 25).unwrap()[24]).collect::<Vec<_>>())
        };
        let (auto, gp) = (regret("auto"), regret("gp"));
        // Below this, regret only measures the last digits of a converged search.
        assert!(auto <= (2.0 * gp).max(1e-4), "{kind}: {auto} against {gp}");

        let mixed = Scenario::new(target.clone(), &[bad, bowl([0.27, 0.68])], 30, 0.0, 0);
        let mut study = mixed.study(options("auto")).unwrap();
        study.set_trials(mixed.observe(&target, 12, "target")).unwrap();
        let weights = &study.insight().unwrap().weights;
        assert!(weights[0].task == "task 1" && weights[1].weight < 0.3 * weights[0].weight, "{kind}: {weights:?}");
    }
}

#[test]
fn a_noisy_past_task_and_an_exact_target_each_get_their_own_noise() {
    let (wave, jitter) = (|x: f64| (6.0 * x).sin(), gp_tensor::draws::normals(1, 80, 3));
    let noisy = grid(80, wave)
        .iter()
        .zip(jitter)
        .map(|(own, jitter)| trial(&own.point.0, wave(own.point.0[0]) + 0.4 * jitter))
        .collect();
    let past = histories([noisy]);
    // `begp` and `egp` have one noise for all tasks, and the ScaML-GP paper caps it.
    for model in ["auto", "icm", "slfm", "lmc", "convolved", "rgpe", "tuned-prior"] {
        let mut study = study(line(), options(model), past.clone(), grid(14, wave));
        let own = study.predict_with_noise(&[Point(vec![0.25])]).unwrap()[0].outcomes[0];
        assert!(own.sd < 0.1 && (own.mean - wave(0.25)).abs() < 0.08, "{model}: {own:?}");
    }
    // Before its first row, the target is expected to be about as noisy as the past task.
    let mut study = study(line(), options("auto"), past, vec![]);
    assert!(study.fitted().unwrap()[0].noise > 0.05);
}

#[test]
fn a_past_task_in_other_units_changes_no_suggestion() {
    let scenario = Scenario::draw(Family::Branin, 3, 20, 0);
    let mut rescaled = scenario.clone();
    for own in &mut rescaled.past[1].trials {
        own.status = Status::of(&[own.measurement(0).unwrap().value * 1000.0 + 5000.0]);
    }
    let [first, second] = [&scenario, &rescaled]
        .map(|own| optimise(&mut own.study(options("auto")).unwrap(), 6, |x| vec![scenario.target.at(x)]));
    assert_close(&first.concat(), &second.concat(), 1e-5, "points");
}

#[test]
fn marginals_at_many_points_do_not_depend_on_the_chunk_size() {
    let (scenario, points) = (Scenario::draw(Family::Branin, 31, 6, 0), uniform(40_000, 0));
    for model in ["icm", "scaml"] {
        let posterior = scenario.study(options(model)).unwrap().fitted().unwrap()[0].posterior.clone();
        let [small, large] =
            [97, 2048].map(|chunk| marginals(&*posterior, &points, 2, chunk, &Compute::cpu()).unwrap().concat());
        assert_eq!(small.len(), 40_000);
        assert_close(&small, &large, 1e-10, model);
    }
}

#[test]
fn acquisitions_leave_a_local_optimum_that_the_past_tasks_point_at() {
    let wells =
        |far: f64| move |x: f64| -(-((x - 0.15) / 0.1).powi(2)).exp() - far * (-((x - 0.75) / 0.15).powi(2)).exp();
    let past = histories([-1.0, -1.1, -0.9].map(|far| grid(25, wells(far))));
    let mut stuck = Vec::new();
    for (acquisition, trials) in [("auto", 15), ("ei", 15), ("ucb", 15), ("mes", 15), ("thompson", 30)] {
        let options = bo::Options::named("auto", acquisition).unwrap();
        let points = optimise(&mut study(line(), options, past.clone(), vec![]), trials, |x| vec![wells(2.0)(x[0])]);
        if points.iter().all(|x| wells(2.0)(x[0]) >= -1.95) {
            stuck.push((acquisition, points));
        }
    }
    assert!(stuck.is_empty(), "{stuck:.3?}");
}
