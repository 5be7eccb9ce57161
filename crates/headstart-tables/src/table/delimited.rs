//! CSV and its relatives.

use std::path::Path;

use bo::{Error, Result, refuse};

use super::{Format, Hints, Table, header};

/// DOS programs end a file with this.
const END_OF_FILE: char = '\u{1a}';

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes())
}

/// The separator that Excel's `sep=;` line names.
fn declared_separator(text: &str) -> Option<u8> {
    match text.trim_start_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..] if separator.is_ascii() => Some(*separator),
        _ => None,
    }
}

/// The separator, and how many records come before the header.
fn find_header(start: &str, hints: &Hints) -> Option<(u8, usize)> {
    let separators = declared_separator(start).map_or(vec![b',', b';', b'\t', b'|'], |separator| vec![separator]);
    let mut best = None;
    for separator in separators {
        let records = reader(start, separator).into_records().map_while(std::result::Result::ok);
        let found = header::find(records.map(|record| record.iter().map(str::to_owned).collect()), hints);
        best = best
            .into_iter()
            .chain(found.map(|(index, merit)| (merit, separator, index)))
            .reduce(|a, b| if b.0 > a.0 { b } else { a });
        if best.is_some_and(|((_, headed, _), ..)| headed == usize::MAX) {
            break;
        }
    }
    best.map(|(_, separator, index)| (separator, index))
}

/// Line ends of any system.
pub(super) fn count_lines(text: &str) -> usize {
    let bytes = text.as_bytes();
    (0..bytes.len())
        .filter(|&at| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n')))
        .count()
}

/// Whether a quote that opens a cell of `record` is not closed at a cell's end.
fn has_open_quote(record: &str, separator: u8) -> bool {
    let (mut quoted, mut at_start, mut bytes) = (false, true, record.bytes().peekable());
    let mut spans_lines = false;
    while let Some(byte) = bytes.next() {
        spans_lines |= matches!(byte, b'\n' | b'\r');
        if byte == b'"' && quoted && bytes.next_if_eq(&b'"').is_none() {
            // A closing quote in mid-cell, lines later, belongs to another row.
            if spans_lines && bytes.peek().is_some_and(|&next| next != separator && next != b' ') {
                return true;
            }
            quoted = false;
        } else if byte == b'"' && at_start {
            quoted = true;
        }
        at_start = !quoted && byte == separator;
    }
    quoted
}

/// The format of a delimited text with that `start`, and the records before its header. An empty one goes by its file's ending.
pub fn layout(path: &Path, start: &str, hints: &Hints) -> (Format, Option<usize>) {
    let ending = path.extension().and_then(|ending| ending.to_str());
    match (find_header(start.trim_end_matches(END_OF_FILE), hints), ending) {
        (Some((separator, titles)), _) => (Format::Delimited(separator), Some(titles)),
        (None, Some("jsonl" | "ndjson")) => (Format::JsonLines, None),
        (None, _) => (Format::Delimited(if ending == Some("tsv") { b'\t' } else { b',' }), None),
    }
}

/// Adds the rows of `text`, which starts on that `line`. If there are still `titles`, the header follows so many records.
///
/// Unless `text` `is_end` of its file, its last record may be cut short and is left. Returns the bytes that were used.
pub fn fill(
    table: &mut Table,
    separator: u8,
    titles: &mut Option<usize>,
    text: &str,
    mut line: usize,
    is_end: bool,
) -> Result<usize> {
    let text = text.trim_end_matches(END_OF_FILE);
    if table.header.is_empty() && titles.is_none() {
        return Ok(text.len());
    }

    let (mut reader, mut record) = (reader(text, separator), csv::StringRecord::new());
    let (mut counted, mut end) = (0, 0);
    while reader.read_record(&mut record).map_err(|error| Error::Input(format!("line {line}: {error}")))? {
        let whole = &text[end..reader.position().byte() as usize];
        let start = end + whole.len() - whole.trim_start_matches(['\r', '\n']).len();
        let written = whole.trim_matches(['\r', '\n']);
        end += whole.len();
        if !is_end && text[end..].trim_start_matches(['\r', '\n']).is_empty() {
            return Ok(start);
        }
        line += count_lines(&text[counted..start]);
        counted = start;

        if written.contains('"') && has_open_quote(written, separator) {
            refuse!("line {line}: a quote is opened and never closed");
        }
        let is_comment =
            (written.starts_with('#') || written.starts_with("```")) && record.iter().skip(1).all(str::is_empty);
        match *titles {
            Some(0) => {
                table.set_header(line, record.iter())?;
                table.header_end = start + written.len();
            }
            None if !is_comment => table.push(line, start..start + written.len(), record.iter())?,
            _ => {}
        }
        *titles = titles.and_then(|left| left.checked_sub(1));
    }
    Ok(if is_end { text.len() } else { 0 })
}
