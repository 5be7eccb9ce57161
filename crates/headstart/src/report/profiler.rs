//! Sliders for the parameters that matter most. Every setting that they can make is predicted here, and stored in the page.

use bo::{Point, Prediction, Result, Study};
use headstart_tables::rows::{exact_text, settings};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::effects::{text_of, values_of};
use crate::campaign::USUAL_LEVEL;
use crate::frame::rounded;

pub const SLIDERS: usize = 3;
/// About the number of a slider's positions.
const POSITIONS: usize = 11;

#[derive(Clone)]
struct Slider {
    name: String,
    values: Vec<String>,
    start: usize,
}

#[derive(Clone)]
pub struct Profiler {
    sliders: Vec<Slider>,
    /// What is shown: the outcomes, and any parameter that the rules move along.
    names: Vec<String>,
    /// Per setting, with the last slider running fastest: each name's value and interval, unless the rules bar it.
    cells: Vec<Option<Vec<String>>>,
}

impl Profiler {
    /// For those `parameters`, with the others as in `centre`.
    pub fn new(study: &mut Study, centre: &Point, parameters: &[usize]) -> Result<Self> {
        let space = study.space().clone();
        let mut sliders = Vec::new();
        let mut changes = vec![Vec::new()];
        for &k in parameters {
            let mut values = values_of(&space.parameters()[k].domain, POSITIONS);
            values.push(centre.0[k]);
            values.sort_by(f64::total_cmp);
            values.dedup();
            changes = changes
                .iter()
                .flat_map(|earlier| values.iter().map(move |&value| [&earlier[..], &[(k, value)]].concat()))
                .collect();
            sliders.push(Slider {
                name: space.parameters()[k].name.clone(),
                start: values.partition_point(|&value| value < centre.0[k]),
                values: values.iter().map(|&value| text_of(&space.parameters()[k], value)).collect(),
            });
        }
        let points: Vec<Option<Point>> = changes.par_iter().map(|changes| space.varied(centre, changes)).collect();
        let feasible: Vec<Point> = points.iter().flatten().cloned().collect();
        // Sliders for all the ingredients of a mixture would hardly ever add up. The last one then takes the rest.
        if parameters.len() > 1 && 4 * feasible.len() < points.len() {
            return Self::new(study, centre, &parameters[..parameters.len() - 1]);
        }
        let predictions = study.predict(&feasible)?;

        let moves = |k: &usize| !parameters.contains(k) && feasible.iter().any(|point| point.get(*k) != centre.get(*k));
        let moved: Vec<usize> = (0..centre.0.len()).filter(moves).collect();
        let is_bounded = space.outcomes().iter().any(bo::Outcome::is_bounded);
        let extras = [("p_feasible", is_bounded), ("desirability", space.has_score())];
        let cells_of = |(point, prediction): (&Point, &Prediction)| -> Result<Vec<String>> {
            let mut cells = Vec::new();
            for (estimate, [low, high]) in prediction.outcomes.iter().zip(prediction.intervals(USUAL_LEVEL)?) {
                let interval =
                    if low < high { format!("{} to {}", rounded(low), rounded(high)) } else { String::new() };
                cells.extend([rounded(estimate.mean), interval]);
            }
            let chances = is_bounded
                .then_some(prediction.feasibility)
                .into_iter()
                .chain(prediction.desirability)
                .map(|own| format!("{own:.2}"));
            let setting = settings(&space, point);
            let others = chances.chain(moved.iter().map(|&k| exact_text(&setting[k].1)));
            cells.extend(others.flat_map(|text| [text, String::new()]));
            Ok(cells)
        };
        let mut cells = feasible.par_iter().zip(&predictions).map(cells_of).collect::<Result<Vec<_>>>()?.into_iter();

        let extras = extras.into_iter().filter(|(_, is_shown)| *is_shown).map(|(name, _)| name);
        let names = space
            .outcome_names()
            .into_iter()
            .chain(extras)
            .chain(moved.iter().map(|&k| space.parameters()[k].name.as_str()));
        let cells = points.iter().map(|point| point.as_ref().and_then(|_| cells.next())).collect();
        Ok(Self { sliders, names: names.map(str::to_owned).collect(), cells })
    }

    /// What the template needs. The page shows the first setting without its script too, as when it is printed.
    pub fn for_page(&self) -> Value {
        let start = self.sliders.iter().fold(0, |position, slider| position * slider.values.len() + slider.start);
        let cell = |position: usize| self.cells[start].as_ref().map_or("", |cells| &cells[position]);
        let rows: Vec<[&str; 3]> =
            self.names.iter().enumerate().map(|(row, name)| [name, cell(2 * row), cell(2 * row + 1)]).collect();
        let sliders: Vec<Value> = self
            .sliders
            .iter()
            .map(|own| json!({ "name": own.name, "values": own.values, "start": own.start }))
            .collect();
        let values: Vec<&Vec<String>> = self.sliders.iter().map(|slider| &slider.values).collect();
        // Inside a script, only these could end it or open a comment.
        let data = json!({ "values": values, "cells": self.cells })
            .to_string()
            .replace('<', "\\u003c")
            .replace('>', "\\u003e");
        json!({ "sliders": sliders, "rows": rows, "data": data })
    }
}
