//! From a program to its launches: which steps are needed, where each buffer lives, and which steps share a launch.
//!
//! Small tensors live in one *heap*, and one launch of the interpreter carries out a whole *run* of instructions on
//! them. A large step has a launch of its own, and its result a buffer of its own.

use std::ops::Range;

use crate::kernels::entries::{INSTRUCTION_WORDS, SOURCES, THREADS};
use crate::kernels::formula::Finish;
use crate::program::view::{BufferId, View};
use crate::program::{Buffer, Instruction, Program, Step};

/// The most words of a small tensor.
pub const SMALL_WORDS: usize = 1 << 15;
/// The most terms of a small instruction. One cube needs about as long for them as the host does for two launches.
pub const SMALL_WORK: usize = 1 << 17;
/// The most words of the small results or of the kept ones, and the most of one input that are copied into the heap.
const HEAP_WORDS: usize = 1 << 23;
const IMPORT_WORDS: usize = 1 << 18;
/// The most turns of all its loops that a thread makes in one run. Mesa's software driver stops at 65,535.
const RUN_TURNS: usize = 24_000;
/// A kernel can bind a range only at a multiple of this many words.
pub const ALIGNMENT: usize = 64;

/// Where a buffer's words are while the program runs.
#[derive(Clone, Debug)]
pub enum Place {
    /// In the heap, from this word on.
    Heap(usize),
    /// Among the kept results, from this word on.
    Kept(usize),
    /// In an allocation of its own.
    Own,
    /// The same, and its words `from` are also copied into the heap, at the word `to`.
    Imported { from: Range<usize>, to: usize },
}

/// Steps for one launch of the interpreter.
#[derive(Default)]
pub struct Run {
    pub imports: Vec<BufferId>,
    pub instructions: Vec<Instruction>,
    turns: usize,
}

pub enum Launch {
    Run(Run),
    Step(Box<Step>),
}

pub struct Schedule {
    pub launches: Vec<Launch>,
    /// Per buffer.
    pub places: Vec<Place>,
    /// The heap holds small tensors, from this word on what the host uploads, and within that the runs' instructions.
    pub upload_start: usize,
    pub instructions_start: usize,
    pub heap_words: usize,
    pub kept_words: usize,
}

impl Program {
    /// `view` in a form that other kernels can take after this program: dense, aligned, and outside the heap.
    pub(super) fn keep(&mut self, view: View) -> View {
        let is_outside = match self.buffers[view.buffer] {
            Buffer::Constant(_) | Buffer::Argument { .. } => false,
            Buffer::Input | Buffer::Kept(_) => true,
            Buffer::Result(words) => words > SMALL_WORDS,
        };
        if is_outside && view.is_dense() && view.entries() > 0 && (view.offset as usize).is_multiple_of(ALIGNMENT) {
            return view;
        }
        if view.entries() > SMALL_WORDS {
            return self.copy(view);
        }
        let kept = View::dense(self.add(Buffer::Kept(view.entries())), 0, view.dims);
        self.write(view, kept);
        kept
    }

    /// Takes out the steps on which the `outputs` depend.
    fn needed_steps(&mut self, outputs: &[View]) -> Vec<Step> {
        let mut is_needed = vec![false; self.buffers.len()];
        outputs.iter().for_each(|output| is_needed[output.buffer] = true);
        let mut needed = Vec::new();
        for step in self.steps.drain(..).rev() {
            if step.writes().iter().any(|out| is_needed[out.buffer] && out.entries() > 0) {
                step.reads().iter().for_each(|operand| is_needed[operand.view.buffer] = true);
                needed.push(step);
            }
        }
        needed.reverse();
        needed
    }

    /// The launches that give the `outputs`, which have been [kept](Program::keep).
    pub(super) fn schedule(&mut self, outputs: &[View]) -> Schedule {
        let steps = self.needed_steps(outputs);
        let mut schedule = Schedule {
            launches: Vec::new(),
            places: vec![Place::Own; self.buffers.len()],
            upload_start: 0,
            instructions_start: 0,
            heap_words: 0,
            kept_words: 0,
        };
        schedule.place_buffers(&self.buffers, &steps);
        schedule.group(steps);
        schedule.place_upload(&self.buffers);
        schedule
    }
}

/// The step as an instruction, if it is little work on small tensors.
fn light(step: &Step) -> Option<&Instruction> {
    let Step::Instruction(own) = step else { return None };
    let are_small = own.operands().iter().all(|operand| operand.span().len() <= SMALL_WORDS);
    (are_small && own.entries() <= SMALL_WORDS && own.out.entries() * own.steps <= SMALL_WORK).then_some(own)
}

/// The turns of its loops that a thread of the interpreter makes for `instruction`.
fn turns(instruction: &Instruction) -> usize {
    let is_series = matches!(instruction.formula.finish, Finish::Tail(_) | Finish::TailSlope(_));
    let per_entry = instruction.chunk_steps() + if is_series { 80 } else { 16 };
    instruction.entries().div_ceil(THREADS) * per_entry + 1
}

impl Schedule {
    /// The first of `words` new words of the heap, at a multiple of the `alignment`.
    fn extend_heap(&mut self, words: usize, alignment: usize) -> usize {
        let start = self.heap_words.next_multiple_of(alignment);
        self.heap_words = start + words.max(1);
        start
    }

    /// Room in the heap for a small tensor, if there is any left.
    fn reserve(&mut self, words: usize) -> Option<usize> {
        (self.heap_words + words <= HEAP_WORDS).then(|| self.extend_heap(words, ALIGNMENT))
    }

    fn place_buffers(&mut self, buffers: &[Buffer], steps: &[Step]) {
        let mut is_used = vec![false; buffers.len()];
        for step in steps {
            step.reads().iter().for_each(|operand| is_used[operand.view.buffer] = true);
            step.writes().iter().for_each(|out| is_used[out.buffer] = true);
        }
        let mut read_lightly: Vec<Option<Range<usize>>> = vec![None; buffers.len()];
        for operand in steps.iter().filter_map(light).flat_map(Instruction::operands) {
            let (own, all) = (operand.span(), &mut read_lightly[operand.view.buffer]);
            *all = Some(all.take().map_or(own.clone(), |all| all.start.min(own.start)..all.end.max(own.end)));
        }

        for (id, (buffer, span)) in buffers.iter().zip(read_lightly).enumerate() {
            self.places[id] = match (buffer, span) {
                // Where in the heap is settled once the launches are known.
                _ if buffer.is_uploaded() && is_used[id] => Place::Heap(0),
                (&Buffer::Kept(words), _) if self.kept_words < HEAP_WORDS => {
                    let start = self.kept_words;
                    self.kept_words += words.max(1).next_multiple_of(ALIGNMENT);
                    Place::Kept(start)
                }
                (&Buffer::Result(words), _) if is_used[id] && words <= SMALL_WORDS => {
                    self.reserve(words).map_or(Place::Own, Place::Heap)
                }
                (Buffer::Input, Some(from)) if from.len() <= IMPORT_WORDS => {
                    self.reserve(from.len()).map_or(Place::Own, |to| Place::Imported { from, to })
                }
                _ => Place::Own,
            };
        }
    }

    /// Puts the constants, the arguments and the instructions at the end of the heap.
    fn place_upload(&mut self, buffers: &[Buffer]) {
        // Most are single numbers that only the interpreter reads, and those lie side by side.
        let mut alignments = vec![1; buffers.len()];
        let mut instructions = 0;
        for launch in &self.launches {
            match launch {
                Launch::Run(run) => instructions += run.instructions.len(),
                Launch::Step(step) => step.reads().iter().for_each(|own| alignments[own.view.buffer] = ALIGNMENT),
            }
        }
        self.upload_start = self.heap_words.next_multiple_of(ALIGNMENT);
        self.heap_words = self.upload_start;
        for (id, buffer) in buffers.iter().enumerate().filter(|(_, buffer)| buffer.is_uploaded()) {
            if let (Place::Heap(_), Some(words)) = (&self.places[id], buffer.words()) {
                self.places[id] = Place::Heap(self.extend_heap(words, alignments[id]));
            }
        }
        self.instructions_start = self.heap_words;
        self.heap_words += instructions * INSTRUCTION_WORDS;
    }

    /// Whether the interpreter can carry out the step.
    fn is_interpreted(&self, step: &Step) -> bool {
        let is_at_hand = |view: View| !matches!(self.places[view.buffer], Place::Own);
        light(step).is_some_and(|own| is_at_hand(own.out) && own.operands().iter().all(|one| is_at_hand(one.view)))
    }

    /// Sorts the steps into as few runs as their order allows.
    ///
    /// Each stage is one run and then some large steps. A step takes the earliest stage in which its inputs are ready.
    fn group(&mut self, steps: Vec<Step>) {
        let mut stages: Vec<(Vec<Instruction>, Vec<Step>)> = Vec::new();
        // Per buffer, the first stage whose run can use it, and the first whose large steps can.
        let mut ready = vec![[0, 0]; self.places.len()];
        for step in steps {
            let (is_interpreted, writes) = (self.is_interpreted(&step), step.writes());
            let touched = step.reads().into_iter().map(|operand| operand.view).chain(writes.iter().copied());
            let stage = touched.map(|view| ready[view.buffer][usize::from(!is_interpreted)]).max().unwrap_or(0);
            writes.iter().for_each(|out| ready[out.buffer] = [stage + usize::from(!is_interpreted), stage]);

            stages.resize_with(stages.len().max(stage + 1), Default::default);
            match step {
                Step::Instruction(own) if is_interpreted => stages[stage].0.push(own),
                large => stages[stage].1.push(large),
            }
        }

        let mut is_imported = vec![false; self.places.len()];
        for (instructions, large) in stages {
            self.add_runs(instructions, &mut is_imported);
            self.launches.extend(large.into_iter().map(Box::new).map(Launch::Step));
        }
    }

    /// One run, unless the `instructions` need too many imports or too many turns for that.
    fn add_runs(&mut self, instructions: Vec<Instruction>, is_imported: &mut [bool]) {
        let mut run = Run::default();
        for instruction in instructions {
            let mut imports = Vec::new();
            let mut added = turns(&instruction);
            for buffer in instruction.operands().map(|operand| operand.view.buffer) {
                if let Place::Imported { from, .. } = &self.places[buffer]
                    && !std::mem::replace(&mut is_imported[buffer], true)
                {
                    imports.push(buffer);
                    added += from.len().div_ceil(THREADS);
                }
            }
            if run.imports.len() + imports.len() > SOURCES || run.turns + added > RUN_TURNS {
                self.launches.push(Launch::Run(std::mem::take(&mut run)));
            }
            run.imports.extend(imports);
            run.instructions.push(instruction);
            run.turns += added;
        }
        self.launches.extend((!run.instructions.is_empty()).then_some(Launch::Run(run)));
    }
}
