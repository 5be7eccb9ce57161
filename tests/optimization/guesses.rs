//! A guess steers the first picks, and fades.

use bo::statistics::mean;
use bo::{Options, ParameterSpec, Point, Status, Trial};
use bo_problems::{Function, Scenario};

const CENTRE: [f64; 3] = [0.75, 0.3, 0.65];

fn bowl(guess: Option<[f64; 3]>, seed: u64) -> Scenario {
    let target = Function::new(3, |x| x.iter().zip(CENTRE).map(|(x, centre)| (x - centre).powi(2)).sum());
    let mut scenario = Scenario::new(target, &[], 0, 0.0, seed);
    for (parameter, guess) in scenario.spec.parameters.values_mut().zip(guess.into_iter().flatten()) {
        *parameter = ParameterSpec::real(0.0, 1.0).with_guess(guess);
    }
    scenario
}

/// The mean regret after each of 16 trials.
fn regrets(guess: Option<[f64; 3]>) -> Vec<f64> {
    let runs: Vec<Vec<f64>> = (0..4).map(|seed| bowl(guess, seed).optimise(Options::default(), 16).unwrap()).collect();
    (0..16).map(|trial| mean(&runs.iter().map(|run| run[trial]).collect::<Vec<_>>())).collect()
}

#[test]
fn a_good_guess_leads_early_and_a_wrong_one_costs_a_few_trials() {
    let [none, good, wrong] = [None, Some([0.7, 0.35, 0.7]), Some([0.05, 0.95, 0.05])].map(regrets);
    assert!(good[4] < 0.5 * none[4], "{good:?} against {none:?}");
    assert!(wrong[15] <= none[11], "{wrong:?} against {none:?}");
}

#[test]
fn a_guess_never_changes_a_prediction() {
    let predictions = [None, Some([0.05, 0.95, 0.05])].map(|guess| {
        let scenario = bowl(guess, 0);
        let mut study = scenario.study(Options::default()).unwrap();
        study.set_trials(scenario.observe(&scenario.target, 6, "target")).unwrap();
        study.predict(&[Point(vec![0.1, 0.9, 0.1])]).unwrap()
    });
    assert_eq!(predictions[0], predictions[1]);
}

#[test]
fn a_result_under_another_given_value_completes_its_pending_trial() {
    let spec = bo_problems::unit_space(1).parameter("humidity", ParameterSpec::real(20.0, 80.0).given());
    let mut study = bo::Study::new(spec.build().unwrap(), "target", Options::default());
    study.set_given("humidity", 45.0).unwrap();
    let suggested = study.ask(1).unwrap().remove(0).point;
    assert_eq!(suggested.0[1], 45.0);

    let recorded = Point(vec![suggested.0[0], 52.0]);
    study.tell(&recorded, &[1.0]).unwrap();
    assert_eq!(study.target().trials, [Trial::new(recorded, Status::of(&[1.0]))]);
}
