//! What is particular to each model.

use bo::statistics::{correlation, mean, median};
use bo::{FreeKernelName, History, ParameterSpec, Point, Trial};
use bo_problems::{Accuracy, Family, Function, Scenario, unit_space};
use gp_tensor::gps::BasisNetwork;
use gp_tensor::{Compute, Inputs};

use crate::helpers::*;
use crate::support::*;

fn error(scenario: &Scenario, model: &str, rows: usize) -> f64 {
    scenario.accuracy(options(model), &[rows]).unwrap()[0].rmse
}

#[test]
fn inducing_points_stand_in_for_large_tasks_and_say_so() {
    let mut scenario = Scenario::draw(Family::Branin, 2, 300, 0);
    let exact = [error(&scenario, "scaml", 8), error(&scenario, "gp", 200)];
    let settings = &mut scenario.spec.model;
    (settings.exact_task_rows, settings.inducing, settings.exact_rows, settings.fit_rows) = (100, 48, 100, 80);
    assert!(error(&scenario, "scaml", 8) < 1.3 * exact[0] && error(&scenario, "gp", 200) < 1.5 * exact[1]);
    let mut options = options("scaml");
    let notes = Notes::listening_to(&mut options);
    scenario.accuracy(options, &[150]).unwrap();
    assert!(
        notes.mention("96 inducing points") && notes.mention("80 of 150 rows") && notes.mention("80 inducing points")
    );
}

#[test]
fn dense_work_beyond_memory_is_refused_with_the_way_out() {
    let mut spec = unit_space(1);
    (spec.model.exact_rows, spec.model.fit_rows) = (1_000_000, 1_000_000);
    assert_refused(
        study(spec.build().unwrap(), options("gp"), vec![], grid(400_000, |x| x)).fitted(),
        "lower `exact_rows`",
    );
}

#[test]
fn screening_keeps_the_tasks_that_resemble_the_target() {
    let past =
        histories((0..120).map(|task| {
            grid(10, |x| if task % 12 == 0 { (x - 0.7).powi(2) } else { (9.0 * x + f64::from(task)).sin() })
        }));
    let mut spec = unit_space(1);
    spec.model.max_tasks = 10;
    for model in ["scaml", "rgpe"] {
        let mut study =
            study(spec.clone().build().unwrap(), options(model), past.clone(), grid(9, |x| (x - 0.7).powi(2)));
        let weights = &study.insight().unwrap().weights;
        let related = weights.iter().filter(|own| own.task[5..].parse::<u32>().unwrap() % 12 == 0).count();
        assert!(weights.len() == 10 && related >= 8, "{model}: {weights:?}");
    }
}

#[test]
fn begp_picks_well_with_no_target_row_and_is_better_calibrated_than_egp() {
    let scenarios: Vec<Scenario> = (0..10).map(|seed| Scenario::draw(Family::Toy, 5, 5, seed)).collect();
    let share = |own: &Scenario| {
        own.optimise(options("begp"), 1).unwrap()[0] / (-own.target.negated().minimum() - own.target.minimum())
    };
    assert!(median(&scenarios.iter().map(share).collect::<Vec<_>>()) < 0.1);
    let coverage = |model| {
        mean(&scenarios.iter().map(|own| own.accuracy(options(model), &[0]).unwrap()[0].coverage).collect::<Vec<_>>())
    };
    assert!(coverage("begp") > coverage("egp") + 0.1);
}

#[test]
fn begp_embeds_context_columns_and_gives_an_unseen_level_its_prior() {
    let mut spec = unit_space(1);
    spec.context = vec!["operator".into()];
    let by = |operator: &str, best: f64| {
        let mut trials = grid(8, |x| 4.0 * (x - best).powi(2));
        trials.iter_mut().for_each(|own| own.context = vec![operator.into()]);
        trials
    };
    let past = histories([0.0, 0.02, -0.02].map(|shift| [by("A", 0.3 + shift), by("B", 0.7 + shift)].concat()));
    let mut study = study(spec.build().unwrap(), options("auto"), past, vec![]);
    let mut ask_for = |operator: &str| {
        study.set_context("operator", operator).unwrap();
        (
            ask(&mut study.clone(), 1)[0][0],
            predict(&mut study, &[0.1])[0].sd,
            study.insight().unwrap().embeddings.clone(),
        )
    };
    let (a, b, unseen) = (ask_for("A"), ask_for("B"), ask_for("C"));
    assert!((a.0 - 0.3).abs() < 0.1 && (b.0 - 0.7).abs() < 0.1 && unseen.1 > 2.0 * a.1, "{a:?} {b:?} {unseen:?}");
    let level = |name: &str| unseen.2.iter().find(|own| own.level == name).unwrap();
    assert_eq!((&level("C").mean, &level("C").sd), (&vec![0.0; 2], &vec![1.0; 2]));
    assert!(level("A").feature == "operator" && level("A").sd.iter().any(|&sd| sd < 0.5));
}

#[test]
fn an_embedded_category_is_searched_over() {
    let mut spec = unit_space(1).parameter("ligand", ParameterSpec::categorical(["p", "q", "r", "s"]));
    spec.model.embed = vec!["ligand".into()];
    let task = |seed| {
        uniform(24, seed)
            .iter()
            .zip(0..)
            .map(|(&x, row)| {
                trial(&[x, f64::from(row % 4)], (x - 0.4).powi(2) + [0.5, 0.52, 0.0, 1.0][row as usize % 4])
            })
            .collect()
    };
    let mut study = study(spec.build().unwrap(), options("auto"), histories([task(1), task(2)]), vec![]);
    assert_eq!(ask(&mut study, 1)[0][1], 2.0);
    let places = &study.insight().unwrap().embeddings;
    let distance =
        |a: usize, b: usize| places[a].mean.iter().zip(&places[b].mean).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    assert!(distance(0, 1) < 0.2 * distance(2, 3), "{places:?}");
}

#[test]
fn sparse_begp_learns_from_minibatches_and_continues_on_the_target() {
    let mut scenario = Scenario::draw(Family::Toy, 60, 20, 0);
    scenario.spec.model.inducing = 48;
    let mut options = options("begp");
    let notes = Notes::listening_to(&mut options);
    let accuracies = scenario.accuracy(options, &[0, 4]).unwrap();
    assert!(
        notes.mention("minibatches")
            && accuracies[1].rmse < 0.5 * error(&scenario, "gp", 4)
            && accuracies[1].rmse < accuracies[0].rmse,
        "{accuracies:?}"
    );
}

#[test]
fn tuned_prior_recovers_xor_and_learns_from_every_free_kernel_and_from_labels() {
    let mut spec = unit_space(2);
    (spec.model.free_kernel, spec.model.degree) = (FreeKernelName::Polynomial, 2);
    let corners = [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]];
    let xor = histories([corners.iter().map(|x| trial(x, -f64::from(x[0] != x[1]))).collect()]);
    let prior = study(spec.build().unwrap(), options("tuned-prior"), xor, vec![]).prior().unwrap();
    let alpha = &prior.outcomes()[0].each[0][1..];
    // The sign pattern of α = (−⅛, ⅛, ⅛, −⅛), whose size the chosen penalty may cap.
    assert_close(&alpha.iter().map(|own| own / alpha[1]).collect::<Vec<_>>(), &[-1.0, 1.0, 1.0, -1.0], 1e-2, "α");
    assert!(alpha[1] > 0.0 && alpha[1] < 0.126);

    use FreeKernelName::*;
    let (saddle, plane) = (Function::new(2, |x| (x[0] - 0.5) * (x[1] - 0.5)), Function::new(2, |x| x[0] - 0.5));
    for (kernel, function) in [
        (Linear, &plane),
        (Sinh, &plane),
        (Polynomial, &saddle),
        (Exponential, &saddle),
        (LogRatio, &saddle),
        (SquaredExponential, &saddle),
    ] {
        let (inner, original) = (function.clone(), function.clone());
        for auxiliary in [original.negated(), Function::new(2, move |x| inner.at(x).signum())] {
            let errors = |model| {
                let of_seed = |seed| {
                    let mut scenario = Scenario::new(function.clone(), std::slice::from_ref(&auxiliary), 80, 0.0, seed);
                    scenario.spec.model.free_kernel = kernel;
                    error(&scenario, model, 5)
                };
                (0..6).map(of_seed).sum::<f64>()
            };
            assert!(
                errors("tuned-prior") < errors("gp"),
                "{kernel:?}: {} against {}",
                errors("tuned-prior"),
                errors("gp")
            );
        }
    }
}

#[test]
fn tuned_prior_finds_a_short_lengthscale_in_any_dimension() {
    for width in [2, 3, 5] {
        let scale = |frequency: f64| {
            let wave = Function::new(width, move |x| x.iter().map(|x| (frequency * x).sin()).product());
            let scenario = Scenario::new(wave.clone(), &[wave], 250, 0.0, 0);
            scenario.study(options("tuned-prior")).unwrap().prior().unwrap().outcomes()[0].each[0][0]
        };
        let (smooth, rough) = (scale(1.0), scale(9.0));
        assert!(smooth <= 1.0 && rough >= 4.0, "{width} dimensions: ν is {smooth} and {rough}");
    }
}

#[test]
fn a_vanishing_tuned_kernel_falls_back_to_the_base_kernel_and_says_so() {
    let (mut tuned, rows) = (options("tuned-prior"), grid(5, |x| x * x));
    let notes = Notes::listening_to(&mut tuned);
    let own = predict(&mut study(line(), tuned, histories([grid(9, |_| 1.0)]), rows.clone()), &[0.4]);
    assert!(notes.mention("vanishes") && own == predict(&mut study(line(), options("gp"), vec![], rows), &[0.4]));
}

#[test]
fn nested_dropout_orders_the_features_and_few_are_active_on_few_rows() {
    let (scenario, cpu) = (Scenario::draw(Family::Forrester, 12, 30, 0), Compute::cpu());
    let network = BasisNetwork { inputs: Inputs::continuous(1), hidden: 48, features: 20, tasks: 12 };
    // The error on the past tasks when only the first `kept` features are used.
    let error = |model: &str, kept: usize| {
        let prior = scenario.study(options(model)).unwrap().prior().unwrap();
        let past = &prior.outcomes()[0];
        let loss = |(task, own): (usize, &bo::models::Task)| {
            let rows = gp_tensor::Batch::new(&[&bo::Warp::standardising(&own.rows.y).apply(&own.rows)], &cpu);
            values(network.loss(cpu.row(&past.shared), &rows, &[task; 30], &[kept; 30]))[0]
        };
        mean(&past.tasks.iter().enumerate().map(loss).collect::<Vec<_>>())
    };
    let ordered = [1, 4, 20].map(|kept| error("abrac", kept));
    assert!(ordered[0] > ordered[1] && ordered[1] < 0.05 && ordered[2] < 0.05 && error("ablr", 4) > 0.2, "{ordered:?}");

    let mut study = scenario.study(options("abrac")).unwrap();
    study.set_trials(scenario.observe(&scenario.target, 5, "target")).unwrap();
    let variances = &study.insight().unwrap().feature_variances;
    assert!(variances.iter().filter(|&&own| own > 0.02 * variances.iter().sum::<f64>()).count() <= 5, "{variances:?}");
}

#[test]
fn multi_output_models_report_how_tasks_correlate() {
    let wave = |x: f64| (7.0 * x).sin();
    let shifted = |count, f: &dyn Fn(f64) -> f64| {
        uniform(count, count as u64).into_iter().map(|x| trial(&[x], f(x))).collect::<Vec<Trial>>()
    };
    // On different inputs, and on shared ones, where `icm` uses its Kronecker form.
    for past in [
        histories([shifted(15, &|x| 3.0 * wave(x) + 9.0), shifted(19, &|x| -wave(x))]),
        histories([grid(15, |x| 3.0 * wave(x) + 9.0), grid(15, |x| -wave(x))]),
    ] {
        for model in ["icm", "slfm", "lmc", "convolved"] {
            let mut study = study(line(), options(model), past.clone(), grid(6, wave));
            let own = &study.insight().unwrap().correlations["target"];
            assert!(own[0] > 0.7 && own[1] < -0.7 && (own[2] - 1.0).abs() < 1e-9, "{model}: {own:?}");
        }
    }
    let many: Vec<History> = histories((0..65).map(|_| grid(2, wave)));
    assert_refused(study(line(), options("icm"), many, vec![]).ask(1), "at most 64 past tasks");
}

#[test]
fn rgpe_weights_are_shares_that_favour_the_task_that_ranks_best() {
    let mut study = study(
        line(),
        options("rgpe"),
        histories([grid(12, |x| (9.0 * x).sin()), grid(12, |x| -(9.0 * x).sin())]),
        grid(6, |x| (9.0 * x).sin()),
    );
    let weights = &study.insight().unwrap().weights;
    assert!(
        weights[0].task == "task 0" && (0.5..=1.0).contains(&weights[0].weight) && weights[1].weight == 0.0,
        "{weights:?}"
    );
}

#[test]
fn predictions_come_back_through_the_warp_in_the_outcomes_units() {
    let heavy =
        |shift: f64| Function::new(2, move |x| (8.0 * ((x[0] - shift).powi(2) + (x[1] - 0.4).powi(2))).exp() + 100.0);
    let scenario = Scenario::new(heavy(0.5), &[heavy(0.45), heavy(0.55)], 40, 0.0, 0);
    let (mut study, held_out) =
        (scenario.study(options("auto")).unwrap(), scenario.observe(&scenario.target, 200, "held out"));
    study.set_trials(scenario.observe(&scenario.target, 40, "target")).unwrap();
    let points: Vec<Point> = held_out.iter().map(|own| own.point.clone()).collect();
    let predicted: Vec<f64> = study.predict(&points).unwrap().iter().map(|own| own.outcomes[0].mean).collect();
    assert!(correlation(&predicted, &points.iter().map(|own| scenario.target.at(&own.0)).collect::<Vec<_>>()) > 0.85);
    assert!(Accuracy::of(&mut study, &held_out).unwrap().coverage > 0.8);
}

#[test]
fn the_first_pick_improves_with_the_number_of_past_tasks_however_short_they_are() {
    let regret = |tasks| {
        let first = |seed| Scenario::draw(Family::Hartmann6, tasks, 6, seed).optimise(options("auto"), 1).unwrap()[0];
        mean(&(0..4).map(first).collect::<Vec<_>>())
    };
    let (few, many) = (regret(32), regret(1000));
    assert!(many < 0.4 && few > 2.0 * many, "{few} {many}");
}

#[test]
fn a_target_learns_which_of_two_kinds_of_past_task_it_is() {
    let bowl = |centre: f64| move |x: f64| (x - centre).powi(2);
    let past = histories([0.2, 0.22, 0.18, 0.8, 0.82, 0.78].map(|centre| grid(12, bowl(centre))));
    for centre in [0.2, 0.8] {
        let rows = [0.4, 0.5, 0.6].map(|x| trial(&[x], bowl(centre)(x)));
        let mut study = study(line(), options("auto"), past.clone(), rows.into());
        let related = |task: &str| (task < "task 3") == (centre < 0.5);
        assert!(study.insight().unwrap().weights[..3].iter().all(|own| related(&own.task)));
        let picks = optimise(&mut study, 2, |x| vec![bowl(centre)(x[0])]);
        assert!(picks.iter().any(|x| (x[0] - centre).abs() < 0.05), "{centre}: {picks:?}");
    }
}
