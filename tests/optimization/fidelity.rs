//! Cheap trials that teach about full ones.

use bo::{Options, ParameterSpec, Point, Space};
use bo_problems::unit_space;

use crate::helpers::*;

fn space(fixed_cost: f64) -> Space {
    unit_space(1).parameter("epochs", ParameterSpec::integer(1, 50).fidelity(50.0, fixed_cost)).build().unwrap()
}

/// Short runs are worse, and their optimum is a little off.
fn loss(x: &[f64]) -> f64 {
    let shortfall = 1.0 - x[1] / 50.0;
    (6.0 * (x[0] - 0.65 - 0.02 * shortfall)).powi(2).ln_1p() + 0.5 * shortfall
}

#[test]
fn cheap_trials_find_the_full_optimum_with_or_without_a_past() {
    let task = |shift: f64| {
        (0..12).map(|step| [f64::from(step) / 11.0, 50.0]).map(|x| trial(&x, loss(&[x[0] + shift, x[1]]))).collect()
    };
    for past in [vec![], histories([task(0.1), task(-0.1), task(0.0)])] {
        let mut study = study(space(2.0), Options::default(), past, vec![]);
        let points = optimise(&mut study, 14, |x| vec![loss(x)]);
        let cost: f64 = points.iter().map(|x| 2.0 + x[1]).sum();
        let (row, prediction) = study.best().unwrap().remove(0);
        assert!(cost < 0.5 * 14.0 * 52.0 && (points[row][0] - 0.65).abs() < 0.05, "{cost}: {points:?}");
        assert_eq!(prediction, study.predict(&[Point(vec![points[row][0], 50.0])]).unwrap()[0]);
    }
}

#[test]
fn the_fidelity_follows_its_cost_and_what_it_tells() {
    let rows = |f: &dyn Fn(&[f64]) -> f64| {
        let settings = (0..18).map(|step| [f64::from(step) / 17.0 * 0.55, [1.0, 25.0, 50.0][step as usize % 3]]);
        settings.map(|x| trial(&x, f(&x))).collect::<Vec<_>>()
    };
    let chosen = |fixed_cost, rows| ask(&mut study(space(fixed_cost), Options::default(), vec![], rows), 1)[0][1];
    let faithful = rows(&|x| (9.0 * x[0]).sin() * x[0]);
    assert!(chosen(2.0, faithful.clone()) <= 10.0);
    assert!(chosen(1e6, faithful) >= 35.0);
    assert!(chosen(40.0, rows(&|x| (9.0 * x[0] + 0.15 * x[1]).sin())) >= 35.0);
}

#[test]
fn other_acquisitions_stay_at_the_target_fidelity() {
    let mut options = Options::named("auto", "ei").unwrap();
    let notes = Notes::listening_to(&mut options);
    let rows = [[0.1, 5.0], [0.5, 5.0], [0.9, 5.0]].map(|x| trial(&x, loss(&x))).into();
    assert!(ask(&mut study(space(2.0), options, vec![], rows), 3).iter().all(|x| x[1] == 50.0));
    assert!(notes.mention("`epochs` stays at its target of 50"));
}

#[test]
fn paired_covariances_are_the_diagonal_of_all() {
    let task = |shift: f64| {
        (0..12).map(|step| [f64::from(step) / 11.0, 50.0]).map(|x| trial(&x, loss(&[x[0] + shift, x[1]]))).collect()
    };
    // With so few exact rows allowed, the second study conditions through inducing points.
    for exact_rows in [100, 8] {
        let mut spec = space(2.0).spec().clone();
        (spec.model.exact_rows, spec.model.fit_rows) = (exact_rows, exact_rows);
        let past = histories([task(0.1), task(-0.1)]);
        let mut study = study(spec.build().unwrap(), Options::default(), past, task(0.05));
        for (_, process) in study.beliefs().unwrap()[0].processes().iter() {
            let points = |seed| bo::Compute::cpu().rows(&gp_tensor::draws::sobol(37, 2, seed), 2);
            let [left, right] = [1, 2].map(|seed| process.posterior.project(points(seed)));
            let all = gp_tensor::ops::diagonal(process.posterior.covariance(&left, &right));
            crate::support::assert_same(process.posterior.paired_covariance(&left, &right), all, 1e-9, "covariances");
        }
    }
}
