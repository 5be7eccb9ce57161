//! Tables as people save them: delimited text, workbooks, JSON, Parquet and Optuna's storage, read into cells of text.

mod buckets;
mod delimited;
mod edit;
mod encoding;
mod files;
mod foreign;
mod format;
mod header;
mod json_lines;
mod listing;
pub(crate) mod number;
mod number_columns;
mod optuna;
mod parquet;
mod reader;
mod text;
mod totals;
pub(crate) mod units;
mod workbook;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bo::{Error, Result, refuse};
use headstart_support::names;
use indexmap::IndexMap;

pub(crate) use buckets::Buckets;
pub(crate) use edit::Edit;
pub use edit::{Cells, guard};
pub(crate) use encoding::decode;
pub use files::TableFiles;
pub(crate) use format::Format;
pub use json_lines::quote_non_finite;
pub(crate) use number_columns::Numbers;
use number_columns::Style;
use reader::Source;
pub(crate) use reader::{Chunk, Chunking, Filter, read_bytes};
pub(crate) use workbook::is_workbook;

const MAX_BYTES: u64 = 2 << 30;
const MAX_ROWS: usize = 5_000_000;
const MAX_COLUMNS: usize = 16_384;
const MAX_CELL_BYTES: usize = 1 << 17;

/// What is known about a table before it is read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// Columns to expect. They tell the header from title rows, and one separator from another.
    pub columns: Vec<String>,
    /// Those of them that hold results. They tell a sheet of trials from one of candidates.
    pub results: Vec<String>,
    /// Other text to expect, such as choices. It tells one code page from another.
    pub words: Vec<String>,
    /// The encoding's name, if the user gave it.
    pub encoding: Option<String>,
    /// Whether the decimal mark is a comma, if the user said.
    pub decimal_comma: Option<bool>,
    /// The only sheet to read of a workbook, if the user named one.
    pub sheet: Option<String>,
    /// Per column, the other names that it has in some tables.
    pub aliases: IndexMap<String, Vec<String>>,
}

#[derive(Clone, Debug)]
struct Row {
    line: usize,
    /// Its cells among the table's.
    cells: std::ops::Range<usize>,
    /// Its bytes in the decoded text, without the line's end.
    span: std::ops::Range<usize>,
}

/// Where a row stands.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// Its file, or what else its table is called in messages.
    pub path: PathBuf,
    /// Its line there, counted from 1.
    pub number: usize,
}

/// A header and rows of text.
#[derive(Clone, Debug)]
pub struct Table {
    /// The file, or what else to call the table in messages.
    pub(crate) path: PathBuf,
    /// The task that it is named after, as a file of a folder or one of several sheets is.
    pub(crate) task: Option<String>,
    pub(crate) header: Vec<String>,
    /// Per column, the other names that it may have here.
    pub(crate) aliases: IndexMap<String, Vec<String>>,
    /// The row of units under the header, if there is one.
    units: Vec<String>,
    /// Per column of a sheet that has one, the line of its first formula without a stored value.
    uncomputed: BTreeMap<usize, usize>,
    header_line: usize,
    /// Where the header of delimited text ends in the decoded text.
    header_end: usize,
    rows: Vec<Row>,
    /// All cells back to back, and where each ends.
    text: String,
    ends: Vec<usize>,
    pub(crate) format: Format,
    /// Whether it is a file in a folder such as `task=wine`.
    pub(crate) is_partition: bool,
    /// Its sheet, if it is in an xlsx file.
    sheet: Option<workbook::SheetOfFile>,
    /// Of the file's bytes, if it is a workbook, or text that was read whole.
    checksum: u32,
    /// By column, how its numbers are written, where that does not follow from these rows alone.
    styles: BTreeMap<usize, Style>,
    pub(crate) decimal_comma: Option<bool>,
    /// What reading had to assume.
    pub(crate) notes: Vec<String>,
}

impl Table {
    fn new(path: &Path, format: Format) -> Self {
        let (header, rows, text, ends, notes) = Default::default();
        Self {
            path: path.into(),
            task: None,
            aliases: IndexMap::new(),
            units: Vec::new(),
            uncomputed: BTreeMap::new(),
            header,
            header_line: 1,
            header_end: 0,
            rows,
            text,
            ends,
            format,
            is_partition: false,
            sheet: None,
            checksum: crc32fast::hash(&[]),
            styles: BTreeMap::new(),
            decimal_comma: None,
            notes,
        }
    }

    /// Reads every table in a file or a folder.
    pub fn open(path: &Path, hints: &Hints) -> Result<Vec<Self>> {
        TableFiles::at(path)?.read(hints)
    }

    /// The same table without its rows.
    fn emptied(&self) -> Self {
        Self {
            task: self.task.clone(),
            header: self.header.clone(),
            aliases: self.aliases.clone(),
            units: self.units.clone(),
            uncomputed: self.uncomputed.clone(),
            header_line: self.header_line,
            decimal_comma: self.decimal_comma,
            notes: self.notes.clone(),
            is_partition: self.is_partition,
            styles: self.styles.clone(),
            ..Self::new(&self.path, self.format)
        }
    }

    /// Reads the contents of a file, whose kind is told from them. `path` names it in messages.
    ///
    /// Of several sheets or studies that hold such a table, the first is read.
    pub fn parse(path: &Path, bytes: &[u8], hints: &Hints) -> Result<Self> {
        let mut tables = reader::read_whole(Source { path, contents: Some(bytes) }, hints)?;
        let mut table = tables.swap_remove(0);
        if let Some(name) = table.task.take_if(|_| !tables.is_empty()) {
            let parts = if table.format == Format::Workbook { "sheets" } else { "studies" };
            table.notes =
                vec![format!("{}: several {parts} hold such a table, and only `{name}` is read", path.display())];
        }
        Ok(table)
    }

    /// Adds a row unless it is blank or repeats the header, as in files that were joined.
    fn push<'a>(
        &mut self,
        line: usize,
        span: std::ops::Range<usize>,
        cells: impl Iterator<Item = &'a str>,
    ) -> Result<()> {
        let (first, start) = (self.ends.len(), self.text.len());
        let mut is_header = true;
        for (column, cell) in cells.enumerate() {
            if cell.len() > MAX_CELL_BYTES {
                refuse!(
                    "line {line}, column {}: the cell is longer than the limit of 128 KiB; is a quote left open?",
                    column + 1
                );
            }
            match self.header.get(column) {
                Some(name) => is_header &= cell.trim().trim_start_matches('\u{feff}') == name,
                None if cell.trim().is_empty() => continue,
                None => refuse!(
                    "line {line}: `{}` is in column {}, and the header has only {}; quote cells that hold the separator, such as decimal commas",
                    shorten(cell),
                    column + 1,
                    self.header.len()
                ),
            }
            self.text.push_str(cell);
            self.ends.push(self.text.len());
        }
        // A repeated header lacks the columns that were added after the files were joined.
        if (is_header && self.ends.len() - first >= self.header.len().min(2)) || self.text[start..].trim().is_empty() {
            self.ends.truncate(first);
            self.text.truncate(start);
        } else if self.rows.len() == MAX_ROWS {
            refuse!(
                "line {line}: the table has more than the limit of {MAX_ROWS} rows; only `headstart fit` reads such a table"
            );
        } else {
            self.rows.push(Row { line, cells: first..self.ends.len(), span });
        }
        Ok(())
    }

    fn set_header<'a>(&mut self, line: usize, names: impl Iterator<Item = &'a str>) -> Result<()> {
        (self.header_line, self.header) =
            (line, names.take(MAX_COLUMNS + 1).map(|name| name.trim().to_owned()).collect());
        self.check_width(line)
    }

    fn check_width(&self, line: usize) -> Result<()> {
        if self.header.len() > MAX_COLUMNS {
            refuse!("line {line}: the table has more than the limit of {MAX_COLUMNS} columns");
        }
        Ok(())
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Where a `row` stands.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn line(&self, row: usize) -> Line {
        Line { path: self.path.clone(), number: self.rows[row].line }
    }

    /// The columns' names as they are written.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// The columns' names, without the spaces and guards around them.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.header.iter().map(|name| edit::unguard(name))
    }

    /// A cell as it was written. Cells missing from a short row are empty.
    pub(crate) fn raw(&self, row: usize, column: usize) -> &str {
        let index = self.rows[row].cells.clone().nth(column);
        index.map_or("", |index| {
            &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
        })
    }

    /// A cell without the spaces and guards around its text.
    ///
    /// # Panics
    /// If there is no such `row`.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        edit::unguard(self.raw(row, column))
    }

    /// The column of that name, whatever its letter case, spacing and punctuation, and with or without a unit. Failing that,
    /// the column of one of its aliases.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let aliases = self.aliases.get(name).into_iter().flatten().map(String::as_str);
        [name].into_iter().chain(aliases).find_map(|name| self.find_named(name).transpose()).transpose()
    }

    fn find_named(&self, name: &str) -> Result<Option<usize>> {
        let matching = |form: fn(&str) -> String| -> Vec<usize> {
            let wanted = form(name);
            (0..self.header.len()).filter(|&column| form(edit::unguard(&self.header[column])) == wanted).collect()
        };
        let forms: [fn(&str) -> String; 3] = [str::to_owned, names::fold, header::key];
        let with_unit = || {
            let is_named =
                |&column: &usize| header::key(units::without_unit(&self.header[column])) == header::key(name);
            (0..self.header.len()).filter(is_named).collect()
        };
        let mut matches = forms.into_iter().map(matching).find(|found| !found.is_empty()).unwrap_or_else(with_unit);
        if let [first, second, ..] = matches[..] {
            refuse!(
                "{}, line {}: columns {} and {} are both named `{name}`",
                self.path.display(),
                self.header_line,
                first + 1,
                second + 1
            );
        }
        if let Some(line) = matches.first().and_then(|column| self.uncomputed.get(column)) {
            refuse!(
                "{}, line {line}, column `{name}`: a formula has no stored value; open the file in a spreadsheet program and save it",
                self.path.display()
            );
        }
        Ok(matches.pop())
    }

    /// [`Table::find`] for a column that must be there.
    pub(crate) fn require(&self, name: &str) -> Result<usize> {
        self.find(name)?.ok_or_else(|| self.no_column(name))
    }

    /// The error that the column `name` is missing.
    pub(crate) fn no_column(&self, name: &str) -> Error {
        let hint = names::did_you_mean(name, &self.header);
        let known = names::list(self.header.iter().map(|own| shorten(own)));
        let place = format!("{}, line {}", self.path.display(), self.header_line);
        Error::Input(format!("{place}: there is no column `{name}`{hint} (the columns are {known})"))
    }

    /// An error about one cell.
    pub(crate) fn fault(&self, row: usize, column: usize, cause: impl std::fmt::Display) -> Error {
        self.fault_at(self.rows[row].line, column, self.cell(row, column), cause)
    }

    fn fault_at(&self, line: usize, column: usize, cell: &str, cause: impl std::fmt::Display) -> Error {
        let value = match cell {
            "" => "an empty cell".to_owned(),
            cell => format!("`{}`", shorten(cell)),
        };
        Error::Input(format!(
            "{}, line {line}, column `{}`: {value}: {cause}",
            self.path.display(),
            self.header[column]
        ))
    }
}

fn shorten(cell: &str) -> String {
    let shown: String = cell.chars().take(60).collect();
    if shown.len() < cell.len() { shown + "…" } else { shown }
}
