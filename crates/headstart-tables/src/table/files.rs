//! The files that DATA stands for: one, or those of a folder.

use std::path::{Path, PathBuf};

use bo::{Error, Result, Shard};
use serde::{Deserialize, Serialize};

use super::listing::{Listing, partition};
use super::reader::{self, Chunk, Chunking, Source};
use super::{Hints, Table};

/// A table's file, or the tables' files in a folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TableFiles {
    /// The folder, if they are in one.
    folder: Option<PathBuf>,
    pub(crate) paths: Vec<PathBuf>,
    /// If they are a part of the folder's: which, and a checksum of all files' names and sizes.
    pub(crate) part: Option<(Shard, u32)>,
    /// What else is in the folder, and is not read.
    #[serde(default)]
    note: Option<String>,
}

impl TableFiles {
    /// The file at `path`, or the tables in the folder there.
    pub fn at(path: &Path) -> Result<Self> {
        if !path.is_dir() {
            return Ok(Self { folder: None, paths: vec![path.into()], part: None, note: None });
        }
        let listing = Listing::of(path)?;
        Ok(Self { folder: Some(path.into()), note: listing.note(path), paths: listing.tables, part: None })
    }

    /// At most `count` parts with files of their own. `fit_files` makes a shard of each.
    pub fn split(&self, count: usize) -> Result<Vec<Self>> {
        let mut hasher = crc32fast::Hasher::new();
        for path in &self.paths {
            hasher.update(path.as_os_str().as_encoded_bytes());
            hasher.update(&path.metadata().map_err(Error::file(path))?.len().to_le_bytes());
        }
        let (checksum, count) = (hasher.finalize(), count.min(self.paths.len()));
        let start = |part: usize| part * self.paths.len() / count;
        let part = |part: usize| {
            let paths = self.paths[start(part)..start(part + 1)].to_vec();
            let part = Some((Shard::new(part + 1, count)?, checksum));
            Ok(Self { folder: self.folder.clone(), paths, part, note: self.note.clone() })
        };
        (0..count).map(part).collect()
    }

    /// Reads every table whole.
    pub(crate) fn read(&self, hints: &Hints) -> Result<Vec<Table>> {
        let mut tables = Vec::new();
        for path in &self.paths {
            for table in reader::read_whole(Source::file(path), hints)? {
                tables.push(self.placed(path, table)?);
            }
        }
        Ok(tables)
    }

    /// Gives all rows of all tables to `receive`, in order.
    pub(crate) fn for_each_chunk(
        &self,
        chunking: Chunking,
        receive: &mut dyn FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        for path in &self.paths {
            let mut receive = |chunk: Chunk| receive(Chunk { rows: self.placed(path, chunk.rows)?, ..chunk });
            reader::for_each_chunk(Source::file(path), chunking, &mut receive)?;
        }
        Ok(())
    }

    /// About how large their rows are as text. A pipe counts as empty, since it cannot be read twice.
    pub(crate) fn text_bytes(&self) -> Result<u64> {
        let mut files = self.paths.iter().filter(|path| path.is_file());
        files.try_fold(0, |total: u64, path| Ok(total.saturating_add(reader::text_bytes(path)?)))
    }

    /// A checksum of their contents.
    pub(crate) fn checksum(&self) -> Result<u32> {
        let mut hasher = crc32fast::Hasher::new();
        for path in &self.paths {
            let mut stream = Source::file(path).open()?;
            while let bytes @ [_, ..] = &stream.next_bytes(1 << 20)?[..] {
                hasher.update(bytes);
            }
        }
        Ok(hasher.finalize())
    }

    /// `table` with what its place in the folder says: the task that it is named after, and its partitions' columns.
    fn placed(&self, path: &Path, mut table: Table) -> Result<Table> {
        let Some(folder) = &self.folder else { return Ok(table) };
        table.notes.extend(self.note.clone().filter(|_| path == self.paths[0]));
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().trim().to_owned();
        table.task = Some(table.task.map_or(stem.clone(), |sheet| format!("{stem} {sheet}")));

        let within = path.parent().and_then(|own| own.strip_prefix(folder).ok()).into_iter().flatten();
        let partitions: Vec<(String, String)> = within.filter_map(partition).collect();
        if partitions.is_empty() { Ok(table) } else { table.in_partitions(&partitions) }
    }
}

impl Table {
    /// The table with a column for each of the `partitions`. A row's own cell in a column of that name comes before it.
    ///
    /// They stand first, so that no column moves when a later chunk has more.
    fn in_partitions(&self, partitions: &[(String, String)]) -> Result<Self> {
        let position = |name: &String| self.header.iter().position(|own| own == name);
        let twins: Vec<Option<usize>> = partitions.iter().map(|(name, _)| position(name)).collect();
        let others: Vec<usize> = (0..self.header.len()).filter(|&column| !twins.contains(&Some(column))).collect();
        let moved = |column: &usize| Some(partitions.len() + others.binary_search(column).ok()?);

        let mut wider = self.emptied();
        wider.is_partition = true;
        wider.header = partitions.iter().map(|(name, _)| name.clone()).collect();
        wider.header.extend(others.iter().map(|&column| self.header[column].clone()));
        wider.units = vec![String::new(); partitions.len()];
        wider.units.extend(others.iter().filter_map(|&column| self.units.get(column).cloned()));
        wider.styles = self.styles.iter().filter_map(|(column, style)| Some((moved(column)?, style.clone()))).collect();
        wider.uncomputed = self.uncomputed.iter().filter_map(|(column, &line)| Some((moved(column)?, line))).collect();
        for row in 0..self.len() {
            let own_cells = twins.iter().map(|twin| twin.map_or("", |column| self.raw(row, column)));
            let leading = own_cells.zip(partitions).map(|(own, (_, value))| if own.is_empty() { value } else { own });
            wider.push(self.rows[row].line, 0..0, leading.chain(others.iter().map(|&column| self.raw(row, column))))?;
        }
        Ok(wider)
    }
}
