//! Which files of a folder are its tables.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use bo::{Error, Result, refuse};
use headstart_support::names;

use super::parquet::is_parquet;
use super::reader::Source;

/// File endings that count as tables.
const ENDINGS: &str = "csv tsv tab txt jsonl ndjson json xlsx xlsm xlsb xls ods parquet parq pq";
/// Those of files that stand beside tables and surely are none: our own, and documents.
const ENDINGS_OF_OTHERS: &str = "toml prior checkpoint logs headstart-copy html md pdf png jpg svg py ipynb sh crc";
/// Formats that keep overwritten rows in their data files, each after what marks its folder.
const VERSIONED: [(&str, &str); 3] = [("_delta_log", "Delta Lake"), (".hoodie", "Hudi"), ("metadata", "Iceberg")];

fn has_ending(path: &Path, endings: &str) -> bool {
    path.extension().is_some_and(|ending| endings.split(' ').any(|known| ending.eq_ignore_ascii_case(known)))
}

/// The column and the value that a folder such as `task=wine` gives all its rows, as Hive and Spark write them.
pub fn partition(folder: &OsStr) -> Option<(String, String)> {
    let (column, value) = folder.to_str()?.split_once('=')?;
    let decoded = |text| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    Some((decoded(column), if value == "__HIVE_DEFAULT_PARTITION__" { String::new() } else { decoded(value) }))
}

/// Refuses a `folder` that is, or is in, a table whose log says which of its files still count.
fn refuse_versioned(folder: &Path) -> Result<()> {
    let whole = folder.canonicalize().map_err(Error::file(folder))?;
    for root in whole.ancestors() {
        for (marker, format) in VERSIONED {
            let Ok(entries) = std::fs::read_dir(root.join(marker)) else { continue };
            let is_icebergs = |name: &OsStr| name.as_encoded_bytes().ends_with(b".metadata.json");
            if marker != "metadata" || entries.flatten().any(|entry| is_icebergs(&entry.file_name())) {
                refuse!(
                    "{}: `{marker}` shows that this is a {format} table, whose files also hold deleted and overwritten rows; export its current rows as Parquet or CSV",
                    folder.display()
                );
            }
        }
        if !root.file_name().is_some_and(|name| name == "data" || partition(name).is_some()) {
            break;
        }
    }
    Ok(())
}

/// The tables in a folder and in its partitions.
#[derive(Default)]
pub struct Listing {
    pub tables: Vec<PathBuf>,
    /// What might hold rows, and is not read.
    passed_over: Vec<PathBuf>,
    has_partitions: bool,
}

impl Listing {
    pub fn of(folder: &Path) -> Result<Self> {
        refuse_versioned(folder)?;
        let mut listing = Self::default();
        listing.add(folder)?;
        listing.tables.sort();
        listing.passed_over.sort();
        match listing.note(folder) {
            Some(note) if listing.tables.is_empty() && listing.has_partitions => Err(Error::Input(note)),
            _ => Ok(listing),
        }
    }

    fn add(&mut self, folder: &Path) -> Result<()> {
        let entries = std::fs::read_dir(folder).and_then(|entries| entries.collect::<std::io::Result<Vec<_>>>());
        for entry in entries.map_err(Error::file(folder))? {
            let (path, name) = (entry.path(), entry.file_name());
            let starts_with = |marks: &[char]| name.to_string_lossy().starts_with(marks);
            // Hidden files, and the lock files of office programs.
            if starts_with(&['.', '~']) {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) && partition(&name).is_some() {
                self.has_partitions = true;
                self.add(&path)?;
            } else if path.is_file() && has_ending(&path, ENDINGS) {
                self.tables.push(path);
            } else if starts_with(&['_']) || has_ending(&path, ENDINGS_OF_OTHERS) {
                // Spark's `_SUCCESS` and `_metadata` hold no rows.
            } else if path.is_file()
                && path.extension().is_none()
                && is_parquet(&Source::file(&path).open()?.next_bytes(4)?)
            {
                // Hive and Athena give their files no ending.
                self.tables.push(path);
            } else {
                self.passed_over.push(path);
            }
        }
        Ok(())
    }

    /// The note on what was passed over in the `folder`, if anything was.
    pub fn note(&self, folder: &Path) -> Option<String> {
        let within = |path: &PathBuf| path.strip_prefix(folder).unwrap_or(path).display().to_string();
        let listed = names::list(self.passed_over.iter().map(within));
        let place = folder.display();
        (!listed.is_empty())
            .then(|| format!("{place}: these are not read, since their names are not those of tables: {listed}"))
    }
}
