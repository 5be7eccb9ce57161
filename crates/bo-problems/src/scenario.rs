//! A target function with past tasks, on which to run a model.

use bo::gp_tensor::LOG_TWO_PI;
use bo::gp_tensor::draws::derive_seed;
use bo::statistics::{mean, median};
use bo::{Estimate, History, Measurement, Options, ParameterSpec, Point, Result, SpaceSpec, Status, Study, Trial};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::{Family, Function};

/// Parameters `x0`, `x1`, … in [0, 1], and `y` to minimise.
pub fn unit_space(width: usize) -> SpaceSpec {
    (0..width).fold(SpaceSpec::default().minimize("y"), |spec, k| {
        spec.parameter(format!("x{k}"), ParameterSpec::real(0.0, 1.0))
    })
}

/// A seeded optimization problem.
#[derive(Clone)]
#[non_exhaustive]
pub struct Scenario {
    /// The space, whose settings may be changed.
    pub spec: SpaceSpec,
    /// The function to minimise.
    pub target: Function,
    /// The past tasks.
    pub past: Vec<History>,
    /// The deviation of the noise on every observation.
    pub noise: f64,
    /// Seeds points, noise and the study.
    pub seed: u64,
}

/// How well held-out points were predicted.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Accuracy {
    /// Root mean squared error.
    pub rmse: f64,
    /// Mean absolute error.
    pub mae: f64,
    /// The median negative log predictive density.
    pub nlpd: f64,
    /// The share of points inside their 90% interval.
    pub coverage: f64,
}

impl Accuracy {
    /// Scores `study` on measured `trials` that it has not seen.
    pub fn of(study: &mut Study, trials: &[Trial]) -> Result<Self> {
        let predictions =
            study.predict_with_noise(&trials.iter().map(|trial| trial.point.clone()).collect::<Vec<_>>())?;
        let mut errors = Vec::new();
        let mut covered = Vec::new();
        for (trial, prediction) in trials.iter().zip(predictions) {
            let Some(Measurement { value, .. }) = trial.measurement(0) else { continue };
            let Estimate { mean, sd } = prediction.outcomes[0];
            let [low, high] = prediction.intervals(0.9)?[0];
            errors.push([(value - mean).abs(), sd]);
            covered.push(f64::from((low..=high).contains(&value)));
        }
        let each = |of: fn(f64, f64) -> f64| errors.iter().map(|&[error, sd]| of(error, sd)).collect::<Vec<_>>();
        Ok(Self {
            rmse: mean(&each(|error, _| error * error)).sqrt(),
            mae: mean(&each(|error, _| error)),
            nlpd: median(&each(|error, sd| 0.5 * ((error / sd).powi(2) + LOG_TWO_PI) + sd.ln())),
            coverage: mean(&covered),
        })
    }
}

impl Scenario {
    /// `target`, with `rows` random observations of each of the `past` functions.
    pub fn new(target: Function, past: &[Function], rows: usize, noise: f64, seed: u64) -> Self {
        let mut scenario = Self { spec: unit_space(target.width()), target, past: Vec::new(), noise, seed };
        for (index, function) in past.iter().enumerate() {
            let task = format!("task {index}");
            scenario.past.push(History { trials: scenario.observe(function, rows, &task), task });
        }
        scenario
    }

    /// A target and `tasks` past tasks from `family`. The target depends on the seed alone.
    ///
    /// As in the BEGP paper, Forrester's target is the classic function and its first past task the low-fidelity one.
    pub fn draw(family: Family, tasks: usize, rows: usize, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut functions: Vec<Function> = (0..=tasks).map(|_| family.draw(&mut random)).collect();
        if family == Family::Forrester {
            functions
                .iter_mut()
                .zip([[1.0, 0.0, 0.0], [0.5, 10.0, -5.0]])
                .for_each(|(own, theta)| *own = Function::forrester(theta));
        }
        Self::new(functions[0].clone(), &functions[1..], rows, family.noise(), seed)
    }

    pub(crate) fn random(&self, purpose: &str) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(derive_seed(self.seed, purpose))
    }

    pub(crate) fn measure(&self, function: &Function, point: &Point, random: &mut Xoshiro256PlusPlus) -> f64 {
        function.at(&point.0) + self.noise * random.sample::<f64, _>(rand_distr::StandardNormal)
    }

    /// `rows` noisy trials of `function` at random points. Fewer rows for the same `purpose` are the first of more.
    pub fn observe(&self, function: &Function, rows: usize, purpose: &str) -> Vec<Trial> {
        let mut random = self.random(purpose);
        let trial = |_| {
            let point = Point((0..function.width()).map(|_| random.random()).collect());
            let value = self.measure(function, &point, &mut random);
            Trial::new(point, Status::of(&[value]))
        };
        (0..rows).map(trial).collect()
    }

    /// A study of the target, with the past tasks and no trial.
    pub fn study(&self, options: Options) -> Result<Study> {
        Study::new(self.spec.clone().build()?, "target", options.with_seed(self.seed)).with_past(self.past.clone())
    }

    /// The simple regret after each of `trials` trials: the best true value so far, less the minimum.
    pub fn optimise(&self, options: Options, trials: usize) -> Result<Vec<f64>> {
        let (mut study, mut random, mut best) = (self.study(options)?, self.random("noise"), f64::INFINITY);
        let minimum = self.target.minimum();
        let trial = |_| {
            let point = study.ask(1)?.remove(0).point;
            study.tell(&point, &[self.measure(&self.target, &point, &mut random)])?;
            best = best.min(self.target.at(&point.0));
            Ok((best - minimum).max(0.0))
        };
        (0..trials).map(trial).collect()
    }

    /// The accuracy at 200 held-out points, given each of the `counts` of random target rows.
    pub fn accuracy(&self, options: Options, counts: &[usize]) -> Result<Vec<Accuracy>> {
        let (mut study, held_out) = (self.study(options)?, self.observe(&self.target, 200, "held out"));
        let given = |&count: &usize| {
            study.set_trials(self.observe(&self.target, count, "target"))?;
            Accuracy::of(&mut study, &held_out)
        };
        counts.iter().map(given).collect()
    }
}
