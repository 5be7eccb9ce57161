//! From burn's queue of ops to programs.

pub mod calls;
mod decode;
pub mod fuser;
mod handles;
mod stretch;
mod translate;
