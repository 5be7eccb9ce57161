//! Tensor algebra as steps of a [`Program`].

use super::view::{Dims, Operand, View, common};
use super::{Instruction, Product, Program, Step};
use crate::kernels::formula::{Finish, Formula, Term};
use crate::kernels::tiles::TILE;
use crate::plan::schedule::SMALL_WORK;

/// A fold of more steps than this is cut into chunks, whose results are then folded.
const LONG_FOLD: usize = 1024;
/// The fewest and the most steps of a chunk. Drivers cut long loops short.
const CHUNK_STEPS: [usize; 2] = [256, 8192];
/// Threads that fill any device.
const MANY_THREADS: usize = 1 << 20;
/// The terms that one cube of a matrix product sums where the result is small, and the most that it ever does.
const PRODUCT_DEPTHS: [usize; 2] = [2048, 8192];

impl Program {
    fn push(&mut self, instruction: Instruction) {
        if instruction.entries() > 0 {
            self.steps.push(Step::Instruction(instruction));
        }
    }

    /// finish(fold of term(a, b, c), d) over the steps of the `folded` a, b and c.
    pub fn fold(&mut self, term: Term, folded: [Operand; 3], finish: Finish, d: View) -> View {
        let key = (Formula { term, finish }, folded, d);
        let result = self.folds.get(&key).copied().unwrap_or_else(|| self.new_fold(term, folded, finish, d));
        self.folds.insert(key, result);
        result
    }

    fn new_fold(&mut self, term: Term, folded: [Operand; 3], finish: Finish, d: View) -> View {
        let dims = folded.iter().map(|operand| operand.view.dims).fold(d.dims, common);
        let entries: usize = dims.iter().product();
        let steps = folded.iter().map(|operand| operand.steps).find(|&steps| steps != 1).unwrap_or(1);
        let chunk_steps = (steps * entries / MANY_THREADS).clamp(CHUNK_STEPS[0], CHUNK_STEPS[1]);
        if steps <= LONG_FOLD.max(chunk_steps) {
            let out = self.result(dims);
            self.push(Instruction { formula: Formula { term, finish }, folded, d, out, steps, chunks: 1 });
            return out;
        }

        let chunks = steps.div_ceil(chunk_steps);
        let parts = self.result([chunks, 1, entries]);
        let (formula, out) = (Formula { term, finish: Finish::Keep }, View::dense(parts.buffer, 0, dims));
        self.push(Instruction { formula, folded, d, out, steps, chunks });
        let over_chunks = Operand { view: out, step: entries as isize, steps: chunks };
        self.fold_one(if term == Term::Largest { term } else { Term::Product }, over_chunks, finish, d)
    }

    /// [`Program::fold`] with b = 1 and c = 0.
    pub fn fold_one(&mut self, term: Term, a: Operand, finish: Finish, d: View) -> View {
        let (one, zero) = (self.number(1.0), self.number(0.0));
        self.fold(term, [a, one.into(), zero.into()], finish, d)
    }

    /// The `term` of single values a, b and c.
    pub fn combine(&mut self, term: Term, operands: [View; 3]) -> View {
        let unused = self.number(0.0);
        self.fold(term, operands.map(Operand::from), Finish::Keep, unused)
    }

    /// finish(x, d), entry by entry.
    pub fn map(&mut self, finish: Finish, x: View, d: View) -> View {
        self.fold_one(Term::Copy, x.into(), finish, d)
    }

    /// The product, entry by entry.
    pub fn times(&mut self, left: View, right: View) -> View {
        let product = self.dot(left.into(), right.into());
        self.factors.insert(product, [left, right].map(|factor| factor.broadcast(product.dims)));
        product
    }

    /// Σ left · right over their steps.
    pub fn dot(&mut self, left: Operand, right: Operand) -> View {
        let unused = self.number(0.0);
        self.finished_dot(left, right, Finish::Keep, unused)
    }

    /// finish(Σ left · right, d)
    pub fn finished_dot(
        &mut self,
        left: impl Into<Operand>,
        right: impl Into<Operand>,
        finish: Finish,
        d: View,
    ) -> View {
        let unused = self.number(0.0);
        self.fold(Term::Product, [left.into(), right.into(), unused.into()], finish, d)
    }

    /// The sum along `axis`. That of a product is taken from its factors, so the product itself may never be needed.
    pub fn sum(&mut self, values: View, axis: usize) -> View {
        if values.dims[axis] == 1 {
            return values;
        }
        let [left, right] = self.factors.get(&values).copied().unwrap_or_else(|| [values, self.number(1.0)]);
        self.dot(left.along(axis), right.along(axis))
    }

    /// Writes `values` into `out`, which may be a part of a result.
    pub(crate) fn write(&mut self, values: View, out: View) {
        let (formula, d) = (Formula { term: Term::Copy, finish: Finish::Keep }, self.number(0.0));
        self.push(Instruction { formula, folded: [values, d, d].map(Operand::from), d, out, steps: 1, chunks: 1 });
    }

    pub(crate) fn copy(&mut self, values: View) -> View {
        let out = self.result(values.dims);
        self.write(values, out);
        out
    }

    /// The same entries in the same order with other `dims`.
    pub fn reshape(&mut self, values: View, dims: Dims) -> View {
        values.reshaped(dims).unwrap_or_else(|| View::dense(self.copy(values).buffer, 0, dims))
    }

    /// `values` one after another along `axis`, as often as it takes to fill `dims`.
    pub(crate) fn repeat(&mut self, values: View, axis: usize, dims: Dims) -> View {
        if values.dims[axis] == 1 || dims.contains(&0) {
            return values.broadcast(dims);
        }
        let (outer, inner) = (values.dims[..axis].iter().product(), values.dims[axis..].iter().product());
        let once = self.reshape(values, [outer, 1, inner]);
        self.reshape(once.broadcast([outer, dims[axis] / values.dims[axis], inner]), dims)
    }

    /// The `parts` one after another along `axis`.
    pub fn join(&mut self, parts: &[View], axis: usize) -> View {
        let mut dims = parts[0].dims;
        dims[axis] = parts.iter().map(|part| part.dims[axis]).sum();
        let out = self.result(dims);
        let mut start = 0;
        for &part in parts {
            self.write(part, out.narrowed(axis, start, part.dims[axis]));
            start += part.dims[axis];
        }
        out
    }

    /// The entries of `values` at the positions along `axis` that `indices` holds.
    pub(crate) fn gather(&mut self, values: View, axis: usize, indices: View) -> View {
        let unused = self.number(0.0).into();
        let values = values.along(axis);
        let out = self.result(common(values.view.dims, indices.dims));
        let formula = Formula { term: Term::Indexed, finish: Finish::Keep };
        self.push(Instruction { formula, folded: [values, unused, unused], d: indices, out, steps: 1, chunks: 1 });
        out
    }

    /// `[B, n, k]` × `[B, k, m]` → `[B, n, m]`
    pub fn matmul(&mut self, left: View, right: View) -> View {
        self.product(left, right, false)
    }

    /// [`Program::matmul`]. If it `is_triangular`, `left` is upper- and `right` lower-triangular, and entries below the
    /// result's diagonal may be left at zero.
    pub fn product(&mut self, left: View, right: View, is_triangular: bool) -> View {
        let ([_, n, depth], m) = (left.dims, right.dims[2]);
        let members = common(left.dims, right.dims)[0];
        // Tiles would be mostly empty for a thin product, and a small one is not worth its own launch.
        if 2 * n.min(m) < TILE as usize || members * n * m * depth <= SMALL_WORK {
            return self.dot(left.along(2), right.along(1));
        }

        // Chunks give a small result more cubes to work on it. For a large one they would only take memory.
        let [usual, longest] = PRODUCT_DEPTHS;
        let chunks = depth.div_ceil(if members * n * m < MANY_THREADS { usual } else { longest });
        let out = self.result([chunks * members, n, m]);
        let (left, right) = (left.broadcast([members, n, depth]), right.transposed());
        self.steps.push(Step::Product(Product { left, right, out, chunks, is_triangular }));
        let sums = self.sum(View::dense(out.buffer, 0, [chunks, 1, members * n * m]), 0);
        View::dense(sums.buffer, 0, [members, n, m])
    }
}
