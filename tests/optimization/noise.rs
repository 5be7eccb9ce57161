//! The default model under noise: honest intervals, gaps, confirmation runs, and steadiness.

use bo::models::{Abilities, Context, Experience, Fitted, Model, Task};
use bo::statistics::mean;
use bo::{Options, ParameterSpec, Point, SpaceSpec, Study, Trial};
use bo_problems::{Family, Past, Scenario, trials_to_find_hill, unit_space};

use crate::helpers::*;
use crate::support::*;

fn noise_only_probability(study: &mut Study) -> f64 {
    study.beliefs().unwrap()[0].noise_only_probability()
}

fn members(study: &mut Study) -> usize {
    study.fitted().unwrap()[0].posterior.ensemble().unwrap().count()
}

#[test]
fn the_interval_of_the_best_of_pure_noise_holds_its_truth() {
    for past in [Past::None, Past::Helpful] {
        let is_covered =
            |seed| Scenario::pure_noise(past, seed).answer(Options::default(), 20, 0, 0).unwrap().is_covered;
        let covered = (0..30).filter(|&seed| is_covered(seed)).count();
        assert!(covered >= 22, "{past:?}: {covered} of 30");
    }
}

#[test]
fn a_hill_is_found_on_a_flat_floor_and_on_a_noisy_one() {
    for floor_noise in [0.0, 0.4] {
        let finds = |&seed: &u64| trials_to_find_hill(Options::default(), floor_noise, 40, seed).unwrap().is_some();
        assert!((0..5).filter(finds).count() >= 4, "{floor_noise}");
    }
}

#[test]
fn only_noise_leads_on_noise_and_vanishes_beside_an_effect() {
    let with_slope = |slope: f64, rows: u32| {
        let noise = gaussian(rows as usize, 2);
        let trials = grid(rows, |x| slope * x + noise[(x * f64::from(rows)) as usize]);
        let mut options = Options::default();
        let notes = Notes::listening_to(&mut options);
        let probability = noise_only_probability(&mut study(line(), options, vec![], trials));
        assert_eq!(notes.mention("look like noise"), probability > 0.5);
        probability
    };
    for rows in [20, 100] {
        assert!(with_slope(0.0, rows) > 0.5 && with_slope(8.0, rows) == 0.0, "{rows}");
    }
}

#[test]
fn equal_results_slowly_overrule_a_past() {
    let after = |rows| noise_only_probability(&mut study(line(), Options::default(), bowls(), grid(rows, |_| 1.0)));
    assert!(after(2) < 0.1 && after(12) > 0.9);
}

#[test]
fn hyperparameters_are_sampled_until_the_rows_pin_them_down() {
    let with_rows = |rows| members(&mut study(line(), Options::default(), vec![], grid(rows, |x| (5.0 * x).sin())));
    assert!(with_rows(10) > 1 && with_rows(60) == 1);
}

#[test]
fn gaps_are_filled_inside_the_rules_and_the_measured_bounds() {
    let spec = unit_space(2).constraint("x1 <= 0.5").constraint("load <= 0.5");
    let row = |x: &[f64]| bo::Trial::new(Point(vec![x[0], 0.5 * x[1]]), bo::Status::of(&[1.0, x[0]]));
    let mut study =
        study(spec.build().unwrap(), Options::default(), vec![], uniform(32, 0).chunks(2).map(row).collect());
    let picks = ask(&mut study, 6);
    assert!(all_distinct(&picks) && picks.iter().all(|x| x[0] <= 0.52 && x[1] <= 0.5), "{picks:?}");
}

/// Twelve choices, of which all but the last were run once, and the first two came out level and far ahead.
fn close_race(error: f64, replicates: bool) -> Study {
    let kinds = ParameterSpec::categorical((0..12).map(|kind| format!("kind {kind}")));
    let mut spec = SpaceSpec::default().parameter("kind", kinds).maximize("y");
    spec.standard_errors.insert("y".into(), error);
    let mut options = Options::default();
    options.replicates = replicates;
    let results = [10.0, 9.9, 1.0, 0.0, 0.5, -1.0, 2.0, 0.0, 1.0, -0.5, 0.5].into_iter().zip(0..);
    study(spec.build().unwrap(), options, vec![], results.map(|(y, kind)| trial(&[f64::from(kind)], y)).collect())
}

#[test]
fn a_confirmation_run_is_suggested_when_it_is_worth_most() {
    let mut noisy = close_race(1.5, true);
    assert!(ask(&mut noisy, 1)[0][0] <= 1.0);
    assert_eq!(ask(&mut close_race(0.001, true), 1), [[11.0]]);
    assert_eq!(ask(&mut close_race(1.5, false), 1), [[11.0]]);
}

#[test]
fn another_seed_gives_the_same_predictions() {
    for rows in [60, 400] {
        let scenario = Scenario::draw(Family::Hartmann6, 3, rows, 0);
        let points: Vec<Point> = uniform(60, 1).chunks(6).map(|x| Point(x.into())).collect();
        let [first, second] = [1, 2].map(|seed| {
            let trials = scenario.observe(&scenario.target, 5, "target");
            let options = Options::default().with_seed(seed);
            study(unit_space(6).build().unwrap(), options, scenario.past.clone(), trials).predict(&points).unwrap()
        });
        assert_eq!(first, second, "{rows}");
    }
}

#[test]
fn a_past_of_a_few_hundred_settings_is_taken_exactly() {
    let mut study = Scenario::draw(Family::Hartmann3, 3, 120, 0).study(Options::default()).unwrap();
    assert_eq!(study.prior().unwrap().learned(0).get("mean_weights").unwrap().len(), 360);
}

/// `scaml` through the methods that know no mixture, with its warp replaced by one that adds 100.
struct Shifted;

impl Model for Shifted {
    fn name(&self) -> &str {
        "shifted"
    }

    fn abilities(&self) -> Abilities {
        bo::models::by_name("scaml").unwrap().abilities()
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> bo::Result<Vec<f64>> {
        bo::models::by_name("scaml")?.learn_shared(past, context)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> bo::Result<Fitted> {
        let mut fitted = bo::models::by_name("scaml")?.condition(past, target, context)?;
        let [centre, next] = [0.0, 1.0].map(|value| fitted.warp.inverse(value));
        fitted.warp = bo::Warp::linear(centre - 100.0, next - centre);
        Ok(fitted)
    }
}

#[test]
fn a_model_that_wraps_the_default_one_can_replace_its_fields() {
    let mut options = Options::default();
    options.model = Some(std::sync::Arc::new(Shifted));
    let predicted = predict(&mut study(line(), options, bowls(), grid(8, |x| (x - 0.7).powi(2))), &[0.1, 0.7]);
    assert!(predicted[0].mean > predicted[1].mean + 0.1);
    assert!((mean(&[predicted[0].mean, predicted[1].mean]) - 100.18).abs() < 0.15, "{predicted:?}");
}

#[test]
fn a_sharp_peak_is_not_taken_for_noise_where_its_scale_must_stay() {
    for seed in 0..6 {
        let mut scenario = Scenario::draw(Family::Hartmann6, 0, 0, seed);
        scenario.noise = 0.0;
        let space = unit_space(6).minimize("mirrored").build().unwrap();
        let mut study = Study::new(space, "target", Options::default());
        for Trial { point, .. } in scenario.observe(&scenario.target, 100, "target") {
            let mirrored: Vec<f64> = point.0.iter().map(|x| 1.0 - x).collect();
            study.tell(&point, &[scenario.target.at(&point.0), scenario.target.at(&mirrored)]).unwrap();
        }
        for belief in study.beliefs().unwrap() {
            assert!(belief.noise_only_probability() < 0.01, "seed {seed}: {}", belief.noise_only_probability());
        }
    }
}

#[test]
fn a_second_objective_does_not_make_a_long_tail_look_wild() {
    let suspects = |objectives: usize| {
        let mut scenario = Scenario::draw(Family::Hartmann6, 0, 0, 0);
        scenario.noise = 0.0;
        let space = if objectives == 1 { unit_space(6) } else { unit_space(6).minimize("first") };
        let mut study = Study::new(space.build().unwrap(), "target", Options::default());
        for Trial { point, .. } in scenario.observe(&scenario.target, 100, "target") {
            study.tell(&point, &[scenario.target.at(&point.0), point.0[0]][..objectives]).unwrap();
        }
        study.suspects().unwrap()
    };
    assert!(suspects(2).len() <= suspects(1).len().max(1), "{:?}", suspects(2));
}
