//! `headstart run`: the loop around a command.
//!
//! The table is the only state. A trial is written as a pending row before it starts and completed when it ends, each
//! time by replacing the file under its lock. So a run can be killed at any moment, and the next one reruns the rows
//! that were left pending.

mod process;
#[cfg(unix)]
mod watchdog;

use std::borrow::Cow;
use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bo::{Error, History, Monitor, Result, Status, Trial, refuse};
use headstart_tables::rows::{exact_text, row_of, setting_of, settings};
use headstart_tables::store::{Lock, Store, open_lock_file};
use headstart_tables::{Cells, Dataset, Ending, EndingReader, Table, name_key};
use indexmap::IndexMap;

use crate::Campaign;
use crate::cli::Run;
use crate::console::Console;
use crate::invocation::Invocation;
use process::Process;

/// This many failures before any success mean that the command is broken, not the settings.
const EARLY_FAILURES: usize = 3;
const POLL: Duration = Duration::from_millis(3);

struct Running {
    task: String,
    trial: Trial,
    process: Process,
}

struct Runner<'a> {
    arguments: &'a Run,
    console: &'a Console,
    store: Store,
    campaign: Campaign,
    logs: PathBuf,
    running: Vec<Running>,
    /// Failures of this run while no trial has ever worked.
    early_failures: usize,
    is_exhausted: bool,
}

pub fn run(invocation: &Invocation, arguments: &Run) -> Result<()> {
    let (setup, console) = (invocation.setup(&arguments.target)?, &invocation.console);
    let mut store = invocation.store(&arguments.target.files, Some(&setup))?;
    process::check_placeholders(&arguments.command, &store.space)?;
    if !store.path.exists() {
        File::options().append(true).create(true).open(&store.path).map_err(Error::file(&store.path))?;
        console.note(&format!("created {}", store.path.display()));
    }
    let lock = Lock::acquire(&store.path)?;
    let tables = store.read()?;
    drop(lock);
    let campaign = Campaign::open(store.space.clone(), &tables, setup)?;
    // The study has added the retired choices that it found.
    store.space = campaign.study.space().clone();
    let target = &campaign.study.target().task;
    store.destination(&tables, target)?;

    let whole_path = store.path.canonicalize().map_err(Error::file(&store.path))?;
    let logs = arguments.logs.clone().unwrap_or(whole_path.with_added_extension("logs"));
    let marker = logs.join(format!(".{}.lock", file_name(target)));
    let owner = std::fs::create_dir_all(&logs).and_then(|()| open_lock_file(&marker)).map_err(Error::file(&logs))?;
    if matches!(owner.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
        refuse!(
            "another `headstart run` is working on `{target}` in {}; use --workers to run trials side by side",
            store.path.display()
        );
    }
    stop_on_signals(console);

    let mut runner = Runner {
        arguments,
        console,
        store,
        campaign,
        logs,
        running: Vec::new(),
        early_failures: 0,
        is_exhausted: false,
    };
    let result = runner.work();
    runner.stop()?;
    if matches!(result, Err(Error::Interrupted)) {
        console.say("stopped; the same command resumes, and reruns the trials that were under way");
    }
    result?;
    runner.refresh(&runner.store.read()?)?;
    if runner.campaign.study.target().trials.iter().any(Trial::is_measured) {
        invocation.print(&runner.campaign.best()?)
    } else {
        Ok(())
    }
}

/// Makes Ctrl-C, SIGTERM and a hang-up stop the run. A hang-up that is being ignored, as under `nohup`, stays so.
fn stop_on_signals(console: &Arc<Console>) {
    #[cfg(unix)]
    use nix::sys::signal::{SigHandler, Signal, signal};
    // SAFETY: ignoring a signal installs no code.
    #[cfg(unix)]
    let ignore_hang_up = || unsafe { signal(Signal::SIGHUP, SigHandler::SigIgn) };
    #[cfg(unix)]
    let was_ignored = ignore_hang_up().is_ok_and(|before| matches!(before, SigHandler::SigIgn));

    let flag = console.clone();
    if ctrlc::set_handler(move || flag.stopping.store(true, Ordering::Relaxed)).is_err() {
        console.note("Ctrl-C cannot be caught in this process, so it will not wait for the trials to stop");
    }
    #[cfg(unix)]
    if was_ignored {
        ignore_hang_up().ok();
    }
}

/// A task's name as part of a file's.
fn file_name(task: &str) -> String {
    name_key(task).chars().take(40).map(|letter| if letter.is_alphanumeric() { letter } else { '_' }).collect()
}

fn describe(cells: &Cells) -> String {
    cells
        .iter()
        .filter(|(_, value)| !value.is_null())
        .map(|(name, value)| format!("{name}={}", exact_text(value)))
        .collect::<Vec<_>>()
        .join(" ")
}

impl Runner<'_> {
    /// The target, and the other tasks that can be run.
    fn runnable(&self) -> impl Iterator<Item = &History> {
        let study = &self.campaign.study;
        study.past().iter().filter(|own| study.space().spec().costs.contains_key(&own.task)).chain([study.target()])
    }

    fn finished(&self) -> usize {
        self.runnable().flat_map(|own| &own.trials).filter(|trial| trial.status != Status::Pending).count()
    }

    /// Brings the study up to date with the table. The past tasks' fit is kept unless they can be run too.
    fn refresh(&mut self, tables: &[Table]) -> Result<()> {
        let (space, target) = (&self.store.space, self.campaign.study.target().task.clone());
        if space.spec().costs.len() > 1 {
            self.campaign = Campaign::open(space.clone(), tables, self.campaign.setup.clone())?;
            return Ok(());
        }
        self.campaign
            .study
            .set_trials(Dataset::new(tables, space, &target, &bo::Silent)?.history(&target, true)?.trials)
    }

    fn work(&mut self) -> Result<()> {
        loop {
            while self.running.len() < self.arguments.workers.into() && self.start_next()? {
                self.collect()?;
            }
            if self.running.is_empty() {
                return Ok(());
            }
            while !self.collect()? {
                std::thread::sleep(POLL);
            }
        }
    }

    /// Starts a pending row that nothing is running, or else a new suggestion. Returns whether the budget allowed one.
    fn start_next(&mut self) -> Result<bool> {
        let lock = Lock::acquire(&self.store.path)?;
        let tables = self.store.read()?;
        self.refresh(&tables)?;
        if self.finished() + self.running.len() >= self.arguments.budget {
            return Ok(false);
        }
        if self.abandoned().is_none() && !self.is_exhausted {
            // Trials that share a setting are chosen together, once the batch before them has ended.
            let shares = self.store.space.parameters().iter().any(|parameter| parameter.per_batch);
            if shares && !self.running.is_empty() {
                return Ok(false);
            }
            let batch = usize::from(self.arguments.workers).min(self.arguments.budget - self.finished());
            match self.campaign.ask(if shares { batch } else { 1 }, None) {
                Err(error @ Error::Exhausted(_)) => {
                    self.console.note(&error.to_string());
                    self.is_exhausted = !self.arguments.target.replicates;
                }
                suggestions => self.store.append(&tables, &suggestions?, &self.campaign.setup.context)?,
            }
        }
        drop(lock);
        let Some((task, number, trial)) = self.abandoned() else { return Ok(false) };
        let values = setting_of(&self.store.space, &task, &trial);
        let process = Process::start(
            &self.arguments.command,
            &values,
            &self.logs.join(format!("{}-{number}", file_name(&task))),
        )?;
        self.running.push(Running { task, trial, process });
        Ok(true)
    }

    /// The first pending trial that is not running, with its task and its number there.
    fn abandoned(&self) -> Option<(String, usize, Trial)> {
        let mut running: Vec<&Running> = self.running.iter().collect();
        let trials = self
            .runnable()
            .flat_map(|own| own.trials.iter().zip(1..).map(|(trial, number)| (&own.task, number, trial)));
        let (task, number, trial) =
            trials.filter(|(.., trial)| trial.status == Status::Pending).find(|(task, _, trial)| {
                let position =
                    running.iter().position(|own| own.task == **task && own.trial.point.key() == trial.point.key());
                position.map(|position| running.swap_remove(position)).is_none()
            })?;
        Some((task.clone(), number, trial.clone()))
    }

    /// Records every trial that has ended, and returns whether there was one.
    fn collect(&mut self) -> Result<bool> {
        let before = self.running.len();
        for index in (0..before).rev() {
            if self.console.interrupted() {
                return Err(Error::Interrupted);
            }
            if let Some(outcome) = self.running[index].process.poll(self.arguments.timeout, &self.store.space) {
                let ended = self.running.remove(index);
                self.finish(&ended, outcome)?;
            }
        }
        Ok(self.running.len() < before)
    }

    fn finish(&mut self, ended: &Running, outcome: std::result::Result<Cells, String>) -> Result<()> {
        let (space, [output, errors]) = (&self.store.space, &ended.process.logs);
        let failed: Cells = space.outcome_names().into_iter().map(|name| (name.into(), "failed".into())).collect();
        let (cells, setting) = (outcome.as_ref().unwrap_or(&failed), describe(&settings(space, &ended.trial.point)));
        let ending = if outcome.is_ok() { Ending::Complete } else { Ending::Failed };
        self.write_result(ended, cells, ending).inspect_err(|_| {
            self.console.say(&format!("this result could not be recorded: {setting} gave {}", describe(cells)))
        })?;
        self.refresh(&self.store.read()?)?;
        let progress = format!("[{}/{}] {setting}", self.finished(), self.arguments.budget);
        let Err(reason) = &outcome else {
            self.console.say(&format!("{progress} -> {}", describe(cells)));
            return [output, errors].into_iter().try_for_each(|log| std::fs::remove_file(log).or(Ok(())));
        };
        self.console
            .say(&format!("{progress} failed: {reason}; its output is in {}", output.with_extension("*").display()));
        let has_worked = self.runnable().flat_map(|own| &own.trials).any(Trial::is_measured);
        self.early_failures = if has_worked { 0 } else { self.early_failures + 1 };
        if self.early_failures < EARLY_FAILURES.min(self.arguments.budget) {
            return Ok(());
        }
        let text = process::tail(output) + &process::tail(errors);
        let lines: Vec<&str> = text.lines().collect();
        self.console.say(&lines[lines.len().saturating_sub(20)..].join("\n"));
        let cause = format!(
            "the first {} trial(s) all failed, the last because {reason}. Mend the command, and empty their `failed` cells to rerun them",
            self.early_failures
        );
        Err(Error::File { path: errors.clone(), source: std::io::Error::other(cause) })
    }

    /// Completes the trial's pending row, or adds a row if someone has removed it meanwhile.
    fn write_result(&self, Running { task, trial, .. }: &Running, result: &Cells, ending: Ending) -> Result<()> {
        let _lock = Lock::acquire(&self.store.path)?;
        let (space, tables) = (&self.store.space, self.store.read()?);
        let (trials, places) = Dataset::new(&tables, space, task, &bo::Silent)?.trials(task, true)?;
        let is_own = |own: &Trial| own.status == Status::Pending && own.point.key() == trial.point.key();
        let place = trials.iter().position(is_own).map(|position| places[position]);
        let table = match place {
            Some((table, _)) => Cow::Borrowed(&tables[table]),
            None => self.store.destination(&tables, task)?,
        };

        let mut cells: IndexMap<_, _> = row_of(space, task, trial).into_iter().filter(|_| place.is_none()).collect();
        cells.extend(result.iter().cloned());
        if let Some(column) = &space.spec().status {
            cells.insert(column.clone(), EndingReader::new(&table, space, &bo::Silent)?.word_for(ending).into());
        }
        let cells: Cells = cells.into_iter().collect();
        match place {
            Some((_, row)) => self.store.write(&table, Some((row, &cells)), &[]),
            None => self.store.write(&table, None, &[cells]),
        }
    }

    /// Keeps the results of trials that have already ended well, and stops the others, which stay pending.
    fn stop(&mut self) -> Result<()> {
        for mut own in std::mem::take(&mut self.running) {
            match own.process.poll(None, &self.store.space) {
                Some(Ok(cells)) => self.finish(&own, Ok(cells))?,
                Some(Err(_)) => {}
                None => self.running.push(own),
            }
        }
        while !self.running.is_empty() {
            self.running.iter_mut().for_each(|own| own.process.stop());
            self.running.retain_mut(|own| own.process.poll(None, &self.store.space).is_none());
            std::thread::sleep(POLL);
        }
        Ok(())
    }
}
