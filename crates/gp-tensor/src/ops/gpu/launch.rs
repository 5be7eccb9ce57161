//! Launching the kernels, with a step's buffers, layouts and sizes as their arguments.

use burn::tensor::Bytes;
use cubecl::prelude::{CubeCount, CubeDim, SequenceArg};
use cubecl::server::{Handle, ServerError};

use super::kernels::entries::{self, HeaderLaunch, ImportLaunch, InstructionLaunch, SOURCES, SourceLaunch};
use super::kernels::tiles::{SIDE, SQUARE, Shape, TALL, TILE};
use super::kernels::{cholesky, product, solve};
use super::memory::{Memory, WORD_BYTES, argument, layout_from, layout_words};
use super::program::{Cholesky, Instruction, Product, Solve, Step};
use super::schedule::{Place, Run};
use super::view::{BufferId, Operand, View};
use crate::devices::tally;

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

/// The words that a step reads and writes, if it touches each once.
fn traffic(step: &Step) -> usize {
    step.reads().into_iter().chain(step.writes().into_iter().map(Operand::from)).map(|own| own.words()).sum()
}

impl Memory<'_> {
    /// The words of a kernel's `Header`.
    fn header(&self, own: &Instruction) -> [u32; 10] {
        let [members, rows, columns] = own.out.dims.map(|length| length as u32);
        let (term, finish) = (own.formula.term, own.formula.finish);
        let is_kept = matches!(self.places[own.out.buffer], Place::Kept(_));
        let [entries, steps, chunk_steps] = [own.entries(), own.steps, own.chunk_steps()].map(|count| count as u32);
        let initial = term.initial().to_bits();
        [term.code(), finish.code(), initial, entries, members, rows, columns, steps, chunk_steps, is_kept.into()]
    }

    /// The words of its layouts a, b, c, d and out, if each buffer begins at its `start`.
    fn layouts(own: &Instruction, start: impl Fn(BufferId) -> isize) -> [[u32; 5]; 5] {
        let [a, b, c, d] = own.operands();
        let out = Operand { view: own.out, step: own.out.entries() as isize, steps: own.chunks };
        [a, b, c, d, out].map(|operand| layout_words(operand, start(operand.view.buffer)))
    }

    /// Appends an `instruction` as the interpreter decodes it.
    pub fn encode(&self, instruction: &Instruction, words: &mut Vec<u32>) {
        words.extend(self.header(instruction));
        words.extend(Self::layouts(instruction, |buffer| self.interpreted_start(buffer)).as_flattened());
    }

    /// Launches the interpreter on a `run`, whose instructions lie in the heap from the word `start` on.
    pub fn interpret(&mut self, run: &Run, start: usize) {
        let mut sources = SequenceArg::new();
        for slot in 0..SOURCES {
            let (handle, [from, to, words]) = match run.imports.get(slot).map(|&own| (own, self.places[own].clone())) {
                Some((buffer, Place::Imported { from, to })) => (self.handle(buffer), [from.start, to, from.len()]),
                _ => (self.heap.clone(), [0; 3]),
            };
            sources.push(SourceLaunch::new(argument(&handle), ImportLaunch::new(from as u32, to as u32, words as u32)));
        }
        tally::kernel("interpret", None, || {
            let steps = run.instructions.iter().cloned().map(Step::Instruction);
            steps.fold([0, 0], |[flops, bytes], own| [flops + own.flops(), bytes + traffic(&own) * WORD_BYTES])
        });
        entries::interpret::launch(
            self.client,
            grid(1),
            CubeDim::new_1d(entries::THREADS as u32),
            argument(&self.heap),
            argument(&self.kept),
            sources,
            start as u32,
            run.instructions.len() as u32,
        );
    }

    pub fn launch(&mut self, step: &Step) -> Result<(), ServerError> {
        let count = |name, variant| tally::kernel(name, variant, || [step.flops(), traffic(step) * WORD_BYTES]);
        match step {
            Step::Instruction(own) => {
                count("spread", Some([own.formula.term.code(), own.formula.finish.code()]));
                self.spread(own);
            }
            Step::Product(own) => {
                count("multiply", Some([product_tile(own).rows, 0]));
                self.multiply(own);
            }
            Step::Solve(own) => {
                count("substitute", None);
                self.substitute(own);
            }
            Step::Cholesky(own) => {
                count("factorise", None);
                self.factorise(own)?;
            }
        }
        Ok(())
    }

    fn spread(&mut self, own: &Instruction) {
        let [term, finish, initial, count, members, rows, columns, steps, chunk_steps, is_kept] = self.header(own);
        let header =
            HeaderLaunch::new(term, finish, initial, count, members, rows, columns, steps, chunk_steps, is_kept);
        let [in_a, in_b, in_c, in_d, in_out] = Self::layouts(own, |buffer| self.start(buffer)).map(layout_from);
        let [a, b, c, d] = own.operands().map(|operand| self.argument(operand.view));
        entries::spread::launch(
            self.client,
            grid(own.entries().div_ceil(entries::THREADS)),
            CubeDim::new_1d(entries::THREADS as u32),
            a,
            b,
            c,
            d,
            self.argument(own.out),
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
            product::multiply::launch(
                self.client,
                grid(part.len()),
                tile_cube(),
                self.argument(own.left),
                self.argument(own.right),
                self.argument(own.out),
                self.layout(own.left),
                self.layout(own.right),
                self.layout(own.out),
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
            solve::substitute::launch(
                self.client,
                grid(members * tiles(sides)),
                tile_cube(),
                self.argument(own.factor),
                self.argument(own.right),
                self.argument(own.lengths),
                self.argument(own.out),
                self.layout(own.factor),
                self.layout(own.right.transposed()),
                self.layout(own.lengths),
                self.layout(own.out.transposed()),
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
        let mut rungs = (self.handle(own.rungs.buffer), layout_words(own.rungs.into(), 0));
        if n <= WHOLE_ROWS {
            self.factorise_columns(own, &rungs, 1, [0, n], cholesky::GIVING_UP + 1);
            return Ok(());
        }

        let mut reached = vec![0f32; members];
        loop {
            for start in (0..n).step_by(TILE as usize) {
                let cubes = (tiles(n - start) - 1).max(1);
                self.factorise_columns(own, &rungs, cubes, [start, n.min(start + TILE as usize)], 1);
            }
            let summaries = self.read(own.summary)?;
            let are_broken = || summaries.chunks(2).map(|summary| summary[0] == cholesky::BROKEN);
            if !are_broken().any(|is_broken| is_broken) {
                return Ok(());
            }
            reached.iter_mut().zip(are_broken()).for_each(|(rung, is_broken)| *rung += f32::from(is_broken));
            tally::upload(members * WORD_BYTES);
            let layout = layout_words(View::dense(0, 0, [members, 1, 1]).into(), 0);
            rungs = (self.client.create(Bytes::from_elems(reached.clone())), layout);
        }
    }

    fn factorise_columns(
        &mut self,
        own: &Cholesky,
        (rungs, in_rungs): &(Handle, [u32; 5]),
        cubes_per_member: usize,
        [start, end]: [usize; 2],
        attempts: u32,
    ) {
        let [members, n, _] = own.factor.dims;
        let cubes = grid(members * cubes_per_member);
        let [matrix, noise, lengths, factor, summary] =
            [own.matrix, own.noise, own.lengths, own.factor, own.summary].map(|view| self.layout(view));
        let [members, n, cubes_per_member, start, end] =
            [members, n, cubes_per_member, start, end].map(|size| size as u32);
        cholesky::factorise::launch(
            self.client,
            cubes,
            tile_cube(),
            self.argument(own.matrix),
            self.argument(own.noise),
            self.argument(own.lengths),
            argument(rungs),
            self.argument(own.factor),
            self.argument(own.summary),
            cholesky::LayoutsLaunch::new(matrix, noise, lengths, layout_from(*in_rungs), factor, summary),
            cholesky::SizesLaunch::new(members, n, cubes_per_member, start, end, attempts),
        );
    }

    /// Waits for a dense `view`, and copies it to the host.
    fn read(&mut self, view: View) -> Result<Vec<f32>, ServerError> {
        tally::read();
        let bytes = self.client.read_one(self.slice(view))?;
        Ok(bytes.as_chunks::<WORD_BYTES>().0.iter().map(|&word| f32::from_le_bytes(word)).collect())
    }
}
