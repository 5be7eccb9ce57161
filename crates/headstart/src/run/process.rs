//! One trial's process: its arguments, its output, and stopping it.

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use bo::{Error, Report, Result, Space, refuse};
use headstart_support::names;
use headstart_tables::rows::exact_text;
use headstart_tables::{Cells, quote_non_finite, read_number};
use serde_json::Value;

use super::output::Output;
use super::steps;
#[cfg(unix)]
use super::watchdog::Watchdog;

/// How long a process has to end after being asked, before it is killed.
const GRACE: Duration = Duration::from_secs(2);

/// The columns that a trial gave, or why it failed.
pub type Outcome = std::result::Result<Cells, String>;

/// `argument` with each `{name}` replaced by its value, in one pass so that no value is read as a placeholder.
fn substitute(argument: &str, values: &Cells) -> String {
    let (mut result, mut rest) = (String::new(), argument);
    while let Some((before, after)) = rest.split_once('{') {
        let known = values
            .iter()
            .find_map(|(name, value)| Some((value, after.strip_prefix(name.as_str())?.strip_prefix('}')?)));
        result.extend([before, &known.map_or("{".into(), |(value, _)| exact_text(value))]);
        rest = known.map_or(after, |(_, rest)| rest);
    }
    result + rest
}

/// Refuses a placeholder that is nearly a parameter's name. Other braces, as in JSON or a script, are left alone.
pub fn check_placeholders(command: &[OsString], space: &Space) -> Result<()> {
    let labels = space.spec().context.iter().chain(&space.spec().trial);
    let known = [space.parameter_names(), vec![space.task_column()], labels.map(String::as_str).collect()].concat();
    for argument in command.iter().filter_map(|argument| argument.to_str()) {
        for (name, _) in argument.replace("${", "").split('{').skip(1).filter_map(|piece| piece.split_once('}')) {
            let (is_word, hint) = (
                name.chars().all(|letter| letter.is_alphanumeric() || letter == '_'),
                names::did_you_mean(name, &known),
            );
            let is_whole = argument.len() == name.len() + 2 && !name.is_empty();
            if is_word
                && !known.contains(&name)
                && (is_whole || (!hint.is_empty() && !argument.contains(char::is_whitespace)))
            {
                refuse!("the command has {{{name}}}, which is not a parameter{hint}");
            }
        }
    }
    Ok(())
}

fn variable(name: &str) -> String {
    format!("HEADSTART_{}", name.to_uppercase().replace(|letter: char| !letter.is_ascii_alphanumeric(), "_"))
}

/// The columns that a command's last line gives.
fn outcome_of(line: &str, space: &Space) -> Outcome {
    let first = &space.outcomes()[space.first_measured()];
    let cells: Cells =
        match (read_number(line).and(line.parse::<f64>().ok()), serde_json::from_str(&quote_non_finite(line))) {
            (Some(value), _) => vec![(first.name.clone(), value.into())],
            _ if first.is_pass_fail && bo::Outcome::passes(line).is_some() => vec![(first.name.clone(), line.into())],
            (_, Ok(Value::Object(columns))) => columns.into_iter().collect(),
            _ => {
                return Err(format!(
                    "its last line, `{}`, is neither a finite number nor a JSON object",
                    line.chars().take(80).collect::<String>()
                ));
            }
        };
    let value_of =
        |name: &str| cells.iter().find(|(own, _)| names::fold(own) == names::fold(name)).map(|(_, value)| value);
    for (position, outcome) in space.outcomes().iter().enumerate().filter(|(_, outcome)| !outcome.is_formula()) {
        let passed = value_of(&outcome.name).and_then(|value| bo::Outcome::passes(&exact_text(value)));
        let has_failed_its_bound =
            position >= space.objectives().len() && value_of(&outcome.name).is_some_and(|value| value == "fail");
        if (outcome.is_pass_fail && passed.is_some()) || has_failed_its_bound {
            continue;
        }
        let error = outcome.error_column.as_deref().and_then(value_of).filter(|error| !error.is_null());
        let given = [&outcome.name].into_iter().chain(&outcome.replicate_columns).filter_map(|name| value_of(name));
        let values: Vec<f64> = given.filter_map(Value::as_f64).collect();
        if values.is_empty() {
            let wanted = if outcome.is_pass_fail { "neither `pass` nor `fail`" } else { "no finite number" };
            let hint = if passed.is_some() { "; for a test, its goal is \"pass\"" } else { "" };
            return Err(format!("its last line gives {wanted} for `{}`{hint}", outcome.name));
        }
        for value in values {
            let measurement = bo::Measurement { value, error: error.map(|error| error.as_f64().unwrap_or(f64::NAN)) };
            let checked = measurement.check().and_then(|()| outcome.check(value));
            checked.map_err(|error| format!("`{}`: {error}", outcome.name))?;
        }
    }
    for parameter in space.parameters().iter().filter(|parameter| parameter.given) {
        let Some(value) = value_of(&parameter.name) else { continue };
        let level = || names::position(&exact_text(value), &parameter.levels()).map(|position| position as f64);
        let number = if parameter.domain.choices().is_some() { level() } else { value.as_f64() };
        if number.is_none_or(|number| parameter.check(number).is_err()) {
            return Err(format!("{value} is no value of the given parameter `{}`", parameter.name));
        }
    }
    // What was chosen identifies the row, so a command cannot change it. It may know a given parameter better.
    let chosen =
        space.parameters().iter().filter(|parameter| !parameter.given).map(|parameter| parameter.name.as_str());
    let fixed: Vec<&str> = chosen.chain([space.task_column()]).chain(space.spec().trial.as_deref()).collect();
    Ok(cells.into_iter().filter(|(name, _)| names::position(name, &fixed).is_none()).collect())
}

/// A running trial. Dropping it ends the process and those it started.
pub struct Process {
    child: Child,
    #[cfg(unix)]
    watchdog: Watchdog,
    started: Instant,
    /// When it was asked to stop.
    asked: Option<Instant>,
    /// Its standard output and its standard error, and the files that they are copied to.
    outputs: [Output; 2],
    pub logs: [PathBuf; 2],
    /// Its learning curve so far, if its steps are read.
    pub reports: Vec<Report>,
    /// Whether it was asked to stop because of that curve.
    pub is_pruned: bool,
}

impl Process {
    /// Starts `command` directly, never through a shell, with `values` in its arguments and its environment.
    pub fn start(command: &[OsString], values: &Cells, log: &Path, reads_steps: bool) -> Result<Self> {
        let arguments: Vec<OsString> =
            command.iter().map(|own| own.to_str().map_or(own.clone(), |own| substitute(own, values).into())).collect();
        let logs = ["out", "err"].map(|ending| log.with_added_extension(ending));
        let capture = |log: &PathBuf, is_followed: bool| {
            File::create(log).and_then(|file| Output::copied_to(file, is_followed)).map_err(Error::file(log))
        };
        let (output, output_pipe) = capture(&logs[0], reads_steps)?;
        let (errors, error_pipe) = capture(&logs[1], false)?;
        let mut process = Command::new(&arguments[0]);
        process.args(&arguments[1..]).stdin(Stdio::null()).stdout(output_pipe).stderr(error_pipe);
        process.envs(values.iter().map(|(name, value)| (variable(name), exact_text(value))));
        process.env("HEADSTART_SETTINGS", Value::Object(values.iter().cloned().collect()).to_string());
        #[cfg(unix)]
        let watchdog = Watchdog::start().map_err(Error::file("/bin/sh"))?;
        #[cfg(unix)]
        watchdog.watch(&mut process);
        let child = process
            .spawn()
            .map_err(|error| Error::Input(format!("cannot start `{}`: {error}", arguments[0].display())))?;
        Ok(Self {
            child,
            #[cfg(unix)]
            watchdog,
            started: Instant::now(),
            asked: None,
            outputs: [output, errors],
            logs,
            reports: Vec::new(),
            is_pruned: false,
        })
    }

    fn signal(&mut self, kill: bool) {
        #[cfg(unix)]
        {
            use nix::sys::signal::{Signal, killpg};
            killpg(
                nix::unistd::Pid::from_raw(self.child.id() as i32),
                if kill { Signal::SIGKILL } else { Signal::SIGTERM },
            )
            .ok();
        }
        if kill || cfg!(not(unix)) {
            self.child.kill().ok();
        }
    }

    /// The ends of its two outputs.
    pub fn printed(&self) -> String {
        self.outputs.iter().map(Output::tail).collect()
    }

    /// Asks the process to stop unless it has ended, and kills it if it has been asked for a while.
    pub fn stop(&mut self) {
        if !matches!(self.child.try_wait(), Ok(None)) {
            return;
        }
        match self.asked {
            None => self.signal(false),
            Some(asked) if asked.elapsed() > GRACE => self.signal(true),
            Some(_) => {}
        }
        self.asked.get_or_insert_with(Instant::now);
    }

    /// Reads the steps that it has printed since the last call, and returns whether it has made a new one and still runs.
    pub fn has_new_step(&mut self, space: &Space) -> bool {
        let lines = self.outputs[0].new_lines(false);
        if self.asked.is_some() {
            return false;
        }
        let before = self.reports.len();
        steps::read(&lines, space, &mut self.reports);
        self.reports.len() > before && matches!(self.child.try_wait(), Ok(None))
    }

    /// Asks the process to stop at its latest step.
    pub fn prune(&mut self) {
        self.stop();
        self.is_pruned = self.asked.is_some();
    }

    /// Once the process has ended: the columns that it gave, or why it failed.
    pub fn poll(&mut self, timeout: Option<Duration>, space: &Space) -> Option<Outcome> {
        let status = self.child.try_wait().transpose();
        if status.is_none() && (self.is_pruned || timeout.is_some_and(|timeout| self.started.elapsed() > timeout)) {
            self.stop();
        }
        let status = status?;
        if let Some(&last) = self.reports.last().filter(|_| self.is_pruned) {
            return Some(steps::outcome_at(last, space));
        }
        if self.asked.is_some() {
            return Some(Err("it ran out of time".into()));
        }
        if self.outputs.each_mut().map(Output::is_read).contains(&false) {
            return None;
        }
        steps::read(&self.outputs[0].new_lines(true), space, &mut self.reports);
        Some(match status {
            Ok(status) if status.success() => {
                let output = self.outputs[0].tail();
                outcome_of(
                    output.split(['\n', '\r']).map(str::trim).rfind(|line| !line.is_empty()).unwrap_or_default(),
                    space,
                )
            }
            Ok(status) => Err(format!("it ended with {status}")),
            Err(error) => Err(error.to_string()),
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if self.asked.is_some() || self.child.try_wait().is_ok_and(|status| status.is_none()) {
            self.signal(true);
            self.child.wait().ok();
        } else {
            // What a finished trial has left running, it meant to.
            #[cfg(unix)]
            self.watchdog.dismiss();
        }
    }
}
