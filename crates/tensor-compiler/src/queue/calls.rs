//! Putting uploads and other crates' own ops into burn's queue, beside burn's.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use burn::backend::ir::{CustomOpIr, HandleContainer, OperationIr, ScalarIr, TensorIr};
use burn::backend::ops::{FloatTensorOps, IntTensorOps};
use burn::backend::{Cube, DispatchDevice, tensor::FloatTensor};
use burn::tensor::{Bytes, DType, Device, Shape, TensorData};
use burn_cubecl::fusion::{CubeFusionHandle, FusionCubeRuntime};
use burn_cubecl::{CubeBackend, CubeDevice};
use burn_fusion::ExecutionError;
use burn_fusion::stream::{Operation, StreamId};

use super::handles::{Inputs, publish};
use crate::events::{Event, report};
use crate::plan::Plan;
use crate::plan::schedule::SMALL_WORDS;
use crate::program::Program;
use crate::program::view::{Dims, View, padded};

/// What burn knows all of these ops by.
pub const NAME: &str = "tensor_compiler";

/// A tensor whose ops are still in the queue, or done.
pub type Lazy = FloatTensor<Cube>;

/// An op of your own, with its arguments that are not tensors.
pub trait Call: Any + Debug + Send + Sync {
    /// Adds its steps on the `inputs` to the `program`, and returns its results. Equal calls must add the same steps.
    fn lower(&self, inputs: &[View], program: &mut Program) -> Vec<View>;
}

/// A call that can be compared with one of any type.
pub trait AnyCall: Call {
    fn equals(&self, other: &dyn Any) -> bool;
}

impl<T: Call + PartialEq> AnyCall for T {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

impl PartialEq for dyn AnyCall {
    fn eq(&self, other: &Self) -> bool {
        self.equals(other)
    }
}

/// What one of these ops asks for.
#[derive(Clone)]
pub enum Request {
    /// Row-major words from the host.
    Upload(Arc<Vec<u32>>, Dims),
    Call(Arc<dyn AnyCall>),
}

/// The requests that wait in a queue, by their keys.
///
/// burn's description of an op carries only the key. It caches a plan per sequence of descriptions, so values in them
/// would make a new plan for every size.
fn waiting() -> MutexGuard<'static, BTreeMap<u64, Request>> {
    static WAITING: Mutex<BTreeMap<u64, Request>> = Mutex::new(BTreeMap::new());
    WAITING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The queued request with that `key`.
pub fn request(key: u64) -> Request {
    waiting()[&key].clone()
}

/// A request in burn's queue.
#[derive(Debug)]
struct Queued {
    key: u64,
    description: CustomOpIr,
    device: CubeDevice,
}

impl Drop for Queued {
    fn drop(&mut self) {
        waiting().remove(&self.key);
    }
}

/// Under another fuser than ours, each request is a program of its own.
impl Operation<FusionCubeRuntime> for Queued {
    fn execute(&self, handles: &mut HandleContainer<CubeFusionHandle>) -> Result<(), ExecutionError> {
        let mut inputs = Inputs::default();
        for tensor in &self.description.inputs {
            inputs.add(&handles.get_handle(&tensor.id, &tensor.status), tensor);
        }
        let mut program = Program::new(inputs.allocations.len());
        let results = match request(self.key) {
            Request::Upload(words, dims) => vec![program.constant(words.to_vec(), dims)],
            Request::Call(call) => call.lower(&inputs.views, &mut program),
        };
        let results = Plan::new(program, &results).run(&inputs.allocations, |_, _| (), &self.device.client());
        let results = results.map_err(|error| ExecutionError::with_context(error.to_string()))?;
        for (tensor, result) in self.description.outputs.iter().zip(results) {
            publish(tensor, result, &self.device, handles);
        }
        Ok(())
    }
}

/// Queues a `request` on `inputs`, and returns its results, which have the given `shapes`.
fn queue<const N: usize>(
    device: &CubeDevice,
    request: Request,
    inputs: Vec<Lazy>,
    shapes: [Shape; N],
    dtype: DType,
) -> [Lazy; N] {
    static NEXT_KEY: AtomicU64 = AtomicU64::new(0);
    assert!(inputs.iter().all(|input| input.dtype == DType::F32), "the GPU kernels work in f32");
    let key = NEXT_KEY.fetch_add(1, Ordering::Relaxed);
    waiting().insert(key, request);

    let client = burn_fusion::get_client::<CubeBackend>(device);
    let inputs: Vec<TensorIr> = inputs.into_iter().map(Lazy::into_ir).collect();
    let outputs = shapes.map(|shape| TensorIr::uninit(client.create_empty_handle(), shape, dtype));
    let description = CustomOpIr::with_scalars(NAME, &inputs, &outputs, vec![ScalarIr::UInt(key)]);
    let queued = Queued { key, description: description.clone(), device: device.clone() };
    let mut results = client.register(StreamId::current(), OperationIr::Custom(description), queued).into_iter();
    std::array::from_fn(|_| results.next().expect("each output has a tensor"))
}

/// Queues a `call` on `inputs` in f32, and returns its results, which have the given `dims`.
pub fn apply<const N: usize>(
    device: &CubeDevice,
    call: impl Call + PartialEq,
    inputs: Vec<Lazy>,
    dims: [Dims; N],
) -> [Lazy; N] {
    queue(device, Request::Call(Arc::new(call)), inputs, dims.map(Shape::new), DType::F32)
}

/// A tensor of row-major `words`, in f32 or i32. A small one goes up together with the instructions that use it.
pub fn upload(device: &CubeDevice, words: Vec<u32>, shape: Shape, dtype: DType) -> Lazy {
    assert_eq!(words.len(), shape.num_elements(), "the values do not fill the shape {shape:?}");
    if words.len() <= SMALL_WORDS {
        let request = Request::Upload(Arc::new(words), padded(&shape, 1));
        let [tensor] = queue(device, request, Vec::new(), [shape], dtype);
        return tensor;
    }
    report(|| Event::Upload(size_of_val(&words[..])));
    let data = TensorData::from_bytes(Bytes::from_elems(words), shape, dtype);
    if dtype.is_float() { Cube::float_from_data(data, device) } else { Cube::int_from_data(data, device) }
}

/// The GPU that `device` is, if it is one.
pub fn gpu(device: &Device) -> Option<&CubeDevice> {
    if let DispatchDevice::Cube(device) = device.as_dispatch() { Some(device) } else { None }
}
