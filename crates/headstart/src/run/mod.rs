//! `headstart run`: the loop around a command.
//!
//! A trial is a pending row before it starts. When it ends, its result goes to the journal, and from there to the table. So
//! a run can be killed at any moment: the next command records what the journal holds, and the next run reruns the rows
//! that are then still pending.

mod output;
mod process;
mod prospects;
mod runner;
mod steps;
mod system;
#[cfg(unix)]
mod watchdog;

use bo::{Error, Result, Trial};

use crate::Campaign;
use crate::cli::Run;
use crate::invocation::Invocation;
use runner::Runner;

pub fn run(invocation: &Invocation, arguments: &Run) -> Result<()> {
    let console = &invocation.console;
    let mut setup = invocation.setup(&arguments.target)?;
    let mut store = invocation.store(&arguments.target.files, Some(&setup))?;
    if arguments.stop_early && store.space.fidelity().is_some() && setup.options.acquisition.is_none() {
        // Every trial sets out for the target fidelity, which `kg` would choose.
        setup.options.acquisition = Some(bo::acquisitions::by_name("nei")?);
    }
    process::check_placeholders(&arguments.command, &store.space)?;
    store.create_if_missing(&**console)?;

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
