//! A fit whose memory is bounded by a chunk of tasks, whatever the size and the order of its table.
//!
//! One pass sorts the rows into buckets on disk by their task's name. Each bucket then holds whole tasks, and is read as a
//! small table would be.

use std::collections::HashSet;

use bo::{Options, Prior, PriorBuilder, Result, Shard, Silent, Space, refuse};
use gp_tensor::draws::derive_seed;

use super::{NOTHING_TO_LEARN, fit, name_the_only_task};
use crate::table::{Buckets, Chunking};
use crate::trials::{Dataset, ONLY_TASK, Omissions, Strangers, name_key};
use crate::{Device, Hints, Table, TableFiles};

/// What [`fit_files`] is to do. Start from `FileFit::default()` and set what differs.
#[derive(Clone)]
#[non_exhaustive]
pub struct FileFit {
    /// Tasks to leave out.
    pub excluded: Vec<String>,
    /// The share of the tasks to keep, if not all.
    pub shard: Option<Shard>,
    /// Where to compute.
    pub device: Device,
    /// The model, seed and monitor.
    pub options: Options,
    /// About how many bytes of the table's text are in memory at a time. It does not change the result.
    pub chunk_bytes: usize,
}

impl Default for FileFit {
    fn default() -> Self {
        Self {
            excluded: Vec::new(),
            shard: None,
            device: Device::Auto,
            options: Options::default(),
            chunk_bytes: 16 << 20,
        }
    }
}

impl TableFiles {
    /// `space`, with the choices that only these files have as retired ones.
    pub fn with_their_choices(&self, space: Space, hints: &Hints) -> Result<Space> {
        let mut strangers = Strangers::default();
        let chunking = Chunking { hints, bytes: FileFit::default().chunk_bytes, filter: None };
        self.for_each_chunk(chunking, &mut |chunk, _| strangers.look_at(&chunk, &space))?;
        strangers.retire(space, &Silent)
    }
}

/// Fits the tasks in `files`, which may be far larger than memory. A table that fits in one chunk is simply read.
///
/// Temporary files take about twice the table's size as text.
pub fn fit_files(space: &Space, files: &TableFiles, hints: &Hints, job: FileFit) -> Result<Prior> {
    let (bytes, chunk_bytes) = (files.text_bytes()?, job.chunk_bytes.max(1) as u64);
    if bytes <= chunk_bytes && files.part.is_none() {
        return fit(space, files.read(hints)?, &job.excluded, job.shard, job.device, job.options);
    }
    if job.shard.is_some() && files.part.is_some() {
        refuse!("a part of a folder is a shard already");
    }
    let shard = job.shard.map(|shard| files.checksum().map(|checksum| (shard, checksum))).transpose()?;
    // Shards that leave out different tasks are not those of one fit.
    let excluded =
        derive_seed(0, &job.excluded.iter().map(|name| name_key(name)).collect::<Vec<_>>().join("\n")) as u32;
    let shard = shard.or(files.part).map(|(shard, checksum)| (shard, checksum ^ excluded));
    let options = job.device.apply(job.options.clone())?;
    // A model that cannot do this fit says so before the table is read.
    PriorBuilder::new(space, &options, shard)?;

    let mut buckets = Buckets::new(bytes.div_ceil(chunk_bytes).max(1) as usize)?;
    let space = sort_rows(space, files, hints, &job, &mut buckets)?;
    let mut builder = PriorBuilder::new(&space, &options, shard)?;
    if add_buckets(&space, &buckets, &mut builder, &options)? == 0 && shard.is_none() {
        refuse!("{NOTHING_TO_LEARN}");
    }
    builder.finish()
}

/// Sorts the `job`'s own rows into `buckets`. Returns `space` with the choices that only the table has.
fn sort_rows(space: &Space, files: &TableFiles, hints: &Hints, job: &FileFit, buckets: &mut Buckets) -> Result<Space> {
    const STAGE: &str = "reading the table";
    let monitor = &*job.options.monitor;
    let excluded: HashSet<String> = job.excluded.iter().map(|name| name_key(name)).collect();
    let mut unseen = excluded.clone();
    let mut strangers = Strangers::default();

    // All shards must find the same retired choices, so where there can be any, each looks at every row.
    let has_choices = space.parameters().iter().any(|own| own.domain.choices().is_some());
    let is_own = |key: &str| job.shard.is_none_or(|shard| shard.owns(key));
    let is_wanted = |name: &str| {
        let key = name_key(name);
        name.is_empty() || is_own(&key) || excluded.contains(&key)
    };
    let filter =
        (job.shard.is_some() && !has_choices).then_some((space.task_column(), &is_wanted as &dyn Fn(&str) -> bool));

    // Each bucket is one chunk of the table, and a shard keeps its share of that.
    let (count, mut chunks) = (buckets.count, 0);
    let mut receive = |chunk: Table, is_first: bool| {
        monitor.check()?;
        monitor.progress(STAGE, chunks.min(count - 1), count);
        chunks += 1;
        strangers.look_at(&chunk, space)?;
        let column = chunk.find(space.task_column())?;
        // Rows of one task mostly stand together, which spares working out each one's bucket.
        let mut last = (None, None);
        buckets.add(&chunk, is_first, |row| {
            let named = column.map(|column| chunk.cell(row, column)).filter(|name| !name.is_empty());
            let name = named.or(chunk.task.as_deref()).unwrap_or(ONLY_TASK);
            if last.0 != Some(name) {
                let key = name_key(name);
                unseen.remove(&key);
                let is_kept = is_own(&key) && !excluded.contains(&key);
                last = (Some(name), is_kept.then(|| (derive_seed(1, &key) >> 8) as usize % count));
            }
            last.1
        })
    };
    files.for_each_chunk(Chunking { hints, bytes: job.chunk_bytes.max(1), filter }, &mut receive)?;
    monitor.progress(STAGE, count, count);

    for name in job.excluded.iter().filter(|name| files.part.is_none() && unseen.contains(&name_key(name))) {
        monitor.note(&format!("the excluded task `{name}` has no rows"));
    }
    strangers.retire(space.clone(), monitor)
}

/// Gives each bucket's tasks to the `builder`, and returns the number of their trials.
fn add_buckets(space: &Space, buckets: &Buckets, builder: &mut PriorBuilder, options: &Options) -> Result<usize> {
    const STAGE: &str = "reading tasks";
    let monitor = &*options.monitor;
    let (mut omissions, mut levels, mut trials) = (Omissions::default(), Default::default(), 0);
    for bucket in 0..buckets.count {
        monitor.check()?;
        monitor.progress(STAGE, bucket, buckets.count);
        let tables = buckets.take(bucket)?;
        let mut data = Dataset::new(&tables, space, ONLY_TASK, monitor)?;
        data.levels = levels;
        let mut past = data.past(&[], &Silent)?;
        name_the_only_task(&mut past, &buckets.sources, space)?;
        builder.add(&past)?;

        trials += past.iter().map(|history| history.trials.len()).sum::<usize>();
        levels = data.levels;
        omissions.absorb(data.omissions);
    }
    monitor.progress(STAGE, buckets.count, buckets.count);
    omissions.note(space, monitor);
    Ok(trials)
}
