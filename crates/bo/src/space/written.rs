//! The layout of a SPACE file where it differs from [`SpaceSpec`]'s: an objective is a word or a table, and a noise
//! is a column or a number.

use indexmap::IndexMap;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::objective::{Ends, Terms};
use super::task_descriptors::WrittenDescriptors;
use super::{ParameterSpec, SpaceSpec};
use crate::settings::{AcquisitionSettings, ModelSettings};

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of parameters, objectives and constraints")]
pub struct WrittenSpace {
    task: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    task_descriptors: Option<WrittenDescriptors>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trial: Option<String>,
    context: Vec<String>,
    constraints: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    measured: Vec<String>,
    objectives: IndexMap<String, Objective>,
    parameters: IndexMap<String, ParameterSpec>,
    noise: IndexMap<String, Noise>,
    costs: IndexMap<String, f64>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    aliases: IndexMap<String, Vec<String>>,
    model: ModelSettings,
    acquisition: AcquisitionSettings,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "under [noise], write a standard error such as 1.5, or a column's name in quotes")]
enum Noise {
    Column(String),
    StandardError(f64),
}

#[derive(Serialize)]
#[serde(untagged)]
enum Objective {
    Goal(String),
    Table(Box<ObjectiveTable>),
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ObjectiveTable {
    #[serde(skip_serializing_if = "Option::is_none")]
    goal: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<Ends>,
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    acceptable: Option<Ends>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ideal: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    formula: Option<String>,
}

/// Derived for an untagged enum, this would hide which key of a table is wrong.
impl<'de> Deserialize<'de> for Objective {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct WordOrTable;

        impl<'de> Visitor<'de> for WordOrTable {
            type Value = Objective;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str(
                    r#""maximize", "minimize", or a table such as { goal = "maximize", min = 0 } or { target = 50 }"#,
                )
            }

            fn visit_str<E>(self, goal: &str) -> Result<Objective, E> {
                Ok(Objective::Goal(goal.into()))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Objective, A::Error> {
                ObjectiveTable::deserialize(MapAccessDeserializer::new(map)).map(|table| Objective::Table(table.into()))
            }
        }

        deserializer.deserialize_any(WordOrTable)
    }
}

impl From<WrittenSpace> for SpaceSpec {
    fn from(written: WrittenSpace) -> Self {
        let WrittenSpace {
            task,
            task_descriptors,
            status,
            trial,
            context,
            constraints,
            measured,
            objectives,
            parameters,
            noise,
            costs,
            aliases,
            model,
            acquisition,
        } = written;
        let mut spec = Self {
            task,
            task_descriptors,
            status,
            trial,
            context,
            constraints,
            measured,
            parameters,
            costs,
            aliases,
            model,
            acquisition,
            ..Self::default()
        };
        for (outcome, noise) in noise {
            match noise {
                Noise::Column(column) => spec.noise.extend([(outcome, column)]),
                Noise::StandardError(error) => spec.standard_errors.extend([(outcome, error)]),
            }
        }
        for (name, objective) in objectives {
            let ObjectiveTable { goal, target, columns, min, max, weight, acceptable, ideal, formula } = match objective
            {
                Objective::Goal(goal) => ObjectiveTable { goal: Some(goal), ..ObjectiveTable::default() },
                Objective::Table(table) => *table,
            };
            if min.or(max).is_some() {
                spec.ranges.insert(name.clone(), [min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY)]);
            }
            let window = target.and_then(Ends::two);
            let terms = Terms { window, weight, acceptable, ideal, formula };
            spec.terms.extend((terms != Terms::default()).then(|| (name.clone(), terms)));
            spec.targets.extend(target.map(|target| (name.clone(), target.middle())));
            spec.replicates.extend(columns.map(|columns| (name.clone(), columns)));
            spec.objectives.insert(name, goal.or(target.map(|_| "target".into())).unwrap_or_default());
        }
        spec
    }
}

impl From<SpaceSpec> for WrittenSpace {
    fn from(spec: SpaceSpec) -> Self {
        let written = |(name, goal): (&String, &String)| {
            let ends = spec.ranges.get(name).map(|range| range.map(|end| end.is_finite().then_some(end)));
            let [min, max] = ends.unwrap_or_default();
            let Terms { window, weight, acceptable, ideal, formula } =
                spec.terms.get(name).cloned().unwrap_or_default();
            let target = window.map(Ends::Two).or(spec.targets.get(name).copied().map(Ends::One));
            let columns = spec.replicates.get(name).cloned();
            let table = ObjectiveTable { goal: None, target, columns, min, max, weight, acceptable, ideal, formula };
            if table == ObjectiveTable::default() {
                return (name.clone(), Objective::Goal(goal.clone()));
            }
            (name.clone(), Objective::Table(ObjectiveTable { goal: Some(goal.clone()), ..table }.into()))
        };
        let objectives = spec.objectives.iter().map(written).collect();
        let columns = spec.noise.into_iter().map(|(outcome, column)| (outcome, Noise::Column(column)));
        let errors = spec.standard_errors.into_iter().map(|(outcome, error)| (outcome, Noise::StandardError(error)));
        let noise = columns.chain(errors).collect();
        let SpaceSpec {
            task,
            task_descriptors,
            status,
            trial,
            context,
            constraints,
            measured,
            parameters,
            costs,
            aliases,
            model,
            acquisition,
            ..
        } = spec;
        Self {
            task,
            task_descriptors,
            status,
            trial,
            context,
            constraints,
            measured,
            objectives,
            parameters,
            noise,
            costs,
            aliases,
            model,
            acquisition,
        }
    }
}
