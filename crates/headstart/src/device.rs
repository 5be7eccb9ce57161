//! Choosing where to compute.

use bo::{Compute, History, Result};
use gp_tensor::devices::adapters;

use crate::Frame;

/// Σ rows³ over the past tasks from which `auto` looks for a GPU: some seconds of CPU work, against its start-up.
const LARGE_JOB: f64 = 2e10;

/// Where to compute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Device {
    /// The CPU, or a hardware GPU for a large fit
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
    /// Opens the device for a job that fits the `past` tasks.
    pub fn open(self, past: &[History]) -> Result<Compute> {
        let exact_rows = bo::ModelSettings::default().exact_task_rows;
        let work: f64 = past.iter().map(|history| (history.trials.len().min(exact_rows) as f64).powi(3)).sum();
        Ok(match self {
            Self::Auto if work > LARGE_JOB => {
                adapters().iter().find(|own| !own.software).map_or_else(Compute::cpu, |own| own.open())
            }
            Self::Auto | Self::Cpu => Compute::cpu(),
            Self::Wgpu => Compute::wgpu()?,
            #[cfg(feature = "cuda")]
            Self::Cuda => Compute::cuda()?,
            #[cfg(feature = "metal")]
            Self::Metal => Compute::metal()?,
        })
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

/// The CPU, and every GPU that this build can reach.
pub(crate) fn found() -> Vec<Found> {
    let name = format!("{} threads", rayon::current_num_threads());
    let cpu = Found { device: "cpu", name, software: false, open: Box::new(Compute::cpu) };
    let wgpu = adapters().iter().map(|adapter| Found {
        device: "wgpu",
        name: format!("{} ({})", adapter.name, adapter.api),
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
