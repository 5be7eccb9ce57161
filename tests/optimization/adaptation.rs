//! The target's posterior against dense conditioning, and how acquisitions are averaged over a mixture.

use std::sync::{Arc, Mutex};

use bo::acquisitions::{Acquisition, AcquisitionContext, Score, Scorer};
use bo::models::adaptation::{SharedFunction, TaskPrior, adapt};
use bo::models::{Context, Experience, Fitted, Learned, Mixture, Model, Spread, TargetBelief, Task, WarpedProcess};
use bo::statistics::{deviation, mean};
use bo::{Options, Study, Warp};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use gp_tensor::kernels::Stationary;
use gp_tensor::posterior::{Ensemble, FeatureProcess};
use gp_tensor::{Compute, Hyperparameter, Posterior, Projection, SharedPosterior, Tensor};

use crate::helpers::*;
use crate::support::*;

/// A model whose belief is what a function makes of the target.
struct Believing<F>(F);

impl<F: Fn(&Task, &Context) -> bo::Result<TargetBelief> + Send + Sync> Model for Believing<F> {
    fn name(&self) -> &str {
        "believing"
    }

    fn belief(&self, _: &Experience, _: &Learned, target: &Task, context: &Context) -> bo::Result<TargetBelief> {
        (self.0)(target, context)
    }

    fn condition(&self, _: &Experience, target: &Task, context: &Context) -> bo::Result<Fitted> {
        Ok((self.0)(target, context)?.into())
    }
}

fn believing(belief: impl Fn(&Task, &Context) -> bo::Result<TargetBelief> + Send + Sync + 'static) -> Options {
    let mut options = Options::default();
    options.model = Some(Arc::new(Believing(belief)));
    options
}

/// g has the mean sin 3x and the covariance 0.09 x x′, and its one example of a deviation is ½ cos 5x.
struct Shared;

impl Posterior for Shared {
    fn project(&self, x: Tensor) -> Projection {
        FeatureProcess(|x: Tensor| ((x.clone() * 3.0).sin(), x * 0.3)).project(x)
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        left.saved[0].clone().matmul(right.saved[0].clone().transpose())
    }
}

impl SharedFunction for Shared {
    fn deviations_at(&self, x: Tensor) -> Option<Tensor> {
        Some((x * 5.0).cos() * 0.5)
    }
}

const X: [f64; 6] = [0.05, 0.2, 0.4, 0.55, 0.8, 0.95];
const Y: [f64; 6] = [0.3, 0.2, 0.9, 0.6, 0.8, 0.1];
const AT: [f64; 2] = [0.3, 0.7];
const SCALE: f64 = 1.3;

/// The log density of the standardised outcomes without the offset's cost, and the posterior means and variances at `AT`.
fn dense(mean_of: impl Fn(f64) -> f64, kernel: impl Fn(f64, f64) -> f64, noise: f64) -> (f64, Vec<f64>) {
    let offset = 4.0 * SCALE * SCALE;
    let centre = mean(&X.map(&mean_of));
    let residual = Mat::from_fn(6, 1, |i, _| (Y[i] - mean(&Y)) / deviation(&Y) - (mean_of(X[i]) - centre));
    let covariance = Mat::from_fn(6, 6, |i, j| kernel(X[i], X[j]) + offset + if i == j { noise } else { 0.0 });
    let inverse = covariance.partial_piv_lu().inverse();
    let log_density = -0.5 * ((residual.transpose() * &inverse * &residual)[(0, 0)] + covariance.determinant().ln());
    let moments = AT.iter().flat_map(|&at| {
        let cross = Mat::from_fn(1, 6, |_, j| kernel(at, X[j]) + offset);
        let explained = (&cross * &inverse * cross.transpose())[(0, 0)];
        [mean_of(at) - centre + (&cross * &inverse * &residual)[(0, 0)], kernel(at, at) + offset - explained]
    });
    (log_density, moments.collect())
}

/// With every hyperparameter fixed, each relation's probability is its prior times its likelihood.
#[test]
fn the_targets_likelihood_and_posterior_are_those_of_dense_conditioning() {
    let mut options = believing(|target, context| {
        let fixed = Hyperparameter::fixed;
        let kernel = Stationary::rbf(1).with_lengthscales(|_| fixed(0.25)).with_variance(fixed(0.4));
        adapt(Some(&TaskPrior::new(Shared, kernel.into(), 0.3)), &[], target, context)
    });
    let fixed = |value| Spread::new(value, 0.0);
    let assumptions = &mut options.assumptions;
    (assumptions.scale, assumptions.few_rows_scale_boost) = (fixed(SCALE), 0.0);
    (assumptions.resemblance, assumptions.target_noise_ratio) = (fixed(1.5), fixed(1.0));
    (assumptions.number_lengthscale, assumptions.shared_lengthscale_log_sd) = (fixed(0.4), 0.0);
    (assumptions.noise_ratio, assumptions.row_noise_log_sd) = (fixed(0.5), 0.0);
    (assumptions.opposite, assumptions.unrelated, assumptions.noise_only_odds) = (0.3, 0.2, 0.25);
    (assumptions.wrong_elsewhere, assumptions.negligible, assumptions.tail_votes) = (0.0, 0.0, [1.0, 0.0, 0.0]);
    let space = bo_problems::unit_space(1).maximize("y").build().unwrap();
    let mut study = study(space, options, bowls(), X.iter().zip(Y).map(|(&x, y)| trial(&[x], y)).collect());

    let [related, unrelated] = [1.3, 1.5].map(|one_plus_ratio| SCALE * SCALE / one_plus_ratio);
    let past_kernel = |a: f64, b: f64| {
        let own = 0.4 * (-0.5 * ((a - b) / 0.25).powi(2)).exp();
        related * (0.09 * a * b + 1.5 * 0.25 * (5.0 * a).cos() * (5.0 * b).cos() + own)
    };
    let matern = |a: f64, b: f64| {
        let r = 5f64.sqrt() * (a - b).abs() / 0.4;
        unrelated * (1.0 + r + r * r / 3.0) * (-r).exp()
    };
    let hypotheses = [
        (0.5, dense(|x| related.sqrt() * (3.0 * x).sin(), past_kernel, 0.3 * related)),
        (0.3, dense(|x| -related.sqrt() * (3.0 * x).sin(), past_kernel, 0.3 * related)),
        (0.16, dense(|_| 0.0, matern, 0.5 * unrelated)),
        (0.04, dense(|_| 0.0, |_, _| 0.0, SCALE * SCALE)),
    ];
    let expected = Mixture::new(hypotheses.map(|(prior, (log_density, moments))| (prior * log_density.exp(), moments)));

    let belief = study.beliefs().unwrap()[0].clone();
    assert_eq!(belief.processes().iter().len(), 4);
    for ((probability, process), (wanted, moments)) in belief.processes().iter().zip(expected.unwrap().iter()) {
        assert_close(&[probability], &[wanted], 1e-7, "probability");
        let f = process.posterior.project(Compute::cpu().rows(&AT, 1));
        assert_close(&values(Tensor::cat(vec![f.mean, f.variance], 2)), moments, 1e-7, "moments");
    }
}

/// Nearly certain lines with the slopes `[K, 1, 1]`.
fn lines(slopes: Tensor) -> gp_tensor::Result<SharedPosterior> {
    Ok(Arc::new(FeatureProcess(move |x: Tensor| {
        let mean = (x - 0.5) * slopes.clone();
        (mean.clone(), mean.without_autodiff().zeros_like() + 1e-3)
    })))
}

/// A study whose belief has, per process, a probability and its members' slopes.
fn with_slopes(processes: &'static [(f64, &'static [f64])], acquisition: Arc<dyn Acquisition>, seed: u64) -> Study {
    let mut options = believing(move |_, context| {
        let process = |&(probability, slopes): &(f64, &[f64])| {
            let ensemble = Ensemble::new(context.compute.tensor(slopes, [slopes.len(), 1, 1]), lines).unwrap();
            (probability, WarpedProcess::new(Arc::new(ensemble), Warp::linear(0.0, 1.0), 0.01))
        };
        Ok(Mixture::new(processes.iter().map(process)).unwrap().into())
    });
    options.acquisition = Some(acquisition);
    study(line(), options.with_seed(seed), bowls(), vec![trial(&[0.5], 0.0)])
}

/// The posterior mean, as a score of that kind. It keeps the slope of each process that it is given.
struct Mean(Score, Mutex<Vec<f64>>);

impl Acquisition for Mean {
    fn name(&self) -> &str {
        "mean"
    }

    fn score(&self) -> Score {
        self.0
    }

    fn prepare(&self, context: &AcquisitionContext) -> bo::Result<Scorer> {
        self.1.lock().unwrap().push(context.moments(0, &[1.5])?[0][0]);
        let posterior = context.beliefs[0].posterior.clone();
        Ok(Box::new(move |x| posterior.project(x).mean))
    }
}

#[test]
fn a_plain_score_is_averaged_as_it_is_and_a_logarithm_as_what_it_stands_for() {
    // On average the line rises, but the rare steep fall has by far the largest exponential.
    let pick =
        |score| ask(&mut with_slopes(&[(0.9, &[4.0]), (0.1, &[-20.0])], Arc::new(Mean(score, Mutex::default())), 0), 1);
    assert_eq!([pick(Score::Plain), pick(Score::Logarithm)], [[[1.0]], [[0.0]]]);
    let kind = |name| bo::acquisitions::by_name(name).unwrap().score();
    assert_eq!(["nei", "ucb", "thompson"].map(kind), [Score::Logarithm, Score::Plain, Score::Draw]);
}

#[test]
fn a_draw_is_given_one_member_by_its_probability() {
    let acquisition = Arc::new(Mean(Score::Draw, Mutex::default()));
    for seed in 0..200 {
        let mut study = with_slopes(&[(0.8, &[1.0, 2.0]), (0.2, &[3.0])], acquisition.clone(), seed);
        study.ask_among(1, &[bo::Point(vec![0.1])]).unwrap();
    }
    let slopes = acquisition.1.lock().unwrap();
    let share = |slope: f64| slopes.iter().filter(|&&drawn| drawn == slope).count() as f64 / 200.0;
    assert_close(&[1.0, 2.0, 3.0].map(share), &[0.4, 0.4, 0.2], 0.09, "shares");
    assert_eq!(slopes.len(), 200);
}

#[test]
fn improvement_is_averaged_over_an_ensembles_members() {
    // Left of the trial one member in four gains 0.5 · 9, and right of it three gain 0.5 · 2 each.
    let cpu = Compute::cpu();
    let ensemble = Ensemble::new(cpu.tensor([2.0, 2.0, -9.0, 2.0], [4, 1, 1]), lines).unwrap();
    let unbounded = [f64::NEG_INFINITY, f64::INFINITY];
    let context = AcquisitionContext {
        beliefs: vec![bo::acquisitions::Belief { posterior: Arc::new(ensemble), noise: 0.01, bounds: unbounded }],
        objectives: 1,
        width: 1,
        observed: &[0.5],
        pending: &[],
        pool: &[0.3],
        settings: &bo::AcquisitionSettings::default(),
        compute: &cpu,
        seed: 0,
    };
    for (name, expected) in [("ei", [1.125, 0.75]), ("nei", [1.125, 0.75]), ("pi", [0.25, 0.75])] {
        let score = bo::acquisitions::by_name(name).unwrap().prepare(&context).unwrap();
        assert_close(&values(score(cpu.rows(&[0.0, 1.0], 1)).exp()), &expected, 1e-3, name);
    }
}

#[test]
fn an_assumption_out_of_its_range_is_named() {
    let refusal = |change: fn(&mut bo::models::Assumptions)| {
        let mut options = Options::default();
        change(&mut options.assumptions);
        study(line(), options, vec![], grid(5, |x| x)).ask(1).unwrap_err().to_string()
    };
    assert!(refusal(|wrong| wrong.chains = 0).contains("`chains` is 0, and must be from 2"));
    assert!(refusal(|wrong| wrong.noise_ratio.centre = f64::NAN).contains("`noise_ratio.centre` is NaN"));
    assert!(refusal(|wrong| (wrong.opposite, wrong.unrelated) = (0.75, 0.5)).contains("`opposite` is 0.75"));
}
