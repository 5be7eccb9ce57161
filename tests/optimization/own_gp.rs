//! From a GP of one's own to the next points: `propose`, `maximize`, and a study with that GP as its model.

use bo::{Options, ParameterSpec, Point, Space, SpaceSpec, Status, Study, Trial, maximize, propose};
use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::{Bernoulli, Poisson, Softmax};
use gp_tensor::ops::Profile;
use gp_tensor::{Compute, Coordinate, FittedGp, GaussianProcess, Inputs, Tensor};

use crate::helpers::{all_distinct, assert_refused};
use crate::support::{assert_close, reference, reference_gp, reference_points, uniform, wgpu};

const BOUNDS: [[f64; 2]; 2] = [[20.0, 120.0], [-1.0, 1.0]];

/// The model of `framework.json`, of its outcomes times `sign`.
fn reference_model(sign: f64, compute: Compute) -> FittedGp {
    let y: Vec<f64> = reference("best_points", "y").iter().map(|y| sign * y).collect();
    let gp = reference_gp().fix("constant", sign * 52.0).fix("noise", 0.1).on(compute);
    gp.fit(&reference_points("best_points", "x"), &y).unwrap()
}

fn reference_space() -> SpaceSpec {
    SpaceSpec::from_bounds(&BOUNDS)
}

fn named(acquisition: &str) -> Options {
    Options::named("auto", acquisition).unwrap()
}

#[test]
fn the_next_point_is_botorchs_in_either_direction_and_on_either_device() {
    for compute in [Compute::cpu()].into_iter().chain(wgpu()) {
        for (acquisition, sign) in [("ei", 1.0), ("ucb", -1.0)] {
            let space = if sign > 0.0 { reference_space().maximize("y") } else { reference_space().minimize("y") };
            let model = reference_model(sign, compute.clone());
            let next = propose(&[model], &space.build().unwrap(), &[], 1, &named(acquisition)).unwrap().remove(0);
            let expected = reference("best_points", acquisition);
            assert_close(&[next.0[0] / 100.0, next.0[1]], &[expected[0] / 100.0, expected[1]], 5e-3, acquisition);
        }
    }
}

#[test]
fn every_acquisition_keeps_a_batch_to_the_rules_and_clear_of_what_is_pending() {
    let space = reference_space().constraint("x0 + 50 * x1 <= 60").maximize("y").build().unwrap();
    let sampled = reference_gp().with_hyperparameter_samples(4);
    let sampled = sampled.fit(&reference_points("best_points", "x"), &reference("best_points", "y")).unwrap();
    for acquisition in bo::acquisitions::all().iter().filter(|acquisition| acquisition.objectives().contains(&1)) {
        for model in [reference_model(1.0, Compute::cpu()), sampled.clone()] {
            let (models, options) = ([model], named(acquisition.name()));
            let pending = propose(&models, &space, &[], 1, &options).unwrap();
            let all = [propose(&models, &space, &pending, 3, &options).unwrap(), pending].concat();
            assert!(all.iter().all(|point| space.contains(point)), "{}", acquisition.name());
            assert!(all.len() == 4 && all_distinct(&all.into_iter().map(|point| point.0).collect::<Vec<_>>()));
        }
    }
}

#[test]
fn a_pending_point_moves_the_next_one_away() {
    let (models, space) = ([reference_model(1.0, Compute::cpu())], reference_space().maximize("y").build().unwrap());
    let first = propose(&models, &space, &[], 1, &Options::default()).unwrap();
    let second = propose(&models, &space, &first, 1, &Options::default()).unwrap();
    assert!(((first[0].0[0] - second[0].0[0]) / 100.0).hypot((first[0].0[1] - second[0].0[1]) / 2.0) > 0.05);
}

#[test]
fn columns_and_categories_are_matched_by_name_and_a_log_scale_by_value() {
    // The GP has the solvent first, with its own codes. The best is 30 mM in water.
    let x: Vec<[f64; 2]> = (0..30).map(|row| [f64::from(row % 3), 1.0 + 3.3 * f64::from(row)]).collect();
    let y: Vec<f64> =
        x.iter().map(|&[solvent, mm]| 3.0 * f64::from(solvent == 0.0) - ((mm - 30.0) / 25.0).powi(2)).collect();
    let kernel = Stationary::new(Profile::Rbf, &Inputs::mixed(vec![Some(3), None]));
    let solvent = Coordinate::with_levels("solvent", ["water", "dmf", "thf"]);
    let models = [GaussianProcess::new(kernel).with_coordinates([solvent, "mm".into()]).fit(&x, &y).unwrap()];

    let with_concentration = |name: &str| {
        let space = SpaceSpec::default().parameter(name, ParameterSpec::real(1.0, 100.0).log());
        let mut space = space.parameter("solvent", ParameterSpec::categorical(["thf", "water"])).maximize("yield");
        space.acquisition.beta = 0.0;
        space.build().unwrap()
    };
    let next = propose(&models, &with_concentration("mm"), &[], 1, &named("ucb")).unwrap().remove(0);
    assert!((next.0[0] - 30.0).abs() < 1.5 && next.0[1] == 1.0, "{next:?}");

    assert_refused(propose(&models, &with_concentration("molar"), &[], 1, &named("ei")), "there is no parameter `mm`");
    let bounds = reference_space().maximize("yield").build().unwrap();
    assert_refused(propose(&models, &bounds, &[], 1, &named("ei")), "as one of 3 choices");
}

#[test]
fn outputs_are_the_objectives_and_the_bounded_columns() {
    let x: Vec<f64> = (0..12).map(|step| f64::from(step) * 10.0 / 11.0).collect();
    let gp = GaussianProcess::new(Stationary::rbf(1));
    let [gain, heat] = [1.0, 10.0].map(|slope| x.iter().map(|x| slope * x + 0.1 * x.sin()).collect::<Vec<_>>());
    let both: Vec<[f64; 2]> = gain.iter().zip(&heat).map(|(&gain, &heat)| [gain, heat]).collect();
    let space = SpaceSpec::from_bounds(&[[0.0, 10.0]]).maximize("gain").constraint("heat <= 60").build().unwrap();

    let separate = [gp.fit(&x, &gain).unwrap(), gp.fit(&x, &heat).unwrap()];
    for models in [&separate[..], &[gp.fit(&x, &both).unwrap()]] {
        let next = propose(models, &space, &[], 1, &Options::default()).unwrap()[0].0[0];
        assert!((5.6..6.1).contains(&next), "{next}");
    }
    assert_refused(
        propose(&separate[..1], &space, &[], 1, &Options::default()),
        "has 1 output(s), and the space needs `gain`",
    );
    assert_refused(propose(&[], &space, &[], 1, &Options::default()), "has 0 output(s)");
    assert_refused(propose(&separate, &space, &[Point(vec![])], 1, &Options::default()), "pending point 0");
    let wide = reference_space().maximize("y").build().unwrap();
    assert_refused(propose(&separate[..1], &wide, &[], 1, &Options::default()), "the space has 2 parameter(s)");

    let classes = gp.with_likelihood(Softmax::new(2)).fit(&[0.0, 9.0], &[0.0, 1.0]).unwrap();
    assert_refused(propose(&[classes], &space, &[], 1, &Options::default()), "depends on several latent functions");
}

#[test]
fn a_gp_of_two_rows_chooses_the_point_too() {
    let model = GaussianProcess::new(Stationary::rbf(1)).fix("lengthscale", 3.0).fit(&[2.0, 4.0], &[1.0, 5.0]).unwrap();
    let mut space = SpaceSpec::from_bounds(&[[0.0, 10.0]]).maximize("y");
    space.acquisition.beta = 0.0;
    let grid: Vec<f64> = (0..=1000).map(|step| f64::from(step) / 100.0).collect();
    let highest = grid[bo::statistics::ranking(&model.predict(&grid).unwrap().mean)[0]];
    let next = propose(&[model], &space.build().unwrap(), &[], 1, &named("ucb")).unwrap();
    assert!((next[0].0[0] - highest).abs() < 0.05, "{next:?} {highest}");
}

#[test]
fn any_score_is_climbed_whatever_its_size() {
    let space = SpaceSpec::default()
        .parameter("rate", ParameterSpec::real(1e-5, 1.0).log())
        .parameter("layers", ParameterSpec::integer(1, 40))
        .minimize("unused")
        .build()
        .unwrap();
    for (size, compute) in
        [(1e-9, Compute::cpu()), (1e9, Compute::cpu())].into_iter().chain(wgpu().map(|gpu| (1.0, gpu)))
    {
        let score = |x: Tensor| {
            let [rate, layers] = [0, 1].map(|k| x.clone().narrow(2, k, 1));
            ((rate * 500.0).log().square() + ((layers - 17.2) * 0.1).square()) * -size
        };
        let (point, highest) = maximize(score, &space, &Options::default().on(compute)).unwrap();
        assert_close(&[point.0[0] * 500.0, point.0[1] / 17.0, highest / size], &[1.0, 1.0, -4e-4], 5e-3, "maximum");
    }
    assert_refused(
        maximize(|x| x.sum_dim(2) * f64::NAN, &space, &Options::default()),
        "must be a finite number somewhere",
    );
}

#[test]
fn a_drawn_function_is_climbed_past_a_dense_grid() {
    let function = reference_model(1.0, Compute::cpu()).draw_function(3).unwrap();
    let space = reference_space().maximize("y").build().unwrap();
    let (point, highest) = maximize(|x| function.at(x), &space, &Options::default()).unwrap();
    assert_close(&function.evaluate(&[point]).unwrap(), &[highest], 1e-10, "its value");
    let sampled = function.evaluate(&space.sample(4000, 9)).unwrap();
    assert!(sampled.iter().all(|&value| value <= highest + 1e-6));
}

fn study_of(gp: GaussianProcess, space: Space, x: &[f64], y: &[f64]) -> Study {
    let mut study = Study::new(space, "target", Options::default().with_gp(gp));
    study.set_trials(x.iter().zip(y).map(|(&x, &y)| Trial::new(Point(vec![x]), Status::of(&[y]))).collect()).unwrap();
    study
}

#[test]
fn a_study_predicts_what_its_gp_does_in_the_outcomes_units() {
    let x: Vec<f64> = uniform(25, 0).iter().map(|u| 10.0 + 990.0 * u).collect();
    let space = SpaceSpec::default().parameter("x", ParameterSpec::real(10.0, 1000.0).log()).minimize("y");
    let at = [100.0, 700.0];
    let gp = GaussianProcess::new(Stationary::matern52(1)).fix("lengthscale", 400.0);
    type Curve = fn(f64) -> f64;
    let cases: [(GaussianProcess, Curve); 3] = [
        (gp.clone().fix("noise", 0.5), |x| 30.0 + (x / 200.0).sin()),
        (gp.clone().with_likelihood(Poisson), |x| (x / 30.0).round()),
        (gp.with_likelihood(Bernoulli), |x| f64::from(x > 400.0)),
    ];
    for (gp, f) in cases {
        let y: Vec<f64> = x.iter().copied().map(f).collect();
        let expected = gp.fit(&x, &y).unwrap().predict_outcome(&at).unwrap().mean;
        let predictions =
            study_of(gp, space.clone().build().unwrap(), &x, &y).predict(&at.map(|x| Point(vec![x]))).unwrap();
        let means: Vec<f64> = predictions.iter().map(|prediction| prediction.outcomes[0].mean).collect();
        assert_close(&means, &expected, 5e-3, "mean");
    }
}

#[test]
fn a_study_with_its_own_gp_starts_from_nothing_and_uses_standard_errors() {
    let mut space = SpaceSpec::from_bounds(&[[0.0, 50.0]]).minimize("y");
    space.standard_errors.insert("y".into(), 0.02);
    let mut study = study_of(GaussianProcess::new(Stationary::rbf(1)), space.build().unwrap(), &[], &[]);
    for _ in 0..10 {
        let point = study.ask(1).unwrap().remove(0).point;
        study.tell(&point, &[((point.0[0] - 33.0) / 10.0).powi(2)]).unwrap();
    }
    let (row, _) = study.best().unwrap().remove(0);
    let best = [study.target().trials[row].point.clone()];
    assert!((best[0].0[0] - 33.0).abs() < 1.0);
    let [with, without] =
        [study.predict_with_noise(&best), study.predict(&best)].map(|each| each.unwrap()[0].outcomes[0].sd);
    assert_close(&[(with * with - without * without).sqrt()], &[0.02], 1e-6, "noise");
}
