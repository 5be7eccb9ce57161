//! A posterior whose moments at some points are worked out once.

use std::collections::HashMap;
use std::sync::Arc;

use gp_tensor::{Compute, Posterior, Projection, Result, SharedPosterior, Tensor, read};

/// The same batch of processes as `inner`. At its own points it looks the answers up, and so never touches the past or the rows.
struct Tabulated {
    inner: SharedPosterior,
    /// Each point's row, by the bits of its coordinates.
    rows: HashMap<Vec<u64>, usize>,
    /// The number of points, repeats included.
    points: usize,
    /// Member by member, and row-major.
    means: Vec<f64>,
    variances: Vec<f64>,
    covariances: Vec<f64>,
}

/// The bits of each point of `x` `[1, n, d]`.
fn keys(x: &Tensor) -> Result<Vec<Vec<u64>>> {
    let bits = |point: &[f64]| point.iter().map(|value| value.to_bits()).collect();
    Ok(read(x.clone())?.chunks(x.dims()[2]).map(bits).collect())
}

/// `posterior`, or each member of its ensemble, tabulated at `x` `[1, n, d]`.
pub fn tabulated(posterior: &SharedPosterior, x: Tensor) -> Result<SharedPosterior> {
    let tabulate = move |inner| -> Result<SharedPosterior> { Ok(Arc::new(Tabulated::new(inner, x.clone())?)) };
    match posterior.ensemble() {
        Some(ensemble) => Ok(Arc::new(ensemble.map(tabulate)?)),
        None => tabulate(posterior.clone()),
    }
}

impl Tabulated {
    fn new(inner: SharedPosterior, x: Tensor) -> Result<Self> {
        let projection = inner.project(x.clone());
        Ok(Self {
            rows: keys(&x)?.into_iter().zip(0..).collect(),
            points: x.dims()[1],
            covariances: read(inner.covariance(&projection, &projection))?,
            means: read(projection.mean)?,
            variances: read(projection.variance)?,
            inner,
        })
    }

    /// The rows of the points `x`, if all are in the table and no gradient is wanted.
    fn find(&self, x: &Tensor) -> Option<Vec<usize>> {
        let is_plain = x.dims()[0] == 1 && !x.is_tracked();
        is_plain.then(|| keys(x).ok())??.iter().map(|key| self.rows.get(key).copied()).collect()
    }
}

impl Posterior for Tabulated {
    fn project(&self, x: Tensor) -> Projection {
        let Some(rows) = self.find(&x) else {
            let inner = self.inner.project(x.clone());
            return Projection {
                mean: inner.mean.clone(),
                variance: inner.variance.clone(),
                saved: vec![x],
                inner: vec![inner],
            };
        };
        let column = |values: &[f64]| {
            let entries = values.chunks(self.points).flat_map(|member| rows.iter().map(|&row| member[row]));
            Compute::of(&x).tensor(entries.collect::<Vec<_>>(), [values.len() / self.points, rows.len(), 1])
        };
        Projection {
            mean: column(&self.means),
            variance: column(&self.variances),
            saved: vec![x.clone()],
            inner: vec![],
        }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let Some((rows, columns)) = self.find(&left.saved[0]).zip(self.find(&right.saved[0])) else {
            let whole = |own: &Projection| {
                own.inner.first().cloned().unwrap_or_else(|| self.inner.project(own.saved[0].clone()))
            };
            return self.inner.covariance(&whole(left), &whole(right));
        };
        let members = self.means.len() / self.points;
        let mut entries = Vec::with_capacity(members * rows.len() * columns.len());
        for member in self.covariances.chunks(self.points * self.points) {
            for row in &rows {
                let all = &member[row * self.points..][..self.points];
                entries.extend(columns.iter().map(|&column| all[column]));
            }
        }
        Compute::of(&left.mean).tensor(entries, [members, rows.len(), columns.len()])
    }
}
