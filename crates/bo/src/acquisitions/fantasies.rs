//! Fantasies: the beliefs after outcomes that have not been seen yet.

use std::sync::Arc;

use gp_tensor::draws::normals;
use gp_tensor::posterior::Conditioned;
use gp_tensor::{SharedPosterior, Tensor, read};

use super::{AcquisitionContext, Belief, by_member};
use crate::Result;

/// Observed points whose true values are drawn for the incumbent. The others cannot be the best, and are integrated out
/// exactly.
const BASELINE: usize = 48;
/// In a draw with nothing feasible, the incumbent lies this far below the worst draw's, so that any feasible point
/// improves on it.
const INFEASIBLE_GAP: f64 = 2.0;

/// Every outcome, given S draws of its true values at some points.
#[non_exhaustive]
pub struct Fantasies {
    /// Each posterior has S means.
    pub beliefs: Vec<Belief>,
    /// Per draw, and per point that is feasible in it, the objectives' values.
    pub feasible: Vec<Vec<Vec<f64>>>,
}

/// The incumbent under noise, where it is not known which trial is truly the best.
#[non_exhaustive]
pub struct NoisyIncumbents {
    /// The beliefs given each of S draws of the true values at the tried points, as from
    /// [`AcquisitionContext::fantasize_by_member`].
    pub beliefs: Vec<Belief>,
    /// `[1, 1, S]`: each draw's best feasible value, unless no draw has one.
    pub values: Option<Tensor>,
}

/// The process given draws of its values at `x`, and those draws.
fn as_one_process(posterior: &SharedPosterior, x: Tensor, normals: Tensor) -> Result<(SharedPosterior, Tensor)> {
    let (process, values) = Conditioned::fantasize(posterior.clone(), x, normals)?;
    Ok((Arc::new(process), values))
}

impl AcquisitionContext<'_> {
    /// Standard normals `[1, rows, draws]`, quasi-random along the draws.
    pub fn normals(&self, rows: usize, draws: usize) -> Tensor {
        self.compute.rows(&normals(draws, rows, self.seed), rows).transpose()
    }

    /// The kriging believer: this context once every pending trial has come back as predicted, without noise.
    pub fn kriging_believer(&self) -> Result<Self> {
        let mut believer = self.clone();
        for belief in &mut believer.beliefs {
            belief.posterior = self.after_pending(&belief.posterior)?;
        }
        Ok(believer)
    }

    /// A batch of processes once every pending trial has come back as each of them predicts it.
    pub(super) fn after_pending(&self, processes: &SharedPosterior) -> Result<SharedPosterior> {
        if self.pending.is_empty() {
            return Ok(processes.clone());
        }
        let x = self.compute.rows(self.pending, self.width);
        let zeros = self.compute.full([1, self.count(self.pending), 1], 0.0);
        Ok(Arc::new(Conditioned::fantasize(processes.clone(), x, zeros)?.0))
    }

    /// Draws every outcome's true values at `points`, and conditions on each draw.
    pub fn fantasize(&self, points: &[f64], draws: usize) -> Result<Fantasies> {
        self.fantasize_with(points, draws, as_one_process)
    }

    /// [`AcquisitionContext::fantasize`], where each draw takes one member of a belief's ensemble. So an average over
    /// the draws also averages over the hyperparameters, and a variance may be `[1, q, S]`.
    pub fn fantasize_by_member(&self, points: &[f64], draws: usize) -> Result<Fantasies> {
        self.fantasize_with(points, draws, |posterior, x, normals| {
            match posterior.ensemble().filter(|ensemble| ensemble.count() > 1) {
                Some(ensemble) => by_member::fantasize(ensemble, x, normals),
                None => as_one_process(posterior, x, normals),
            }
        })
    }

    fn fantasize_with(
        &self,
        points: &[f64],
        draws: usize,
        draw: impl Fn(&SharedPosterior, Tensor, Tensor) -> Result<(SharedPosterior, Tensor)>,
    ) -> Result<Fantasies> {
        let n = self.count(points);
        let mut beliefs = self.beliefs.clone();
        if n == 0 {
            return Ok(Fantasies { beliefs, feasible: vec![Vec::new(); 1] });
        }

        let x = self.compute.rows(points, self.width);
        let normals = self.normals(n * beliefs.len(), draws);
        let mut values = Vec::new();
        for (outcome, belief) in beliefs.iter_mut().enumerate() {
            let own_normals = normals.clone().narrow(1, outcome * n, n);
            let (process, drawn) = draw(&belief.posterior, x.clone(), own_normals)?;
            belief.posterior = process;
            values.push(read(drawn)?);
        }

        let limits: Vec<_> = self.limits().collect();
        let is_feasible = |&entry: &usize| {
            limits.iter().all(|&(outcome, [low, high])| (low..=high).contains(&values[outcome][entry]))
        };
        let objectives = |entry: usize| values[..self.objectives].iter().map(|values| values[entry]).collect();
        let of_draw =
            |draw: usize| (0..n).map(|point| point * draws + draw).filter(is_feasible).map(objectives).collect();
        Ok(Fantasies { beliefs, feasible: (0..draws).map(of_draw).collect() })
    }

    /// Fantasizes at the observed and the pending points, and finds each draw's incumbent (Letham et al.).
    pub fn noisy_incumbents(&self, draws: usize) -> Result<NoisyIncumbents> {
        let points = [&self.contenders(self.observed, BASELINE)?, self.pending].concat();
        let Fantasies { beliefs, feasible } = self.fantasize_by_member(&points, draws)?;
        let best_of = |values: &Vec<Vec<f64>>| values.iter().map(|objectives| objectives[0]).reduce(f64::max);
        let bests =
            if points.is_empty() { vec![Some(self.opening_value()?)] } else { feasible.iter().map(best_of).collect() };

        let lower_bound = self.beliefs[0].bounds[0];
        let values = bests.iter().flatten().copied().reduce(f64::min).map(|worst| {
            let values = bests.iter().map(|best| best.unwrap_or(worst - INFEASIBLE_GAP).max(lower_bound));
            self.compute.row(&values.collect::<Vec<_>>())
        });
        Ok(NoisyIncumbents { beliefs, values })
    }
}
