//! What a study has learned, from the same beliefs that pick its suggestions.

mod draws;
mod importance;
mod noise;
mod outlook;
mod skill;
mod suspects;

use std::sync::Arc;

pub use importance::Importance;
pub use noise::{Noise, NoiseBasis};
pub use outlook::Outlook;
pub use skill::{HeldOutRow, Skill};
pub use suspects::{Suspect, Suspicion};

use super::pool::Taken;
use super::round::Round;
use super::{Prediction, Study, learns_from};
use crate::acquisitions::Greedy;
use crate::statistics::correlation;
use crate::{Monitor, Point, Result, Trial, Warp};

/// Fewer results say nothing of how well they can be predicted.
const FEWEST_RESULTS: usize = 4;

/// An estimate, and the ends of its 90% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uncertain {
    /// The estimate.
    pub estimate: f64,
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

/// What has been learned about one outcome.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lessons {
    /// How well rows that the model has not seen are predicted, if the target has enough to tell.
    pub skill: Option<Skill>,
    /// A measurement's noise, unless nothing is known of it, or the outcome is a test or a formula.
    pub noise: Option<Noise>,
    /// What the parameters do. There is none without skill, and without a row of the target it is the past's.
    pub importance: Option<Importance>,
    /// The rank correlation between the target's results and what the past alone predicts of them.
    pub past_agreement: Option<f64>,
}

/// Passes on interruptions, but not the notes and the progress of refits.
struct Muted(Arc<dyn Monitor>);

impl Monitor for Muted {
    fn interrupted(&self) -> bool {
        self.0.interrupted()
    }
}

impl Study {
    /// Per outcome, what has been learned about it.
    pub fn lessons(&mut self) -> Result<Vec<Lessons>> {
        self.condition()?;
        let skills = self.skills()?;
        let agreements = self.past_agreements()?;
        let mut lessons = Vec::new();
        for (outcome, (skill, past_agreement)) in skills.into_iter().zip(agreements).enumerate() {
            self.options.monitor.progress("explaining", outcome, self.beliefs.len());
            let is_of_the_past = skill.is_none() && self.has_past(outcome)?;
            let is_known = self.space.outcomes()[outcome].is_formula();
            let is_worth_ranking = is_known || is_of_the_past || skill.as_ref().is_some_and(|skill| skill.is_clear);
            let importance = is_worth_ranking.then(|| self.importance(outcome)).transpose()?.flatten();
            lessons.push(Lessons { skill, noise: self.noise(outcome)?, importance, past_agreement });
        }
        self.options.monitor.progress("explaining", lessons.len(), lessons.len());
        Ok(lessons)
    }

    /// The feasible setting with the best posterior mean, tried or not, and its prediction.
    ///
    /// For a front there is one per objective, and while the model knows too little there is none.
    pub fn optima(&mut self) -> Result<Vec<(Point, Prediction)>> {
        self.condition()?;
        if !self.is_informed()? {
            return Ok(Vec::new());
        }
        let round = Round { hunch: None, ..Round::new(self, None, false)? };
        let nothing = Taken::new(&self.space, [].iter(), false);
        let mut pool = round.pool(&round.region, &nothing, 0)?;
        pool.points.extend(round.favourites.iter().cloned());
        let count = if self.space.has_front() { self.space.objectives().len() } else { 1 };
        let optimum = |objective: usize| {
            let mean = round.scorer(&Greedy(objective), &pool, &[], 0)?;
            Ok(round.maximise(&mean, &pool, true, &nothing)?.0)
        };
        let points: Vec<Point> = (0..count).map(optimum).collect::<Result<_>>()?;
        let predictions = self.predict(&points)?;
        Ok(points.into_iter().zip(predictions).collect())
    }

    /// Whether the model learns about the `outcome` from past tasks.
    fn has_past(&mut self, outcome: usize) -> Result<bool> {
        Ok(learns_from(&self.prior()?.outcomes()[outcome], &*self.model()?))
    }

    /// The target's results for the `outcome`, each after its trial's position. A curve that was stopped has none.
    fn results(&self, outcome: usize) -> Vec<(usize, f64)> {
        let result = |(row, trial): (usize, &Trial)| {
            trial.measurement(outcome).filter(|_| !trial.stops_short(&self.space)).map(|own| (row, own.value))
        };
        self.target.trials.iter().enumerate().filter_map(result).collect()
    }

    fn points_of(&self, rows: impl IntoIterator<Item = usize>) -> Vec<Point> {
        rows.into_iter().map(|row| self.target.trials[row].point.clone()).collect()
    }

    /// A silent copy of this conditioned study, which lacks the trials that it `leaves_out` and has no beliefs yet.
    fn without(&self, leaves_out: impl Fn(usize) -> bool) -> Self {
        let mut study = Self::new(self.space.clone(), &self.target.task, self.options.clone());
        study.options.monitor = Arc::new(Muted(self.options.monitor.clone()));
        study.prior = self.prior.clone();
        study.levels = self.levels.clone();
        let kept = self.target.trials.iter().enumerate().filter(|(row, _)| !leaves_out(*row));
        study.target.trials = kept.map(|(_, trial)| trial.clone()).collect();
        study
    }

    fn conditioned(mut self) -> Result<Self> {
        self.condition().map(|()| self)
    }

    fn past_agreements(&mut self) -> Result<Vec<Option<f64>>> {
        let mut agreements = vec![None; self.beliefs.len()];
        let mut unaided = None;
        for (outcome, agreement) in agreements.iter_mut().enumerate() {
            let (rows, values): (Vec<usize>, Vec<f64>) = self.results(outcome).into_iter().unzip();
            if rows.len() < FEWEST_RESULTS || self.space.outcomes()[outcome].is_formula() || !self.has_past(outcome)? {
                continue;
            }
            let unaided = match &mut unaided {
                Some(study) => study,
                empty => empty.insert(self.without(|_| true).conditioned()?),
            };
            let predictions = unaided.estimate(&self.points_of(rows), false)?;
            let means: Vec<f64> = predictions.iter().map(|prediction| prediction.outcomes[outcome].mean).collect();
            let scores = |values: &[f64]| {
                let ranks = Warp::rank_normal(values);
                values.iter().map(|&value| ranks.forward(value)).collect::<Vec<_>>()
            };
            *agreement = Some(correlation(&scores(&means), &scores(&values))).filter(|own| own.is_finite());
        }
        Ok(agreements)
    }
}

/// The value with that `share` of the `values` below it, of which there is at least one.
fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(share * (sorted.len() - 1) as f64).round() as usize]
}
