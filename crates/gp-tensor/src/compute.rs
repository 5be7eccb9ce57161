//! Where tensors live and at what precision, and how values get there.

#[cfg(feature = "wgpu")]
use burn::backend::Cube;
use burn::tensor::{DType, Device, Int, TensorData};

use crate::Tensor;
#[cfg(feature = "wgpu")]
use crate::ops::gpu;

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

    /// The GPU, if this is one in the precision of its kernels.
    #[cfg(feature = "wgpu")]
    pub(crate) fn as_gpu(&self) -> Option<&tensor_compiler::CubeDevice> {
        tensor_compiler::gpu(&self.device).filter(|_| self.dtype == DType::F32)
    }

    /// A variance that is negligible for standardised outcomes, yet above this precision's rounding.
    pub fn nugget(&self) -> f64 {
        if self.dtype == DType::F64 { 1e-9 } else { 1e-5 }
    }

    /// Whether arithmetic is in f64.
    pub fn is_double(&self) -> bool {
        self.dtype == DType::F64
    }

    /// The burn device, on which to create a [`burn::module::Module`].
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// Uploads row-major `values`.
    pub fn tensor(&self, values: impl Into<Vec<f64>>, shape: [usize; 3]) -> Tensor {
        let values: Vec<f64> = values.into();
        #[cfg(feature = "wgpu")]
        if let Some(device) = self.as_gpu() {
            let words = values.iter().map(|&value| (value as f32).to_bits());
            return Tensor::from_primitive::<Cube>(tensor_compiler::upload(
                device,
                words.collect(),
                shape.into(),
                DType::F32,
            ));
        }
        Tensor::from_data(TensorData::new(values, shape), (&self.device, self.dtype))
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
        if !self.is_cpu() {
            return Tensor::full(shape, value, (&self.device, self.dtype));
        }
        self.tensor(vec![value; shape.iter().product()], shape)
    }

    /// The identity matrix, `[1, n, n]`.
    pub fn identity(&self, n: usize) -> Tensor {
        #[cfg(feature = "wgpu")]
        if let Some(device) = self.as_gpu() {
            return Tensor::from_primitive::<Cube>(gpu::lower_bands(device, n, 0.0, 1.0));
        }
        let mut values = vec![0.0; n * n];
        values.iter_mut().step_by(n + 1).for_each(|value| *value = 1.0);
        self.tensor(values, [1, n, n])
    }

    /// `[1, n, n]` with ones below the diagonal and zeros elsewhere. burn's `tril` would take a GPU several launches.
    pub(crate) fn below_diagonal(&self, n: usize) -> Tensor {
        #[cfg(feature = "wgpu")]
        if let Some(device) = self.as_gpu() {
            return Tensor::from_primitive::<Cube>(gpu::lower_bands(device, n, 1.0, 0.0));
        }
        let mut values = vec![0.0; n * n];
        (0..n).for_each(|row| values[row * n..][..row].fill(1.0));
        self.tensor(values, [1, n, n])
    }

    /// Uploads positions for [`Tensor::select`].
    pub fn indices(&self, positions: &[usize]) -> burn::Tensor<1, Int> {
        let positions: Vec<i32> = positions.iter().map(|&position| position as i32).collect();
        let shape = [positions.len()];
        #[cfg(feature = "wgpu")]
        if let Some(device) = self.as_gpu() {
            let words = positions.iter().map(|&position| position as u32).collect();
            return burn::Tensor::from_primitive::<Cube>(tensor_compiler::upload(
                device,
                words,
                shape.into(),
                DType::I32,
            ));
        }
        burn::Tensor::from_data(TensorData::new(positions, shape), &self.device)
    }
}
