//! Observations on the host, and several tasks' observations padded into one batch on a device.

use serde::{Deserialize, Serialize};

use crate::ops::gaussian_log_density;
use crate::{Compute, Tensor};

/// The observations of one task.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rows {
    /// The points, row-major.
    pub x: Vec<f64>,
    /// One outcome per point.
    pub y: Vec<f64>,
    /// Per row, its noise variance where that is known. Empty if it is nowhere known.
    pub known_noise: Vec<Option<f64>>,
}

impl Rows {
    /// Rows whose noise is to be learned.
    pub fn new(x: Vec<f64>, y: Vec<f64>) -> Self {
        Self { x, y, known_noise: Vec::new() }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.y.len()
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.y.is_empty()
    }

    /// The coordinates of one row.
    pub fn point(&self, row: usize) -> &[f64] {
        let width = self.x.len() / self.len();
        &self.x[row * width..][..width]
    }

    /// The known noise variance of one row.
    pub fn noise(&self, row: usize) -> Option<f64> {
        self.known_noise.get(row).copied().flatten()
    }

    /// The given rows, in that order.
    pub fn select(&self, rows: &[usize]) -> Self {
        let width = self.x.len() / self.len().max(1);
        let mut x = Vec::with_capacity(rows.len() * width);
        rows.iter().for_each(|&row| x.extend_from_slice(&self.x[row * width..][..width]));
        Self {
            x,
            y: rows.iter().map(|&row| self.y[row]).collect(),
            known_noise: rows.iter().filter_map(|&row| self.known_noise.get(row).copied()).collect(),
        }
    }

    /// All of `parts` in one table.
    pub fn concat(parts: impl IntoIterator<Item = impl std::borrow::Borrow<Self>>) -> Self {
        let mut all = Self::default();
        parts.into_iter().for_each(|part| all.extend(part.borrow()));
        all
    }

    /// Appends the rows of `other`.
    pub fn extend(&mut self, other: &Rows) {
        if !(self.known_noise.is_empty() && other.known_noise.is_empty()) {
            self.known_noise.resize(self.len(), None);
            self.known_noise.extend((0..other.len()).map(|row| other.noise(row)));
        }
        self.x.extend(&other.x);
        self.y.extend(&other.y);
    }
}

/// Tasks padded to a common number of rows. Padding changes no task's likelihood, gradient or posterior.
#[derive(Clone, Debug)]
pub struct Batch {
    /// `[B, n, d]`
    pub x: Tensor,
    /// `[B, n, 1]`
    pub y: Tensor,
    /// `[B, 1, 1]`: each task's number of rows.
    pub lengths: Tensor,
    /// `[B, n, 1]`: 1 on real rows and 0 on padding.
    pub mask: Tensor,
    /// `[B, n, 1]` each: the known noise variances, and 1 where there is none.
    known_noise: Option<[Tensor; 2]>,
}

impl Batch {
    /// Pads `tasks`, each with at least one row, to the longest of them.
    pub fn new(tasks: &[&Rows], compute: &Compute) -> Self {
        Self::padded(tasks, tasks.iter().map(|rows| rows.len()).max().unwrap_or(0), compute)
    }

    /// Pads `tasks`, each with 1 to `n` rows, to `n` rows.
    pub fn padded(tasks: &[&Rows], n: usize, compute: &Compute) -> Self {
        assert!(!tasks.is_empty() && tasks.iter().all(|rows| (1..=n).contains(&rows.len())), "tasks need 1 to n rows");
        let (batch, width) = (tasks.len(), tasks[0].point(0).len());
        let column = |value: &dyn Fn(&Rows, usize) -> f64, padding: f64| {
            let mut cells = vec![padding; batch * n];
            for (own, rows) in cells.chunks_mut(n).zip(tasks) {
                own[..rows.len()].iter_mut().enumerate().for_each(|(row, cell)| *cell = value(rows, row));
            }
            compute.tensor(cells, [batch, n, 1])
        };
        let mut x = vec![0.0; batch * n * width];
        x.chunks_mut(n * width).zip(tasks).for_each(|(slot, rows)| slot[..rows.x.len()].copy_from_slice(&rows.x));
        let any_known = tasks.iter().any(|rows| !rows.known_noise.is_empty());
        Self {
            x: compute.tensor(x, [batch, n, width]),
            y: column(&|rows, row| rows.y[row], 0.0),
            lengths: compute.tensor(tasks.iter().map(|rows| rows.len() as f64).collect::<Vec<_>>(), [batch, 1, 1]),
            mask: column(&|_, _| 1.0, 0.0),
            known_noise: any_known.then(|| {
                let known = column(&|rows, row| rows.noise(row).map_or(0.0, |noise| noise + compute.nugget()), 0.0);
                [known, column(&|rows, row| f64::from(rows.noise(row).is_none()), 1.0)]
            }),
        }
    }

    /// The given members, which may repeat. A batch of one is broadcast, so it stays as it is.
    pub fn select(&self, members: &[usize]) -> Self {
        let size = self.x.dims()[0];
        if size == 1 || members.iter().copied().eq(0..size) {
            return self.clone();
        }
        let indices = Compute::of(&self.x).indices(members);
        self.map(|tensor| tensor.select(0, indices.clone()))
    }

    /// The same outcomes at other points, `[B′, n, d′]`.
    pub fn at(&self, x: Tensor) -> Self {
        Self { x, ..self.clone() }
    }

    fn map(&self, change: impl Fn(Tensor) -> Tensor) -> Self {
        let Self { x, y, lengths, mask, known_noise } = self.clone();
        let [x, y, lengths, mask] = [x, y, lengths, mask].map(&change);
        Self { x, y, lengths, mask, known_noise: known_noise.map(|parts| parts.map(&change)) }
    }

    /// Whether any row's noise is known.
    pub(crate) fn has_known_noise(&self) -> bool {
        self.known_noise.is_some()
    }

    /// Each row's noise variance `[B, n or 1, 1]`: the known one, or else `learned`.
    pub fn noise(&self, learned: Tensor) -> Tensor {
        match self.known_noise.clone() {
            Some([known, unknown]) => known + unknown * learned,
            None => learned,
        }
    }

    /// log N(y | mean, covariance + noise), `[B, 1, 1]`.
    pub fn log_likelihood(&self, mean: Tensor, covariance: Tensor, learned_noise: Tensor) -> Tensor {
        gaussian_log_density(covariance, self.noise(learned_noise), self.y.clone() - mean, Some(self.lengths.clone()))
    }
}
