//! A compiler for programs of many small tensor ops on a GPU, where a launch for each would cost more than its arithmetic.
//!
//! After [`install`], nothing runs until a result is read. burn queues its own ops, and [`apply`] adds a [`Call`] of yours.
//!
//! | Module | Does |
//! |---|---|
//! | `queue` | Takes a stretch of burn's queue, and translates it |
//! | `program` | Holds it as a few kinds of steps on strided [`View`]s |
//! | `plan` | Drops the steps that nobody needs, lets small ones share a launch, and runs that as often as the stretch recurs |
//! | `kernels` | Are the shaders, none of which is compiled per shape |

pub mod events;
mod kernels;
mod plan;
mod program;
mod queue;

pub use burn_cubecl::CubeDevice;
pub use burn_fusion::stream::StreamId;
pub use kernels::cholesky::Jitters;
pub use kernels::formula::{Finish, Profile, Tail, Term};
pub use program::Program;
pub use program::triangular::Factorised;
pub use program::view::{Dims, Operand, View, common};
pub use queue::calls::{Call, Lazy, apply, gpu, upload};
pub use queue::fuser::{install, is_installed};
