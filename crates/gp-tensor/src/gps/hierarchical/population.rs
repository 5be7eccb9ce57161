//! What all the tasks of a hierarchical GP teach, in a size that does not depend on their number.

use super::blocks::{Basis, Block, Information, batches, size_class, whitener};
use super::{HierarchicalGp, Levels};
use crate::error::refuse;
use crate::ops::{cholesky, invert_lower, squared_norms};
use crate::optim::in_parallel;
use crate::{Compute, Error, Monitor, Posterior, Projection, Result, Rows, Tensor, read};

/// The most tasks whose deviations are kept, as examples of how a task may differ from g.
const EXAMPLES: usize = 256;
/// Batches of tasks that are in memory at once.
const WAVE: usize = 32;
const STAGE: &str = "fitting past tasks";

/// A [`HierarchicalGp`] given its tasks. As a [`Posterior`], it is that of the shared function g:
///
/// E g(x) = k_g(x, Z) a, and Cov g = k_g(x, x′) − k_g(x, Z) W Wᵀ k_g(Z, x′)
#[derive(Clone)]
pub struct Population {
    theta: Vec<f64>,
    levels: Levels,
    /// Z, `[1, m, d]`.
    inducing: Tensor,
    /// a, `[1, m, 1]`.
    mean_weights: Tensor,
    /// W, `[1, m, m]`.
    explained: Tensor,
    /// `[1, m, T]`: for T tasks, the weights of E hₘ on k_h(x, Z).
    deviation_weights: Tensor,
    /// The share of k_h's variance that these E hₘ make up.
    known_share: f64,
    example_tasks: Vec<usize>,
}

/// A [`Population`] on the host, for storing. It has m inducing points and T deviations, and matrices are row-major.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PopulationState {
    /// The hyperparameters of the [`HierarchicalGp`].
    pub theta: Vec<f64>,
    /// Z, m × d.
    pub inducing_points: Vec<f64>,
    /// a, of length m.
    pub mean_weights: Vec<f64>,
    /// W, m × m.
    pub explained_root: Vec<f64>,
    /// m × T: the weights of each E hₘ on k_h(x, Z).
    pub deviation_weights: Vec<f64>,
    /// [`Population::known_share`].
    pub known_share: f64,
    /// [`Population::example_tasks`], which may be left empty.
    pub example_tasks: Vec<usize>,
}

impl HierarchicalGp {
    /// Conditions on all rows of the `tasks`, through the `inducing` points `[1, m, d]` of g.
    ///
    /// That is exact if they include every row's point. A task with over `exact_rows` rows is first summed up at the
    /// same points, so that it too costs time linear in its rows.
    pub fn condition(
        &self,
        theta: &[f64],
        tasks: &[Rows],
        inducing: Tensor,
        exact_rows: usize,
        monitor: &dyn Monitor,
    ) -> Result<Population> {
        self.condition_in_chunks(theta, [Ok(tasks)], tasks.len(), inducing, exact_rows, monitor)
    }

    /// [`HierarchicalGp::condition`] on about `count` tasks that arrive in `chunks`, of which one is in memory at a time.
    pub fn condition_in_chunks<E: From<Error>>(
        &self,
        theta: &[f64],
        chunks: impl IntoIterator<Item = std::result::Result<impl AsRef<[Rows]>, E>>,
        count: usize,
        inducing: Tensor,
        exact_rows: usize,
        monitor: &dyn Monitor,
    ) -> std::result::Result<Population, E> {
        let (compute, m) = (Compute::of(&inducing), inducing.dims()[1]);
        compute.check_dense(1, m)?;
        let levels = self.levels(compute.row(theta));
        let basis = Basis { whitener: whitener(levels.shared.gram(&inducing, &inducing))?, levels, inducing };
        let mut gathered = Gathered {
            sum: Information::none(m, &compute),
            examples: Vec::new(),
            example_tasks: Vec::new(),
            batches: 0,
            tasks: 0,
        };
        for chunk in chunks {
            basis.gather(chunk?.as_ref(), &mut gathered, count, exact_rows, monitor)?;
        }
        monitor.progress(STAGE, count, count);
        Ok(basis.population(theta, gathered)?)
    }

    /// The population that gave this [`Population::state`], on points of `width` coordinates.
    ///
    /// It is `None` if the state's sizes do not fit this model or each other.
    pub fn population(&self, state: &PopulationState, width: usize, compute: &Compute) -> Option<Population> {
        let m = state.mean_weights.len();
        let examples = state.deviation_weights.len().checked_div(m)?;
        let matrix = |entries: &[f64], columns: usize| {
            (columns > 0 && entries.len() == m * columns).then(|| compute.tensor(entries, [1, m, columns]))
        };
        if state.theta.len() != self.parameters().len() {
            return None;
        }
        Some(Population {
            theta: state.theta.clone(),
            levels: self.levels(compute.row(&state.theta)),
            inducing: matrix(&state.inducing_points, width)?,
            mean_weights: matrix(&state.mean_weights, 1)?,
            explained: matrix(&state.explained_root, m)?,
            deviation_weights: matrix(&state.deviation_weights, examples)?,
            known_share: state.known_share,
            example_tasks: state.example_tasks.clone(),
        })
    }
}

/// What the tasks so far say about g, and the blocks of evenly spaced batches: about [`EXAMPLES`] tasks in the end.
struct Gathered {
    sum: Information,
    examples: Vec<Block>,
    /// The positions of those blocks' tasks among all.
    example_tasks: Vec<usize>,
    batches: usize,
    tasks: usize,
}

/// Tasks that become one block, which is kept if it `is_example`.
struct Job {
    members: Vec<usize>,
    is_example: bool,
}

impl Basis {
    /// Adds `tasks`, which are some of `count`, to what is `gathered`.
    fn gather(
        &self,
        tasks: &[Rows],
        gathered: &mut Gathered,
        count: usize,
        exact_rows: usize,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        if tasks.iter().any(Rows::is_empty) {
            refuse!("a hierarchical GP needs a row in each task");
        }
        let compute = Compute::of(&self.inducing);
        let spacing = count.div_ceil(EXAMPLES).max(1);
        let mut jobs = Vec::new();
        for members in batches(tasks, exact_rows) {
            jobs.push(Job { members, is_example: gathered.batches.is_multiple_of(spacing) });
            gathered.batches += 1;
        }
        if !compute.is_cpu() {
            jobs = self.joined(jobs, |job| size_class(&tasks[job.members[0]], exact_rows));
        }
        let example_members = jobs.iter().filter(|job| job.is_example).flat_map(|job| &job.members);
        gathered.example_tasks.extend(example_members.map(|member| gathered.tasks + member));

        for wave in jobs.chunks(WAVE) {
            let terms = in_parallel(&compute, wave, |Job { members, is_example }| -> Result<_> {
                monitor.check()?;
                let block = self.block(&members.iter().map(|&task| &tasks[task]).collect::<Vec<_>>(), exact_rows)?;
                Ok((block.information(), is_example.then_some(block)))
            })?;
            // Adding in a fixed order makes the result the same on any number of threads.
            for (term, example) in terms {
                gathered.sum = gathered.sum.clone().plus(term);
                gathered.examples.extend(example);
            }
            gathered.tasks += wave.iter().map(|job| job.members.len()).sum::<usize>();
            monitor.progress(STAGE, gathered.tasks, count);
        }
        Ok(())
    }

    /// Neighbouring `jobs` of one size as one, as large as fills a GPU. The examples stay the same as on the CPU.
    fn joined(&self, jobs: Vec<Job>, size: impl Fn(&Job) -> usize) -> Vec<Job> {
        let (compute, m) = (Compute::of(&self.inducing), self.inducing.dims()[1]);
        let mut joined: Vec<Job> = Vec::new();
        for job in jobs {
            let rows = size(&job);
            let room = compute.chunk(rows.saturating_mul(rows.max(m)));
            let has_room = |last: &Job| size(last) == rows && last.members.len() + job.members.len() <= room;
            match joined.last_mut().filter(|last| !last.is_example && !job.is_example && has_room(last)) {
                Some(last) => last.members.extend(job.members),
                None => joined.push(job),
            }
        }
        joined
    }

    fn population(self, theta: &[f64], Gathered { sum, examples, example_tasks, .. }: Gathered) -> Result<Population> {
        if examples.is_empty() {
            refuse!("a hierarchical GP needs a task");
        }
        let (compute, m) = (Compute::of(&self.inducing), self.inducing.dims()[1]);

        // The whitened values at Z have the covariance Σ = (I + Λ)⁻¹ and the mean Σ b.
        let identity = compute.identity(m);
        let root = invert_lower(cholesky(sum.precision + identity.clone())?);
        let covariance = root.clone().transpose().matmul(root);
        let mean = covariance.clone().matmul(sum.shift);
        let explained = cholesky(identity * (1.0 + compute.nugget()) - covariance)?;

        let own = &self.levels.own;
        let deviations = Tensor::cat(examples.iter().map(|block| block.deviations(&self, &mean)).collect(), 0);
        let deviations = deviations.swap_dims(0, 2);
        let known = deviations.clone().square().mean_dim(2).mean_dim(1) / own.diagonal(&self.inducing).mean_dim(1);
        let own_whitener = whitener(own.gram(&self.inducing, &self.inducing))?;

        Ok(Population {
            theta: theta.into(),
            mean_weights: self.whitener.clone().matmul(mean),
            explained: self.whitener.matmul(explained),
            deviation_weights: own_whitener.clone().matmul(own_whitener.transpose().matmul(deviations)),
            known_share: read(known)?[0].min(1.0),
            example_tasks,
            levels: self.levels,
            inducing: self.inducing,
        })
    }
}

impl Population {
    /// All its numbers, for [`HierarchicalGp::population`].
    pub fn state(&self) -> Result<PopulationState> {
        Ok(PopulationState {
            theta: self.theta.clone(),
            inducing_points: read(self.inducing.clone())?,
            mean_weights: read(self.mean_weights.clone())?,
            explained_root: read(self.explained.clone())?,
            deviation_weights: read(self.deviation_weights.clone())?,
            known_share: self.known_share,
            example_tasks: self.example_tasks.clone(),
        })
    }

    /// The hyperparameters of k_h.
    pub fn own_theta(&self) -> Result<Vec<f64>> {
        read(self.levels.own.theta.clone())
    }

    /// The noise variance of the tasks.
    pub fn noise(&self) -> f64 {
        self.theta[self.theta.len() - 1]
    }

    /// The posterior means E hₘ of T tasks at `x` `[1, q, d]`, as `[1, q, T]`.
    ///
    /// With over 256 tasks they are a sample of about that many.
    pub fn deviations(&self, x: Tensor) -> Tensor {
        self.levels.own.gram(&x, &self.inducing).matmul(self.deviation_weights.clone())
    }

    /// T, the number of [`Population::deviations`].
    pub fn examples(&self) -> usize {
        self.deviation_weights.dims()[2]
    }

    /// Per deviation, the position of its task among those that the model was conditioned on.
    pub fn example_tasks(&self) -> &[usize] {
        &self.example_tasks
    }

    /// The share of k_h's variance that the deviations make up: near 1 if each task has rows enough to know its own.
    pub fn known_share(&self) -> f64 {
        self.known_share
    }
}

impl Posterior for Population {
    fn project(&self, x: Tensor) -> Projection {
        let cross = self.levels.shared.gram(&x, &self.inducing);
        let mean = cross.clone().matmul(self.mean_weights.clone());
        let explained = cross.matmul(self.explained.clone());
        let variance = self.levels.shared.diagonal(&x) - squared_norms(explained.clone());
        Projection { mean, variance, saved: vec![x, explained], inner: vec![] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let explained = left.saved[1].clone().matmul(right.saved[1].clone().transpose());
        self.levels.shared.gram(&left.saved[0], &right.saved[0]) - explained
    }
}
