//! Reading any kind of file, a chunk of rows at a time. A table that is read whole is one chunk.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use bo::{Error, Result, refuse};
use headstart_support::files::refuse_if_half_written;

use super::parquet::{Parquet, is_parquet};
use super::text::Text;
use super::totals::TotalsSearch;
use super::{Hints, MAX_BYTES, Table, foreign, optuna, workbook};

/// A file's kind, encoding and header are told from so much of its start.
const START_BYTES: usize = 1 << 20;
const ONLY_FIT: &str = "only `headstart fit` reads such a table";

/// A file, or contents that messages call by its path.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub path: &'a Path,
    /// Without them, the file is read.
    pub contents: Option<&'a [u8]>,
}

impl<'a> Source<'a> {
    pub fn file(path: &'a Path) -> Self {
        Self { path, contents: None }
    }

    /// Its bytes from the start.
    pub fn open(self) -> Result<Stream<'a>> {
        let bytes: Box<dyn Read> = match self.contents {
            Some(contents) => Box::new(contents),
            None => Box::new(File::open(self.path).map_err(Error::file(self.path))?),
        };
        Ok(Stream { bytes, path: self.path })
    }

    /// All its bytes.
    pub fn bytes(self) -> Result<std::borrow::Cow<'a, [u8]>> {
        Ok(match self.contents {
            Some(contents) => contents.into(),
            None => read_limited(self.path)?.into(),
        })
    }
}

pub struct Stream<'a> {
    bytes: Box<dyn Read + 'a>,
    path: &'a Path,
}

impl Stream<'_> {
    /// The next `count` bytes, or as many as are left.
    pub fn next_bytes(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        (&mut self.bytes).take(count as u64).read_to_end(&mut bytes).map_err(Error::file(self.path))?;
        Ok(bytes)
    }
}

fn check_size(bytes: u64) -> Result<()> {
    if bytes > MAX_BYTES {
        refuse!("the file is larger than the limit of 2 GiB; {ONLY_FIT}");
    }
    Ok(())
}

fn read_limited(path: &Path) -> Result<Vec<u8>> {
    check_size(path.metadata().map_err(Error::file(path))?.len())?;
    let bytes = Source::file(path).open()?.next_bytes(MAX_BYTES as usize + 1)?;
    check_size(bytes.len() as u64).map(|()| bytes)
}

/// All bytes of a file or a pipe.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    read_limited(path).map_err(|error| error.at(path.display()))
}

/// Some rows of a table, under its header. A later chunk may have further columns after those of the earlier ones.
pub struct Chunk {
    pub rows: Table,
    pub is_first: bool,
}

/// Rows that are not wanted. A format that can pass over them cheaply does.
#[derive(Clone, Copy)]
pub struct Filter<'a> {
    /// A row is kept if its cell in this column passes the test.
    pub column: &'a str,
    pub keeps: &'a dyn Fn(&str) -> bool,
    /// Columns of numbers. Where one of them is stored as text, every row has a say in how it is read, so all are kept.
    pub numbers: &'a [String],
}

/// One kind of file.
pub trait Reader {
    /// The next rows, with about that many `bytes` of text, until the file has no more tables.
    fn next_chunk(&mut self, bytes: usize, filter: Option<Filter>) -> Result<Option<Chunk>>;
}

/// The tables of a file that can only be read whole.
impl Reader for std::vec::IntoIter<Table> {
    fn next_chunk(&mut self, _: usize, _: Option<Filter>) -> Result<Option<Chunk>> {
        Ok(self.next().map(|rows| Chunk { rows, is_first: true }))
    }
}

/// The reader for the kind of file that `source` is, by its contents.
fn open<'a>(source: Source<'a>, hints: &Hints) -> Result<Box<dyn Reader + 'a>> {
    let start = source.open()?.next_bytes(START_BYTES)?;
    Ok(if workbook::is_workbook(&start) {
        Box::new(workbook::read(source.path, &source.bytes()?, hints)?.into_iter())
    } else if is_parquet(&start) {
        Box::new(Parquet::open(source)?)
    } else if optuna::is_sqlite(&start) || optuna::is_journal(&start) {
        Box::new(optuna::read(source, &start, hints)?.into_iter())
    } else if let Some(refusal) = foreign::refusal(&start) {
        refuse!("{refusal}")
    } else {
        Box::new(Text::open(source, &start, hints)?)
    })
}

/// About how large the rows of the file at `path` are as text.
pub fn text_bytes(path: &Path) -> Result<u64> {
    if is_parquet(&Source::file(path).open()?.next_bytes(4)?) {
        return Ok(Parquet::open(Source::file(path)).map_err(|error| error.at(path.display()))?.text_bytes());
    }
    Ok(path.metadata().map_err(Error::file(path))?.len())
}

/// How to read in chunks.
#[derive(Clone, Copy)]
pub struct Chunking<'a> {
    pub hints: &'a Hints,
    /// About how much text a chunk has.
    pub bytes: usize,
    pub filter: Option<Filter<'a>>,
}

/// The chunks of a file, with what the user said about them, and without their rows of units.
struct Chunks<'a> {
    reader: Box<dyn Reader + 'a>,
    path: &'a Path,
    chunking: Chunking<'a>,
    /// Those of the table under way.
    units: Vec<String>,
    notes: Vec<String>,
}

impl<'a> Chunks<'a> {
    fn open(source: Source<'a>, chunking: Chunking<'a>) -> Result<Self> {
        let reader = open(source, chunking.hints).map_err(|error| error.at(source.path.display()))?;
        Ok(Self { reader, path: source.path, chunking, units: Vec::new(), notes: Vec::new() })
    }

    fn next(&mut self) -> Result<Option<Chunk>> {
        let Chunking { hints, bytes, filter } = self.chunking;
        let next = self.reader.next_chunk(bytes, filter).map_err(|error| error.at(self.path.display()))?;
        let Some(Chunk { mut rows, is_first }) = next else { return Ok(None) };
        rows.decimal_comma = hints.decimal_comma;
        rows.aliases = hints.aliases.clone();
        if is_first {
            rows.take_units();
            self.units = rows.units.clone();
            self.notes = rows.notes.clone();
        }
        rows.units = self.units.clone();
        rows.notes = self.notes.clone();
        Ok(Some(Chunk { rows, is_first }))
    }
}

/// The line of the row of totals in the table at that `position` of `source`, if it has one.
fn line_of_totals(source: Source, chunking: Chunking, position: usize) -> Result<Option<usize>> {
    let mut chunks = Chunks::open(source, Chunking { filter: None, ..chunking })?;
    let mut search = TotalsSearch::default();
    let mut tables = 0;
    while let Some(Chunk { rows, is_first }) = chunks.next()? {
        tables += usize::from(is_first);
        if tables == position + 1 {
            search.look_at(&rows);
        }
    }
    Ok(search.finish())
}

/// Gives all rows of all tables in `source` to `receive`, in order.
pub fn for_each_chunk(source: Source, chunking: Chunking, receive: &mut dyn FnMut(Chunk) -> Result<()>) -> Result<()> {
    if source.contents.is_none() {
        refuse_if_half_written(source.path).map_err(Error::file(source.path))?;
    }
    let mut chunks = Chunks::open(source, chunking)?;
    let mut tables = 0;
    // Only the whole table tells a row of totals from a trial, so the first row that looks like one costs a pass of its own.
    let mut searched: Option<Option<usize>> = None;
    while let Some(mut chunk) = chunks.next()? {
        if chunk.is_first {
            tables += 1;
            searched = None;
        }
        if searched.is_none() && chunk.rows.may_have_totals() {
            searched = Some(line_of_totals(source, chunking, tables - 1)?);
        }
        if let Some(line) = searched.flatten() {
            chunk.rows.leave_out_totals(line);
        }
        receive(chunk)?;
    }
    Ok(())
}

/// The tables in `source`, of which there is at least one.
pub fn read_whole(source: Source, hints: &Hints) -> Result<Vec<Table>> {
    let path = source.path;
    if source.contents.is_none() {
        let metadata = path.metadata().map_err(Error::file(path))?;
        check_size(metadata.len()).map_err(|error| error.at(path.display()))?;
        // A pipe can be read only once.
        if !metadata.is_file() {
            return read_whole(Source { path, contents: Some(&read_bytes(path)?) }, hints);
        }
    }
    let mut tables = Vec::new();
    let chunking = Chunking { hints, bytes: MAX_BYTES as usize + 1, filter: None };
    for_each_chunk(source, chunking, &mut |Chunk { rows, is_first }| {
        if !is_first {
            refuse!("{}: its rows are larger than the limit of 2 GiB; {ONLY_FIT}", path.display());
        }
        tables.push(rows);
        Ok(())
    })?;
    Ok(tables)
}
