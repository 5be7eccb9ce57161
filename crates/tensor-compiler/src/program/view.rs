//! Tensors as strided views of a program's buffers. Most of burn's changes of shape then cost nothing on the device.

use std::ops::Range;

use burn::tensor::Slice;

/// Members, rows and columns.
pub type Dims = [usize; 3];

/// A buffer's position in its program.
pub type BufferId = usize;

/// A tensor in a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct View {
    pub(crate) buffer: BufferId,
    /// The first entry's position, in 32-bit words.
    pub(crate) offset: isize,
    /// Its shape.
    pub dims: Dims,
    /// An axis of length 1 has the stride 0, so it broadcasts.
    strides: [isize; 3],
}

/// The last three of `values`, after as many of `missing` as it takes.
pub fn padded<T: Copy>(values: &[T], missing: T) -> [T; 3] {
    std::array::from_fn(|axis| (axis + values.len()).checked_sub(3).map_or(missing, |own| values[own]))
}

/// The shape to which two others broadcast.
pub fn common(left: Dims, right: Dims) -> Dims {
    std::array::from_fn(|axis| if left[axis] == 1 { right[axis] } else { left[axis] })
}

impl View {
    pub(crate) fn new(buffer: BufferId, offset: isize, dims: Dims, strides: [isize; 3]) -> Self {
        let strides = std::array::from_fn(|axis| if dims[axis] == 1 { 0 } else { strides[axis] });
        Self { buffer, offset, dims, strides }
    }

    /// Row-major entries from `offset` on.
    pub(crate) fn dense(buffer: BufferId, offset: isize, dims: Dims) -> Self {
        Self::new(buffer, offset, dims, [(dims[1] * dims[2]) as isize, dims[2] as isize, 1])
    }

    pub(crate) fn strides(&self) -> [isize; 3] {
        self.strides
    }

    pub(crate) fn entries(&self) -> usize {
        self.dims.iter().product()
    }

    pub(crate) fn is_dense(&self) -> bool {
        *self == Self::dense(self.buffer, self.offset, self.dims)
    }

    /// The words of its buffer from its first to its last.
    pub(crate) fn span(&self) -> Range<usize> {
        if self.entries() == 0 {
            return 0..0;
        }
        let reaches = [0, 1, 2].map(|axis| (self.dims[axis] as isize - 1) * self.strides[axis]);
        let below: isize = reaches.iter().filter(|reach| **reach < 0).sum();
        let above: isize = reaches.iter().filter(|reach| **reach > 0).sum();
        (self.offset + below) as usize..(self.offset + above + 1) as usize
    }

    /// Axes of length 1 take on the length that they have in `dims`.
    pub(crate) fn broadcast(self, dims: Dims) -> Self {
        Self::new(self.buffer, self.offset, dims, self.strides)
    }

    /// Its axis `order[k]` becomes axis k.
    pub(crate) fn permuted(self, order: [usize; 3]) -> Self {
        Self { dims: order.map(|axis| self.dims[axis]), strides: order.map(|axis| self.strides[axis]), ..self }
    }

    /// Rows become columns.
    pub fn transposed(self) -> Self {
        self.permuted([0, 2, 1])
    }

    /// `count` positions along `axis`, from `first` on and `step` apart.
    fn stepped(mut self, axis: usize, first: usize, count: usize, step: isize) -> Self {
        self.offset += first as isize * self.strides[axis];
        self.dims[axis] = count;
        self.strides[axis] *= step;
        Self::new(self.buffer, self.offset, self.dims, self.strides)
    }

    /// `count` positions along `axis`, from `first` on.
    pub fn narrowed(self, axis: usize, first: usize, count: usize) -> Self {
        self.stepped(axis, first, count, 1)
    }

    pub(crate) fn flipped(self, axis: usize) -> Self {
        self.stepped(axis, self.dims[axis].saturating_sub(1), self.dims[axis], -1)
    }

    pub(crate) fn sliced(self, axis: usize, slice: Slice) -> Self {
        let range = slice.to_range(self.dims[axis]);
        let first = if slice.is_reversed() { range.end.saturating_sub(1) } else { range.start };
        self.stepped(axis, first, slice.output_size(self.dims[axis]), slice.step())
    }

    /// The diagonal of `[B, n, n]`, as `[B, n, 1]`.
    pub fn diagonal(self) -> Self {
        let [member, row, column] = self.strides;
        Self::new(self.buffer, self.offset, [self.dims[0], self.dims[1], 1], [member, row + column, 0])
    }

    /// The same entries in the same order with other `dims`, unless that takes a copy.
    pub(crate) fn reshaped(self, dims: Dims) -> Option<Self> {
        if self.is_dense() || self.entries() == 0 {
            return Some(Self::dense(self.buffer, self.offset, dims));
        }
        if self.strides == [0; 3] {
            return Some(self.broadcast(dims));
        }
        // Otherwise only the axes of length 1 may move.
        let mut long_axes = (0..3).filter(|&axis| self.dims[axis] != 1);
        let mut strides = [0; 3];
        for axis in (0..3).filter(|&axis| dims[axis] != 1) {
            strides[axis] = self.strides[long_axes.next().filter(|&own| self.dims[own] == dims[axis])?];
        }
        Some(Self::new(self.buffer, self.offset, dims, strides))
    }

    /// As an operand that moves along `axis` with the steps of a fold.
    pub fn along(self, axis: usize) -> Operand {
        Operand { view: self.narrowed(axis, 0, 1), step: self.strides[axis], steps: self.dims[axis] }
    }
}

/// What a fold reads: at step k, the `view` moved on by k times `step` words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operand {
    pub(crate) view: View,
    pub(crate) step: isize,
    pub(crate) steps: usize,
}

impl From<View> for Operand {
    fn from(view: View) -> Self {
        Self { view, step: 0, steps: 1 }
    }
}

impl Operand {
    /// The words of its buffer from the first that it reads to the last.
    pub(crate) fn span(&self) -> Range<usize> {
        let (first, reach) = (self.view.span(), (self.steps as isize - 1) * self.step);
        if first.is_empty() || self.steps == 0 {
            return 0..0;
        }
        first.start.saturating_add_signed(reach.min(0))..first.end.saturating_add_signed(reach.max(0))
    }

    /// The number of different words that it reads.
    pub(crate) fn words(&self) -> usize {
        let moving = (0..3).filter(|&axis| self.view.strides[axis] != 0).map(|axis| self.view.dims[axis]);
        (moving.product::<usize>() * if self.step == 0 { 1 } else { self.steps }).min(self.span().len())
    }
}
