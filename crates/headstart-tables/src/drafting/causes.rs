//! Which columns the others explain. Settings are chosen independently of each other, and a reading follows from them.
//!
//! So each way to split the columns into settings and readings has a likelihood. A setting is uniform or Gaussian by itself,
//! and a reading is a regression on some of the settings. The likeliest split is sought one change at a time.

use std::f64::consts::{E, TAU};

use bo::statistics::{deviation, mean};

use super::column::Column;
use super::parameters::is_log;
use super::results::Sign;
use super::survey::Survey;

/// Beyond so many columns no split is sought, and beyond so many rows the rest are not used.
const MOST_COLUMNS: usize = 24;
const MOST_ROWS: usize = 200;
/// A column with at most so many entries may act in any way, and not only along a line or a curve.
const MOST_LEVELS: usize = 8;
/// Differences of log-likelihood: what makes a column a reading, and what tells two splits apart.
const CLEAR_GAIN: f64 = 4.0;
const CLEAR_LEAD: f64 = 3.0;
/// The share of its variance that the settings explain of a column that is then left out.
const EXPLAINED: f64 = 0.7;

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

/// Takes out of `values` what the unit vector `direction` explains.
fn remove(values: &mut [f64], direction: &[f64]) {
    let along = dot(values, direction);
    values.iter_mut().zip(direction).for_each(|(value, direction)| *value -= along * direction);
}

fn centred(values: &[f64]) -> Vec<f64> {
    let centre = mean(values);
    values.iter().map(|value| value - centre).collect()
}

/// The column's numbers at the `rows`, on a log scale if that suits them.
fn numbers(column: &Column, rows: &[usize]) -> Vec<f64> {
    let is_log = is_log(&column.values());
    rows.iter().filter_map(|&row| column.number(row)).map(|value| if is_log { value.ln() } else { value }).collect()
}

/// The mean log densities of `values` as a uniform sample and as a Gaussian one.
fn log_densities(values: &[f64]) -> [f64; 2] {
    let count = values.len() as f64;
    let range = values.iter().fold(f64::MIN, |most, &value| most.max(value))
        - values.iter().fold(f64::MAX, |least, &value| least.min(value));
    [-(range * (count + 1.0) / (count - 1.0)).ln(), -(deviation(values) * (TAU * E).sqrt()).ln()]
}

/// Whether its numbers fill their range evenly, as drawn settings do, and do not bunch up, as readings do.
pub fn looks_drawn(column: &Column) -> bool {
    let [uniform, gaussian] = log_densities(&numbers(column, &column.filled().take(MOST_ROWS).collect::<Vec<_>>()));
    uniform > gaussian
}

/// One column, as a possible cause and as a possible reading.
struct Variable {
    column: usize,
    /// The ways in which it may act on a reading, each as some centred vectors over the rows.
    effects: Vec<Vec<Vec<f64>>>,
    /// Its centred numbers, if they are scattered enough to be readings.
    values: Option<Vec<f64>>,
}

impl Variable {
    fn new(survey: &Survey, column: usize, rows: &[usize]) -> Self {
        let own = &survey[column];
        let values = own.is_numeric().then(|| centred(&numbers(own, rows))).filter(|values| deviation(values) > 0.0);
        let mut effects = Vec::new();
        if let Some(values) = &values {
            let squares: Vec<f64> = values.iter().map(|value| value * value).collect();
            effects.extend([vec![values.clone()], vec![values.clone(), centred(&squares)]]);
        }
        if own.distinct() <= MOST_LEVELS {
            let indicator =
                |entry| centred(&rows.iter().map(|&row| f64::from(own.entry(row) == Some(entry))).collect::<Vec<_>>());
            effects.push((1..own.distinct()).map(indicator).collect());
        }
        Self { column, effects, values: values.filter(|_| own.is_scattered()) }
    }
}

/// A reading's regression on the settings.
struct Fit {
    /// Its log-likelihood, less that of the column as a setting.
    gain: f64,
    explained: f64,
    causes: Vec<usize>,
}

/// Adds to the orthonormal `basis` what is new in `effect`, and takes that out of the `residual`.
fn absorb(effect: &[Vec<f64>], basis: &mut Vec<Vec<f64>>, residual: &mut [f64]) {
    for vector in effect {
        let mut direction = vector.clone();
        basis.iter().for_each(|earlier| remove(&mut direction, earlier));
        let length = dot(&direction, &direction).sqrt();
        if length > 1e-6 * dot(vector, vector).sqrt() {
            direction.iter_mut().for_each(|entry| *entry /= length);
            remove(residual, &direction);
            basis.push(direction);
        }
    }
}

/// The regression of `values` on those of the `settings` that pay for their coefficients, added one by one.
fn fit(values: &[f64], settings: &[&Variable]) -> Fit {
    let count = values.len() as f64;
    let total = dot(values, values);
    // Schwarz's price of a coefficient, and one more for having been chosen among several.
    let price = 0.5 * count.ln() + 1.0;
    let unexplained = |residual: &[f64], used: usize| {
        (dot(residual, residual) / total * (count - 1.0) / (count - 1.0 - used as f64)).max(1e-4)
    };
    let score = |residual: &[f64], used: usize| {
        -0.5 * (count - 1.0 - used as f64) * unexplained(residual, used).ln() - price * used as f64
    };

    let mut basis = Vec::new();
    let mut residual = values.to_vec();
    let mut causes = Vec::new();
    loop {
        let used = basis.len();
        let mut best = (score(&residual, used), None);
        for setting in settings.iter().filter(|setting| !causes.contains(&setting.column)) {
            for effect in setting.effects.iter().filter(|effect| 2 * (used + effect.len()) < values.len()) {
                let mut left = residual.clone();
                absorb(effect, &mut basis, &mut left);
                if score(&left, basis.len()) > best.0 {
                    best = (score(&left, basis.len()), Some((setting.column, effect)));
                }
                basis.truncate(used);
            }
        }
        let Some((cause, effect)) = best.1 else {
            let [uniform, gaussian] = log_densities(values);
            let gain = best.0 - count * (uniform - gaussian).max(0.0);
            return Fit { gain, explained: 1.0 - unexplained(&residual, used), causes };
        };
        absorb(effect, &mut basis, &mut residual);
        causes.push(cause);
    }
}

struct Search<'a> {
    variables: Vec<Variable>,
    /// Per column, the log odds that it is a reading by all other signs.
    leaning: &'a dyn Fn(usize) -> f64,
}

impl Search<'_> {
    /// The fit of each of the `readings`, which are positions among the variables.
    fn fits(&self, readings: &[usize]) -> Vec<Fit> {
        let settings: Vec<&Variable> =
            (0..self.variables.len()).filter(|at| !readings.contains(at)).map(|at| &self.variables[at]).collect();
        readings.iter().filter_map(|&at| Some(fit(self.variables[at].values.as_ref()?, &settings))).collect()
    }

    fn log_likelihood(&self, readings: &[usize]) -> f64 {
        let of_reading = |(fit, &at): (Fit, &usize)| fit.gain - CLEAR_GAIN + (self.leaning)(self.variables[at].column);
        self.fits(readings).into_iter().zip(readings).map(of_reading).sum()
    }

    /// The splits that have the variable at `leaving` as a setting again, if any, and another one as a reading.
    fn exchanges(&self, readings: &[usize], leaving: Option<usize>) -> Vec<Vec<usize>> {
        let staying: Vec<usize> = readings.iter().copied().filter(|&at| Some(at) != leaving).collect();
        let joining =
            (0..self.variables.len()).filter(|at| self.variables[*at].values.is_some() && !readings.contains(at));
        joining.map(|at| [&staying[..], &[at]].concat()).collect()
    }

    fn best_of(&self, splits: Vec<Vec<usize>>) -> Option<(f64, Vec<usize>)> {
        splits.into_iter().map(|split| (self.log_likelihood(&split), split)).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn likeliest(&self) -> (f64, Vec<usize>) {
        let mut best = (0.0, Vec::new());
        loop {
            let readings = &best.1;
            let is_better = |next: &(f64, Vec<usize>)| next.0 > best.0 + 1e-6;
            let without = |&leaving: &usize| readings.iter().copied().filter(|&at| at != leaving).collect();
            // Adding is tried first, since there are far fewer ways to do that.
            let changed = || {
                let exchanged = readings.iter().flat_map(|&leaving| self.exchanges(readings, Some(leaving)));
                self.best_of(exchanged.chain(readings.iter().map(without)).collect())
            };
            match self.best_of(self.exchanges(readings, None)).filter(is_better).or_else(|| changed().filter(is_better))
            {
                Some(better) => best = better,
                None => return best,
            }
        }
    }
}

/// The signs that some of the `columns` follow from the others, by the `rows` that have all of them.
///
/// Two columns that follow each other explain each other alike, unless the `leaning` of the other signs tells them apart.
pub fn signs(survey: &Survey, columns: &[usize], rows: &[usize], leaning: &dyn Fn(usize) -> f64) -> Vec<(usize, Sign)> {
    if columns.len() > MOST_COLUMNS || rows.len() < 8 {
        return Vec::new();
    }
    let rows: Vec<usize> = rows.iter().copied().step_by(rows.len().div_ceil(MOST_ROWS)).collect();
    let search = Search { variables: columns.iter().map(|&k| Variable::new(survey, k, &rows)).collect(), leaning };
    let (likelihood, readings) = search.likeliest();

    let mut signs = Vec::new();
    for (&at, fit) in readings.iter().zip(search.fits(&readings)).filter(|(_, fit)| !fit.causes.is_empty()) {
        let column = columns[at];
        let rival =
            search.best_of(search.exchanges(&readings, Some(at))).filter(|rival| likelihood - rival.0 < CLEAR_LEAD);
        // A search that closes in on its optimum ties two settings together, but hardly one to several others.
        let is_directed =
            fit.causes.len() > 1 || !survey[fit.causes[0]].is_scattered() || leaning(column) > leaning(fit.causes[0]);
        let weight = if fit.explained > EXPLAINED && is_directed { 2 } else { 1 };
        let causes = headstart_support::names::list(fit.causes.iter().map(|&k| &survey[k].name));
        signs.push((column, Sign::telling(weight, format!("it follows from {causes}"))));
        if let Some(&rival) = rival.as_ref().and_then(|(_, split)| split.last()) {
            signs.push((
                columns[rival],
                Sign::telling(0, format!("it follows `{}`, or that follows it", survey[column].name)),
            ));
        }
    }
    signs
}
