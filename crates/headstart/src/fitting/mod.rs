//! Fitting a prior to tables.

mod streaming;

use bo::{History, Options, Prior, Result, Space, refuse};
use headstart_support::names;

use crate::trials::{Dataset, ONLY_TASK, name_key, with_retired_choices};
use crate::{Device, Table};
pub use streaming::{FileFit, fit_files};

const NOTHING_TO_LEARN: &str = "the data hold no finished trial to learn from";

/// The past tasks in `tables`, without the `excluded` ones.
pub(crate) fn read_past(
    space: &Space,
    tables: &[Table],
    excluded: &[String],
    options: &Options,
) -> Result<Vec<History>> {
    let (monitor, mut data) = (&*options.monitor, Dataset::new(tables, space, ONLY_TASK, &*options.monitor)?);
    for name in excluded.iter().filter(|name| !data.tasks.contains_key(&name_key(name))) {
        monitor
            .note(&format!("the excluded task `{name}` has no rows{}", names::did_you_mean(name, data.task_names())));
    }
    let mut past = data.past(&excluded.iter().map(String::as_str).collect::<Vec<_>>(), monitor)?;
    if past.iter().all(|history| history.trials.is_empty()) {
        refuse!("{NOTHING_TO_LEARN}");
    }
    name_the_only_task(&mut past, tables, space)?;
    Ok(past)
}

/// A prior must not mistake its one unnamed task for a later unnamed target.
fn name_the_only_task(past: &mut [History], tables: &[Table], space: &Space) -> Result<()> {
    if let ([only], [table]) = (past, tables)
        && table.find(space.task_column())?.is_none()
        && only.task == ONLY_TASK
    {
        only.task = "past".into();
    }
    Ok(())
}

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
