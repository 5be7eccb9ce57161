//! Descriptors of choices: the user's table, and the few coordinates that models get from it.

use std::fmt::Formatter;
use std::sync::Arc;

use faer::Mat;
use headstart_support::names;
use indexmap::IndexMap;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::Parameter;
use crate::statistics::{deviation, mean};
use crate::{Result, refuse};

/// The most principal components that are kept, and the share of the variance at which fewer are enough.
const COMPONENTS: usize = 12;
const ENOUGH: f64 = 0.97;

/// Per choice, its descriptors. All rows are equally long, and `None` is a number that is not known.
pub type DescriptorTable = IndexMap<String, Vec<Option<f64>>>;

/// Descriptors as a space gives them.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(super) enum Descriptors {
    /// A file that has not been read yet.
    File(String),
    Table(Arc<DescriptorTable>),
}

/// Derived for an untagged enum, this would hide what is wrong with a table.
impl<'de> Deserialize<'de> for Descriptors {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        struct FileOrTable;

        impl<'de> Visitor<'de> for FileOrTable {
            type Value = Descriptors;

            fn expecting(&self, formatter: &mut Formatter) -> std::fmt::Result {
                formatter.write_str("the name of a file, or a table such as { XPhos = [1.2, 170], SPhos = [0.9, 162] }")
            }

            fn visit_str<E>(self, path: &str) -> std::result::Result<Descriptors, E> {
                Ok(Descriptors::File(path.into()))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> std::result::Result<Descriptors, A::Error> {
                DescriptorTable::deserialize(MapAccessDeserializer::new(map))
                    .map(|table| Descriptors::Table(table.into()))
            }
        }

        deserializer.deserialize_any(FileOrTable)
    }
}

impl Descriptors {
    /// Row-major coordinates of each of the `parameter`'s levels, or none if no descriptor tells two of them apart.
    ///
    /// They are the principal components of the standardised columns, so any number of correlated columns cost the same
    /// as a few. An unknown number counts as its column's mean, and so does a retired choice without a row.
    pub fn coordinates(&self, parameter: &Parameter) -> Result<Vec<f64>> {
        let table = match self {
            Self::Table(table) => table,
            Self::File(path) => refuse!("\"{path}\" has not been read; see `SpaceSpec::read_descriptors`"),
        };
        let rows = rows_of(table, parameter)?;
        let width = rows[0].map_or(0, <[_]>::len);
        let columns: Vec<Vec<f64>> = (0..width).filter_map(|column| standardised(&rows, column)).collect();
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        principal_components(&Mat::from_fn(rows.len(), columns.len(), |row, column| columns[column][row]))
    }
}

/// Per level of `parameter`, its row of `table`. Only a retired choice may have none.
fn rows_of<'a>(table: &'a DescriptorTable, parameter: &Parameter) -> Result<Vec<Option<&'a [Option<f64>]>>> {
    let width = table.first().map_or(0, |(_, row)| row.len());
    for (name, row) in table {
        if row.len() != width || width == 0 {
            refuse!("`{name}` has {} numbers; every choice needs as many as the first, and at least one", row.len());
        }
        for &number in row.iter().flatten() {
            crate::trial::check_size(number).map_err(|error| error.at(format_args!("`{name}`")))?;
        }
    }

    let known: Vec<&String> = table.keys().collect();
    let mut rows = Vec::new();
    for (position, level) in parameter.levels().into_iter().enumerate() {
        let row = table.get(level).or_else(|| Some(&table[names::position(level, &known)?]));
        if row.is_none() && !parameter.is_retired(position as f64) {
            refuse!("there is no row for the choice `{level}`{}", names::did_you_mean(level, &known));
        }
        rows.push(row.map(Vec::as_slice));
    }
    Ok(rows)
}

/// One column with mean 0 and deviation 1, unless it is constant.
fn standardised(rows: &[Option<&[Option<f64>]>], column: usize) -> Option<Vec<f64>> {
    let cells = || rows.iter().map(|row| row.and_then(|row| row[column]));
    let known: Vec<f64> = cells().flatten().collect();
    let (centre, scale) = (mean(&known), deviation(&known));
    (scale > 1e-12 * centre.abs()).then(|| cells().map(|cell| cell.map_or(0.0, |own| (own - centre) / scale)).collect())
}

/// The leading components of centred `table`, row-major, scaled so that two rows are 1 apart in the mean square.
fn principal_components(table: &Mat<f64>) -> Result<Vec<f64>> {
    let Ok(decomposition) = table.thin_svd() else { refuse!("their principal components cannot be computed") };
    let (scores, lengths) = (decomposition.U(), decomposition.S().column_vector());

    let total = lengths.squared_norm_l2();
    let mut kept = 0.0;
    let mut count = 0;
    while count < COMPONENTS.min(lengths.nrows()) && kept < ENOUGH * total {
        kept += lengths[count].powi(2);
        count += 1;
    }

    let scale = (0.5 * (table.nrows() - 1) as f64 / kept).sqrt();
    // A component's sign is arbitrary, and must not differ between the machines that share a prior.
    let sign = |k: usize| scores.col(k).iter().find(|score| score.abs() > 1e-6).map_or(1.0, |score| score.signum());
    let factors: Vec<f64> = (0..count).map(|k| sign(k) * lengths[k] * scale).collect();
    Ok((0..table.nrows() * count)
        .map(|entry| scores[(entry / count, entry % count)] * factors[entry % count])
        .collect())
}
