//! Changing a file in place, so that a crash or a full disk can be undone.
//!
//! Two files stand beside it meanwhile. The copy has its whole new contents. The undo file has the position of the first
//! byte that changes, and the old bytes from there on. While the copy exists, the file may be half written.

use std::fs::File;
use std::io::{BufReader, Error, ErrorKind, Read, Result, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::draft::Draft;
use super::{is_in_use, sync, sync_folder_of};

/// A reader waits so long for a writer that is still at work.
const READER_ATTEMPTS: usize = 100;
const PAUSE: Duration = Duration::from_millis(20);

fn copy_of(path: &Path) -> PathBuf {
    path.with_added_extension("headstart-copy")
}

fn undo_of(path: &Path) -> PathBuf {
    path.with_file_name(format!(".{}.headstart-undo", path.file_name().unwrap_or_default().to_string_lossy()))
}

/// Removes the copy and the undo file. If that fails, the next command finds the file whole and tries again.
pub(super) fn remove_traces(path: &Path) {
    for trace in [copy_of(path), undo_of(path)].iter().filter(|trace| trace.exists()) {
        if std::fs::remove_file(trace).is_err() {
            return;
        }
    }
}

/// How many bytes two files have in common at their start.
fn common_start(mut first: &File, mut second: &File) -> Result<u64> {
    first.rewind()?;
    second.rewind()?;
    let pairs = BufReader::new(first).bytes().zip(BufReader::new(second).bytes());
    Ok(pairs.take_while(|pair| matches!(pair, (Ok(first), Ok(second)) if first == second)).count() as u64)
}

/// Makes the rest of `source` the end of `file`, from `start` on.
fn replace_end(mut file: &File, start: u64, mut source: &File) -> Result<()> {
    file.seek(SeekFrom::Start(start))?;
    let length = start + std::io::copy(&mut source, &mut file)?;
    file.set_len(length)?;
    sync(file)
}

fn write_undo(path: &Path, mut file: &File, start: u64) -> Result<()> {
    let mut undo = Draft::beside(path)?;
    undo.file.set_permissions(file.metadata()?.permissions())?;
    undo.file.write_all(&start.to_le_bytes())?;
    file.seek(SeekFrom::Start(start))?;
    std::io::copy(&mut file, &mut undo.file)?;
    sync(&undo.file)?;
    undo.rename(&undo_of(path))
}

fn undo(path: &Path, file: &File) -> Result<()> {
    let mut undo = File::open(undo_of(path))?;
    let mut start = [0; 8];
    undo.read_exact(&mut start)?;
    replace_end(file, u64::from_le_bytes(start), &undo)
}

fn open_to_change(path: &Path) -> Result<File> {
    File::options().read(true).write(true).open(path).map_err(|error| match cfg!(windows) && is_in_use(&error) {
        true => Error::new(error.kind(), format!("{error}; if a program such as Excel has it open, close it there")),
        false => error,
    })
}

/// Gives the file at `path` the contents of `draft`. It writes only from the first byte that differs, so adding rows never
/// touches the earlier ones.
pub(super) fn overwrite(path: &Path, mut draft: Draft) -> Result<()> {
    let file = open_to_change(path)?;
    let start = common_start(&file, &draft.file)?;
    let mut prepare = || {
        write_undo(path, &file, start)?;
        draft.rename(&copy_of(path))?;
        sync_folder_of(path)?;
        draft.file.seek(SeekFrom::Start(start))
    };
    prepare().inspect_err(|_| remove_traces(path))?;

    let written = replace_end(&file, start, &draft.file);
    if let Err(error) = &written
        && undo(path, &file).is_err()
    {
        let copy = copy_of(path);
        return Err(Error::new(error.kind(), format!("{error}; its whole new contents are in {}", copy.display())));
    }
    drop(draft);
    remove_traces(path);
    written
}

/// Whether a write in place to `path` is under way, or was cut short.
pub fn has_unfinished_write(path: &Path) -> bool {
    path.canonicalize().is_ok_and(|path| copy_of(&path).exists() || undo_of(&path).exists())
}

fn half_written(path: &Path) -> Error {
    let cause = format!(
        "a write to it was cut short, so it may be damaged, and {} holds what was being written. Keep whichever is right \
         under the table's name, and remove that copy",
        copy_of(path).display()
    );
    Error::new(ErrorKind::InvalidData, cause)
}

/// Whether each byte of `current` is the old one or the `new` one, as it is when nothing but a cut write has changed it.
fn is_between(current: &[u8], new: &[u8], undo: &[u8]) -> bool {
    let Some((start, old_end)) = undo.split_first_chunk() else { return false };
    let Some(common) = new.get(..u64::from_le_bytes(*start) as usize) else { return false };
    let old = [common, old_end].concat();
    // After a power cut, a file that was growing may end in zeros.
    let is_either = |(at, byte): (usize, &u8)| *byte == *old.get(at).unwrap_or(&0) || new.get(at) == Some(byte);
    (old.len().min(new.len())..=old.len().max(new.len())).contains(&current.len())
        && current.iter().enumerate().all(is_either)
}

/// Restores the file at `path` if a write left it half changed, and returns whether it did. No writer may be at work.
///
/// A file that someone has edited since is an error, and stays as it is.
pub fn undo_unfinished_write(path: &Path) -> Result<bool> {
    let path = &path.canonicalize()?;
    let mut is_restored = false;
    if copy_of(path).exists() {
        let (current, new) = (std::fs::read(path)?, std::fs::read(copy_of(path))?);
        if current != new {
            if !std::fs::read(undo_of(path)).is_ok_and(|undo| is_between(&current, &new, &undo)) {
                return Err(half_written(path));
            }
            undo(path, &open_to_change(path)?)?;
            is_restored = true;
        }
        std::fs::remove_file(copy_of(path))?;
    }
    remove_traces(path);
    Ok(is_restored)
}

/// Waits for a write in place to `path` that is under way, and refuses the file if one has left it half changed.
pub fn refuse_if_half_written(path: &Path) -> Result<()> {
    let Ok(path) = &path.canonicalize() else { return Ok(()) };
    for _ in 0..READER_ATTEMPTS {
        let Ok(copy) = File::open(copy_of(path)) else { return Ok(()) };
        let file = File::open(path)?;
        let length = copy.metadata()?.len();
        if file.metadata()?.len() == length && common_start(&file, &copy)? == length {
            return Ok(());
        }
        std::thread::sleep(PAUSE);
    }
    Err(half_written(path))
}
