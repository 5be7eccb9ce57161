//! `gp-tensor` against finite differences, dense formulas, GPyTorch and mpmath.

mod gpu;
mod gpytorch;
mod identities;
mod ops;
#[path = "../support/mod.rs"]
mod support;
