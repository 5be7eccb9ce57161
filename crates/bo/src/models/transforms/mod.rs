//! Outcome transforms: the scales on which outcomes may be Gaussian. Each is a [`Warp`](crate::Warp).
//!
//! A past task is reduced to its [`normal_scores`]. The target's scale is uncertain, so it has several [`candidates()`],
//! which differ in their tail and in which rows are [outliers](super::outliers).

mod candidates;
mod normal_scores;
pub(super) mod past_scales;
mod tail;

pub(crate) use candidates::with_unusable_tails;
pub use candidates::{TransformedRows, candidates};
pub(crate) use normal_scores::named_scores;
pub use normal_scores::{normal_scores, scored_tasks};
