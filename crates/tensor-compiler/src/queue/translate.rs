//! Building a program from a stretch of burn's queue.

use std::collections::HashMap;

use burn::backend::ir::{ScalarIr, TensorId};
use burn::tensor::Slice;
use burn_cubecl::fusion::CubeFusionHandle;
use burn_fusion::stream::{Context, ScalarId};

use super::calls::{Request, request};
use super::decode::{Action, Input};
use crate::kernels::formula::{Finish, Term};
use crate::program::Program;
use crate::program::view::{Dims, View, padded};

/// The scalar that a `key` in burn's descriptions stands for in this run.
pub fn scalar(context: &Context<CubeFusionHandle>, key: ScalarIr) -> ScalarIr {
    context.scalars[&ScalarId { value: key.elem() }]
}

/// The same for a range.
pub fn range(context: &Context<CubeFusionHandle>, key: &Slice) -> Slice {
    context.ranges[key.start as usize]
}

/// Words that may change from run to run without a new plan, by their key.
pub enum Argument {
    Scalar(ScalarIr),
    Upload(ScalarIr),
}

impl Argument {
    /// Writes its `words` for this run.
    pub fn fill(&self, context: &Context<CubeFusionHandle>, words: &mut [u32]) {
        match *self {
            Self::Scalar(key) => words[0] = scalar(context, key).elem::<f32>().to_bits(),
            Self::Upload(key) => match request(scalar(context, key).elem()) {
                Request::Upload(values, _) => words.copy_from_slice(&values),
                Request::Call(_) => unreachable!("a plan's signature tells uploads from calls"),
            },
        }
    }
}

/// A program in the making. The `context` gives the values for the keys in burn's descriptions.
pub struct Translation<'a> {
    context: &'a Context<CubeFusionHandle>,
    pub program: Program,
    pub views: HashMap<TensorId, View>,
    pub arguments: Vec<Argument>,
}

impl<'a> Translation<'a> {
    /// Starts from the `inputs`, which lie in that many `allocations`.
    pub fn new(context: &'a Context<CubeFusionHandle>, allocations: usize, inputs: HashMap<TensorId, View>) -> Self {
        Self { context, program: Program::new(allocations), views: inputs, arguments: Vec::new() }
    }

    fn argument(&mut self, argument: Argument, dims: Dims) -> View {
        self.arguments.push(argument);
        self.program.argument(self.arguments.len() - 1, dims)
    }

    fn view(&mut self, input: Input) -> View {
        match input {
            Input::Number(value) => self.program.number(value),
            Input::Scalar(key) => self.argument(Argument::Scalar(key), [1; 3]),
            Input::Tensor(id) => self.views[&id],
        }
    }

    /// The part of `view` that the `ranges` select from the axis `first` on.
    fn part(&self, view: View, first: usize, ranges: &[Slice]) -> View {
        (first..).zip(ranges).fold(view, |view, (axis, key)| view.sliced(axis, range(self.context, key)))
    }

    /// Adds an op that gives the tensors `outputs`.
    pub fn add(&mut self, action: &Action, inputs: &[Input], outputs: &[TensorId]) {
        let inputs: Vec<View> = inputs.iter().map(|&input| self.view(input)).collect();
        let results = match *action {
            Action::Request(key) => match request(scalar(self.context, key).elem()) {
                Request::Upload(_, dims) => vec![self.argument(Argument::Upload(key), dims)],
                Request::Call(call) => call.lower(&inputs, &mut self.program),
            },
            _ => vec![self.result(action, &inputs, outputs[0])],
        };
        self.views.extend(outputs.iter().copied().zip(results));
    }

    fn result(&mut self, action: &Action, inputs: &[View], output: TensorId) -> View {
        let dims = padded(&self.context.tensors[&output].shape, 1);
        let (program, first) = (&mut self.program, inputs[0]);
        match *action {
            Action::Nothing | Action::Request(_) => unreachable!("these have no single result"),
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
