//! Statistics over runs.

use bo::statistics::{mean, median, standard_error};

/// One figure over several runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The mean.
    pub mean: f64,
    /// Its standard error.
    pub error: f64,
    /// The median.
    pub median: f64,
}

impl Summary {
    /// Summarises one value per run.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.into_iter().collect();
        Self { mean: mean(&values), error: standard_error(&values), median: median(&values) }
    }
}

/// Per run, a figure after each trial. All runs are equally long.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Curves(pub Vec<Vec<f64>>);

impl Curves {
    /// The figure after each trial.
    pub fn by_trial(&self) -> Vec<Summary> {
        (0..self.0.first().map_or(0, Vec::len)).map(|trial| Summary::of(self.0.iter().map(|run| run[trial]))).collect()
    }

    /// The figure averaged over the trials.
    pub fn overall(&self) -> Summary {
        Summary::of(self.0.iter().map(|run| mean(run)))
    }

    /// How much lower this is overall than `other`, whose runs had the same seeds.
    pub fn lead_over(&self, other: &Self) -> Summary {
        Summary::of(self.0.iter().zip(&other.0).map(|(own, other)| mean(other) - mean(own)))
    }

    /// The number of trials after which the mean is as low as that of `other` after its last.
    pub fn trials_to_match(&self, other: &Self) -> Option<usize> {
        let goal = other.by_trial().last()?.mean;
        self.by_trial().iter().position(|own| own.mean <= goal).map(|index| index + 1)
    }
}
