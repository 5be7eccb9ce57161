//! Writing into a user's table: in its own format, keeping its other bytes, and all at once.

use std::io::Write;
use std::path::Path;

use bo::{Error, Result, refuse};
use headstart_support::files::write_atomically_if;
use serde_json::Value;

use super::workbook::{self, NEW_SHEET, SheetOfFile};
use super::{Format, Hints, Table, decode, json_lines, number, read_bytes};

/// Values by column name.
pub type Cells = Vec<(String, Value)>;

/// A change of a table.
#[derive(Clone, Copy, Default)]
pub struct Edit<'a> {
    /// A row, and the cells that it gets.
    pub changed: Option<(usize, &'a Cells)>,
    /// The rows that are added.
    pub new: &'a [Cells],
    /// The columns whose style of number is followed, each with the largest size that its values should have.
    pub numeric: &'a [(&'a str, Option<f64>)],
    /// The columns that are added if new rows have nowhere else to put them.
    pub needed: &'a [&'a str],
    /// The columns that hold a trial's setting, and the one that holds its name.
    pub parameters: &'a [&'a str],
    pub label: Option<&'a str>,
}

/// A spreadsheet would run text that starts like this as a formula.
fn looks_like_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'').trim_start();
    text.starts_with(['=', '+', '-', '@', '＝'])
        && text.parse::<f64>().ok().is_none_or(|number| !number.is_finite())
        && text.len() > 1
}

/// `text` with an apostrophe before it if a spreadsheet would take it for a formula.
pub fn guard(text: &str) -> String {
    if looks_like_formula(text) { format!("'{text}") } else { text.into() }
}

/// A cell's text without spaces, our guard, or the `="007"` and the spaced-off quotes of other programs.
pub fn unguard(cell: &str) -> &str {
    let text = cell.trim();
    let spaced = text.strip_prefix('"').filter(|_| cell.starts_with(' '));
    let quoted = text.strip_prefix("=\"").or(spaced).and_then(|rest| rest.strip_suffix('"'));
    let guarded = text.strip_prefix('\'').filter(|rest| looks_like_formula(rest) || rest.parse::<f64>().is_ok());
    quoted.or(guarded).unwrap_or(text)
}

impl Table {
    /// A table that does not exist yet, as the file of one task in a folder.
    pub(crate) fn to_create(path: &Path, task: &str) -> Self {
        Self { task: Some(task.into()), ..Self::new(path, Format::Delimited(b',')) }
    }

    /// The file that holds it.
    pub(crate) fn file(&self) -> &Path {
        self.sheet.as_ref().map_or(&self.path, |sheet| &sheet.file)
    }

    /// Refuses a table that writing would damage.
    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.is_partition || !(self.format.takes_rows() || self.sheet.is_some()) {
            let kind = if self.is_partition { "a part of a partitioned folder" } else { self.format.describe() };
            refuse!(
                "{}: rows cannot be added to {kind} without risking the rest of it; save it as CSV or xlsx and use that file, or leave out --append and paste the printed rows in",
                self.path.display()
            );
        }
        Ok(())
    }

    fn delimited(cells: impl IntoIterator<Item = String>, separator: u8) -> Result<String> {
        let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
        let written = writer.write_record(cells).ok().and_then(|()| writer.into_inner().ok());
        let line = written
            .and_then(|bytes| String::from_utf8(bytes).ok())
            .ok_or(Error::Input("a row cannot be written".into()))?;
        Ok(line.trim_end_matches('\n').into())
    }

    /// The text of a row with `cells` set: a new one, or one that exists and was `written` so.
    fn render(&self, existing: Option<(usize, &str)>, cells: &Cells, decimal_comma: bool) -> Result<String> {
        let Format::Delimited(separator) = self.format else {
            let object =
                existing.and_then(|(_, written)| serde_json::from_str(&json_lines::quote_non_finite(written)).ok());
            let mut object: serde_json::Map<String, Value> = object.unwrap_or_default();
            for (name, value) in cells {
                object.insert(self.find(name)?.map_or(name, |column| &self.header[column]).clone(), value.clone());
            }
            return Ok(Value::Object(object).to_string());
        };
        let mut texts: Vec<String> =
            (0..self.header.len()).map(|column| existing.map_or("", |(row, _)| self.raw(row, column)).into()).collect();
        for (name, value) in cells {
            let Some(column) = self.find(name)? else { continue };
            let is_percent = |row: usize| self.cell(row, column).ends_with('%');
            texts[column] = match (value.as_f64(), value) {
                (Some(value), _) => {
                    // One more digit keeps 1.234 from being read as a thousand beside numbers written otherwise.
                    let text =
                        number::unambiguous(number::write(value)).replace('.', if decimal_comma { "," } else { "." });
                    if existing.is_some() && (0..self.len()).any(is_percent) { text + "%" } else { text }
                }
                (_, Value::Null) => String::new(),
                (_, Value::String(text)) => guard(text),
                (_, other) => guard(&other.to_string()),
            };
        }
        Self::delimited(texts, separator)
    }

    /// Adds the `columns` to the header in `text`, and empty cells under them.
    fn widen(&self, text: &str, columns: &[&str], separator: u8) -> Result<String> {
        let mark = char::from(separator).to_string();
        let names = Self::delimited(columns.iter().map(|name| guard(name)), separator)?;
        let additions = self.rows.iter().map(|row| (row.span.end, mark.repeat(columns.len())));
        let mut wider = String::new();
        let mut copied = 0;
        for (end, addition) in [(self.header_end, mark.clone() + &names)].into_iter().chain(additions) {
            wider.extend([&text[copied..end], &addition]);
            copied = end;
        }
        Ok(wider + &text[copied..])
    }

    /// Makes the `edit`. Returns whether it did, which it does not if the file has changed since this table was read: a
    /// spreadsheet takes no lock.
    pub(crate) fn write(&self, edit: &Edit, hints: &Hints) -> Result<bool> {
        self.check_writable()?;
        let path = self.file();
        let version = || path.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()));
        let version_read = version();
        let bytes = if path.exists() { read_bytes(path)? } else { Vec::new() };
        if crc32fast::hash(&bytes) != self.checksum {
            return Ok(false);
        }
        let is_new_workbook =
            bytes.is_empty() && path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xlsx"));
        let bytes = match &self.sheet {
            Some(SheetOfFile { name, .. }) => workbook::edited(&bytes, self, name, edit),
            None if is_new_workbook => workbook::edited(&bytes, self, NEW_SHEET, edit),
            None => self.edited_text(&bytes, edit, hints),
        };
        let bytes = bytes.map_err(|error| error.at(self.path.display()))?;
        let is_unchanged = || Ok(version() == version_read);
        write_atomically_if(path, |file| file.write_all(&bytes), is_unchanged).map_err(Error::file(path))
    }

    /// The `bytes` of a table of text after the `edit`.
    fn edited_text(&self, bytes: &[u8], edit: &Edit, hints: &Hints) -> Result<Vec<u8>> {
        let Edit { changed, new, numeric, needed, .. } = *edit;
        let (text, encoding) = decode(bytes, hints)?;
        if encoding.encode(&text)? != bytes {
            refuse!("writing would change some of its characters; save it as UTF-8");
        }
        let mut text = text.trim_end_matches('\u{1a}').to_owned();
        let line_end =
            ["\r\n", "\n", "\r"].into_iter().filter_map(|end| Some((text.find(end)?, end))).min_by_key(|(at, _)| *at);
        let line_end = line_end.map_or("\n", |(_, end)| end);
        let columns: Vec<usize> = numeric.iter().filter_map(|(name, _)| self.find(name).ok().flatten()).collect();
        let (decimal_comma, mut lines) = (self.writes_decimal_comma(&columns), Vec::new());
        if let Some((row, cells)) = changed {
            let span = self.rows[row].span.clone();
            let rendered = self.render(Some((row, &text[span.clone()])), cells, decimal_comma)?;
            text.replace_range(span, &rendered);
        }
        let mut table = std::borrow::Cow::Borrowed(self);
        if let (Format::Delimited(separator), true, Some(first)) = (&self.format, self.header.is_empty(), new.first()) {
            table.to_mut().header = first.iter().map(|(name, _)| guard(name)).collect();
            lines.push(Self::delimited(table.header.clone(), *separator)?);
        }
        let missing: Vec<&str> = needed.iter().copied().filter(|name| matches!(table.find(name), Ok(None))).collect();
        if let (Format::Delimited(separator), None, false) = (&self.format, changed, missing.is_empty()) {
            text = self.widen(&text, &missing, *separator)?;
            table.to_mut().header.extend(missing.into_iter().map(guard));
        }
        for cells in new {
            lines.push(table.render(None, cells, decimal_comma)?);
        }
        if !(lines.is_empty() || text.is_empty() || text.ends_with(['\n', '\r'])) {
            text += line_end;
        }
        lines.iter().for_each(|line| text.extend([line, line_end]));
        encoding.encode(&text)
    }
}
