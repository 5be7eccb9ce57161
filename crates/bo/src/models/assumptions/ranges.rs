//! The range in which each assumption has a meaning.

use std::ops::RangeInclusive;

use super::Assumptions;
use crate::{Result, refuse};

const SHARE: RangeInclusive<f64> = 0.0..=1.0;
const POSITIVE: RangeInclusive<f64> = 1e-9..=1e9;
const FROM_ZERO: RangeInclusive<f64> = 0.0..=1e9;
const LOG_SD: RangeInclusive<f64> = 0.0..=10.0;

fn check(name: &str, value: f64, range: RangeInclusive<f64>) -> Result<()> {
    if !range.contains(&value) {
        refuse!("the assumption `{name}` is {value}, and must be from {} to {}", range.start(), range.end());
    }
    Ok(())
}

impl Assumptions {
    /// Refuses the first number that is out of its range.
    pub(crate) fn validate(&self) -> Result<()> {
        self.validate_spreads()?;
        let [no_tail, bad_tail, good_tail] = self.tail_votes;
        [
            ("shared_lengthscale_log_sd", self.shared_lengthscale_log_sd, LOG_SD),
            ("row_noise_log_sd", self.row_noise_log_sd, LOG_SD),
            ("few_rows_scale_boost", self.few_rows_scale_boost, FROM_ZERO),
            ("lead_bonus", self.lead_bonus, FROM_ZERO),
            ("descriptor_lengthscale", self.descriptor_lengthscale, POSITIVE),
            ("described_share", self.described_share, FROM_ZERO),
            ("independent_points", self.independent_points, POSITIVE),
            ("unrelated", self.unrelated, SHARE),
            ("opposite", self.opposite, 0.0..=1.0 - self.unrelated),
            ("noise_only_odds", self.noise_only_odds, FROM_ZERO),
            ("smooth_odds", self.smooth_odds, FROM_ZERO),
            ("wrong_elsewhere", self.wrong_elsewhere, SHARE),
            ("tie", self.tie, *POSITIVE.start()..=1.0),
            ("tail_votes[0]", no_tail, POSITIVE),
            ("tail_votes[1]", bad_tail, FROM_ZERO),
            ("tail_votes[2]", good_tail, FROM_ZERO),
            ("outlier_odds", self.outlier_odds, FROM_ZERO),
            ("outlier_gap", self.outlier_gap, POSITIVE),
            ("outlier_majority_gap", self.outlier_majority_gap, POSITIVE),
            ("outlier_margin", self.outlier_margin, FROM_ZERO),
            ("outlier_slope", self.outlier_slope, POSITIVE),
            ("outlier_noise", self.outlier_noise, POSITIVE),
            ("level_bandwidth", self.level_bandwidth, FROM_ZERO),
            ("rows_per_hyperparameter", self.rows_per_hyperparameter as f64, FROM_ZERO),
            ("chains", self.chains as f64, 2.0..=4096.0),
            ("samples", self.samples as f64, 1.0..=4096.0),
            ("likely", self.likely, SHARE),
            // The likeliest of the four relations must never be dropped.
            ("negligible", self.negligible, 0.0..=0.25),
        ]
        .into_iter()
        .try_for_each(|(name, value, range)| check(name, value, range))
    }

    fn validate_spreads(&self) -> Result<()> {
        let spreads = [
            ("number_lengthscale", self.number_lengthscale),
            ("choice_lengthscale", self.choice_lengthscale),
            ("fidelity_lengthscale", self.fidelity_lengthscale),
            ("curve_lengthscale", self.curve_lengthscale),
            ("curve_variance", self.curve_variance),
            ("noise_ratio", self.noise_ratio),
            ("scale", self.scale),
            ("borrowed_scale", self.borrowed_scale),
            ("past_number_lengthscale", self.past_number_lengthscale),
            ("shared_variance", self.shared_variance),
            ("deviation_variance", self.deviation_variance),
            ("deviation_lengthscale_ratio", self.deviation_lengthscale_ratio),
            ("past_noise", self.past_noise),
            ("resemblance", self.resemblance),
            ("target_variance_ratio", self.target_variance_ratio),
            ("target_lengthscale_ratio", self.target_lengthscale_ratio),
            ("target_noise_ratio", self.target_noise_ratio),
            ("deep_stretch", self.deep_stretch),
            ("deep_missed_variance", self.deep_missed_variance),
        ];
        for (name, spread) in spreads {
            check(&format!("{name}.log_sd"), spread.log_sd, LOG_SD)?;
            // A number that is fixed may be 0, which turns its part of the model off.
            let centres = if spread.log_sd == 0.0 { FROM_ZERO } else { POSITIVE };
            check(&format!("{name}.centre"), spread.centre, centres)?;
        }
        Ok(())
    }
}
