//! L-BFGS in a box, for a batch of problems.
//!
//! Each problem has its own history and line search. All share one evaluation per step, and leave when they finish.
//! Coordinates pressed against a bound are held, the two-loop recursion runs on the rest, and trial points are
//! projected back into the box.

use std::collections::VecDeque;

const MEMORY: usize = 12;
/// Values from here up mean that the evaluation failed.
const FAILED: f64 = 1e29;

/// When to stop, and how boldly to step.
#[derive(Clone, Copy, Debug)]
pub struct Lbfgs {
    /// The most evaluations of one problem.
    pub evaluations: usize,
    /// A problem is finished after two steps in a row that each gain less than this.
    pub tolerance: f64,
    /// The largest change of a coordinate in one step. The first step is a quarter of it.
    pub longest_step: f64,
}

/// The best point found for one problem.
#[derive(Clone, Debug)]
pub struct Minimum {
    /// The point.
    pub x: Vec<f64>,
    /// Its value; infinite if the start could not be evaluated.
    pub value: f64,
}

struct Problem {
    best: Minimum,
    gradient: Vec<f64>,
    trial: Vec<f64>,
    direction: Vec<f64>,
    step: f64,
    /// Pairs of a change in x and the change in gradient, oldest first.
    history: VecDeque<[Vec<f64>; 2]>,
    /// Grows while steps meet no curvature, so that flat and concave stretches are crossed quickly.
    boost: f64,
    small_gains: usize,
    backtracks: usize,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}

impl Problem {
    /// Takes in the evaluation at `trial` and chooses the next. Returns whether there is one.
    fn advance(&mut self, value: f64, gradient: &[f64], bounds: &[[f64; 2]], settings: &Lbfgs) -> bool {
        let usable = value < FAILED && value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        let moved = difference(&self.trial, &self.best.x);
        let (expected, gain) = (-dot(&self.gradient, &moved), self.best.value - value);
        if usable && gain >= 1e-4 * expected.max(0.0) {
            if gain.is_finite() {
                let still_steep = -dot(gradient, &moved) > 0.9 * expected;
                self.boost = if still_steep && self.backtracks == 0 { self.boost * 3.0 } else { 1.0 };
                self.small_gains =
                    if gain < settings.tolerance && self.boost == 1.0 { self.small_gains + 1 } else { 0 };
                self.history.push_back([moved, difference(gradient, &self.gradient)]);
                if self.history.len() > MEMORY {
                    self.history.pop_front();
                }
            }
            (self.best, self.gradient) = (Minimum { x: self.trial.clone(), value }, gradient.to_vec());
            if self.small_gains == 2 || !self.aim(bounds, settings) {
                return false;
            }
        } else if self.best.value.is_infinite() || (0.0..0.01 * settings.tolerance).contains(&expected) {
            return false;
        } else if self.backtracks == 6 {
            // The history misleads, or a bound bends the path: try once more along the gradient.
            if std::mem::take(&mut self.history).is_empty() || !self.aim(bounds, settings) {
                return false;
            }
        } else {
            let parabola = 0.5 * expected / (expected - gain);
            self.step *= if usable && expected > 0.0 { parabola.clamp(0.1, 0.5) } else { 0.25 };
            self.backtracks += 1;
        }
        for (k, [low, high]) in bounds.iter().enumerate() {
            self.trial[k] = (self.best.x[k] + self.step * self.direction[k]).clamp(*low, *high);
        }
        true
    }

    /// Sets the direction and its first step. Returns false at a stationary point.
    fn aim(&mut self, bounds: &[[f64; 2]], settings: &Lbfgs) -> bool {
        let pressed = |k: usize| self.best.x[k] == bounds[k][usize::from(self.gradient[k] < 0.0)];
        let free: Vec<f64> = (0..bounds.len()).map(|k| f64::from(!pressed(k))).collect();
        let mut direction: Vec<f64> = self.gradient.iter().zip(&free).map(|(slope, free)| slope * free).collect();
        let steepness = largest(&direction);
        if steepness * settings.longest_step < 0.01 * settings.tolerance {
            return false;
        }
        let free_dot =
            |a: &[f64], b: &[f64]| a.iter().zip(b).zip(&free).map(|((a, b), free)| a * free * b).sum::<f64>();
        let add_free = |sums: &mut [f64], factor: f64, terms: &[f64]| {
            sums.iter_mut().zip(terms).zip(&free).for_each(|((sum, term), free)| *sum += factor * (term * free));
        };
        let mut pairs = Vec::with_capacity(self.history.len());
        for [s, y] in &self.history {
            let curvature = free_dot(s, y);
            if curvature > 1e-8 * (free_dot(s, s) * free_dot(y, y)).sqrt() {
                pairs.push((curvature, s, y));
            }
        }
        let mut weights = Vec::with_capacity(pairs.len());
        for (curvature, s, y) in pairs.iter().rev() {
            let weight = dot(s, &direction) / curvature;
            add_free(&mut direction, -weight, y);
            weights.push(weight);
        }
        let first_scale = 0.25 * settings.longest_step / steepness;
        let scale = pairs.last().map_or(first_scale, |(curvature, _, y)| curvature / free_dot(y, y));
        direction.iter_mut().for_each(|entry| *entry *= scale);
        for ((curvature, s, y), weight) in pairs.iter().zip(weights.into_iter().rev()) {
            let correction = weight - dot(y, &direction) / curvature;
            add_free(&mut direction, correction, s);
        }
        self.step = -self.boost.min(settings.longest_step / largest(&direction));
        (self.direction, self.backtracks) = (direction, 0);
        self.step.is_finite() && self.direction.iter().all(|entry| entry.is_finite())
    }
}

impl Lbfgs {
    /// Minimises one problem from each of `starts`, all inside `bounds`.
    ///
    /// `evaluate` gets the indices of the unfinished problems and their points, row-major. It returns one row per
    /// problem: the value, then the gradient.
    pub fn minimize<E>(
        &self,
        starts: &[Vec<f64>],
        bounds: &[[f64; 2]],
        evaluate: impl FnMut(&[usize], Vec<f64>) -> Result<Vec<f64>, E>,
    ) -> Result<Vec<Minimum>, E> {
        self.minimize_each(starts, &vec![bounds; starts.len()], evaluate)
    }

    /// [`Lbfgs::minimize`] where each problem has its own box.
    pub(crate) fn minimize_each<E>(
        &self,
        starts: &[Vec<f64>],
        boxes: &[&[[f64; 2]]],
        mut evaluate: impl FnMut(&[usize], Vec<f64>) -> Result<Vec<f64>, E>,
    ) -> Result<Vec<Minimum>, E> {
        let begin = |(start, &bounds): (&Vec<f64>, &&[[f64; 2]])| {
            let x: Vec<f64> = start.iter().zip(bounds).map(|(value, [low, high])| value.clamp(*low, *high)).collect();
            Problem {
                trial: x.clone(),
                gradient: vec![0.0; x.len()],
                best: Minimum { x, value: f64::INFINITY },
                direction: Vec::new(),
                step: 0.0,
                history: VecDeque::new(),
                boost: 1.0,
                small_gains: 0,
                backtracks: 0,
            }
        };
        let mut problems: Vec<Problem> = starts.iter().zip(boxes).map(begin).collect();
        let mut active: Vec<usize> = (0..problems.len()).collect();
        for _ in 0..self.evaluations {
            if active.is_empty() {
                break;
            }
            let results =
                evaluate(&active, active.iter().flat_map(|&index| &problems[index].trial).copied().collect())?;
            let mut rows = results.chunks(boxes[0].len() + 1);
            active.retain(|&index| {
                rows.next().is_some_and(|row| problems[index].advance(row[0], &row[1..], boxes[index], self))
            });
        }
        Ok(problems.into_iter().map(|problem| problem.best).collect())
    }
}
