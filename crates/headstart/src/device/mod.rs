//! Choosing where to compute.

mod auto;
mod crossovers;

use std::sync::Arc;

use bo::{Compute, History, Options, Result};
use gp_tensor::GaussianProcess;
use gp_tensor::devices::{Adapter, adapters};

use crate::Frame;
pub(crate) use crossovers::{Crossover, Crossovers, Load};

/// Where to compute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Device {
    /// The CPU, and a GPU for large work on which that is faster
    #[default]
    Auto,
    /// The CPU, in f64
    Cpu,
    /// The best Vulkan, Metal or DirectX 12 adapter, in f32
    Wgpu,
    /// The first CUDA device, in f32
    #[cfg(feature = "cuda")]
    Cuda,
    /// The first Metal device, in f32
    #[cfg(feature = "metal")]
    Metal,
}

impl std::str::FromStr for Device {
    type Err = bo::Error;

    fn from_str(name: &str) -> Result<Self> {
        clap::ValueEnum::from_str(name, true)
            .or_else(|_| bo::refuse!("unknown device `{name}`; use `auto`, `cpu` or `wgpu`"))
    }
}

impl Device {
    /// The device for all work: the CPU for `auto`. A GPU has given a small known answer, or else this is an error.
    pub fn compute(self) -> Result<Compute> {
        let compute = match self {
            Self::Auto | Self::Cpu => return Ok(Compute::cpu()),
            Self::Wgpu => Compute::wgpu()?,
            #[cfg(feature = "cuda")]
            Self::Cuda => Compute::cuda()?,
            #[cfg(feature = "metal")]
            Self::Metal => Compute::metal()?,
        };
        compute.check()?;
        Ok(compute)
    }

    /// The `options` on this device. Only `auto` has an accelerator: their own, or else one for the GPUs found.
    pub fn apply(self, mut options: Options) -> Result<Options> {
        options.accelerator = match self {
            Self::Auto => options.accelerator.or_else(|| Some(Arc::new(auto::Auto::default()))),
            _ => None,
        };
        Ok(options.on(self.compute()?))
    }

    /// The `gp` on this device. With `auto`, a large fit may run on a GPU.
    pub fn place(self, gp: GaussianProcess) -> Result<GaussianProcess> {
        let gp = gp.on(self.compute()?);
        Ok(if self == Self::Auto { gp.with_chooser(Arc::new(auto::Auto::default())) } else { gp })
    }

    /// Opens the device for a job.
    #[deprecated(note = "use `Device::apply`, with which `auto` chooses a device for each stage of the job")]
    pub fn open(self, _past: &[History]) -> Result<Compute> {
        self.compute()
    }
}

/// A device that was found.
pub(crate) struct Found {
    pub device: &'static str,
    pub name: String,
    /// Emulated on the CPU.
    pub software: bool,
    pub open: Box<dyn Fn() -> Compute>,
}

/// What an adapter is called in lists, notes and stored crossovers.
fn label(adapter: &Adapter) -> String {
    format!("{} ({})", adapter.name, adapter.api)
}

/// The CPU, and every GPU that this build can reach.
pub(crate) fn found() -> Vec<Found> {
    let name = format!("{} threads", rayon::current_num_threads());
    let cpu = Found { device: "cpu", name, software: false, open: Box::new(Compute::cpu) };
    let wgpu = adapters().iter().map(|adapter| Found {
        device: "wgpu",
        name: label(adapter),
        software: adapter.software,
        open: Box::new(|| adapter.open()),
    });
    let native: Vec<(&'static str, gp_tensor::Result<Compute>)> = vec![
        #[cfg(feature = "cuda")]
        ("cuda", Compute::cuda()),
        #[cfg(feature = "metal")]
        ("metal", Compute::metal()),
    ];
    let native = native.into_iter().filter_map(|(device, compute)| {
        compute.ok().map(|compute| Found {
            device,
            name: "first device".into(),
            software: false,
            open: Box::new(move || compute.clone()),
        })
    });
    [cpu].into_iter().chain(wgpu).chain(native).collect()
}

pub(crate) fn list() -> Frame {
    let mut frame = Frame::new(["device", "name", "precision", "software"]);
    for Found { device, name, software, .. } in found() {
        frame.rows.push(vec![
            device.into(),
            name.into(),
            if device == "cpu" { "f64" } else { "f32" }.into(),
            software.into(),
        ]);
    }
    frame
}
