//! Which of burn's ops a program can hold, and what each asks for.
//!
//! The descriptions are relative: a tensor, a scalar or a range in them is a key, whose value differs from run to run.

use burn::backend::ir::{
    BaseOperationIr as Base, BoolOperationIr, FloatOperationIr as Float, NumericOperationIr as Numeric, OperationIr,
    ScalarIr, TensorId, TensorIr,
};
use burn::tensor::{DType, Slice};

use super::calls::NAME;
use crate::kernels::formula::{Finish, Term};

/// An argument of an op.
#[derive(Clone, Copy, Debug)]
pub enum Input {
    Tensor(TensorId),
    Scalar(ScalarIr),
    Number(f32),
}

/// What is done with the inputs. Axes count as if every tensor had three.
#[derive(Clone, Debug)]
pub enum Action {
    /// A large upload or a drop, which burn sees to.
    Nothing,
    /// An upload or a call, by its key.
    Request(ScalarIr),
    /// The term of three inputs.
    Combine(Term),
    /// The finish of two inputs.
    Map(Finish),
    Multiply,
    Clamp,
    Matmul,
    Sum(Vec<usize>),
    Mean(Vec<usize>),
    /// The largest along an axis, or with a sign of −1 the smallest.
    Extreme {
        axis: usize,
        sign: f32,
    },
    /// Broadcasts to the result's shape.
    Expand,
    Repeat(usize),
    Reshape,
    Permute([usize; 3]),
    Flip(Vec<usize>),
    /// From this axis on, one range per axis.
    Slice(usize, Vec<Slice>),
    SliceAssign(usize, Vec<Slice>),
    Join(usize),
    /// The positions along an axis that a list of indices gives.
    Select(usize),
    /// The same, with an index per entry of the result.
    Gather(usize),
}

fn tensor(own: &TensorIr) -> Input {
    Input::Tensor(own.id)
}

/// The axis of a tensor of three that is the `axis` of `own`.
fn axis_of(own: &TensorIr, axis: usize) -> usize {
    axis + 3 - own.shape.num_dims()
}

fn axes_of(own: &TensorIr, axes: &[usize]) -> Vec<usize> {
    axes.iter().map(|&axis| axis_of(own, axis)).collect()
}

/// The action and the inputs of an `operation`, if a program can hold it.
pub fn decode(operation: &OperationIr) -> Option<(Action, Vec<Input>)> {
    // A program's tensors have three axes and 32-bit entries.
    let fits = |own: &TensorIr| {
        let is_word = matches!(own.dtype, DType::F32 | DType::I32 | DType::Bool(_)) && own.dtype.size() == 4;
        is_word && (1..=3).contains(&own.shape.num_dims())
    };
    match operation {
        OperationIr::Init(_) | OperationIr::Drop(_) => Some((Action::Nothing, Vec::new())),
        _ if !operation.nodes().into_iter().all(fits) => None,
        OperationIr::Custom(own) if own.id == NAME => {
            Some((Action::Request(own.scalars[0]), own.inputs.iter().map(tensor).collect()))
        }
        OperationIr::BaseFloat(own) => rearranging(own).or_else(|| filling(own)),
        OperationIr::BaseInt(own) | OperationIr::BaseBool(own) => rearranging(own),
        OperationIr::NumericFloat(_, own) => numeric(own),
        OperationIr::Float(_, own) => float(own),
        OperationIr::Bool(BoolOperationIr::Or(own)) => {
            Some((Action::Combine(Term::Masked), [&own.lhs, &own.rhs, &own.rhs].map(tensor).into()))
        }
        _ => None,
    }
}

/// Ops that only move entries, whatever their type.
fn rearranging(operation: &Base) -> Option<(Action, Vec<Input>)> {
    let (action, inputs): (Action, Vec<&TensorIr>) = match operation {
        Base::Reshape(own) => (Action::Reshape, vec![&own.input]),
        Base::Expand(own) => (Action::Expand, vec![&own.input]),
        Base::RepeatDim(own) => (Action::Repeat(axis_of(&own.out, own.dim)), vec![&own.tensor]),
        Base::SwapDims(own) => {
            let mut order = [0, 1, 2];
            order.swap(axis_of(&own.out, own.dim1), axis_of(&own.out, own.dim2));
            (Action::Permute(order), vec![&own.input])
        }
        Base::Permute(own) => {
            let mut order = [0, 1, 2];
            order[axis_of(&own.out, 0)..].copy_from_slice(&axes_of(&own.out, &own.axes));
            (Action::Permute(order), vec![&own.input])
        }
        Base::Flip(own) => (Action::Flip(axes_of(&own.out, &own.axes)), vec![&own.input]),
        Base::Slice(own) => (Action::Slice(axis_of(&own.out, 0), own.ranges.clone()), vec![&own.tensor]),
        Base::SliceAssign(own) => {
            (Action::SliceAssign(axis_of(&own.out, 0), own.ranges.clone()), vec![&own.tensor, &own.value])
        }
        Base::Cat(own) => (Action::Join(axis_of(&own.out, own.dim)), own.tensors.iter().collect()),
        Base::Select(own) => (Action::Select(axis_of(&own.out, own.dim)), vec![&own.tensor, &own.indices]),
        Base::Gather(own) => (Action::Gather(axis_of(&own.out, own.dim)), vec![&own.tensor, &own.indices]),
        Base::MaskWhere(own) => (Action::Combine(Term::Masked), vec![&own.tensor, &own.mask, &own.value]),
        _ => return None,
    };
    Some((action, inputs.into_iter().map(tensor).collect()))
}

/// The other basic ops, on floats.
fn filling(operation: &Base) -> Option<(Action, Vec<Input>)> {
    Some(match operation {
        Base::Empty(_) | Base::Zeros(_) => (Action::Expand, vec![Input::Number(0.0)]),
        Base::Ones(_) => (Action::Expand, vec![Input::Number(1.0)]),
        Base::MaskFill(own) => {
            (Action::Combine(Term::Masked), vec![tensor(&own.tensor), tensor(&own.mask), Input::Scalar(own.value)])
        }
        Base::Equal(own) => (Action::Map(Finish::Equal), vec![tensor(&own.lhs), tensor(&own.rhs)]),
        Base::EqualElem(own) => (Action::Map(Finish::Equal), vec![tensor(&own.lhs), Input::Scalar(own.rhs)]),
        _ => return None,
    })
}

/// Arithmetic on two values, of which the right one may be a scalar.
fn binary(operation: &Numeric) -> Option<(Action, Vec<Input>)> {
    use Numeric::*;
    let (left, right) = match operation {
        Add(own) | Sub(own) | Mul(own) | Div(own) | Lower(own) | LowerEqual(own) | Greater(own) | GreaterEqual(own) => {
            (tensor(&own.lhs), tensor(&own.rhs))
        }
        AddScalar(own)
        | SubScalar(own)
        | MulScalar(own)
        | DivScalar(own)
        | LowerElem(own)
        | LowerEqualElem(own)
        | GreaterElem(own)
        | GreaterEqualElem(own) => (tensor(&own.lhs), Input::Scalar(own.rhs)),
        _ => return None,
    };
    Some(match operation {
        Add(_) | AddScalar(_) => (Action::Combine(Term::ProductPlus), vec![left, Input::Number(1.0), right]),
        Sub(_) | SubScalar(_) => (Action::Combine(Term::ProductMinus), vec![left, Input::Number(1.0), right]),
        Mul(_) | MulScalar(_) => (Action::Multiply, vec![left, right]),
        Div(_) | DivScalar(_) => (Action::Map(Finish::Over), vec![left, right]),
        Lower(_) | LowerElem(_) => (Action::Map(Finish::Less), vec![left, right]),
        LowerEqual(_) | LowerEqualElem(_) => (Action::Map(Finish::AtMost), vec![left, right]),
        Greater(_) | GreaterElem(_) => (Action::Map(Finish::Less), vec![right, left]),
        _ => (Action::Map(Finish::AtMost), vec![right, left]),
    })
}

fn numeric(operation: &Numeric) -> Option<(Action, Vec<Input>)> {
    let (action, input) = match operation {
        Numeric::Full(own) => return Some((Action::Expand, vec![Input::Scalar(own.value)])),
        Numeric::Abs(own) => return Some((Action::Map(Finish::Abs), vec![tensor(&own.input), Input::Number(0.0)])),
        Numeric::Clamp(own) => {
            return Some((Action::Clamp, vec![tensor(&own.tensor), Input::Scalar(own.min), Input::Scalar(own.max)]));
        }
        Numeric::Sum(own) => (Action::Sum(vec![0, 1, 2]), &own.input),
        Numeric::SumDim(own) => (Action::Sum(axes_of(&own.input, &[own.axis])), &own.input),
        Numeric::SumDims(own) => (Action::Sum(axes_of(&own.input, &own.axes)), &own.input),
        Numeric::Mean(own) => (Action::Mean(vec![0, 1, 2]), &own.input),
        Numeric::MeanDim(own) => (Action::Mean(axes_of(&own.input, &[own.axis])), &own.input),
        Numeric::MaxDim(own) => (Action::Extreme { axis: axis_of(&own.input, own.axis), sign: 1.0 }, &own.input),
        Numeric::MinDim(own) => (Action::Extreme { axis: axis_of(&own.input, own.axis), sign: -1.0 }, &own.input),
        _ => return binary(operation),
    };
    Some((action, vec![tensor(input)]))
}

fn float(operation: &Float) -> Option<(Action, Vec<Input>)> {
    let (finish, input) = match operation {
        Float::Matmul(own) => return Some((Action::Matmul, vec![tensor(&own.lhs), tensor(&own.rhs)])),
        Float::Powf(own) => return Some((Action::Map(Finish::Power), vec![tensor(&own.lhs), tensor(&own.rhs)])),
        Float::PowfScalar(own) => {
            return Some((Action::Map(Finish::Power), vec![tensor(&own.lhs), Input::Scalar(own.rhs)]));
        }
        Float::Recip(own) => (Finish::Into, &own.input),
        Float::Exp(own) => (Finish::Exp, &own.input),
        Float::Log(own) => (Finish::Log, &own.input),
        Float::Log1p(own) => (Finish::Log1p, &own.input),
        Float::Sqrt(own) => (Finish::Sqrt, &own.input),
        Float::Sin(own) => (Finish::Sin, &own.input),
        Float::Cos(own) => (Finish::Cos, &own.input),
        Float::Tanh(own) => (Finish::Tanh, &own.input),
        Float::IntoInt(own) => (Finish::Truncate, &own.input),
        _ => return None,
    };
    Some((Action::Map(finish), vec![tensor(input), Input::Number(1.0)]))
}
