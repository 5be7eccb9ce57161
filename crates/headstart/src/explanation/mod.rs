//! What a campaign has learned, for people and as JSON.

mod words;

use bo::models::TaskWeight;
use bo::{Lessons, NoiseBasis, Outlook, Point, Result, Space, Suspect, Suspicion, Trial, Uncertain};
use headstart_tables::rows::settings;
use serde_json::{Map, Value, json};

pub(crate) use words::SLIGHT;

use crate::campaign::USUAL_LEVEL;
use crate::{Campaign, Frame};

/// What a campaign has learned, and whether more trials are worth it. It prints as a few sentences and tables.
pub struct Explanation {
    pub(crate) space: Space,
    task: String,
    model: String,
    /// The target's finished trials, and the past's tasks and rows that the model uses.
    results: usize,
    past: [usize; 2],
    weights: Vec<TaskWeight>,
    /// Per outcome.
    pub(crate) lessons: Vec<Lessons>,
    suspects: Vec<Doubt>,
    /// The best rows, the model's optima and the next trials, with their predictions.
    pub(crate) best: Frame,
    pub(crate) optima: Frame,
    pub(crate) next: Frame,
    margin: f64,
    outlook: Option<Outlook>,
    /// Whether the results may well be only noise.
    is_noise: bool,
    /// The setting that effects are shown around: the best row, or else the first suggestion.
    pub(crate) centre: Option<Point>,
    /// The positions of the best rows among the target's trials.
    pub(crate) best_rows: Vec<usize>,
}

/// A suspect row, its line if it stands in a table, and the sentence on it.
struct Doubt {
    suspect: Suspect,
    line: Option<usize>,
    sentence: String,
}

impl Campaign {
    /// What has been learned, and the chance that the next `count` trials beat the best row by that `margin`.
    pub fn explain(&mut self, count: usize, margin: f64) -> Result<Explanation> {
        let lessons = self.study.lessons()?;
        let suspects = self.study.suspects()?;
        let doubt = |suspect: Suspect| Doubt {
            line: self.lines.get(suspect.trial).map(|line| line.number),
            sentence: self.describe_suspect(&suspect),
            suspect,
        };
        let suspects = suspects.into_iter().map(doubt).collect();

        // The suggestions become pending, so they are asked of a copy.
        let mut copy = self.clone();
        copy.set_interval(Some(USUAL_LEVEL))?;
        copy.set_why(true);
        let results = self.study.target().trials.iter().filter(|trial| trial.is_measured()).count();
        let (best, best_rows) = if results > 0 { copy.answer()? } else { Default::default() };
        let optima = copy.optima()?;
        let suggestions = match copy.ask(count, None) {
            Err(bo::Error::Exhausted(_)) => Vec::new(),
            suggestions => suggestions?,
        };
        let points: Vec<Point> = suggestions.iter().map(|suggestion| suggestion.point.clone()).collect();
        let outlook = copy.study.outlook(&points, margin)?;
        let next = copy.present(suggestions)?;

        let (space, prior, model) = (self.study.space().clone(), self.study.prior()?, self.study.model()?);
        let best_trial: Option<&Trial> = best_rows.first().map(|&row| &self.study.target().trials[row]);
        let centre = self.study.as_answered(best_trial.map(|trial| &trial.point).or(points.first())).pop();
        Ok(Explanation {
            task: self.study.target().task.clone(),
            past: if model.abilities().ignores_past { [0; 2] } else { [prior.task_count(), prior.row_count()] },
            model: model.name().into(),
            weights: self.study.insight()?.weights.clone(),
            is_noise: self.study.beliefs()?[space.first_measured()].noise_only_probability() > 0.5,
            space,
            results,
            lessons,
            suspects,
            best,
            optima,
            next,
            margin,
            outlook,
            centre,
            best_rows,
        })
    }

    /// The model's own optima, with their predictions.
    fn optima(&mut self) -> Result<Frame> {
        let (points, predictions): (Vec<Point>, Vec<_>) = self.study.optima()?.into_iter().unzip();
        let space = self.study.space();
        let mut frame = Frame::new(space.parameter_names());
        frame.rows =
            points.iter().map(|point| settings(space, point).into_iter().map(|(_, value)| value).collect()).collect();
        self.with_predictions(frame, predictions)
    }
}

impl Explanation {
    /// All of it as one object. docs/explain.md lists its keys.
    pub fn to_json(&self) -> Value {
        let outcomes = self.space.outcome_names().into_iter().enumerate();
        let outcomes: Map<String, Value> =
            outcomes.map(|(position, name)| (name.into(), self.outcome_json(position))).collect();
        let rows = |frame: &Frame| frame.to_json()["rows"].take();
        let suspects: Vec<Value> =
            self.suspects.iter().map(|doubt| json!({ "line": doubt.line, "note": doubt.sentence })).collect();
        json!({
            "task": self.task,
            "model": self.model,
            "results": self.results,
            "outcomes": outcomes,
            "suspects": suspects,
            "past": { "tasks": self.past[0], "rows": self.past[1], "weights": self.weights },
            "margin": self.margin,
            "chance_of_gain": self.outlook.as_ref().map(|outlook| outlook.chance),
            "expected_gain": self.outlook.as_ref().and_then(|outlook| outlook.expected_gain),
            "best": rows(&self.best),
            "optimum": rows(&self.optima),
            "next": rows(&self.next),
        })
    }

    fn outcome_json(&self, outcome: usize) -> Value {
        let Lessons { skill, noise, importance, past_agreement, .. } = &self.lessons[outcome];
        let names = self.space.parameter_names();
        let totals = importance.iter().flat_map(|importance| names.iter().zip(&importance.totals));
        let by_parameter = |value: fn(&Uncertain) -> Value| -> Map<String, Value> {
            totals.clone().map(|(name, total)| ((*name).into(), value(total))).collect()
        };
        let interactions = importance.iter().flat_map(|importance| &importance.interactions).map(|(pair, share)| {
            json!({ "parameters": pair.map(|k| names[k]), "share": share.estimate, "low": share.low, "high": share.high })
        });
        let is_about_it = |doubt: &&Doubt| !matches!(doubt.suspect.suspicion, Suspicion::Result { outcome: other, .. } if other != outcome);
        let mut lines: Vec<usize> = self.suspects.iter().filter(is_about_it).filter_map(|doubt| doubt.line).collect();
        lines.dedup();
        let deviation = noise.map(|noise| noise.deviation);
        json!({
            "skill": skill.as_ref().map(|skill| skill.r_squared),
            "has_skill": skill.as_ref().is_some_and(|skill| skill.is_clear),
            "noise": {
                "estimate": deviation.map(|own| own.estimate),
                "low": deviation.map(|own| own.low),
                "high": deviation.map(|own| own.high),
                "basis": noise.map(|noise| basis_word(noise.basis)),
            },
            "importance": by_parameter(|total| total.estimate.into()),
            "importance_intervals": by_parameter(|total| json!([total.low, total.high])),
            "interactions": interactions.collect::<Vec<_>>(),
            "suspect_lines": lines,
            "past_agreement": past_agreement,
        })
    }

    /// Every importance and interaction, as one table.
    pub fn shares(&self) -> Frame {
        let mut frame = Frame::new(["outcome", "parameter", "with", "share", "low", "high"]);
        let names = self.space.parameter_names();
        for (outcome, lessons) in self.space.outcome_names().into_iter().zip(&self.lessons) {
            let Some(importance) = &lessons.importance else { continue };
            let totals = importance.totals.iter().enumerate().map(|(k, total)| (names[k], None, total));
            let pairs = importance.interactions.iter().map(|([j, k], share)| (names[*j], Some(names[*k]), share));
            for (first, second, Uncertain { estimate, low, high }) in totals.chain(pairs) {
                frame.rows.push(vec![
                    json!(outcome),
                    json!(first),
                    json!(second),
                    json!(estimate),
                    json!(low),
                    json!(high),
                ]);
            }
        }
        frame
    }
}

fn basis_word(basis: NoiseBasis) -> &'static str {
    match basis {
        NoiseBasis::Given => "given",
        NoiseBasis::Replicates => "replicates",
        NoiseBasis::Scatter => "scatter",
        _ => "assumed",
    }
}
