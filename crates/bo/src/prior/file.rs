//! The prior file: safetensors, with one JSON document of metadata. docs/stored-files.md describes it.

use std::collections::{BTreeMap, HashMap};
use std::io::Write;
use std::path::Path;

use headstart_support::files::write_atomically_with;
use safetensors::tensor::{Dtype, Metadata, TensorInfo};
use serde::{Deserialize, Serialize};

use super::archive::{Archive, Column, Tensors, bytes_of, damaged, numbers};
use super::{Prior, Shard, descriptors};
use crate::models::{ArrayLayout, Learned, TaskSource};
use crate::{Error, Pruner, Result, SpaceSpec, refuse};

/// The one metadata key. With a single key, equal priors give equal bytes.
const KEY: &str = "headstart";
const FORMAT: u64 = 5;
/// What comes before a learned array's name in its tensor's.
const LEARNED: &str = "learned.";
/// The safetensors format allows no longer header.
const MOST_HEADER_BYTES: u64 = 100_000_000;

/// What every format version keeps: its number first, and a CRC-32 of the contents and of some tensors.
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
    #[serde(default)]
    revision: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    kernel: Option<String>,
    seed: u64,
    space: SpaceSpec,
    /// From format 5 on, the columns of the space's task descriptors, if it has them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    descriptors: Option<Vec<descriptors::Heading>>,
    /// From format 5 on, what learning curves taught, if there were any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    curves: Option<Pruner>,
    shard: Option<(Shard, u32)>,
    /// From format 3 on, one per outcome.
    #[serde(default)]
    outcomes: Vec<Summary>,
    /// Until then, the levels of all outcomes, and per outcome and task its name, its rows and its learned values.
    #[serde(default, skip_serializing)]
    levels: Vec<String>,
    #[serde(default, skip_serializing)]
    tasks: Vec<Vec<(String, usize, usize)>>,
}

#[derive(Serialize, Deserialize)]
struct Summary {
    tasks: usize,
    /// The names that the `context` tensor indexes.
    levels: Vec<String>,
    /// From format 4 on, the arrays that were learned. Until then, there is one tensor `shared`.
    #[serde(default)]
    learned: Vec<ArrayLayout>,
}

/// One tensor of a file that is being written.
struct Part {
    name: String,
    dtype: Dtype,
    shape: Vec<usize>,
    bytes: Column,
}

impl Part {
    fn flat(name: String, bytes: Column) -> Self {
        let dtype = match name.rsplit('.').next() {
            Some("names") => Dtype::U8,
            Some("index") => Dtype::U64,
            _ => Dtype::F64,
        };
        Self { name, dtype, shape: vec![bytes.len() * 8 / dtype.bitsize()], bytes }
    }

    fn of_learned(outcome: usize, layout: &ArrayLayout, values: &[f64]) -> Self {
        let bytes = bytes_of(values.iter().copied()).into();
        Self {
            name: format!("{outcome}.{LEARNED}{}", layout.name),
            dtype: Dtype::F64,
            shape: layout.shape.clone(),
            bytes,
        }
    }
}

fn checksum(contents: &serde_json::Value, tensors: Vec<&Column>) -> Result<u32> {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(contents.to_string().as_bytes());
    for piece in tensors.into_iter().flat_map(Column::pieces) {
        hasher.update(&piece?);
    }
    Ok(hasher.finalize())
}

/// The header of a safetensors `file`, and the tensors' bytes that follow it.
fn split_header(file: &Column) -> Result<(Metadata, Column)> {
    let start = file.read(0..file.len().min(9))?;
    let Some((length, [b'{'])) = start.split_first_chunk() else {
        refuse!("this is not a prior file, or it is cut short; `headstart fit` writes one");
    };
    let length = u64::from_le_bytes(*length);
    if length > MOST_HEADER_BYTES.min(file.len() as u64 - 8) {
        return Err(damaged("its header is longer than it can be"));
    }
    let end = 8 + length as usize;
    let header: Metadata = serde_json::from_slice(&file.read(8..end)?).map_err(damaged)?;
    if header.data_len() != file.len() - end {
        return Err(damaged("its length is not the one that its header gives"));
    }
    Ok((header, file.part(end..file.len())?))
}

/// The start of a safetensors file with the given `tensors`, which follow it in that order.
fn header(envelope: &Envelope, tensors: &[Part]) -> std::result::Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut infos = Vec::new();
    let mut start = 0;
    for Part { name, dtype, shape, bytes } in tensors {
        let data_offsets = (start, start + bytes.len());
        infos.push((name.clone(), TensorInfo { dtype: *dtype, shape: shape.clone(), data_offsets }));
        start += bytes.len();
    }
    let metadata = HashMap::from([(KEY.to_owned(), serde_json::to_string(envelope)?)]);
    let mut json = serde_json::to_vec(&Metadata::new(Some(metadata), infos)?)?;
    json.resize(json.len().next_multiple_of(8), b' ');
    Ok([&(json.len() as u64).to_le_bytes(), &json[..]].concat())
}

/// A file's tensors by name.
struct Stored(BTreeMap<String, Column>);

impl Stored {
    fn get(&self, outcome: usize, name: &str) -> Result<Column> {
        self.named(&format!("{outcome}.{name}")).cloned()
    }

    fn named(&self, name: &str) -> Result<&Column> {
        self.0.get(name).ok_or_else(|| damaged("a tensor is missing"))
    }

    /// The tensors that the file's own checksum covers. From format 3 on, each task has a checksum of its own.
    fn checked(&self, format: u64) -> Vec<&Column> {
        let is_learned = |name: &str| name.split_once('.').is_some_and(|(_, rest)| rest.starts_with(LEARNED));
        let is_covered = |name: &str| is_learned(name) || [descriptors::NAMES, descriptors::VALUES].contains(&name);
        match format {
            ..=2 => self.0.values().collect(),
            3 => (0..).map_while(|outcome| self.0.get(&format!("{outcome}.shared"))).collect(),
            _ => self.0.iter().filter(|(name, _)| is_covered(name)).map(|(_, bytes)| bytes).collect(),
        }
    }

    /// What was learned about one `outcome`, with the `layouts` that format 4 lists.
    fn learned(&self, outcome: usize, layouts: Vec<ArrayLayout>, format: u64) -> Result<Learned> {
        if format <= 3 {
            return Ok(Learned::of_theta(numbers(&self.get(outcome, "shared")?.read_all()?)?));
        }
        let mut values = Vec::new();
        for layout in &layouts {
            values.extend(numbers(&self.get(outcome, &format!("{LEARNED}{}", layout.name))?.read_all()?)?);
        }
        Learned::split(&values, layouts).ok_or_else(|| damaged("its metadata contradicts itself"))
    }

    /// Adds the `index` and `names` that formats 1 and 2 keep in their list of `tasks`.
    fn index(&mut self, outcome: usize, tasks: &[(String, usize, usize)]) {
        let (mut index, mut names) = (Vec::new(), Vec::new());
        let (mut rows, mut values) = (0usize, 0usize);
        for (name, own_rows, own_values) in tasks {
            rows = rows.saturating_add(*own_rows);
            values = values.saturating_add(*own_values);
            names.extend(name.bytes());
            index.extend([rows, values, names.len(), 0].into_iter().flat_map(|word| (word as u64).to_le_bytes()));
        }
        self.0.extend([(format!("{outcome}.index"), index.into()), (format!("{outcome}.names"), names.into())]);
    }
}

impl Prior {
    /// The file's parts, in order.
    fn parts(&self) -> Result<Vec<Column>> {
        let archives = self.archives()?;
        let mut tensors = Vec::new();
        for (outcome, learned) in self.learned.iter().enumerate() {
            tensors.extend(learned.arrays().map(|(layout, values)| Part::of_learned(outcome, layout, values)));
        }
        let (headings, described) = self.spec.task_descriptors().map(descriptors::store).unzip();
        let described = [descriptors::NAMES, descriptors::VALUES].into_iter().zip(described.into_iter().flatten());
        tensors.extend(described.map(|(name, bytes)| Part::flat(name.into(), bytes)));
        let covered = Stored(tensors.iter().map(|part| (part.name.clone(), part.bytes.clone())).collect());
        for (outcome, archive) in archives.iter().enumerate() {
            tensors.extend(
                archive.tensors.named().map(|(name, bytes)| Part::flat(format!("{outcome}.{name}"), bytes.clone())),
            );
        }
        // Text comes last, so that every number is aligned.
        tensors.sort_by_key(|part| part.dtype == Dtype::U8);

        let summary = |(archive, learned): (&Archive, &Learned)| Summary {
            tasks: archive.count(),
            levels: archive.levels.to_vec(),
            learned: learned.arrays().map(|(layout, _)| layout.clone()).collect(),
        };
        let contents = Contents {
            model: self.model.clone(),
            revision: self.revision,
            kernel: self.kernel.clone(),
            seed: self.seed,
            space: self.spec.clone().without_task_descriptors(),
            descriptors: headings,
            curves: Some(self.pruner.clone()).filter(|pruner| *pruner != Pruner::default()),
            shard: self.shard,
            outcomes: archives.iter().zip(&self.learned).map(summary).collect(),
            levels: Vec::new(),
            tasks: Vec::new(),
        };
        let encode = || {
            let contents = serde_json::to_value(contents)?;
            let checksum = checksum(&contents, covered.checked(FORMAT))?;
            header(&Envelope { format: FORMAT, checksum, contents }, &tensors)
        };
        let header = encode().map_err(|error| Error::Input(format!("the prior cannot be stored: {error}")))?;
        Ok([header.into()].into_iter().chain(tensors.into_iter().map(|part| part.bytes)).collect())
    }

    /// The bytes of a prior file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let parts = self.parts()?;
        let mut bytes = Vec::with_capacity(parts.iter().map(Column::len).sum());
        for piece in parts.iter().flat_map(Column::pieces) {
            bytes.extend_from_slice(&piece?);
        }
        Ok(bytes)
    }

    /// Writes a prior file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, parts) = (path.as_ref(), self.parts()?);
        let write = |file: &mut std::fs::File| {
            parts
                .iter()
                .flat_map(Column::pieces)
                .try_for_each(|piece| file.write_all(&piece.map_err(std::io::Error::other)?))
        };
        write_atomically_with(path, write).map_err(Error::file(path))
    }

    /// Reads the bytes of a prior file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_file(bytes.to_vec().into())?.whole()
    }

    /// Reads a prior file whole.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::open(&path)?.whole().map_err(|error| error.at(path.as_ref().display()))
    }

    /// Opens a prior file, and reads only what a study needs of it. That takes the same time for any number of tasks.
    ///
    /// It gives the same suggestions as [`Prior::load`], but of a large past, [`Prior::outcomes`] has only a sample. The
    /// file stays open, and if it is then written in place, whatever needs more of it is an error.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = std::fs::File::open(path).map_err(Error::file(path))?;
        // A pipe can only be read from start to end.
        let is_file = file.metadata().is_ok_and(|own| own.is_file());
        let bytes = if is_file { Column::of_file(file, path) } else { std::fs::read(path).map(Column::from) };
        Self::from_file(bytes.map_err(Error::file(path))?).map_err(|error| error.at(path.display()))
    }

    fn from_file(bytes: Column) -> Result<Self> {
        let (header, bytes) = split_header(&bytes)?;
        let Some(text) = header.metadata().as_ref().and_then(|metadata| metadata.get(KEY)) else {
            refuse!("this safetensors file is not a headstart prior");
        };
        let Envelope { format, checksum: expected, contents } = serde_json::from_str(text).map_err(damaged)?;
        if format > FORMAT {
            refuse!(
                "the prior file has format version {format}, newer than the {FORMAT} that this release reads; upgrade headstart"
            );
        }
        let tensor = |(name, TensorInfo { data_offsets: (start, end), .. }): (String, &TensorInfo)| {
            Ok((name, bytes.part(*start..*end)?))
        };
        let mut stored = Stored(header.tensors().into_iter().map(tensor).collect::<Result<_>>()?);

        if format == 0 || checksum(&contents, stored.checked(format))? != expected {
            return Err(damaged("its checksum does not match"));
        }
        let Contents {
            model,
            revision,
            kernel,
            seed,
            space: mut spec,
            descriptors: headings,
            curves,
            shard,
            mut outcomes,
            levels,
            tasks,
        } = serde_json::from_value(contents).map_err(damaged)?;
        for (outcome, tasks) in tasks.iter().enumerate() {
            stored.index(outcome, tasks);
            outcomes.push(Summary { tasks: tasks.len(), levels: levels.clone(), learned: Vec::new() });
        }

        let space = spec.clone().build().map_err(damaged)?;
        if let Some(headings) = headings {
            let tensors = [stored.named(descriptors::NAMES)?, stored.named(descriptors::VALUES)?];
            spec = spec.with_task_descriptors(descriptors::restore(headings, tensors)?);
        }
        let is_shard_wrong = shard.is_some_and(|(own, _)| Shard::new(own.index, own.count).ok() != Some(own));
        if outcomes.len() != space.outcomes().len() || is_shard_wrong {
            return Err(damaged("its metadata contradicts itself"));
        }
        let mut prior = Self {
            spec,
            model,
            revision,
            kernel,
            seed,
            shard,
            outcomes: Vec::new(),
            learned: Vec::new(),
            archives: Vec::new(),
            pruner: curves.unwrap_or_default(),
        };
        for (outcome, Summary { tasks, levels, learned }) in outcomes.into_iter().enumerate() {
            let tensors = Tensors::try_from_fn(|name| stored.get(outcome, name))?;
            let archive = Archive { tensors, levels: levels.into(), space: space.clone(), has_checksums: format >= 3 };
            if archive.count() != tasks {
                return Err(damaged("its metadata contradicts itself"));
            }
            prior.add_outcome(archive, stored.learned(outcome, learned, format)?)?;
        }
        if format <= 2 { prior.whole() } else { Ok(prior) }
    }
}
