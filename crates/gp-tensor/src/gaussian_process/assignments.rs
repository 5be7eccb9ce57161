//! What the user says about hyperparameters, in the data's units: starts, fixed values, bounds and hyperpriors.

use super::scaling::{Scale, Scaling};
use super::{GaussianProcess, lookup};
use crate::error::refuse;
use crate::{Hyperparameter, Hyperprior, Result};

#[derive(Clone)]
pub(super) struct Assignment {
    name: String,
    change: Change,
}

/// A list has one value for all entries of the hyperparameter, or one for each.
#[derive(Clone)]
enum Change {
    Hyperprior(Hyperprior),
    Bounds([f64; 2]),
    Start(Vec<f64>),
    Fixed(Vec<f64>),
}

impl GaussianProcess {
    /// Starts the fit of the hyperparameter `name` at `value`. A wrong name is an error of [`GaussianProcess::fit`].
    pub fn set(self, name: &str, value: f64) -> Self {
        self.set_each(name, &[value])
    }

    /// [`GaussianProcess::set`] with one of the `values` for each entry of a vector.
    pub fn set_each(self, name: &str, values: &[f64]) -> Self {
        self.assigning(name, Change::Start(values.into()))
    }

    /// Holds the hyperparameter `name` at `value`. With all of them fixed, a fit only conditions on the data.
    pub fn fix(self, name: &str, value: f64) -> Self {
        self.fix_each(name, &[value])
    }

    /// [`GaussianProcess::fix`] with one of the `values` for each entry of a vector, as a fitted model's `get` gives them.
    pub fn fix_each(self, name: &str, values: &[f64]) -> Self {
        self.assigning(name, Change::Fixed(values.into()))
    }

    /// Keeps the hyperparameter `name` from `low` to `high`, in place of its default bounds.
    pub fn with_bounds(self, name: &str, [low, high]: [f64; 2]) -> Self {
        self.assigning(name, Change::Bounds([low, high]))
    }

    /// Gives the hyperparameter `name` another `hyperprior`, which is over its value in the data's units.
    pub fn with_hyperprior(self, name: &str, hyperprior: Hyperprior) -> Self {
        self.assigning(name, Change::Hyperprior(hyperprior))
    }

    /// Drops all default hyperpriors, so that a fit maximises the likelihood alone.
    pub fn without_hyperpriors(mut self) -> Self {
        self.settings.has_hyperpriors = false;
        self
    }

    fn assigning(mut self, name: &str, change: Change) -> Self {
        self.assignments.push(Assignment { name: name.into(), change });
        self
    }

    /// Applies all of that to the `parameters` with those `labels`. Returns for each whether its value was given.
    pub(super) fn assign(
        &self,
        parameters: &mut [Hyperparameter],
        labels: &[String],
        scaling: &Scaling,
    ) -> Result<Vec<bool>> {
        if !self.settings.has_hyperpriors {
            parameters.iter_mut().for_each(|parameter| *parameter = parameter.with_prior(Hyperprior::Flat));
        }
        // A start widens the default bounds, the user's bounds replace those, and a fixed value overrides both.
        let mut assignments: Vec<&Assignment> = self.assignments.iter().collect();
        assignments.sort_by_key(|assignment| match assignment.change {
            Change::Hyperprior(_) | Change::Start(_) => 0,
            Change::Bounds(_) => 1,
            Change::Fixed(_) => 2,
        });

        let mut is_given = vec![false; parameters.len()];
        for Assignment { name, change } in assignments {
            let positions = lookup::find(labels, name)?;
            if let Change::Start(values) | Change::Fixed(values) = change {
                // Each class of a softmax has the vector once, and all may be given the same values.
                let length = positions.chunk_by(|a, b| a + 1 == *b).next().map_or(0, <[usize]>::len);
                if ![1, length, positions.len()].contains(&values.len()) {
                    refuse!("`{name}` has {} value(s), and {} were given", positions.len(), values.len());
                }
                positions.iter().for_each(|&position| is_given[position] = true);
            }
            for (entry, &position) in positions.iter().enumerate() {
                let parameter = parameters[position];
                let target = Target { parameter, label: &labels[position], scale: scaling.of_parameter(&parameter)? };
                parameters[position] = target.after(change, entry)?;
            }
        }
        Ok(is_given)
    }
}

/// One hyperparameter that is being changed.
struct Target<'a> {
    parameter: Hyperparameter,
    label: &'a str,
    scale: Scale,
}

impl Target<'_> {
    /// The hyperparameter after a `change` to a vector, of which it is that `entry`.
    fn after(&self, change: &Change, entry: usize) -> Result<Hyperparameter> {
        let value_in = |values: &[f64]| self.scaled(values[entry % values.len()], "is set to");
        Ok(match change {
            Change::Hyperprior(hyperprior) => self.parameter.with_prior(self.scaled_hyperprior(*hyperprior)?),
            Change::Bounds([low, high]) if low > high => {
                refuse!("`{}` has the bounds {low} and {high}, and the lower one must come first", self.label)
            }
            Change::Bounds([low, high]) => {
                let bounds = [self.scaled(*low, "is bounded by")?, self.scaled(*high, "is bounded by")?];
                self.parameter.within(bounds)
            }
            Change::Start(values) => self.parameter.widened_to_start_at(value_in(values)?),
            Change::Fixed(values) => self.parameter.fixed_at(value_in(values)?),
        })
    }

    /// `value` on the model's scale, if the hyperparameter can take it. An error says that it `relates` to the value.
    fn scaled(&self, value: f64, relates: &str) -> Result<f64> {
        let is_positive = self.parameter.is_positive();
        if !value.is_finite() || (is_positive && value <= 0.0) {
            let kind = if is_positive { "positive" } else { "finite" };
            refuse!("`{}` {relates} {value}, and must be a {kind} number", self.label);
        }
        Ok(self.scale.scaled(value))
    }

    /// The density of the scaled value, if `hyperprior` is one that the hyperparameter can have.
    fn scaled_hyperprior(&self, hyperprior: Hyperprior) -> Result<Hyperprior> {
        let length = self.scale.length;
        let are_positive = |numbers: &[f64]| numbers.iter().all(|&number| number > 0.0 && number.is_finite());
        let (scaled, is_proper) = match (hyperprior, self.parameter.is_positive()) {
            (Hyperprior::Flat, _) => (Hyperprior::Flat, true),
            (Hyperprior::Normal(mean, sd), false) => {
                (Hyperprior::Normal(self.scale.scaled(mean), sd / length), mean.is_finite() && are_positive(&[sd]))
            }
            (Hyperprior::LogNormal(mean, sd), true) => {
                (Hyperprior::LogNormal(mean - length.ln(), sd), mean.is_finite() && are_positive(&[sd]))
            }
            (Hyperprior::Gamma(shape, rate), true) => {
                (Hyperprior::Gamma(shape, rate * length), are_positive(&[shape, rate]))
            }
            (Hyperprior::InverseGamma(shape, scale), true) => {
                (Hyperprior::InverseGamma(shape, scale / length), are_positive(&[shape, scale]))
            }
            (_, true) => refuse!("`{}` is positive, so its hyperprior cannot be {hyperprior:?}", self.label),
            (_, false) => refuse!("`{}` may be negative, so its hyperprior cannot be {hyperprior:?}", self.label),
        };
        if !is_proper {
            refuse!("the hyperprior {hyperprior:?} of `{}` needs finite numbers and a positive spread", self.label);
        }
        Ok(scaled)
    }
}
