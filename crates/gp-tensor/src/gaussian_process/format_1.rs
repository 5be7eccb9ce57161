//! The state of a saved model in format 1, which has one output, one θ, and either rows or inducing points.
//!
//! A model that fits it is saved in it, so that programs that read it go on working.

use serde::{Deserialize, Serialize};

use super::scaling::{Scale, Scaling};
use super::state::{self, Inducing, Learned};
use crate::Rows;

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    rows: usize,
    log_evidence: f64,
    scaling: Scales,
    theta: Vec<f64>,
    fixed: Vec<usize>,
    #[serde(default)]
    on_bounds: Vec<usize>,
    evidence: Evidence,
}

#[derive(Serialize, Deserialize)]
struct Scales {
    coordinates: Vec<Scale>,
    outcome: Scale,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Evidence {
    Rows { x: Vec<f64>, y: Vec<f64> },
    Inducing(Inducing),
}

impl State {
    /// The `state` in this format, if nothing of it is lost.
    pub fn of(state: &state::State) -> Option<Self> {
        let state::State { rows, scaling, learned, fixed, on_bounds, observations } = state.clone();
        let ([outcome], [theta], None) = (&scaling.outcomes[..], &learned.thetas[..], learned.r_hat) else {
            return None;
        };
        let evidence = match learned.inducing {
            Some(inducing) if observations.is_empty() => Evidence::Inducing(inducing),
            None if observations.known_noise.is_empty() => Evidence::Rows { x: observations.x, y: observations.y },
            _ => return None,
        };
        let scaling = Scales { outcome: *outcome, coordinates: scaling.coordinates };
        Some(Self {
            rows,
            log_evidence: learned.log_evidence,
            scaling,
            theta: theta.clone(),
            fixed,
            on_bounds,
            evidence,
        })
    }
}

impl From<State> for state::State {
    fn from(State { rows, log_evidence, scaling, theta, fixed, on_bounds, evidence }: State) -> Self {
        let (observations, inducing) = match evidence {
            Evidence::Rows { x, y } => (Rows::new(x, y), None),
            Evidence::Inducing(inducing) => (Rows::default(), Some(inducing)),
        };
        Self {
            rows,
            scaling: Scaling { coordinates: scaling.coordinates, outcomes: vec![scaling.outcome] },
            learned: Learned { thetas: vec![theta], log_evidence, r_hat: None, inducing },
            fixed,
            on_bounds,
            observations,
        }
    }
}
