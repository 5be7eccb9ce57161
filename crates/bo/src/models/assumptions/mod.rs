//! Every number that steers `scaml`, and `deep` where it adapts to a target. `headstart bench ablate` tests them.

mod ranges;

use gp_tensor::Hyperparameter;

/// A log-normal belief about a positive number. With a `log_sd` of 0 the number is fixed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    /// Its usual value.
    pub centre: f64,
    /// The standard deviation of its logarithm.
    pub log_sd: f64,
}

impl Spread {
    /// The belief that a number is `centre`, give or take `log_sd` on a log scale.
    pub const fn new(centre: f64, log_sd: f64) -> Self {
        Self { centre, log_sd }
    }

    /// The same belief about `factor` times the number.
    pub fn times(self, factor: f64) -> Self {
        Self { centre: factor * self.centre, ..self }
    }

    /// A hyperprior whose median is the centre, for a hyperparameter that is sampled.
    pub fn by_median(self, bounds: [f64; 2]) -> Hyperparameter {
        self.unless_fixed(Hyperparameter::log_normal(self.centre.ln(), self.log_sd, bounds).starting_at(self.centre))
    }

    /// A hyperprior whose mode is the centre, for a hyperparameter that is only ever maximised.
    pub fn by_mode(self, bounds: [f64; 2]) -> Hyperparameter {
        self.unless_fixed(Hyperparameter::around(self.centre, self.log_sd, bounds))
    }

    fn unless_fixed(self, free: Hyperparameter) -> Hyperparameter {
        if self.log_sd == 0.0 { Hyperparameter::fixed(self.centre) } else { free }
    }
}

/// What is assumed before any data, and how much work is spent. Points lie in the unit cube and outcomes are standardised.
///
/// The defaults suit all the benchmarks at once. Change them to study the model, not to tune it to one table. A prior
/// file keeps what it learned under the assumptions of its fit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assumptions {
    /// A number's lengthscale in a space of one parameter. It grows with the root of their count, which keeps the distance
    /// between two random points steady.
    pub number_lengthscale: Spread,
    /// The same for a choice. Two choices are as far apart as the two ends of a number's range.
    pub choice_lengthscale: Spread,
    /// A fidelity's lengthscale: across its whole range, results are expected to correlate by about 0.8.
    pub fidelity_lengthscale: Spread,
    /// The lengthscale of what a fidelity does to all settings alike.
    pub curve_lengthscale: Spread,
    /// The variance of that effect.
    pub curve_variance: Spread,
    /// The log deviation of a factor that all lengthscales share, for a target that is unrelated to the past.
    pub shared_lengthscale_log_sd: f64,
    /// Such a target's noise variance over its signal's. It spans a simulation's rounding and noise that drowns all else.
    pub noise_ratio: Spread,
    /// The log deviation of a factor on each row's noise variance, which gives the noise heavy tails.
    pub row_noise_log_sd: f64,
    /// The target's scale over the deviation of its outcomes, once it has many rows.
    pub scale: Spread,
    /// With n rows that centre is raised by this over n − 1, since a few rows tend to show less spread than there is.
    pub few_rows_scale_boost: f64,
    /// The scale over the past tasks' deviation, while the target has one row.
    pub borrowed_scale: Spread,

    /// A number's lengthscale in the function that the past tasks share, in a space of one parameter.
    pub past_number_lengthscale: Spread,
    /// The variance of the function that the past tasks share.
    pub shared_variance: Spread,
    /// The variance of a past task's deviation from that function.
    pub deviation_variance: Spread,
    /// A deviation's lengthscale over the shared function's. Tasks tend to share the trends and to differ in the details.
    pub deviation_lengthscale_ratio: Spread,
    /// The noise variance of the past tasks' normal scores.
    pub past_noise: Spread,
    /// A past task's best row that leads by e times the usual step is raised by this many such steps.
    pub lead_bonus: f64,

    /// The variance of a related target's weights on the past tasks' deviations, times their number. It is above 1 because
    /// those deviations are posterior means, which are shrunk toward zero.
    pub resemblance: Spread,
    /// The variance of the target's own deviation, over the past's.
    pub target_variance_ratio: Spread,
    /// Its lengthscales over the past deviations'. Those cover the broad part, and leave it the detail.
    pub target_lengthscale_ratio: Spread,
    /// The target's noise variance over the past's. Ranks add a noise that the target does not have.
    pub target_noise_ratio: Spread,
    /// The lengthscale of the kernel on task descriptors, in which two random tasks are √2 apart.
    pub descriptor_lengthscale: f64,
    /// The most that descriptors may explain of the past tasks' deviations, over the share of those that is known.
    pub described_share: f64,
    /// A task's deviation tells as much about its likeness to another's as its values at this many independent points.
    pub independent_points: f64,
    /// Under `deep`, the target's factor on the pre-trained kernel's lengthscales.
    pub deep_stretch: Spread,
    /// Under `deep`, the variance of what the features miss, such as the effect of a parameter that the past never varied.
    pub deep_missed_variance: Spread,

    /// The probability that the target is the opposite of the past tasks.
    pub opposite: f64,
    /// The probability that it has nothing to do with them.
    pub unrelated: f64,
    /// The odds that such a target's results are only noise, and the same for the past tasks' results.
    pub noise_only_odds: f64,
    /// The odds that such a target is infinitely smooth, which is weighed once it has more than `most_sampled_rows`.
    pub smooth_odds: f64,
    /// The chance that the past, or the look of noise, is wrong about the untried part of the space. Trials may all agree
    /// with it where they are. So "unrelated" keeps this share, as in Herbster and Warmuth's tracking of the best expert.
    pub wrong_elsewhere: f64,
    /// The chance that a new setting repeats all earlier results exactly, although the parameters have an effect.
    pub tie: f64,

    /// The votes that no tail, a long tail of bad outcomes and one of good outcomes have before each past task adds one.
    /// A kind without any is ruled out.
    pub tail_votes: [f64; 3],
    /// The odds that some outcomes are outliers, if a gap sets them apart.
    pub outlier_odds: f64,
    /// That gap: they lie this many times as far out as all the others.
    pub outlier_gap: f64,
    /// The gap that is needed when over half of the rows would be outliers. A converging search leaves smaller ones.
    pub outlier_majority_gap: f64,
    /// The usual range reaches this share of the other outcomes' range beyond them.
    pub outlier_margin: f64,
    /// Beyond it, a model's value grows as this times the logarithm of the logarithm of the distance.
    pub outlier_slope: f64,
    /// An outlier's noise variance. It says little more than "far out".
    pub outlier_noise: f64,
    /// How far a new task's level may lie from a past task's, in standard errors of the past tasks' mean level.
    pub level_bandwidth: f64,

    /// The rows pin the hyperparameters down once there are this many for each, and their mode is then enough.
    pub rows_per_hyperparameter: usize,
    /// Past this many rows the mode is taken anyway, since sampling costs their cube.
    pub most_sampled_rows: usize,
    /// The sampler's chains.
    pub chains: usize,
    /// The samples that are kept of a likely hypothesis. An unlikely one keeps a quarter of them.
    pub samples: usize,
    /// A hypothesis is likely from this probability on.
    pub likely: f64,
    /// A relation that is less probable than this is dropped, which spares its cost in every evaluation.
    pub negligible: f64,
}

impl Default for Assumptions {
    fn default() -> Self {
        Self {
            number_lengthscale: Spread::new(0.4, 0.9),
            choice_lengthscale: Spread::new(0.6, 1.0),
            fidelity_lengthscale: Spread::new(2.0, 1.0),
            curve_lengthscale: Spread::new(0.7, 1.0),
            curve_variance: Spread::new(0.1, 2.0),
            shared_lengthscale_log_sd: 0.5,
            noise_ratio: Spread::new(0.03, 5.0),
            row_noise_log_sd: 3.0,
            scale: Spread::new(1.0, 1.5),
            few_rows_scale_boost: 3.0,
            borrowed_scale: Spread::new(1.0, 0.6),

            past_number_lengthscale: Spread::new(0.25, 1.0),
            shared_variance: Spread::new(0.5, 1.0),
            deviation_variance: Spread::new(0.3, 1.0),
            deviation_lengthscale_ratio: Spread::new(0.6, 0.5),
            past_noise: Spread::new(0.08, 1.0),
            lead_bonus: 1.5,

            resemblance: Spread::new(2.0, 1.0),
            target_variance_ratio: Spread::new(1.0, 1.0),
            target_lengthscale_ratio: Spread::new(0.6, 0.6),
            target_noise_ratio: Spread::new(0.5, 2.0),
            descriptor_lengthscale: 1.5,
            described_share: 2.0,
            independent_points: 8.0,
            deep_stretch: Spread::new(1.0, 0.5),
            deep_missed_variance: Spread::new(0.05, 1.5),

            opposite: 0.005,
            unrelated: 0.06,
            noise_only_odds: 1.0,
            smooth_odds: 1.0,
            wrong_elsewhere: 0.02,
            tie: 0.5,

            tail_votes: [0.5; 3],
            outlier_odds: 0.135,
            outlier_gap: 5.0,
            outlier_majority_gap: 100.0,
            outlier_margin: 0.5,
            outlier_slope: 0.3,
            outlier_noise: 2.0,
            level_bandwidth: 2.0,

            rows_per_hyperparameter: 10,
            most_sampled_rows: 128,
            chains: 32,
            samples: 16,
            likely: 0.2,
            negligible: 0.015,
        }
    }
}
