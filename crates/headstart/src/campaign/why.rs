//! What each suggestion is for.

use bo::statistics::deviation;
use bo::{Point, Purpose, Result, Suggestion};

use super::Campaign;
use crate::frame::Frame;

/// A pick explores if it is less likely than not to improve, and its deviation is over this share of the results'.
const UNSURE: f64 = 0.25;

impl Campaign {
    /// Gives later suggestions the columns `p_improve` and `why`, or takes them away.
    pub fn set_why(&mut self, says_why: bool) {
        self.says_why = says_why;
    }

    /// The `frame` of these `suggestions` with those two columns.
    pub(super) fn with_reasons(&mut self, mut frame: Frame, suggestions: &[Suggestion]) -> Result<Frame> {
        let points: Vec<Point> = suggestions.iter().map(|suggestion| suggestion.point.clone()).collect();
        let outlook = self.study.outlook(&points, 0.0)?;
        frame.columns.extend(["p_improve".into(), "why".into()]);
        for (position, (row, suggestion)) in frame.rows.iter_mut().zip(suggestions).enumerate() {
            let chance = outlook.as_ref().map(|outlook| outlook.chances[position]);
            row.extend([chance.into(), self.reason(suggestion, chance).into()]);
        }
        Ok(frame)
    }

    /// A word for a `suggestion` that has that `chance` of beating the best row, if there is one.
    fn reason(&self, suggestion: &Suggestion, chance: Option<f64>) -> &'static str {
        let (space, target) = (self.study.space(), self.study.target());
        let outcome = space.first_measured();
        let results: Vec<f64> =
            target.trials.iter().filter_map(|trial| Some(trial.measurement(outcome)?.value)).collect();
        let is_unsure = suggestion.prediction.outcomes[outcome].sd > UNSURE * deviation(&results);
        let is_cheap =
            suggestion.task != target.task || space.at_target_fidelity(&suggestion.point) != suggestion.point;
        match (suggestion.purpose, chance) {
            (Purpose::Design, _) => "design",
            (Purpose::Gap, _) => "gap",
            (Purpose::Repeat, _) => "repeat",
            _ if is_cheap => "probe",
            (_, None) => "past",
            (_, Some(chance)) if chance < 0.5 && is_unsure => "explore",
            _ => "exploit",
        }
    }
}
