//! Checking what is written about one objective.

use std::cmp::Ordering;

use headstart_support::names;
use serde::{Deserialize, Serialize};

use super::{Outcome, SpaceSpec};
use crate::trial::check_size;
use crate::{Result, refuse};

/// One value, or the two ends of a window.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "write a number such as 50, or a window such as [450, 600]")]
pub(crate) enum Ends {
    One(f64),
    Two([f64; 2]),
}

impl Ends {
    pub fn two(self) -> Option<[f64; 2]> {
        if let Self::Two(ends) = self { Some(ends) } else { None }
    }

    pub fn one(self) -> Option<f64> {
        if let Self::One(value) = self { Some(value) } else { None }
    }

    fn both(self) -> [f64; 2] {
        match self {
            Self::One(value) => [value; 2],
            Self::Two(ends) => ends,
        }
    }

    pub(super) fn middle(self) -> f64 {
        let [low, high] = self.both();
        low.midpoint(high)
    }
}

/// What an objective may have beside its goal, its range and its replicates.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Terms {
    pub window: Option<[f64; 2]>,
    pub weight: Option<f64>,
    pub acceptable: Option<Ends>,
    pub ideal: Option<f64>,
    pub formula: Option<String>,
}

impl Terms {
    /// Whether they ask for a score.
    pub fn are_weighted(&self) -> bool {
        self.weight.is_some() || self.acceptable.is_some() || self.ideal.is_some()
    }
}

/// The objective of that `name` and `goal`.
pub(super) fn objective(spec: &SpaceSpec, name: &str, goal: &str) -> Result<Outcome> {
    let mut outcome = Outcome::new(name);
    outcome.target = spec.targets.get(name).copied();
    outcome.terms = spec.terms.get(name).cloned().unwrap_or_default();
    outcome.sign = match (names::fold(goal).as_str(), outcome.target) {
        ("maximize" | "maximise" | "max" | "pass", None) | ("target", Some(_)) => 1.0,
        ("minimize" | "minimise" | "min", None) => -1.0,
        (_, Some(_)) => refuse!("objective `{name}` has both a `target` and the goal \"{goal}\"; give one of them"),
        ("", None) => refuse!("objective `{name}` needs a `goal` or a `target`"),
        _ => refuse!(
            "objective `{name}` is \"{goal}\", and must be \"maximize\", \"minimize\", \"pass\" or {{ target = … }}"
        ),
    };
    if let Some(&[min, max]) = spec.ranges.get(name) {
        if min.partial_cmp(&max).is_none_or(Ordering::is_ge) {
            refuse!("objective `{name}`: `min` ({min}) must be below `max` ({max})");
        }
        outcome.range = [min, max];
    }
    if let Some(columns) = spec.replicates.get(name) {
        if columns.is_empty() {
            refuse!("objective `{name}`: `columns` is empty");
        }
        outcome.replicate_columns = columns.iter().map(|column| column.trim().into()).collect();
    }
    if names::fold(goal) == "pass" {
        outcome.make_pass_fail()?;
    }
    check_target(&outcome).map_err(|error| error.at(format_args!("objective `{name}`: `target`")))?;
    check_terms(&outcome).map_err(|error| error.at(format_args!("objective `{name}`")))?;
    Ok(outcome)
}

fn check_target(outcome: &Outcome) -> Result<()> {
    let Some([low, high]) = outcome.ideal_window() else { return Ok(()) };
    [low, high].into_iter().try_for_each(|end| check_size(end).and_then(|()| outcome.check(end)))?;
    if outcome.window().is_some() && low >= high {
        refuse!("a window runs from its lower end to its higher one, and {low} is not below {high}");
    }
    Ok(())
}

fn check_terms(outcome: &Outcome) -> Result<()> {
    let Terms { weight, acceptable, ideal, formula, .. } = &outcome.terms;
    let numbers = acceptable.iter().flat_map(|ends| ends.both()).chain(*ideal).chain(*weight);
    numbers.into_iter().try_for_each(check_size)?;
    if let Some(weight) = weight.filter(|&weight| weight <= 0.0) {
        refuse!("its `weight` is {weight}, and must be positive; a column that should not count goes under `measured`");
    }
    if formula.is_some() && !outcome.replicate_columns.is_empty() {
        refuse!("a `formula` is not measured, so it has no replicate `columns`");
    }
    match (outcome.ideal_window(), *acceptable, *ideal) {
        (Some(_), _, Some(_)) => refuse!("its `target` is its ideal, so it takes no `ideal`"),
        (Some([low, high]), Some(ends), _) => match ends.two() {
            Some([lowest, highest]) if lowest <= low && high <= highest && lowest < highest => Ok(()),
            _ => {
                refuse!("with a `target`, `acceptable` is a window around it, such as [{}, {}]", low - 1.0, high + 1.0)
            }
        },
        (None, Some(Ends::Two(_)), _) => refuse!("`acceptable` is a window, which needs a `target`; give one number"),
        (None, Some(Ends::One(acceptable)), Some(ideal)) if outcome.gain(ideal) <= outcome.gain(acceptable) => {
            let side = if outcome.sign > 0.0 { "above" } else { "below" };
            refuse!("`ideal` ({ideal}) must be {side} `acceptable` ({acceptable})")
        }
        _ => Ok(()),
    }
}
