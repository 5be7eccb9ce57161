//! Bayesian optimization that starts from past experiments.
//!
//! A [`Study`] suggests settings for one target task. It learns from that task's trials and from the [`History`] of
//! related ones, so it is useful before the first trial.
//!
//! ```
//! use bo::{History, Options, ParameterSpec, Point, SpaceSpec, Status, Study, Trial};
//!
//! let space = SpaceSpec::default().parameter("x", ParameterSpec::real(0.0, 1.0)).minimize("loss").build()?;
//! let past = [0.68, 0.72].map(|best: f64| {
//!     let trial = |x: f64| Trial::new(Point(vec![x]), Status::of(&[(x - best).powi(2)]));
//!     History { task: format!("near {best}"), trials: (0..=10).map(|step| trial(f64::from(step) / 10.0)).collect() }
//! });
//!
//! let mut study = Study::new(space, "new", Options::default()).with_past(past.into())?;
//! let first = study.ask(1)?.remove(0).point;
//! assert!((0.6..0.8).contains(&first.0[0]));
//! study.tell(&first, &[(first.0[0] - 0.7).powi(2)])?;
//! # Ok::<(), bo::Error>(())
//! ```
//!
//! [`models`] and [`acquisitions`] hold the built-in choices and the traits for your own. The Gaussian
//! processes underneath are those of [`gp_tensor`]. [`propose`] gives the next points from a GP that you fitted yourself,
//! and [`maximize`] climbs any differentiable score.

mod accelerator;
pub mod acquisitions;
mod curves;
mod deprecated;
mod error;
pub mod models;
mod options;
mod prior;
mod registry;
mod search;
mod settings;
mod space;
mod study;
mod trial;
mod warp;

pub use accelerator::{Accelerator, Stage};
pub use curves::{Curve, Pruner, Report};
#[doc(hidden)]
#[allow(deprecated)]
pub use deprecated::{names, optim, remove_drafts, write_atomically};
pub use error::{Error, Result};
pub use gp_tensor::{self, Compute, Monitor, Silent, statistics};
pub use options::Options;
pub use prior::{Prior, PriorBuilder, Shard};
pub use settings::{AcquisitionSettings, FreeKernelName, KernelName, Learner, ModelSettings};
pub use space::{
    DescriptorTable, Domain, Fidelity, Outcome, Parameter, ParameterSpec, Point, Space, SpaceSpec, TaskDescriptors,
    Value,
};
pub use study::{
    Estimate, HeldOutRow, Importance, Lessons, Noise, NoiseBasis, Outlook, Prediction, Purpose, Skill, Study,
    Suggestion, Suspect, Suspicion, Uncertain, maximize, propose,
};
pub use trial::{History, Measurement, Status, Trial};
pub use warp::Warp;
