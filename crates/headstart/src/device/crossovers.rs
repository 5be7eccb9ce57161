//! From what size on each GPU beats the CPU, as `bench backends` measured it on this machine.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::PathBuf;

use bo::models::Abilities;
use bo::{Error, Result, Stage};
use etcetera::BaseStrategy;
use headstart_support::files::write_atomically;
use serde::{Deserialize, Serialize};

/// The sizes from which one GPU wins, its start-up included. It never does where there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Crossover {
    /// For the default model: the past's rows.
    pub past_rows: Option<f64>,
    /// For a model that fits a GP to each past task: the sum of their rows cubed.
    pub cubed_task_rows: Option<f64>,
}

impl Crossover {
    /// For hardware that has not been measured: jobs of about ten seconds on two cores, against a second of start-up.
    pub const GUESS: Self = Self { past_rows: Some(1e6), cubed_task_rows: Some(2e10) };

    /// Whether the GPU wins that `stage` of a model with these `abilities`. Many small steps are limited by the host.
    pub fn wins(&self, abilities: Abilities, stage: Stage) -> bool {
        let reaches = |size: f64, least: Option<f64>| least.is_some_and(|least| size >= least);
        match stage {
            Stage::AllTasks(rows) => abilities.batched_all_tasks && reaches(rows, self.past_rows),
            Stage::EachTask(size) => abilities.batched_each_task && reaches(size, self.cubed_task_rows),
            _ => false,
        }
    }
}

/// Each measured adapter's crossover, by its name.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Crossovers(pub BTreeMap<String, Crossover>);

/// In the user's cache folder: `XDG_CACHE_HOME` or `~/.cache`, and the local application data on Windows.
fn path() -> Option<PathBuf> {
    Some(etcetera::choose_base_strategy().ok()?.cache_dir().join("headstart").join("crossovers.json"))
}

impl Crossovers {
    /// Those that are stored, if any are.
    pub fn read() -> Result<Self> {
        let Some(path) = path() else { return Ok(Self::default()) };
        match std::fs::read(&path) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(Self::default()),
            bytes => bytes.and_then(|bytes| Ok(serde_json::from_slice(&bytes)?)).map_err(Error::file(path)),
        }
    }

    /// Stores them, and returns where.
    pub fn write(&self) -> Result<PathBuf> {
        let path = path().ok_or_else(|| Error::Input("there is no home folder".into()))?;
        let write = || {
            path.parent().map(std::fs::create_dir_all).transpose()?;
            write_atomically(&path, &serde_json::to_vec_pretty(self)?)
        };
        write().map_err(Error::file(&path))?;
        Ok(path)
    }
}
