//! Reading past tasks in bounded memory, whatever the size and the order of their table.
//!
//! One pass sorts the rows into buckets on disk by their task's name. Each bucket then holds whole tasks, and is read as a
//! small table would be.

use std::collections::HashSet;

use bo::{History, Monitor, Result, Shard, Silent, Space, refuse};
use gp_tensor::draws::derive_seed;

use crate::past::name_the_only_task;
use crate::table::{Buckets, Chunk, Chunking, Filter};
use crate::trials::{Omissions, Strangers, numeric_columns};
use crate::{Dataset, Hints, ONLY_TASK, Table, TableFiles, name_key};

/// How much of a table's text is usually in memory at a time.
pub const CHUNK_BYTES: usize = 16 << 20;

impl TableFiles {
    /// `space`, with the choices that only these files have as retired ones.
    pub fn with_their_choices(&self, space: Space, hints: &Hints) -> Result<Space> {
        let mut strangers = Strangers::default();
        let chunking = Chunking { hints, bytes: CHUNK_BYTES, filter: None };
        self.for_each_chunk(chunking, &mut |chunk| strangers.look_at(&chunk.rows, &space))?;
        strangers.retire(space, &Silent)
    }
}

/// Which tasks to read, and from where.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    /// The tables.
    pub files: &'a TableFiles,
    /// How to read them.
    pub hints: &'a Hints,
    /// Tasks to leave out.
    pub excluded: &'a [String],
    /// The share of the tasks to keep, if not all.
    pub shard: Option<Shard>,
    /// About how many bytes of text are in memory at a time.
    pub chunk_bytes: usize,
}

impl Selection<'_> {
    fn chunk_count(&self) -> Result<usize> {
        Ok(self.files.text_bytes()?.div_ceil(self.chunk_bytes.max(1) as u64).max(1) as usize)
    }

    /// All rows of the tables, if they make one chunk and are not a part of a folder.
    pub fn read_if_small(&self) -> Result<Option<Vec<Table>>> {
        let is_small = self.files.part.is_none() && self.chunk_count()? == 1;
        is_small.then(|| self.files.read(self.hints)).transpose()
    }

    /// Which shard of a fit this is, if any, and a number that tells its table from others.
    pub fn shard_with_checksum(&self) -> Result<Option<(Shard, u32)>> {
        match (self.shard, self.files.part) {
            (Some(_), Some(_)) => refuse!("a part of a folder is a shard already"),
            (Some(shard), None) => Ok(Some((shard, self.files.checksum()?))),
            (None, part) => Ok(part),
        }
    }
}

/// Tasks in temporary files, which take about twice their size as text.
pub struct TasksOnDisk {
    space: Space,
    buckets: Buckets,
}

impl TasksOnDisk {
    /// Reads the tables once, and keeps the rows of the `selection`.
    pub fn sort(space: &Space, selection: Selection, monitor: &dyn Monitor) -> Result<Self> {
        const STAGE: &str = "reading the table";
        let Selection { files, hints, shard, chunk_bytes, .. } = selection;
        let excluded: HashSet<String> = selection.excluded.iter().map(|name| name_key(name)).collect();
        let mut unseen = excluded.clone();
        let mut strangers = Strangers::default();

        // All shards must find the same retired choices, so where there can be any, each looks at every row.
        let has_choices = space.parameters().iter().any(|parameter| parameter.domain.choices().is_some());
        let is_in_shard = |key: &str| shard.is_none_or(|shard| shard.owns(key));
        let is_wanted = |name: &str| {
            let key = name_key(name);
            name.is_empty() || is_in_shard(&key) || excluded.contains(&key)
        };
        let numbers = &numeric_columns(space);
        let filter = Filter { column: space.task_column(), keeps: &is_wanted, numbers };
        let filter = (shard.is_some() && !has_choices).then_some(filter);

        // Each bucket is one chunk of the table, and a shard keeps its share of that.
        let count = selection.chunk_count()?;
        let mut buckets = Buckets::new(count)?;
        let mut chunks = 0;
        let mut receive = |chunk: Chunk| {
            monitor.check()?;
            monitor.progress(STAGE, chunks.min(count - 1), count);
            chunks += 1;
            let table = &chunk.rows;
            strangers.look_at(table, space)?;
            let column = table.find(space.task_column())?;
            // Rows of one task mostly stand together, which spares working out each one's bucket.
            let mut last = (None, None);
            buckets.add(&chunk, numbers, |row| {
                let named = column.map(|column| table.cell(row, column)).filter(|name| !name.is_empty());
                let name = named.or(table.task.as_deref()).unwrap_or(ONLY_TASK);
                if last.0 != Some(name) {
                    let key = name_key(name);
                    unseen.remove(&key);
                    let is_kept = is_in_shard(&key) && !excluded.contains(&key);
                    last = (Some(name), is_kept.then(|| (derive_seed(1, &key) >> 8) as usize % count));
                }
                last.1
            })
        };
        files.for_each_chunk(Chunking { hints, bytes: chunk_bytes.max(1), filter }, &mut receive)?;
        monitor.progress(STAGE, count, count);

        for name in selection.excluded.iter().filter(|name| files.part.is_none() && unseen.contains(&name_key(name))) {
            monitor.note(&format!("the excluded task `{name}` has no rows"));
        }
        Ok(Self { space: strangers.retire(space.clone(), monitor)?, buckets })
    }

    /// The space, with the choices that only the tables have as retired ones.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// Gives all tasks to `receive`, each whole and a few at a time. Returns the number of their trials.
    pub fn for_each_batch(
        &self,
        monitor: &dyn Monitor,
        mut receive: impl FnMut(&[History]) -> Result<()>,
    ) -> Result<usize> {
        const STAGE: &str = "reading tasks";
        let Self { space, buckets } = self;
        let mut omissions = Omissions::default();
        let mut levels = Default::default();
        let mut trials = 0;
        for bucket in 0..buckets.count {
            monitor.check()?;
            monitor.progress(STAGE, bucket, buckets.count);
            let tables = buckets.take(bucket)?;
            let mut data = Dataset::new(&tables, space, ONLY_TASK, monitor)?;
            data.levels = levels;
            let mut past = data.past(&[], &Silent)?;
            name_the_only_task(&mut past, &buckets.sources, space)?;
            receive(&past)?;

            trials += past.iter().map(|history| history.trials.len()).sum::<usize>();
            levels = data.levels;
            omissions.absorb(data.omissions);
        }
        monitor.progress(STAGE, buckets.count, buckets.count);
        omissions.note(space, monitor);
        Ok(trials)
    }
}
