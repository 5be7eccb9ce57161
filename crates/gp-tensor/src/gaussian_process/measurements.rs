//! A data set as it was given, once it is known to be sound.

use super::points::{Table, entries, entries_with_gaps};
use crate::error::refuse;
use crate::{Likelihood, Result};

/// Row-major tables in the data's units.
pub(super) struct Measurements {
    pub width: usize,
    pub outputs: usize,
    /// `[n, width]`
    pub x: Vec<f64>,
    /// `[n, outputs]`, with NaN where an output was not measured.
    pub y: Vec<f64>,
    /// The noise variance of each entry of `y`, with NaN where it is not known. Empty if none was given.
    pub noise: Vec<f64>,
}

/// The number of entries in the first row.
fn columns(table: &(impl Table + ?Sized)) -> usize {
    table.table_rows().next().map_or(0, Iterator::count)
}

impl Measurements {
    /// The data of a fit, whose first rows say how many coordinates and outputs there are.
    pub fn to_fit(x: &(impl Table + ?Sized), y: &(impl Table + ?Sized), likelihood: &dyn Likelihood) -> Result<Self> {
        if columns(x) == 0 {
            refuse!("a fit needs at least one row of x, with at least one coordinate");
        }
        let data = Self::new(x, y, [columns(x), columns(y).max(1)], likelihood)?;
        if let Some(output) = (0..data.outputs).find(|&output| data.measured(output).is_empty()) {
            refuse!("column {output} of y has no value; every output needs at least one");
        }
        Ok(data)
    }

    /// Points of `width` coordinates, and outcomes of that many `outputs` that suit the `likelihood`.
    pub fn new(
        x: &(impl Table + ?Sized),
        y: &(impl Table + ?Sized),
        [width, outputs]: [usize; 2],
        likelihood: &dyn Likelihood,
    ) -> Result<Self> {
        let x = entries(x, "x", width)?;
        let y = if outputs > 1 { entries_with_gaps(y, "y", outputs)? } else { entries(y, "y", 1)? };
        if x.len() / width != y.len() / outputs {
            refuse!("x has {} row(s), and y has {}", x.len() / width, y.len() / outputs);
        }
        for (entry, &value) in y.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            if let Some(expected) = likelihood.rejects(value) {
                let row = entry / outputs;
                refuse!("row {row} of y is {value}; the likelihood `{}` needs {expected}", likelihood.describe());
            }
        }
        Ok(Self { width, outputs, x, y, noise: Vec::new() })
    }

    /// The same data with known noise `variances`, in the shape of y.
    pub fn with_noise(self, variances: &(impl Table + ?Sized), likelihood: &dyn Likelihood) -> Result<Self> {
        if !likelihood.is_conjugate() {
            refuse!("known noise needs the Gaussian likelihood, not `{}`", likelihood.describe());
        }
        let noise = entries_with_gaps(variances, "the noise", self.outputs)?;
        if noise.len() != self.y.len() {
            refuse!("y has {} row(s), and the noise has {}", self.rows(), noise.len() / self.outputs);
        }
        if let Some(entry) = noise.iter().position(|&variance| variance < 0.0) {
            refuse!("row {} of the noise is {}, and a variance cannot be negative", entry / self.outputs, noise[entry]);
        }
        Ok(Self { noise, ..self })
    }

    pub fn rows(&self) -> usize {
        self.y.len() / self.outputs
    }

    /// The values of one `output`, without its gaps.
    pub fn measured(&self, output: usize) -> Vec<f64> {
        self.y.iter().skip(output).step_by(self.outputs).copied().filter(|value| !value.is_nan()).collect()
    }

    /// The known noise variances of those values, if all are known.
    pub fn all_known_noise(&self, output: usize) -> Option<Vec<f64>> {
        let measured = (output..self.y.len()).step_by(self.outputs).filter(|&entry| !self.y[entry].is_nan());
        measured.map(|entry| self.noise.get(entry).copied().filter(|variance| !variance.is_nan())).collect()
    }
}
