//! Taking rows out and putting rows in, with the hyperparameters as they are.

use std::sync::Arc;

use super::measurements::Measurements;
use super::points::Table;
use super::state::State;
use super::{FittedGp, Predictions};
use crate::error::refuse;
use crate::ops::log_mean_exp;
use crate::{Batch, Marginals, Result, read, side_by_side};

impl FittedGp {
    /// Predicts each outcome of the data, noise included, from all the others. Gaps are passed over.
    ///
    /// It is in closed form (Rasmussen and Williams, eq. 5.12), and needs exact inference.
    pub fn leave_one_out(&self) -> Result<Predictions> {
        let State { observations, learned, scaling, .. } = &*self.state;
        let Some(exact) = self.inference.exact.as_ref().filter(|_| learned.inducing.is_none()) else {
            refuse!("leave-one-out predictions need exact inference, and a variational fit does not keep its rows");
        };
        let (weighted_errors, precisions) = exact.leave_one_out();
        let mean = self.gp.compute.rows(&observations.y, 1) - weighted_errors / precisions.clone();
        let Marginals { mean, variance } = Marginals { mean, variance: precisions.recip() }.mixed();

        let pairs = read(side_by_side(vec![mean, variance]))?;
        let outputs = (0..observations.len()).map(|row| scaling.output_of(observations, row));
        Ok(self.restored(
            pairs.as_chunks().0.iter().copied().zip(outputs).filter(|(_, output)| self.shown.contains(output)),
        ))
    }

    /// The model that has seen the points `x` and their outcomes `y` as well, without a new fit.
    ///
    /// The hyperparameters and the scaling stay, so each new row costs n² and not n³. The noise must be Gaussian.
    pub fn condition_on(&self, x: &(impl Table + ?Sized), y: &(impl Table + ?Sized)) -> Result<Self> {
        self.given(&self.measurements(x, y)?)
    }

    /// [`FittedGp::condition_on`] with the known noise `variances` of `y`.
    pub fn condition_on_with_noise(
        &self,
        x: &(impl Table + ?Sized),
        y: &(impl Table + ?Sized),
        variances: &(impl Table + ?Sized),
    ) -> Result<Self> {
        self.given(&self.measurements(x, y)?.with_noise(variances, &*self.model.likelihood)?)
    }

    fn given(&self, data: &Measurements) -> Result<Self> {
        let rows = self.scaled_rows(data)?;
        if rows.is_empty() {
            return Ok(self.clone());
        }
        let batch = Batch::new(&[&rows], &self.gp.compute);
        let inference = self.inference.given(&self.model, &batch)?;

        // By the chain rule, the evidence gains the density of the new rows given the old ones.
        let (mean, covariance) = self.joint.members().joint(batch.x.clone());
        let noise = self.model.noise(&inference.likelihood_theta, &batch.x);
        let log_density = read(log_mean_exp(batch.log_likelihood(mean, covariance, noise), 0))?[0];

        let mut state = State::clone(&self.state);
        state.learned.log_evidence += log_density - state.scaling.log_lengths(&rows).iter().sum::<f64>();
        state.rows += data.rows();
        state.observations.extend(&rows);
        let model = Self::with_inference(self.gp.clone(), self.model.clone(), Arc::new(state), inference)?;
        Ok(Self { shown: self.shown.clone(), ..model })
    }
}
