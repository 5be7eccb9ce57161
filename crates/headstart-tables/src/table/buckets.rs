//! Rows sorted into buckets on disk, each of which then fits in memory.

use std::fs::File;
use std::path::PathBuf;

use bo::{Error, Result, refuse};

use super::{Chunk, MAX_ROWS, Table};

/// Each bucket is a temporary CSV file, whose rows start with their table and their line.
pub struct Buckets {
    folder: tempfile::TempDir,
    pub count: usize,
    /// The tables that the rows came from, without rows.
    pub sources: Vec<Table>,
}

impl Buckets {
    pub fn new(count: usize) -> Result<Self> {
        let folder = tempfile::tempdir().map_err(Error::file(std::env::temp_dir()))?;
        Ok(Self { folder, count, sources: Vec::new() })
    }

    fn path(&self, bucket: usize) -> PathBuf {
        self.folder.path().join(bucket.to_string())
    }

    /// Puts each row of a chunk in the bucket that `bucket_of` gives it, if any.
    ///
    /// A bucket has only some of a table's rows. So how the columns of `numbers` are written is noted here, from all of them.
    pub fn add(
        &mut self,
        Chunk { rows: chunk, is_first }: &Chunk,
        numbers: &[String],
        mut bucket_of: impl FnMut(usize) -> Option<usize>,
    ) -> Result<()> {
        let mut source = chunk.emptied();
        source.styles = self.sources.pop_if(|_| !is_first).map(|earlier| earlier.styles).unwrap_or_default();
        for name in numbers {
            if let Some(column) = chunk.find(name)? {
                source.styles.entry(column).or_default().absorb(chunk.style(column));
            }
        }
        self.sources.push(source);
        let source = (self.sources.len() - 1).to_string();

        let mut rows: Vec<(usize, usize)> = (0..chunk.len()).filter_map(|row| Some((bucket_of(row)?, row))).collect();
        rows.sort_unstable();
        for own in rows.chunk_by(|a, b| a.0 == b.0) {
            let path = self.path(own[0].0);
            let write = || {
                let file = File::options().create(true).append(true).open(&path)?;
                let mut writer = csv::WriterBuilder::new().flexible(true).buffer_capacity(1 << 16).from_writer(file);
                for &(_, row) in own {
                    let line = chunk.rows[row].line.to_string();
                    let cells = (0..chunk.header.len()).map(|column| chunk.raw(row, column));
                    writer.write_record([source.as_str(), &line].into_iter().chain(cells))?;
                }
                writer.flush()
            };
            write().map_err(Error::file(&path))?;
        }
        Ok(())
    }

    /// Empties a `bucket`, and gives its rows as the tables that they came from.
    pub fn take(&self, bucket: usize) -> Result<Vec<Table>> {
        let path = self.path(bucket);
        if !path.exists() {
            return Ok(Vec::new());
        }
        let unreadable = |error: csv::Error| Error::file(&path)(error.into());
        let mut reader =
            csv::ReaderBuilder::new().has_headers(false).flexible(true).from_path(&path).map_err(unreadable)?;
        let mut tables = std::collections::BTreeMap::<usize, Table>::new();
        let mut record = csv::StringRecord::new();
        while reader.read_record(&mut record).map_err(unreadable)? {
            let [source, line] = [0, 1].map(|field| record[field].parse().unwrap_or_default());
            let table = tables.entry(source).or_insert_with(|| self.sources[source].clone());
            if table.len() == MAX_ROWS {
                refuse!("{}, line {line}: a task has more than the limit of {MAX_ROWS} rows", table.path.display());
            }
            table.push(line, 0..0, record.iter().skip(2))?;
        }
        drop(reader);
        std::fs::remove_file(&path).map_err(Error::file(&path))?;
        Ok(tables.into_values().collect())
    }
}
