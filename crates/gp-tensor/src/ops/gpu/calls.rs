//! Putting this crate's own ops into burn's queue, beside burn's.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use burn::backend::ir::{CustomOpIr, HandleContainer, OperationIr, ScalarIr, TensorIr};
use burn::backend::{Cube, DispatchDevice, TensorMetadata, ops::FloatTensorOps, tensor::FloatTensor};
use burn::tensor::{DType, Device, Shape};
use burn_cubecl::fusion::{CubeFusionHandle, FusionCubeRuntime};
use burn_cubecl::{CubeBackend, CubeDevice};
use burn_fusion::ExecutionError;
use burn_fusion::stream::{Operation, StreamId};

use super::fused::{Call, Grams};
use super::handles::{publish, view_of};
use super::program::Program;
use super::schedule::SMALL_WORDS;
use super::view::{Dims, common, padded};
use crate::ops::backend::{FusedOps, Metric, Tail};

/// What burn knows all of these ops by.
pub const NAME: &str = "gp_tensor";

/// The calls that wait in a queue, by their keys.
///
/// burn's description of an op carries only the key. It caches a plan per sequence of descriptions, so values in them
/// would make a new plan for every size.
fn waiting() -> MutexGuard<'static, BTreeMap<u64, Arc<Call>>> {
    static WAITING: Mutex<BTreeMap<u64, Arc<Call>>> = Mutex::new(BTreeMap::new());
    WAITING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The queued call with that `key`.
pub fn call(key: u64) -> Arc<Call> {
    waiting()[&key].clone()
}

/// A call in burn's queue.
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

/// Under another fuser than ours, each call is a program of its own.
impl Operation<FusionCubeRuntime> for Queued {
    fn execute(&self, handles: &mut HandleContainer<CubeFusionHandle>) -> Result<(), ExecutionError> {
        let mut program = Program::default();
        let input = |tensor: &TensorIr| view_of(&handles.get_handle(&tensor.id, &tensor.status), tensor, &mut program);
        let inputs: Vec<_> = self.description.inputs.iter().map(input).collect();
        let results = call(self.key).lower(&inputs, &mut program, &mut Grams::new());
        let outputs: Vec<_> = self.description.outputs.iter().cloned().zip(results).collect();
        publish(program, &outputs, &self.device, handles)
    }
}

/// A tensor whose ops are still in the queue, or done.
type Lazy = FloatTensor<Cube>;

/// Queues a `call` on `inputs`, and returns its results, which have the given `shapes`.
fn queue<const N: usize>(
    device: &CubeDevice,
    call: Call,
    inputs: Vec<Lazy>,
    shapes: [Shape; N],
    dtype: DType,
) -> [Lazy; N] {
    static NEXT_KEY: AtomicU64 = AtomicU64::new(0);
    assert!(inputs.iter().all(|input| input.dtype == DType::F32), "the GPU kernels work in f32");
    let key = NEXT_KEY.fetch_add(1, Ordering::Relaxed);
    waiting().insert(key, Arc::new(call));

    let client = burn_fusion::get_client::<CubeBackend>(device);
    let inputs: Vec<TensorIr> = inputs.into_iter().map(Lazy::into_ir).collect();
    let outputs = shapes.map(|shape| TensorIr::uninit(client.create_empty_handle(), shape, dtype));
    let description = CustomOpIr::with_scalars(NAME, &inputs, &outputs, vec![ScalarIr::UInt(key)]);
    let queued = Queued { key, description: description.clone(), device: device.clone() };
    let mut results = client.register(StreamId::current(), OperationIr::Custom(description), queued).into_iter();
    std::array::from_fn(|_| results.next().expect("each output has a tensor"))
}

/// [`queue`] on the device of the `inputs`, with results in f32.
fn apply<const N: usize>(call: Call, inputs: Vec<Lazy>, dims: [Dims; N]) -> [Lazy; N] {
    queue(&inputs[0].device(), call, inputs, dims.map(Shape::new), DType::F32)
}

fn dims(tensor: &Lazy) -> Dims {
    tensor.shape.dims()
}

/// The GPU that `device` is, if it is one.
pub fn gpu(device: &Device) -> Option<&CubeDevice> {
    if let DispatchDevice::Cube(device) = device.as_dispatch() { Some(device) } else { None }
}

/// A small tensor of 32-bit `words` that will be uploaded with the instructions that use it. A large one is `None`.
pub fn constant(
    device: &CubeDevice,
    words: impl ExactSizeIterator<Item = u32>,
    shape: Shape,
    dtype: DType,
) -> Option<Lazy> {
    (words.len() <= SMALL_WORDS).then(|| {
        assert_eq!(words.len(), shape.num_elements(), "the values do not fill the shape {shape:?}");
        let call = Call::Constant(words.collect(), padded(&shape, 1));
        let [tensor] = queue(device, call, Vec::new(), [shape], dtype);
        tensor
    })
}

/// `[1, n, n]` with one value `below` the diagonal, one `on` it, and zeros above.
pub fn lower_bands(device: &CubeDevice, n: usize, below: f32, on: f32) -> Lazy {
    let [bands] = queue(device, Call::LowerBands { n, below, on }, Vec::new(), [Shape::new([1, n, n])], DType::F32);
    bands
}

impl FusedOps for Cube {
    fn lower(matrix: Lazy, diagonal: f64) -> Lazy {
        let mask = lower_bands(&matrix.device(), dims(&matrix)[1], 1.0, diagonal as f32);
        Self::float_mul(matrix, mask)
    }

    fn cholesky(matrix: Lazy) -> (Lazy, Lazy) {
        let size = dims(&matrix);
        apply(Call::Cholesky, vec![matrix], [size, [size[0], 1, 1]]).into()
    }

    fn solve(factor: Lazy, right: Lazy, transposed: bool) -> Lazy {
        let size = dims(&right);
        let [solution] = apply(Call::Solve { transposed }, vec![factor, right], [size]);
        solution
    }

    fn invert_lower(factor: Lazy) -> Lazy {
        let size = dims(&factor);
        let [inverse] = apply(Call::InvertLower, vec![factor], [size]);
        inverse
    }

    fn log_density(
        covariance: Lazy,
        noise: Lazy,
        residual: Lazy,
        lengths: Lazy,
        differentiate: bool,
    ) -> (Lazy, Lazy, Lazy, Lazy) {
        let sizes = [&lengths, &covariance, &noise, &residual].map(dims);
        let (call, inputs) = (Call::LogDensity { differentiate }, vec![covariance, noise, residual, lengths]);
        if differentiate {
            return apply(call, inputs, sizes).into();
        }
        let [value] = apply(call, inputs, [sizes[0]]);
        (value.clone(), value.clone(), value.clone(), value)
    }

    fn gram(left: Lazy, right: Lazy, scales: Lazy, metric: Metric) -> Lazy {
        // Any of the three may have a batch of one.
        let [members, ..] = [&right, &scales].map(dims).into_iter().fold(dims(&left), common);
        let size = [members, dims(&left)[1], dims(&right)[1]];
        let [entries] = apply(Call::Gram(metric), vec![left, right, scales], [size]);
        entries
    }

    /// A gradient that nobody keeps is never computed, whatever `_in_points` says.
    fn gram_gradient(
        left: Lazy,
        right: Lazy,
        scales: Lazy,
        upstream: Lazy,
        metric: Metric,
        _in_points: bool,
    ) -> (Lazy, Lazy, Lazy) {
        let ([members, n, m], d) = (dims(&upstream), dims(&left)[2]);
        let sizes = [[members, n, d], [members, m, d], [members, 1, d + 1]];
        apply(Call::GramGradient(metric), vec![left, right, scales, upstream], sizes).into()
    }

    fn normal_tail(z: Lazy, tail: Tail) -> (Lazy, Lazy) {
        let size = dims(&z);
        apply(Call::NormalTail(tail), vec![z], [size; 2]).into()
    }
}
