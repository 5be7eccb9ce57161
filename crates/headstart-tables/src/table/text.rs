//! Reading delimited text and JSON, piece by piece.

use bo::{Result, refuse};

use super::encoding::Decoder;
use super::reader::{Chunk, Filter, Reader, Source, Stream};
use super::units::ROWS_UNDER_UNITS;
use super::{Format, Hints, MAX_BYTES, Table, delimited, json_lines};

/// A row that is still not whole after so much text is taken for a quote that was left open.
const LONGEST_ROW_BYTES: usize = 16 << 20;

pub struct Text<'a> {
    stream: Stream<'a>,
    decoder: Decoder,
    /// Of the bytes so far.
    checksum: crc32fast::Hasher,
    /// The text that is decoded and in no row yet, and the line on which it starts.
    rest: String,
    line: usize,
    /// The table's header so far, without rows.
    empty: Table,
    /// Of delimited text, the records that are left before the header, until that is read.
    titles: Option<usize>,
    /// What ends a line of JSON.
    line_end: char,
    is_first: bool,
    is_at_end: bool,
}

impl<'a> Text<'a> {
    /// For a `source` whose bytes begin with `start`.
    pub fn open(source: Source<'a>, start: &[u8], hints: &Hints) -> Result<Self> {
        let decoder = Decoder::for_source(source, start, hints)?;
        let start = decoder.preview(start)?;
        let (format, titles) = match json_lines::format(&start) {
            Some(format) => (format, None),
            None => delimited::layout(source.path, &start, hints),
        };

        let mut empty = Table::new(source.path, format);
        let no_sheets = hints.sheet.as_ref().map(|_| "this is no workbook, so --sheet does not apply to it".to_owned());
        let notes = decoder.encoding.guess_note().into_iter().chain(no_sheets);
        empty.notes.extend(notes.map(|note| format!("{}: {note}", source.path.display())));
        Ok(Self {
            stream: source.open()?,
            decoder,
            checksum: crc32fast::Hasher::new(),
            rest: String::new(),
            line: 1,
            empty,
            titles,
            line_end: if start.contains('\r') && !start.contains('\n') { '\r' } else { '\n' },
            is_first: true,
            is_at_end: false,
        })
    }

    /// Decodes the next `count` bytes, and adds the rows that are then whole to `table`.
    fn read_piece(&mut self, table: &mut Table, count: usize) -> Result<()> {
        let bytes = self.stream.next_bytes(count)?;
        self.is_at_end = bytes.len() < count;
        self.checksum.update(&bytes);
        self.decoder.decode(&bytes, self.is_at_end, &mut self.rest, self.line)?;
        drop(bytes);

        let (text, line, is_end) = (&self.rest[..], self.line, self.is_at_end);
        let used = match table.format {
            Format::Delimited(separator) => delimited::fill(table, separator, &mut self.titles, text, line, is_end)?,
            Format::JsonLines => json_lines::fill(table, self.line_end, text, line, is_end)?,
            _ if is_end => json_lines::fill_from_array(table, text)?,
            _ => refuse!("the JSON array is larger than the limit of 2 GiB; write one object per line instead"),
        };
        if !is_end {
            self.line += delimited::count_lines(&text[..used]);
            self.rest.drain(..used);
            if self.rest.len() > LONGEST_ROW_BYTES {
                refuse!("line {}: a row is longer than 16 MiB; is a quote left open?", self.line);
            }
        }
        Ok(())
    }
}

impl Reader for Text<'_> {
    fn next_chunk(&mut self, bytes: usize, _: Option<Filter>) -> Result<Option<Chunk>> {
        if self.is_at_end {
            return Ok(None);
        }
        let bytes = if self.empty.format == Format::JsonArray { MAX_BYTES as usize + 1 } else { bytes };
        let is_first = std::mem::take(&mut self.is_first);
        let least_rows = if is_first { 1 + ROWS_UNDER_UNITS } else { 1 };

        let mut rows = self.empty.clone();
        while !self.is_at_end && rows.len() < least_rows {
            // The pieces grow with a long row, so that it is not parsed anew for each.
            self.read_piece(&mut rows, bytes.max(self.rest.len()))?;
        }
        self.empty = rows.emptied();
        rows.checksum = self.checksum.clone().finalize();
        Ok(Some(Chunk { rows, is_first }))
    }
}
