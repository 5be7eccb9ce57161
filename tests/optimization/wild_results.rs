//! Diverged runs, lucky measurements and few rows, under the default model.

use bo::statistics::{deviation, mean};
use bo::{History, Measurement, Options, Point, Space, Status, Trial};
use bo_problems::{Accuracy, Family, Scenario, unit_space};

use crate::helpers::*;
use crate::support::*;

const WILD: [f64; 4] = [25.0, 300.0, 1e4, 1e11];

fn loss(x: &[f64]) -> f64 {
    0.3 + 0.8 * (x[0] - 0.4).powi(2) + 0.4 * (x[1] - 0.35).powi(2)
}

fn trials(count: usize, seed: u64, outcomes: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Trial> {
    uniform(2 * count, seed).chunks(2).map(|x| Trial::new(Point(x.into()), Status::of(&outcomes(x)))).collect()
}

/// Runs `check` on 14 usual rows and one `wild` row, for every size of it, without a past and with one that has wild
/// rows too.
fn with_a_wild_row(
    space: &Space,
    usual: impl Fn(&[f64]) -> Vec<f64>,
    wild: impl Fn(f64) -> Trial,
    check: impl Fn(&mut bo::Study, &str),
) {
    for size in WILD {
        let task = |count, seed| [trials(count, seed, &usual), vec![wild(size)]].concat();
        for past in [vec![], histories([task(20, 1), task(20, 2), task(20, 3)])] {
            let what = format!("{size} with {} past tasks", past.len());
            check(&mut study(space.clone(), Options::default(), past, task(14, 0)), &what);
        }
    }
}

fn best_points(study: &mut bo::Study) -> Vec<Vec<f64>> {
    study.best().unwrap().iter().map(|(row, _)| study.target().trials[*row].point.0.clone()).collect()
}

fn least_loss(allowed: impl Fn(&[f64]) -> bool) -> f64 {
    uniform(28, 0).chunks(2).filter(|x| allowed(x)).map(loss).fold(f64::INFINITY, f64::min)
}

#[test]
fn a_diverged_loss_changes_neither_the_best_row_nor_where_the_search_goes() {
    let space = unit_space(2).build().unwrap();
    with_a_wild_row(
        &space,
        |x| vec![loss(x)],
        |size| trial(&[0.95, 0.1], size),
        |study, what| {
            assert!(loss(&best_points(study)[0]) < least_loss(|_| true) + 0.002, "{what}");
            let everywhere: Vec<Point> = uniform(200, 5).chunks(2).map(|x| Point(x.into())).collect();
            for own in study.predict(&everywhere).unwrap() {
                assert!((0.25..1.5).contains(&own.outcomes[0].mean), "{what}: {:?}", own.outcomes);
            }
            assert!(loss(&ask(study, 1)[0]) < 0.31, "{what}");
        },
    );
}

#[test]
fn a_run_that_diverged_at_the_optimum_is_not_the_best() {
    let space = unit_space(2).build().unwrap();
    with_a_wild_row(
        &space,
        |x| vec![loss(x)],
        |size| trial(&[0.4, 0.35], size),
        |study, what| {
            let best = best_points(study).remove(0);
            assert!(best != [0.4, 0.35] && loss(&best) < least_loss(|_| true) + 0.02, "{what}: {best:?}");
        },
    );
}

#[test]
fn a_diverged_loss_leaves_the_pareto_set_of_two_objectives_alone() {
    let space = unit_space(2).minimize("time").build().unwrap();
    let both = |x: &[f64]| vec![loss(x), x[0]];
    let mut clean = study(space.clone(), Options::default(), vec![], trials(14, 0, both));
    let expected = best_points(&mut clean);
    let wild = |size| Trial::new(Point(vec![0.95, 0.1]), Status::of(&[size, 0.95]));
    with_a_wild_row(&space, both, wild, |study, what| {
        assert_eq!(best_points(study), expected, "{what}");
        let next = study.ask(1).unwrap().remove(0);
        assert!(next.point.0[0] < 0.5 && next.prediction.outcomes[0].mean > 0.25, "{what}: {:?}", next.point);
    });
}

#[test]
fn a_wild_value_in_a_bounded_column_does_not_blur_the_bound() {
    for (constraint, sign) in [("load <= 0.3", 1.0), ("load >= -0.3", -1.0)] {
        let space = unit_space(2).constraint(constraint).build().unwrap();
        for side in [1.0, -1.0] {
            let wild = |size: f64| Trial::new(Point(vec![0.95, 0.9]), Status::of(&[loss(&[0.95, 0.9]), side * size]));
            with_a_wild_row(
                &space,
                |x| vec![loss(x), sign * x[0]],
                wild,
                |study, what| {
                    let [inside, outside] =
                        [0.2, 0.4].map(|x| study.predict(&[Point(vec![x, 0.35])]).unwrap()[0].feasibility);
                    assert!(inside > 0.9 && outside < 0.1, "{constraint}, {side} · {what}: {inside} {outside}");
                    assert!(loss(&best_points(study)[0]) < least_loss(|x| x[0] <= 0.3) + 0.002, "{what}");
                },
            );
        }
    }
}

#[test]
fn a_third_of_the_runs_may_diverge() {
    let diverging = |x: &[f64]| vec![if x[0] > 0.7 { 10f64.powf(2.0 + 9.0 * x[1]) } else { loss(x) }];
    let mut study = study(unit_space(2).build().unwrap(), Options::default(), vec![], trials(18, 0, diverging));
    let picks = optimise(&mut study, 4, diverging);
    assert!(picks.iter().any(|x| loss(x) < 0.302), "{picks:?}");
}

#[test]
fn one_lucky_measurement_does_not_beat_replicates() {
    for (seed, lucky) in (0..4).flat_map(|seed| [10.9, 12.0, 14.0].map(|lucky| (seed, lucky))) {
        let mut noise = gaussian(20, seed).into_iter();
        let settings = [(0.1, 4.7), (0.3, 8.2), (0.6, 10.3), (0.9, 8.3)].into_iter().flat_map(|own| [own; 5]);
        let mut rows: Vec<Trial> = settings.map(|(x, y)| trial(&[x], -y + 0.7 * noise.next().unwrap())).collect();
        rows.push(trial(&[0.32], -lucky));
        assert_eq!(best_points(&mut study(line(), Options::default(), vec![], rows)), [[0.6]], "{seed} {lucky}");
    }
}

fn with_error(x: f64, value: f64, error: f64) -> Trial {
    Trial::new(Point(vec![x]), Status::Measured(vec![Some(Measurement { value, error: Some(error) })]))
}

#[test]
fn a_standard_error_of_zero_among_positive_ones_is_unknown() {
    let rows = [(0.1, 4.7, 0.35), (0.3, 8.2, 0.35), (0.6, 10.1, 0.15), (0.9, 8.8, 0.35), (0.32, 10.9, 0.0)];
    let mut options = Options::default();
    let notes = Notes::listening_to(&mut options);
    let mut study = study(line(), options, vec![], rows.map(|(x, y, error)| with_error(x, -y, error)).into());
    assert_eq!(best_points(&mut study), [[0.6]]);
    assert!(notes.mention("a standard error of 0 among positive ones"));
}

#[test]
fn a_measured_point_is_known_as_well_as_its_standard_error_says() {
    for (count, past) in [2u32, 4, 8].into_iter().flat_map(|count| [(count, vec![]), (count, bowls())]) {
        let rows = (0..count).map(|step| f64::from(step) / 8.0).map(|x| with_error(x, 30.0 * (x - 0.7).powi(2), 0.1));
        let own = predict(&mut study(line(), Options::default(), past, rows.collect()), &[0.125])[0];
        assert!((0.04..0.105).contains(&own.sd) && (own.mean - 9.92).abs() < 0.1, "{count}: {own:?}");
    }
}

#[test]
fn intervals_hold_nine_in_ten_points_however_few_the_rows() {
    const ROWS: [usize; 3] = [2, 5, 15];
    for tasks in [0, 4] {
        let run =
            |seed| Scenario::draw(Family::Hartmann3, tasks, 24, seed).accuracy(Options::default(), &ROWS).unwrap();
        let runs: Vec<Vec<Accuracy>> = (0..24).map(run).collect();
        for (index, rows) in ROWS.iter().enumerate() {
            let coverage = mean(&runs.iter().map(|run| run[index].coverage).collect::<Vec<_>>());
            assert!((0.78..0.98).contains(&coverage), "{tasks} tasks, {rows} rows: {coverage}");
        }
    }
}

/// Quantiles at evenly spread probabilities are a sample of the mixture, which the moments are computed without.
#[test]
fn the_mixtures_moments_and_feasibility_agree_with_its_quantiles() {
    let mut spec = unit_space(1).constraint("y <= 0.2");
    spec.acquisition.pool = 16;
    let rows = [0.2, 0.45, 0.6, 0.95].map(|x: f64| trial(&[x], (x - 0.6).powi(2) + 0.1 * (9.0 * x).sin()));
    let mut study = study(spec.build().unwrap(), Options::default(), bowls(), rows.into());
    for prediction in study.predict_with_noise(&[Point(vec![0.05]), Point(vec![0.3]), Point(vec![0.8])]).unwrap() {
        let sample: Vec<f64> =
            (0..4000).flat_map(|step| prediction.intervals((f64::from(step) + 0.5) / 4000.0).unwrap()[0]).collect();
        let own = prediction.outcomes[0];
        assert!((mean(&sample) - own.mean).abs() < 0.02 * own.sd, "{own:?} {}", mean(&sample));
        assert!((deviation(&sample) / own.sd - 1.0).abs() < 0.08, "{own:?} {}", deviation(&sample));
        let feasible = mean(&sample.iter().map(|&y| f64::from(y <= 0.2)).collect::<Vec<_>>());
        assert!((feasible - prediction.feasibility).abs() < 1e-3);
    }
}

#[test]
fn the_first_pick_keeps_a_measured_bound_under_every_model_and_acquisition() {
    let space = unit_space(1).constraint("imp <= 0.5").build().unwrap();
    let task = |shift: f64| {
        let xs = (0..12).map(|step| (f64::from(step) + 0.5) / 12.0);
        xs.map(|x| Trial::new(Point(vec![x]), Status::of(&[-x, x + shift]))).collect()
    };
    let past: Vec<History> = histories([-0.02, 0.0, 0.02].map(task));
    let first = |model: &str, acquisition: &str| {
        ask(&mut study(space.clone(), Options::named(model, acquisition).unwrap(), past.clone(), vec![]), 1)[0][0]
    };
    for_each_model(|model| {
        // These two predict nothing about a target without rows.
        if ["gp", "tuned-prior"].contains(&model) {
            return;
        }
        let picks: Vec<(&str, f64)> = ["nei", "ei", "pi", "ucb", "es", "mes", "thompson", "prob-best"]
            .map(|acquisition| (acquisition, first(model, acquisition)))
            .into();
        let lowest = if model == "scaml" { 0.45 } else { 0.3 };
        assert!(picks.iter().all(|(_, x)| (lowest..=0.5).contains(x)), "{model}: {picks:?}");
    });
}

#[test]
fn outcomes_far_from_zero_and_tasks_far_apart_are_predicted() {
    let rows = [(0.1, 1e9 + 0.1), (0.5, 1e9 + 0.2), (0.9, 1e9 + 0.15), (0.7, 1e11)].map(|(x, y)| trial(&[x], y));
    let own = predict(&mut study(line(), Options::default(), vec![], rows.into()), &[0.1])[0];
    assert!((own.mean - 1e9 - 0.1).abs() < 0.05, "{own:?}");

    let past = histories([grid(2, |_| 5.0), grid(1, |_| 1e90)]);
    assert!(predict(&mut study(line(), Options::default(), past, vec![]), &[0.1])[0].sd.is_finite());
}

#[test]
fn results_beside_a_floor_of_rounded_zeros_are_no_outliers() {
    let clipped = |x: f64| (1.0 + x) * (std::f64::consts::FRAC_PI_2 * (2.0 * x).min(1.0)).cos();
    let space = bo_problems::unit_space(1).minimize("other").build().unwrap();
    let mut study = bo::Study::new(space, "target", bo::Options::default());
    for x in (0..20).map(|row| f64::from(row) / 19.0) {
        study.tell(&bo::Point(vec![x]), &[clipped(x), x]).unwrap();
    }
    let means: Vec<f64> = predict(&mut study, &[0.1, 0.3, 0.8]).iter().map(|own| own.mean).collect();
    assert_close(&means, &[0.1, 0.3, 0.8].map(clipped), 0.05, "predictions");
}
