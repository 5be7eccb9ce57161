//! Instructions that compute a tensor entry by entry: a large one across the device, or many small ones in one cube.

use cubecl::prelude::*;

use super::formula::{Formula, Term, Words, finish, fold};
use super::{Layout, address};

/// The threads of a cube.
pub const THREADS: usize = 256;
/// The words of an encoded [`Instruction`]: its header, and then its five layouts.
pub const INSTRUCTION_WORDS: usize = HEADER_WORDS + 5 * LAYOUT_WORDS;
const HEADER_WORDS: usize = 10;
const LAYOUT_WORDS: usize = 5;

/// An instruction but for its operands.
#[derive(CubeType, CubeLaunch)]
pub struct Header {
    pub term: u32,
    pub finish: u32,
    /// The word from which the fold starts.
    pub initial: u32,
    /// The entries of the result: chunks × members × rows × columns.
    pub entries: u32,
    pub members: u32,
    pub rows: u32,
    pub columns: u32,
    /// The steps of the whole fold, and of each chunk of it.
    pub steps: u32,
    pub chunk_steps: u32,
    /// 1 if the interpreter is to write the result among the kept tensors.
    pub is_kept: u32,
}

/// out = finish(fold of term(a, b, c), d). The `step` of `out` is the stride between chunks.
#[derive(CubeType, CubeLaunch)]
pub struct Instruction {
    pub header: Header,
    pub a: Layout,
    pub b: Layout,
    pub c: Layout,
    pub d: Layout,
    pub out: Layout,
}

/// The address and the word of one entry of the result.
#[cube]
fn evaluate(
    instruction: &Instruction,
    entry: u32,
    a: &[u32],
    b: &[u32],
    c: &[u32],
    d: &[u32],
    #[comptime] known: Option<Formula>,
) -> (u32, u32) {
    let header = &instruction.header;
    let all_rows = entry / header.columns;
    let all_members = all_rows / header.rows;
    let chunk = all_members / header.members;
    let column = entry - all_rows * header.columns;
    let row = all_rows - all_members * header.rows;
    let member = all_members - chunk * header.members;

    let in_a = address(&instruction.a, member, row, column);
    let in_b = address(&instruction.b, member, row, column);
    let in_c = address(&instruction.c, member, row, column);
    let operand = d[address(&instruction.d, member, row, column) as usize];

    let is_indexed = header.term == comptime!(Term::Indexed.code());
    let first = select(is_indexed, operand, chunk * header.chunk_steps);
    let end = select(is_indexed, operand + 1, (first + header.chunk_steps).min(header.steps));
    let mut folded = header.initial;
    for step in first..end {
        let words = Words {
            a: a[(in_a + step * instruction.a.step) as usize],
            b: b[(in_b + step * instruction.b.step) as usize],
            c: c[(in_c + step * instruction.c.step) as usize],
            d: operand,
        };
        folded = fold(header.term, folded, &words, known);
    }

    let target = address(&instruction.out, member, row, column) + chunk * instruction.out.step;
    (target, finish(header.finish, folded, operand, known))
}

/// One instruction, with a thread per entry.
#[cube(launch)]
pub fn spread(
    a: &[u32],
    b: &[u32],
    c: &[u32],
    d: &[u32],
    out: &mut [u32],
    instruction: &Instruction,
    #[comptime] formula: Formula,
) {
    let entry = ABSOLUTE_POS as u32;
    if entry < instruction.header.entries {
        let (target, word) = evaluate(instruction, entry, a, b, c, d, comptime!(Some(formula)));
        out[target as usize] = word;
    }
}

/// Words to copy from another buffer into the heap.
#[derive(CubeType, CubeLaunch)]
pub struct Import {
    pub from: u32,
    pub to: u32,
    pub words: u32,
}

/// Buffers that one launch of the interpreter can import from. The heap, the kept tensors and the scalars make it 8.
pub const SOURCES: usize = 5;

#[derive(CubeType, CubeLaunch)]
pub struct Source {
    pub buffer: Box<[u32]>,
    pub import: Import,
}

#[cube]
fn decode_layout(heap: &[u32], at: usize) -> Layout {
    Layout { offset: heap[at], member: heap[at + 1], row: heap[at + 2], column: heap[at + 3], step: heap[at + 4] }
}

#[cube]
fn decode(heap: &[u32], at: usize) -> Instruction {
    let header = Header {
        term: heap[at],
        finish: heap[at + 1],
        initial: heap[at + 2],
        entries: heap[at + 3],
        members: heap[at + 4],
        rows: heap[at + 5],
        columns: heap[at + 6],
        steps: heap[at + 7],
        chunk_steps: heap[at + 8],
        is_kept: heap[at + 9],
    };
    let layouts = at + HEADER_WORDS;
    Instruction {
        header,
        a: decode_layout(heap, layouts),
        b: decode_layout(heap, layouts + LAYOUT_WORDS),
        c: decode_layout(heap, layouts + 2 * LAYOUT_WORDS),
        d: decode_layout(heap, layouts + 3 * LAYOUT_WORDS),
        out: decode_layout(heap, layouts + 4 * LAYOUT_WORDS),
    }
}

/// One cube imports its `sources`, and then carries out `count` instructions that lie in the `heap` from word `start` on.
///
/// Their operands are all in the heap, so that the loop over a fold's steps need not choose between buffers.
#[cube(launch)]
pub fn interpret(heap: &mut [u32], kept: &mut [u32], sources: &Sequence<Source>, start: u32, count: u32) {
    let thread = UNIT_POS;
    #[unroll]
    for slot in 0..SOURCES {
        let source = sources.index(slot);
        for word in range_stepped(thread, source.import.words, THREADS as u32) {
            heap[(source.import.to + word) as usize] = source.buffer[(source.import.from + word) as usize];
        }
    }

    for index in 0..count {
        sync_storage();
        let instruction = decode(&*heap, start as usize + index as usize * INSTRUCTION_WORDS);
        for entry in range_stepped(thread, instruction.header.entries, THREADS as u32) {
            let (target, word) = evaluate(&instruction, entry, &*heap, &*heap, &*heap, &*heap, comptime!(None));
            if instruction.header.is_kept == 1 {
                kept[target as usize] = word;
            } else {
                heap[target as usize] = word;
            }
        }
    }
}
