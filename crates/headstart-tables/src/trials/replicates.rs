//! The standard error of a mean of replicates that stand side by side.
//!
//! Two or three values say little about their own variance, and three that happen to agree would look exact. So each
//! row's variance is shrunk toward that of its task, as in Smyth's moderated t-statistic.

use bo::statistics::{deviation, mean, median};
use bo::{Outcome, Status, Trial};

/// How many degrees of freedom the task's variance counts as in each row.
const TASK_FREEDOM: f64 = 6.0;

/// The replicates of one outcome in one row.
pub struct Spread {
    outcome: usize,
    /// Their number less one, and their sample variance.
    freedom: f64,
    variance: f64,
}

impl Spread {
    pub fn of(outcome: usize, values: &[f64]) -> Self {
        Self { outcome, freedom: (values.len() - 1) as f64, variance: deviation(values).powi(2) }
    }
}

/// The column of an outcome's standard errors. One with replicates has it in tables that hold their means.
pub fn error_column(outcome: &Outcome) -> Option<String> {
    let of_mean = || (!outcome.replicate_columns.is_empty()).then(|| format!("{}_se", outcome.name));
    outcome.error_column.clone().or_else(of_mean)
}

/// The typical variance of one replicate, if the `spreads` show any. A median keeps one wild replicate from setting it.
fn typical_variance<'a>(spreads: impl Iterator<Item = &'a Spread>) -> Option<f64> {
    // A sample variance's median lies below the true variance by this factor (Wilson and Hilferty).
    let unbiased = |own: &Spread| own.variance / (1.0 - 2.0 / (9.0 * own.freedom)).powi(3);
    let variances: Vec<f64> = spreads.filter(|own| own.freedom > 0.0).map(unbiased).collect();
    // Coarse readings agree exactly in most rows.
    [median(&variances), mean(&variances)].into_iter().find(|&variance| variance > 0.0)
}

/// Gives the means among one task's `trials` their standard errors. Each spread comes after its trial's position.
pub fn set_errors(trials: &mut [Trial], spreads: &[(usize, Spread)]) {
    let outcomes: std::collections::BTreeSet<usize> = spreads.iter().map(|(_, spread)| spread.outcome).collect();
    for outcome in outcomes {
        let own = || spreads.iter().filter(|(_, spread)| spread.outcome == outcome);
        let Some(typical) = typical_variance(own().map(|(_, spread)| spread)) else { continue };
        for (trial, Spread { freedom, variance, .. }) in own() {
            let moderated = (TASK_FREEDOM * typical + freedom * variance) / (TASK_FREEDOM + freedom);
            if let Status::Measured(measurements) = &mut trials[*trial].status {
                measurements[outcome].iter_mut().for_each(|own| own.error = Some((moderated / (freedom + 1.0)).sqrt()));
            }
        }
    }
}
