//! The latent function jointly at several points: its covariance, and draws of it.

use ndarray::Array2;

use super::FittedGp;
use super::fitted::{latent, matrix};
use super::points::Table;
use crate::error::refuse;
use crate::posterior::Ensemble;
use crate::{Posterior, Result, Tensor, draws};

impl FittedGp {
    /// The latent function's posterior covariance between the entries of [`FittedGp::predict`] at the points `x`.
    pub fn covariance(&self, x: &(impl Table + ?Sized)) -> Result<Array2<f64>> {
        let (process, x) = self.joint_at(x)?;
        let mut covariance = matrix(process.joint(x).1)?;
        for ((row, column), value) in covariance.indexed_iter_mut() {
            *value *= self.scale_of_entry(row).length * self.scale_of_entry(column).length;
        }
        Ok(covariance)
    }

    /// `count` joint draws of those entries, one draw per row. Samples of the hyperparameters take turns to draw.
    pub fn sample(&self, x: &(impl Table + ?Sized), count: usize, seed: u64) -> Result<Array2<f64>> {
        if count == 0 {
            refuse!("the number of draws is 0, and must be at least 1");
        }
        let (process, x) = self.joint_at(x)?;
        let (members, entries) = (process.count(), x.dims()[1]);
        let each = count.div_ceil(members);
        let normals = self.gp.compute.tensor(draws::normals(members * each, entries, seed), [members, each, entries]);

        let by_member = process.members().sample(x, normals.transpose())?.transpose();
        let by_turn = matrix(by_member.swap_dims(0, 1).reshape([1, each * members, entries]))?;
        // A few draws should not always come from the same few members.
        let first = seed as usize % members;
        Ok(Array2::from_shape_fn((count, entries), |(draw, entry)| {
            self.scale_of_entry(entry).restored(by_turn[((first + draw) % (each * members), entry)])
        }))
    }

    fn scale_of_entry(&self, entry: usize) -> super::Scale {
        self.scale_of(self.shown.start + entry % self.outputs())
    }

    /// One process for all that is shown, and its points `[1, entries, ·]` for `x`, if their covariance fits in memory.
    fn joint_at(&self, x: &(impl Table + ?Sized)) -> Result<(Ensemble, Tensor)> {
        let (compute, width) = (&self.gp.compute, self.inputs.width());
        let x = self.scaled_points(x)?;
        if x.is_empty() {
            refuse!("x has no row");
        }
        let entries = x.len() / width * self.outputs();
        compute.check_dense(self.joint.count(), entries)?;
        if self.outputs() == 1 || self.state.scaling.outcomes.len() == 1 {
            return Ok((self.only_function("a joint distribution")?.clone(), compute.rows(&x, width)));
        }

        let with_codes = |point: &[f64]| {
            self.shown.clone().flat_map(|output| [point, &[output as f64]].concat()).collect::<Vec<_>>()
        };
        let x = compute.rows(&x.chunks(width).flat_map(with_codes).collect::<Vec<_>>(), width + 1);
        Ok((latent(&self.joint, 0, &self.model, compute)?, x))
    }
}
