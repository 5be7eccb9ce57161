//! The journal: a hidden folder beside the table, where a result waits until the table has it.
//!
//! Each trial gets a file there before it starts, filled with spaces. So its result has room even if the disk fills up
//! meanwhile, and writing it needs neither the table nor the table's lock. docs/run.md describes the files.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use bo::{Error, Result, refuse};
use gp_tensor::draws::derive_seed;
use headstart_support::files::{sync, sync_folder_of};
use serde::{Deserialize, Serialize};

use super::lock::{Lock, hidden_beside};
use crate::rows::describe;
use crate::{Cells, name_key};

const FORMAT: u32 = 1;
const ENDING: &str = "result";
/// The room for an entry's fixed parts, and for each column of its result.
const ROOM: usize = 200;
const ROOM_PER_COLUMN: usize = 64;

/// What came of one trial.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// The trial's task.
    pub task: String,
    /// The levels of its context columns.
    pub context: Cells,
    /// Its parameters' values.
    pub setting: Cells,
    /// The columns that it gave, or why it failed.
    pub result: std::result::Result<Cells, String>,
    /// The step and the first objective's value of each report that it made on its way.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reports: Vec<(f64, f64)>,
    /// Whether it was stopped at its last report. Its columns are then those of that report.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_pruned: bool,
}

impl std::fmt::Display for Entry {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.result {
            Ok(cells) if self.is_pruned => {
                write!(formatter, "{} was stopped at {}", describe(&self.setting), describe(cells))
            }
            Ok(cells) => write!(formatter, "{} gave {}", describe(&self.setting), describe(cells)),
            Err(_) => write!(formatter, "{} failed", describe(&self.setting)),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    format: u32,
    checksum: u32,
    entry: serde_json::Value,
}

fn checksum(entry: &serde_json::Value) -> u32 {
    crc32fast::hash(entry.to_string().as_bytes())
}

/// How the names of a `task`'s files start. Unlike its name, that is safe in any file system.
fn prefix(task: &str) -> String {
    format!("{:016x}", derive_seed(0, &name_key(task)))
}

/// The journal of a table or a folder of tables. Its folder exists only while it holds something.
#[derive(Clone)]
pub struct Journal {
    data: PathBuf,
    folder: PathBuf,
}

impl Journal {
    /// That of `data`, which need not exist.
    pub fn of(data: &Path) -> Self {
        let data = data.canonicalize().unwrap_or_else(|_| data.into());
        Self { folder: hidden_beside(&data, "journal"), data }
    }

    /// Where it is.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// What `create` makes in the folder. Another process may remove that at any time while it is empty.
    fn inside<T>(&self, create: impl Fn() -> std::io::Result<T>) -> Result<T> {
        loop {
            match std::fs::create_dir(&self.folder) {
                Ok(()) => open_to_writers_of(&self.folder, &self.data),
                Err(error) if error.kind() == ErrorKind::AlreadyExists && !self.folder.is_symlink() => {}
                Err(error) => return Err(Error::file(&self.folder)(error)),
            }
            match create() {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                created => return created.map_err(Error::file(&self.folder)),
            }
        }
    }

    /// Removes the folder if it is empty.
    pub(super) fn tidy(&self) {
        std::fs::remove_dir(&self.folder).ok();
    }

    /// The files of trials, in the order in which those started.
    fn files(&self) -> Result<Vec<PathBuf>> {
        let entries = match std::fs::read_dir(&self.folder) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                return Ok(Vec::new());
            }
            entries => {
                entries.and_then(Iterator::collect::<std::io::Result<Vec<_>>>).map_err(Error::file(&self.folder))?
            }
        };
        let mut paths: Vec<PathBuf> = entries.iter().map(std::fs::DirEntry::path).collect();
        paths.retain(|path| path.extension().is_some_and(|ending| ending == ENDING));
        paths.sort();
        Ok(paths)
    }

    /// Takes the right to run trials of `task`, until the claim is dropped.
    pub fn claim(&self, task: &str) -> Result<Claim> {
        let path = self.folder.join(format!("{}.lock", prefix(task)));
        let Some(lock) = self.inside(|| Lock::try_at(&path))? else {
            refuse!(
                "another `headstart run` is working on `{task}` in {}; use --workers to run trials side by side",
                self.data.display()
            );
        };
        // These were reserved by a run that was killed.
        let is_of_task =
            |path: &&PathBuf| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&prefix(task)));
        for path in self.files()?.iter().filter(is_of_task) {
            if Waiting::read(path)?.is_none() {
                std::fs::remove_file(path).ok();
            }
        }
        Ok(Claim { lock: Some(lock), journal: self.clone() })
    }

    /// Makes room for the result of a trial of `task`, with the `known` cells and that many `columns` more.
    pub fn reserve(&self, task: &str, known: &Cells, columns: usize) -> Result<Slot> {
        let room = ROOM + task.len() + serde_json::json!(known).to_string().len() + ROOM_PER_COLUMN * columns;
        let started = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let start = format!("{}-{started:x}-", prefix(task));
        let path = self.inside(|| {
            let mut builder = tempfile::Builder::new();
            let create = |path: &Path| File::create_new(path);
            let mut file = builder.prefix(&start).suffix(&format!(".{ENDING}")).make_in(&self.folder, create)?;
            file.write_all(&vec![b' '; room])?;
            Ok(file.keep()?.1)
        })?;
        Ok(Slot { path, journal: self.clone(), is_filled: false })
    }

    /// The results that the table may not have yet. One whose writing was begun comes first.
    pub fn waiting(&self) -> Result<Vec<Waiting>> {
        let mut waiting = Vec::new();
        for path in self.files()? {
            waiting.extend(Waiting::read(&path)?);
        }
        waiting.sort_by_key(|waiting| waiting.finished_before.is_none());
        Ok(waiting)
    }
}

/// Gives whoever may read or write `data` the same right to the new `folder`, so that a colleague's command can replay it.
#[cfg(unix)]
fn open_to_writers_of(folder: &Path, data: &Path) {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let Ok(data) = data.metadata() else { return };
    let searchable = (data.mode() & 0o444) >> 2;
    // Some drives have neither groups nor modes, and are open to all their users as it is.
    std::os::unix::fs::chown(folder, None, Some(data.gid())).ok();
    std::fs::set_permissions(folder, std::fs::Permissions::from_mode(0o2700 | (data.mode() & 0o066) | searchable)).ok();
}

#[cfg(not(unix))]
fn open_to_writers_of(_: &Path, _: &Path) {}

/// Keeps other runs away from one task.
pub struct Claim {
    lock: Option<Lock>,
    journal: Journal,
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.lock = None;
        self.journal.tidy();
    }
}

/// The room for one trial's result. It is given back when it is dropped unfilled.
pub struct Slot {
    path: PathBuf,
    journal: Journal,
    is_filled: bool,
}

impl Slot {
    /// Whether the journal has had its result.
    pub fn is_filled(&self) -> bool {
        self.is_filled
    }

    /// Writes `entry` into it, unless that has been done.
    pub fn fill(&mut self, entry: &Entry) -> Result<()> {
        if self.is_filled {
            return Ok(());
        }
        let entry = serde_json::json!(entry);
        let text = serde_json::json!(Envelope { format: FORMAT, checksum: checksum(&entry), entry }).to_string();
        let file = self.journal.inside(|| {
            let mut file = File::options().write(true).create(true).truncate(false).open(&self.path)?;
            file.write_all(text.as_bytes()).map(|()| file)
        })?;
        // From here on any command may record it, so it must not be written again, even if the disk does not confirm it.
        self.is_filled = true;
        sync(&file).and(sync_folder_of(&self.path)).and(sync_folder_of(&self.journal.folder)).ok();
        Ok(())
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if !self.is_filled {
            std::fs::remove_file(&self.path).ok();
        }
    }
}

/// A result in the journal.
pub struct Waiting {
    /// The result.
    pub entry: Entry,
    /// Its file.
    pub path: PathBuf,
    /// If its writing was begun: how many finished rows the table had at its setting until then.
    pub(super) finished_before: Option<usize>,
}

impl Waiting {
    /// The result in the file at `path`, unless that is only reserved, is being filled, or has just been recorded.
    fn read(path: &Path) -> Result<Option<Self>> {
        let bytes = match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(Error::file(path))?,
        };
        let Ok(Envelope { format, checksum: expected, entry }) = serde_json::from_slice(&bytes) else {
            return Ok(None);
        };
        if format > FORMAT {
            refuse!(
                "{}: this result has format version {format}, newer than the {FORMAT} that this release reads; upgrade headstart",
                path.display()
            );
        }
        let finished_before = path.with_extension("").extension().and_then(|count| count.to_str()?.parse().ok());
        let entry = Some(entry)
            .filter(|entry| checksum(entry) == expected)
            .and_then(|entry| serde_json::from_value(entry).ok());
        Ok(entry.map(|entry| Self { entry, path: path.into(), finished_before }))
    }

    /// Notes in its file's name that it is about to be written, to a table with that many `finished` rows at its setting.
    ///
    /// If the next command finds more, the write took place. Nothing else would tell it from a replicate's.
    pub(super) fn begin(&mut self, finished: usize) -> Result<()> {
        let marked = self.path.with_extension("").with_extension(format!("{finished}.{ENDING}"));
        std::fs::rename(&self.path, &marked).and_then(|()| sync_folder_of(&marked)).map_err(Error::file(&self.path))?;
        self.path = marked;
        self.finished_before = Some(finished);
        Ok(())
    }

    pub(super) fn remove(self) -> Result<()> {
        std::fs::remove_file(&self.path).map_err(Error::file(&self.path))
    }
}
