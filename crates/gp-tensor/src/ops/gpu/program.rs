//! A program: the steps that are to run on a device, and the buffers between them. Nothing is launched while it grows.

use std::collections::HashMap;

use cubecl::server::Handle;

use super::kernels::formula::Formula;
use super::view::{BufferId, Dims, Operand, View};

/// The buffer of all values that come from the host. They are uploaded together.
pub const CONSTANTS: BufferId = 0;

pub enum Buffer {
    Constants,
    /// A whole allocation that is on the device already.
    Input(Handle),
    /// This many words, which steps of the program write.
    Result(usize),
    /// This many words of a small result that outlives the program.
    Kept(usize),
}

/// out = finish(fold of term(a, b, c), d), for every entry of `out`.
#[derive(Clone, Debug)]
pub struct Instruction {
    pub formula: Formula,
    /// a, b and c.
    pub folded: [Operand; 3],
    pub d: View,
    /// Each of the `chunks` of the fold has its own result, and they lie one after another.
    pub out: View,
    pub steps: usize,
    pub chunks: usize,
}

/// `out` `[chunks · B, n, m]` = `left` `[B, n, k]` times the transpose of `right` `[B, m, k]`.
pub struct Product {
    pub left: View,
    pub right: View,
    pub out: View,
    pub chunks: usize,
    /// Both are upper-triangular, and only the upper triangle of the result is wanted.
    pub is_triangular: bool,
}

/// The `factor` `[B, n, n]` of `matrix` + diag(`noise`) on each member's first `lengths` rows.
pub struct Cholesky {
    pub matrix: View,
    pub noise: View,
    pub lengths: View,
    /// Zeros: every member starts without jitter.
    pub rungs: View,
    pub factor: View,
    /// `[B, 1, 2]`: the rows that count, which are none if the member failed, and Σ log Lᵢᵢ.
    pub summary: View,
}

/// `out` `[B, n, m]` = `factor`⁻¹ `right`, where each member's `right` is zero from the row `lengths` on.
pub struct Solve {
    pub factor: View,
    pub right: View,
    pub lengths: View,
    pub out: View,
    /// `right` is lower-triangular.
    pub is_triangular: bool,
}

pub enum Step {
    Instruction(Instruction),
    Product(Product),
    Cholesky(Cholesky),
    Solve(Solve),
}

impl Instruction {
    /// The entries that it writes.
    pub fn entries(&self) -> usize {
        self.chunks * self.out.entries()
    }

    pub fn chunk_steps(&self) -> usize {
        self.steps.div_ceil(self.chunks)
    }

    /// a, b, c and d.
    pub fn operands(&self) -> [Operand; 4] {
        let [a, b, c] = self.folded;
        [a, b, c, self.d.into()]
    }
}

impl Step {
    pub fn reads(&self) -> Vec<Operand> {
        match self {
            Self::Instruction(own) => own.operands().into(),
            Self::Product(own) => [own.left, own.right].map(Operand::from).into(),
            Self::Cholesky(own) => [own.matrix, own.noise, own.lengths, own.rungs].map(Operand::from).into(),
            Self::Solve(own) => [own.factor, own.right, own.lengths].map(Operand::from).into(),
        }
    }

    pub fn writes(&self) -> Vec<View> {
        match self {
            Self::Instruction(Instruction { out, .. }) | Self::Product(Product { out, .. }) => vec![*out],
            Self::Solve(own) => vec![own.out],
            Self::Cholesky(own) => vec![own.factor, own.summary],
        }
    }

    /// Its arithmetic, with a function such as exp counted as one operation.
    pub fn flops(&self) -> usize {
        let share = |is_triangular: bool, of: usize| if is_triangular { of } else { 1 };
        match self {
            Self::Instruction(own) => own.out.entries() * (own.formula.term.flops() * own.steps + 1),
            Self::Product(own) => 2 * own.left.entries() * own.out.dims[2] / share(own.is_triangular, 6),
            Self::Cholesky(own) => own.factor.entries() * own.factor.dims[1] / 3,
            Self::Solve(own) => own.out.entries() * own.out.dims[1] / share(own.is_triangular, 3),
        }
    }
}

pub struct Program {
    pub buffers: Vec<Buffer>,
    pub constants: Vec<u32>,
    pub steps: Vec<Step>,
    /// Where each single word lies among the constants.
    words: HashMap<u32, View>,
    /// The two factors of each elementwise product.
    pub factors: HashMap<View, [View; 2]>,
}

impl Default for Program {
    fn default() -> Self {
        Self {
            buffers: vec![Buffer::Constants],
            constants: Vec::new(),
            steps: Vec::new(),
            words: HashMap::new(),
            factors: HashMap::new(),
        }
    }
}

impl Program {
    /// A tensor that is on the device already.
    pub fn input(&mut self, handle: &Handle, dims: Dims, strides: [isize; 3]) -> View {
        // Kept results of one program share an allocation, which is then bound once for all of them.
        let allocation = |handle: &Handle| handle.memory.descriptor().id;
        let is_same = |buffer: &Buffer| matches!(buffer, Buffer::Input(own) if allocation(own) == allocation(handle));
        let buffer = self.buffers.iter().position(is_same).unwrap_or_else(|| {
            let mut whole = handle.clone();
            (whole.offset_start, whole.offset_end) = (None, None);
            self.add(Buffer::Input(whole))
        });
        View::new(buffer, handle.offset_start.unwrap_or(0) as isize / 4, dims, strides)
    }

    pub fn add(&mut self, buffer: Buffer) -> BufferId {
        self.buffers.push(buffer);
        self.buffers.len() - 1
    }

    /// A tensor for steps to write.
    pub fn result(&mut self, dims: Dims) -> View {
        View::dense(self.add(Buffer::Result(dims.iter().product())), 0, dims)
    }

    /// Row-major `words` from the host.
    pub fn constant(&mut self, words: impl IntoIterator<Item = u32>, dims: Dims) -> View {
        let view = View::dense(CONSTANTS, self.constants.len() as isize, dims);
        self.constants.extend(words);
        view
    }

    /// `[1, 1, 1]`
    pub fn word(&mut self, word: u32) -> View {
        if let Some(&view) = self.words.get(&word) {
            return view;
        }
        let view = self.constant([word], [1; 3]);
        self.words.insert(word, view);
        view
    }

    /// `[1, 1, 1]`
    pub fn number(&mut self, value: f32) -> View {
        self.word(value.to_bits())
    }

    /// The matrix `[1, n, n]` with one value `below` its diagonal, one `on` it and one `above`.
    ///
    /// Its entries depend on column − row alone, so 2n − 1 words hold it.
    pub fn bands(&mut self, n: usize, below: f32, on: f32, above: f32) -> View {
        let side = |value: f32| std::iter::repeat_n(value, n.saturating_sub(1));
        let line = self.constant(side(below).chain([on]).chain(side(above)).map(f32::to_bits), [1; 3]);
        View::new(CONSTANTS, line.offset + n as isize - 1, [1, n, n], [0, -1, 1])
    }
}
