//! `headstart run`: the loop around a command.
//!
//! A trial is a pending row before it starts. When it ends, its result goes to the journal, and from there to the table. So
//! a run can be killed at any moment: the next command records what the journal holds, and the next run reruns the rows
//! that are then still pending.

mod output;
mod process;
mod runner;
mod steps;
mod system;
#[cfg(unix)]
mod watchdog;

use std::fs::File;

use bo::{Error, Monitor, Result, Trial, refuse};
use headstart_tables::store::{Journal, Store};

use crate::Campaign;
use crate::cli::Run;
use crate::invocation::Invocation;
use runner::Runner;

/// Creates DATA if it does not exist, unless it has only been moved away from its results.
fn create_table(store: &Store, monitor: &dyn Monitor) -> Result<()> {
    if store.path.exists() {
        return Ok(());
    }
    let (path, journal) = (store.path.display(), Journal::of(&store.path));
    if let count @ 1.. = journal.waiting()?.len() {
        refuse!(
            "{path} is missing, and {count} result(s) for it wait in {}; put it back, or make an empty file of that name",
            journal.folder().display()
        );
    }
    File::options().append(true).create(true).open(&store.path).map_err(Error::file(&store.path))?;
    monitor.note(&format!("created {path}"));
    Ok(())
}

pub fn run(invocation: &Invocation, arguments: &Run) -> Result<()> {
    let console = &invocation.console;
    let mut setup = invocation.setup(&arguments.target)?;
    let mut store = invocation.store(&arguments.target.files, Some(&setup))?;
    if arguments.stop_early && store.space.fidelity().is_some() && setup.options.acquisition.is_none() {
        // Every trial sets out for the target fidelity, which `kg` would choose.
        setup.options.acquisition = Some(bo::acquisitions::by_name("nei")?);
    }
    process::check_placeholders(&arguments.command, &store.space)?;
    create_table(&store, &**console)?;

    let tables = store.read()?;
    let campaign = Campaign::open(store.space.clone(), &tables, setup)?;
    if arguments.stop_early {
        campaign.study.check_early_stopping()?;
    }
    // The study has added the retired choices that it found.
    store.space = campaign.study.space().clone();
    store.destination(&tables, &campaign.study.target().task)?;
    let mut runner = Runner::new(arguments, console, store, campaign)?;
    system::stop_on_signals(console);
    system::allow_files_for(arguments.workers);

    let worked = runner.work();
    let stopped = runner.stop();
    if matches!(worked, Err(Error::Interrupted)) {
        console.say("stopped; the same command resumes, and reruns the trials that were under way");
    }
    worked.and(stopped)?;
    if runner.campaign.study.target().trials.iter().any(Trial::is_measured) {
        invocation.print(&runner.campaign.best()?)?;
    }
    Ok(())
}
