//! Campaigns whose results are noisy or flat: is the answer good, and is its interval honest?

use bo::gp_tensor::draws::sobol;
use bo::statistics::{deviation, mean};
use bo::{Options, Result, Study, refuse};
use rand::{Rng, RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::{Family, Function, Scenario};

/// A past has this many tasks, each with this many rows.
const PAST_TASKS: usize = 4;
const PAST_ROWS: usize = 30;
/// The level of the interval that is judged.
const LEVEL: f64 = 0.9;

/// The past of a noisy campaign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Past {
    /// There is no past task.
    None,
    /// Other functions of the target's family, measured with the same noise.
    Helpful,
    /// Tasks of pure noise.
    Useless,
}

/// How a study's best trial compares with the truth.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// Its true value, less the minimum.
    pub regret: f64,
    /// Whether its 90% interval holds its true value.
    pub is_covered: bool,
}

/// A Gaussian well in 4-D whose axes are not the parameters'.
fn rotated_bump(random: &mut impl Rng) -> Function {
    const ROTATION: [[f64; 4]; 4] =
        [[0.5, 0.5, 0.5, 0.5], [0.5, -0.5, 0.5, -0.5], [0.5, 0.5, -0.5, -0.5], [0.5, -0.5, -0.5, 0.5]];
    const WIDTHS: [f64; 4] = [0.25, 0.35, 0.5, 0.7];
    let centre = [0.65, 0.35, 0.6, 0.3].map(|usual: f64| usual + random.random_range(-0.05..0.05));
    Function::new(4, move |x| {
        let along = |axis: &[f64; 4]| (0..4).map(|k| axis[k] * (x[k] - centre[k])).sum::<f64>();
        let squared_distance: f64 =
            ROTATION.iter().zip(WIDTHS).map(|(axis, width)| (along(axis) / width).powi(2)).sum();
        -(-0.5 * squared_distance).exp()
    })
}

/// A bowl in the first two of six parameters.
fn sparse_bowl(random: &mut impl Rng) -> Function {
    let centre = [0.7, 0.35].map(|usual: f64| usual + random.random_range(-0.05..0.05));
    Function::new(6, move |x| (x[0] - centre[0]).powi(2) + (x[1] - centre[1]).powi(2))
}

/// `function` with the mean 0 and the deviation 1 over its box.
fn standardised(function: Function) -> Function {
    let width = function.width();
    let values: Vec<f64> = sobol(4096, width, 0).chunks(width).map(|x| function.at(x)).collect();
    let (centre, scale) = (mean(&values), deviation(&values));
    Function::new(width, move |x| (function.at(x) - centre) / scale)
}

impl Scenario {
    /// A target with the deviation 1 over its box, measured with `noise`.
    ///
    /// The seeds take Branin, Hartmann 3-D, a rotated 4-D bump and a bowl in 2 of 6 parameters in turn.
    pub fn noisy(noise: f64, past: Past, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut draw = || {
            standardised(match seed % 4 {
                0 => Family::Branin.draw(&mut random),
                1 => Family::Hartmann3.draw(&mut random),
                2 => rotated_bump(&mut random),
                _ => sparse_bowl(&mut random),
            })
        };
        let target = draw();
        let flat = Function::new(target.width(), |_| 0.0);
        let (past_functions, past_noise) = match past {
            Past::None => (Vec::new(), noise),
            Past::Helpful => ((0..PAST_TASKS).map(|_| draw()).collect(), noise),
            Past::Useless => (vec![flat; PAST_TASKS], 1.0),
        };
        Self { noise, ..Self::new(target, &past_functions, PAST_ROWS, past_noise, seed) }
    }

    /// A target in 4-D on which no parameter has any effect. A helpful past is as flat, and a useless one has a bump.
    pub fn pure_noise(past: Past, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let flat = Function::new(4, |_| 0.0);
        let past_functions = match past {
            Past::None => Vec::new(),
            Past::Helpful => vec![flat.clone(); PAST_TASKS],
            Past::Useless => (0..PAST_TASKS).map(|_| standardised(rotated_bump(&mut random))).collect(),
        };
        Self::new(flat, &past_functions, PAST_ROWS, 1.0, seed)
    }

    /// The answer after `random_rows` random trials, and then `batches` batches of `batch_size` suggestions.
    pub fn answer(&self, options: Options, random_rows: usize, batches: usize, batch_size: usize) -> Result<Answer> {
        let mut study = self.study(options)?;
        study.set_trials(self.observe(&self.target, random_rows, "target"))?;
        let mut random = self.random("noise");
        for _ in 0..batches {
            for suggestion in study.ask(batch_size)? {
                study.tell(&suggestion.point, &[self.measure(&self.target, &suggestion.point, &mut random)])?;
            }
        }

        let Some((row, prediction)) = study.best()?.pop() else { refuse!("an answer needs at least one trial") };
        let truth = self.target.at(&study.target().trials[row].point.0);
        let [low, high] = prediction.intervals(LEVEL)?[0];
        Ok(Answer { regret: truth - self.target.minimum(), is_covered: (low..=high).contains(&truth) })
    }
}

/// The trial at which a search first hits a hill that covers 6.5% of a 3-D box, if it does within `trials`.
///
/// Around the hill, results are uniform between 0 and `floor_noise`.
pub fn trials_to_find_hill(options: Options, floor_noise: f64, trials: usize, seed: u64) -> Result<Option<usize>> {
    const CENTRE: [f64; 3] = [0.68, 0.33, 0.6];
    const RADIUS: f64 = 0.25;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut study = Study::new(crate::unit_space(3).maximize("y").build()?, "target", options.with_seed(seed));
    for trial in 1..=trials {
        let point = study.ask(1)?.remove(0).point;
        let squared_distance: f64 = point.0.iter().zip(CENTRE).map(|(x, centre)| (x - centre).powi(2)).sum();
        if squared_distance < RADIUS * RADIUS {
            return Ok(Some(trial));
        }
        study.tell(&point, &[floor_noise * random.random::<f64>()])?;
    }
    Ok(None)
}
