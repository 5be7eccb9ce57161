//! How well the model predicts rows that it has not seen.
//!
//! The rows are dealt into folds, and the model is refitted without each. A row is then predicted from that model and the
//! rest of its fold. So every other row informs its prediction, and it has had no say in any hyperparameter.

use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use gp_tensor::draws::subset;
use gp_tensor::optim::in_parallel;
use gp_tensor::read;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::FEWEST_RESULTS;
use crate::models::{Mixture, WarpedProcess};
use crate::statistics::{mean, standard_error};
use crate::study::distribution::{Distribution, WarpedNormal};
use crate::{Result, Study, refuse};

/// The most rows that are judged.
const JUDGED_ROWS: usize = 256;
/// The refits together take about this many rows, but each keeps all except about one in that many.
const REFITTED_ROWS: usize = 300;
const ROWS_PER_LEFT_OUT: usize = 4;
/// A row that is this many deviations off says nothing about the others of its fold.
const WILD: f64 = 4.0;
/// Skill is clear from this R² on, if the gain in squared error is also so many of its standard errors.
const CLEAR_SKILL: f64 = 0.1;
const CLEAR_ERRORS: f64 = 1.5;

/// A row, and what the model predicts of it from the others.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeldOutRow {
    /// Its position among the target's trials.
    pub trial: usize,
    /// Its result.
    pub measured: f64,
    /// The mean of that prediction.
    pub predicted: f64,
    /// Its 90% interval, noise included.
    pub interval: [f64; 2],
}

/// How well an outcome's rows are predicted, each from the others.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Skill {
    /// The leave-one-out R²: 1 if the predictions are exact, and 0 if they are no better than the rows' mean.
    pub r_squared: f64,
    /// Whether they are better than that mean by more than chance would explain.
    pub is_clear: bool,
    /// The rows, without those that the model takes for outliers.
    pub rows: Vec<HeldOutRow>,
}

impl Skill {
    fn of(rows: Vec<HeldOutRow>) -> Option<Self> {
        let centre = mean(&rows.iter().map(|row| row.measured).collect::<Vec<_>>());
        let spread = mean(&rows.iter().map(|row| (row.measured - centre).powi(2)).collect::<Vec<_>>());
        let gain =
            |row: &HeldOutRow| ((row.measured - centre).powi(2) - (row.measured - row.predicted).powi(2)) / spread;
        let gains: Vec<f64> = if spread > 0.0 { rows.iter().map(gain).collect() } else { vec![0.0; rows.len()] };
        let r_squared = mean(&gains);
        let is_clear = r_squared >= CLEAR_SKILL.max(CLEAR_ERRORS * standard_error(&gains));
        (rows.len() >= FEWEST_RESULTS).then_some(Self { r_squared, is_clear, rows })
    }
}

impl Study {
    /// Per outcome, its skill if it is measured and has results enough.
    pub(super) fn skills(&self) -> Result<Vec<Option<Skill>>> {
        let outcomes = self.space.outcomes();
        let trials = &self.target.trials;
        let measured: Vec<usize> = (0..trials.len()).filter(|&row| trials[row].is_measured()).collect();
        if measured.len() < FEWEST_RESULTS {
            return Ok(vec![None; outcomes.len()]);
        }
        let mut judged: Vec<usize> =
            subset(measured.len(), JUDGED_ROWS, 0).into_iter().map(|row| measured[row]).collect();
        judged.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
        let fewest = ((ROWS_PER_LEFT_OUT * judged.len() + measured.len() / 2) / measured.len()).max(1);
        let count = (REFITTED_ROWS / measured.len()).clamp(fewest, judged.len());
        let folds: Vec<Vec<usize>> =
            (0..count).map(|fold| judged.iter().copied().skip(fold).step_by(count).collect()).collect();

        let by_fold = in_parallel(&self.options.compute, &folds, |fold| -> Result<Vec<Vec<HeldOutRow>>> {
            let refitted = self.without(|row| fold.contains(&row)).conditioned()?;
            (0..outcomes.len()).map(|outcome| self.held_out(&refitted, outcome, fold)).collect()
        })?;
        let skill = |outcome: usize| {
            let mut rows: Vec<HeldOutRow> = by_fold.iter().flat_map(|fold| fold[outcome].iter().copied()).collect();
            rows.sort_by_key(|row| row.trial);
            Skill::of(rows)
        };
        Ok((0..outcomes.len()).map(skill).collect())
    }

    /// The rows of a `fold` for one `outcome`, as the study that was `refitted` without them predicts them.
    fn held_out(&self, refitted: &Self, outcome: usize, fold: &[usize]) -> Result<Vec<HeldOutRow>> {
        let described = &self.space.outcomes()[outcome];
        let usual = self.beliefs[outcome].processes.likeliest().scales.likeliest().usual_range;
        let mut results = self.results(outcome);
        results.retain(|(row, value)| fold.contains(row) && usual.contains(described.sign * value));
        if results.is_empty() || described.is_formula() {
            return Ok(Vec::new());
        }
        let x = self.space.encode(&self.points_of(results.iter().map(|(row, _)| *row)));
        let distributions = match described.is_pass_fail {
            true => refitted.distributions(outcome, &x, false)?,
            false => refitted.each_given_the_others(outcome, &x, &results)?,
        };
        let row = |((trial, measured), distribution): ((usize, f64), Distribution)| HeldOutRow {
            trial,
            measured,
            predicted: distribution.moments()[0],
            interval: distribution.interval(0.9),
        };
        Ok(results.into_iter().zip(distributions).map(row).collect())
    }

    /// The distribution of each of some new `results` at the encoded points `x`, given the others.
    fn each_given_the_others(&self, outcome: usize, x: &[f64], results: &[(usize, f64)]) -> Result<Vec<Distribution>> {
        let described = Arc::new(self.space.outcomes()[outcome].clone());
        let oriented: Vec<f64> = results.iter().map(|(_, value)| described.sign * value).collect();
        let mut parts = vec![Vec::new(); results.len()];
        for (probability, process) in self.beliefs[outcome].processes.iter() {
            let scale = Arc::new(process.scales.likeliest().clone());
            let values: Vec<f64> = oriented.iter().map(|&value| scale.warp.forward(value)).collect();
            for (parts, [mean, variance]) in parts.iter_mut().zip(self.leave_one_out(process, x, &values)?) {
                parts.push((probability, WarpedNormal { scale: scale.clone(), mean, variance }));
            }
        }
        let distribution = |parts| match Mixture::new(parts) {
            Some(parts) => Ok(Distribution { outcome: described.clone(), parts }),
            None => refuse!("the model has no belief about `{}`", described.name),
        };
        parts.into_iter().map(distribution).collect()
    }

    /// The mean and the variance of each of the `values` at `x` under one `process`, given the others.
    fn leave_one_out(&self, process: &WarpedProcess, x: &[f64], values: &[f64]) -> Result<Vec<[f64; 2]>> {
        let (compute, count) = (&self.options.compute, values.len());
        let (means, covariances) = process.posterior.joint(compute.rows(x, self.space.parameters().len()));
        let (means, covariances) = (read(means)?, read(covariances)?);
        let noise = process.noise().max(100.0 * compute.nugget());
        let residuals: Vec<f64> = values.iter().zip(&means).map(|(value, mean)| value - mean).collect();
        let discount = |row: usize| {
            let is_wild = residuals[row].powi(2) > WILD.powi(2) * (covariances[row * count + row] + noise);
            if is_wild { 1e4 * residuals[row].powi(2) } else { 0.0 }
        };
        let entry = |a: usize, b: usize| covariances[a * count + b] + if a == b { noise + discount(a) } else { 0.0 };
        let precision = Mat::from_fn(count, count, entry).partial_piv_lu().inverse();
        let moments = |row: usize| {
            let pull: f64 = (0..count).map(|other| precision[(row, other)] * residuals[other]).sum();
            let variance = precision[(row, row)].recip();
            [values[row] - pull * variance, (variance - discount(row)).max(noise)]
        };
        Ok((0..count).map(moments).collect())
    }
}
