//! `gp-tensor` against finite differences, dense formulas, GPyTorch and mpmath.

mod gaussian_process;
mod gpu;
#[cfg(feature = "wgpu")]
mod gpu_limits;
mod gpu_programs;
mod gpytorch;
mod hierarchical;
mod identities;
mod networks;
mod ops;
mod pretraining;
mod sampling;
#[path = "../support/mod.rs"]
mod support;
mod variational;
