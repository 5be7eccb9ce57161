//! The problems of `bench ablate`. Each gives one figure per run, of which less is better.

use std::path::Path;
use std::sync::Arc;

use bo::statistics::mean;
use bo::{Measurement, Options, Result, Status};
use bo_problems::{Accuracy, Family, Function, Past, Protocol, Scenario, Strategy, trials_to_find_hill};
use rayon::prelude::*;

use crate::cli::Bench;
use crate::fitting::read_past;
use crate::{Hints, Table};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Problem {
    NoisyPredictions,
    SmoothPredictions,
    FewRows,
    ManyRows,
    NoRows,
    LuckyRows,
    HillOnNoise,
    HillOnFlatFloor,
    LongTail,
    DivergingRuns,
    NegatedPast,
    PastAtLocalOptimum,
    ManySmallTasks,
    Transfer,
}

/// The negative log predictive density of held-out points.
const DENSITY: &str = "NLPD";
/// Regret spans orders of magnitude, and its mean would show only the worst run.
const LOG_REGRET: &str = "mean log10 regret";

impl Problem {
    /// What it is, and its figure.
    pub fn describe(self) -> (&'static str, &'static str) {
        match self {
            Self::NoisyPredictions => ("16 rows with noise 0.6", "share missed by 90% intervals"),
            Self::SmoothPredictions => ("24 rows of a quadratic", DENSITY),
            Self::FewRows => ("2 to 4 rows of Hartmann 3-D", "share missed by 90% intervals"),
            Self::ManyRows => ("200 exact rows of the Ishigami function", "RMSE"),
            Self::NoRows => ("no row, and 3 past tasks on other scales", "share missed by 90% intervals"),
            Self::LuckyRows => ("40 noisy rows, of which 3 are off by 6 deviations", "RMSE"),
            Self::HillOnNoise => ("a hill on a floor of noise", "trials to find it"),
            Self::HillOnFlatFloor => ("a hill on a flat floor", "trials to find it"),
            Self::LongTail => ("Branin, 24 trials", LOG_REGRET),
            Self::DivergingRuns => ("a bowl that diverges on a third of the box", LOG_REGRET),
            Self::NegatedPast => ("Branin with a negated past", LOG_REGRET),
            Self::PastAtLocalOptimum => ("a past that points at a local optimum", LOG_REGRET),
            Self::ManySmallTasks => ("640 past tasks of 6 rows", "regret of the first pick"),
            Self::Transfer => ("the tables given, or else Branin with 8 past tasks", "regret"),
        }
    }

    /// The figure of each run. Two calls have the same seeds.
    pub fn figures(self, options: &Options, arguments: &Bench) -> Result<Vec<f64>> {
        let budget = arguments.budget.map(usize::from);
        let mut quiet = options.clone();
        quiet.monitor = Arc::new(bo::Silent);
        if self == Self::Transfer && !arguments.tables.is_empty() {
            let protocol = Protocol::with(budget, arguments.runs.map(|runs| runs as usize), None, None);
            let each = arguments.tables.iter().map(|folder| table_regrets(folder, &protocol, &quiet));
            return Ok(each.collect::<Result<Vec<_>>>()?.concat());
        }
        let seeds: Vec<u64> = (0..arguments.runs.unwrap_or(32)).map(|run| options.seed.wrapping_add(run)).collect();
        let figure = |&seed: &u64| {
            options.monitor.check().map_err(Into::into).and_then(|()| self.figure(quiet.clone(), budget, seed))
        };
        seeds.par_iter().with_max_len(1).map(figure).collect()
    }

    fn figure(self, options: Options, budget: Option<usize>, seed: u64) -> Result<f64> {
        let alone = |target: Function| Scenario::new(target, &[], 0, 0.0, seed);
        let branin = Scenario::draw(Family::Branin, 0, 0, seed).target;
        let missed = |scenario: Scenario, rows: &[usize]| -> Result<f64> {
            let accuracies = scenario.accuracy(options.clone(), rows)?;
            Ok(1.0 - mean(&accuracies.iter().map(|accuracy| accuracy.coverage).collect::<Vec<_>>()))
        };
        let log_regret = |scenario: Scenario, trials: usize| -> Result<f64> {
            let regrets = scenario.optimise(options.clone(), budget.unwrap_or(trials))?;
            let second_half = &regrets[regrets.len() / 2..];
            Ok(mean(&second_half.iter().map(|regret| (regret + 1e-4).log10()).collect::<Vec<_>>()))
        };
        let hill = |floor_noise: f64| -> Result<f64> {
            let trials = budget.unwrap_or(40);
            Ok(trials_to_find_hill(options.clone(), floor_noise, trials, seed)?.unwrap_or(trials + 1) as f64)
        };
        match self {
            Self::NoisyPredictions => missed(Scenario::noisy(0.6, Past::None, seed), &[16]),
            Self::SmoothPredictions => {
                Ok(Scenario::draw(Family::Quadratic, 0, 0, seed).accuracy(options, &[24])?[0].nlpd)
            }
            Self::FewRows => missed(Scenario::draw(Family::Hartmann3, 0, 0, seed), &[2, 3, 4]),
            Self::ManyRows => Ok(alone(Function::new(3, ishigami)).accuracy(options, &[200])?[0].rmse),
            Self::NoRows => missed(Scenario::draw(Family::Quadratic, 3, 24, seed), &[0]),
            Self::LuckyRows => error_with_lucky_rows(options, seed),
            Self::HillOnNoise => hill(0.4),
            Self::HillOnFlatFloor => hill(0.0),
            Self::LongTail => log_regret(alone(branin), 24),
            Self::DivergingRuns => log_regret(alone(Function::new(2, diverging_bowl)), 16),
            Self::NegatedPast => log_regret(Scenario::new(branin.clone(), &[branin.negated()], 60, 0.0, seed), 12),
            Self::PastAtLocalOptimum => {
                log_regret(Scenario::new(wells(2.0), &[wells(-1.0), wells(-1.1)], 25, 0.0, seed), 14)
            }
            Self::ManySmallTasks => Ok(Scenario::draw(Family::Hartmann6, 640, 6, seed).optimise(options, 1)?[0]),
            Self::Transfer => {
                // The first pick is the same with and without a mechanism that acts on the target's rows.
                let trials = budget.unwrap_or(8).max(2);
                Ok(mean(&Scenario::draw(Family::Branin, 8, 32, seed).optimise(options, trials)?[1..]))
            }
        }
    }
}

fn ishigami(x: &[f64]) -> f64 {
    let [a, b, c] = [0, 1, 2].map(|k| std::f64::consts::PI * (2.0 * x[k] - 1.0));
    a.sin() * (1.0 + 0.1 * c.powi(4)) + 7.0 * b.sin().powi(2)
}

fn diverging_bowl(x: &[f64]) -> f64 {
    if x[0] > 0.7 { 10f64.powf(2.0 + 9.0 * x[1]) } else { (x[0] - 0.4).powi(2) + (x[1] - 0.35).powi(2) }
}

/// A well of depth 1, and another that is `far_depth` deep.
fn wells(far_depth: f64) -> Function {
    let well = |x: f64, centre: f64, width: f64| -(-((x - centre) / width).powi(2)).exp();
    Function::new(1, move |x| well(x[0], 0.15, 0.1) + far_depth * well(x[0], 0.75, 0.15))
}

fn error_with_lucky_rows(options: Options, seed: u64) -> Result<f64> {
    let scenario = Scenario::noisy(0.2, Past::None, 4 * seed);
    let mut trials = scenario.observe(&scenario.target, 40, "target");
    for trial in &mut trials[..3] {
        let lucky = trial.measurement(0).map(|Measurement { value, .. }| value - 6.0 * scenario.noise);
        trial.status = Status::of(lucky.as_slice());
    }
    let mut study = scenario.study(options)?;
    study.set_trials(trials)?;
    Ok(Accuracy::of(&mut study, &scenario.observe(&scenario.target, 200, "held out"))?.rmse)
}

/// The mean regret of each run of a backtest, on the `space.toml` and `data.csv` in `folder`.
fn table_regrets(folder: &Path, protocol: &Protocol, options: &Options) -> Result<Vec<f64>> {
    let space = crate::read_space(&folder.join("space.toml"))?;
    let tables = Table::open(&folder.join("data.csv"), &Hints::for_space(&space))?;
    let tasks = read_past(&space, &tables, &[], options)?;
    let mut protocol = protocol.clone();
    protocol.seed = options.seed;
    let strategy = [(String::new(), Strategy::WithPast(options.clone()))];
    let replays = bo_problems::replay(&space, &tasks, &strategy, &protocol, &*options.monitor)?;
    Ok(replays[0].regret.0.iter().map(|run| mean(run)).collect())
}
