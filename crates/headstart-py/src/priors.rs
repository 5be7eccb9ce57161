//! Fitting, merging and opening priors.

use std::path::PathBuf;
use std::sync::Arc;

use bo::{Options, Prior, Result, Shard, TaskDescriptors};
use headstart::{FileFit, Hints, TableFiles};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::work::Listener;
use crate::{Source, parse_flags};

/// A prior that has been checked. That of a file stays open, so a large one is not read whole.
#[pyclass(frozen, module = "headstart._native")]
pub struct OpenPrior(Prior);

#[derive(FromPyObject)]
pub enum PriorSource {
    Open(Py<OpenPrior>),
    Contents(PyBackedBytes),
    Path(PathBuf),
}

impl PriorSource {
    pub fn open(&self) -> Result<Prior> {
        match self {
            Self::Open(prior) => Ok(prior.get().0.clone()),
            Self::Contents(bytes) => Prior::from_bytes(bytes),
            Self::Path(path) => Prior::open(path),
        }
    }
}

#[pymethods]
impl OpenPrior {
    #[new]
    fn new(py: Python, source: PriorSource) -> PyResult<Self> {
        Listener::default().run(py, || source.open().map(Self))
    }

    /// The name of each descriptor that its tasks have, and whether that is text.
    fn descriptor_columns(&self) -> Vec<(&str, bool)> {
        self.0.spec().task_descriptors().into_iter().flat_map(TaskDescriptors::columns).collect()
    }

    /// Its model, its numbers of tasks and of rows, and the names of its parameters and of its objectives.
    fn summary(&self) -> (&str, usize, usize, Vec<&String>, Vec<&String>) {
        let (prior, spec) = (&self.0, self.0.spec());
        (
            prior.model(),
            prior.task_count(),
            prior.row_count(),
            spec.parameters.keys().collect(),
            spec.objectives.keys().collect(),
        )
    }

    /// It is pickled as its file's bytes.
    fn __getnewargs__(&self, py: Python) -> PyResult<(Vec<u8>,)> {
        Listener::default().run(py, || Ok((self.0.to_bytes()?,)))
    }
}

fn job(excluded: Vec<String>, flags: &str, listener: &Arc<Listener>) -> Result<FileFit> {
    let mut job = FileFit::default();
    (job.options, job.device) = parse_flags(flags, listener)?;
    job.excluded = excluded;
    Ok(job)
}

#[pyfunction]
pub fn fit(
    py: Python,
    space: Source,
    data: Source,
    exclude: Vec<String>,
    shard: Option<(usize, usize)>,
    flags: &str,
    checkpoint: Option<PathBuf>,
) -> PyResult<Vec<u8>> {
    let listener = Arc::new(Listener::default());
    listener.run(py, || {
        let (space, mut job) = (space.space()?, job(exclude, flags, &listener)?);
        job.shard = shard.map(|(index, count)| Shard::new(index, count)).transpose()?;
        job.options.checkpoint = checkpoint;
        data.recover(&space, &*job.options.monitor)?;
        let prior = match &data {
            Source::Path(path) => headstart::fit_files(&space, &TableFiles::at(path)?, &Hints::for_space(&space), job),
            rows => headstart::fit(&space, rows.tables(&space)?, &job.excluded, job.shard, job.device, job.options),
        };
        prior?.to_bytes()
    })
}

/// The files at `path` in at most `count` parts, each as JSON.
#[pyfunction]
pub fn split_files(py: Python, path: PathBuf, count: usize) -> PyResult<Vec<String>> {
    Listener::default().run(py, || {
        let parts = TableFiles::at(&path)?.split(count)?;
        parts.iter().map(|part| serde_json::to_string(part).or_else(|error| bo::refuse!("{error}"))).collect()
    })
}

fn files_of(part: &str) -> Result<TableFiles> {
    serde_json::from_str(part).or_else(|error| bo::refuse!("this is no part of a folder: {error}"))
}

/// The space as JSON, with the choices that only one `part` of [`split_files`] has as retired ones.
#[pyfunction]
pub fn space_of_part(py: Python, space: Source, part: &str) -> PyResult<String> {
    Listener::default().run(py, || {
        let space = space.space()?;
        let hints = Hints::for_space(&space);
        Ok(serde_json::json!(files_of(part)?.with_their_choices(space, &hints)?.spec()).to_string())
    })
}

/// The shard that one `part` of [`split_files`] makes.
#[pyfunction]
pub fn fit_part(py: Python, space: Source, part: &str, exclude: Vec<String>, flags: &str) -> PyResult<Vec<u8>> {
    let listener = Arc::new(Listener::default());
    listener.run(py, || {
        let (space, job) = (space.space()?, job(exclude, flags, &listener)?);
        headstart::fit_files(&space, &files_of(part)?, &Hints::for_space(&space), job)?.to_bytes()
    })
}

#[pyfunction]
pub fn merge(py: Python, shards: Vec<PriorSource>) -> PyResult<Vec<u8>> {
    let listener = Arc::new(Listener::default());
    listener.run(py, || {
        let shards = shards.iter().zip(1..).map(|(source, position)| Ok((format!("item {position}"), source.open()?)));
        let mut options = Options::default();
        options.monitor = listener.clone();
        Prior::merge(shards.collect::<Result<_>>()?, &headstart::Device::Auto.apply(options)?)?.to_bytes()
    })
}
