//! Reading a SPACE file, and the tables of descriptors that it names.

use std::path::Path;

use bo::{DescriptorTable, Error, Prior, Result, Space, SpaceSpec, refuse};

use crate::table::{Hints, Numbers, Table, decode, read_bytes, units};
use crate::task_descriptors;
use crate::trials::is_empty;

/// Reads and checks a SPACE file, in any encoding.
pub fn read_space(path: &Path) -> Result<Space> {
    read_space_beside(path, None)
}

/// [`read_space`], where a `prior`'s descriptors stand in for a file of them that is not there.
pub fn read_space_beside(path: &Path, prior: Option<&Prior>) -> Result<Space> {
    let bytes = read_bytes(path)?;
    let spec = decode(&bytes, &Hints::default()).and_then(|(text, _)| SpaceSpec::from_toml(&text));
    let folder = path.parent().unwrap_or(Path::new(""));
    spec.and_then(|spec| build_space(spec, folder, prior)).map_err(|error| error.at(path.display()))
}

/// Checks `spec`, after reading the files of descriptors that it names relative to `folder`.
pub fn build_space(spec: SpaceSpec, folder: &Path, prior: Option<&Prior>) -> Result<Space> {
    let read = |parameter: &str, file: &str| {
        let path = folder.join(file);
        let carried = || prior?.spec().parameters.get(parameter)?.descriptors().cloned();
        match read_bytes(&path) {
            Ok(bytes) => descriptors(&Table::parse(&path, &bytes, &Hints::default())?),
            Err(error) => carried().filter(|_| !path.exists()).ok_or(Error::Input(error.to_string())),
        }
    };
    let read_tasks = |file: &str| {
        let path = folder.join(file);
        match prior.and_then(|prior| prior.spec().task_descriptors()) {
            Some(carried) if !path.exists() => Ok(carried.clone()),
            _ => task_descriptors::read(&path),
        }
    };
    spec.read_descriptors(read)?.read_task_descriptors(read_tasks)?.build()
}

/// The first column names the choice. Columns without a single number, such as SMILES, are not descriptors.
///
/// A number in a form that cannot be read is an error, so that its column is not dropped unseen.
fn descriptors(table: &Table) -> Result<DescriptorTable> {
    let has_number = |&column: &usize| (0..table.len()).any(|row| units::holds_a_number(table.cell(row, column)));
    let columns: Vec<(usize, Option<f64>)> =
        (1..table.header.len()).filter(has_number).map(|own| (own, None)).collect();
    if columns.is_empty() {
        refuse!(
            "{}: there is no column of numbers after the first, which names the choice; in Python, `headstart.chemistry.descriptors` makes such columns from SMILES",
            table.path.display()
        );
    }

    let columns = table.numbers(&columns, &bo::Silent);
    let mut descriptors = DescriptorTable::new();
    for row in 0..table.len() {
        let choice = table.cell(row, 0);
        if choice.is_empty() || descriptors.contains_key(choice) {
            return Err(table.fault(row, 0, "each row must name a choice of its own"));
        }
        let cell = |own: &Numbers| (!is_empty(table.cell(row, own.column))).then(|| own.get(row)).transpose();
        descriptors.insert(choice.into(), columns.iter().map(cell).collect::<Result<_>>()?);
    }
    Ok(descriptors)
}
