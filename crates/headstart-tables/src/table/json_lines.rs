//! JSON Lines, or one JSON array of objects.

use bo::{Error, Result};
use headstart_support::names;
use indexmap::IndexSet;
use serde_json::{Map, Value};

use super::{Format, Table, number};

/// A first object is sought in so many lines, under whatever stands above it.
const SEARCHED_LINES: usize = 5;

/// Whether a `line` is a comment, or a fence of Markdown around pasted text.
fn is_remark(line: &str) -> bool {
    ["//", "#", "```"].iter().any(|mark| line.trim_start().starts_with(mark))
}

/// The format of a text with that `start`, if it is JSON.
pub fn format(start: &str) -> Option<Format> {
    let lines = || start.split(['\n', '\r']).filter(|line| !is_remark(line) && !line.trim().is_empty());
    let is_object = |line: &str| serde_json::from_str::<Map<String, Value>>(line).is_ok_and(|object| object.len() > 1);
    let mut letters = lines().flat_map(str::chars).filter(|letter| !letter.is_whitespace());
    match (letters.next()?, letters.next()?) {
        ('{', '"' | '}') => Some(Format::JsonLines),
        ('[', '{' | ']') => Some(Format::JsonArray),
        // Reading then names the line that is no object.
        _ => lines().take(SEARCHED_LINES).any(is_object).then_some(Format::JsonLines),
    }
}

/// Puts quotes round the `NaN` and `Infinity` that Python writes, and JSON forbids.
pub fn quote_non_finite(text: &str) -> std::borrow::Cow<'_, str> {
    if !(text.contains("NaN") || text.contains("Infinity")) {
        return text.into();
    }
    let (mut quoted, mut rest, mut in_string) = (String::new(), text, false);
    while let Some(letter) = rest.chars().next() {
        let word = ["NaN", "-Infinity", "Infinity"].into_iter().find(|word| !in_string && rest.starts_with(word));
        let escaped = if letter == '\\' { rest[1..].chars().next().map_or(0, char::len_utf8) } else { 0 };
        let (taken, after) = rest.split_at(word.map_or(letter.len_utf8() + escaped, str::len));
        quoted.extend(if word.is_some() { ["\"", taken, "\""] } else { ["", taken, ""] });
        (rest, in_string) = (after, in_string ^ (letter == '"'));
    }
    quoted.into()
}

/// The text of a cell that holds `value`.
pub fn cell(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        Value::Number(number) => number::unambiguous(number.to_string()),
        other => other.to_string(),
    }
}

/// Adds `object` as a row. `columns` has the keys of the table's columns, and both gain the new ones.
fn add(
    table: &mut Table,
    columns: &mut IndexSet<String>,
    (line, span): (usize, std::ops::Range<usize>),
    object: Map<String, Value>,
) -> Result<()> {
    let mut cells = Vec::new();
    for (name, value) in object {
        let (mut column, is_new) = columns.insert_full(names::fold(&name));
        // Keys of one object that differ only in case are different columns.
        if !is_new && table.header[column] != name.trim() && cells.get(column).is_some_and(Option::is_some) {
            column = columns.insert_full(format!("\0{}", name.trim())).0;
        }
        table.header.extend((column == table.header.len()).then(|| name.trim().to_owned()));
        cells.resize(cells.len().max(column + 1), None);
        cells[column] = Some(cell(value));
    }
    table.check_width(line)?;
    table.push(line, span, cells.iter().map(|cell| cell.as_deref().unwrap_or_default()))
}

/// Adds the rows of the array that `text` is. A row's number stands for its line. Returns the bytes that were used.
pub fn fill_from_array(table: &mut Table, text: &str) -> Result<usize> {
    let lines = text.split_inclusive('\n').map(|line| if is_remark(line) { "\n" } else { line });
    let objects: Vec<_> = serde_json::from_str(&quote_non_finite(&lines.collect::<String>()))
        .map_err(|error| Error::Input(error.to_string()))?;
    let mut columns = IndexSet::new();
    for (object, record) in objects.into_iter().zip(1..) {
        add(table, &mut columns, (record, 0..0), object)?;
    }
    Ok(text.len())
}

/// Adds the rows of `text`, which starts on that `line`.
///
/// Unless `text` `is_end` of its file, its last line may be cut short and is left. Returns the bytes that were used.
pub fn fill(table: &mut Table, line_end: char, text: &str, line: usize, is_end: bool) -> Result<usize> {
    let mut columns = IndexSet::new();
    for name in &table.header {
        if !columns.insert(names::fold(name)) {
            columns.insert(format!("\0{name}"));
        }
    }
    let mut start = 0;
    for (whole, line) in text.split_inclusive(line_end).filter(|own| is_end || own.ends_with(line_end)).zip(line..) {
        let written = whole.trim_end();
        if !written.is_empty() && !is_remark(written) {
            let object = serde_json::from_str(&quote_non_finite(written)).map_err(|error| {
                Error::Input(format!("line {line}, character {}: this is not a JSON object", error.column()))
            })?;
            add(table, &mut columns, (line, start..start + written.len()), object)?;
        }
        start += whole.len();
    }
    Ok(start)
}
