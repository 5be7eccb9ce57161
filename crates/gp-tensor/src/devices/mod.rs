//! Finding and opening GPUs, and counting the work sent to them.

mod check;
mod choice;
mod fallback;
mod fork;
mod streams;
mod tally;

pub use choice::{Chooser, Job};
pub use fallback::attempt;
pub use fork::check_not_forked;
pub use streams::on_reused_stream;
pub use tally::{Work, count_launches, count_work};

use crate::{Compute, Error, Result};

/// A graphics adapter that wgpu can reach.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adapter {
    /// The name its driver gives.
    pub name: String,
    /// The graphics API, such as Vulkan.
    pub api: String,
    /// Whether it is emulated on the CPU. Such an adapter shows correctness, never GPU speed.
    pub software: bool,
    #[cfg(feature = "wgpu")]
    kind: burn::tensor::DeviceKind,
}

impl Compute {
    /// A GPU that you have opened yourself, such as a wgpu device with limits of your own. It works in f32.
    ///
    /// Opening any GPU replaces burn's fusers with this crate's for the whole process, unless burn has already run an op
    /// on one. A warning through `log` then says what is lost.
    #[cfg(feature = "wgpu")]
    pub fn gpu(device: burn::tensor::Device) -> Self {
        tensor_compiler::install();
        fork::note_opening();
        Self::new(device.without_autodiff(), burn::tensor::DType::F32)
    }

    /// The best wgpu adapter, in f32: hardware if there is any.
    pub fn wgpu() -> Result<Self> {
        check_not_forked()?;
        let reason = if cfg!(feature = "wgpu") {
            "no graphics adapter was found; install a Vulkan, Metal or DirectX 12 driver, or use the CPU"
        } else {
            "this build leaves out the `wgpu` feature"
        };
        match adapters().first() {
            #[cfg(feature = "wgpu")]
            Some(adapter) => Ok(adapter.open()),
            _ => Err(Error::NoDevice { device: "wgpu", reason: reason.into() }),
        }
    }

    /// The first CUDA device, in f32.
    #[cfg(feature = "cuda")]
    pub fn cuda() -> Result<Self> {
        first_device(burn::tensor::DeviceType::Cuda, "cuda")
    }

    /// The first Metal device, in f32.
    #[cfg(feature = "metal")]
    pub fn metal() -> Result<Self> {
        first_device(burn::tensor::DeviceType::Metal, "metal")
    }
}

#[cfg(any(feature = "cuda", feature = "metal"))]
fn first_device(kind: burn::tensor::DeviceType, device: &'static str) -> Result<Compute> {
    check_not_forked()?;
    let found = burn::tensor::Device::enumerate(kind).into_vec().into_iter().next();
    let found = found.ok_or(Error::NoDevice { device, reason: "no such device was found".into() })?;
    Ok(Compute::gpu(found))
}

impl Adapter {
    /// Opens this adapter in f32. wgpu reports f64 on some drivers, but its `exp` and `log` are then wrong.
    pub fn open(&self) -> Compute {
        #[cfg(feature = "wgpu")]
        return Compute::gpu(burn::tensor::Device::wgpu(self.kind.clone()));
        #[cfg(not(feature = "wgpu"))]
        unreachable!("no adapter is found without wgpu")
    }
}

/// Every adapter, best first, or none in a process that was [forked](check_not_forked) after a GPU was opened.
///
/// burn panics on a missing one, so this asks wgpu directly.
#[cfg(feature = "wgpu")]
pub fn adapters() -> &'static [Adapter] {
    use burn::backend::wgpu::graphics::{AutoGraphicsApi, GraphicsApi};
    use burn::tensor::DeviceKind;
    use wgpu::DeviceType;

    static FOUND: std::sync::OnceLock<Vec<Adapter>> = std::sync::OnceLock::new();
    if check_not_forked().is_err() {
        return &[];
    }
    FOUND.get_or_init(|| {
        let backends = AutoGraphicsApi::backend().into();
        let descriptor =
            wgpu::InstanceDescriptor { backends, ..wgpu::InstanceDescriptor::new_without_display_handle() };
        let found = futures_lite::future::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
        let kinds = [
            (DeviceType::DiscreteGpu, DeviceKind::DiscreteGpu as fn(usize) -> DeviceKind),
            (DeviceType::IntegratedGpu, DeviceKind::IntegratedGpu),
            (DeviceType::Other, |_| DeviceKind::DefaultDevice),
            (DeviceType::VirtualGpu, DeviceKind::VirtualGpu),
            (DeviceType::Cpu, |_| DeviceKind::Cpu),
        ];
        let mut adapters = Vec::new();
        for (device_type, kind) in kinds {
            let infos = found.iter().map(wgpu::Adapter::get_info).filter(|info| info.device_type == device_type);
            // burn cannot name an adapter of no known type. The first is its default, unless a better one exists.
            let within_reach =
                if device_type == DeviceType::Other { usize::from(adapters.is_empty()) } else { usize::MAX };
            adapters.extend(infos.take(within_reach).enumerate().map(|(index, info)| Adapter {
                name: info.name,
                api: format!("{:?}", info.backend),
                software: device_type == DeviceType::Cpu,
                kind: kind(index),
            }));
        }
        adapters
    })
}

/// Every adapter: none, as this build leaves out the `wgpu` feature.
#[cfg(not(feature = "wgpu"))]
pub fn adapters() -> &'static [Adapter] {
    &[]
}
