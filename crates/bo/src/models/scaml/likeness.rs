//! What the tasks' descriptors t say about the target's deviation from the shared function.
//!
//! Cov(hₘ(x), hₙ(x′)) = k_h(x, x′) · (ρ k_T(tₘ, tₙ) + (1 − ρ) δₘₙ)
//!
//! The past tasks' estimated deviations stand in for hₘ, and the target's is kriged from them. ρ and k_T's lengthscale are
//! averaged over, by how well each explains the way those deviations agree with one another. So descriptors that say
//! nothing change next to nothing. One lengthscale serves all columns: a few dozen tasks cannot settle one for each.

use faer::{Mat, Side};
use gp_tensor::gps::Population;
use gp_tensor::{Posterior, Projection, Tensor, read};

use crate::models::adaptation::SharedFunction;
use crate::models::{Context, Mixture};
use crate::space::{DescriptorColumn, task_id};
use crate::statistics::{deviation, mean};
use crate::{Result, TaskDescriptors, Warp, refuse};

/// k_T's lengthscale is the assumed one times one of these.
const LENGTHSCALE_FACTORS: [f64; 3] = [0.5, 1.0, 2.0];
/// ρ takes this many evenly spaced values, and 0.
const SHARES: usize = 10;
/// The mean squared difference of two standardised numbers. Two different texts are as far apart.
const APART: f64 = 2.0;

/// The population as a described target sees it: the shared function, plus the deviation that is expected of that target.
pub struct DescribedPopulation {
    population: Population,
    /// The weights of the past tasks' deviations, `[1, T, 1]`, if the descriptors give any.
    weights: Option<Tensor>,
}

impl Posterior for DescribedPopulation {
    fn project(&self, x: Tensor) -> Projection {
        let mut shared = self.population.project(x.clone());
        if let Some(weights) = self.weights.clone() {
            shared.mean = shared.mean + self.population.deviations(x).matmul(weights);
        }
        shared
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.population.covariance(left, right)
    }
}

impl SharedFunction for DescribedPopulation {
    fn deviations_at(&self, x: Tensor) -> Option<Tensor> {
        self.population.deviations_at(x)
    }
}

impl DescribedPopulation {
    /// For the `target` of that name. The population's deviations are those of the tasks with these `ids`, and are known
    /// best at the encoded `points`.
    pub fn new(population: Population, ids: &[u64], points: &[f64], target: &str, context: &Context) -> Result<Self> {
        let weights = match context.space.spec().task_descriptors() {
            Some(table) => weights(&population, table, &[ids, &[task_id(target)]].concat(), points, context)?,
            None => None,
        };
        Ok(Self { weights: weights.map(|weights| context.compute.rows(&weights, 1)), population })
    }
}

/// The weight of each of the `population`'s deviations. The `ids` are those of their tasks, and then the target's.
fn weights(
    population: &Population,
    table: &TaskDescriptors,
    ids: &[u64],
    points: &[f64],
    context: &Context,
) -> Result<Option<Vec<f64>>> {
    let mut rows = table.rows_of(ids);
    let Some(target_row) = rows.pop().flatten() else { return Ok(None) };
    let described: Vec<usize> = (0..rows.len()).filter(|&task| rows[task].is_some()).collect();
    if described.len() < rows.len() {
        context
            .monitor
            .note("some past tasks have no row in `task_descriptors`, so they count as they would without it");
    }
    let described_rows: Vec<usize> = rows.iter().flatten().copied().chain([target_row]).collect();
    let Some(distances) = squared_distances(table, &described_rows).filter(|_| described.len() > 1) else {
        context.monitor.note("`task_descriptors` does not tell two past tasks apart, so it is not used");
        return Ok(None);
    };

    let all = read(population.deviations(context.compute.rows(points, context.width())))?;
    let deviations =
        Mat::from_fn(all.len() / rows.len(), described.len(), |point, task| all[point * rows.len() + described[task]]);
    let Some(kriged) = kriging_weights(&deviations, &distances, population.known_share(), context)? else {
        return Ok(None);
    };
    let mut weights = vec![0.0; rows.len()];
    // The deviations are posterior means, which fall short of the true ones by the share that is known.
    described.into_iter().zip(kriged).for_each(|(task, weight)| weights[task] = weight / population.known_share());
    Ok(Some(weights))
}

/// The squared differences between the `rows` in one column, if it tells any of them apart.
///
/// Numbers are compared by the normal scores of their ranks, and an empty cell lies in the middle.
fn column_distances(column: &DescriptorColumn, rows: &[usize]) -> Option<Mat<f64>> {
    let cells: Vec<f64> = rows.iter().map(|&row| column.values[row]).collect();
    let mut known: Vec<f64> = cells.iter().copied().filter(|cell| !cell.is_nan()).collect();
    known.sort_by(f64::total_cmp);
    if known.first() == known.last() {
        return None;
    }
    let count = cells.len();
    if !column.texts.is_empty() {
        // A text that no two tasks share is a name or a formula.
        let is_shared = known.windows(2).any(|pair| pair[0] == pair[1]);
        let distance = |a: usize, b: usize| if a == b || cells[a] == cells[b] { 0.0 } else { APART };
        return is_shared.then(|| Mat::from_fn(count, count, distance));
    }
    let ranks = Warp::rank_normal(&known);
    let scores: Vec<f64> = known.iter().map(|&value| ranks.forward(value)).collect();
    let (centre, spread) = (mean(&scores), deviation(&scores));
    let standardised = |&cell: &f64| if cell.is_nan() { 0.0 } else { (ranks.forward(cell) - centre) / spread };
    let scores: Vec<f64> = cells.iter().map(standardised).collect();
    Some(Mat::from_fn(count, count, |a, b| (scores[a] - scores[b]).powi(2)))
}

/// The mean of [`column_distances`] over the columns that have them.
fn squared_distances(table: &TaskDescriptors, rows: &[usize]) -> Option<Mat<f64>> {
    let each = table.columns.values().filter_map(|column| column_distances(column, rows));
    let (sum, count) =
        each.map(|distances| (distances, 1.0)).reduce(|(sum, count), (next, _)| (sum + next, count + 1.0))?;
    Some(sum / count)
}

fn matern52(squared_distance: f64) -> f64 {
    let scaled = (5.0 * squared_distance).sqrt();
    (1.0 + scaled + scaled * scaled / 3.0) * (-scaled).exp()
}

/// Helmert's n − 1 orthonormal contrasts of n tasks, as columns. The tasks' mean belongs to the shared function.
fn contrasts(tasks: usize) -> Mat<f64> {
    Mat::from_fn(tasks, tasks - 1, |task, contrast| {
        let earlier = (contrast + 1) as f64;
        let entry = if task <= contrast { 1.0 } else { -earlier * f64::from(task == contrast + 1) };
        entry / (earlier * (earlier + 1.0)).sqrt()
    })
}

/// Per task, its weight in the target's expected deviation, unless the tasks do not deviate.
///
/// `deviations` has a row per point and a column per task. The squared `distances` have the target last.
fn kriging_weights(
    deviations: &Mat<f64>,
    distances: &Mat<f64>,
    known_share: f64,
    context: &Context,
) -> Result<Option<Vec<f64>>> {
    let assumptions = context.assumptions;
    let tasks = deviations.ncols();
    let contrasts = contrasts(tasks);
    // A task's level is its offset, and no part of its shape.
    let levels: Vec<f64> = deviations.col_iter().map(|task| task.sum() / task.nrows() as f64).collect();
    let shapes =
        Mat::from_fn(deviations.nrows(), tasks, |point, task| deviations[(point, task)] - levels[task]) * &contrasts;
    // Where little is known of the deviations, most of what they show is noise, which no descriptor can explain.
    let highest_share = (assumptions.described_share * known_share).min(1.0);

    let mut members = Vec::new();
    for factor in LENGTHSCALE_FACTORS {
        let lengthscale = factor * assumptions.descriptor_lengthscale;
        let kernel = Mat::from_fn(tasks + 1, tasks + 1, |a, b| matern52(distances[(a, b)] / lengthscale.powi(2)));
        let among = kernel.submatrix(0, 0, tasks, tasks);
        let Ok(eigen) = (contrasts.transpose() * among * &contrasts).self_adjoint_eigen(Side::Lower) else {
            refuse!("the likeness of the tasks cannot be computed from `task_descriptors`");
        };

        // Along these directions the tasks' covariance is diagonal for every ρ.
        let directions = &contrasts * eigen.U();
        let scatter: Vec<f64> = (&shapes * eigen.U()).col_iter().map(|along| along.squared_norm_l2()).collect();
        let to_target = faer::Col::from_fn(tasks, |task| kernel[(task, tasks)] - among.row(task).sum() / tasks as f64);
        let to_target = directions.transpose() * to_target;

        for step in 0..=SHARES {
            let share = highest_share * (step as f64 - 0.5).max(0.0) / SHARES as f64;
            let variances: Vec<f64> =
                eigen.S().column_vector().iter().map(|value| share * value + 1.0 - share).collect();
            let log_determinant: f64 = variances.iter().map(|variance| variance.ln()).sum();
            let misfit: f64 = scatter.iter().zip(&variances).map(|(scatter, variance)| scatter / variance).sum();
            // The deviations' overall size is integrated out.
            let log_likelihood =
                -0.5 * assumptions.independent_points * (log_determinant + (tasks - 1) as f64 * misfit.ln());
            // The descriptors are as likely to say nothing as to say something.
            let log_prior = if step == 0 { 0.0 } else { -(SHARES as f64).ln() };
            let weights = &directions * faer::Col::from_fn(tasks - 1, |k| share * to_target[k] / variances[k]);
            members.push((log_prior + log_likelihood, weights));
        }
    }
    let highest = members.iter().map(|(log_weight, _)| *log_weight).fold(f64::NEG_INFINITY, f64::max);
    let posterior =
        Mixture::new(members.into_iter().map(|(log_weight, weights)| ((log_weight - highest).exp(), weights)));
    Ok(posterior.map(|posterior| (0..tasks).map(|task| posterior.expectation(|weights| weights[task])).collect()))
}

#[cfg(test)]
mod tests {
    use faer::linalg::solvers::Solve;

    use super::*;
    use crate::{Options, SpaceSpec};

    /// Ordinary kriging by its bordered system, averaged by the restricted likelihood of dense matrices.
    #[test]
    fn weights_are_those_of_dense_ordinary_kriging() {
        let places: [f64; 6] = [-1.2, -0.4, 0.1, 0.9, 1.5, 0.6];
        let distances = Mat::from_fn(6, 6, |a, b| (places[a] - places[b]).powi(2));
        let wave = |point: usize, task: usize| {
            2.0 * (point as f64 * 0.9).sin() * places[task] + ((point * 7 + task * task * 3) as f64).cos()
        };
        let deviations = Mat::from_fn(12, 5, |point, task| {
            wave(point, task) - (0..12).map(|other| wave(other, task)).sum::<f64>() / 12.0
        });
        let space = SpaceSpec::from_bounds(&[[0.0, 1.0]]).minimize("y").build().unwrap();
        let options = Options::default();
        let assumptions = &options.assumptions;
        let weights = kriging_weights(&deviations, &distances, 1.0, &options.context(&space, &[])).unwrap().unwrap();

        let (mut total, mut expected) = (0.0, [0.0; 5]);
        for factor in LENGTHSCALE_FACTORS {
            let lengthscale = factor * assumptions.descriptor_lengthscale;
            for (share, prior) in
                [(0.0, 1.0)].into_iter().chain((0..10).map(|step| (0.05 + 0.1 * f64::from(step), 0.1)))
            {
                let covariance = |a: usize, b: usize| {
                    share * matern52(distances[(a, b)] / lengthscale.powi(2)) + (1.0 - share) * f64::from(a == b)
                };
                let bordered =
                    Mat::from_fn(6, 6, |a, b| if a < 5 && b < 5 { covariance(a, b) } else { f64::from(a != b) });
                let solver = bordered.partial_piv_lu();
                let padded = Mat::from_fn(6, 12, |task, point| if task < 5 { deviations[(point, task)] } else { 0.0 });
                let misfit = (padded.transpose() * solver.solve(&padded)).diagonal().column_vector().sum();
                let weight =
                    prior * (bordered.determinant().abs() * misfit.powi(4)).powf(-0.5 * assumptions.independent_points);
                let kriged =
                    solver.solve(Mat::from_fn(6, 1, |task, _| if task < 5 { covariance(task, 5) } else { 1.0 }));
                (0..5).for_each(|task| expected[task] += weight * (kriged[(task, 0)] - 0.2));
                total += weight;
            }
        }
        assert!(weights[3] > 0.02, "{weights:?}");
        assert!(weights.iter().zip(expected).all(|(a, b)| (a - b / total).abs() < 1e-9), "{weights:?}");
    }
}
