//! Conditional parameters: which are active at a point, or in a box.

use headstart_support::names;

use super::rules::{Cell, Presence, Reads, Rule, compile};
use super::{Parameter, Point, Space};
use crate::{Result, refuse};

/// The parameters' `when`s.
#[derive(Clone, Debug, Default)]
pub(super) struct Conditions {
    /// Per parameter, its condition.
    rules: Vec<Option<Rule>>,
    /// All parameters, each after those that its condition reads.
    order: Vec<usize>,
}

impl Conditions {
    pub fn new(parameters: &[Parameter]) -> Result<Self> {
        let compiled = |Parameter { name, when, .. }: &Parameter| {
            let place = |text| format!("parameter `{name}`: `when` \"{text}\"");
            when.as_ref()
                .map(|text| compile::condition(text, parameters).map_err(|own| own.at(place(text))))
                .transpose()
        };
        let rules: Vec<Option<Rule>> = parameters.iter().map(compiled).collect::<Result<_>>()?;

        let parents: Vec<Reads> = rules.iter().map(|rule| rule.as_ref().map(Rule::reads).unwrap_or_default()).collect();
        let mut waiting: Vec<usize> = (0..parameters.len()).collect();
        let mut order = Vec::new();
        while !waiting.is_empty() {
            let (ready, rest): (Vec<usize>, Vec<usize>) =
                waiting.iter().partition(|&&k| parents[k].all().all(|parent| order.contains(&parent)));
            if ready.is_empty() {
                let circle =
                    rest.iter().filter(|&&k| rest.iter().any(|&child| parents[child].all().any(|own| own == k)));
                refuse!("the `when` of {} depends on itself", names::list(circle.map(|&k| &parameters[k].name)));
            }
            order.extend(ready);
            waiting = rest;
        }
        Ok(Self { rules, order })
    }

    pub fn order(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.order.iter().copied()
    }

    /// `reads`, and every parameter that decides whether one of them is active.
    pub fn with_ancestors(&self, mut reads: Reads) -> Reads {
        for k in self.order().rev() {
            if let Some(rule) = self.rules[k].as_ref().filter(|_| reads.all().any(|own| own == k)) {
                reads.add(rule);
            }
        }
        reads
    }

    /// Whether any condition reads `parameter`.
    pub fn reads(&self, parameter: usize) -> bool {
        self.rules.iter().flatten().any(|rule| rule.reads().all().any(|own| own == parameter))
    }

    /// Marks the `cells` of inactive parameters, and gives each parameter's activity.
    fn apply(&self, cells: &mut [Cell]) -> Vec<Presence> {
        let mut activity = vec![Presence::Everywhere; cells.len()];
        for (k, rule) in self.order().filter_map(|k| Some((k, self.rules[k].as_ref()?))) {
            activity[k] = rule.verdict(cells).presence();
            cells[k].presence = cells[k].presence.min(activity[k]);
        }
        activity
    }
}

impl Space {
    pub(super) fn has_conditions(&self) -> bool {
        self.conditions.rules.iter().any(Option::is_some)
    }

    /// What each parameter can be in the box `limits`.
    pub(super) fn cells(&self, limits: &[[f64; 2]]) -> Vec<Cell> {
        let mut cells: Vec<Cell> = limits.iter().map(|&range| Cell { range, presence: Presence::Everywhere }).collect();
        self.conditions.apply(&mut cells);
        cells
    }

    /// Per parameter, whether it is active at `point`.
    pub fn activity(&self, point: &Point) -> Vec<bool> {
        let mut cells: Vec<Cell> = self.with_defaults(point).into_iter().map(Cell::at).collect();
        self.conditions.apply(&mut cells).into_iter().map(|own| own == Presence::Everywhere).collect()
    }

    fn with_defaults(&self, point: &Point) -> Vec<f64> {
        let value = |(k, parameter): (usize, &Parameter)| {
            point.get(k).or(parameter.default).map_or(Point::EMPTY, |value| parameter.wrapped(value))
        };
        self.parameters.iter().enumerate().map(value).collect()
    }

    /// `point` in its one proper form: inactive parameters are empty, active ones without a value have their default, and
    /// periodic ones are within their bounds.
    pub fn complete(&self, point: &Point) -> Point {
        self.activate(self.with_defaults(point))
    }

    /// The point with these `values` of its active parameters.
    pub(crate) fn activate(&self, mut values: Vec<f64>) -> Point {
        if self.has_conditions() {
            let mut cells: Vec<Cell> = values.iter().copied().map(Cell::at).collect();
            let activity = self.conditions.apply(&mut cells);
            let inactive = values.iter_mut().zip(activity).filter(|(_, own)| *own != Presence::Everywhere);
            inactive.for_each(|(value, _)| *value = Point::EMPTY);
        }
        Point(values)
    }
}
