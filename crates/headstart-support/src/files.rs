//! Replacing a file all at once.

use std::fs::{File, Metadata};
use std::io::{BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

/// How the name of a file that is to replace `path` starts.
fn draft_prefix(path: &Path) -> String {
    format!(".headstart-{:08x}-", crc32fast::hash(path.file_name().unwrap_or_default().as_encoded_bytes()))
}

/// Removes what killed calls of [`write_atomically`] left beside `path`. No other writer of it may be at work.
pub fn remove_drafts(path: &Path) {
    let Ok(path) = std::fs::canonicalize(path) else { return };
    let (prefix, entries) = (draft_prefix(&path), path.parent().and_then(|folder| std::fs::read_dir(folder).ok()));
    for entry in entries.into_iter().flatten().flatten() {
        if entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()) {
            std::fs::remove_file(entry.path()).ok();
        }
    }
}

/// Replaces `path` with `bytes`, or leaves it as it was: readers and crashes never see half a file.
///
/// The file keeps its owner, group, permissions and links. Where a new file could not, as when a colleague owns the old
/// one, that is changed in place instead, with a whole copy beside it meanwhile.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    write_atomically_with(path, |file| file.write_all(bytes))
}

/// [`write_atomically`] for contents that `write` gives bit by bit.
pub fn write_atomically_with(path: &Path, write: impl FnOnce(&mut File) -> std::io::Result<()>) -> std::io::Result<()> {
    // Writing through a link keeps the link.
    let path = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let existing = std::fs::metadata(&path).ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return write(&mut File::create(&path)?);
    }

    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |path: &Path| File::create_new(path);
    let mut draft = tempfile::Builder::new().prefix(&draft_prefix(&path)).make_in(folder, create)?;
    let mut can_replace = true;
    if let Some(existing) = existing {
        can_replace = take_identity(draft.as_file(), &existing) && !has_access_list(&path);
        draft.as_file().set_permissions(existing.permissions())?;
    }
    write(draft.as_file_mut())?;
    draft.as_file().sync_all()?;

    if can_replace {
        draft.persist(&path)?;
        return if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) };
    }
    let file = File::options().read(true).write(true).open(&path)?;
    let copy = path.with_added_extension("headstart-copy");
    draft.persist(&copy)?;
    overwrite(file, File::open(&copy)?).map_err(|error| {
        std::io::Error::new(error.kind(), format!("{error}; its whole new contents are in {}", copy.display()))
    })?;
    std::fs::remove_file(copy)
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

/// Writes only from the first byte that differs, so that adding rows never touches the earlier ones.
fn overwrite(mut file: File, mut new: File) -> std::io::Result<()> {
    let pairs = BufReader::new(&file).bytes().zip(BufReader::new(&new).bytes());
    let same = pairs.take_while(|pair| matches!(pair, (Ok(old), Ok(new)) if old == new)).count() as u64;
    file.seek(SeekFrom::Start(same))?;
    new.seek(SeekFrom::Start(same))?;
    let rest = std::io::copy(&mut new, &mut file)?;
    file.set_len(same + rest)?;
    file.sync_all()
}
