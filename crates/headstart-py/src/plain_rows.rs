//! Many settings from Python and back without becoming text, which would take several times as long as predicting at them.

use bo::{Parameter, Point, Space};
use headstart::Frame;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt, PyList, PyString};

/// A name and its cells.
pub type Column<'py> = (Bound<'py, PyString>, Bound<'py, PyList>);

/// A `cell` that is just a finite number, or just the name of one of the `parameter`'s choices.
fn value(cell: &Bound<PyAny>, parameter: &Parameter) -> Option<f64> {
    let Some(choices) = parameter.domain.choices() else {
        let is_number = cell.is_exact_instance_of::<PyFloat>() || cell.is_exact_instance_of::<PyInt>();
        return is_number.then(|| cell.extract().ok())?.filter(|number: &f64| number.is_finite());
    };
    let name = cell.cast::<PyString>().ok()?.to_cow().ok()?;
    choices.iter().position(|choice| *choice == name).map(|position| position as f64)
}

/// The points in the `columns`, if those are the parameters of the `space` and nothing else, with a plain value in each cell.
pub fn points(space: &Space, columns: &[Column]) -> Option<Vec<Point>> {
    let parameters = space.parameters();
    let is_plain = |parameter: &Parameter| parameter.when.is_none();
    if columns.len() != parameters.len() || !parameters.iter().all(is_plain) {
        return None;
    }
    let mut points = vec![Point(vec![Point::EMPTY; parameters.len()]); columns[0].1.len()];
    for (k, parameter) in parameters.iter().enumerate() {
        let (_, cells) = columns.iter().find(|(name, _)| name == parameter.name.as_str())?;
        for (point, cell) in points.iter_mut().zip(cells) {
            point.0[k] = value(&cell, parameter)?;
        }
    }
    Some(points)
}

/// One dict per row of the `columns`, with that row of `predictions`.
pub fn with_predictions<'py>(
    py: Python<'py>,
    columns: &[Column<'py>],
    predictions: Frame,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let (names, rows) = predictions.into_parts();
    let names: Vec<_> = names.iter().map(|name| PyString::intern(py, name)).collect();
    // A copy has its keys in place, and never has to grow.
    let blank = PyDict::new(py);
    columns.iter().map(|(name, _)| name).chain(&names).try_for_each(|name| blank.set_item(name, py.None()))?;
    let dict = |(row, predicted): (usize, Vec<serde_json::Value>)| {
        let dict = blank.copy()?;
        columns.iter().try_for_each(|(name, cells)| dict.set_item(name, cells.get_item(row)?))?;
        names.iter().zip(predicted).try_for_each(|(name, value)| dict.set_item(name, value.as_f64()))?;
        Ok(dict)
    };
    rows.into_iter().enumerate().map(dict).collect()
}
