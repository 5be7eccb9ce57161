//! Whether a setting, as someone has weighed it and written it down, is one of the space's, and if not why.

use super::polytope::WEIGHING;
use super::rules::Cell;
use super::{Point, RuleConstraint, Space};

impl Space {
    /// [`Space::contains`] for a setting as it was recorded: parts that come to 100.04 make 100, and 80.4 is the step 80.
    pub fn admits(&self, point: &Point) -> bool {
        self.objection(point).is_none()
    }

    /// Why the space does not [admit](Space::admits) `point`, as a clause such as "`temp` is outside its bounds".
    pub fn objection(&self, point: &Point) -> Option<String> {
        let point = self.complete(point);
        let chosen =
            self.parameters.iter().zip(&point.0).filter(|(parameter, value)| !parameter.given && !value.is_nan());
        let mut unretired = chosen.filter(|(parameter, value)| !parameter.is_retired(**value));
        if let Some((parameter, value)) = unretired.find(|(parameter, value)| !parameter.domain.admits(**value)) {
            let [min, max] = parameter.domain.bounds();
            let place = if (min..=max).contains(value) { "not one of its values" } else { "outside its bounds" };
            return Some(format!("`{}` is {place}", parameter.name));
        }
        self.broken_rule(&point)
    }

    /// [`Space::satisfies`] for a setting as it was recorded.
    pub(crate) fn satisfies_as_recorded(&self, point: &Point) -> bool {
        self.broken_rule(point).is_none()
    }

    /// The first demand of [`Space::satisfies`] that `point` fails by more than its recording explains, as a clause.
    pub fn broken_rule(&self, point: &Point) -> Option<String> {
        let point = &self.complete(point);
        if let Some(k) = self.lacking(point).next() {
            return Some(format!("`{}` has no value", self.parameters[k].name));
        }
        if let Some((parameter, _)) = self.parameters.iter().zip(&point.0).find(|(own, value)| own.is_retired(**value))
        {
            return Some(format!("its `{}` is a retired choice", parameter.name));
        }
        let linear = self.linear.iter().filter(|sum| !sum.holds_as_recorded(&point.0)).map(|sum| &sum.text);
        let rules = self.rules.iter().filter(|rule| !rule.holds_as_recorded(point)).map(|rule| &rule.text);
        linear.chain(rules).next().map(|text| format!("it breaks \"{text}\""))
    }
}

impl RuleConstraint {
    /// Whether it holds at `point`, or is an equation that the errors of weighing could make hold.
    fn holds_as_recorded(&self, point: &Point) -> bool {
        let cells: Vec<Cell> = point.0.iter().copied().map(Cell::at).collect();
        let is_nearly_met = || {
            let branch = self.rule.branch(&point.0, &vec![1.0; cells.len()]);
            let tangents = branch.comparisons.iter().map(|comparison| comparison.tangent(&point.0));
            let values: Vec<f64> = point.0.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect();
            let is_met = |sum: super::Linear| {
                sum.holds(&values) || (sum.is_equality() && sum.excess(&values) <= WEIGHING * sum.size(&values))
            };
            branch.is_possible()
                && tangents.into_iter().all(|tangent| tangent.is_some_and(is_met))
                && branch.has_equation()
        };
        self.rule.verdict(&cells).holds() || is_nearly_met()
    }
}
