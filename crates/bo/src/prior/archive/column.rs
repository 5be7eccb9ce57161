//! Bytes that lie in memory or in a mapped file.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::{Deref, Range};
use std::sync::Arc;

use memmap2::Mmap;
use tempfile::{SpooledData, SpooledTempFile};

/// A column that grows beyond this moves to a temporary file.
const IN_MEMORY_BYTES: usize = 8 << 20;

enum Storage {
    Owned(Vec<u8>),
    Mapped(Mmap),
}

/// A part of some shared bytes.
#[derive(Clone)]
pub struct Column {
    storage: Arc<Storage>,
    range: Range<usize>,
}

impl Deref for Column {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &*self.storage {
            Storage::Owned(bytes) => &bytes[self.range.clone()],
            Storage::Mapped(map) => &map[self.range.clone()],
        }
    }
}

impl From<Vec<u8>> for Column {
    fn from(bytes: Vec<u8>) -> Self {
        Self { range: 0..bytes.len(), storage: Arc::new(Storage::Owned(bytes)) }
    }
}

impl Column {
    /// All of `file`, of which only the pages that are touched get read.
    pub fn map(file: &File) -> std::io::Result<Self> {
        // SAFETY: a prior is replaced by renaming, which leaves a mapped file as it is, and no one else has our temporary
        // files. Should another program change it all the same, the bytes are only ever read through checksums.
        let map = unsafe { Mmap::map(file)? };
        Ok(Self { range: 0..map.len(), storage: Arc::new(Storage::Mapped(map)) })
    }

    /// The part of it at `range`, if it has one.
    pub fn part(&self, range: Range<usize>) -> Option<Self> {
        self.get(range.clone())?;
        Some(Self {
            storage: self.storage.clone(),
            range: self.range.start + range.start..self.range.start + range.end,
        })
    }

    /// Gives the pages that were touched back to the system, so that a pass over a large file takes little memory.
    pub fn release(&self) {
        #[cfg(unix)]
        if let Storage::Mapped(map) = &*self.storage {
            // SAFETY: the mapping is shared and read-only, so a page that is touched again comes back as it was.
            unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) }.ok();
        }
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
            SpooledData::OnDisk(file) => Column::map(&file),
        }
    }
}
