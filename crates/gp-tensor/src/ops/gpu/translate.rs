//! Building a program from a stretch of burn's queue.

use std::collections::HashMap;

use burn::backend::ir::{ScalarIr, TensorId};
use burn::tensor::Slice;
use burn_cubecl::fusion::CubeFusionHandle;
use burn_fusion::stream::{Context, ScalarId};

use super::calls::call;
use super::decode::{Action, Input};
use super::fused::Grams;
use super::handles::view_of;
use super::kernels::formula::{Finish, Term};
use super::program::Program;
use super::view::{View, padded};

/// A program in the making. The `context` gives the values for the keys in burn's descriptions.
pub struct Translation<'a> {
    context: &'a Context<CubeFusionHandle>,
    pub program: Program,
    pub views: HashMap<TensorId, View>,
    grams: Grams,
}

impl<'a> Translation<'a> {
    pub fn new(context: &'a Context<CubeFusionHandle>) -> Self {
        Self { context, program: Program::default(), views: HashMap::new(), grams: Grams::new() }
    }

    fn scalar(&self, key: ScalarIr) -> ScalarIr {
        self.context.scalars[&ScalarId { value: key.elem() }]
    }

    fn view(&mut self, input: Input) -> View {
        match input {
            Input::Number(value) => self.program.number(value),
            Input::Scalar(key) => self.program.number(self.scalar(key).elem()),
            Input::Tensor(id) => *self.views.entry(id).or_insert_with(|| {
                let tensor = &self.context.tensors[&id];
                let handle = self.context.handles.get_handle_ref(&tensor.id).expect("burn has run the earlier ops");
                view_of(handle, tensor, &mut self.program)
            }),
        }
    }

    /// The part of `view` that the `ranges` select from the axis `first` on.
    fn part(&self, view: View, first: usize, ranges: &[Slice]) -> View {
        let range = |key: &Slice| self.context.ranges[key.start as usize];
        (first..).zip(ranges).fold(view, |view, (axis, key)| view.sliced(axis, range(key)))
    }

    /// Adds an op that gives the tensors `outputs`.
    pub fn add(&mut self, action: &Action, inputs: &[Input], outputs: &[TensorId]) {
        let inputs: Vec<View> = inputs.iter().map(|&input| self.view(input)).collect();
        let results = match action {
            Action::Nothing => return,
            Action::Call(key) => call(self.scalar(*key).elem()).lower(&inputs, &mut self.program, &mut self.grams),
            _ => vec![self.result(action, &inputs, outputs[0])],
        };
        self.views.extend(outputs.iter().copied().zip(results));
    }

    fn result(&mut self, action: &Action, inputs: &[View], output: TensorId) -> View {
        let dims = padded(&self.context.tensors[&output].shape, 1);
        let (program, first) = (&mut self.program, inputs[0]);
        match *action {
            Action::Nothing | Action::Call(_) => unreachable!("these have no single result"),
            Action::Combine(term) => program.combine(term, [first, inputs[1], inputs[2]]),
            Action::Map(finish) => program.map(finish, first, inputs[1]),
            Action::Multiply => program.times(first, inputs[1]),
            Action::Matmul => program.matmul(first, inputs[1]),
            Action::Clamp => {
                let raised = program.map(Finish::Larger, first, inputs[1]);
                program.map(Finish::Smaller, raised, inputs[2])
            }
            Action::Sum(ref axes) => axes.iter().fold(first, |values, &axis| program.sum(values, axis)),
            Action::Mean(ref axes) => {
                let sum = axes.iter().fold(first, |values, &axis| program.sum(values, axis));
                let count = program.number(axes.iter().map(|&axis| first.dims[axis] as f32).product());
                program.map(Finish::Over, sum, count)
            }
            Action::Extreme { axis, sign } => {
                let sign = program.number(sign);
                program.fold(Term::Largest, [first.along(axis), sign.into(), sign.into()], Finish::Times, sign)
            }
            Action::Expand => first.broadcast(dims),
            Action::Repeat(axis) => program.repeat(first, axis, dims),
            Action::Reshape => program.reshape(first, dims),
            Action::Permute(order) => first.permuted(order),
            Action::Flip(ref axes) => axes.iter().fold(first, |view, &axis| view.flipped(axis)),
            Action::Slice(axis, ref ranges) => self.part(first, axis, ranges),
            Action::SliceAssign(axis, ref ranges) => {
                let whole = program.copy(first);
                let part = self.part(whole, axis, ranges);
                self.program.write(inputs[1], part);
                whole
            }
            Action::Join(axis) => program.join(inputs, axis),
            Action::Select(axis) => {
                let mut order = [0, 1, 2];
                order.swap(axis, 2);
                program.gather(first, axis, inputs[1].permuted(order))
            }
            Action::Gather(axis) => program.gather(first, axis, inputs[1]),
        }
    }
}
