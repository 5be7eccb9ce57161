//! Launching the kernels, with a step's buffers, layouts and sizes as their arguments.

use burn::tensor::Bytes;
use cubecl::prelude::{BufferArg, CubeCount, CubeDim, SequenceArg};
use cubecl::server::ServerError;

use super::bindings::bind;
use super::memory::{Memory, WORD_BYTES};
use super::schedule::{Place, Run, Schedule};
use crate::events::{Event, report};
use crate::kernels::entries::{self, HeaderLaunch, ImportLaunch, InstructionLaunch, SOURCES, SourceLaunch};
use crate::kernels::tiles::{SIDE, SQUARE, Shape, TALL, TILE};
use crate::kernels::{LayoutLaunch, cholesky, product, solve};
use crate::program::view::{BufferId, Operand, View};
use crate::program::{Cholesky, Instruction, Product, Solve, Step};

/// The most cubes along one axis of a grid that every device allows.
const GRID_SIDE: usize = 65_535;
/// The most rows of a matrix that one cube factorises by itself.
const WHOLE_ROWS: usize = 256;
/// The most tiles that a cube multiplies in one launch of a solve, since drivers cut long shaders short.
const SOLVE_TILES: usize = 600;
/// The most arithmetic in one launch of a product. A slow GPU takes a tenth of a second, and Windows resets one after two.
const PRODUCT_FLOPS: usize = 1 << 32;

/// The `cubes` of a product, cut into launches.
fn parts(cubes: usize, flops_per_cube: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let each = (PRODUCT_FLOPS / flops_per_cube).max(1);
    (0..cubes).step_by(each).map(move |first| first..cubes.min(first + each))
}

/// At least `cubes` cubes. The kernels let the spare ones return at once.
fn grid(cubes: usize) -> CubeCount {
    let lines = cubes.div_ceil(GRID_SIDE);
    CubeCount::Static(cubes.div_ceil(lines) as u32, lines as u32, 1)
}

fn tile_cube() -> CubeDim {
    CubeDim::new_2d(SIDE, SIDE)
}

fn tiles(length: usize) -> usize {
    length.div_ceil(TILE as usize)
}

/// The larger tile, unless it would be partly empty for a small result.
fn product_tile(own: &Product) -> Shape {
    let [_, n, m] = own.out.dims;
    if n.min(m) >= TALL.rows as usize { TALL } else { SQUARE }
}

/// The work of a step, if it touches each word once.
fn work(step: &Step) -> Event {
    let touched = step.reads().into_iter().chain(step.writes().into_iter().map(Operand::from));
    Event::Step { flops: step.flops(), bytes: touched.map(|own| own.words() * WORD_BYTES).sum() }
}

/// The words of a kernel's `Layout`, for an `operand` whose buffer begins at the word `start` of its binding.
fn layout_words(operand: Operand, start: isize) -> [u32; 5] {
    let [member, row, column] = operand.view.strides();
    [start + operand.view.offset, member, row, column, operand.step].map(|value| value as u32)
}

/// The layout of an `operand` whose buffer has a binding of its own.
fn layout(operand: impl Into<Operand>) -> LayoutLaunch {
    let [offset, member, row, column, step] = layout_words(operand.into(), 0);
    LayoutLaunch::new(offset, member, row, column, step)
}

/// An instruction's a, b, c, d and out.
fn all_operands(own: &Instruction) -> [Operand; 5] {
    let [a, b, c, d] = own.operands();
    [a, b, c, d, Operand { view: own.out, step: own.out.entries() as isize, steps: own.chunks }]
}

impl Schedule {
    /// The words of a kernel's `Header`.
    fn header(&self, own: &Instruction) -> [u32; 10] {
        let [members, rows, columns] = own.out.dims.map(|length| length as u32);
        let (term, finish) = (own.formula.term, own.formula.finish);
        let is_kept = matches!(self.places[own.out.buffer], Place::Kept(_));
        let [entries, steps, chunk_steps] = [own.entries(), own.steps, own.chunk_steps()].map(|count| count as u32);
        let initial = term.initial().to_bits();
        [term.code(), finish.code(), initial, entries, members, rows, columns, steps, chunk_steps, is_kept.into()]
    }

    /// Where a buffer begins for the interpreter, which reads an input from its copy in the heap.
    fn interpreted_start(&self, buffer: BufferId) -> isize {
        match &self.places[buffer] {
            Place::Imported { from, to } => *to as isize - from.start as isize,
            Place::Heap(start) | Place::Kept(start) => *start as isize,
            Place::Own => unreachable!("a step on such a buffer has a launch of its own"),
        }
    }

    /// Appends an `instruction` as the interpreter decodes it.
    pub fn encode(&self, instruction: &Instruction, words: &mut Vec<u32>) {
        words.extend(self.header(instruction));
        for operand in all_operands(instruction) {
            words.extend(layout_words(operand, self.interpreted_start(operand.view.buffer)));
        }
    }
}

impl Memory<'_> {
    /// The buffers of the `views` as the arguments of a `kernel`, whose shader is compiled for those `codes`.
    fn bind<const N: usize>(&mut self, kernel: &'static str, codes: &[u32], views: [View; N]) -> [BufferArg; N] {
        bind(kernel, codes, views.map(|view| self.handle(view.buffer)))
    }

    /// Launches the interpreter on a `run`, whose instructions lie in the heap from the word `start` on.
    pub fn interpret(&mut self, run: &Run, start: usize) {
        run.instructions.iter().for_each(|own| report(|| work(&Step::Instruction(own.clone()))));
        let ranges: [_; 2 + SOURCES] = std::array::from_fn(|position| match position {
            0 => self.heap(),
            1 => self.kept.clone(),
            _ => match run.imports.get(position - 2) {
                Some(&buffer) => self.handle(buffer),
                None => self.spare(position - 2),
            },
        });
        let [heap, kept, buffers @ ..] = bind("interpret", &[], ranges);

        let mut sources = SequenceArg::new();
        for (slot, buffer) in buffers.into_iter().enumerate() {
            let [from, to, words] = match run.imports.get(slot).map(|&own| &self.schedule.places[own]) {
                Some(Place::Imported { from, to }) => [from.start, *to, from.len()].map(|count| count as u32),
                _ => [0; 3],
            };
            sources.push(SourceLaunch::new(buffer, ImportLaunch::new(from, to, words)));
        }
        let (threads, count) = (CubeDim::new_1d(entries::THREADS as u32), run.instructions.len() as u32);
        entries::interpret::launch(self.client, grid(1), threads, heap, kept, sources, start as u32, count);
    }

    pub fn launch(&mut self, step: &Step) -> Result<(), ServerError> {
        report(|| work(step));
        match step {
            Step::Instruction(own) => self.spread(own),
            Step::Product(own) => self.multiply(own),
            Step::Solve(own) => self.substitute(own),
            Step::Cholesky(own) => self.factorise(own)?,
        }
        Ok(())
    }

    fn spread(&mut self, own: &Instruction) {
        let [term, finish, initial, count, members, rows, columns, steps, chunk_steps, is_kept] =
            self.schedule.header(own);
        let header =
            HeaderLaunch::new(term, finish, initial, count, members, rows, columns, steps, chunk_steps, is_kept);
        let [in_a, in_b, in_c, in_d, in_out] = all_operands(own).map(layout);
        let [a, b, c, d, out] = self.bind("spread", &[term, finish], all_operands(own).map(|operand| operand.view));
        entries::spread::launch(
            self.client,
            grid(own.entries().div_ceil(entries::THREADS)),
            CubeDim::new_1d(entries::THREADS as u32),
            a,
            b,
            c,
            d,
            out,
            InstructionLaunch::new(header, in_a, in_b, in_c, in_d, in_out),
            own.formula,
        );
    }

    fn multiply(&mut self, own: &Product) {
        let ([members, n, depth], m) = (own.left.dims, own.out.dims[2]);
        let chunk_depth = depth.div_ceil(own.chunks).next_multiple_of(TILE as usize);
        let shape = product_tile(own);
        let cubes = own.chunks * members * n.div_ceil(shape.rows as usize) * m.div_ceil(shape.rows as usize);
        let flops_per_cube = 2 * (shape.rows as usize).pow(2) * chunk_depth;
        for part in parts(cubes, flops_per_cube) {
            let [members, n, m, depth, chunk_depth, first, end] =
                [members, n, m, depth, chunk_depth, part.start, part.end].map(|size| size as u32);
            let [left, right, out] = self.bind("multiply", &[shape.rows], [own.left, own.right, own.out]);
            product::multiply::launch(
                self.client,
                grid(part.len()),
                tile_cube(),
                left,
                right,
                out,
                layout(own.left),
                layout(own.right),
                layout(own.out),
                product::SizesLaunch::new(members, n, m, depth, chunk_depth, first, end),
                own.is_triangular.into(),
                shape,
            );
        }
    }

    fn substitute(&mut self, own: &Solve) {
        let [members, n, sides] = own.out.dims;
        let mut start = 0;
        while start < n {
            // Each block of rows costs one tile more than the block before it.
            let mut end = start;
            let mut cost = 0;
            while end < n && cost < SOLVE_TILES {
                cost += tiles(end) + 2;
                end = n.min(end + TILE as usize);
            }
            let [factor, right, lengths, out] =
                self.bind("substitute", &[], [own.factor, own.right, own.lengths, own.out]);
            solve::substitute::launch(
                self.client,
                grid(members * tiles(sides)),
                tile_cube(),
                factor,
                right,
                lengths,
                out,
                layout(own.factor),
                layout(own.right.transposed()),
                layout(own.lengths),
                layout(own.out.transposed()),
                solve::SizesLaunch::new(members as u32, n as u32, sides as u32, start as u32, end as u32),
                own.is_triangular.into(),
            );
            start = end;
        }
    }

    /// A large matrix is factorised a block column at a time. The host then reads its flags, and repeats that with more
    /// jitter for the members that ask for it.
    fn factorise(&mut self, own: &Cholesky) -> Result<(), ServerError> {
        let [members, n, _] = own.factor.dims;
        let mut rungs = own.rungs;
        if n <= WHOLE_ROWS {
            self.factorise_columns(own, rungs, 1, [0, n], cholesky::GIVING_UP + 1);
            return Ok(());
        }

        let mut reached = vec![0f32; members];
        loop {
            for start in (0..n).step_by(TILE as usize) {
                let cubes = (tiles(n - start) - 1).max(1);
                self.factorise_columns(own, rungs, cubes, [start, n.min(start + TILE as usize)], 1);
            }
            let summaries = self.read(own.summary)?;
            let are_broken = || summaries.chunks(2).map(|summary| summary[0] == cholesky::BROKEN);
            if !are_broken().any(|is_broken| is_broken) {
                return Ok(());
            }
            reached.iter_mut().zip(are_broken()).for_each(|(rung, is_broken)| *rung += f32::from(is_broken));
            report(|| Event::Upload(members * WORD_BYTES));
            self.replace(rungs.buffer, self.client.create(Bytes::from_elems(reached.clone())));
            rungs = View::dense(rungs.buffer, 0, [members, 1, 1]);
        }
    }

    fn factorise_columns(
        &mut self,
        own: &Cholesky,
        rungs: View,
        cubes_per_member: usize,
        [start, end]: [usize; 2],
        attempts: u32,
    ) {
        let [members, n, _] = own.factor.dims;
        let cubes = grid(members * cubes_per_member);
        let views = [own.matrix, own.noise, own.lengths, rungs, own.factor, own.summary];
        let [matrix, noise, lengths, rungs, factor, summary] = views.map(layout);
        let layouts = cholesky::LayoutsLaunch::new(matrix, noise, lengths, rungs, factor, summary);
        let [matrix, noise, lengths, rungs, factor, summary] = self.bind("factorise", &[], views);
        let [members, n, cubes_per_member, start, end] =
            [members, n, cubes_per_member, start, end].map(|size| size as u32);
        cholesky::factorise::launch(
            self.client,
            cubes,
            tile_cube(),
            matrix,
            noise,
            lengths,
            rungs,
            factor,
            summary,
            layouts,
            cholesky::SizesLaunch::new(members, n, cubes_per_member, start, end, attempts),
            own.jitters,
        );
    }

    /// Waits for a dense `view`, and copies it to the host.
    fn read(&mut self, view: View) -> Result<Vec<f32>, ServerError> {
        report(|| Event::Read);
        let bytes = self.client.read_one(self.slice(view))?;
        Ok(bytes.as_chunks::<WORD_BYTES>().0.iter().map(|&word| f32::from_le_bytes(word)).collect())
    }
}
