//! The hidden file in which new contents are written before they replace the old.
//!
//! Its writer keeps it locked. So a draft without a lock was left by a killed process, and the next writer removes it.

use std::fs::{File, TryLockError};
use std::io::Result;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{folder_of, is_in_use};

/// On Windows, a virus scanner or an indexer holds a file for a moment after each change. A rename waits that out.
const RENAME_ATTEMPTS: usize = if cfg!(windows) { 40 } else { 1 };
const PAUSE: Duration = Duration::from_millis(50);

/// How the name of a file that is to replace `path` starts.
fn prefix(path: &Path) -> String {
    format!(".headstart-{:08x}-", crc32fast::hash(path.file_name().unwrap_or_default().as_encoded_bytes()))
}

/// Removes what killed calls of [`write_atomically`](super::write_atomically) left beside `path`.
pub fn remove_drafts(path: &Path) {
    let path = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let prefix = prefix(&path);
    let entries = std::fs::read_dir(folder_of(&path)).into_iter().flatten().flatten();
    for entry in entries.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes())) {
        // NFS locks only what is open for writing.
        let draft = File::options().write(true).open(entry.path());
        if draft.as_ref().is_ok_and(|draft| draft.try_lock().is_ok()) {
            std::fs::remove_file(entry.path()).ok();
        }
    }
}

/// Dropping it removes it, unless it has been renamed.
pub struct Draft {
    pub file: File,
    path: Option<PathBuf>,
}

impl Draft {
    /// An empty draft for the file at `path`.
    pub fn beside(path: &Path) -> Result<Self> {
        loop {
            let create = |path: &Path| File::create_new(path);
            let named = tempfile::Builder::new().prefix(&prefix(path)).make_in(folder_of(path), create)?;
            let (file, path) = named.keep()?;
            // Until the lock, another writer may take it for abandoned. Where there are no locks, none does.
            if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) && path.exists() {
                return Ok(Self { file, path: Some(path) });
            }
        }
    }

    /// Makes it the file at `destination`.
    pub fn rename(&mut self, destination: &Path) -> Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let mut attempts = 1;
        while let Err(error) = std::fs::rename(path, destination) {
            if attempts == RENAME_ATTEMPTS || !is_in_use(&error) {
                return Err(error);
            }
            attempts += 1;
            std::thread::sleep(PAUSE);
        }
        self.path = None;
        // On Windows and on SMB, the lock would keep readers out.
        self.file.unlock().ok();
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            std::fs::remove_file(path).ok();
        }
    }
}
