//! Objectives that are a formula of the parameters.

use super::rules::compile;
use super::{Point, Space};
use crate::trial::check_size;
use crate::{Result, refuse};

/// The feasible points at which a formula is checked.
const CHECKED_POINTS: usize = 256;

impl Space {
    pub(super) fn compile_formulas(&mut self) -> Result<()> {
        for outcome in &self.outcomes {
            let compiled = outcome.terms.formula.as_ref().map(|text| {
                let place = format!("objective `{}`: `formula` \"{text}\"", outcome.name);
                compile::formula(text, &self.parameters).map_err(|error| error.at(place))
            });
            self.formulas.push(compiled.transpose()?);
        }
        Ok(())
    }

    /// Refuses a formula that has no value at some feasible points, as `1 / x` has none at 0.
    pub(super) fn check_formulas(&self) -> Result<()> {
        if self.outcomes.iter().all(|outcome| outcome.is_formula()) {
            refuse!("every objective is a `formula`, so nothing is measured; add an objective or a bound that is");
        }
        for (position, outcome) in self.outcomes.iter().enumerate().filter(|(_, outcome)| outcome.is_formula()) {
            let corner = |end: usize| {
                self.region().repair(&self.domains().map(|domain| domain.bounds()[end]).collect::<Vec<_>>())
            };
            for point in self.sample(CHECKED_POINTS, 0).into_iter().chain(corner(0)).chain(corner(1)) {
                if self.formula_at(position, &point).is_none() {
                    let values: Vec<String> = self
                        .values(&point)
                        .into_iter()
                        .map(|(name, value)| format!("{name} = {}", value.into_json()))
                        .collect();
                    refuse!("objective `{}`: its `formula` has no finite value at {}", outcome.name, values.join(", "));
                }
            }
        }
        Ok(())
    }

    /// The position of the first outcome that is measured, and no formula.
    pub fn first_measured(&self) -> usize {
        self.outcomes.iter().position(|outcome| !outcome.is_formula()).unwrap_or(0)
    }

    /// The value at `point` of the `outcome` at that position, if that is a formula and has one there.
    pub fn formula_at(&self, outcome: usize, point: &Point) -> Option<f64> {
        let (value, _) = self.formula_with_gradient(outcome, point)?;
        check_size(value).is_ok().then(|| super::round_at(value, value, 13))
    }

    /// A formula's value, and its gradient in the parameters. One that reads only inactive parameters is 0.
    pub(crate) fn formula_with_gradient(&self, outcome: usize, point: &Point) -> Option<(f64, Vec<f64>)> {
        let formula = self.formulas.get(outcome)?.as_ref()?;
        Some(formula.value_and_gradient(&self.complete(point).0).unwrap_or_else(|| (0.0, vec![0.0; point.0.len()])))
    }
}
