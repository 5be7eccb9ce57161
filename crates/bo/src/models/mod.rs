//! Transfer models: what each learns from past tasks, and how it then predicts a target.
//!
//! A model sees one outcome at a time, on encoded points, oriented so that more is better. To add one, implement
//! [`Model`] and list it in [`all`]; from another crate, pass it in [`crate::Options`]. One that learns a
//! prior for new tasks can leave the target to [`adaptation`].

mod abrac;
pub mod adaptation;
mod assumptions;
mod begp;
mod belief;
mod built_in;
pub(crate) mod classifier;
mod context;
mod coregional;
mod deep;
mod experience;
mod fitted;
pub(crate) mod formula;
mod gp;
pub(crate) mod hyperpriors;
mod insight;
mod learned;
mod mixture;
mod model;
pub mod outliers;
pub(crate) mod own_gp;
mod past;
mod rgpe;
pub(crate) mod rows;
mod scaml;
mod scaml_paper;
mod screening;
mod target;
pub mod transforms;
mod tuned_prior;

pub use assumptions::{Assumptions, Spread};
pub(crate) use belief::with_an_effect;
pub use belief::{OutcomeScale, TargetBelief, WarpedProcess};
pub use built_in::{all, by_name};
pub(crate) use built_in::{automatic, without_past};
pub use context::Context;
pub(crate) use coregional::one_task;
use experience::learned;
pub use experience::{Experience, Task, TaskSource};
pub use fitted::{Fitted, JointTasks};
pub use insight::{Insight, LevelEmbedding, TaskWeight};
pub(crate) use learned::ArrayLayout;
pub use learned::Learned;
pub use mixture::Mixture;
pub use model::{Abilities, Model};
