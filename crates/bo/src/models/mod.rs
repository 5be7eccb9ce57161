//! Transfer models: what each learns from past tasks, and how it then predicts a target.
//!
//! A model sees one outcome at a time, on encoded points, oriented so that more is better. To add one, implement
//! [`Model`] and list it in [`all`]; from another crate, pass it in [`crate::Options`].

mod abrac;
mod begp;
mod built_in;
mod context;
mod coregional;
mod deep;
mod experience;
mod fitted;
mod gp;
pub(crate) mod hyperpriors;
mod insight;
mod learned;
mod model;
mod past;
mod rgpe;
mod rows;
mod scaml;
mod scaml_paper;
mod screening;
mod target;
mod tuned_prior;

pub(crate) use built_in::automatic;
pub use built_in::{all, by_name};
pub use context::Context;
pub(crate) use coregional::one_task;
use experience::learned;
pub use experience::{Experience, Task, TaskSource};
pub(crate) use fitted::{Component, Scales};
pub use fitted::{Fitted, JointTasks};
pub use insight::{Insight, LevelEmbedding, TaskWeight};
pub(crate) use learned::ArrayLayout;
pub use learned::Learned;
pub use model::{Abilities, Model};
