//! One step of tempering: how far β rises, and which chains go on.

use rand::{Rng, RngExt};

/// The chains' importance weights when β rises.
pub struct Weights {
    /// They add up to 1.
    normalised: Vec<f64>,
    /// The logarithm of their mean before that: this step's factor of the evidence.
    pub log_mean: f64,
}

impl Weights {
    /// Each likelihood to the power `rise`, which is positive. At least one of them must be above 0.
    pub fn new(log_likelihoods: &[f64], rise: f64) -> Self {
        let highest = log_likelihoods.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let relative: Vec<f64> = log_likelihoods.iter().map(|value| (rise * (value - highest)).exp()).collect();
        let total: f64 = relative.iter().sum();
        Self {
            log_mean: rise * highest + (total / relative.len() as f64).ln(),
            normalised: relative.into_iter().map(|weight| weight / total).collect(),
        }
    }

    /// The number of equally weighted chains that these are worth.
    fn effective_size(&self) -> f64 {
        self.normalised.iter().map(|weight| weight * weight).sum::<f64>().recip()
    }

    /// The positions of `count` chains, by systematic resampling: each is kept in proportion to its weight.
    pub fn resample(&self, count: usize, random: &mut impl Rng) -> impl Iterator<Item = usize> {
        let mut cumulative = self.normalised.clone();
        for position in 1..cumulative.len() {
            cumulative[position] += cumulative[position - 1];
        }
        let offset: f64 = random.random();
        let total = cumulative[cumulative.len() - 1];
        (0..count).map(move |slot| {
            let level = total * (slot as f64 + offset) / count as f64;
            cumulative.partition_point(|&sum| sum <= level).min(cumulative.len() - 1)
        })
    }
}

/// The largest rise of β, up to `most`, after which the weights are still worth `chains` chains, or half of all.
pub fn rise(log_likelihoods: &[f64], most: f64, chains: usize) -> f64 {
    /// These narrow the rise down to the rounding of β.
    const BISECTIONS: usize = 50;
    let possible = log_likelihoods.iter().filter(|value| value.is_finite()).count();
    let wanted = (chains as f64).min(0.5 * possible as f64);
    let is_allowed = |rise: f64| Weights::new(log_likelihoods, rise).effective_size() >= wanted;
    if is_allowed(most) {
        return most;
    }
    let mut allowed = 0.0;
    let mut too_far = most;
    for _ in 0..BISECTIONS {
        let middle = f64::midpoint(allowed, too_far);
        if is_allowed(middle) { allowed = middle } else { too_far = middle }
    }
    too_far
}
