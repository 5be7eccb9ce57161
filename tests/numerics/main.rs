//! `gp-tensor` against finite differences, dense formulas, GPyTorch and mpmath.

mod conditioning;
mod defaults;
mod draws;
mod framework_on_gpu;
mod gaussian_process;
mod gpu;
#[cfg(feature = "wgpu")]
mod gpu_limits;
mod gpu_programs;
mod gpytorch;
mod hierarchical;
mod identities;
mod kernels;
mod latents;
mod networks;
mod ops;
mod outputs;
mod pretraining;
mod sampled_fits;
mod sampling;
#[path = "../support/mod.rs"]
mod support;
mod variational;
