//! Differentiating a tensor program.

use crate::Tensor;

/// Evaluates `program` at `input` and returns its output with the gradient of the output's sum.
///
/// Batch members that do not interact each get their own gradient this way.
pub fn value_and_gradient(input: Tensor, program: impl FnOnce(Tensor) -> Tensor) -> (Tensor, Tensor) {
    let (value, [gradient]) = value_and_gradients([input], |[input]| program(input));
    (value, gradient)
}

/// [`value_and_gradient`] for a program of several inputs, with one backward pass for all.
pub(crate) fn value_and_gradients<const N: usize>(
    inputs: [Tensor; N],
    program: impl FnOnce([Tensor; N]) -> Tensor,
) -> (Tensor, [Tensor; N]) {
    let variables = inputs.map(|input| input.autodiff().require_grad());
    let output = program(variables.clone());
    let mut tape = output.is_tracked().then(|| output.backward());

    // An input that the output does not depend on has a gradient of zero.
    let gradients = variables.map(|variable| {
        let gradient = tape.as_mut().and_then(|tape| variable.grad_remove(tape));
        gradient.unwrap_or_else(|| variable.without_autodiff().zeros_like())
    });
    (output.without_autodiff(), gradients)
}
