//! What the models make of conditions, changed spaces, descriptors, targets and shared settings.

use std::sync::{Arc, Mutex};

use bo::acquisitions::{Acquisition, AcquisitionContext, Belief, Scorer};
use bo::statistics::{correlation, deviation, mean};
use bo::{DescriptorTable, Options, ParameterSpec as P, Point, Prior, Space, SpaceSpec, Study, Trial};
use bo_problems::unit_space;
use gp_tensor::Compute;

use crate::helpers::*;
use crate::support::*;

const EMPTY: f64 = Point::EMPTY;

fn means(study: &mut Study, points: &[Vec<f64>]) -> Vec<f64> {
    let points: Vec<Point> = points.iter().cloned().map(Point).collect();
    study.predict(&points).unwrap().iter().map(|own| own.outcomes[0].mean).collect()
}

fn optimizers() -> SpaceSpec {
    SpaceSpec::default()
        .minimize("y")
        .parameter("nesterov", P::categorical(["no", "yes"]).when("momentum > 0"))
        .parameter("optimizer", P::categorical(["adam", "sgd"]))
        .parameter("momentum", P::ordinal([0.0, 0.5, 0.9]).when("optimizer == 'sgd'"))
}

#[test]
fn an_inactive_parameter_never_makes_two_settings_differ() {
    let space = optimizers().build().unwrap();
    let adam = space.point([("optimizer", "adam".into())]).unwrap();
    assert_eq!(adam, space.point([("optimizer", "adam".into()), ("momentum", 0.9.into())]).unwrap());
    assert_eq!(space.values(&adam), [("optimizer", "adam".into())]);
    assert_refused(space.point([("optimizer", "sgd".into())]), "parameter `momentum`");

    // Adam, plain descent, and two momenta with and without Nesterov's. The first is tried, with stray values.
    let mut study = study(space, Options::default(), vec![], vec![trial(&[1.0, 0.0, 0.5], 1.0)]);
    let mut rest: Vec<String> = ask(&mut study, 9).iter().map(|x| format!("{x:?}")).collect();
    rest.sort();
    assert_eq!(rest, ["[0.0, 1.0, 0.5]", "[0.0, 1.0, 0.9]", "[1.0, 1.0, 0.5]", "[1.0, 1.0, 0.9]", "[NaN, 1.0, 0.0]"]);
}

#[test]
fn an_inactive_parameter_has_no_effect_on_any_model() {
    let run = |model: &str, embeds: bool, stray: [f64; 2]| {
        let mut spec = optimizers();
        spec.model.steps = 20;
        spec.model.embed.extend(embeds.then(|| "nesterov".into()));
        let rows = |shift: f64| {
            let adam = trial(&[stray[0], 0.0, stray[1]], shift);
            vec![adam, trial(&[stray[0], 1.0, 0.0], 2.0), trial(&[1.0, 1.0, 0.9], 0.5), trial(&[0.0, 1.0, 0.5], 1.0)]
        };
        let mut study =
            study(spec.build().unwrap(), options(model), histories([rows(0.1), rows(0.2)]), rows(0.0)[..3].into());
        means(&mut study, &[vec![stray[0], 0.0, stray[1]], vec![0.0, 1.0, 0.9]])
    };
    for_each_model(|model| {
        let embeds = model == "begp";
        assert_eq!(run(model, embeds, [EMPTY; 2]), run(model, embeds, [1.0, 0.9]));
    });
}

#[test]
fn a_past_that_lacks_a_parameter_helps_with_the_others() {
    let f = |x: &[f64]| (x[0] - 0.7).powi(2) + 0.3 * (x[1] - 0.95).powi(2);
    let widened = |history: &bo::History| -> Vec<Trial> {
        history.trials.iter().map(|own| trial(&[own.point.0[0], EMPTY], own.measurement(0).unwrap().value)).collect()
    };
    let plane = unit_space(2).build().unwrap();
    let from_rows = study(plane.clone(), Options::default(), histories(bowls().iter().map(widened)), vec![]);
    let older_prior = Prior::fit(&line(), &bowls(), &Options::default()).unwrap();
    let from_prior = Study::new(plane.clone(), "target", Options::default()).with_prior(older_prior).unwrap();

    let [points, same] = [from_rows, from_prior].map(|mut study| {
        let at_each_end = means(&mut study, &[vec![0.7, 0.0], vec![0.7, 1.0]]);
        assert_close(&at_each_end[..1], &at_each_end[1..], 1e-6, "the unknown parameter has no favourite value");
        optimise(&mut study, 7, |x| vec![f(x)])
    });
    assert!((points[0][0] - 0.7).abs() < 0.1 && points.iter().any(|x| f(x) < 0.003), "{points:?}");
    assert_close(&same[0][..1], &points[0][..1], 1e-4, "a prior from before the parameter");
    assert_refused(Study::new(plane, "new", Options::default()).set_trials(vec![trial(&[0.5, EMPTY], 1.0)]), "`x1`");
}

#[test]
fn a_prior_follows_the_choices_and_defaults_of_a_changed_space() {
    let with = |solvents: &[&str]| unit_space(1).parameter("solvent", P::categorical(solvents.to_vec()));
    let past = |codes: [f64; 2], more: &[f64]| {
        let task = |shift: f64| {
            let row = |(u, k): (f64, usize)| {
                trial(&[&[u, codes[k % 2]], more].concat(), (u - shift).powi(2) + (k % 2) as f64)
            };
            uniform(10, 0).into_iter().zip(0..).map(row).collect()
        };
        histories([task(0.3), task(0.35)])
    };
    let old =
        Prior::fit(&with(&["toluene", "water"]).build().unwrap(), &past([0.0, 1.0], &[]), &Options::default()).unwrap();

    let new = with(&["water", "ethanol"]).parameter("stir", P::real(0.0, 8.0).with_default(2.0)).build().unwrap();
    let mut from_prior = Study::new(new, "target", Options::default()).with_prior(old).unwrap();
    assert_eq!(from_prior.space().parameters()[1].retired, ["toluene"]);
    let mut from_rows = study(from_prior.space().clone(), Options::default(), past([2.0, 0.0], &[2.0]), vec![]);

    let at = [vec![0.3, 0.0, 2.0], vec![0.9, 1.0, 5.0], vec![0.3, 2.0, 2.0]];
    assert_close(&means(&mut from_prior, &at), &means(&mut from_rows, &at), 1e-6, "predictions");
    assert!(ask(&mut from_prior, 4).iter().all(|x| x[1] < 2.0));
}

#[test]
fn only_a_geometric_list_is_put_on_a_log_scale() {
    let is_log = |line: &str| {
        Space::from_toml(&format!("objectives.y = 'min'\nparameters.x = {{ {line} }}")).unwrap().parameters()[0]
            .domain
            .is_log()
    };
    for values in ["1, 2, 4", "1e-4, 3e-4, 1e-3, 3e-3", "1, 2, 5, 10, 20", "64, 16, 256"] {
        assert!(is_log(&format!("values = [{values}]")) && !is_log(&format!("values = [{values}], log = false")));
    }
    for values in ["1, 2, 3, 4", "0, 1, 2, 4", "1, 100", "100, 110, 121", "1, 2, 3, 5, 7, 8, 16", "-8, -4, -2"] {
        assert!(!is_log(&format!("values = [{values}]")), "{values}");
    }
}

#[test]
fn a_prior_with_a_geometric_list_on_a_linear_scale_is_refitted() {
    let space = |log: &str| {
        Space::from_toml(&format!("objectives.y = 'min'\nparameters.x = {{ values = [2, 8, 32, 128, 512]{log} }}"))
            .unwrap()
    };
    let task = |best: f64| [2.0, 8.0, 32.0, 128.0, 512.0].map(|x: f64| trial(&[x], (x.log2() - best).powi(2))).into();
    let past = histories([task(3.0), task(3.5)]);
    let linear = Prior::fit(&space(", log = false"), &past, &Options::default()).unwrap();
    let mut adapted = Study::new(space(""), "target", Options::default()).with_prior(linear).unwrap();
    assert_eq!(*adapted.prior().unwrap(), Prior::fit(&space(""), &past, &Options::default()).unwrap());
}

const LIGANDS: usize = 30;

fn ligands(descriptors: Option<DescriptorTable>) -> Space {
    let choices = P::categorical((0..LIGANDS).map(|ligand| format!("L{ligand}")));
    let parameter = descriptors.map_or(choices.clone(), |table| choices.with_descriptors(table));
    let mut spec = SpaceSpec::default().minimize("y").parameter("ligand", parameter);
    spec.model.steps = 300;
    spec.build().unwrap()
}

/// `columns` noisy copies of each ligand's size, each in units of its own.
fn described(sizes: &[f64], columns: usize) -> DescriptorTable {
    let row = |(ligand, size): (usize, &f64)| {
        let noise = gaussian(columns, ligand as u64);
        (
            format!("L{ligand}"),
            noise.iter().zip(1..).map(|(noise, k)| Some((size + 0.03 * noise) * f64::from(k))).collect(),
        )
    };
    sizes.iter().enumerate().map(row).collect()
}

#[test]
fn an_untried_choice_is_predicted_from_its_neighbours() {
    let sizes = uniform(LIGANDS, 3);
    let row = |ligand: usize, shift: f64| trial(&[ligand as f64], (sizes[ligand] - 0.3 - shift).powi(2));
    let untried: Vec<Vec<f64>> = (15..LIGANDS).map(|ligand| vec![ligand as f64]).collect();
    let truth: Vec<f64> = sizes[15..].iter().map(|size| (size - 0.3).powi(2)).collect();
    let agreement = |model: &str, columns: usize| {
        let rows = |shift: f64| (0..15).map(|ligand| row(ligand, shift)).collect::<Vec<_>>();
        let past = histories([rows(0.02), rows(-0.02)]);
        let prior = Prior::fit(&ligands(Some(described(&sizes, columns))), &past, &options(model)).unwrap();
        // The file alone is enough to rebuild the space.
        let prior = Prior::from_bytes(&prior.to_bytes().unwrap()).unwrap();
        let mut study =
            Study::new(prior.spec().clone().build().unwrap(), "target", options(model)).with_prior(prior).unwrap();
        study.set_trials(rows(0.0)).unwrap();
        correlation(&means(&mut study, &untried), &truth)
    };
    assert!(agreement("scaml", 1) > 0.9);
    assert!(agreement("scaml", 400) > 0.97);
    for_each_model(|model| assert!(agreement(model, 3) > 0.6, "{}", agreement(model, 3)));
}

#[test]
fn useless_descriptors_leave_each_choice_its_own_value() {
    // Pairs of ligands have equal descriptors, and unrelated outcomes.
    let sizes: Vec<f64> = (0..LIGANDS).map(|ligand| (ligand / 2) as f64).collect();
    let table = sizes.iter().enumerate().map(|(ligand, &size)| (format!("L{ligand}"), vec![Some(size)])).collect();
    let truth = gaussian(LIGANDS, 0);
    let task = |seed: u64| {
        gaussian(LIGANDS, seed)
            .iter()
            .enumerate()
            .map(|(k, noise)| trial(&[k as f64], truth[k] + 0.1 * noise))
            .collect()
    };
    let all: Vec<Vec<f64>> = (0..LIGANDS).map(|ligand| vec![ligand as f64]).collect();
    let [plain, misled] = [None, Some(table)].map(|table| {
        let mut study = study(ligands(table), Options::default(), histories([task(1), task(2), task(3)]), vec![]);
        rmse(&means(&mut study, &all), &truth)
    });
    assert!(misled < 0.3 && misled < 1.15 * plain, "{misled} against {plain}");
}

#[test]
fn a_target_is_hit_from_either_side_by_every_acquisition() {
    let f = |x: &[f64]| 20.0 + 90.0 * x[0] * x[0];
    let space = SpaceSpec::default().target("y", 50.0).parameter("x", P::real(0.0, 1.0)).build().unwrap();
    for acquisition in bo::acquisitions::all().iter().filter(|own| own.objectives().contains(&1)) {
        let rows = [0.05, 0.3, 0.9].map(|x| trial(&[x], f(&[x]))).into();
        let mut study = study(space.clone(), Options::named("auto", acquisition.name()).unwrap(), vec![], rows);
        optimise(&mut study, 6, |x| vec![f(x)]);
        let (row, prediction) = study.best().unwrap().remove(0);
        let measured = study.target().trials[row].measurement(0).unwrap().value;
        assert!((measured - 50.0).abs() < 1.5, "{}: {measured}", acquisition.name());
        assert_close(&[prediction.outcomes[0].mean], &[measured], 0.02, "the measurement is what is predicted");
    }
}

#[test]
fn a_target_works_with_a_past_a_bound_and_a_second_objective() {
    let spec = SpaceSpec::default().target("y", 50.0).parameter("x", P::real(0.0, 1.0));
    let past = histories([-1.0, 0.0, 1.0].map(|shift| grid(12, |x| 100.0 * x + shift + 30.0)));
    let first = ask(&mut study(spec.clone().build().unwrap(), Options::default(), past, vec![]), 1);
    assert!((first[0][0] - 0.2).abs() < 0.07, "{first:?}");

    let capped = spec.clone().constraint("y <= 40").build().unwrap();
    let next = ask(&mut study(capped, Options::default(), vec![], grid(6, |x| 100.0 * x)), 1);
    assert!((0.33..0.41).contains(&next[0][0]), "{next:?}");

    let mut both = study(spec.minimize("cost").build().unwrap(), Options::default(), vec![], vec![]);
    let points = optimise(&mut both, 12, |x| vec![100.0 * x[0], x[0]]);
    let front: Vec<f64> = both.best().unwrap().iter().map(|(row, _)| points[*row][0]).collect();
    assert!(front.len() >= 5 && (front[0] - 0.5).abs() < 0.03 && front.iter().all(|&x| x < 0.53), "{front:?}");
}

/// Keeps the belief that an acquisition is given.
#[derive(Clone, Default)]
struct Spy(Arc<Mutex<Option<Belief>>>);

impl Acquisition for Spy {
    fn name(&self) -> &str {
        "spy"
    }

    fn prepare(&self, context: &AcquisitionContext) -> bo::Result<Scorer> {
        *self.0.lock().unwrap() = Some(context.beliefs[0].clone());
        Ok(Box::new(|x| x))
    }
}

#[test]
fn closeness_has_the_moments_and_correlation_of_the_sampled_squared_miss() {
    let (spy, cpu, draws) = (Spy::default(), Compute::cpu(), 1 << 15);
    let space = SpaceSpec::default().target("y", 0.2).parameter("x", P::real(0.0, 1.0)).build().unwrap();
    let mut study = study(space, options("gp").with_acquisition(spy.clone()), vec![], grid(4, |x| (7.0 * x).sin()));
    study.ask(1).unwrap();
    let fitted = study.fitted().unwrap()[0].clone();
    let x = cpu.rows(&[0.25, 0.3], 1);

    let normals = cpu.rows(&gp_tensor::draws::normals(draws, 2, 0), 2).transpose();
    let misses = fitted.posterior.sample(x.clone(), normals).unwrap() - fitted.warp.forward(0.2);
    let squared = values(misses.square() + fitted.noise);
    let (first, second) = squared.split_at(draws);

    // The squared miss is exp(−2u).
    let (u, covariance) = spy.0.lock().unwrap().take().unwrap().posterior.joint(x);
    let (u, covariance) = (values(u), values(covariance));
    let expected = (-2.0 * u[0] + 2.0 * covariance[0]).exp();
    let moments = [expected, expected * (4.0 * covariance[0]).exp_m1().sqrt()];
    assert_close(&[moments[0] / mean(first), moments[1] / deviation(first)], &[1.0; 2], 0.01, "moments");
    assert_close(
        &[covariance[1] / (covariance[0] * covariance[3]).sqrt()],
        &[correlation(first, second)],
        0.01,
        "correlation",
    );
}

#[test]
fn a_shared_setting_is_chosen_for_the_whole_batch() {
    let spec = SpaceSpec::default().maximize("y").parameter("oven", P::categorical(["p", "q", "r"]).per_batch());
    let space = spec.parameter("well", P::integer(0, 5)).build().unwrap();
    let tried = |oven: f64, wells: std::ops::Range<u32>, y: f64| {
        wells.map(move |well| trial(&[oven, f64::from(well)], y + 0.01 * f64::from(well)))
    };
    // The best oven has one well left, so a single trial goes there and a batch does not.
    let rows: Vec<Trial> = tried(0.0, 0..5, 3.0).chain(tried(1.0, 0..2, 2.8)).chain(tried(2.0, 0..2, 0.0)).collect();
    let asked = |count| ask(&mut study(space.clone(), Options::default(), vec![], rows.clone()), count);
    assert_eq!(asked(1), [[0.0, 5.0]]);
    assert!(asked(4).len() == 4 && asked(4).iter().all(|x| x[0] == 1.0), "{:?}", asked(4));

    let continuous = unit_space(2).parameter("x0", P::real(0.0, 1.0).per_batch()).build().unwrap();
    let rows = uniform(24, 0).chunks(2).map(|x| trial(x, (x[0] - 0.6).powi(2) + 0.1 * x[1])).collect();
    let batch = study(continuous, Options::default(), vec![], rows).ask_jointly(3).unwrap();
    assert!(batch.iter().all(|own| own.point.0[0] == batch[0].point.0[0] && (own.point.0[0] - 0.6).abs() < 0.15));
}

#[test]
fn what_has_no_meaning_is_refused_with_the_reason() {
    let costs = "[costs]\nnew = 2\nside = 1";
    for (objective, parameter, rest, expected) in [
        ("{ target = 5, goal = 'maximize' }", "{ min = 0, max = 1 }", "", "both a `target` and the goal"),
        ("{ target = 5, max = 1 }", "{ min = 0, max = 1 }", "", "5 is above the `max` of 1"),
        ("{ min = 0 }", "{ min = 0, max = 1 }", "", "needs a `goal` or a `target`"),
        ("{ target = 5 }", "{ min = 0, max = 1 }", costs, "`y` has a `target`"),
        ("{ goal = 'max', columns = ['s', 's'] }", "{ min = 0, max = 1 }", "", "`s` is given two roles"),
        ("{ goal = 'max', columns = ['s'] }", "{ min = 0, max = 1 }", "[noise]\ny = 'se'", "come from its replicate"),
        ("'max'", "{ min = 0, max = 1, default = 'half' }", "", "`default`: \"half\" is not a number"),
        ("'max'", "{ choices = ['p'], default = 'q' }", "", "neither among the `choices` nor `retired`"),
        ("'max'", "{ choices = ['p'], retired = ['p'] }", "", "listed twice"),
        ("'max'", "{ min = 0, max = 1, descriptors = { p = [1] } }", "", "only `choices` can have"),
        ("'max'", "{ choices = ['p', 'q'], descriptors = { p = [1] } }", "", "no row for the choice `q`"),
        ("'max'", "{ choices = ['p', 'q'], descriptors = { p = [1], q = [1, 2] } }", "", "`q` has 2 numbers"),
        (
            "'max'",
            "{ choices = ['p'], descriptors = { p = [1] } }",
            "[model]\nembed = ['x']",
            "replace its `descriptors`",
        ),
        ("'max'", "{ min = 0, max = 1, per_batch = true }", costs, "cannot share `x`"),
        ("'max'", "{ min = 0, max = 9, fidelity = {} }", "", "the cheapest trial would cost 0"),
        ("'max'", "{ min = 1, max = 9, fidelity = { target = 10 } }", "", "not one of the parameter's values"),
        ("'max'", "{ choices = ['p'], fidelity = {} }", "", "must be a number"),
        ("'max'", "{ min = 1, max = 9, fidelity = {} }", costs, "both set a trial's cost"),
        ("'max'", "{ min = 1, max = 9, fidelity = {} }", "z = { min = 1, max = 2, fidelity = {} }", "only one"),
        (
            "'max'",
            "{ min = 1, max = 9, fidelity = {} }",
            "z = { min = 1, max = 2, when = 'x > 3' }",
            "reads the fidelity",
        ),
    ] {
        assert_refused(
            Space::from_toml(&format!("objectives.y = {objective}\n[parameters]\nx = {parameter}\n{rest}")),
            expected,
        );
    }
}
