//! Results as named columns, and their three printed forms.

use std::io::Write;

use headstart_support::names::printable;
use headstart_tables::guard;
use headstart_tables::rows::exact_text;
use serde_json::{Map, Value};

/// How results are printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Style {
    /// Aligned, with estimates rounded
    Table,
    /// Comma-separated, with every digit
    Csv,
    /// An object with `rows`, and what the model can tell about the tasks
    Json,
}

/// A table of results.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Vec<Value>>,
    /// The leading columns that hold settings, which are never rounded.
    pub(crate) exact: usize,
    /// What JSON gives beside the rows.
    pub(crate) extras: Map<String, Value>,
    /// Sentences that sum the rows up.
    pub(crate) verdict: Vec<String>,
    /// If the rows are too many for people: a shorter table, which they get after the verdict.
    pub(crate) digest: Option<Box<Frame>>,
}

/// Four significant digits, but no fewer than two decimals.
pub(crate) fn rounded(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if !(1e-4..1e9).contains(&size) => format!("{value:.3e}"),
        size => format!("{value:.*}", (3.0 - size.log10().floor()).max(2.0) as usize),
    }
}

impl Frame {
    pub(crate) fn new<S: Into<String>>(columns: impl IntoIterator<Item = S>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// The names of the columns, and the rows.
    pub fn into_parts(self) -> (Vec<String>, Vec<Vec<Value>>) {
        (self.columns, self.rows)
    }

    /// An object with the rows as objects under `rows`, and the extras.
    pub fn to_json(&self) -> Value {
        let rows =
            self.rows.iter().map(|row| Value::Object(self.columns.iter().cloned().zip(row.iter().cloned()).collect()));
        let mut whole = self.extras.clone();
        whole.insert("rows".into(), rows.collect());
        if !self.verdict.is_empty() {
            whole.insert("verdict".into(), self.verdict.clone().into());
        }
        whole.into()
    }

    /// The rows as people read them.
    pub(crate) fn readable(&self) -> Vec<Vec<String>> {
        let text = |(column, value): (usize, &Value)| match value.as_f64() {
            Some(number) if column >= self.exact && value.is_f64() => rounded(number),
            _ => exact_text(value),
        };
        self.rows.iter().map(|row| row.iter().enumerate().map(text).collect()).collect()
    }

    pub(crate) fn write(&self, style: Style, mut output: impl Write) -> std::io::Result<()> {
        match style {
            Style::Json => writeln!(output, "{:#}", self.to_json())?,
            Style::Csv => {
                let mut writer = csv::Writer::from_writer(Vec::new());
                writer.write_record(self.columns.iter().map(|name| guard(name)))?;
                for row in &self.rows {
                    writer.write_record(row.iter().map(|value| guard(&exact_text(value))))?;
                }
                output.write_all(&writer.into_inner().map_err(csv::IntoInnerError::into_error)?)?;
            }
            Style::Table if let Some(digest) = &self.digest => {
                writeln!(output, "{}\n", self.verdict.join("\n"))?;
                return digest.write(style, output);
            }
            Style::Table => {
                let lines: Vec<Vec<String>> = [self.columns.clone()].into_iter().chain(self.readable()).collect();
                let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
                let is_text = |column: usize| self.rows.iter().any(|row| row[column].is_string());
                let layout: Vec<(usize, bool)> =
                    (0..self.columns.len()).map(|column| (width(column).min(200), is_text(column))).collect();
                for line in &lines {
                    let cells = line.iter().map(|cell| printable(cell)).zip(&layout);
                    let cells = cells.map(
                        |(cell, &(width, left))| {
                            if left { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
                        },
                    );
                    writeln!(output, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
                }
                if !self.verdict.is_empty() {
                    writeln!(output, "\n{}", self.verdict.join("\n"))?;
                }
            }
        }
        output.flush()
    }
}
