//! Bytes that lie in memory or in an open file.
//!
//! The file is read, not mapped. If another program shortened a mapped file, touching it would end this process.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use tempfile::{SpooledData, SpooledTempFile};

use crate::{Error, Result, refuse};

/// A column that grows beyond this moves to a temporary file.
const IN_MEMORY_BYTES: usize = 8 << 20;
/// A pass over a whole column reads this much at a time.
const BYTES_AT_ONCE: usize = 8 << 20;

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("the prior file is damaged or cut short ({cause})"))
}

/// A file's length, and when it was last written.
type Version = (u64, Option<SystemTime>);

fn version_of(file: &File) -> std::io::Result<Version> {
    file.metadata().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

#[cfg(unix)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> std::io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(windows)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> std::io::Result<()> {
    let mut done = 0;
    while done < bytes.len() {
        match std::os::windows::fs::FileExt::seek_read(file, &mut bytes[done..], offset + done as u64)? {
            0 => return Err(std::io::ErrorKind::UnexpectedEof.into()),
            count => done += count,
        }
    }
    Ok(())
}

enum Storage {
    Memory(Vec<u8>),
    File { file: File, path: PathBuf, opened: Version },
}

/// A part of some shared bytes.
#[derive(Clone)]
pub struct Column {
    storage: Arc<Storage>,
    range: Range<usize>,
}

impl From<Vec<u8>> for Column {
    fn from(bytes: Vec<u8>) -> Self {
        Self { range: 0..bytes.len(), storage: Arc::new(Storage::Memory(bytes)) }
    }
}

impl Column {
    /// All of `file`, which messages call `path`. Nothing is read yet.
    pub fn of_file(file: File, path: &Path) -> std::io::Result<Self> {
        let opened = version_of(&file)?;
        Ok(Self { range: 0..opened.0 as usize, storage: Arc::new(Storage::File { file, path: path.into(), opened }) })
    }

    pub fn len(&self) -> usize {
        self.range.len()
    }

    /// Where its part at `range` lies in the storage.
    fn locate(&self, range: Range<usize>) -> Result<Range<usize>> {
        if range.start > range.end || range.end > self.len() {
            return Err(damaged("a tensor is too short"));
        }
        Ok(self.range.start + range.start..self.range.start + range.end)
    }

    pub fn part(&self, range: Range<usize>) -> Result<Self> {
        Ok(Self { storage: self.storage.clone(), range: self.locate(range)? })
    }

    pub fn read(&self, range: Range<usize>) -> Result<Cow<'_, [u8]>> {
        let range = self.locate(range)?;
        match &*self.storage {
            Storage::Memory(bytes) => Ok(bytes[range].into()),
            Storage::File { file, path, .. } => {
                let mut bytes = vec![0; range.len()];
                match read_at(file, &mut bytes, range.start as u64) {
                    Ok(()) => Ok(bytes.into()),
                    Err(error) => self.check_unchanged().and(Err(Error::file(path)(error))),
                }
            }
        }
    }

    pub fn read_all(&self) -> Result<Cow<'_, [u8]>> {
        self.read(0..self.len())
    }

    /// All its bytes, in pieces that take little memory.
    pub fn pieces(&self) -> impl Iterator<Item = Result<Cow<'_, [u8]>>> {
        (0..self.len()).step_by(BYTES_AT_ONCE).map(|start| {
            let piece = self.read(start..self.len().min(start + BYTES_AT_ONCE))?;
            self.check_unchanged().map(|()| piece)
        })
    }

    /// Refuses a file that has been written since it was opened. One that was replaced by renaming has not.
    pub fn check_unchanged(&self) -> Result<()> {
        if let Storage::File { file, path, opened } = &*self.storage
            && version_of(file).map_err(Error::file(path))? != *opened
        {
            refuse!("the prior file {} was written while it was in use; open it again", path.display());
        }
        Ok(())
    }
}

/// A column that cannot be read equals none.
impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        let mut pairs = self.pieces().zip(other.pieces());
        self.len() == other.len() && pairs.all(|pair| matches!(pair, (Ok(ours), Ok(theirs)) if ours == theirs))
    }
}

/// A column that is being written.
pub struct GrowingColumn {
    sink: BufWriter<SpooledTempFile>,
    length: usize,
}

impl Default for GrowingColumn {
    fn default() -> Self {
        Self { sink: BufWriter::with_capacity(1 << 16, SpooledTempFile::new(IN_MEMORY_BYTES)), length: 0 }
    }
}

impl GrowingColumn {
    /// Appends `bytes`, and returns the length after them.
    pub fn push(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.sink.write_all(bytes)?;
        self.length += bytes.len();
        Ok(self.length)
    }

    pub fn finish(self) -> std::io::Result<Column> {
        match self.sink.into_inner()?.into_inner() {
            SpooledData::InMemory(cursor) => Ok(cursor.into_inner().into()),
            SpooledData::OnDisk(file) => {
                // A network drive may otherwise change the file's time when it writes its cache out.
                headstart_support::files::sync(&file)?;
                Column::of_file(file, &std::env::temp_dir())
            }
        }
    }
}
