//! `begp` and `egp`: one GP over the parameters and a latent vector for every task and context level.

use gp_tensor::gps::{EmbeddedColumn, EmbeddingGp, SparseEmbeddingGp};
use gp_tensor::optim::Adam;
use gp_tensor::posterior::Mapped;
use gp_tensor::{Batch, Hyperparameter, Rows, Tensor, draws, initial_values, read, side_by_side};
use indexmap::IndexSet;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::rows::{inducing_first, joined, subset, with_columns};
use super::target::typical_noise;
use super::{Abilities, Context, Experience, Fitted, LevelEmbedding, Model, Task, learned};
use crate::statistics::{mean, ranking};
use crate::{Result, Warp, priors};

const MINIBATCH: usize = 256;
/// Past tasks from whose place the target's latent may start.
const NEIGHBOURS: usize = 16;

pub struct Embedding {
    pub bayesian: bool,
}

/// Tasks as one table whose last coordinates are positions among `levels`: the task's, then each context column's.
///
/// Levels are numbered as they first appear, so those of the past keep their place in θ when a target arrives.
struct Table<'a> {
    context: &'a Context<'a>,
    /// Pairs of column and level.
    levels: IndexSet<(String, String)>,
    embedded: Vec<EmbeddedColumn>,
    warp: Warp,
}

impl<'a> Table<'a> {
    /// The outcomes of `scaled_by` set the scale of all.
    fn new(scaled_by: &[Task], context: &'a Context) -> Result<Self> {
        let (space, mut levels, mut embedded) = (context.space, IndexSet::new(), Vec::new());
        for name in &context.settings().embed {
            let column = space.position(name)?;
            let parameter = &space.parameters()[column];
            if embedded.iter().all(|known: &EmbeddedColumn| known.column != column) {
                embedded.push(EmbeddedColumn { column, first_level: levels.len() });
                levels.extend(
                    parameter
                        .domain
                        .choices()
                        .into_iter()
                        .flatten()
                        .map(|choice| (parameter.name.clone(), choice.clone())),
                );
            }
        }
        embedded.extend(
            (0..=space.spec().context.len()).map(|k| EmbeddedColumn { column: context.width() + k, first_level: 0 }),
        );
        let outcomes: Vec<f64> = scaled_by.iter().flat_map(|task| &task.rows.y).copied().collect();
        Ok(Self { context, levels, embedded, warp: Warp::standardising(&outcomes) })
    }

    fn codes<'n>(&mut self, task: &'n str, context: impl Iterator<Item = &'n str>) -> Vec<f64> {
        let space = self.context.space;
        let columns = [space.task_column()].into_iter().chain(space.spec().context.iter().map(String::as_str));
        let pairs = columns.zip([task].into_iter().chain(context));
        pairs.map(|(column, level)| self.levels.insert_full((column.into(), level.into())).0 as f64).collect()
    }

    fn add(&mut self, tasks: &[Task]) -> Rows {
        let columns = self.context.space.spec().context.len();
        joined(tasks.iter().map(|task| {
            let levels = |row: usize| task.context[row * columns..][..columns].iter().map(String::as_str);
            with_columns(&self.warp.apply(&task.rows), |row| self.codes(&task.name, levels(row)))
        }))
    }

    /// The model, which is sparse if it learns from that many `rows`.
    fn trainer(&self, bayesian: bool, rows: usize) -> Trainer<'a> {
        let (context, settings) = (self.context, self.context.settings());
        let mut kept = context.space.inputs().levels().to_vec();
        let mut column = 0..;
        kept.retain(|_| column.next().is_some_and(|column| self.embedded.iter().all(|own| own.column != column)));
        let (latent, width) = (settings.latent, kept.len() + settings.latent * self.embedded.len());
        let gp = priors::embedded(context, kept, latent * self.embedded.len());
        let dense = EmbeddingGp { gp, embedded: self.embedded.clone(), levels: self.levels.len(), latent, bayesian };
        let sparse = (rows > settings.dense_rows).then(|| SparseEmbeddingGp {
            dense: dense.clone(),
            inducing: settings.inducing.min(rows),
            width,
        });
        Trainer { dense, sparse, context }
    }
}

struct Trainer<'a> {
    dense: EmbeddingGp,
    sparse: Option<SparseEmbeddingGp>,
    context: &'a Context<'a>,
}

impl Trainer<'_> {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.sparse.as_ref().map_or_else(|| self.dense.parameters(), SparseEmbeddingGp::parameters)
    }

    /// Where a level's mean and deviation lie in a θ of length `count`.
    fn slot(&self, count: usize, level: usize) -> std::ops::Range<usize> {
        let start = count - (self.dense.levels - level) * 2 * self.dense.latent;
        start..start + 2 * self.dense.latent
    }

    /// Quasi-random draws `[S, levels, latent]`. The last levels, which are the target's, get the best dimensions.
    fn fixed_normals(&self, count: usize) -> Tensor {
        let (count, width) = (if self.dense.bayesian { count } else { 1 }, self.dense.levels * self.dense.latent);
        let mut normals = draws::normals(count, width, self.context.seed_for("latent draws"));
        normals.chunks_mut(width).for_each(<[f64]>::reverse);
        self.context.compute.tensor(normals, [count, self.dense.levels, self.dense.latent])
    }

    /// Climbs `elbo`, which gets θ, fresh draws for a table of `rows` rows, and a source of randomness.
    fn climb(
        &self,
        parameters: &[Hyperparameter],
        rows: usize,
        (window, tolerance): (usize, f64),
        elbo: impl Fn(Tensor, Tensor, &mut Xoshiro256PlusPlus) -> Tensor,
    ) -> Result<Vec<f64>> {
        let (context, mut random) = (self.context, Xoshiro256PlusPlus::seed_from_u64(self.context.seed));
        let count = if self.dense.bayesian { (256 / rows).clamp(1, 8) } else { 1 };
        let shape = [count, self.dense.levels, self.dense.latent];
        let (rate, steps) = (if self.sparse.is_some() { 0.04 } else { 0.08 }, context.settings().steps);
        let training =
            Adam { stage: "training the embedding", rate, steps, window, tolerance, monitor: context.monitor };
        let theta = training.minimize(parameters, context.compute, |theta| {
            let normals: Vec<f64> =
                (0..shape.iter().product()).map(|_: usize| random.sample(rand_distr::StandardNormal)).collect();
            -elbo(theta, context.compute.tensor(normals, shape), &mut random)
        })?;
        Ok(theta)
    }

    fn climb_dense(&self, parameters: &[Hyperparameter], rows: &Rows) -> Result<Vec<f64>> {
        self.context.compute.check_dense(1, rows.len())?;
        let data = Batch::new(&[rows], self.context.compute);
        let rule = (if rows.len() > 256 { 10 } else { 25 }, 0.05 + 1e-3 * rows.len() as f64);
        self.climb(parameters, rows.len(), rule, |theta, normals, _| self.dense.elbo(theta, &data, normals))
    }

    /// Trains from scratch. Levels start spread along their mean outcome, so that they are told apart from the first
    /// step.
    fn learn(&self, rows: &Rows) -> Result<Vec<f64>> {
        let (context, latent) = (self.context, self.dense.latent);
        let mut outcomes = vec![Vec::new(); self.dense.levels];
        for (row, feature) in
            (0..rows.len()).flat_map(|row| self.dense.embedded.iter().map(move |feature| (row, feature)))
        {
            outcomes[rows.point(row)[feature.column] as usize + feature.first_level].push(rows.y[row]);
        }
        let mut means = draws::normals(self.dense.levels, latent, context.seed);
        means.iter_mut().for_each(|value| *value *= 0.3);
        let (mut parameters, mut starts) = (self.parameters(), Vec::new());
        for (level, (outcomes, means)) in
            outcomes.iter().zip(means.chunks_mut(latent)).enumerate().filter(|(_, own)| !own.0.is_empty())
        {
            means[0] += mean(outcomes);
            starts.extend(self.slot(parameters.len(), level).zip(means.iter().copied().chain(std::iter::repeat(0.2))));
        }
        if let Some(sparse) = &self.sparse {
            let chosen = inducing_first(rows, sparse.inducing).select(&(0..sparse.inducing).collect::<Vec<_>>());
            let latents = context.compute.tensor(means, [1, self.dense.levels, latent]);
            starts.extend(
                (self.dense.gp.count()..)
                    .zip(read(self.dense.embed(Batch::new(&[&chosen], context.compute).x, &latents))?),
            );
        }
        starts.push((self.dense.gp.count() - 1, 0.1));
        starts.into_iter().for_each(|(index, value)| parameters[index] = parameters[index].starting_at(value));
        let Some(sparse) = &self.sparse else { return self.climb_dense(&parameters, rows) };
        context.monitor.note(&format!(
            "{} rows train in minibatches, through {} inducing points (`dense_rows`)",
            rows.len(),
            sparse.inducing
        ));
        // A window should show every level a few rows before the loss is judged.
        let rule = (100.max(self.dense.levels / 8), 2e-3 * rows.len() as f64);
        self.climb(&parameters, MINIBATCH, rule, |theta, normals, random| {
            let minibatch =
                rows.select(&(0..MINIBATCH).map(|_| random.random_range(0..rows.len())).collect::<Vec<_>>());
            sparse.elbo(
                theta,
                &Batch::new(&[&minibatch], context.compute),
                MINIBATCH as f64 / rows.len() as f64,
                normals,
            )
        })
    }

    /// Continues from `theta` now that the `target` level has rows. A sparse model moves only levels from `first_new`
    /// on.
    fn resume(
        &self,
        mut theta: Vec<f64>,
        past: &Rows,
        own: &Rows,
        target: usize,
        first_new: usize,
    ) -> Result<Vec<f64>> {
        let (context, compute, slot) = (self.context, self.context.compute, self.slot(theta.len(), target));
        let summary = self.sparse.as_ref().map(|sparse| sparse.summary(compute.row(&theta))).transpose()?;
        let rows = if summary.is_some() {
            own.select(&subset(own.len(), MINIBATCH, context.seed))
        } else {
            joined([past.clone(), own.clone()])
        };
        let data = Batch::new(&[&rows], compute);
        let elbo = |theta: Tensor, normals: Tensor| match self.sparse.as_ref().zip(summary.as_ref()) {
            Some((sparse, summary)) => sparse.continued_elbo(&**summary, theta, &data, normals),
            None => self.dense.elbo(theta, &data, normals),
        };
        // The ELBO has a mode near each kind of task, so start from the best of a few.
        let neighbours = subset(past.len(), 4 * NEIGHBOURS, context.seed)
            .into_iter()
            .map(|row| past.point(row)[context.width()] as usize);
        let places: IndexSet<usize> = [target].into_iter().chain(neighbours).collect();
        let places: Vec<Vec<f64>> =
            places.iter().take(NEIGHBOURS).map(|&level| theta[self.slot(theta.len(), level)].to_vec()).collect();
        let (normals, mut scores) = (self.fixed_normals(if rows.len() > 256 { 1 } else { 8 }), Vec::new());
        for place in &places {
            theta[slot.clone()].copy_from_slice(place);
            scores.push(elbo(compute.row(&theta), normals.clone()));
        }
        theta[slot].copy_from_slice(&places[ranking(&read(Tensor::cat(scores, 2))?)[0]]);

        let mut parameters: Vec<Hyperparameter> =
            self.parameters().iter().zip(&theta).map(|(own, &value)| own.starting_at(value)).collect();
        if summary.is_none() {
            return self.climb_dense(&parameters, &rows);
        }
        let moving = parameters.split_off(self.slot(theta.len(), first_new).start);
        let held = compute.row(&theta[..parameters.len()]);
        let moved = self.climb(&moving, rows.len(), (25, 0.05), |moving, normals, _| {
            elbo(Tensor::cat(vec![held.clone(), moving], 2), normals)
        })?;
        Ok([&theta[..parameters.len()], &moved].concat())
    }
}

impl Model for Embedding {
    fn name(&self) -> &str {
        if self.bayesian { "begp" } else { "egp" }
    }

    fn abilities(&self) -> Abilities {
        Abilities { context: true, without_past: true, ..Abilities::default() }
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        let mut table = Table::new(past, context)?;
        let rows = table.add(past);
        table.trainer(self.bayesian, rows.len()).learn(&rows)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let (compute, own_task) = (context.compute, std::slice::from_ref(target));
        let mut table = Table::new(if past.tasks.is_empty() { own_task } else { &past.tasks }, context)?;
        let past_rows = table.add(&past.tasks);
        let (first_new, stored) =
            (table.levels.len(), table.trainer(self.bayesian, past_rows.len()).parameters().len());
        let own_rows = table.add(own_task);
        let wanted =
            table.codes(&target.name, context.levels.iter().map(|level| level.as_deref().unwrap_or("(unseen)")));

        // What was learned from the past is kept, unless there is none or the target makes the table too large for it.
        let (all_rows, limit) = (past_rows.len() + own_rows.len(), context.settings().dense_rows);
        let afresh = past_rows.is_empty() || own_rows.len() > limit;
        let trainer = table.trainer(self.bayesian, if afresh { all_rows } else { past_rows.len() });
        let (mut theta, all) =
            (initial_values(&trainer.parameters()), || joined([past_rows.clone(), own_rows.clone()]));
        if afresh && all_rows > 0 {
            theta = trainer.learn(&all())?;
        } else if !afresh {
            theta[..stored].copy_from_slice(learned(&past.shared, stored)?);
            if !own_rows.is_empty() {
                theta = trainer.resume(theta, &past_rows, &own_rows, wanted[0] as usize, first_new)?;
            }
        }

        let batch = |rows: &Rows| (!rows.is_empty()).then(|| Batch::new(&[rows], compute));
        let normals = |rows: usize| {
            trainer.fixed_normals(if rows > 400 {
                8
            } else if rows > 100 {
                16
            } else {
                32
            })
        };
        let process = match &trainer.sparse {
            Some(sparse) => sparse.posterior(
                compute.row(&theta),
                batch(&own_rows).filter(|_| !afresh).as_ref(),
                normals(own_rows.len()),
            )?,
            None => trainer.dense.posterior(compute.row(&theta), batch(&all()).as_ref(), normals(all_rows))?,
        };
        let wanted = compute.row(&wanted);
        let posterior = Mapped { process, map: move |x| side_by_side(vec![x, wanted.clone()]) };
        let noise = typical_noise(&own_rows, theta[trainer.dense.gp.count() - 1]);
        let mut fitted = Fitted::new(std::sync::Arc::new(posterior), table.warp, noise);
        let places = theta[trainer.slot(theta.len(), 0).start..].chunks(2 * trainer.dense.latent);
        let embeddings = table.levels.into_iter().zip(places.map(|place| place.split_at(trainer.dense.latent)));
        fitted.insight.embeddings = embeddings
            .map(|((feature, level), (mean, sd))| LevelEmbedding { feature, level, mean: mean.into(), sd: sd.into() })
            .collect();
        Ok(fitted)
    }
}
