//! The device memory of a running program, and where its buffers lie in it.

use cubecl::client::Client;
use cubecl::server::Handle;

use super::schedule::{ALIGNMENT, Place, Schedule};
use crate::kernels::entries::SOURCES;
use crate::program::Buffer;
use crate::program::view::{BufferId, View};

pub const WORD_BYTES: usize = 4;

pub struct Memory<'a> {
    pub client: &'a Client,
    buffers: &'a [Buffer],
    pub schedule: &'a Schedule,
    /// The heap, and then a spare range for each of the interpreter's sources.
    heap: Handle,
    pub kept: Handle,
    /// Per buffer, its own allocation, from its first use to its last.
    own: Vec<Option<Handle>>,
}

/// That many `words` of a `handle`, from the word `start` on. A range is never empty.
fn part(mut handle: Handle, start: usize, words: usize) -> Handle {
    let before = handle.offset_start.unwrap_or(0) + (start * WORD_BYTES) as u64;
    let after = handle.size() - before - (words.max(1) * WORD_BYTES) as u64;
    (handle.offset_start, handle.offset_end) = (Some(before), Some(after));
    handle
}

/// The word of the heap's allocation at which the spare range for that `slot` begins.
fn spare_start(schedule: &Schedule, slot: usize) -> usize {
    schedule.heap_words.next_multiple_of(ALIGNMENT) + slot * ALIGNMENT
}

impl<'a> Memory<'a> {
    pub fn new(client: &'a Client, buffers: &'a [Buffer], schedule: &'a Schedule, inputs: &[Handle]) -> Self {
        let heap = client.empty(spare_start(schedule, SOURCES) * WORD_BYTES);
        let kept = client.empty(schedule.kept_words.max(1) * WORD_BYTES);
        let own = (0..buffers.len()).map(|buffer| inputs.get(buffer).cloned()).collect();
        Self { client, buffers, schedule, heap, kept, own }
    }

    pub fn heap(&self) -> Handle {
        part(self.heap.clone(), 0, self.schedule.heap_words)
    }

    /// The end of the heap, which the host writes.
    pub fn uploaded(&self) -> Handle {
        let Schedule { upload_start, heap_words, .. } = *self.schedule;
        part(self.heap.clone(), upload_start, heap_words - upload_start)
    }

    /// What the interpreter binds in a `slot` from which it imports nothing.
    pub fn spare(&self, slot: usize) -> Handle {
        part(self.heap.clone(), spare_start(self.schedule, slot), 1)
    }

    /// The range that holds a buffer and nothing else.
    pub fn handle(&mut self, buffer: BufferId) -> Handle {
        let words = self.buffers[buffer].words().unwrap_or(0);
        match (&self.schedule.places[buffer], &mut self.own[buffer]) {
            (_, Some(own)) => own.clone(),
            (&Place::Heap(start), _) => part(self.heap.clone(), start, words),
            (&Place::Kept(start), _) => part(self.kept.clone(), start, words),
            (_, own) => own.insert(self.client.empty(words.max(1) * WORD_BYTES)).clone(),
        }
    }

    /// From now on, a buffer is that `allocation`.
    pub fn replace(&mut self, buffer: BufferId, allocation: Handle) {
        self.own[buffer] = Some(allocation);
    }

    /// Gives a buffer's own allocation back to the pool.
    pub fn release(&mut self, buffer: BufferId) {
        self.own[buffer] = None;
    }

    /// The range that a dense `view` takes up.
    pub fn slice(&mut self, view: View) -> Handle {
        part(self.handle(view.buffer), view.offset as usize, view.entries())
    }
}
