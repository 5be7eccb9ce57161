//! The state of a model that was saved in format 1, which has one output and one θ.

use serde::Deserialize;

use super::scaling::{Scale, Scaling};
use super::state::{self, Inducing, Learned};
use crate::Rows;

#[derive(Deserialize)]
pub(super) struct State {
    rows: usize,
    log_evidence: f64,
    scaling: Scales,
    theta: Vec<f64>,
    fixed: Vec<usize>,
    evidence: Evidence,
}

#[derive(Deserialize)]
struct Scales {
    coordinates: Vec<Scale>,
    outcome: Scale,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Evidence {
    Rows { x: Vec<f64>, y: Vec<f64> },
    Inducing(Inducing),
}

impl From<State> for state::State {
    fn from(State { rows, log_evidence, scaling, theta, fixed, evidence }: State) -> Self {
        let (observations, inducing) = match evidence {
            Evidence::Rows { x, y } => (Rows::new(x, y), None),
            Evidence::Inducing(inducing) => (Rows::default(), Some(inducing)),
        };
        Self {
            rows,
            scaling: Scaling { coordinates: scaling.coordinates, outcomes: vec![scaling.outcome] },
            learned: Learned { thetas: vec![theta], log_evidence, r_hat: None, inducing },
            fixed,
            on_bounds: Vec::new(),
            observations,
        }
    }
}
