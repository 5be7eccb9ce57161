//! What headstart's crates share that has nothing to do with Gaussian processes. It is not meant for other users.

pub mod files;
pub mod names;
