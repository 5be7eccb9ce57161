//! Ops in a row. burn keeps them, and runs them again whenever the same sequence comes up.

use std::collections::HashSet;
use std::sync::Arc;

use burn::backend::ir::{OperationIr, TensorId, TensorStatus};
use burn::tensor::Slice;
use burn_cubecl::CubeDevice;
use burn_cubecl::fusion::{CubeFusionHandle, FallbackOperation, FusedOperation};
use burn_fusion::stream::Context;

use super::calls::{AnyCall, NAME, Request, request};
use super::decode::{Action, Input, decode};
use super::handles::{Inputs, publish};
use super::translate::{Argument, Translation, range, scalar};
use crate::plan::Plan;
use crate::program::view::View;

struct Decoded {
    action: Action,
    inputs: Vec<Input>,
    outputs: Vec<TensorId>,
}

/// All that a plan depends on, beside the ops. The values of scalars and uploads are only its arguments.
#[derive(PartialEq)]
struct Signature {
    inputs: Vec<View>,
    lengths: Vec<usize>,
    ranges: Vec<Slice>,
    /// Per request, its call, unless it is an upload.
    calls: Vec<Option<Arc<dyn AnyCall>>>,
}

struct Planned {
    signature: Signature,
    plan: Plan,
    arguments: Vec<Argument>,
}

pub struct Stretch {
    device: CubeDevice,
    operations: Vec<OperationIr>,
    decoded: Vec<Decoded>,
    /// The tensors that are there before the first op, and the results that are still alive after the last.
    inputs: Vec<TensorId>,
    survivors: Vec<TensorId>,
    /// The keys that stand for the lengths of the tensors' axes.
    lengths: Vec<usize>,
    /// The plan of the last run, which serves every step of a training.
    last: Option<Planned>,
}

impl Stretch {
    fn signature(&self, inputs: Vec<View>, context: &Context<CubeFusionHandle>) -> Signature {
        let lengths = self.lengths.iter().map(|key| context.shapes_relative2global[key]).collect();
        let mut signature = Signature { inputs, lengths, ranges: Vec::new(), calls: Vec::new() };
        for op in &self.decoded {
            match &op.action {
                Action::Slice(_, keys) | Action::SliceAssign(_, keys) => {
                    signature.ranges.extend(keys.iter().map(|key| range(context, key)));
                }
                Action::Request(key) => signature.calls.push(match request(scalar(context, *key).elem()) {
                    Request::Call(call) => Some(call),
                    Request::Upload(..) => None,
                }),
                _ => {}
            }
        }
        signature
    }

    /// Plans the ops, whose inputs lie in that many `allocations`.
    fn plan(&self, signature: Signature, allocations: usize, context: &Context<CubeFusionHandle>) -> Planned {
        let inputs = self.inputs.iter().copied().zip(signature.inputs.iter().copied()).collect();
        let mut translation = Translation::new(context, allocations, inputs);
        self.decoded.iter().for_each(|op| translation.add(&op.action, &op.inputs, &op.outputs));
        let Translation { program, views, arguments, .. } = translation;
        let outputs: Vec<View> = self.survivors.iter().map(|id| views[id]).collect();
        Planned { signature, plan: Plan::new(program, &outputs), arguments }
    }
}

impl FusedOperation for Stretch {
    const NAME: &'static str = NAME;
    type State = Vec<OperationIr>;

    fn num_ops_fused(&self) -> usize {
        self.operations.len()
    }

    fn run(&mut self, context: &mut Context<CubeFusionHandle>, _: &dyn Fn(usize) -> Box<dyn FallbackOperation>) {
        let mut inputs = Inputs::default();
        for tensor in self.inputs.iter().map(|id| &context.tensors[id]) {
            inputs.add(context.handles.get_handle_ref(&tensor.id).expect("burn has run the earlier ops"), tensor);
        }
        let signature = self.signature(inputs.views, context);
        let reusable = self.last.take().filter(|last| last.signature == signature);
        let planned = reusable.unwrap_or_else(|| self.plan(signature, inputs.allocations.len(), context));
        let Planned { plan, arguments, .. } = self.last.insert(planned);

        let fill = |number: usize, words: &mut [u32]| arguments[number].fill(context, words);
        // burn catches this, and reports it to whoever reads a result. Unlike a panic, it prints nothing.
        let results = plan
            .run(&inputs.allocations, fill, &self.device.client())
            .unwrap_or_else(|error| std::panic::resume_unwind(Box::new(error.to_string())));
        for (id, result) in self.survivors.iter().zip(results) {
            publish(&context.tensors[id], result, &self.device, &mut context.handles);
        }
    }

    fn to_state(&self) -> Vec<OperationIr> {
        self.operations.clone()
    }

    fn from_state(device: &CubeDevice, operations: Vec<OperationIr>) -> Self {
        let mut decoded = Vec::new();
        let mut inputs = Vec::new();
        let (mut tensors, mut lengths) = (HashSet::new(), HashSet::new());
        for operation in &operations {
            let (action, operands) = decode(operation).expect("only ops that can be decoded are collected");
            if matches!(action, Action::Nothing) {
                continue;
            }
            for operand in &operands {
                if let &Input::Tensor(id) = operand
                    && tensors.insert(id)
                {
                    inputs.push(id);
                }
            }
            let outputs: Vec<TensorId> = operation.outputs().map(|output| output.id).collect();
            tensors.extend(&outputs);
            lengths.extend(operation.nodes().into_iter().flat_map(|node| node.shape.iter().copied()));
            decoded.push(Decoded { action, inputs: operands, outputs });
        }

        // An op's input has this status where it is the tensor's last use.
        let all_inputs = operations.iter().flat_map(OperationIr::inputs);
        let used_up: HashSet<TensorId> =
            all_inputs.filter(|input| input.status == TensorStatus::ReadWrite).map(|input| input.id).collect();
        let results = decoded.iter().flat_map(|op| &op.outputs);
        let survivors = results.filter(|id| !used_up.contains(id)).copied().collect();
        let lengths = lengths.into_iter().collect();
        Self { device: device.clone(), operations, decoded, inputs, survivors, lengths, last: None }
    }
}
