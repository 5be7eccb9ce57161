//! Keeping two writers of one table apart, on a network drive too.
//!
//! The lock is on a file of its own. On SMB, a lock on the table would bar reading it through any other descriptor, and on
//! NFS, a lock on a folder reaches no other host.

use std::fs::{File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bo::{Error, Result};

/// Another user's lock file is closed to us between its creation and the change of its mode. It is tried so many times.
const ATTEMPTS: usize = 100;
const PAUSE: Duration = Duration::from_millis(10);

/// Keeps other writers out of a table, or a folder of tables, until it is dropped.
pub struct Lock {
    path: PathBuf,
    _file: File,
}

/// Opens or creates a file to lock. NFS locks only what is open for writing, so everyone may write it; it stays empty.
fn open_lock_file(path: &Path) -> std::io::Result<File> {
    let mut refusals = 0;
    loop {
        let opened = match File::options().write(true).open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => create_for_all(path),
            opened => opened,
        };
        match opened.as_ref().map_err(std::io::Error::kind) {
            Err(ErrorKind::AlreadyExists) => {}
            Err(ErrorKind::PermissionDenied) if refusals < ATTEMPTS && path.exists() => {
                refusals += 1;
                std::thread::sleep(PAUSE);
            }
            _ => return opened,
        }
    }
}

fn create_for_all(path: &Path) -> std::io::Result<File> {
    let file = File::create_new(path)?;
    // Some drives have no modes, and are open to all their users as it is.
    #[cfg(unix)]
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666)).ok();
    Ok(file)
}

/// Whether `file` is still the one at `path`. The writer before us removes the file that it had locked.
#[cfg(unix)]
fn is_current(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |metadata: std::fs::Metadata| metadata.ino();
    // Opening it again, unlike asking for its metadata, makes NFS check with the server.
    let current = File::open(path).and_then(|own| own.metadata()).map(identity);
    file.metadata().map(identity).is_ok_and(|own| current.is_ok_and(|current| own == current))
}

#[cfg(not(unix))]
fn is_current(_: &File, _: &Path) -> bool {
    true
}

/// The hidden file or folder with that `ending` which goes with `data`: beside a table, or inside a folder of them.
pub fn hidden_beside(data: &Path, ending: &str) -> PathBuf {
    if data.is_dir() {
        return data.join(format!(".headstart.{ending}"));
    }
    data.with_file_name(format!(".{}.{ending}", data.file_name().unwrap_or_default().to_string_lossy()))
}

impl Lock {
    /// Waits for the lock on the table or folder `data`, which must be writable.
    pub(super) fn acquire(data: &Path) -> Result<Self> {
        let whole = data.canonicalize().map_err(Error::file(data))?;
        if !whole.is_dir() {
            // Replacing the table would get round its own permissions.
            File::options().append(true).open(data).map_err(Error::file(data))?;
        }
        let path = hidden_beside(&whole, "lock");
        loop {
            let file = open_lock_file(&path).and_then(|file| file.lock().map(|()| file)).map_err(Error::file(&path))?;
            if is_current(&file, &path) {
                return Ok(Self { path, _file: file });
            }
        }
    }

    /// The lock on the file at `path`, unless another process has it.
    pub(super) fn try_at(path: &Path) -> std::io::Result<Option<Self>> {
        loop {
            let file = open_lock_file(path)?;
            match file.try_lock() {
                Ok(()) if is_current(&file, path) => return Ok(Some(Self { path: path.into(), _file: file })),
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Ok(None),
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if cfg!(unix) {
            std::fs::remove_file(&self.path).ok();
        }
    }
}
