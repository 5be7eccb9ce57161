//! How a fitted model prints.

use std::fmt::{Debug, Display, Formatter, Result};

use super::FittedGp;
use super::fitted::Evidence;

/// A longer vector, such as a network's weights, is shown by its length alone.
const SHOWN: usize = 12;

/// `value` to four significant digits.
fn rounded(value: f64) -> String {
    match value.abs().log10().floor() {
        _ if value == 0.0 => "0".into(),
        magnitude @ -3.0..=5.0 => format!("{value:.*}", (3.0 - magnitude).max(0.0) as usize),
        _ => format!("{value:.3e}"),
    }
}

impl FittedGp {
    /// The values at the full path `name`, each marked if it was held.
    fn shown(&self, name: &str) -> String {
        let positions: Vec<usize> = (0..self.labels.len()).filter(|&position| self.labels[position] == name).collect();
        if positions.len() > SHOWN {
            return format!("{} values", positions.len());
        }
        let show = |position: &usize| {
            let mark = if self.state.fixed.contains(position) { " (fixed)" } else { "" };
            format!("{}{mark}", rounded(self.values[*position]))
        };
        positions.iter().map(show).collect::<Vec<_>>().join(", ")
    }
}

impl Display for FittedGp {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        let (model, state) = (&self.gp.model, &self.state);
        let (inference, score) = match &state.evidence {
            Evidence::Rows { .. } => ("exact".into(), "log marginal likelihood"),
            Evidence::Inducing { mean, .. } => (format!("variational, {} inducing points", mean.len()), "ELBO"),
        };
        let mut lines = vec![
            ("kernel", model.latent.kernel.describe()),
            ("mean", model.latent.mean.describe()),
            ("likelihood", model.likelihood.describe()),
            ("inference", inference),
            (score, format!("{:.2}", state.log_evidence)),
        ];
        lines.extend(self.names().into_iter().map(|name| (name, self.shown(name))));

        let coordinates = state.scaling.coordinates.len();
        write!(formatter, "Gaussian process on {} row(s) of {coordinates} coordinate(s)", state.rows)?;
        let width = lines.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        lines.iter().try_for_each(|(name, value)| write!(formatter, "\n  {name:width$}  {value}"))
    }
}

impl Debug for FittedGp {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        Display::fmt(self, formatter)
    }
}
