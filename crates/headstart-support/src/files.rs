//! Replacing a file all at once.

use std::io::Write;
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
pub fn write_atomically(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    // Writing through a link keeps the link.
    let path = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let existing = std::fs::metadata(&path).ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return std::fs::write(&path, bytes);
    }

    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |path: &Path| std::fs::File::create_new(path);
    let mut file = tempfile::Builder::new().prefix(&draft_prefix(&path)).make_in(folder, create)?;
    if let Some(existing) = existing {
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.as_file_mut().write_all(bytes)?;
    file.as_file().sync_all()?;

    file.persist(&path)?;
    if cfg!(unix) { std::fs::File::open(folder)?.sync_all() } else { Ok(()) }
}
