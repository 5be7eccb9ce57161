//! Reading tables whose tasks are all past ones.

use bo::{History, Options, Result, Space, refuse};
use headstart_support::names;

use crate::{Dataset, ONLY_TASK, Table};

/// The error for a past without a result.
pub const NOTHING_TO_LEARN: &str = "the data hold no finished trial to learn from";

/// The past tasks in `tables`, without the `excluded` ones.
pub fn read_past(space: &Space, tables: &[Table], excluded: &[String], options: &Options) -> Result<Vec<History>> {
    let (monitor, mut data) = (&*options.monitor, Dataset::new(tables, space, ONLY_TASK, &*options.monitor)?);
    for name in excluded.iter().filter(|name| !data.has_task(name)) {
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
pub(crate) fn name_the_only_task(past: &mut [History], tables: &[Table], space: &Space) -> Result<()> {
    if let ([only], [table]) = (past, tables)
        && table.find(space.task_column())?.is_none()
        && only.task == ONLY_TASK
    {
        only.task = "past".into();
    }
    Ok(())
}
