//! Parquet files, a batch of rows at a time. A row's number stands for its line.

mod cells;

use std::fs::File;
use std::path::Path;

use bo::{Error, Result};
use headstart_support::names;
use parquet::basic::{ConvertedType, Type};
use parquet::column::reader::ColumnReader;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::ColumnDescPtr;

use super::reader::{Chunk, Filter, Reader, Source};
use super::{Format, Style, Table};
use crate::panics;
use cells::{read_column, write_cell};

/// Cells that are decoded at once.
const BATCH_CELLS: usize = 1 << 16;
/// About how long a cell is as text.
const CELL_BYTES: u64 = 16;

pub fn is_parquet(start: &[u8]) -> bool {
    start.starts_with(b"PAR1")
}

/// The `parquet` crate panics on some damaged files, and on types that it does not know.
fn decoding<T>(work: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    let cause = match panics::catch(work) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(message) => message,
    };
    Err(Error::Input(format!("the Parquet file cannot be read ({cause}); it may be damaged or cut short")))
}

/// A table with these `columns` and no row, and a note on the `lists` that it lacks.
fn empty_table(path: &Path, columns: &[(usize, ColumnDescPtr)], lists: &[(usize, ColumnDescPtr)]) -> Result<Table> {
    let mut table = Table::new(path, Format::Parquet);
    let header: Vec<String> = columns.iter().map(|(_, column)| column.path().string()).collect();
    table.set_header(0, header.iter().map(String::as_str))?;
    for (position, (_, column)) in columns.iter().enumerate() {
        let has_fractions = match (column.physical_type(), column.converted_type()) {
            (Type::FLOAT | Type::DOUBLE, _) | (_, ConvertedType::DECIMAL) => true,
            (Type::INT32 | Type::INT64, _) => false,
            _ => continue,
        };
        table.styles.insert(position, Style::of_stored_numbers(has_fractions));
    }
    if !lists.is_empty() {
        let lists = names::list(lists.iter().filter_map(|(_, list)| list.path().parts().first()));
        table.notes.push(format!("{}: columns of lists are left out: {lists}", path.display()));
    }
    Ok(table)
}

pub struct Parquet {
    file: Box<dyn FileReader>,
    /// The columns with one value per row, and their positions. A field of a record is named `record.field`.
    columns: Vec<(usize, ColumnDescPtr)>,
    /// The table without rows.
    empty: Table,
    is_first: bool,
    is_at_end: bool,
    next_group: usize,
    /// Of the row group under way: each column's reader, and the rows that are left.
    readers: Vec<ColumnReader>,
    left: usize,
    line: usize,
}

impl Parquet {
    pub fn open(source: Source) -> Result<Self> {
        let file: Box<dyn FileReader> = match source.contents {
            Some(contents) => {
                Box::new(decoding(|| SerializedFileReader::new(bytes::Bytes::copy_from_slice(contents)))?)
            }
            None => {
                let file = File::open(source.path).map_err(Error::file(source.path))?;
                Box::new(decoding(|| SerializedFileReader::new(file))?)
            }
        };
        let all = file.metadata().file_metadata().schema_descr().columns();
        let (columns, lists): (Vec<_>, Vec<_>) =
            all.iter().cloned().enumerate().partition(|(_, column)| column.max_rep_level() == 0);
        let empty = empty_table(source.path, &columns, &lists)?;
        Ok(Self {
            file,
            columns,
            empty,
            is_first: true,
            is_at_end: false,
            next_group: 0,
            readers: Vec::new(),
            left: 0,
            line: 0,
        })
    }

    /// About how large its rows are as text.
    pub fn text_bytes(&self) -> u64 {
        let rows = self.file.metadata().file_metadata().num_rows().unsigned_abs();
        rows.saturating_mul(self.columns.len() as u64 * CELL_BYTES)
    }

    /// Per column, the next rows, unless the file is at its end.
    fn next_batch(&mut self) -> parquet::errors::Result<Option<Vec<Vec<Field>>>> {
        while self.left == 0 {
            if self.next_group == self.file.num_row_groups() || self.columns.is_empty() {
                return Ok(None);
            }
            let group = self.file.get_row_group(self.next_group)?;
            let readers = self.columns.iter().map(|&(position, _)| group.get_column_reader(position));
            self.readers = readers.collect::<parquet::errors::Result<_>>()?;
            self.left = group.metadata().num_rows().try_into()?;
            self.next_group += 1;
        }
        let count = self.left.min(BATCH_CELLS.div_ceil(self.columns.len()));
        self.left -= count;
        let each =
            self.readers.iter_mut().zip(&self.columns).map(|(reader, (_, column))| read_column(reader, column, count));
        each.collect::<parquet::errors::Result<_>>().map(Some)
    }

    /// Adds rows to `table` until it has that many `bytes` of text. Returns whether any may be left.
    fn fill(&mut self, table: &mut Table, bytes: usize, filter: Option<Filter>) -> Result<bool> {
        let is_text =
            |name: &String| matches!(table.find(name), Ok(Some(column)) if !table.styles.contains_key(&column));
        let filter = match filter.filter(|filter| !filter.numbers.iter().any(is_text)) {
            Some(Filter { column, keeps, .. }) => table.find(column)?.zip(Some(keeps)),
            None => None,
        };
        let mut cells = vec![String::new(); self.columns.len()];
        while table.text.len() + size_of::<usize>() * table.ends.len() < bytes {
            let Some(batch) = decoding(|| self.next_batch())? else { return Ok(false) };
            for row in 0..batch[0].len() {
                self.line += 1;
                let is_kept = decoding(|| {
                    let is_kept = filter.is_none_or(|(column, keeps)| {
                        write_cell(&batch[column][row], &mut cells[column]);
                        keeps(super::edit::unguard(&cells[column]))
                    });
                    let wanted = batch.iter().zip(&mut cells).filter(|_| is_kept);
                    wanted.for_each(|(column, cell)| write_cell(&column[row], cell));
                    Ok(is_kept)
                })?;
                if is_kept {
                    table.push(self.line, 0..0, cells.iter().map(String::as_str))?;
                }
            }
        }
        Ok(true)
    }
}

impl Reader for Parquet {
    fn next_chunk(&mut self, bytes: usize, filter: Option<Filter>) -> Result<Option<Chunk>> {
        if self.is_at_end {
            return Ok(None);
        }
        let mut rows = self.empty.clone();
        self.is_at_end = !self.fill(&mut rows, bytes, filter)?;
        Ok(Some(Chunk { rows, is_first: std::mem::take(&mut self.is_first) }))
    }
}
