//! `bo` end to end: optimisers, models, acquisitions, spaces and prior files.

#[cfg(feature = "wgpu")]
mod accelerators;
mod acquisitions;
mod adaptation;
mod conformance;
mod curves;
mod extensions;
mod fidelity;
mod gpu;
mod gpu_counts;
mod guesses;
mod helpers;
mod large_pasts;
mod lbfgs;
mod many_objectives;
mod many_options;
mod measured_columns;
mod models;
mod noise;
mod numerics_cases;
mod own_gp;
mod priors;
mod random_spaces;
mod real_spaces;
mod rules;
mod spaces;
mod suggestion_cases;
#[path = "../support/mod.rs"]
mod support;
mod transfer_cases;
mod wild_results;
