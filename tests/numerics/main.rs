//! `gp-tensor` against finite differences, dense formulas, GPyTorch and mpmath.

mod gaussian_process;
mod gpu;
mod gpytorch;
mod hierarchical;
mod identities;
mod networks;
mod ops;
mod pretraining;
#[path = "../support/mod.rs"]
mod support;
mod variational;
