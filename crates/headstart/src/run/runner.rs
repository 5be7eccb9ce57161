//! Starting trials, and recording what comes of them.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use bo::{Error, History, Monitor, Result, Status, Trial};
use headstart_tables::rows::{describe, setting_of, settings};
use headstart_tables::store::{Claim, Entry, Journal, Lock, Slot, Store};
use headstart_tables::{Dataset, Table, name_key};

use super::process::{Outcome, Process};
use super::{prospects, steps};
use crate::Campaign;
use crate::cli::Run;
use crate::console::Console;

/// This many failures before any success mean that the command is broken, not the settings.
const EARLY_FAILURES: usize = 3;
const POLL: Duration = Duration::from_millis(3);
/// The wait after an error, such as a table that cannot be read, before the next try.
const RETRY: Duration = Duration::from_secs(1);
/// The most letters of a task's name in those of its logs.
const NAME_LETTERS: usize = 40;

struct Running {
    task: String,
    trial: Trial,
    process: Process,
    slot: Slot,
}

/// A trial that has ended, and is not known to be in the table yet.
struct Ended {
    entry: Entry,
    slot: Slot,
    logs: [PathBuf; 2],
    /// The end of what it printed.
    printed: String,
}

pub struct Runner<'a> {
    arguments: &'a Run,
    console: &'a Console,
    store: Store,
    pub campaign: Campaign,
    journal: Journal,
    logs: PathBuf,
    running: Vec<Running>,
    ended: Vec<Ended>,
    /// Failures of this run while no trial has ever worked, and the error once they are too many.
    early_failures: usize,
    broken: Option<Error>,
    /// Whether no setting is left, or none that is worth a trial.
    is_exhausted: bool,
    /// Last, so that the slots are gone when the journal is tidied.
    _claims: Vec<Claim>,
}

/// A task's name as part of a file's. Where that loses something, a checksum keeps two tasks apart.
fn file_name(task: &str) -> String {
    let key = name_key(task);
    let safe = |letter: char| if letter.is_alphanumeric() { letter } else { '_' };
    let name: String = key.chars().take(NAME_LETTERS).map(safe).collect();
    if name == key { name } else { format!("{name}-{:08x}", gp_tensor::draws::derive_seed(0, &key) as u32) }
}

/// The target, and the other tasks that can be run.
fn runnable(campaign: &Campaign) -> impl Iterator<Item = &History> {
    let study = &campaign.study;
    study.past().iter().filter(|past| study.space().spec().costs.contains_key(&past.task)).chain([study.target()])
}

impl<'a> Runner<'a> {
    pub fn new(arguments: &'a Run, console: &'a Console, store: Store, campaign: Campaign) -> Result<Self> {
        let journal = Journal::of(&store.path);
        let target = &campaign.study.target().task;
        let side_tasks = store.space.spec().costs.keys().filter(|task| name_key(task) != name_key(target));
        let claims = side_tasks.chain([target]).map(|task| journal.claim(task)).collect::<Result<_>>()?;
        let whole_path = store.path.canonicalize().map_err(Error::file(&store.path))?;
        Ok(Self {
            arguments,
            console,
            store,
            campaign,
            journal,
            logs: arguments.logs.clone().unwrap_or(whole_path.with_added_extension("logs")),
            running: Vec::new(),
            ended: Vec::new(),
            early_failures: 0,
            broken: None,
            is_exhausted: false,
            _claims: claims,
        })
    }

    fn finished(&self) -> usize {
        runnable(&self.campaign).flat_map(|task| &task.trials).filter(|trial| trial.status != Status::Pending).count()
    }

    /// Runs trials until the budget is spent. No error ends it while trials are under way, since those are paid for.
    pub fn work(&mut self) -> Result<()> {
        let mut next_step = Some(Instant::now());
        loop {
            if self.console.interrupted() {
                return Err(Error::Interrupted);
            }
            if self.collect() || next_step.is_some_and(|due| due <= Instant::now()) {
                next_step = match self.step() {
                    Ok(has_started) => has_started.then(Instant::now),
                    Err(error) if self.running.is_empty() || matches!(error, Error::Interrupted) => return Err(error),
                    Err(error) => {
                        self.console.note(&format!(
                            "the trials under way go on, but no other starts until this is mended: {error}"
                        ));
                        Some(Instant::now() + RETRY)
                    }
                };
                if let Some(error) = self.broken.take() {
                    return Err(error);
                }
            } else if self.running.is_empty() {
                return Ok(());
            } else {
                std::thread::sleep(POLL);
            }
        }
    }

    /// Puts the result of each trial that has ended in the journal, and returns whether there was one.
    fn collect(&mut self) -> bool {
        let before = self.running.len();
        for mut running in std::mem::take(&mut self.running) {
            if running.process.has_new_step(&self.store.space) {
                self.judge(&mut running.process);
            }
            match running.process.poll(self.arguments.timeout, &self.store.space) {
                Some(outcome) => self.keep(running, outcome),
                None => self.running.push(running),
            }
        }
        self.running.len() < before
    }

    /// Stops a trial that will not win. One that cannot be judged goes on, since it is paid for.
    fn judge(&mut self, process: &mut Process) {
        match self.campaign.study.should_stop(&process.reports) {
            Ok(true) => process.prune(),
            Ok(false) => {}
            Err(error) => self.console.note(&format!("no trial is stopped early until this is mended: {error}")),
        }
    }

    fn keep(&mut self, Running { task, trial, process, mut slot }: Running, result: Outcome) {
        let space = &self.store.space;
        let context = space.spec().context.iter().cloned().zip(trial.context.iter().map(|level| level.as_str().into()));
        let planned = space.fidelity().map(|(k, _)| trial.point.0[k]);
        let entry = Entry {
            task,
            context: context.collect(),
            setting: settings(space, &trial.point),
            reports: steps::to_record(&process.reports, planned),
            is_pruned: process.is_pruned && result.is_ok(),
            result,
        };
        if self.arguments.stop_early && entry.result.is_ok() && !entry.is_pruned && entry.reports.len() < 2 {
            let objective = &space.outcomes()[0].name;
            self.console.note(&format!(
                "a trial has printed no steps, so it could not be stopped early; print and flush a line such as {{\"step\": 1, \"{objective}\": 0.5}} at each"
            ));
        }
        // If this fails, recording tries again and says why.
        slot.fill(&entry).ok();
        self.ended.push(Ended { entry, slot, logs: process.logs.clone(), printed: process.printed() });
    }

    /// Records the results so far, and starts one more trial if there is room. Returns whether it did.
    fn step(&mut self) -> Result<bool> {
        let (lock, tables) = self.record()?;
        let has_room = self.running.len() < self.arguments.workers.into()
            && self.finished() + self.running.len() < self.arguments.budget;
        if !has_room || self.broken.is_some() {
            return Ok(false);
        }
        if self.abandoned().is_none() && !self.is_exhausted && self.is_worth_going_on()? {
            self.suggest(&lock, tables)?;
        }
        drop(lock);
        let Some((task, number, trial)) = self.abandoned() else { return Ok(false) };

        let space = &self.store.space;
        let values = setting_of(space, &task, &trial);
        let slot = self.journal.reserve(&task, &values, space.outcomes().len())?;
        std::fs::create_dir_all(&self.logs).map_err(Error::file(&self.logs))?;
        let log = self.logs.join(format!("{}-{number}", file_name(&task)));
        let process = Process::start(&self.arguments.command, &values, &log, self.arguments.stop_early)?;
        self.running.push(Running { task, trial, process, slot });
        Ok(true)
    }

    /// Brings the table up to date with the journal, and the study with the table.
    fn record(&mut self) -> Result<(Lock, Vec<Table>)> {
        self.ended.iter_mut().try_for_each(|ended| ended.slot.fill(&ended.entry))?;
        let (lock, _) = self.store.lock(self.console)?;
        let tables = self.store.read()?;
        self.refresh(&tables)?;
        let ended = std::mem::take(&mut self.ended);
        let earlier = self.finished().saturating_sub(ended.len());
        ended.iter().zip(earlier + 1..).for_each(|(ended, number)| self.report(ended, number));
        Ok((lock, tables))
    }

    /// The past tasks' fit is kept, unless they can be run too.
    fn refresh(&mut self, tables: &[Table]) -> Result<()> {
        let (space, target) = (&self.store.space, self.campaign.study.target().task.clone());
        if space.spec().costs.len() > 1 {
            self.campaign = Campaign::open(space.clone(), tables, self.campaign.setup.clone())?;
            return Ok(());
        }
        let trials = Dataset::new(tables, space, &target, &bo::Silent)?.history(&target, true)?.trials;
        self.campaign.study.set_trials(trials)
    }

    /// Whether the chance of a gain is still what `--min-chance` asks for. Once it is not, no further trial starts.
    fn is_worth_going_on(&mut self) -> Result<bool> {
        let Some(least) = self.arguments.min_chance else { return Ok(true) };
        let margin = self.arguments.margin.unwrap_or(0.0);
        let left = self.arguments.budget - self.finished() - self.running.len();
        let Some((chance, trials)) = prospects::chance_of_gain(&mut self.campaign.study, left, margin)? else {
            return Ok(true);
        };
        if chance < least {
            self.console.say(&format!(
                "stopping: the chance that the next {trials} trial(s) beat the best by more than {margin} is {:.1}%",
                100.0 * chance
            ));
            self.is_exhausted = true;
        }
        Ok(chance >= least)
    }

    /// Adds the next pending rows.
    fn suggest(&mut self, lock: &Lock, tables: Vec<Table>) -> Result<()> {
        // Trials that share a setting are chosen together, once the batch before them has ended.
        let shares = self.store.space.parameters().iter().any(|parameter| parameter.per_batch);
        if shares && !self.running.is_empty() {
            return Ok(());
        }
        let batch = usize::from(self.arguments.workers).min(self.arguments.budget - self.finished());
        match self.campaign.ask(if shares { batch } else { 1 }, None) {
            Err(error @ Error::Exhausted(_)) => {
                self.console.note(&error.to_string());
                self.is_exhausted = !self.arguments.target.replicates;
                Ok(())
            }
            suggestions => self.store.append(lock, tables, &suggestions?, &self.campaign.setup.context),
        }
    }

    /// The first pending trial that is not running, with its task and its number there.
    fn abandoned(&self) -> Option<(String, usize, Trial)> {
        let mut running: Vec<&Running> = self.running.iter().collect();
        for History { task, trials } in runnable(&self.campaign) {
            for (trial, number) in trials.iter().zip(1..).filter(|(trial, _)| trial.status == Status::Pending) {
                let is_its =
                    |running: &&Running| running.task == *task && running.trial.point.key() == trial.point.key();
                match running.iter().position(is_its) {
                    Some(position) => drop(running.swap_remove(position)),
                    None => return Some((task.clone(), number, trial.clone())),
                }
            }
        }
        None
    }

    /// Says what came of the trial that was recorded as that `number`.
    fn report(&mut self, Ended { entry, logs, printed, .. }: &Ended, number: usize) {
        let progress = format!("[{number}/{}] {}", self.arguments.budget, describe(&entry.setting));
        let reason = match &entry.result {
            Ok(cells) => {
                let stopped = if entry.is_pruned { "stopped at " } else { "" };
                self.console.say(&format!("{progress} -> {stopped}{}", describe(cells)));
                return logs.iter().for_each(|log| drop(std::fs::remove_file(log)));
            }
            Err(reason) => reason,
        };
        self.console
            .say(&format!("{progress} failed: {reason}; its output is in {}", logs[0].with_extension("*").display()));
        let has_worked = runnable(&self.campaign).flat_map(|task| &task.trials).any(Trial::is_measured);
        self.early_failures = if has_worked { 0 } else { self.early_failures + 1 };
        if self.early_failures == EARLY_FAILURES.min(self.arguments.budget) {
            let lines: Vec<&str> = printed.lines().collect();
            self.console.say(&lines[lines.len().saturating_sub(20)..].join("\n"));
            let cause = format!(
                "the first {} trial(s) all failed, the last because {reason}. Mend the command, and empty their `failed` cells to rerun them",
                self.early_failures
            );
            self.broken = Some(Error::File { path: logs[1].clone(), source: std::io::Error::other(cause) });
        }
    }

    /// Keeps the results of trials that have already ended well, and stops the others, which stay pending.
    pub fn stop(&mut self) -> Result<()> {
        while !self.running.is_empty() {
            for mut running in std::mem::take(&mut self.running) {
                match running.process.poll(None, &self.store.space) {
                    Some(Ok(cells)) => self.keep(running, Ok(cells)),
                    Some(Err(_)) => {}
                    None => {
                        running.process.stop();
                        self.running.push(running);
                    }
                }
            }
            std::thread::sleep(POLL);
        }
        let recorded = if self.ended.is_empty() { Ok(()) } else { self.record().map(drop) };
        for Ended { entry, slot, .. } in &self.ended {
            let fate = match slot.is_filled() {
                true => format!("it waits in {} for the next command", self.journal.folder().display()),
                false => "enter it in its row".into(),
            };
            self.console.say(&format!("this result could not be recorded: {entry}; {fate}"));
        }
        recorded
    }
}
