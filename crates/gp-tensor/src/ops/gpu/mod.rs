//! The GPU path. A Gaussian process is hundreds of small ops, and a launch for each would cost more than its arithmetic.
//!
//! So nothing runs until a result is read. burn queues its own ops, and `calls` adds ours. The `fuser` takes a stretch
//! of that queue, which `decode` and `translate` turn into a `program` of a few kinds of steps on strided `view`s.
//! `schedule` drops the steps that nobody needs and lets small ones share a launch, and `run` hands them to the `kernels`.

mod algebra;
mod calls;
mod decode;
mod fused;
mod fuser;
mod handles;
mod kernels;
mod launch;
mod memory;
mod program;
mod run;
mod schedule;
mod translate;
mod view;

pub use calls::{constant, gpu, lower_bands};
pub use fuser::{install, is_installed};
