//! Cholesky factorisations and triangular solves as steps of a [`Program`].

use super::view::View;
use super::{Buffer, Cholesky, Program, Solve, Step};
use crate::kernels::cholesky::Jitters;

/// A batch of Cholesky factorisations.
pub struct Factorised {
    /// L, `[B, n, n]`. It is the identity for a member that failed.
    pub factor: View,
    /// `[B, 1, 1]`: the rows that count, which are none for such a member.
    pub counted: View,
    /// `[B, 1, 1]`: Σ log Lᵢᵢ.
    pub log_diagonal: View,
}

impl Program {
    /// Factorises `matrix` `[B, n, n]` + diag(`noise`) on each member's first `lengths` rows.
    pub fn factorise(&mut self, matrix: View, noise: View, lengths: View, jitters: Jitters) -> Factorised {
        let (factor, summary) = (self.result(matrix.dims), self.result([matrix.dims[0], 1, 2]));
        let rungs = View::dense(self.add(Buffer::Constant(vec![0])), 0, [1; 3]);
        self.steps.push(Step::Cholesky(Cholesky { matrix, noise, lengths, jitters, rungs, factor, summary }));
        Factorised { factor, counted: summary.narrowed(2, 0, 1), log_diagonal: summary.narrowed(2, 1, 1) }
    }

    /// L⁻¹ R, where each member's R counts as zero from the row `lengths` on. R may be known to be lower-triangular.
    pub fn substitute(&mut self, factor: View, right: View, lengths: View, is_triangular: bool) -> View {
        let out = self.result([factor.dims[0], right.dims[1], right.dims[2]]);
        self.steps.push(Step::Solve(Solve { factor, right, lengths, out, is_triangular }));
        out
    }

    /// L⁻¹ R, or L⁻ᵀ R if it is `transposed`.
    pub fn solve(&mut self, factor: View, right: View, transposed: bool) -> View {
        let rows = self.number(factor.dims[1] as f32);
        if !transposed {
            return self.substitute(factor, right, rows, false);
        }
        // Lᵀ is lower-triangular once rows and columns are counted from the end.
        self.substitute(factor.transposed().flipped(1).flipped(2), right.flipped(1), rows, false).flipped(1)
    }

    /// L⁻¹, with zeros from each member's row `lengths` on.
    pub fn invert_lower(&mut self, factor: View, lengths: View) -> View {
        let identity = self.bands(factor.dims[1], 0.0, 1.0, 0.0);
        self.substitute(factor, identity, lengths, true)
    }
}
