//! A program: the steps that are to run on a device, and the buffers between them. Nothing is launched while it grows.

mod algebra;
pub mod triangular;
pub mod view;

use std::collections::HashMap;

use crate::kernels::cholesky::Jitters;
use crate::kernels::formula::Formula;
use view::{BufferId, Dims, Operand, View};

pub enum Buffer {
    /// A whole allocation that is on the device already. These buffers come first.
    Input,
    /// Words from the host that are the same in every run.
    Constant(Vec<u32>),
    /// Words from the host that each run gives anew.
    Argument { number: usize, words: usize },
    /// This many words, which steps of the program write.
    Result(usize),
    /// This many words of a small result that outlives the program.
    Kept(usize),
}

impl Buffer {
    /// Its length, unless it is an input.
    pub fn words(&self) -> Option<usize> {
        match self {
            Self::Input => None,
            Self::Constant(words) => Some(words.len()),
            Self::Argument { words, .. } | Self::Result(words) | Self::Kept(words) => Some(*words),
        }
    }

    pub fn is_uploaded(&self) -> bool {
        matches!(self, Self::Constant(_) | Self::Argument { .. })
    }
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
    pub jitters: Jitters,
    /// A zero in a buffer of its own: every member starts on the first rung.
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

/// Steps on tensors of three axes and 32-bit entries. Axes of length 1 broadcast throughout.
pub struct Program {
    pub(crate) buffers: Vec<Buffer>,
    pub(crate) steps: Vec<Step>,
    constants: HashMap<Vec<u32>, BufferId>,
    /// The result of each fold so far, so that none is worked out twice.
    folds: HashMap<(Formula, [Operand; 3], View), View>,
    /// The two factors of each elementwise product.
    factors: HashMap<View, [View; 2]>,
}

impl Program {
    /// A program without steps, whose first buffers are that many `inputs`.
    pub(crate) fn new(inputs: usize) -> Self {
        Self {
            buffers: (0..inputs).map(|_| Buffer::Input).collect(),
            steps: Vec::new(),
            constants: HashMap::new(),
            folds: HashMap::new(),
            factors: HashMap::new(),
        }
    }

    pub(crate) fn add(&mut self, buffer: Buffer) -> BufferId {
        self.buffers.push(buffer);
        self.buffers.len() - 1
    }

    /// A tensor for steps to write.
    pub(crate) fn result(&mut self, dims: Dims) -> View {
        View::dense(self.add(Buffer::Result(dims.iter().product())), 0, dims)
    }

    /// A tensor that each run fills as its argument of that `number`.
    pub(crate) fn argument(&mut self, number: usize, dims: Dims) -> View {
        View::dense(self.add(Buffer::Argument { number, words: dims.iter().product() }), 0, dims)
    }

    /// Row-major `words` from the host.
    pub(crate) fn constant(&mut self, words: Vec<u32>, dims: Dims) -> View {
        let buffer = *self.constants.entry(words).or_insert_with_key(|words| {
            self.buffers.push(Buffer::Constant(words.clone()));
            self.buffers.len() - 1
        });
        View::dense(buffer, 0, dims)
    }

    /// `[1, 1, n]`
    pub fn numbers(&mut self, values: &[f32]) -> View {
        self.constant(values.iter().map(|value| value.to_bits()).collect(), [1, 1, values.len()])
    }

    /// `[1, 1, 1]`
    pub fn number(&mut self, value: f32) -> View {
        self.numbers(&[value])
    }

    /// The matrix `[1, n, n]` with one value `below` its diagonal, one `on` it and one `above`.
    ///
    /// Its entries depend on column − row alone, so 2n − 1 words hold it.
    pub fn bands(&mut self, n: usize, below: f32, on: f32, above: f32) -> View {
        let side = |value: f32| vec![value; n.saturating_sub(1)];
        let line = self.numbers(&[side(below), vec![on], side(above)].concat());
        View::new(line.buffer, n as isize - 1, [1, n, n], [0, -1, 1])
    }
}
