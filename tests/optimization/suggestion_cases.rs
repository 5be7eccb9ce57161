//! Spaces and campaigns that break optimisers.

use bo::{Error, Measurement, Options, ParameterSpec as P, Point, Space, SpaceSpec, Status, Trial};
use bo_problems::unit_space;

use crate::helpers::*;
use crate::support::uniform;

fn fresh(spec: SpaceSpec) -> bo::Study {
    study(spec.build().unwrap(), Options::default(), vec![], vec![])
}

fn integers(names: &[&str], min: i64, max: i64) -> SpaceSpec {
    names.iter().fold(SpaceSpec::default().minimize("y"), |spec, name| spec.parameter(*name, P::integer(min, max)))
}

#[test]
fn forty_rounds_on_a_grid_are_distinct_and_find_the_optimum() {
    let bowl = |x: &[f64]| vec![(x[0] - 2.0).powi(2) + (x[1] - 7.0).powi(2)];
    let points = optimise(&mut fresh(integers(&["a", "b"], 0, 9)), 40, bowl);
    assert!(all_distinct(&points) && points.contains(&vec![2.0, 7.0]));

    let mut options = Options::default();
    options.replicates = true;
    let points = optimise(&mut study(integers(&["a", "b"], 1, 2).build().unwrap(), options, vec![], vec![]), 6, bowl);
    assert!(!all_distinct(&points));
}

#[test]
fn a_small_space_gives_what_is_left_and_is_then_exhausted() {
    let spec = SpaceSpec::default()
        .minimize("y")
        .parameter("a", P::categorical(["p", "q", "r"]))
        .parameter("b", P::categorical(["s", "t"]));
    let mut options = Options::default();
    let notes = Notes::listening_to(&mut options);
    let mut study = study(spec.build().unwrap(), options, vec![], vec![]);
    let points = [ask(&mut study, 4), ask(&mut study, 4)].concat();
    assert!(points.len() == 6 && all_distinct(&points) && notes.mention("only 2"));
    assert!(matches!(study.ask(1), Err(Error::Exhausted(_))));
}

#[test]
fn constrained_integers_are_whole_feasible_and_all_found() {
    let mut study = fresh(integers(&["a", "b", "c"], 1, 6).constraint("a + b + c <= 7"));
    let points = optimise(&mut study, 35, |x| vec![-x[0] * x[1] * x[2]]);
    assert!(
        all_distinct(&points)
            && points
                .iter()
                .all(|x| x.iter().sum::<f64>() <= 7.0 && x.iter().all(|value| value.fract() == 0.0 && *value >= 1.0))
    );
    assert!(matches!(study.ask(1), Err(Error::Exhausted(_))));
}

#[test]
fn a_tight_sum_holds_from_the_first_row_even_when_the_past_points_outside() {
    let space = unit_space(5).constraint("x0 + x1 + x2 + x3 + x4 <= 0.6").build().unwrap();
    let loss = |x: &[f64]| x.iter().map(|value| (value - 0.8).powi(2)).sum::<f64>();
    let task = |seed| uniform(150, seed).chunks(5).map(|x| trial(x, loss(x))).collect();
    for_each_model(|model| {
        for past in [vec![], histories([task(1), task(2)])] {
            let mut study = study(space.clone(), options(model), past, vec![]);
            let points =
                [optimise(&mut study, if model == "scaml" { 15 } else { 1 }, |x| vec![loss(x)]), ask(&mut study, 2)]
                    .concat();
            assert!(
                all_distinct(&points)
                    && points.iter().all(|x| x.iter().sum::<f64>() <= 0.6 && x.iter().all(|&value| value >= 0.0)),
                "{model}"
            );
            assert!(model != "scaml" || points.iter().any(|x| loss(x) < loss(&[0.12; 5]) + 0.03), "{points:?}");
        }
    });
}

#[test]
fn mixtures_add_up_and_reach_their_optimum() {
    let spec = unit_space(3).parameter("salt", P::stepped(0.0, 0.3, 0.05)).constraint("x0 + x1 + x2 + salt = 1");
    let loss =
        |x: &[f64]| x.iter().zip([0.5, 0.1, 0.25, 0.15]).map(|(value, best)| (value - best).powi(2)).sum::<f64>();
    let points = optimise(&mut fresh(spec), 25, |x| vec![loss(x)]);
    assert!(points.iter().all(|x| (x.iter().sum::<f64>() - 1.0).abs() < 1e-12 && x[3] == (x[3] * 20.0).round() / 20.0));
    assert!(points.iter().any(|x| loss(x) < 2e-3), "{points:?}");
}

#[test]
fn impossible_constraints_are_named() {
    assert_refused(
        unit_space(2).constraint("x0 <= 0.9").constraint("x0 + x1 >= 3").build(),
        "satisfies \"x0 + x1 >= 3\"",
    );
    assert_refused(
        unit_space(2).constraint("x0 + x1 <= 0.5").constraint("x0 - x1 >= 0.7").build(),
        "\"x0 + x1 <= 0.5\" and \"x0 - x1 >= 0.7\"",
    );
    assert_refused(integers(&["a", "b"], 0, 9).constraint("2*a + 4*b = 7").build(), "2*a + 4*b = 7");
}

#[test]
fn an_optimum_on_a_bound_is_printed_within_it() {
    for (parameter, sign, bound) in [
        (P::real(-1.1, 0.3), -1.0, 0.3),
        (P::real(-1.1, 0.3), 1.0, -1.1),
        (P::real(1e-4, 0.1).log(), -1.0, 0.1),
        (P::real(1e-4, 0.1).log(), 1.0, 1e-4),
    ] {
        let mut study = fresh(SpaceSpec::default().minimize("y").parameter("x", parameter));
        let domain = study.space().parameters()[0].domain.clone();
        let points = optimise(&mut study, 8, |x| vec![sign * domain.encode(x[0])]);
        assert!(points.contains(&vec![bound]), "{points:?}");
        assert!(points.iter().all(|x| domain.contains(x[0].to_string().parse().unwrap())));
    }
}

#[test]
fn the_search_learns_to_stay_out_of_where_trials_fail() {
    for seed in 0..4 {
        let mut study = study(line(), Options::default().with_seed(seed), vec![], vec![]);
        let points = optimise(&mut study, 30, |x| vec![if x[0] > 0.8 { f64::NAN } else { -x[0] }]);
        let failures = |points: &[Vec<f64>]| points.iter().filter(|x| x[0] > 0.8).count();
        assert!(all_distinct(&points) && failures(&points) <= 8 && failures(&points[15..]) <= 3, "{points:?}");
        assert!(points.iter().any(|x| (0.75..=0.8).contains(&x[0])), "{points:?}");
    }
}

#[test]
fn failures_that_strike_at_random_do_not_stop_the_search() {
    let loss = |x: &[f64]| (x[0] - 0.8).powi(2) + (x[1] - 0.6).powi(2);
    // A quarter of the trials fail, in no pattern that a search could see.
    let outcome = |x: &[f64]| if (1e6 * x[0] + 3e5 * x[1]).sin() > 0.7 { f64::NAN } else { loss(x) };
    let best = |seed| {
        let mut study = study(unit_space(2).build().unwrap(), Options::default().with_seed(seed), vec![], vec![]);
        optimise(&mut study, 24, |x| vec![outcome(x)]).iter().map(|x| outcome(x)).fold(1.0, f64::min)
    };
    // The median of random search is 0.012.
    assert!(bo::statistics::median(&[0, 1, 2, 3, 4].map(best)) < 0.002);
}

#[test]
fn a_trillion_combinations_are_searched_without_listing_them() {
    let spec = (0..12).fold(SpaceSpec::default().minimize("y"), |spec, k| {
        spec.parameter(format!("p{k}"), P::categorical((0..10).map(|level| level.to_string())))
    });
    // The past shows each parameter's best level, and one random point in 10⁸ has ten or more of them right.
    let misses = |x: &[f64]| x.iter().zip(0..).filter(|&(&level, k)| level != f64::from(k % 10)).count() as f64;
    let task = |seed| {
        let levels: Vec<f64> = uniform(12 * 150, seed).iter().map(|u| (10.0 * u).floor()).collect();
        levels.chunks(12).map(|x| trial(x, misses(x))).collect()
    };
    let mut study = study(spec.build().unwrap(), Options::default(), histories([task(1), task(2)]), vec![]);
    let points = optimise(&mut study, 6, |x| vec![misses(x)]);
    assert!(all_distinct(&points) && points.iter().flatten().all(|&level| level.fract() == 0.0 && level < 10.0));
    assert!(points.iter().any(|x| misses(x) <= 2.0), "{points:?}");
}

#[test]
fn measured_constraints_steer_the_search_and_the_best_row() {
    let mut study = fresh(unit_space(1).constraint("impurity <= 0.5"));
    optimise(&mut study, 14, |x| vec![-x[0], x[0] * x[0]]);
    let (row, prediction) = study.best().unwrap().remove(0);
    assert!((0.68..0.7072).contains(&study.target().trials[row].point.0[0]) && prediction.feasibility >= 0.5);
    let feasibility: Vec<f64> =
        study.predict(&[Point(vec![0.2]), Point(vec![0.9])]).unwrap().iter().map(|own| own.feasibility).collect();
    assert!(feasibility[0] > 0.99 && feasibility[1] < 0.01, "{feasibility:?}");
}

#[test]
fn a_measured_constraint_transfers_from_past_tasks() {
    let task = |shift: f64| {
        grid(12, |x| x)
            .into_iter()
            .map(|own| Trial::new(own.point.clone(), Status::of(&[-own.point.0[0], own.point.0[0] + shift])))
            .collect()
    };
    let mut study = study(
        unit_space(1).constraint("impurity <= 0.5").build().unwrap(),
        Options::default(),
        histories([-0.02, 0.0, 0.02].map(task)),
        vec![],
    );
    let predictions = study.predict(&[Point(vec![0.1]), Point(vec![0.95])]).unwrap();
    assert!(predictions[0].feasibility > 0.75 && predictions[1].feasibility < 0.25, "{predictions:?}");
}

#[test]
fn the_best_row_is_by_posterior_mean_and_known_errors_count() {
    let measured = |x: f64, value: f64, error: f64| {
        Trial::new(Point(vec![x]), Status::Measured(vec![Some(Measurement { value, error: Some(error) })]))
    };
    let mut trials: Vec<Trial> =
        (0..=10).map(|step| f64::from(step) / 10.0).map(|x| measured(x, (x - 0.3).powi(2), 0.002)).collect();
    trials.push(measured(0.85, -1.0, 3.0));
    for_each_model(|model| {
        let mut study = study(line(), options(model), bowls(), trials.clone());
        assert!((2..=4).contains(&study.best().unwrap()[0].0), "{model}");
        assert!((predict(&mut study, &[0.85])[0].mean - 0.3025).abs() < 0.05, "{model}");
    });
}

#[test]
fn two_objectives_give_a_spread_pareto_set() {
    let mut study = fresh(unit_space(1).maximize("gain"));
    optimise(&mut study, 14, |x| vec![(x[0] - 0.2).powi(2), -(x[0] - 0.7).powi(2)]);
    let front: Vec<f64> = study.best().unwrap().iter().map(|(row, _)| study.target().trials[*row].point.0[0]).collect();
    assert!(front.len() >= 8 && front.iter().all(|x| (0.15..0.75).contains(x)), "{front:?}");
    assert_refused(
        bo::Study::new(study.space().clone(), "t", Options::named("gp", "ei").unwrap()).ask(1),
        "`nehvi` can",
    );
}

#[test]
fn batches_spread_out_and_keep_clear_of_pending_trials() {
    let bumps = |x: f64| (12.0 * x).sin();
    for acquisition in ["nei", "ei", "ucb", "mes"] {
        let pending = Trial::new(Point(vec![0.39]), Status::Pending);
        let mut study =
            study(line(), Options::named("gp", acquisition).unwrap(), vec![], [grid(4, bumps), vec![pending]].concat());
        let mut xs: Vec<f64> = ask(&mut study, 3).concat().into_iter().chain([0.39]).collect();
        xs.sort_by(f64::total_cmp);
        assert!(xs.windows(2).all(|pair| pair[1] - pair[0] > 0.01), "{acquisition}: {xs:?}");
    }
    let space: Space = unit_space(2).constraint("x0 + x1 <= 1").build().unwrap();
    let mut study = study(
        space,
        Options::default(),
        vec![],
        uniform(16, 0).chunks(2).map(|x| trial(x, bumps(x[0]) + x[1])).collect(),
    );
    let (greedy, joint) = (
        ask(&mut study.clone(), 3),
        study.ask_jointly(3).unwrap().into_iter().map(|own| own.point.0).collect::<Vec<_>>(),
    );
    assert!(joint != greedy && all_distinct(&joint) && joint.iter().all(|x| x[0] + x[1] <= 1.0), "{joint:?}");
}

#[test]
fn a_cheap_side_task_is_run_when_it_tells_about_the_target() {
    let mut spec = unit_space(1);
    spec.costs.extend([("target".into(), 20.0), ("simulator".into(), 1.0)]);
    let (mut study, mut tasks) = (fresh(spec.clone()), Vec::new());
    for _ in 0..14 {
        let next = study.ask(1).unwrap().remove(0);
        let value = (9.0 * next.point.0[0]).sin() * next.point.0[0] + if next.task == "target" { 0.0 } else { 5.0 };
        study.record(&next.task, trial(&next.point.0, value)).unwrap();
        tasks.push(next.task);
    }
    assert!(
        tasks.iter().filter(|task| *task == "simulator").count() >= 7 && tasks.contains(&"target".into()),
        "{tasks:?}"
    );
    let means = predict(&mut study, &[0.2, 0.4, 0.55, 0.7, 0.95]);
    assert!(means.iter().all(|own| own.mean >= means[2].mean), "{means:?}");
    assert_refused(bo::Study::new(spec.build().unwrap(), "target", options("scaml")).ask(1), "joint model");
}
