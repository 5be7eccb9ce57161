//! From what size on each GPU beats the CPU, as `bench backends` measured it on this machine.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::PathBuf;

use bo::models::Model;
use bo::{Error, Result, Stage};
use etcetera::BaseStrategy;
use gp_tensor::devices::Job;
use headstart_support::files::write_atomically;
use serde::{Deserialize, Serialize};

/// With more rows than this, a step of a sparse GP on a GPU gets no larger.
const ROWS_FOR_LARGEST_STEP: usize = 1 << 17;

/// Work that `--device auto` may give to a GPU.
#[derive(Clone, Debug)]
pub struct Load {
    /// What its size is called in the stored crossovers.
    pub measure: String,
    pub size: f64,
}

impl Load {
    fn new(measure: &str, size: f64) -> Self {
        Self { measure: measure.into(), size }
    }

    /// The default model's learning from all past `rows`.
    pub fn shared_fit(rows: f64) -> Self {
        Self::new("past_rows", rows)
    }

    /// A fit of each past task, whose rows cubed have that `sum`.
    pub fn task_fits(sum: f64) -> Self {
        Self::new("cubed_task_rows", sum)
    }

    /// The `model`'s training on minibatches of that many past `rows`.
    pub fn training(model: &str, rows: f64) -> Self {
        Self::new(&format!("{model}_rows"), rows)
    }

    /// That `stage` of a `model`, if a GPU can gain on it. Many small steps are limited by the host.
    pub fn of_stage(model: &dyn Model, stage: Stage) -> Option<Self> {
        let abilities = model.abilities();
        match stage {
            Stage::AllTasks(rows) if abilities.batched_all_tasks => Some(Self::shared_fit(rows)),
            Stage::AllTasks(rows) if abilities.minibatches => Some(Self::training(model.name(), rows)),
            Stage::EachTask(sum) if abilities.batched_each_task => Some(Self::task_fits(sum)),
            _ => None,
        }
    }

    /// The fit of a GP that this `job` describes.
    pub fn of_job(job: Job) -> Option<Self> {
        match job {
            Job::Variational { rows, inducing } => {
                let rows = rows.min(ROWS_FOR_LARGEST_STEP) as f64;
                Some(Self::new("rows_by_squared_inducing", rows * (inducing as f64).powi(2)))
            }
            Job::Sampling { rows } => Some(Self::new("sampled_rows", rows as f64)),
            _ => None,
        }
    }

    /// Climbs from that many `starts`, given that many `rows` of the target.
    pub fn search(starts: usize, rows: usize) -> Self {
        Self::new("starts_by_squared_rows", starts as f64 * (rows as f64).powi(2))
    }
}

/// By their measure, the sizes from which one GPU wins, its start-up included. It never does where there is none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Crossover(pub BTreeMap<String, Option<f64>>);

impl Crossover {
    /// For hardware that has not been measured: jobs of about ten seconds on two cores, against a second of start-up.
    pub fn guess() -> Self {
        let loads = [Load::shared_fit(1e6), Load::task_fits(2e10)];
        Self(loads.into_iter().map(|load| (load.measure, Some(load.size))).collect())
    }

    /// Whether the GPU wins that `load`, if such work has been measured.
    pub fn verdict(&self, load: &Load) -> Option<bool> {
        Some(self.0.get(&load.measure)?.is_some_and(|least| load.size >= least))
    }

    pub fn wins(&self, load: &Load) -> bool {
        self.verdict(load) == Some(true)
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
