//! Fitting one θ to many tasks, on minibatches of tasks and of rows within them.
//!
//! A run has two phases. It first trains on most tasks until the held-out ones stop gaining. From the best θ it then goes
//! on with all tasks, while its step size falls to zero.

use burn::optim::{AdamConfig, AdamState, AdaptiveMomentumState, Optimizer};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

use super::in_parallel;
use crate::draws::{derive_seed, subset};
use crate::error::refuse;
use crate::gps::Gp;
use crate::statistics::mean;
use crate::{Batch, Compute, Error, Monitor, Result, Rows, Silent, Tensor, Transform, read, value_and_gradient};

/// Steps between two looks at the held-out tasks. The device is read only then.
const WINDOW: usize = 25;
/// Windows in a row that do not gain this many nats per held-out row, after which the first phase ends.
const PATIENCE: usize = 6;
const TOLERANCE: f64 = 2e-3;
/// One task in so many is held out. With fewer tasks, that share of each one's rows is.
const HELD_OUT: usize = 6;
/// The most minibatch-sized pieces of them that are judged.
const JUDGED_PIECES: usize = 48;
/// Rows of a minibatch that make one job on the CPU. It is fixed so that sums do not depend on the thread count.
const JOB_ROWS: usize = 256;

/// How to fit a [`Gp`] to the sum of many tasks' likelihoods. A step costs the same however many rows there are.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Pretraining<'a> {
    /// The most steps.
    pub steps: usize,
    /// Adam's step size.
    pub rate: f64,
    /// The tasks of one minibatch.
    pub tasks_per_step: usize,
    /// The most rows that it takes from each.
    pub rows_per_task: usize,
    /// Seeds the minibatches and the choice of held-out tasks.
    pub seed: u64,
    /// Hears of progress, and can interrupt.
    pub monitor: &'a dyn Monitor,
}

impl Default for Pretraining<'_> {
    fn default() -> Self {
        Self { steps: 4000, rate: 5e-3, tasks_per_step: 16, rows_per_task: 32, seed: 0, monitor: &Silent }
    }
}

/// All that a run needs to go on as if it had never stopped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    step: usize,
    /// The raw parameters, and Adam's two moments.
    raw: Vec<f64>,
    moments: [Vec<f64>; 2],
    phase: Phase,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Phase {
    Watching(Best),
    /// The step size falls to zero between these two steps.
    Settling([usize; 2]),
}

/// Where the held-out loss was lowest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Best {
    step: usize,
    loss: f64,
    raw: Vec<f64>,
}

impl Checkpoint {
    /// The steps taken so far.
    pub fn step(&self) -> usize {
        self.step
    }

    fn fits(&self, parameters: usize) -> bool {
        let best = if let Phase::Watching(best) = &self.phase { &best.raw } else { &self.raw };
        [&self.raw, &self.moments[0], &self.moments[1], best].iter().all(|values| values.len() == parameters)
    }

    /// Takes in the held-out `loss`, and ends the first phase if that has stopped falling or the `steps` are running out.
    fn judge(&mut self, loss: f64, steps: usize) {
        let Phase::Watching(best) = &mut self.phase else { return };
        if loss < best.loss - TOLERANCE {
            *best = Best { step: self.step, loss, raw: self.raw.clone() };
        }
        let length = (best.step / 2).max(4 * WINDOW);
        if self.step >= best.step + PATIENCE * WINDOW || self.step + length >= steps {
            self.raw = std::mem::take(&mut best.raw);
            self.phase = Phase::Settling([self.step, steps.min(self.step + length)]);
        }
    }
}

/// The rows that the first phase trains on, and those by which it is judged.
struct Split {
    training: Vec<Rows>,
    held_out: Vec<Rows>,
}

impl Split {
    fn of(tasks: &[Rows], seed: u64) -> Self {
        let (mut training, mut held_out) = (Vec::new(), Vec::new());
        let chosen = subset(tasks.len(), (tasks.len() / HELD_OUT).min(JUDGED_PIECES), seed);
        for (position, task) in tasks.iter().enumerate() {
            if chosen.is_empty() && task.len() > 1 {
                let held = subset(task.len(), task.len().div_ceil(HELD_OUT), seed);
                let kept: Vec<usize> = (0..task.len()).filter(|row| held.binary_search(row).is_err()).collect();
                training.push(task.select(&kept));
                held_out.push(task.select(&held));
            } else {
                let side = if chosen.contains(&position) { &mut held_out } else { &mut training };
                side.push(task.clone());
            }
        }
        Self { training, held_out }
    }
}

/// What stays the same from step to step.
struct Run<'a> {
    settings: &'a Pretraining<'a>,
    gp: &'a dyn Gp,
    compute: &'a Compute,
    transform: Transform,
    /// The raw parameters' bounds, `[1, 1, P]` each.
    bounds: [Tensor; 2],
    /// The rows of all tasks, among which the hyperprior's weight is shared.
    rows: usize,
}

impl Run<'_> {
    /// `count` pieces, each some random rows of a random one of the `tasks`.
    fn pieces(&self, tasks: &[Rows], count: usize, seed: u64) -> Vec<Rows> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let piece = |_| {
            let task = &tasks[random.random_range(0..tasks.len())];
            task.select(&subset(task.len(), self.settings.rows_per_task, random.random()))
        };
        (0..count).map(piece).collect()
    }

    /// `pieces` as the batches of a few jobs.
    fn jobs(&self, pieces: &[Rows]) -> Vec<Batch> {
        let size = if self.compute.is_cpu() { JOB_ROWS.div_ceil(self.settings.rows_per_task) } else { pieces.len() };
        pieces.chunks(size.max(1)).map(|job| Batch::new(&job.iter().collect::<Vec<_>>(), self.compute)).collect()
    }

    /// The gradient `[1, 1, P]` of the loss per row, estimated on `pieces`.
    fn gradient(&self, raw: &Tensor, pieces: &[Rows]) -> Result<Tensor> {
        let (jobs, rows) = (self.jobs(pieces), pieces.iter().map(Rows::len).sum::<usize>());
        let gradients = in_parallel(self.compute, &jobs, |data| -> Result<_> {
            let (_, gradient) = value_and_gradient(raw.clone(), |raw| {
                let (theta, penalty) = self.transform.apply(raw);
                penalty / (self.rows * jobs.len()) as f64 - self.gp.log_likelihood(theta, data).sum_dim(0) / rows as f64
            });
            Ok(gradient)
        })?;
        Ok(gradients.into_iter().reduce(Tensor::add).unwrap_or_else(|| raw.zeros_like()))
    }

    /// The negative log-likelihood per row of `pieces`.
    fn loss(&self, raw: &[f64], pieces: &[Rows]) -> Result<f64> {
        let (theta, _) = self.transform.apply(self.compute.row(raw));
        let each =
            in_parallel(self.compute, &self.jobs(pieces), |data| read(self.gp.log_likelihood(theta.clone(), data)))?;
        Ok(-mean(&each.concat()) * pieces.len() as f64 / pieces.iter().map(Rows::len).sum::<usize>() as f64)
    }

    /// Trains on `tasks` up to the step `end`.
    fn advance(&self, state: &mut Checkpoint, tasks: &[Rows], end: usize) -> Result<()> {
        let Pretraining { rate, tasks_per_step, rows_per_task, seed, monitor, .. } = *self.settings;
        let adam = AdamConfig::new().with_beta_2(0.99).with_epsilon(1e-8).build();
        let [first, second] = state.moments.each_ref().map(|moment| self.compute.row(moment));
        let mut moments = Some(AdamState::new(AdaptiveMomentumState::new(state.step, first, second)));
        let mut raw = self.compute.row(&state.raw);
        // More pieces than that would only repeat the rows of a small table.
        let count = tasks_per_step.min(tasks.len().max(self.rows.div_ceil(rows_per_task)));

        for step in state.step..end {
            monitor.check()?;
            let share = match state.phase {
                Phase::Watching(_) => 1.0,
                Phase::Settling([start, end]) => (end - step) as f64 / end.saturating_sub(start).max(1) as f64,
            };
            let pieces = self.pieces(tasks, count, derive_seed(seed, &format!("step {step}")));
            let gradient = self.gradient(&raw, &pieces)?;
            (raw, moments) = adam.step(rate * share, raw, gradient, moments);
            raw = raw.max_pair(self.bounds[0].clone()).min_pair(self.bounds[1].clone());
        }

        let momentum = moments.expect("Adam gives its state back").momentum;
        let values = read(Tensor::cat(vec![raw, momentum.moment_1, momentum.moment_2], 2))?;
        if values.iter().any(|value| !value.is_finite()) {
            return Err(Error::NotFinite("the network in pre-training".into()));
        }
        let mut parts = values.chunks(state.raw.len()).map(<[f64]>::to_vec);
        let mut next = || parts.next().unwrap_or_default();
        (state.step, state.raw, state.moments) = (end, next(), [next(), next()]);
        Ok(())
    }
}

impl Pretraining<'_> {
    /// The θ of `gp` for the `tasks`, each of which has rows.
    ///
    /// `keep` is given a checkpoint every few steps. With one of those to `resume` from, the result is the same.
    pub fn fit(
        &self,
        gp: &dyn Gp,
        tasks: &[Rows],
        compute: &Compute,
        resume: Option<Checkpoint>,
        mut keep: impl FnMut(&Checkpoint) -> Result<()>,
    ) -> Result<Vec<f64>> {
        if tasks.is_empty() || tasks.iter().any(Rows::is_empty) || self.tasks_per_step.min(self.rows_per_task) == 0 {
            refuse!("pre-training needs a task, a row in each, and a minibatch that is not empty");
        }
        let parameters = gp.parameters();
        let bound = |side: usize| compute.row(&parameters.iter().map(|own| own.raw_bounds()[side]).collect::<Vec<_>>());
        let run = Run {
            settings: self,
            gp,
            compute,
            transform: Transform::new(&parameters, compute),
            bounds: [bound(0), bound(1)],
            rows: tasks.iter().map(Rows::len).sum(),
        };
        let Split { training, held_out } = Split::of(tasks, self.seed);
        let judged = run.pieces(if held_out.is_empty() { tasks } else { &held_out }, JUDGED_PIECES, self.seed);

        let raw: Vec<f64> = parameters.iter().map(|own| own.to_raw(own.initial())).collect();
        let mut state = resume.unwrap_or_else(|| Checkpoint {
            step: 0,
            moments: [vec![0.0; raw.len()], vec![0.0; raw.len()]],
            phase: Phase::Watching(Best { step: 0, loss: f64::MAX, raw: raw.clone() }),
            raw,
        });
        if !state.fits(parameters.len()) {
            refuse!("the checkpoint is that of another model");
        }

        loop {
            let (tasks, last) = match state.phase {
                Phase::Watching(_) => (&training[..], self.steps),
                Phase::Settling([_, end]) => (tasks, end.min(self.steps)),
            };
            self.monitor.progress("pre-training", state.step.min(last), last);
            if state.step >= last {
                return Ok(parameters.iter().zip(state.raw).map(|(own, raw)| own.from_raw(raw)).collect());
            }
            let end = last.min(state.step + WINDOW);
            run.advance(&mut state, tasks, end)?;
            if matches!(state.phase, Phase::Watching(_)) {
                state.judge(run.loss(&state.raw, &judged)?, self.steps);
            }
            keep(&state)?;
        }
    }
}
