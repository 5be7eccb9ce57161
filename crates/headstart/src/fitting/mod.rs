//! Fitting a prior to tables.

mod streaming;

use bo::{Options, Prior, Result, Space};
pub(crate) use headstart_tables::read_past;
use headstart_tables::with_retired_choices;

use crate::{Device, Table};
pub use streaming::{FileFit, fit_files};

/// Fits the tasks in `tables` other than the `excluded` ones, or one `shard` of them.
pub fn fit(
    space: &Space,
    tables: Vec<Table>,
    excluded: &[String],
    shard: Option<bo::Shard>,
    device: Device,
    options: Options,
) -> Result<Prior> {
    let space = &with_retired_choices(space.clone(), &tables, &*options.monitor)?;
    let past = read_past(space, &tables, excluded, &options)?;
    drop(tables);
    let options = device.apply(options)?;
    match shard {
        Some(shard) => Prior::fit_shard(space, &past, &options, shard),
        None => Prior::fit(space, &past, &options),
    }
}
