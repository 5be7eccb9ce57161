//! Where tensors live and at what precision, and the traffic between there and the host.

use std::cell::Cell;

use burn::tensor::{DType, Device, Int, TensorData};

use crate::{Error, Result, Tensor};

/// Elements of one working matrix that stay in a core's cache together with its gradient.
const CACHE_ELEMENTS: usize = 1 << 15;
/// The largest storage buffer that every WebGPU device must allow.
const GPU_BUFFER_BYTES: u64 = 128 << 20;
/// Matrices alive at once while a dense likelihood is differentiated.
const DENSE_COPIES: u64 = 8;

thread_local! {
    static READ_BACKS: Cell<u64> = const { Cell::new(0) };
}

/// A device and the floating-point type used on it.
#[derive(Clone, Debug)]
pub struct Compute {
    device: Device,
    dtype: DType,
}

impl Default for Compute {
    fn default() -> Self {
        Self::cpu()
    }
}

impl Compute {
    /// The CPU in f64.
    pub fn cpu() -> Self {
        Self::new(Device::flex(), DType::F64)
    }

    /// The CPU in f32, the precision of the GPU path.
    pub fn cpu_f32() -> Self {
        Self::new(Device::flex(), DType::F32)
    }

    pub(crate) fn new(device: Device, dtype: DType) -> Self {
        Self { device, dtype }
    }

    /// The device and precision of `tensor`, for making constants that go with it.
    pub fn of(tensor: &Tensor) -> Self {
        Self::new(tensor.device().without_autodiff(), tensor.dtype())
    }

    /// Whether this is the CPU.
    pub fn is_cpu(&self) -> bool {
        self.device == Device::flex()
    }

    /// A variance that is negligible for standardised outcomes, yet above this precision's rounding.
    pub fn nugget(&self) -> f64 {
        if self.dtype == DType::F64 { 1e-9 } else { 1e-5 }
    }

    /// Whether arithmetic is in f64.
    pub fn is_double(&self) -> bool {
        self.dtype == DType::F64
    }

    /// Uploads row-major `values`.
    pub fn tensor(&self, values: impl Into<Vec<f64>>, shape: [usize; 3]) -> Tensor {
        Tensor::from_data(TensorData::new(values.into(), shape), (&self.device, self.dtype))
    }

    /// Uploads points of `width` coordinates each as `[1, n, width]`.
    pub fn rows(&self, values: &[f64], width: usize) -> Tensor {
        self.tensor(values, [1, values.len() / width, width])
    }

    /// Uploads `values` as one row, `[1, 1, n]`.
    pub fn row(&self, values: &[f64]) -> Tensor {
        self.tensor(values, [1, 1, values.len()])
    }

    /// A tensor filled with `value`.
    pub fn full(&self, shape: [usize; 3], value: f64) -> Tensor {
        self.tensor(vec![value; shape.iter().product()], shape)
    }

    /// The identity matrix, `[1, n, n]`.
    pub fn identity(&self, n: usize) -> Tensor {
        let mut values = vec![0.0; n * n];
        values.iter_mut().step_by(n + 1).for_each(|value| *value = 1.0);
        self.tensor(values, [1, n, n])
    }

    /// Uploads positions for [`Tensor::select`].
    pub fn indices(&self, positions: &[usize]) -> burn::Tensor<1, Int> {
        let positions: Vec<i32> = positions.iter().map(|&position| position as i32).collect();
        let shape = [positions.len()];
        burn::Tensor::from_data(TensorData::new(positions, shape), &self.device)
    }

    /// How many items of `elements` numbers each to process at once: a cache's worth on the CPU, a buffer's on a GPU.
    pub fn chunk(&self, elements: usize) -> usize {
        // A quarter of a buffer leaves room for results that are wider than their inputs.
        let budget = if self.is_cpu() { CACHE_ELEMENTS } else { GPU_BUFFER_BYTES as usize / 16 };
        (budget / elements.max(1)).clamp(1, 1 << 15)
    }

    /// Refuses `batch` dense matrices of `rows` rows if they would not fit on this device.
    pub fn check_dense(&self, batch: usize, rows: usize) -> Result<()> {
        let bytes = (batch as u64 * self.dtype.size() as u64).saturating_mul((rows as u64).saturating_pow(2));
        if bytes < GPU_BUFFER_BYTES / 4 {
            return Ok(());
        }
        let (needed, available) =
            if self.is_cpu() { (bytes.saturating_mul(DENSE_COPIES), free_memory()) } else { (bytes, GPU_BUFFER_BYTES) };
        if needed > available {
            return Err(Error::TooLarge { rows, needed_mib: needed >> 20, available_mib: available >> 20 });
        }
        Ok(())
    }
}

fn free_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine = system.available_memory();
    system.cgroup_limits().map_or(machine, |limits| machine.min(limits.total_memory))
}

/// Copies a tensor to the host, row-major. On a GPU this waits for all queued work.
pub fn read(tensor: Tensor) -> Result<Vec<f64>> {
    READ_BACKS.set(READ_BACKS.get() + 1);
    tensor.without_autodiff().try_into_vec_as::<f64>().map_err(|error| Error::Device(error.to_string()))
}

/// How often this thread has called [`read`].
pub fn read_backs() -> u64 {
    READ_BACKS.get()
}

/// Evaluates `program` at `input` and returns its output with the gradient of the output's sum.
///
/// Batch members that do not interact each get their own gradient this way.
pub fn value_and_gradient(input: Tensor, program: impl FnOnce(Tensor) -> Tensor) -> (Tensor, Tensor) {
    let variable = input.clone().autodiff().require_grad();
    let output = program(variable.clone());
    let gradient = output.is_tracked().then(|| variable.grad_remove(&mut output.backward())).flatten();
    (output.without_autodiff(), gradient.unwrap_or_else(|| input.zeros_like()))
}
