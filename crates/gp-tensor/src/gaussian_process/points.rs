//! Reading points and outcomes from slices and arrays.

use ndarray::{ArrayBase, Data, Ix1, Ix2};

use crate::Result;
use crate::error::refuse;

/// One row of a table of numbers. A lone number is a row with one entry.
pub trait Row {
    /// Its entries.
    fn entries(&self) -> &[f64];
}

impl Row for f64 {
    fn entries(&self) -> &[f64] {
        std::slice::from_ref(self)
    }
}

impl<const D: usize> Row for [f64; D] {
    fn entries(&self) -> &[f64] {
        self
    }
}

impl Row for Vec<f64> {
    fn entries(&self) -> &[f64] {
        self
    }
}

impl Row for &[f64] {
    fn entries(&self) -> &[f64] {
        self
    }
}

/// Points or outcomes, one per row: a slice, vector or array of [`Row`]s, or an `ndarray` with one or two axes.
pub trait Table {
    /// Its rows, each as its entries.
    fn table_rows(&self) -> impl Iterator<Item = impl Iterator<Item = f64>>;
}

impl<R: Row> Table for [R] {
    fn table_rows(&self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.iter().map(|row| row.entries().iter().copied())
    }
}

impl<R: Row, const N: usize> Table for [R; N] {
    fn table_rows(&self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.as_slice().table_rows()
    }
}

impl<R: Row> Table for Vec<R> {
    fn table_rows(&self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.as_slice().table_rows()
    }
}

impl<S: Data<Elem = f64>> Table for ArrayBase<S, Ix1> {
    fn table_rows(&self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.iter().map(|&value| std::iter::once(value))
    }
}

impl<S: Data<Elem = f64>> Table for ArrayBase<S, Ix2> {
    fn table_rows(&self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.outer_iter().map(|row| row.into_iter().copied())
    }
}

/// Numbers beyond this would overflow when they are squared and summed.
const LARGEST: f64 = 1e100;

/// The entries of `table`, row-major, once they are known to be finite and `width` to a row. Errors call it `name`.
pub(super) fn entries(table: &(impl Table + ?Sized), name: &str, width: usize) -> Result<Vec<f64>> {
    entries_that(|value| value.abs() < LARGEST, table, name, width)
}

/// [`entries`], among which NaN is a gap.
pub(super) fn entries_with_gaps(table: &(impl Table + ?Sized), name: &str, width: usize) -> Result<Vec<f64>> {
    entries_that(|value| value.is_nan() || value.abs() < LARGEST, table, name, width)
}

fn entries_that(
    is_usable: fn(f64) -> bool,
    table: &(impl Table + ?Sized),
    name: &str,
    width: usize,
) -> Result<Vec<f64>> {
    let mut entries = Vec::new();
    for (index, row) in table.table_rows().enumerate() {
        entries.extend(row);
        let row = &entries[index * width..];
        if row.len() != width {
            refuse!("row {index} of {name} has {} value(s), where {width} are expected", row.len());
        }
        if let Some(column) = row.iter().position(|&value| !is_usable(value)) {
            let value = row[column];
            refuse!(
                "row {index}, column {column} of {name} is {value:e}; it must be a number below {LARGEST:e} in size"
            );
        }
    }
    Ok(entries)
}
