//! How a fitted model prints.

use std::fmt::{Debug, Display, Formatter, Result};

use super::FittedGp;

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
    /// The values at the full path `name`, each after the name of its coordinate, and marked if it was not free to move.
    fn shown(&self, name: &str) -> String {
        let positions: Vec<usize> = (0..self.labels.len()).filter(|&position| self.labels[position] == name).collect();
        if positions.len() > SHOWN {
            return format!("{} values", positions.len());
        }
        let parameters = self.model.parameters();
        let show = |&position: &usize| {
            let coordinate = parameters[position].unit().coordinate().and_then(|k| self.coordinates().get(k));
            let name = coordinate.map(|coordinate| format!("{} ", coordinate.name)).unwrap_or_default();
            let marks = [(&self.state.fixed, " (fixed)"), (&self.state.on_bounds, " (on a bound)")];
            let mark = marks.iter().find(|(marked, _)| marked.contains(&position)).map_or("", |(_, mark)| mark);
            format!("{name}{}{mark}", rounded(self.value_at(position)))
        };
        positions.iter().map(show).collect::<Vec<_>>().join(", ")
    }
}

impl Display for FittedGp {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        let (model, state) = (&self.gp.model, &self.state);
        let (inference, score) = match (state.inducing_count(), self.r_hat()) {
            (Some(count), _) => (format!("variational, {count} inducing points"), "ELBO"),
            (None, Some(r_hat)) => {
                let samples = state.learned.thetas.len();
                (format!("exact, {samples} samples with R-hat {r_hat:.2}; their medians follow"), "log evidence")
            }
            (None, None) => ("exact".into(), "log marginal likelihood"),
        };
        let mut lines = vec![
            ("kernel", model.latent.kernel.describe()),
            ("mean", model.latent.mean.describe()),
            ("likelihood", model.likelihood.describe()),
            ("inference", inference),
            (score, format!("{:.2}", self.log_marginal_likelihood())),
        ];
        if state.scaling.outcomes.len() > 1 {
            lines.insert(0, ("outputs", state.scaling.outcomes.len().to_string()));
        }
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
