//! Floors and starting values that come from the data, for the hyperparameters that the user leaves to the defaults.

use std::ops::Range;

use super::periodogram::strongest_waves;
use super::problem::Problem;
use crate::draws::subset;
use crate::gps::Gp;
use crate::hyperparameters::Role;
use crate::optim::{Fitter, Start};
use crate::statistics::median;
use crate::{Batch, Hyperparameter, Result, Rows, Unit, initial_values};

/// Under this share of the gap between neighbouring rows, a lengthscale leaves them uncorrelated, as any shorter one does.
const SHORTEST_LENGTHSCALE: f64 = 0.25;
/// The gaps are measured on at most this many rows. More are seen through fewer inducing points anyway.
const GAP_ROWS: usize = 4096;
/// Each twin starts at this share of the distances of the one before it.
const TWIN_RATIO: f64 = 0.6;
/// The ratio between two lengthscales that are tried as starts. A climb easily covers that much.
const RUNG: f64 = 3.0;
/// Each is also tried with this much of the outcomes' variance as noise, or a short one would win by standing in for that.
const LARGE_NOISE: f64 = 0.5;

/// The median gap between the distinct values of coordinate `k`, if it has several.
fn typical_gap(rows: &Rows, k: usize) -> Option<f64> {
    let mut values: Vec<f64> = subset(rows.len(), GAP_ROWS, 0).into_iter().map(|row| rows.point(row)[k]).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    let gaps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    (!gaps.is_empty()).then(|| median(&gaps))
}

/// Lets the default lengthscales fall as far as the `rows` can resolve, and the default noise to `noise_floor`.
pub fn lower_floors(parameters: &mut [Hyperparameter], rows: &Rows, noise_floor: Option<f64>) {
    for parameter in parameters {
        let floor = match (parameter.role(), parameter.unit()) {
            (Some(Role::Lengthscale), Unit::Input(k)) if k < rows.point(0).len() => {
                typical_gap(rows, k).map(|gap| SHORTEST_LENGTHSCALE * gap)
            }
            (Some(Role::Noise), _) => noise_floor,
            _ => None,
        };
        *parameter = floor.map_or(*parameter, |floor| parameter.lowered_to(floor));
    }
}

/// Where each run of equal `labels` lies: the entries of one vector.
fn vectors(labels: &[String]) -> Vec<Range<usize>> {
    let mut end = 0;
    let range_of = |run: &[String]| {
        end += run.len();
        end - run.len()..end
    };
    labels.chunk_by(String::eq).map(range_of).collect()
}

impl Problem {
    /// Whether the start of the hyperparameter at `position` is ours to choose.
    fn is_open(&self, position: usize) -> bool {
        !self.is_given[position] && !self.parameters[position].is_fixed()
    }

    /// The open positions in `range` that have the `role`.
    fn open_with(&self, role: Role, range: Range<usize>) -> Vec<usize> {
        range.filter(|&position| self.is_open(position) && self.parameters[position].role() == Some(role)).collect()
    }

    /// The distinct coordinates that the hyperparameters at `positions` refer to.
    fn coordinates_of(&self, positions: &[usize]) -> Vec<usize> {
        let each = positions.iter().filter_map(|&position| self.parameters[position].unit().coordinate());
        let mut coordinates: Vec<usize> = Vec::new();
        for k in each.filter(|&k| k < self.scaling.coordinates.len()) {
            if !coordinates.contains(&k) {
                coordinates.push(k);
            }
        }
        coordinates
    }

    fn start_at(&mut self, position: usize, value: f64) {
        self.parameters[position] = self.parameters[position].starting_at(value);
    }

    /// The values of θ to try: the current start, and shorter `lengthscales` down to the distance between the rows.
    fn ladder(&self, lengthscales: &[usize]) -> Vec<Vec<f64>> {
        let mut theta = initial_values(&self.parameters);
        let dimensions = self.coordinates_of(lengthscales).len();
        let spacing = (self.given_rows as f64).powf(-1.0 / dimensions as f64);
        let mut rungs = vec![theta.clone()];
        while dimensions > 0 && lengthscales.iter().any(|&position| theta[position] / RUNG >= spacing) {
            lengthscales.iter().for_each(|&position| theta[position] /= RUNG);
            rungs.push(theta.clone());
        }
        rungs
    }
}

/// Two kernels that start alike get the same gradients and stay alike. So each later one starts at shorter distances.
pub fn part_twins(problem: &mut Problem, labels: &[String]) {
    let original = problem.parameters.clone();
    let latent_function = |vector: &Range<usize>| labels[vector.start].split("kernel.").next();
    let traits = |vector: &Range<usize>| -> Vec<_> {
        original[vector.clone()].iter().map(|parameter| (parameter.name(), parameter.unit(), *parameter)).collect()
    };
    let are_twins =
        |a: &Range<usize>, b: &Range<usize>| latent_function(a) == latent_function(b) && traits(a) == traits(b);

    let vectors = vectors(labels);
    for vector in &vectors {
        let earlier = vectors.iter().take_while(|other| labels[other.start] != labels[vector.start]);
        let rank = earlier.filter(|other| are_twins(other, vector)).count();
        for position in vector.clone().filter(|&position| matches!(original[position].unit(), Unit::Input(_))) {
            if problem.is_open(position) {
                problem.start_at(position, original[position].initial() * TWIN_RATIO.powi(rank as i32));
            }
        }
    }
}

/// Starts the frequencies of each spectral mixture at the strongest waves. The likelihood has a maximum at every wave.
pub fn start_at_strongest_waves(problem: &mut Problem, labels: &[String]) {
    for vector in vectors(labels) {
        let frequencies = problem.open_with(Role::Frequency, vector.clone());
        let coordinates = problem.coordinates_of(&frequencies);
        if frequencies.len() == vector.len() && !coordinates.is_empty() {
            let waves = strongest_waves(&problem.rows, &coordinates, vector.len() / coordinates.len());
            vector.zip(waves.concat()).for_each(|(position, frequency)| problem.start_at(position, frequency));
        }
    }
}

/// Starts each kernel's lengthscales in turn where the likelihood of `gp` is best, among a ladder of scales.
///
/// From a start that is far too long, a fit takes all detail for noise. The `problems` are the members of `data`.
///
/// Returns the starts that it replaced. A likelihood at a start only hints at where a climb ends, so they get one too.
pub fn search_lengthscales(
    problems: &mut [Problem],
    labels: &[String],
    gp: &dyn Gp,
    data: &Batch,
    fitter: &Fitter,
) -> Result<Vec<Start>> {
    let originals: Vec<Vec<f64>> = problems.iter().map(|problem| initial_values(&problem.parameters)).collect();
    for vector in vectors(labels) {
        let mut starts = Vec::new();
        for (member, problem) in problems.iter().enumerate() {
            let mut rungs = problem.ladder(&problem.open_with(Role::Lengthscale, vector.clone()));
            let noises = problem.open_with(Role::Noise, 0..labels.len());
            if rungs.len() > 1 && !noises.is_empty() {
                let with_either_noise = |theta: Vec<f64>| {
                    let [mut small, mut large] = [theta.clone(), theta];
                    noises.iter().for_each(|&position| small[position] = originals[member][position]);
                    noises.iter().for_each(|&position| large[position] = LARGE_NOISE);
                    [small, large]
                };
                rungs = rungs.into_iter().flat_map(with_either_noise).collect();
            }
            starts.extend(rungs.into_iter().map(|theta| Start { member, theta }));
        }
        if starts.len() == problems.len() {
            continue;
        }
        let parameters: Vec<&[Hyperparameter]> = problems.iter().map(|problem| &problem.parameters[..]).collect();
        let best = fitter.best_starts(gp, &parameters, data, &starts)?;
        for (problem, fit) in problems.iter_mut().zip(best) {
            fit.theta.into_iter().enumerate().for_each(|(position, value)| problem.start_at(position, value));
        }
    }
    let has_moved = |Start { member, theta }: &Start| {
        let problem = &problems[*member];
        let lengthscales = problem.open_with(Role::Lengthscale, 0..labels.len());
        // A lengthscale that stayed may still differ in its last digits, after its way through a logarithm.
        lengthscales.into_iter().any(|position| problem.parameters[position].initial() < theta[position] / RUNG.sqrt())
    };
    Ok(originals.into_iter().enumerate().map(|(member, theta)| Start { member, theta }).filter(has_moved).collect())
}
