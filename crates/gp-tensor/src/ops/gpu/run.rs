//! Running a program: one upload of its constants and instructions, and then its launches.

use burn::tensor::Bytes;
use cubecl::client::Client;
use cubecl::server::{Handle, ServerError};

use super::kernels::entries::INSTRUCTION_WORDS;
use super::memory::{Memory, WORD_BYTES};
use super::program::{CONSTANTS, Program};
use super::schedule::Launch;
use super::view::{BufferId, View};
use crate::devices::tally;

impl Launch {
    /// The buffers that it binds, apart from the heap and the kept results.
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

impl Program {
    /// Queues all work on which the `outputs` depend, and returns where each will lie, row-major.
    pub fn run(mut self, outputs: &[View], client: &Client) -> Result<Vec<Handle>, ServerError> {
        let outputs: Vec<View> = outputs.iter().map(|&output| self.keep(output)).collect();
        let schedule = self.schedule(&outputs);
        let mut memory = Memory::new(client, self.buffers, &schedule);

        let mut next_instruction = self.constants.len();
        let mut upload = self.constants;
        let mut last_uses = vec![0; memory.places.len()];
        for (position, launch) in schedule.launches.iter().enumerate() {
            launch.buffers().into_iter().for_each(|buffer| last_uses[buffer] = position);
            if let Launch::Run(run) = launch {
                run.instructions.iter().for_each(|instruction| memory.encode(instruction, &mut upload));
            }
        }
        outputs.iter().for_each(|output| last_uses[output.buffer] = usize::MAX);
        if !(schedule.launches.is_empty() || upload.is_empty()) {
            tally::upload(upload.len() * WORD_BYTES);
            // CubeCL copies as many bytes as the handle has, however few it is given.
            let start_of_heap = memory.slice(View::dense(CONSTANTS, 0, [1, 1, upload.len()]));
            client.write(&start_of_heap, Bytes::from_elems(upload));
        }

        for (position, launch) in schedule.launches.iter().enumerate() {
            match launch {
                Launch::Run(run) => {
                    memory.interpret(run, next_instruction);
                    next_instruction += run.instructions.len() * INSTRUCTION_WORDS;
                }
                Launch::Step(step) => memory.launch(step)?,
            }
            launch.buffers().into_iter().filter(|&own| last_uses[own] == position).for_each(|own| memory.release(own));
        }
        Ok(outputs.iter().map(|&output| memory.slice(output)).collect())
    }
}
