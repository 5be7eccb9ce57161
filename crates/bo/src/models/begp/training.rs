//! Climbing the embedding GP's ELBO: from scratch, and onwards once the target has rows.

use std::ops::Range;

use gp_tensor::draws::subset;
use gp_tensor::gps::{EmbeddingGp, SparseEmbeddingGp};
use gp_tensor::optim::Adam;
use gp_tensor::{Batch, Hyperparameter, Rows, Tensor, draws, read};
use indexmap::IndexSet;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::levels::Levels;
use crate::Result;
use crate::models::Context;
use crate::models::rows::inducing_first;
use crate::statistics::{mean, ranking};

const MINIBATCH: usize = 256;
/// The usual number of steps whose losses are averaged before they are judged. Of minibatches it is the least.
const WINDOW: usize = 25;
/// Past tasks from whose place the target's latent may start.
const NEIGHBOURS: usize = 16;
/// Where training starts: the scatter of the latents' means, their deviations, and the noise variance.
const START_SCATTER: f64 = 0.3;
const START_DEVIATION: f64 = 0.2;
const START_NOISE: f64 = 0.1;

/// When Adam stops; see [`Adam`].
struct Stopping {
    window: usize,
    tolerance: f64,
}

/// The model, and the sparse form that stands in for it on a large table.
pub struct Trainer<'a> {
    pub dense: EmbeddingGp,
    pub sparse: Option<SparseEmbeddingGp>,
    context: &'a Context<'a>,
}

impl<'a> Trainer<'a> {
    /// For `levels`, learning from that many `rows`.
    pub fn new(levels: &Levels, bayesian: bool, rows: usize, context: &'a Context) -> Self {
        let settings = context.settings();
        let (dense, width) = levels.model(bayesian);
        let inducing = settings.inducing.min(rows);
        let sparse = (rows > settings.dense_rows).then(|| SparseEmbeddingGp { dense: dense.clone(), inducing, width });
        Self { dense, sparse, context }
    }

    pub fn parameters(&self) -> Vec<Hyperparameter> {
        self.sparse.as_ref().map_or_else(|| self.dense.parameters(), SparseEmbeddingGp::parameters)
    }

    /// Where the noise variance lies in θ.
    pub fn noise_position(&self) -> usize {
        self.dense.gp.count() - 1
    }

    /// Where a level's means and then its deviations lie in a θ of length `count`.
    pub fn slot(&self, count: usize, level: usize) -> Range<usize> {
        let start = count - (self.dense.levels - level) * 2 * self.dense.latent;
        start..start + 2 * self.dense.latent
    }

    /// Quasi-random draws `[S, levels, latent]`. The last levels, which are the target's, get the best dimensions.
    pub fn fixed_normals(&self, count: usize) -> Tensor {
        let count = if self.dense.bayesian { count } else { 1 };
        let width = self.dense.levels * self.dense.latent;
        let mut normals = draws::normals(count, width, self.context.seed_for("latent draws"));
        normals.chunks_mut(width).for_each(<[f64]>::reverse);
        self.context.compute.tensor(normals, [count, self.dense.levels, self.dense.latent])
    }

    /// Climbs `elbo`, which gets θ, fresh draws for a table of `rows` rows, and a source of randomness.
    fn climb(
        &self,
        parameters: &[Hyperparameter],
        rows: usize,
        Stopping { window, tolerance }: Stopping,
        elbo: impl Fn(Tensor, Tensor, &mut Xoshiro256PlusPlus) -> Tensor,
    ) -> Result<Vec<f64>> {
        let context = self.context;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(context.seed);
        let draws = if self.dense.bayesian { (MINIBATCH / rows).clamp(1, 8) } else { 1 };
        let shape = [draws, self.dense.levels, self.dense.latent];

        let rate = if self.sparse.is_some() { 0.04 } else { 0.08 };
        let steps = context.settings().steps;
        let adam = Adam { stage: "training the embedding", rate, steps, window, tolerance, monitor: context.monitor };
        let theta = adam.minimize(parameters, context.compute, |theta| {
            let normals: Vec<f64> =
                (0..shape.iter().product()).map(|_: usize| random.sample(rand_distr::StandardNormal)).collect();
            -elbo(theta, context.compute.tensor(normals, shape), &mut random)
        })?;
        Ok(theta)
    }

    fn climb_dense(&self, parameters: &[Hyperparameter], rows: &Rows) -> Result<Vec<f64>> {
        self.context.compute.check_dense(1, rows.len())?;
        let data = Batch::new(&[rows], self.context.compute);
        let window = if rows.len() > MINIBATCH { 10 } else { WINDOW };
        let stopping = Stopping { window, tolerance: 0.05 + 1e-3 * rows.len() as f64 };
        self.climb(parameters, rows.len(), stopping, |theta, normals, _| self.dense.elbo(theta, &data, normals))
    }

    fn climb_sparse(&self, sparse: &SparseEmbeddingGp, parameters: &[Hyperparameter], rows: &Rows) -> Result<Vec<f64>> {
        self.context.monitor.note(&format!(
            "{} rows train in minibatches, through {} inducing points (`dense_rows`)",
            rows.len(),
            sparse.inducing
        ));
        let batch = self.context.settings().batch.unwrap_or(self.context.compute.minibatch(MINIBATCH, rows.len()));
        // A window should show every level a few rows before the loss is judged.
        let window_rows = MINIBATCH * 100.max(self.dense.levels / 8);
        let stopping = Stopping { window: (window_rows / batch).max(WINDOW), tolerance: 2e-3 * rows.len() as f64 };
        let fraction = batch as f64 / rows.len() as f64;
        self.climb(parameters, MINIBATCH, stopping, |theta, normals, random| {
            let chosen: Vec<usize> = (0..batch).map(|_| random.random_range(0..rows.len())).collect();
            sparse.elbo(theta, &Batch::new(&[&rows.select(&chosen)], self.context.compute), fraction, normals)
        })
    }

    /// Per level, the outcomes of the rows that have it.
    fn outcomes_by_level(&self, rows: &Rows) -> Vec<Vec<f64>> {
        let mut outcomes = vec![Vec::new(); self.dense.levels];
        for row in 0..rows.len() {
            for feature in &self.dense.embedded {
                outcomes[rows.point(row)[feature.column] as usize + feature.first_level].push(rows.y[row]);
            }
        }
        outcomes
    }

    /// The parameters at their starts. Levels are spread along their mean outcome, so that they are told apart from the
    /// first step; a level without rows stays at its prior.
    fn starting_parameters(&self, rows: &Rows) -> Result<Vec<Hyperparameter>> {
        let (compute, latent) = (self.context.compute, self.dense.latent);
        let mut parameters = self.parameters();
        let count = parameters.len();
        let mut start_at = |first: usize, values: &[f64]| {
            parameters[first..].iter_mut().zip(values).for_each(|(own, &value)| *own = own.starting_at(value));
        };
        start_at(self.noise_position(), &[START_NOISE]);

        let mut means = draws::normals(self.dense.levels, latent, self.context.seed);
        means.iter_mut().for_each(|value| *value *= START_SCATTER);
        for (level, (outcomes, means)) in self.outcomes_by_level(rows).iter().zip(means.chunks_mut(latent)).enumerate()
        {
            if !outcomes.is_empty() {
                means[0] += mean(outcomes);
                start_at(self.slot(count, level).start, &[means, &vec![START_DEVIATION; latent][..]].concat());
            }
        }

        if let Some(sparse) = &self.sparse {
            let chosen = inducing_first(rows, sparse.inducing).select(&(0..sparse.inducing).collect::<Vec<_>>());
            let latents = compute.tensor(means, [1, self.dense.levels, latent]);
            start_at(self.dense.gp.count(), &read(self.dense.embed(Batch::new(&[&chosen], compute).x, &latents))?);
        }
        Ok(parameters)
    }

    /// Trains from scratch.
    pub fn learn(&self, rows: &Rows) -> Result<Vec<f64>> {
        let parameters = self.starting_parameters(rows)?;
        match &self.sparse {
            Some(sparse) => self.climb_sparse(sparse, &parameters, rows),
            None => self.climb_dense(&parameters, rows),
        }
    }

    /// The parameters, with the `target` level started at whichever task's place gives `rows` the best `elbo`.
    ///
    /// The ELBO has a mode near each kind of task, so the start decides where the target ends up.
    fn placed(
        &self,
        mut theta: Vec<f64>,
        past: &Rows,
        target: usize,
        rows: usize,
        elbo: impl Fn(Tensor, Tensor) -> Tensor,
    ) -> Result<Vec<Hyperparameter>> {
        let context = self.context;
        let count = theta.len();
        let task_of = |row: usize| past.point(row)[context.width()] as usize;
        let neighbours = subset(past.len(), 4 * NEIGHBOURS, context.seed).into_iter().map(task_of);
        let levels: IndexSet<usize> = [target].into_iter().chain(neighbours).collect();
        let places: Vec<Vec<f64>> =
            levels.iter().take(NEIGHBOURS).map(|&level| theta[self.slot(count, level)].to_vec()).collect();

        let normals = self.fixed_normals(if rows > MINIBATCH { 1 } else { 8 });
        let mut scores = Vec::new();
        for place in &places {
            theta[self.slot(count, target)].copy_from_slice(place);
            scores.push(elbo(context.compute.row(&theta), normals.clone()));
        }
        let best = ranking(&read(Tensor::cat(scores, 2))?)[0];
        theta[self.slot(count, target)].copy_from_slice(&places[best]);
        Ok(self.parameters().iter().zip(theta).map(|(own, value)| own.starting_at(value)).collect())
    }

    /// Continues from `theta` now that the `target` level has its `own` rows.
    ///
    /// A sparse model holds its summary of the past, and moves only the levels from `first_new` on.
    pub fn resume(
        &self,
        theta: Vec<f64>,
        past: &Rows,
        own: &Rows,
        target: usize,
        first_new: usize,
    ) -> Result<Vec<f64>> {
        let compute = self.context.compute;
        let Some(sparse) = &self.sparse else {
            let rows = Rows::concat([past.clone(), own.clone()]);
            let data = Batch::new(&[&rows], compute);
            let elbo = |theta, normals| self.dense.elbo(theta, &data, normals);
            return self.climb_dense(&self.placed(theta, past, target, rows.len(), elbo)?, &rows);
        };

        let summary = sparse.summary(compute.row(&theta))?;
        let rows = own.select(&subset(own.len(), MINIBATCH, self.context.seed));
        let data = Batch::new(&[&rows], compute);
        let elbo = |theta, normals| sparse.continued_elbo(&*summary, theta, &data, normals);

        let held = theta[..self.slot(theta.len(), first_new).start].to_vec();
        let held_row = compute.row(&held);
        let moving = self.placed(theta, past, target, rows.len(), elbo)?.split_off(held.len());
        let moved =
            self.climb(&moving, rows.len(), Stopping { window: WINDOW, tolerance: 0.05 }, |moving, normals, _| {
                elbo(Tensor::cat(vec![held_row.clone(), moving], 2), normals)
            })?;
        Ok([held, moved].concat())
    }
}
