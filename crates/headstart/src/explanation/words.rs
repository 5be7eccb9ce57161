//! An explanation in sentences and small tables, for the terminal and the report.

use std::fmt::{Display, Formatter};

use bo::statistics::ranking;
use bo::{NoiseBasis, Outlook, Uncertain};
use headstart_support::names::{list, printable};
use headstart_tables::rows::exact_text;
use headstart_tables::write_number;
use serde_json::Value;

use super::Explanation;
use crate::frame::{Frame, Style};

/// The most parameters, interactions and tasks that are named.
const PARAMETERS: usize = 10;
const INTERACTIONS: usize = 3;
const TASKS: usize = 3;
/// A share below this is not worth a word.
pub(crate) const SLIGHT: f64 = 0.02;
/// From this R² on, a skill that is not clear lacks rows rather than accuracy.
const PROMISING_SKILL: f64 = 0.3;
/// From this R² on a model predicts well, and from this correlation on the past is like the target.
const GOOD_SKILL: f64 = 0.7;
const LIKE: f64 = 0.3;

/// A number to `digits` significant digits.
fn about(value: f64, digits: usize) -> String {
    write_number(format!("{value:.*e}", digits - 1).parse().unwrap_or(value))
}

fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

/// A chance, which no number of draws shows to be none or certain.
fn chance(chance: f64) -> String {
    match chance {
        ..0.01 => "under 1%".into(),
        0.99.. => "over 99%".into(),
        _ => percent(chance),
    }
}

impl Explanation {
    /// What the explanation rests on.
    pub(crate) fn basis(&self) -> String {
        let past = match self.past {
            [0, _] => "no past task".into(),
            [tasks, rows] => format!("{rows} rows of {tasks} past task(s)"),
        };
        format!("The model `{}` has {} finished trial(s) of `{}`, and {past}.", self.model, self.results, self.task)
    }

    /// How far the predictions of the `outcome` at that position can be trusted.
    pub(crate) fn on_skill(&self, outcome: usize) -> String {
        let described = &self.space.outcomes()[outcome];
        let (name, lessons) = (&described.name, &self.lessons[outcome]);
        let Some(skill) = &lessons.skill else {
            return match (described.is_formula(), lessons.importance.is_some()) {
                (true, _) => format!("`{name}` is a formula, and so is known exactly."),
                (_, true) => format!(
                    "There are too few results to test the predictions of `{name}`, so what follows is the past's."
                ),
                _ => format!("There are too few results to test the predictions of `{name}`, so nothing is ranked."),
            };
        };
        let (rows, r_squared) = (skill.rows.len(), format!("R² = {:.2}", skill.r_squared));
        if !skill.is_clear && skill.r_squared >= PROMISING_SKILL {
            return format!(
                "The model has no clear skill for `{name}` yet: it predicts unseen rows better than the mean does ({r_squared}), but over {rows} rows that may be luck. So nothing is ranked."
            );
        }
        if !skill.is_clear {
            return format!(
                "The model has no clear skill for `{name}`: it predicts a row that it has not seen hardly better than the mean does ({r_squared} over {rows} rows). So nothing is ranked."
            );
        }
        let quality = if skill.r_squared >= GOOD_SKILL { "well" } else { "in part" };
        let inside =
            skill.rows.iter().filter(|row| (row.interval[0]..=row.interval[1]).contains(&row.measured)).count();
        let coverage = if described.is_pass_fail {
            String::new()
        } else {
            format!(" {inside} of them lie in their 90% intervals.")
        };
        format!(
            "The model predicts `{name}` {quality}: it explains {} of the variance of {rows} rows, each left out in turn ({r_squared}).{coverage}",
            percent(skill.r_squared)
        )
    }

    pub(crate) fn on_noise(&self, outcome: usize) -> Option<String> {
        let noise = self.lessons[outcome].noise?;
        let [estimate, low, high] =
            [noise.deviation.estimate, noise.deviation.low, noise.deviation.high].map(|value| about(value, 2));
        let basis = match noise.basis {
            NoiseBasis::Given => {
                return Some(format!("The noise of one result is given, as a standard error of about {estimate}."));
            }
            NoiseBasis::Replicates => "That is measured, from repeated settings.",
            NoiseBasis::Scatter => "That is estimated from the scatter of the results.",
            _ => "That is mostly assumed; a few repeats would measure it.",
        };
        Some(format!("The noise of one result has a standard deviation of about {estimate} ({low} to {high}). {basis}"))
    }

    /// The positions of the parameters, from the most important for the `outcome` down. There are none without skill.
    pub(crate) fn ranked(&self, outcome: usize) -> Vec<usize> {
        let totals = self.lessons[outcome].importance.iter().flat_map(|importance| &importance.totals);
        ranking(&totals.map(|total| total.estimate).collect::<Vec<_>>())
    }

    /// The shares of the leading parameters and interactions, if there are any.
    fn shares_of(&self, outcome: usize) -> Option<Frame> {
        let (importance, names) = (self.lessons[outcome].importance.as_ref()?, self.space.parameter_names());
        let row = |name: String, Uncertain { estimate, low, high }: Uncertain| {
            vec![name.into(), percent(estimate).into(), format!("{} to {}", percent(low), percent(high)).into()]
        };
        let mut frame = Frame::new(["what matters", "share", "90% interval"]);
        frame.rows.extend(
            self.ranked(outcome).into_iter().take(PARAMETERS).map(|k| row(names[k].into(), importance.totals[k])),
        );
        let strong = importance.interactions.iter().filter(|(_, share)| share.estimate >= SLIGHT).take(INTERACTIONS);
        frame.rows.extend(strong.map(|([j, k], share)| row(format!("{} with {}", names[*j], names[*k]), *share)));
        Some(frame)
    }

    /// Which parameters and which pair matter most for the `outcome`.
    pub(crate) fn on_importance(&self, outcome: usize) -> Option<String> {
        let (importance, names) = (self.lessons[outcome].importance.as_ref()?, self.space.parameter_names());
        let first = self.ranked(outcome)[0];
        let lead = format!(
            "`{}` matters most, with a part in {} of the variation.",
            names[first],
            percent(importance.totals[first].estimate)
        );
        Some(match importance.interactions.first().filter(|(_, share)| share.estimate >= SLIGHT) {
            Some(([j, k], share)) => {
                format!(
                    "{lead} The effect of `{}` depends on `{}`, which accounts for {}.",
                    names[*j],
                    names[*k],
                    percent(share.estimate)
                )
            }
            None if names.len() > 1 => format!("{lead} No two parameters interact much."),
            None => lead,
        })
    }

    pub(crate) fn on_suspects(&self) -> Vec<String> {
        self.suspects
            .iter()
            .map(|doubt| format!("Check {}{}", doubt.sentence, if doubt.sentence.ends_with('?') { "" } else { "." }))
            .collect()
    }

    /// What the past contributes, and which tasks.
    pub(crate) fn on_past(&self) -> Vec<String> {
        let outcome = self.space.first_measured();
        let name = &self.space.outcomes()[outcome].name;
        let agreement = self.lessons[outcome].past_agreement.map(|correlation| {
            let verdict = match correlation {
                LIKE.. => "foresees",
                _ if correlation <= -LIKE => "foresees the reverse of",
                _ => "says little about",
            };
            format!(
                "The past alone {verdict} the order of the target's `{name}`: the rank correlation is {correlation:.2}."
            )
        });
        let with_weight = |own: &bo::models::TaskWeight| format!("`{}` ({:.2})", own.task, own.weight);
        let named = |weights: &[bo::models::TaskWeight]| weights.iter().map(with_weight).collect::<Vec<_>>().join(", ");
        let (most, others) = self.weights.split_at(TASKS.min(self.weights.len()));
        let relation = if self.results > 1 { "most like the target" } else { "most typical" };
        let tasks = (!most.is_empty()).then(|| match others.last() {
            Some(least) => {
                format!("The past tasks that are {relation} are {}; the least is {}.", named(most), with_weight(least))
            }
            None => format!("From the {relation} on, the past tasks are {}.", named(most)),
        });
        agreement.into_iter().chain(tasks).collect()
    }

    /// The best row in one sentence, or how many there are.
    pub(crate) fn on_answer(&self) -> String {
        let row = match &self.best.rows[..] {
            [] if self.results == 0 => return "No trial has finished, so there is no answer yet.".into(),
            [] => return "No finished trial is feasible, so there is no answer yet.".into(),
            [row] => row,
            rows => {
                return format!("{} rows are on the front: no other beats one of them on every objective.", rows.len());
            }
        };
        let cell = |column: &str| {
            self.best.columns.iter().position(|own| own == column).map_or(&Value::Null, |position| &row[position])
        };
        let active = self.space.parameter_names().into_iter().filter(|name| !cell(name).is_null());
        let mut setting: Vec<String> = active.map(|name| format!("{name} = {}", exact_text(cell(name)))).collect();
        if setting.len() > PARAMETERS {
            setting.splice(PARAMETERS.., [format!("and {} more", setting.len() - PARAMETERS)]);
        }
        let predicted = |objective: &bo::Outcome| {
            let [mean, low, high] = ["predicted", "low", "high"]
                .map(|part| cell(&format!("{part}_{}", objective.name)).as_f64().map(|own| about(own, 4)));
            let interval = if low == high { String::new() } else { format!(" ({} to {})", low?, high?) };
            Some(format!("`{}` {}{interval}", objective.name, mean?))
        };
        let predictions: Vec<String> = self.space.objectives().iter().filter_map(predicted).collect();
        format!("The best row is {}. The model expects {} there.", setting.join(", "), predictions.join(", "))
    }

    /// Whether more trials are worth it.
    pub(crate) fn on_outlook(&self) -> Option<String> {
        let count = self.next.rows.len();
        if count == 0 {
            return Some("Every setting of the space is tried or pending.".into());
        }
        let Outlook { chance: of_gain, expected_gain, .. } = self.outlook.as_ref()?;
        let margin =
            if self.margin > 0.0 { format!(" by more than {}", write_number(self.margin)) } else { String::new() };
        let event = match self.best.rows.len() {
            0 => "is feasible".into(),
            _ if self.space.has_front() => format!("extends the front{margin}"),
            _ => format!("truly beats the best row{margin}"),
        };
        let unit =
            if self.space.has_score() { "desirability".into() } else { list([&self.space.objectives()[0].name]) };
        let gain = expected_gain
            .map(|gain| format!(" The expected gain in {unit} is {}.", about(gain, 2)))
            .unwrap_or_default();
        let caveat = if self.is_noise {
            " That is low because the results look like noise; an effect may still hide between the trials."
        } else {
            ""
        };
        Some(format!("The chance that one of the next {count} trial(s) {event} is {}.{gain}{caveat}", chance(*of_gain)))
    }

    /// The best row beside the model's optima, with the predictions of the objectives.
    pub(crate) fn best_and_optima(&self) -> Frame {
        let objectives = self.space.objectives();
        let predicted = objectives.iter().flat_map(|objective| {
            let parts = if objectives.len() == 1 { &["predicted", "low", "high"][..] } else { &["predicted"] };
            parts.iter().map(move |part| format!("{part}_{}", objective.name))
        });
        let mut columns: Vec<String> = self.space.parameter_names().into_iter().map(str::to_owned).collect();
        let exact = 1 + columns.len();
        columns.extend(predicted.chain(self.space.has_score().then(|| "desirability".into())));

        let labelled = |label: String, from: &Frame, row: &[Value]| -> Vec<Value> {
            let cell = |column: &String| {
                from.columns.iter().position(|own| own == column).map_or(Value::Null, |position| row[position].clone())
            };
            [label.into()].into_iter().chain(columns.iter().map(cell)).collect()
        };
        let best = self
            .best
            .rows
            .iter()
            .filter(|_| !self.space.has_front())
            .map(|row| labelled("best row".into(), &self.best, row));
        let optima = self.optima.rows.iter().zip(objectives).map(|(row, objective)| {
            let label = if self.space.has_front() {
                format!("optimum of {}", objective.name)
            } else {
                "model's optimum".into()
            };
            labelled(label, &self.optima, row)
        });
        Frame {
            rows: best.chain(optima).collect(),
            exact,
            ..Frame::new([String::new()].into_iter().chain(columns.clone()))
        }
    }
}

/// Writes a `frame` as an indented table, after an empty line.
fn write_table(formatter: &mut Formatter, frame: &Frame) -> std::fmt::Result {
    let mut text = Vec::new();
    frame.write(Style::Table, &mut text).map_err(|_| std::fmt::Error)?;
    writeln!(formatter)?;
    String::from_utf8_lossy(&text).lines().try_for_each(|line| writeln!(formatter, "  {line}"))
}

impl Display for Explanation {
    fn fmt(&self, formatter: &mut Formatter) -> std::fmt::Result {
        let say = |formatter: &mut Formatter, sentences: Vec<String>| {
            sentences.iter().try_for_each(|sentence| writeln!(formatter, "{}", printable(sentence)))
        };
        // An outcome without skill comes first, since it bears on all that follows.
        let mut outcomes: Vec<usize> = (0..self.lessons.len()).collect();
        outcomes.sort_by_key(|&outcome| self.lessons[outcome].importance.is_some());
        for outcome in outcomes {
            say(
                formatter,
                [self.on_skill(outcome)]
                    .into_iter()
                    .chain(self.on_noise(outcome))
                    .chain(self.on_importance(outcome))
                    .collect(),
            )?;
            self.shares_of(outcome).iter().try_for_each(|frame| write_table(formatter, frame))?;
            writeln!(formatter)?;
        }
        if !self.suspects.is_empty() {
            say(formatter, self.on_suspects())?;
            writeln!(formatter)?;
        }
        say(
            formatter,
            [vec![self.basis()], self.on_past(), vec![self.on_answer()], Vec::from_iter(self.on_outlook())].concat(),
        )?;
        Some(self.best_and_optima())
            .filter(|frame| !frame.rows.is_empty())
            .iter()
            .try_for_each(|frame| write_table(formatter, frame))
    }
}
