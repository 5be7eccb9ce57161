//! A program made ready to run, as often as it recurs: one upload of its constants and instructions, and its launches.

mod bindings;
mod launch;
mod memory;
pub mod schedule;

use std::ops::Range;

use burn::tensor::Bytes;
use cubecl::client::Client;
use cubecl::server::{Handle, ServerError};

use crate::events::{Event, report};
use crate::kernels::entries::INSTRUCTION_WORDS;
use crate::program::view::{BufferId, View};
use crate::program::{Buffer, Program};
use memory::{Memory, WORD_BYTES};
use schedule::{Launch, Place, Schedule};

pub struct Plan {
    buffers: Vec<Buffer>,
    schedule: Schedule,
    /// The constants, room for the arguments, and the instructions.
    upload: Vec<u32>,
    /// The number of each argument that is needed, and its words in the upload.
    arguments: Vec<(usize, Range<usize>)>,
    /// Per launch, the buffers that no later one needs.
    finished: Vec<Vec<BufferId>>,
    outputs: Vec<View>,
}

impl Launch {
    /// The buffers that it binds, apart from the interpreter's heap and kept results.
    fn buffers(&self) -> Vec<BufferId> {
        match self {
            Self::Run(run) => run.imports.clone(),
            Self::Step(step) => {
                let views = step.reads().into_iter().map(|operand| operand.view).chain(step.writes());
                views.map(|view| view.buffer).collect()
            }
        }
    }
}

/// Per launch, the buffers that it is the last to use, unless they are `outputs`.
fn finished_buffers(schedule: &Schedule, outputs: &[View]) -> Vec<Vec<BufferId>> {
    let mut is_needed_later = vec![false; schedule.places.len()];
    outputs.iter().for_each(|output| is_needed_later[output.buffer] = true);
    let mut finished = vec![Vec::new(); schedule.launches.len()];
    for (launch, finished) in schedule.launches.iter().zip(&mut finished).rev() {
        for buffer in launch.buffers() {
            if !std::mem::replace(&mut is_needed_later[buffer], true) {
                finished.push(buffer);
            }
        }
    }
    finished
}

impl Plan {
    /// Plans all steps of the `program` on which the `outputs` depend.
    pub fn new(mut program: Program, outputs: &[View]) -> Self {
        report(|| Event::Plan);
        let outputs: Vec<View> = outputs.iter().map(|&output| program.keep(output)).collect();
        let schedule = program.schedule(&outputs);

        let mut upload = vec![0; schedule.instructions_start - schedule.upload_start];
        let mut arguments = Vec::new();
        for (buffer, place) in program.buffers.iter().zip(&schedule.places) {
            let &Place::Heap(start) = place else { continue };
            let in_upload = |words: usize| start - schedule.upload_start..start - schedule.upload_start + words;
            match *buffer {
                Buffer::Constant(ref words) => upload[in_upload(words.len())].copy_from_slice(words),
                Buffer::Argument { number, words } => arguments.push((number, in_upload(words))),
                _ => {}
            }
        }
        for launch in &schedule.launches {
            if let Launch::Run(run) = launch {
                run.instructions.iter().for_each(|instruction| schedule.encode(instruction, &mut upload));
            }
        }
        let finished = finished_buffers(&schedule, &outputs);
        Self { buffers: program.buffers, schedule, upload, arguments, finished, outputs }
    }

    /// Queues the work, and returns where each output will lie, row-major.
    ///
    /// The `inputs` are whole allocations, and `fill` writes the words of the argument with the given number.
    pub fn run(
        &self,
        inputs: &[Handle],
        mut fill: impl FnMut(usize, &mut [u32]),
        client: &Client,
    ) -> Result<Vec<Handle>, ServerError> {
        let mut memory = Memory::new(client, &self.buffers, &self.schedule, inputs);
        if !self.upload.is_empty() {
            let mut upload = self.upload.clone();
            self.arguments.iter().for_each(|(number, words)| fill(*number, &mut upload[words.clone()]));
            report(|| Event::Upload(upload.len() * WORD_BYTES));
            client.write(&memory.uploaded(), Bytes::from_elems(upload));
        }

        let mut next_instruction = self.schedule.instructions_start;
        for (launch, finished) in self.schedule.launches.iter().zip(&self.finished) {
            match launch {
                Launch::Run(run) => {
                    memory.interpret(run, next_instruction);
                    next_instruction += run.instructions.len() * INSTRUCTION_WORDS;
                }
                Launch::Step(step) => memory.launch(step)?,
            }
            finished.iter().for_each(|&buffer| memory.release(buffer));
        }
        Ok(self.outputs.iter().map(|&output| memory.slice(output)).collect())
    }
}
