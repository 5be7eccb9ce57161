//! One outcome's past tasks as the tensors of a prior file. Any one task can be read without the others.

mod column;
mod writer;

use std::borrow::Cow;
use std::sync::Arc;

use gp_tensor::Rows;
use headstart_support::names;

use super::order;
use crate::models::{Task, TaskSource};
use crate::{Parameter, Result, Space};
pub use column::{Column, damaged};
pub use writer::{ArchiveWriter, Run};

/// Per task, the index holds where its rows, its learned values and its name end, and its checksum.
pub const INDEX_WIDTH: usize = 4;

/// The tensors that grow with the tasks. docs/stored-files.md says what each holds.
#[derive(Clone, Default, PartialEq)]
pub struct Tensors<T> {
    pub x: T,
    pub y: T,
    pub noise: T,
    pub context: T,
    pub each: T,
    pub index: T,
    pub names: T,
}

impl<T> Tensors<T> {
    pub fn try_from_fn<E>(mut of: impl FnMut(&str) -> std::result::Result<T, E>) -> std::result::Result<Self, E> {
        Ok(Self {
            x: of("x")?,
            y: of("y")?,
            noise: of("noise")?,
            context: of("context")?,
            each: of("each")?,
            index: of("index")?,
            names: of("names")?,
        })
    }

    /// Each with its name.
    pub fn named(&self) -> [(&'static str, &T); 7] {
        let Self { x, y, noise, context, each, index, names } = self;
        [("x", x), ("y", y), ("noise", noise), ("context", context), ("each", each), ("index", index), ("names", names)]
    }
}

/// One task's part of each tensor but the index.
pub struct Record<'a> {
    name: Cow<'a, [u8]>,
    x: Cow<'a, [u8]>,
    y: Cow<'a, [u8]>,
    noise: Cow<'a, [u8]>,
    context: Cow<'a, [u8]>,
    each: Cow<'a, [u8]>,
}

impl Record<'_> {
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for part in [&self.name, &self.x, &self.y, &self.noise, &self.context, &self.each] {
            hasher.update(part);
        }
        hasher.finalize()
    }
}

/// A task, and what was learned from it alone.
pub struct Entry {
    pub task: Task,
    pub each: Vec<f64>,
}

/// Tasks in the order of their names.
#[derive(Clone)]
pub struct Archive {
    pub tensors: Tensors<Column>,
    /// The names that the `context` tensor indexes.
    pub levels: Arc<[String]>,
    pub space: Space,
    /// Whether the index has checksums. Formats 1 and 2 have one for the whole file instead.
    pub has_checksums: bool,
}

pub fn numbers(bytes: &[u8]) -> Result<Vec<f64>> {
    let values: Vec<f64> = bytes.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect();
    if values.iter().all(|value| value.is_finite()) { Ok(values) } else { Err(damaged("a number is not finite")) }
}

pub fn bytes_of(values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    values.into_iter().flat_map(f64::to_le_bytes).collect()
}

impl Archive {
    /// The index's entries for the task before `position`, and for that one. Before the first task, all is 0.
    fn ends(&self, position: usize) -> Result<[[usize; INDEX_WIDTH]; 2]> {
        const ENTRY_BYTES: usize = 8 * INDEX_WIDTH;
        let bytes = self.tensors.index.read(position.saturating_sub(1) * ENTRY_BYTES..(position + 1) * ENTRY_BYTES)?;
        let words = bytes.as_chunks::<8>().0;
        let mut ends = [[0; INDEX_WIDTH]; 2];
        for (end, word) in ends.as_flattened_mut().iter_mut().rev().zip(words.iter().rev()) {
            *end = u64::from_le_bytes(*word) as usize;
        }
        Ok(ends)
    }

    /// The rows of all tasks.
    pub fn rows(&self) -> usize {
        self.tensors.y.len() / 8
    }

    fn record(&self, position: usize) -> Result<Record<'_>> {
        let [[first_row, first_value, first_letter, _], [rows, values, letters, checksum]] = self.ends(position)?;
        fn part(column: &Column, [start, end]: [usize; 2], bytes: usize) -> Result<Cow<'_, [u8]>> {
            column.read(start.saturating_mul(bytes)..end.saturating_mul(bytes))
        }
        let (tensors, own_rows) = (&self.tensors, [first_row, rows]);
        let record = Record {
            name: part(&tensors.names, [first_letter, letters], 1)?,
            x: part(&tensors.x, own_rows, 8 * self.space.parameters().len())?,
            y: part(&tensors.y, own_rows, 8)?,
            noise: part(&tensors.noise, own_rows, 8)?,
            context: part(&tensors.context, own_rows, 8 * self.space.spec().context.len())?,
            each: part(&tensors.each, [first_value, values], 8)?,
        };
        if self.has_checksums && record.checksum() as usize != checksum {
            return Err(damaged("a task's checksum does not match"));
        }
        Ok(record)
    }

    fn entry(&self, position: usize) -> Result<Entry> {
        let record = self.record(position)?;
        let name = String::from_utf8_lossy(&record.name).into_owned();
        let mut rows = Rows::new(numbers(&record.x)?, numbers(&record.y)?);
        let noises = numbers(&record.noise)?;
        if noises.iter().any(|&noise| noise >= 0.0) {
            rows.known_noise = noises.into_iter().map(|noise| (noise >= 0.0).then_some(noise)).collect();
        }

        let is_no_choice = |(parameter, &x): (&Parameter, &f64)| {
            let value = parameter.domain.choices().map_or(f64::NAN, |_| parameter.decode(x));
            !value.is_nan() && parameter.level(value).is_none()
        };
        let lacks_rows = rows.is_empty() && !self.space.spec().costs.contains_key(&name);
        let is_too_large = rows.y.iter().any(|y| y.abs() > crate::trial::LARGEST);
        if lacks_rows || is_too_large || self.space.parameters().iter().cycle().zip(&rows.x).any(is_no_choice) {
            return Err(damaged("a task's rows do not fit its space"));
        }
        let level = |index: f64| self.levels.get(index as usize).cloned().ok_or_else(|| damaged("a level is missing"));
        let context = numbers(&record.context)?.into_iter().map(level).collect::<Result<_>>()?;
        Ok(Entry { task: Task { name, rows, context }, each: numbers(&record.each)? })
    }

    /// The entries at `positions`.
    pub fn entries(&self, positions: &[usize]) -> Result<Vec<Entry>> {
        self.unless_changed(positions.iter().map(|&position| self.entry(position)).collect())
    }

    /// What was `read`, unless the file has been written meanwhile. That would make it another file's, or look like damage.
    fn unless_changed<T>(&self, read: Result<T>) -> Result<T> {
        self.tensors.index.check_unchanged().and(read)
    }

    /// Whether it has a task of that `name`, in any letter case.
    pub fn holds(&self, name: &str) -> Result<bool> {
        let (wanted, mut span) = (names::fold(name), 0..self.count());
        while !span.is_empty() {
            let middle = span.start + span.len() / 2;
            match order(&String::from_utf8_lossy(&self.unless_changed(self.record(middle))?.name)).0.cmp(&wanted) {
                std::cmp::Ordering::Equal => return Ok(true),
                std::cmp::Ordering::Less => span.start = middle + 1,
                std::cmp::Ordering::Greater => span.end = middle,
            }
        }
        Ok(false)
    }
}

impl TaskSource for Archive {
    fn count(&self) -> usize {
        self.tensors.index.len() / (8 * INDEX_WIDTH)
    }

    fn select(&self, positions: &[usize]) -> Result<Vec<Task>> {
        Ok(self.entries(positions)?.into_iter().map(|entry| entry.task).collect())
    }
}

impl PartialEq for Archive {
    fn eq(&self, other: &Self) -> bool {
        self.levels == other.levels && self.tensors == other.tensors
    }
}

impl std::fmt::Debug for Archive {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} tasks with {} rows", self.count(), self.rows())
    }
}
