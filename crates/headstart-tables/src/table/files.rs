//! The files that DATA stands for: one, or those of a folder.

use std::path::{Path, PathBuf};

use bo::{Error, Result, Shard};
use serde::{Deserialize, Serialize};

use super::{Format, Hints, Table, read_bytes};

/// File endings that count as tables in a folder.
const ENDINGS: &str = "csv tsv tab txt jsonl ndjson json xlsx xlsm xlsb xls ods parquet parq pq";

/// A table's file, or the tables' files in a folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TableFiles {
    /// The folder, if they are in one.
    folder: Option<PathBuf>,
    pub(crate) paths: Vec<PathBuf>,
    /// If they are a part of the folder's: which, and a checksum of all files' names and sizes.
    pub(crate) part: Option<(Shard, u32)>,
}

/// The column and the value that a folder such as `task=wine` gives all its rows, as Hive and Spark write them.
fn partition(folder: &std::ffi::OsStr) -> Option<(String, String)> {
    let (column, value) = folder.to_str()?.split_once('=')?;
    let decoded = |text| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    Some((decoded(column), if value == "__HIVE_DEFAULT_PARTITION__" { String::new() } else { decoded(value) }))
}

/// Adds the tables in `folder` and in its partitions to `paths`.
fn list(folder: &Path, paths: &mut Vec<PathBuf>) -> Result<()> {
    let entries = std::fs::read_dir(folder).and_then(|entries| entries.collect::<std::io::Result<Vec<_>>>());
    for entry in entries.map_err(Error::file(folder))? {
        let (path, name) = (entry.path(), entry.file_name());
        // Hidden files, and the lock files of office programs.
        if name.to_string_lossy().starts_with(['.', '~']) {
            continue;
        }
        let ending = path.extension().unwrap_or_default();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) && partition(&name).is_some() {
            list(&path, paths)?;
        } else if path.is_file() && ENDINGS.split(' ').any(|known| ending.eq_ignore_ascii_case(known)) {
            paths.push(path);
        }
    }
    Ok(())
}

impl TableFiles {
    /// The file at `path`, or the tables in the folder there.
    pub fn at(path: &Path) -> Result<Self> {
        if !path.is_dir() {
            return Ok(Self { folder: None, paths: vec![path.into()], part: None });
        }
        let mut paths = Vec::new();
        list(path, &mut paths)?;
        paths.sort();
        Ok(Self { folder: Some(path.into()), paths, part: None })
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
            Ok(Self { folder: self.folder.clone(), paths, part: Some((Shard::new(part + 1, count)?, checksum)) })
        };
        (0..count).map(part).collect()
    }

    /// Reads every table whole.
    pub(crate) fn read(&self, hints: &Hints) -> Result<Vec<Table>> {
        let mut tables = Vec::new();
        for path in &self.paths {
            for table in Table::parse_all(path, &read_bytes(path)?, hints)? {
                tables.push(self.placed(table)?);
            }
        }
        Ok(tables)
    }

    /// `table` with what its place in the folder says: the task that it is named after, and its partitions' columns.
    pub(super) fn placed(&self, mut table: Table) -> Result<Table> {
        let Some(folder) = &self.folder else { return Ok(table) };
        let stem = table.path.file_stem().unwrap_or_default().to_string_lossy().trim().to_owned();
        table.task = Some(table.task.map_or(stem.clone(), |sheet| format!("{stem} {sheet}")));

        let within = table.path.parent().and_then(|own| own.strip_prefix(folder).ok()).into_iter().flatten();
        let is_new = |(column, _): &(String, String)| !table.header.contains(column);
        let partitions: Vec<(String, String)> = within.filter_map(partition).filter(is_new).collect();
        if partitions.is_empty() {
            return Ok(table);
        }
        let mut wider = Table { format: Format::Closed("a part of a partitioned folder"), ..table.emptied() };
        wider.header.extend(partitions.iter().map(|(column, _)| column.clone()));
        for row in 0..table.len() {
            let own = (0..table.header.len()).map(|column| table.raw(row, column));
            wider.push(table.rows[row].line, 0..0, own.chain(partitions.iter().map(|(_, value)| value.as_str())))?;
        }
        Ok(wider)
    }
}
