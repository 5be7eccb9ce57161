//! The prior file: safetensors, with one JSON document of metadata. docs/formats.md describes it.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use gp_tensor::Rows;
use headstart_support::files::write_atomically;
use safetensors::tensor::{Dtype, SafeTensors, TensorView};
use serde::{Deserialize, Serialize};

use super::{Prior, Shard};
use crate::models::{Experience, Task};
use crate::{Error, Options, Result, Space, SpaceSpec, refuse};

/// The one metadata key. With a single key, equal priors give equal bytes.
const KEY: &str = "headstart";
const FORMAT: u64 = 2;

/// What every format version keeps: its number first, and a CRC-32 of the contents and of the tensors in name order.
#[derive(Serialize, Deserialize)]
struct Envelope {
    format: u64,
    #[serde(default)]
    checksum: u32,
    #[serde(default)]
    contents: serde_json::Value,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    model: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    kernel: Option<String>,
    seed: u64,
    space: SpaceSpec,
    shard: Option<(Shard, u32)>,
    /// The names that the `context` tensors index.
    levels: indexmap::IndexSet<String>,
    /// Per outcome and task: its name, its rows, and the length of what was learned from it.
    tasks: Vec<Vec<(String, usize, usize)>>,
}

type Arrays = BTreeMap<String, Vec<u8>>;

fn checksum<'a>(contents: &serde_json::Value, arrays: impl Iterator<Item = &'a [u8]>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(contents.to_string().as_bytes());
    arrays.for_each(|bytes| hasher.update(bytes));
    hasher.finalize()
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("the prior file is damaged or cut short ({cause})"))
}

/// Hands out a stored tensor's numbers, and fails rather than allocate more than the file holds.
struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn take(&mut self, rows: usize, width: usize) -> Result<Vec<f64>> {
        let length = rows.checked_mul(width).and_then(|count| count.checked_mul(8));
        let taken =
            length.and_then(|length| self.0.split_off(..length)).ok_or_else(|| damaged("a tensor is too short"))?;
        let values: Vec<f64> = taken.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect();
        if values.iter().all(|value| value.is_finite()) { Ok(values) } else { Err(damaged("a number is not finite")) }
    }
}

impl Prior {
    /// The bytes of a prior file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let (mut arrays, mut levels) = (Arrays::new(), indexmap::IndexSet::new());
        for (outcome, past) in self.outcomes.iter().enumerate() {
            let mut store = |name: &str, values: &mut dyn Iterator<Item = f64>| {
                arrays.insert(format!("{outcome}.{name}"), values.flat_map(f64::to_le_bytes).collect());
            };
            let rows = || past.tasks.iter().map(|task| &task.rows);
            store("x", &mut rows().flat_map(|rows| &rows.x).copied());
            store("y", &mut rows().flat_map(|rows| &rows.y).copied());
            store("noise", &mut rows().flat_map(|rows| (0..rows.len()).map(|row| rows.noise(row).unwrap_or(-1.0))));
            store(
                "context",
                &mut past
                    .tasks
                    .iter()
                    .flat_map(|task| &task.context)
                    .map(|level| levels.insert_full(level.clone()).0 as f64),
            );
            store("each", &mut past.each.iter().flatten().copied());
            store("shared", &mut past.shared.iter().copied());
        }
        let sizes = |past: &Experience| {
            past.tasks
                .iter()
                .zip(&past.each)
                .map(|(task, each)| (task.name.clone(), task.rows.len(), each.len()))
                .collect()
        };
        let tasks = self.outcomes.iter().map(sizes).collect();
        let contents = Contents {
            model: self.model.clone(),
            kernel: self.kernel.clone(),
            seed: self.seed,
            space: self.spec.clone(),
            shard: self.shard,
            levels,
            tasks,
        };
        let encode = || -> std::result::Result<Vec<u8>, Box<dyn std::error::Error>> {
            let contents = serde_json::to_value(contents)?;
            let envelope = Envelope {
                format: FORMAT,
                checksum: checksum(&contents, arrays.values().map(Vec::as_slice)),
                contents,
            };
            let views = arrays.iter().map(|(name, bytes)| {
                TensorView::new(Dtype::F64, vec![bytes.len() / 8], bytes).map(|view| (name, view))
            });
            let metadata = HashMap::from([(KEY.to_owned(), serde_json::to_string(&envelope)?)]);
            Ok(safetensors::serialize(views.collect::<std::result::Result<Vec<_>, _>>()?, Some(metadata))?)
        };
        encode().map_err(|error| Error::Input(format!("the prior cannot be stored: {error}")))
    }

    /// Reads the bytes of a prior file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if bytes.get(8) != Some(&b'{') {
            refuse!("this is not a prior file, or it is cut short; `headstart fit` writes one");
        }
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let Some(text) = header.metadata().as_ref().and_then(|metadata| metadata.get(KEY)) else {
            refuse!("this safetensors file is not a headstart prior");
        };
        let Envelope { format, checksum: stored, contents } = serde_json::from_str(text).map_err(damaged)?;
        if format > FORMAT {
            refuse!(
                "the prior file has format version {format}, newer than the {FORMAT} that this release reads; upgrade headstart"
            );
        }
        let tensors = SafeTensors::deserialize(bytes).map_err(damaged)?;
        let arrays: BTreeMap<String, &[u8]> =
            tensors.tensors().into_iter().map(|(name, view)| (name, view.data())).collect();
        if format == 0 || checksum(&contents, arrays.values().copied()) != stored {
            return Err(damaged("its checksum does not match"));
        }
        let Contents { model, kernel, seed, space: spec, shard, levels, tasks } =
            serde_json::from_value(contents).map_err(damaged)?;
        let space = spec.clone().build().map_err(damaged)?;
        if tasks.len() != space.outcomes().len()
            || shard.is_some_and(|(own, _)| Shard::new(own.index, own.count).ok() != Some(own))
        {
            return Err(damaged("its metadata contradicts itself"));
        }
        let mut outcomes = Vec::new();
        for (outcome, sizes) in tasks.into_iter().enumerate() {
            let cursor = |name| Cursor(arrays.get(&format!("{outcome}.{name}")).copied().unwrap_or_default());
            let [mut x, mut y, mut noise, mut context, mut each, mut shared] =
                ["x", "y", "noise", "context", "each", "shared"].map(cursor);
            let mut past = Experience { shared: shared.take(shared.0.len() / 8, 1)?, ..Experience::default() };
            for (name, count, learned) in sizes {
                let mut rows = Rows::new(x.take(count, space.parameters().len())?, y.take(count, 1)?);
                let noises = noise.take(count, 1)?;
                if noises.iter().any(|&noise| noise >= 0.0) {
                    rows.known_noise = noises.into_iter().map(|noise| (noise >= 0.0).then_some(noise)).collect();
                }
                let is_no_choice = |(parameter, &x): (&crate::Parameter, &f64)| {
                    let value = parameter.decode(x);
                    parameter.domain.choices().is_some() && !value.is_nan() && parameter.level(value).is_none()
                };
                if (count == 0 && !spec.costs.contains_key(&name))
                    || space.parameters().iter().cycle().zip(&rows.x).any(is_no_choice)
                {
                    return Err(damaged("a task's rows do not fit its space"));
                }
                let level =
                    |index: f64| levels.get_index(index as usize).cloned().ok_or_else(|| damaged("a level is missing"));
                let context = context.take(count, spec.context.len())?.into_iter().map(level).collect::<Result<_>>()?;
                past.tasks.push(Task { name, rows, context });
                past.each.push(each.take(learned, 1)?);
            }
            outcomes.push(past);
        }
        let prior = Self { spec, model, kernel, seed, shard, outcomes };
        if format == 1 { prior.upgraded_from_format_1(&space) } else { Ok(prior) }
    }

    /// Format 1 holds one GP per task for `scaml`, whose population is therefore learned again from the rows.
    fn upgraded_from_format_1(self, space: &Space) -> Result<Self> {
        if self.model != "scaml" {
            return Ok(self);
        }
        let options = Options::named(&self.model, "auto")?.with_seed(self.seed);
        Self::learn(space, self.outcomes.into_iter().map(|past| past.tasks).collect(), &options, self.shard)
    }

    /// Writes a prior file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        write_atomically(path, &self.to_bytes()?).map_err(Error::file(path))
    }

    /// Reads a prior file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&std::fs::read(path).map_err(Error::file(path))?).map_err(|error| error.at(path.display()))
    }
}
