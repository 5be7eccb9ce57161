//! Replacing a file all at once.

mod draft;
mod in_place;

use std::fs::{File, Metadata};
use std::io::{ErrorKind, Result, Write};
use std::path::Path;

use draft::Draft;
pub use draft::remove_drafts;
pub use in_place::{has_unfinished_write, refuse_if_half_written, undo_unfinished_write};

/// Replaces `path` with `bytes`, or leaves it as it was: readers and crashes never see half a file.
///
/// The file keeps its owner, group, permissions and links. Where a new file could not, as when a colleague owns the old
/// one, that is changed in place instead. After a crash in that, [`undo_unfinished_write`] restores it.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomically_with(path, |file| file.write_all(bytes))
}

/// [`write_atomically`] for contents that `write` gives bit by bit.
pub fn write_atomically_with(path: &Path, write: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    write_atomically_if(path, write, || Ok(true)).map(drop)
}

/// [`write_atomically_with`], unless it `is_still_wanted` no longer once the contents are on disk. Returns whether it was.
pub fn write_atomically_if(
    path: &Path,
    write: impl FnOnce(&mut File) -> Result<()>,
    is_still_wanted: impl FnOnce() -> Result<bool>,
) -> Result<bool> {
    // Writing through a link keeps the link.
    let path = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let existing = std::fs::metadata(&path).ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return write(&mut File::create(&path)?).map(|()| true);
    }

    remove_drafts(&path);
    let mut draft = Draft::beside(&path)?;
    let mut can_replace = true;
    if let Some(existing) = existing {
        can_replace = take_identity(&draft.file, &existing) && !has_access_list(&path);
        draft.file.set_permissions(existing.permissions())?;
    }
    write(&mut draft.file)?;
    sync(&draft.file)?;
    if !is_still_wanted()? {
        return Ok(false);
    }

    match can_replace.then(|| draft.rename(&path)) {
        Some(Ok(())) => in_place::remove_traces(&path),
        Some(Err(error)) if !(is_in_use(&error) && path.exists()) => return Err(error),
        _ => in_place::overwrite(&path, draft)?,
    }
    sync_folder_of(&path).map(|()| true)
}

/// Whether a file could not be replaced because it is mounted, or on Windows because another program has it open.
fn is_in_use(error: &std::io::Error) -> bool {
    const SHARING_VIOLATION: i32 = 32;
    matches!(error.kind(), ErrorKind::ResourceBusy | ErrorKind::PermissionDenied)
        || (cfg!(windows) && error.raw_os_error() == Some(SHARING_VIOLATION))
}

/// Waits until what was written to `file` is on its disk, as far as its file system can promise that.
#[cfg(unix)]
pub fn sync(file: &File) -> Result<()> {
    use rustix::io::Errno;
    let is_unsupported = |error: &std::io::Error| {
        Errno::from_io_error(error).is_some_and(|code| [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL].contains(&code))
    };
    match file.sync_all() {
        // macOS asks for a full flush, which SMB shares lack. Some file systems cannot sync a folder at all.
        Err(error) if is_unsupported(&error) => match rustix::fs::fsync(file).map_err(Into::into) {
            Err(error) if is_unsupported(&error) => Ok(()),
            result => result,
        },
        result => result,
    }
}

/// Waits until what was written to `file` is on its disk.
#[cfg(not(unix))]
pub fn sync(file: &File) -> Result<()> {
    file.sync_all()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Waits until the name `path` is on its disk. Windows needs no such step.
pub fn sync_folder_of(path: &Path) -> Result<()> {
    if cfg!(unix) { sync(&File::open(folder_of(path))?) } else { Ok(()) }
}

/// Gives `file` the owner and group of the `existing` one, and returns whether it can then stand in for that.
#[cfg(unix)]
fn take_identity(file: &File, existing: &Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    // Each fails without the right to it, which the comparison below then shows.
    fchown(file, None, Some(existing.gid())).ok();
    fchown(file, Some(existing.uid()), None).ok();
    file.metadata().is_ok_and(|own| (own.uid(), own.gid()) == (existing.uid(), existing.gid())) && existing.nlink() == 1
}

#[cfg(not(unix))]
fn take_identity(_: &File, _: &Metadata) -> bool {
    true
}

#[cfg(target_os = "linux")]
fn has_access_list(path: &Path) -> bool {
    rustix::fs::getxattr(path, "system.posix_acl_access", &mut [0u8; 0]).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn has_access_list(_: &Path) -> bool {
    false
}
