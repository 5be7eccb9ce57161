//! Outliers: outcomes that lie far beyond all others, as a diverged loss does.
//!
//! A wide gap suggests a [`UsualRange`]. Beyond it, an outcome says little more than "far out".

mod gaps;

pub use gaps::usual_ranges;

/// The oriented outcomes that are no outliers.
///
/// In a mean, an outlier counts as the nearer end, since the smallest chance of 10¹¹ would drown everything else.
/// Quantiles and probabilities take it as it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct UsualRange {
    /// The lower end, or −∞.
    pub low: f64,
    /// The upper end, or ∞.
    pub high: f64,
}

impl UsualRange {
    /// The range without outliers.
    pub const EVERYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// Whether `outcome` is no outlier.
    pub fn contains(self, outcome: f64) -> bool {
        (self.low..=self.high).contains(&outcome)
    }

    /// Those of the `outcomes` that are no outliers.
    pub fn select(self, outcomes: &[f64]) -> Vec<f64> {
        outcomes.iter().copied().filter(|&outcome| self.contains(outcome)).collect()
    }
}

/// The least and the greatest of `values`.
pub(crate) fn extremes(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &value| [low.min(value), high.max(value)])
}
