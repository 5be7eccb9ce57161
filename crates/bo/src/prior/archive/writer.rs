//! Writing an archive task by task, and merging sorted runs of tasks into one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use indexmap::IndexSet;

use super::column::GrowingColumn;
use super::{Archive, Entry, Record, Tensors, bytes_of};
use crate::models::Task;
use crate::prior::order;
use crate::{Error, Monitor, Result, Space};

/// A merge reports its progress after so many tasks.
const TASKS_AT_ONCE: usize = 2048;

/// An archive under way. Beyond a few megabytes, it lies in temporary files.
#[derive(Default)]
pub struct ArchiveWriter {
    tensors: Tensors<GrowingColumn>,
    levels: IndexSet<String>,
    pub count: usize,
}

/// Some tasks of an archive that are in order.
pub struct Run<'a> {
    pub archive: &'a Archive,
    pub positions: Range<usize>,
}

fn temporary(error: std::io::Error) -> Error {
    Error::file(std::env::temp_dir())(error)
}

impl ArchiveWriter {
    pub fn push(&mut self, Task { name, rows, context }: &Task, each: &[f64]) -> Result<()> {
        let record = Record {
            name: name.as_bytes().into(),
            x: bytes_of(rows.x.iter().copied()).into(),
            y: bytes_of(rows.y.iter().copied()).into(),
            noise: bytes_of((0..rows.len()).map(|row| rows.noise(row).unwrap_or(-1.0))).into(),
            context: bytes_of(context.iter().map(|level| self.levels.insert_full(level.clone()).0 as f64)).into(),
            each: bytes_of(each.iter().copied()).into(),
        };
        self.count += 1;
        self.append(&record).map_err(temporary)
    }

    fn append(&mut self, record: &Record) -> std::io::Result<()> {
        let tensors = &mut self.tensors;
        tensors.x.push(&record.x)?;
        tensors.noise.push(&record.noise)?;
        tensors.context.push(&record.context)?;
        let rows = tensors.y.push(&record.y)? / 8;
        let values = tensors.each.push(&record.each)? / 8;
        let letters = tensors.names.push(&record.name)?;
        let entry = [rows, values, letters, record.checksum() as usize];
        tensors.index.push(entry.map(|word| (word as u64).to_le_bytes()).as_flattened()).map(drop)
    }

    pub fn finish(mut self, space: &Space) -> Result<Archive> {
        let done = |column: &mut GrowingColumn| std::mem::take(column).finish().map_err(temporary);
        let Tensors { x, y, noise, context, each, index, names } = &mut self.tensors;
        let tensors = Tensors {
            x: done(x)?,
            y: done(y)?,
            noise: done(noise)?,
            context: done(context)?,
            each: done(each)?,
            index: done(index)?,
            names: done(names)?,
        };
        Ok(Archive { tensors, levels: self.levels.into_iter().collect(), space: space.clone(), has_checksums: true })
    }

    /// Appends the tasks of all `runs` in order, with one task of each run in memory.
    ///
    /// A task that several runs have gets the rows of all, and `learn` then learns from it again.
    pub fn merge(
        &mut self,
        mut runs: Vec<Run>,
        learn: impl Fn(&Task) -> Result<Vec<f64>>,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        const STAGE: &str = "sorting tasks";
        let total: usize = runs.iter().map(|run| run.positions.len()).sum();
        let mut heads: Vec<Option<Entry>> = runs.iter().map(|_| None).collect();
        let mut queue = BinaryHeap::new();
        let mut used_up: Vec<usize> = (0..runs.len()).collect();
        loop {
            for run in used_up.drain(..) {
                let next = runs[run].positions.next();
                heads[run] = runs[run].archive.entries(next.as_slice())?.pop();
                queue.extend(heads[run].as_ref().map(|entry| Reverse((order(&entry.task.name), run))));
            }
            let Some(Reverse((key, first))) = queue.pop() else { break };
            used_up.push(first);
            while queue.peek().is_some_and(|Reverse((next, _))| *next == key) {
                used_up.extend(queue.pop().map(|Reverse((_, run))| run));
            }

            let mut pieces = used_up.iter().filter_map(|&run| heads[run].take());
            let Some(Entry { mut task, each }) = pieces.next() else { break };
            for piece in pieces {
                task.rows.extend(&piece.task.rows);
                task.context.extend(piece.task.context);
            }
            self.push(&task, &if used_up.len() > 1 { learn(&task)? } else { each })?;

            if self.count.is_multiple_of(TASKS_AT_ONCE) {
                monitor.progress(STAGE, self.count, total);
                monitor.check()?;
            }
        }
        monitor.progress(STAGE, total, total);
        Ok(())
    }
}
