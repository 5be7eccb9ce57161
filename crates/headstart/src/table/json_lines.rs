//! JSON Lines, or one JSON array of objects.

use std::path::Path;

use bo::{Error, Result};
use headstart_support::names;
use indexmap::IndexSet;
use serde_json::{Map, Value};

use super::{Format, Table, number};

pub fn is_json(text: &str) -> bool {
    let mut letters = text.chars().filter(|letter| !letter.is_whitespace());
    matches!((letters.next(), letters.next()), (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | ']')))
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

fn cell(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        Value::Number(number) => number::unambiguous(number.to_string()),
        other => other.to_string(),
    }
}

pub fn read(path: &Path, text: &str) -> Result<Table> {
    let is_array = text.trim_start().starts_with('[');
    let (mut table, mut columns) =
        (Table::new(path, if is_array { Format::Closed("a JSON array") } else { Format::JsonLines }), IndexSet::new());
    let mut add = |line: usize, span, object: Map<String, Value>| {
        let mut cells = Vec::new();
        for (name, value) in object {
            let (column, is_new) = columns.insert_full(names::fold(&name));
            // Keys of one object that differ only in case are different columns.
            let column =
                if !is_new && table.header[column] != name.trim() && cells.get(column).is_some_and(Option::is_some) {
                    columns.insert_full(format!("\0{name}")).0
                } else {
                    column
                };
            table.header.extend((column == table.header.len()).then(|| name.trim().to_owned()));
            cells.resize(cells.len().max(column + 1), None);
            cells[column] = Some(cell(value));
        }
        table.check_width(line)?;
        table.push(line, span, cells.iter().map(|cell| cell.as_deref().unwrap_or_default()))
    };
    if is_array {
        let objects: Vec<_> =
            serde_json::from_str(&quote_non_finite(text)).map_err(|error| Error::Input(error.to_string()))?;
        objects.into_iter().zip(1..).try_for_each(|(object, record)| add(record, 0..0, object))?;
    } else {
        let mut start = 0;
        for (whole, line) in text.split_inclusive(if text.contains('\n') { '\n' } else { '\r' }).zip(1..) {
            let written = whole.trim_end();
            if !written.is_empty() {
                let object = serde_json::from_str(&quote_non_finite(written));
                let object = object.map_err(|error| {
                    Error::Input(format!("line {line}, character {}: this is not a JSON object", error.column()))
                })?;
                add(line, start..start + written.len(), object)?;
            }
            start += whole.len();
        }
    }
    Ok(table)
}
