//! A fit whose memory is bounded by a chunk of tasks, whatever the size and the order of its table.

use bo::{Options, Prior, PriorBuilder, Result, Shard, Space, refuse};
use gp_tensor::draws::derive_seed;
use headstart_tables::streaming::{CHUNK_BYTES, Selection, TasksOnDisk};
use headstart_tables::{NOTHING_TO_LEARN, name_key};

use super::fit;
use crate::{Device, Hints, TableFiles};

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
            chunk_bytes: CHUNK_BYTES,
        }
    }
}

/// Fits the tasks in `files`, which may be far larger than memory. A table that fits in one chunk is simply read.
///
/// Temporary files take about twice the table's size as text.
pub fn fit_files(space: &Space, files: &TableFiles, hints: &Hints, job: FileFit) -> Result<Prior> {
    let selection = Selection { files, hints, excluded: &job.excluded, shard: job.shard, chunk_bytes: job.chunk_bytes };
    if let Some(tables) = selection.read_if_small()? {
        return fit(space, tables, &job.excluded, job.shard, job.device, job.options);
    }
    // Shards that leave out different tasks are not those of one fit.
    let excluded =
        derive_seed(0, &job.excluded.iter().map(|name| name_key(name)).collect::<Vec<_>>().join("\n")) as u32;
    let shard = selection.shard_with_checksum()?.map(|(shard, checksum)| (shard, checksum ^ excluded));
    let options = job.device.apply(job.options.clone())?;
    // A model that cannot do this fit says so before the table is read.
    PriorBuilder::new(space, &options, shard)?;

    let tasks = TasksOnDisk::sort(space, selection, &*options.monitor)?;
    let mut builder = PriorBuilder::new(tasks.space(), &options, shard)?;
    if tasks.for_each_batch(&*options.monitor, |past| builder.add(past))? == 0 && shard.is_none() {
        refuse!("{NOTHING_TO_LEARN}");
    }
    builder.finish()
}
