//! The file from which an interrupted pre-training resumes.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use gp_tensor::Rows;
use gp_tensor::optim::Checkpoint;
use headstart_support::files::write_atomically;

use crate::models::Context;
use crate::{Error, Result, refuse};

/// The most work that an interruption loses.
const INTERVAL: Duration = Duration::from_secs(1);

/// The checkpoints of one fit, which has a run for each outcome.
pub struct Checkpoints<'a> {
    path: Option<&'a Path>,
    /// By the fingerprint of each run.
    runs: BTreeMap<u32, Checkpoint>,
    run: u32,
    written: Option<Instant>,
}

/// Differs between two runs unless they have the same rows, space, settings, seed and precision.
fn fingerprint(tasks: &[Rows], context: &Context) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    let setting = (context.space.spec(), context.seed, context.compute.is_double());
    hasher.update(&serde_json::to_vec(&setting).unwrap_or_default());
    for task in tasks {
        let numbers = task.x.iter().chain(&task.y).chain(task.known_noise.iter().flatten());
        hasher.update(&numbers.flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>());
    }
    hasher.finalize()
}

impl<'a> Checkpoints<'a> {
    /// Reads the context's checkpoint file, if it names one, for a run on these `tasks`.
    pub fn open(tasks: &[Rows], context: &Context<'a>) -> Result<Self> {
        let mut own = Self { path: context.checkpoint, runs: BTreeMap::new(), run: 0, written: None };
        let Some(path) = own.path else { return Ok(own) };
        own.run = fingerprint(tasks, context);
        let bytes = match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(own),
            bytes => bytes.map_err(Error::file(path))?,
        };
        let Ok(runs) = serde_json::from_slice(&bytes) else {
            refuse!("{}: this is not a checkpoint, or it is damaged; remove it to start afresh", path.display());
        };
        own.runs = runs;
        if let Some(state) = own.last() {
            context.monitor.note(&format!("resuming from step {} of {}", state.step(), path.display()));
        }
        Ok(own)
    }

    /// Where this run had got to.
    pub fn last(&self) -> Option<Checkpoint> {
        self.runs.get(&self.run).cloned()
    }

    /// Writes `state`, unless the last one is still fresh.
    pub fn keep(&mut self, state: &Checkpoint) -> gp_tensor::Result<()> {
        let Some(path) = self.path.filter(|_| self.written.is_none_or(|time| time.elapsed() > INTERVAL)) else {
            return Ok(());
        };
        self.runs.insert(self.run, state.clone());
        self.written = Some(Instant::now());
        let write = || write_atomically(path, &serde_json::to_vec(&self.runs)?);
        write().map_err(|error| gp_tensor::Error::File { path: path.into(), reason: error.to_string() })
    }
}
