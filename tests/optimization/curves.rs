//! Forecasts of stopped trials, and the rule that stops them.

use bo::{Curve, Options, Point, Pruner, Report, Status, Study, Trial};
use bo_problems::unit_space;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

const STEPS: usize = 10;

fn reports(values: impl IntoIterator<Item = f64>) -> Vec<Report> {
    values.into_iter().zip(1..).map(|(value, step)| Report { step: f64::from(step), value }).collect()
}

/// A whole curve that starts at `start` and moves along a line to `end`.
fn line(start: f64, end: f64) -> Curve {
    Curve {
        reports: reports((0..STEPS).map(|step| start + (end - start) * step as f64 / (STEPS - 1) as f64)),
        end: Some(end),
    }
}

/// The best end within a `budget` of steps, among curves that are random walks from a random level.
fn search(pruner: Option<&Pruner>, budget: usize, seed: u64) -> f64 {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut normal = || random.sample::<f64, _>(rand_distr::StandardNormal);
    let (mut finished, mut spent) = (Vec::new(), 0);
    while spent + STEPS <= budget {
        let level = normal();
        let walk: Vec<f64> =
            (0..STEPS).scan(level, |value, _| Some(*value + 0.2 * normal()).inspect(|next| *value = *next)).collect();
        let mut curve = Curve { end: Some(walk[STEPS - 1]), reports: reports(walk) };
        let stop = (1..STEPS)
            .find(|&steps| pruner.is_some_and(|pruner| pruner.should_stop(&finished, &curve.reports[..steps])));
        if let Some(steps) = stop {
            curve.reports.truncate(steps);
            curve.end = None;
        }
        spent += curve.reports.len();
        finished.push(curve);
    }
    finished.iter().filter_map(|curve| curve.end).fold(f64::MIN, f64::max)
}

#[test]
fn stopping_finds_better_ends_for_the_same_steps() {
    let gains: Vec<f64> =
        (0..200).map(|seed| search(Some(&Pruner::default()), 200, seed) - search(None, 200, seed)).collect();
    let gain = bo_problems::Summary::of(gains);
    assert!(gain.mean > 4.0 * gain.error, "{gain:?}");
}

#[test]
fn the_past_says_how_far_an_early_rank_can_be_trusted() {
    let taught = |end: fn(f64) -> f64| {
        let mut pruner = Pruner::default();
        pruner.learn(&(0..40).map(f64::from).map(|start| line(start, end(start))).collect::<Vec<_>>());
        pruner
    };
    let finished = [line(2.0, 2.0), line(3.0, 3.0), line(4.0, 4.0)];
    let third = reports([2.5]);
    assert!(taught(|start| start).should_stop(&finished, &third));
    assert!(!taught(|start| (start * 17.0) % 40.0).should_stop(&finished, &third));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: proptest::test_runner::RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_leader_is_never_stopped_and_a_better_value_never_sooner(
        ends in prop::collection::vec((-9.0..9.0, -9.0..9.0), 1..20),
        steps in 1..STEPS,
        value in -9.0..9.0,
    ) {
        let finished: Vec<Curve> = ends.iter().map(|&(start, end)| line(start, end)).collect();
        let stops = |value: f64| Pruner::default().should_stop(&finished, &reports(vec![value; steps]));
        prop_assert!(!stops(10.0) && stops(f64::NAN));
        prop_assert!(stops(value) || !stops(value + 1.0));
    }
}

#[test]
fn pruned_trials_whose_curves_never_cross_teach_what_whole_ones_would() {
    let predictions = [false, true].map(|is_pruning| {
        let mut study = Study::new(unit_space(1).build().unwrap(), "target", Options::default());
        for (position, x) in [0.9, 0.1, 0.3, 0.45, 0.6, 0.75].into_iter().enumerate() {
            let end = (x - 0.4_f64).powi(2);
            let mut trial = Trial::new(Point(vec![x]), Status::of(&[end]));
            trial.reports = reports((1..=STEPS).map(|step| end + 1.0 / step as f64));
            if is_pruning && position > 0 {
                trial.status = Status::Pruned;
                trial.reports.truncate(position);
            }
            study.record("target", trial).unwrap();
        }
        study.predict(&[Point(vec![0.4])]).unwrap()[0].outcomes[0].mean
    });
    assert!((predictions[0] - predictions[1]).abs() < 1e-6, "{predictions:?}");
}

#[test]
fn reports_out_of_order_are_refused() {
    let mut study = Study::new(unit_space(1).build().unwrap(), "target", Options::default());
    let backwards = [Report { step: 2.0, value: 0.0 }, Report { step: 1.0, value: 0.0 }];
    assert!(study.should_stop(&backwards).unwrap_err().to_string().contains("1 comes after 2"));
}
