//! The layout of a SPACE file where it differs from [`SpaceSpec`]'s: an objective is a word or a table.

use indexmap::IndexMap;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::{ParameterSpec, SpaceSpec};
use crate::settings::{AcquisitionSettings, ModelSettings};

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of parameters, objectives and constraints")]
pub struct WrittenSpace {
    task: Option<String>,
    context: Vec<String>,
    constraints: Vec<String>,
    objectives: IndexMap<String, Objective>,
    parameters: IndexMap<String, ParameterSpec>,
    noise: IndexMap<String, String>,
    costs: IndexMap<String, f64>,
    model: ModelSettings,
    acquisition: AcquisitionSettings,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Objective {
    Goal(String),
    Table(ObjectiveTable),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ObjectiveTable {
    goal: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max: Option<f64>,
}

/// Derived for an untagged enum, this would hide which key of a table is wrong.
impl<'de> Deserialize<'de> for Objective {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct WordOrTable;

        impl<'de> Visitor<'de> for WordOrTable {
            type Value = Objective;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str(r#""maximize", "minimize", or a table such as { goal = "maximize", min = 0 }"#)
            }

            fn visit_str<E>(self, goal: &str) -> Result<Objective, E> {
                Ok(Objective::Goal(goal.into()))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Objective, A::Error> {
                ObjectiveTable::deserialize(MapAccessDeserializer::new(map)).map(Objective::Table)
            }
        }

        deserializer.deserialize_any(WordOrTable)
    }
}

impl From<WrittenSpace> for SpaceSpec {
    fn from(written: WrittenSpace) -> Self {
        let WrittenSpace { task, context, constraints, objectives: each, parameters, noise, costs, model, acquisition } =
            written;
        let mut objectives = IndexMap::new();
        let mut ranges = IndexMap::new();
        for (name, objective) in each {
            let goal = match objective {
                Objective::Goal(goal) => goal,
                Objective::Table(ObjectiveTable { goal, min, max }) => {
                    ranges.insert(name.clone(), [min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY)]);
                    goal
                }
            };
            objectives.insert(name, goal);
        }
        Self { task, context, constraints, objectives, ranges, parameters, noise, costs, model, acquisition }
    }
}

impl From<SpaceSpec> for WrittenSpace {
    fn from(spec: SpaceSpec) -> Self {
        let SpaceSpec { task, context, constraints, objectives, ranges, parameters, noise, costs, model, acquisition } =
            spec;
        let written = |(name, goal): (String, String)| match ranges.get(&name) {
            Some(range) => {
                let [min, max] = range.map(|end| end.is_finite().then_some(end));
                (name, Objective::Table(ObjectiveTable { goal, min, max }))
            }
            None => (name, Objective::Goal(goal)),
        };
        let objectives = objectives.into_iter().map(written).collect();
        Self { task, context, constraints, objectives, parameters, noise, costs, model, acquisition }
    }
}
