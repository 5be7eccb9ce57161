//! Tables as people save them: delimited text, workbooks and JSON Lines, read into cells of text.

mod delimited;
mod edit;
mod encoding;
mod header;
mod json_lines;
pub(crate) mod number;
mod workbook;

use std::path::{Path, PathBuf};

use bo::{Error, Result, refuse};
use headstart_support::names;

pub(crate) use edit::{Cells, Lock, guard};
pub(crate) use encoding::decode;
pub(crate) use json_lines::quote_non_finite;

const MAX_BYTES: u64 = 2 << 30;
const MAX_ROWS: usize = 5_000_000;
const MAX_COLUMNS: usize = 16_384;
const MAX_CELL_BYTES: usize = 1 << 17;
/// File endings that count as tables in a folder.
const ENDINGS: [&str; 10] = ["csv", "tsv", "tab", "txt", "jsonl", "ndjson", "json", "xlsx", "xlsm", "ods"];

/// What is known about a table before it is read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// Columns to expect. They tell the header from title rows, and one separator from another.
    pub columns: Vec<String>,
    /// Other text to expect, such as choices. It tells one code page from another.
    pub words: Vec<String>,
    /// The encoding's name, if the user gave it.
    pub encoding: Option<String>,
    /// Whether the decimal mark is a comma, if the user said.
    pub decimal_comma: Option<bool>,
}

/// How a table is stored, so that rows can be written the same way.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Format {
    Delimited(u8),
    JsonLines,
    /// Nothing can be appended; this says what it is.
    Closed(&'static str),
}

#[derive(Clone, Debug)]
struct Row {
    line: usize,
    /// Its cells among the table's.
    cells: std::ops::Range<usize>,
    /// Its bytes in the decoded text, without the line's end.
    span: std::ops::Range<usize>,
}

/// A header and rows of text.
#[derive(Clone, Debug)]
pub struct Table {
    /// The file, or what else to call the table in messages.
    pub(crate) path: PathBuf,
    /// Whether it is one file of a folder, and so named after its task.
    pub(crate) in_folder: bool,
    pub(crate) header: Vec<String>,
    header_line: usize,
    /// Where the header of delimited text ends in the decoded text.
    header_end: usize,
    rows: Vec<Row>,
    /// All cells back to back, and where each ends.
    text: String,
    ends: Vec<usize>,
    pub(crate) format: Format,
    pub(crate) decimal_comma: Option<bool>,
    /// What reading had to assume.
    pub(crate) notes: Vec<String>,
}

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    use std::io::Read;
    let file = std::fs::File::open(path).map_err(Error::file(path))?;
    let (size, mut bytes) = (file.metadata().map_err(Error::file(path))?.len(), Vec::new());
    if size <= MAX_BYTES {
        bytes.reserve(size as usize);
        file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(Error::file(path))?;
    }
    if size.max(bytes.len() as u64) > MAX_BYTES {
        refuse!("{}: the file is larger than the limit of 2 GiB", path.display());
    }
    Ok(bytes)
}

impl Table {
    fn new(path: &Path, format: Format) -> Self {
        let (header, rows, text, ends, notes) = Default::default();
        Self {
            path: path.into(),
            in_folder: false,
            header,
            header_line: 1,
            header_end: 0,
            rows,
            text,
            ends,
            format,
            decimal_comma: None,
            notes,
        }
    }

    /// Reads a file, or every table in a folder.
    pub fn open(path: &Path, hints: &Hints) -> Result<Vec<Self>> {
        if !path.is_dir() {
            return Ok(vec![Self::parse(path, &read_bytes(path)?, hints)?]);
        }
        let entries = std::fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut files: Vec<PathBuf> = entries.map_err(Error::file(path))?;
        files.retain(|file| {
            // Hidden files, and the lock files of office programs.
            let is_hidden = file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(['.', '~']));
            let ending = file.extension().unwrap_or_default();
            !is_hidden && file.is_file() && ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known))
        });
        files.sort();
        files.iter().map(|file| Ok(Self { in_folder: true, ..Self::parse(file, &read_bytes(file)?, hints)? })).collect()
    }

    /// Reads the contents of a file, whose kind is told from them. `path` names it in messages.
    pub fn parse(path: &Path, bytes: &[u8], hints: &Hints) -> Result<Self> {
        let parse = || {
            if workbook::is_workbook(bytes) {
                return workbook::read(path, bytes, hints);
            }
            let (text, encoding) = decode(bytes, hints)?;
            let mut table = if json_lines::is_json(&text) {
                json_lines::read(path, &text)?
            } else {
                delimited::read(path, &text, hints)?
            };
            table.notes.extend(encoding.guess_note().map(|note| format!("{}: {note}", path.display())));
            Ok(table)
        };
        let table = parse().map_err(|error| error.at(path.display()))?;
        Ok(Self { decimal_comma: hints.decimal_comma, ..table })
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
            refuse!("line {line}: the table has more than the limit of {MAX_ROWS} rows");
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

    /// A cell as it was written. Cells missing from a short row are empty.
    pub(crate) fn raw(&self, row: usize, column: usize) -> &str {
        let index = self.rows[row].cells.clone().nth(column);
        index.map_or("", |index| {
            &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
        })
    }

    /// A cell without the spaces and guards around its text.
    pub(crate) fn cell(&self, row: usize, column: usize) -> &str {
        edit::unguard(self.raw(row, column))
    }

    /// The column of that name, whatever its letter case and spacing.
    pub(crate) fn find(&self, name: &str) -> Result<Option<usize>> {
        let (folded, names) = (names::fold(name), || self.header.iter().map(|own| edit::unguard(own)).enumerate());
        let mut matches: Vec<usize> = names().filter(|(_, own)| *own == name).map(|(column, _)| column).collect();
        if matches.is_empty() {
            matches = names().filter(|(_, own)| names::fold(own) == folded).map(|(column, _)| column).collect();
        }
        if let [first, second, ..] = matches[..] {
            refuse!(
                "{}, line {}: columns {} and {} are both named `{name}`",
                self.path.display(),
                self.header_line,
                first + 1,
                second + 1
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
        let value = match self.cell(row, column) {
            "" => "an empty cell".to_owned(),
            cell => format!("`{}`", shorten(cell)),
        };
        Error::Input(format!(
            "{}, line {}, column `{}`: {value}: {cause}",
            self.path.display(),
            self.rows[row].line,
            self.header[column]
        ))
    }
}

fn shorten(cell: &str) -> String {
    let shown: String = cell.chars().take(60).collect();
    if shown.len() < cell.len() { shown + "…" } else { shown }
}
