//! The device memory of a running program, and where its views lie in it.

use cubecl::client::Client;
use cubecl::prelude::BufferArg;
use cubecl::server::Handle;

use super::kernels::LayoutLaunch;
use super::program::Buffer;
use super::schedule::{Place, Schedule};
use super::view::{BufferId, Operand, View};

pub const WORD_BYTES: usize = 4;

pub struct Memory<'a> {
    pub client: &'a Client,
    buffers: Vec<Buffer>,
    pub places: Vec<Place>,
    pub heap: Handle,
    pub kept: Handle,
    /// Per buffer, its own allocation, from its first use to its last.
    own: Vec<Option<Handle>>,
}

/// A whole allocation as a kernel's argument.
pub fn argument(handle: &Handle) -> BufferArg {
    // SAFETY: the length is that of the allocation, and every kernel reads it as 32-bit words.
    unsafe { BufferArg::from_raw_parts(handle.clone(), handle.size_in_used() as usize / WORD_BYTES) }
}

/// The words of a kernel's `Layout`, for an `operand` whose buffer begins at the word `start`.
pub fn layout_words(operand: Operand, start: isize) -> [u32; 5] {
    let [member, row, column] = operand.view.strides();
    [start + operand.view.offset, member, row, column, operand.step].map(|value| value as u32)
}

pub fn layout_from([offset, member, row, column, step]: [u32; 5]) -> LayoutLaunch {
    LayoutLaunch::new(offset, member, row, column, step)
}

impl<'a> Memory<'a> {
    pub fn new(client: &'a Client, buffers: Vec<Buffer>, schedule: &Schedule) -> Self {
        let [heap, kept] =
            [schedule.heap_words, schedule.kept_words].map(|words| client.empty(words.max(1) * WORD_BYTES));
        Self { client, own: vec![None; buffers.len()], buffers, places: schedule.places.clone(), heap, kept }
    }

    /// The allocation that holds a buffer.
    pub fn handle(&mut self, buffer: BufferId) -> Handle {
        match (&self.places[buffer], &self.buffers[buffer]) {
            (Place::Kept(_), _) => self.kept.clone(),
            (Place::Own, &(Buffer::Result(words) | Buffer::Kept(words))) => {
                self.own[buffer].get_or_insert_with(|| self.client.empty(words.max(1) * WORD_BYTES)).clone()
            }
            (_, Buffer::Input(handle)) => handle.clone(),
            _ => self.heap.clone(),
        }
    }

    /// Gives a buffer's own allocation back to the pool.
    pub fn release(&mut self, buffer: BufferId) {
        self.own[buffer] = None;
    }

    /// The word of its allocation at which a buffer begins.
    pub fn start(&self, buffer: BufferId) -> isize {
        match self.places[buffer] {
            Place::Heap(start) | Place::Kept(start) => start as isize,
            Place::Own | Place::Imported { .. } => 0,
        }
    }

    /// The same for the interpreter, which reads an input from its copy in the heap.
    pub fn interpreted_start(&self, buffer: BufferId) -> isize {
        match &self.places[buffer] {
            Place::Imported { from, to } => *to as isize - from.start as isize,
            _ => self.start(buffer),
        }
    }

    pub fn argument(&mut self, view: View) -> BufferArg {
        argument(&self.handle(view.buffer))
    }

    pub fn layout(&self, operand: impl Into<Operand>) -> LayoutLaunch {
        let operand = operand.into();
        layout_from(layout_words(operand, self.start(operand.view.buffer)))
    }

    /// The part of its allocation that a dense `view` takes up.
    pub fn slice(&mut self, view: View) -> Handle {
        let mut handle = self.handle(view.buffer);
        let before = ((self.start(view.buffer) + view.offset) as usize * WORD_BYTES) as u64;
        let after = handle.size() - before - (view.entries().max(1) * WORD_BYTES) as u64;
        (handle.offset_start, handle.offset_end) = (Some(before), Some(after));
        handle
    }
}
