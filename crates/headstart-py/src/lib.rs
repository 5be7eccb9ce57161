//! The native half of the Python package: `headstart`'s campaigns, with tables and results passed as JSON.

mod gp;
mod plain_rows;
mod priors;
mod pruner;
mod work;

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bo::{Options, Point, Prior, Result, Space, SpaceSpec};
use headstart::{Device, Frame, Hints, Protocol, Setup, Table};
use headstart_support::{files, names};
use headstart_tables::store::Store;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyDict, PyList, PyString};
use serde::Deserialize;

use priors::PriorSource;
use work::{ExhaustedError, Listener};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A file, or what would be in it.
#[derive(FromPyObject)]
enum Source {
    Contents(PyBackedBytes),
    Path(PathBuf),
}

impl Source {
    fn space(&self) -> Result<Space> {
        self.space_beside(None)
    }

    fn space_beside(&self, prior: Option<&Prior>) -> Result<Space> {
        match self {
            Self::Contents(json) => {
                headstart::build_space(SpaceSpec::from_json(&String::from_utf8_lossy(json))?, "".as_ref(), prior)
            }
            Self::Path(path) => headstart::read_space_beside(path, prior),
        }
    }

    fn tables(&self, space: &Space) -> Result<Vec<Table>> {
        match self {
            Self::Contents(json) => Ok(vec![Table::parse("the rows".as_ref(), json, &Hints::for_space(space))?]),
            Self::Path(path) => Table::open(path, &Hints::for_space(space)),
        }
    }

    /// Finishes what an interrupted command left undone in the file.
    fn recover(&self, space: &Space, monitor: &dyn bo::Monitor) -> Result<()> {
        let Self::Path(path) = self else { return Ok(()) };
        Store { space: space.clone(), path: path.clone(), hints: Hints::for_space(space) }.recover(monitor)
    }

    fn table(&self, space: &Space) -> Result<Table> {
        <[Table; 1]>::try_from(self.tables(space)?)
            .map(|[table]| table)
            .or_else(|_| bo::refuse!("one table is needed here, not a folder"))
    }
}

/// The command line's common flags.
#[derive(Deserialize)]
struct Flags {
    model: String,
    /// A GP of the user's own, in place of the `model`.
    gp: Option<gp::Spec>,
    acquisition: String,
    device: String,
    seed: u64,
    replicates: bool,
}

fn parse_flags(json: &str, listener: &Arc<Listener>) -> Result<(Options, Device)> {
    let flags: Flags =
        serde_json::from_str(json).or_else(|error| bo::refuse!("an option has the wrong type or range: {error}"))?;
    let mut options = Options::named(&flags.model, &flags.acquisition)?;
    if let Some(gp) = &flags.gp {
        options = options.with_gp(gp.build()?);
    }
    (options.seed, options.replicates, options.monitor) = (flags.seed, flags.replicates, listener.clone());
    let device = flags.device.parse()?;
    listener.works_on(device);
    Ok((options, device))
}

fn json(frame: Result<Frame>) -> Result<String> {
    Ok(frame?.to_json().to_string())
}

#[pyclass(frozen, module = "headstart._native")]
struct Campaign {
    inner: Mutex<headstart::Campaign>,
    space: Space,
    listener: Arc<Listener>,
}

impl Campaign {
    fn lock(&self) -> MutexGuard<'_, headstart::Campaign> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The campaign, set to give intervals at that `level`.
    fn with_interval(&self, level: Option<f64>) -> Result<MutexGuard<'_, headstart::Campaign>> {
        let mut campaign = self.lock();
        campaign.set_interval(level).map(|()| campaign)
    }
}

#[pymethods]
impl Campaign {
    #[new]
    fn new(
        py: Python,
        space: Source,
        data: Source,
        task: Option<String>,
        prior: Option<PriorSource>,
        context: Vec<(String, String)>,
        flags: &str,
    ) -> PyResult<Self> {
        let listener = Arc::new(Listener::default());
        let (space, inner) = listener.run(py, || {
            let (space, mut setup) = (space.space()?, Setup::default());
            (setup.options, setup.device) = parse_flags(flags, &listener)?;
            (setup.task, setup.context, setup.prior) =
                (task, context, prior.as_ref().map(PriorSource::open).transpose()?);
            data.recover(&space, &*setup.options.monitor)?;
            Ok((space.clone(), headstart::Campaign::open(space.clone(), &data.tables(&space)?, setup)?))
        })?;
        Ok(Self { inner: Mutex::new(inner), space, listener })
    }

    fn suggest(
        &self,
        py: Python,
        count: usize,
        candidates: Option<Source>,
        interval: Option<f64>,
        why: bool,
    ) -> PyResult<String> {
        self.listener.run(py, || {
            let candidates = candidates.map(|source| source.table(&self.space)).transpose()?;
            let mut campaign = self.with_interval(interval)?;
            campaign.set_why(why);
            json(campaign.suggest(count, candidates.as_ref()))
        })
    }

    /// The explanation as JSON, and as text.
    fn explain(&self, py: Python, count: usize, margin: f64) -> PyResult<(String, String)> {
        let explanation = self.listener.run(py, || self.lock().explain(count, margin))?;
        Ok((explanation.to_json().to_string(), explanation.to_string()))
    }

    fn report(&self, py: Python, count: usize, margin: f64) -> PyResult<String> {
        self.listener.run(py, || self.lock().report(count, margin))
    }

    fn tell(&self, py: Python, rows: Source) -> PyResult<()> {
        self.listener.run(py, || self.lock().tell(rows.table(&self.space)?))
    }

    fn predict(&self, py: Python, at: Source, with_noise: bool, interval: Option<f64>) -> PyResult<String> {
        self.listener.run(py, || json(self.with_interval(interval)?.predict(&at.table(&self.space)?, with_noise)))
    }

    /// [`Campaign::predict`] at `columns` that are plainly the parameters, or else nothing.
    fn predict_plainly<'py>(
        &self,
        py: Python<'py>,
        columns: Vec<(Bound<'py, PyString>, Bound<'py, PyList>)>,
        with_noise: bool,
        interval: Option<f64>,
    ) -> PyResult<Option<Vec<Bound<'py, PyDict>>>> {
        let Some(points) = plain_rows::points(&self.space, &columns) else { return Ok(None) };
        let frame = self.listener.run(py, || self.with_interval(interval)?.predict_settings(&points, with_noise))?;
        frame.map(|frame| plain_rows::with_predictions(py, &columns, frame)).transpose()
    }

    fn best(&self, py: Python, interval: Option<f64>) -> PyResult<String> {
        self.listener.run(py, || json(self.with_interval(interval)?.best()))
    }

    fn set_context(&self, py: Python, column: &str, level: &str) -> PyResult<()> {
        self.listener.run(py, || self.lock().set_context(column, level))
    }

    fn should_stop(&self, py: Python, reports: Vec<(f64, f64)>) -> PyResult<bool> {
        let reports = pruner::reports(reports);
        self.listener.run(py, || self.lock().study().should_stop(&reports))
    }

    fn trials(&self, py: Python, past_too: bool) -> PyResult<String> {
        self.listener.run(py, || Ok(self.lock().trials(past_too).to_string()))
    }

    fn task(&self, py: Python) -> PyResult<String> {
        self.listener.run(py, || Ok(self.lock().study().target().task.clone()))
    }
}

/// The checked space as JSON, with each outcome's name, sign, error column and bounds, and the fidelity's target.
#[pyfunction]
#[pyo3(signature = (space, prior = None))]
fn read_space(py: Python, space: Source, prior: Option<PriorSource>) -> PyResult<String> {
    Listener::default().run(py, || {
        let space = space.space_beside(prior.as_ref().map(PriorSource::open).transpose()?.as_ref())?;
        let outcomes: Vec<_> =
            space.outcomes().iter().map(|own| (&own.name, own.sign, &own.error_column, own.bounds)).collect();
        let fidelities: HashMap<&String, f64> =
            space.parameters().iter().filter_map(|own| Some((&own.name, own.fidelity.as_ref()?.target))).collect();
        Ok(serde_json::json!({ "spec": space.spec(), "outcomes": outcomes, "fidelities": fidelities }).to_string())
    })
}

/// Per setting, which maps parameters to their values as text, whether it has every parameter that is active in it.
#[pyfunction]
fn are_complete(py: Python, space: Source, settings: Vec<HashMap<String, String>>) -> PyResult<Vec<bool>> {
    Listener::default().run(py, || {
        let space = space.space()?;
        let is_complete = |setting: &HashMap<String, String>| {
            let value = |parameter: &bo::Parameter| {
                let (text, levels) = (setting.get(&parameter.name)?, parameter.levels());
                if levels.is_empty() { text.parse().ok() } else { names::position(text, &levels).map(|own| own as f64) }
            };
            let point = Point(space.parameters().iter().map(|own| value(own).unwrap_or(Point::EMPTY)).collect());
            let mut each = space.parameters().iter().zip(space.activity(&point));
            each.all(|(own, is_active)| !is_active || own.default.is_some() || setting.contains_key(&own.name))
        };
        Ok(settings.iter().map(is_complete).collect())
    })
}

/// Whether `text` says that a test has passed or that it has failed, if it says either.
#[pyfunction]
fn passes(text: &str) -> Option<bool> {
    bo::Outcome::passes(text.trim())
}

#[pyfunction]
fn write_atomically(py: Python, path: PathBuf, contents: PyBackedBytes) -> PyResult<()> {
    Listener::default().run(py, || files::write_atomically(&path, &contents).map_err(bo::Error::file(&path)))
}

/// `sizes` are the budget, the repeats, the source rows and the source tasks, where given.
#[pyfunction]
fn backtest(
    py: Python,
    space: Source,
    data: Source,
    models: Vec<String>,
    sizes: [Option<usize>; 4],
    flags: &str,
) -> PyResult<String> {
    let listener = Arc::new(Listener::default());
    listener.run(py, || {
        let (space, (options, device), [budget, repeats, rows, tasks]) =
            (space.space()?, parse_flags(flags, &listener)?, sizes);
        let protocol = Protocol::with(budget, repeats, rows, tasks);
        let backtest = if rows.or(tasks).is_some() { headstart::backtest } else { headstart::backtest_on_whole_past };
        data.recover(&space, &*options.monitor)?;
        json(backtest(&space, &data.tables(&space)?, &models, protocol, &device.apply(options)?))
    })
}

#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| headstart::main(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use super::gp::search::{maximize, propose};
    #[pymodule_export]
    use super::gp::{Function, Gp, gram};
    #[pymodule_export]
    use super::priors::{OpenPrior, fit, fit_part, merge, space_of_part, split_files};
    #[pymodule_export]
    use super::pruner::StoppingRule;
    #[pymodule_export]
    use super::{Campaign, ExhaustedError, are_complete, backtest, main, passes, read_space, write_atomically};
}
