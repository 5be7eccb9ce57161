//! Reading tables that are too large for memory, a chunk of rows at a time.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use bo::{Error, Result, refuse};

use super::files::TableFiles;
use super::parquet::{Filter, Parquet, is_parquet};
use super::totals::TotalsSearch;
use super::{Format, Hints, Table, delimited, encoding, is_workbook, json_lines, read_bytes};

/// The least that is read of a text at once, so that its header and encoding show.
const FIRST_BYTES: usize = 1 << 12;

/// The next `count` bytes of `file`, or as many as are left.
fn next_bytes(file: &mut File, count: usize, path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(count as u64).read_to_end(&mut bytes).map_err(Error::file(path))?;
    Ok(bytes)
}

fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(Error::file(path))
}

/// How to read in chunks.
#[derive(Clone, Copy)]
pub struct Chunking<'a> {
    pub hints: &'a Hints,
    /// About how much text a chunk has.
    pub bytes: usize,
    /// Rows that are not wanted. A format that can pass over them cheaply does.
    pub filter: Option<Filter<'a>>,
}

/// Takes a chunk, and whether it is the first of its table. A later one may have further columns.
type Receiver<'a> = &'a mut dyn FnMut(Table, bool) -> Result<()>;

impl TableFiles {
    /// About how large their rows are as text. A pipe counts as empty, since it cannot be read twice.
    pub(crate) fn text_bytes(&self) -> Result<u64> {
        let mut total: u64 = 0;
        for path in self.paths.iter().filter(|path| path.is_file()) {
            let mut file = open(path)?;
            total = total.saturating_add(if is_parquet(&next_bytes(&mut file, 4, path)?) {
                Parquet::open(file).map_err(|error| error.at(path.display()))?.text_bytes()
            } else {
                file.metadata().map_err(Error::file(path))?.len()
            });
        }
        Ok(total)
    }

    /// A checksum of their contents.
    pub(crate) fn checksum(&self) -> Result<u32> {
        let mut hasher = crc32fast::Hasher::new();
        for path in &self.paths {
            let mut file = open(path)?;
            while let bytes @ [_, ..] = &next_bytes(&mut file, 1 << 20, path)?[..] {
                hasher.update(bytes);
            }
        }
        Ok(hasher.finalize())
    }

    /// Gives all rows of all tables to `receive`, in order.
    pub(crate) fn for_each_chunk(&self, chunking: Chunking, receive: Receiver) -> Result<()> {
        for path in &self.paths {
            let mut receive = |chunk: Table, is_first: bool| receive(self.placed(chunk)?, is_first);
            let start = next_bytes(&mut open(path)?, FIRST_BYTES, path)?;
            let is_array = start.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'[');
            if is_parquet(&start) {
                chunking.without_totals(Chunking::of_parquet, path, &mut receive)?;
            } else if is_workbook(&start) || is_array || chunking.is_one_piece(path)? {
                let tables = Table::parse_all(path, &read_bytes(path)?, chunking.hints)?;
                tables.into_iter().try_for_each(|table| receive(table, true))?;
            } else {
                chunking.without_totals(Chunking::of_text, path, &mut receive)?;
            }
        }
        Ok(())
    }
}

impl Chunking<'_> {
    /// The bytes of a text that are read at once.
    fn piece_bytes(self) -> usize {
        self.bytes.max(FIRST_BYTES)
    }

    fn is_one_piece(self, path: &Path) -> Result<bool> {
        Ok(path.metadata().map_err(Error::file(path))?.len() < self.piece_bytes() as u64)
    }

    /// Passes on the chunks that `read` gives, but for a row of totals.
    ///
    /// Only the whole table tells such a row from a trial, so the first row that looks like one costs a pass of its own.
    fn without_totals(
        self,
        read: fn(Self, &Path, Receiver) -> Result<()>,
        path: &Path,
        receive: Receiver,
    ) -> Result<()> {
        let (mut has_searched, mut totals_line) = (false, None);
        read(self, path, &mut |mut chunk, is_first| {
            if !has_searched && chunk.may_have_totals() {
                let mut search = TotalsSearch::default();
                read(Self { filter: None, ..self }, path, &mut |rows, _| {
                    search.look_at(&rows);
                    Ok(())
                })?;
                (has_searched, totals_line) = (true, search.finish());
            }
            if let Some(line) = totals_line {
                chunk.leave_out_totals(line);
            }
            receive(chunk, is_first)
        })
    }

    fn of_parquet(self, path: &Path, receive: Receiver) -> Result<()> {
        let in_file = |error: Error| error.at(path.display());
        let mut file = Parquet::open(open(path)?).map_err(in_file)?;
        let empty = file.table(path).map_err(in_file)?;
        let mut is_first = true;
        loop {
            let mut chunk = empty.clone();
            let has_more = file.fill(&mut chunk, self.bytes, self.filter).map_err(in_file)?;
            receive(chunk, std::mem::take(&mut is_first))?;
            if !has_more {
                return Ok(());
            }
        }
    }

    fn of_text(self, path: &Path, receive: Receiver) -> Result<()> {
        let in_file = |error: Error| error.at(path.display());
        let (mut file, size) = (open(path)?, self.piece_bytes());
        let mut bytes = next_bytes(&mut file, size, path)?;
        let mut decoder = encoding::Decoder::for_start(&bytes, self.hints).map_err(in_file)?;
        let mut text = String::new();
        let mut line = 1;
        let mut last: Option<Table> = None;
        loop {
            let is_end = bytes.len() < size;
            decoder.decode(&bytes, is_end, &mut text, line).map_err(in_file)?;
            let mut chunk = last.as_ref().map_or_else(|| Table::for_text(path, &text, self.hints), Table::emptied);
            let used = match chunk.format {
                Format::Delimited(_) => delimited::fill(&mut chunk, &text, line, is_end, self.hints),
                _ => json_lines::fill(&mut chunk, &text, line, is_end),
            };
            let used = used.map_err(in_file)?;
            if used == 0 && !is_end {
                refuse!("{}, line {line}: a row is longer than {size} bytes; is a quote left open?", path.display());
            }
            line += delimited::count_lines(&text[..used]);
            text.drain(..used);

            let is_first = last.is_none();
            if is_first {
                chunk.notes.extend(decoder.encoding.guess_note().map(|note| format!("{}: {note}", path.display())));
                chunk.decimal_comma = self.hints.decimal_comma;
                chunk.take_units();
            }
            last = Some(chunk.emptied());
            receive(chunk, is_first)?;
            if is_end {
                return Ok(());
            }
            bytes = next_bytes(&mut file, size, path)?;
        }
    }
}
