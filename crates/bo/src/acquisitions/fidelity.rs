//! A space's fidelity, on encoded points.

use gp_tensor::{Compute, Tensor};

use crate::{Domain, Fidelity, Space};

/// The coordinate of encoded points that is a fidelity.
#[derive(Clone, Debug)]
pub struct FidelityAxis {
    coordinate: usize,
    domain: Domain,
    fidelity: Fidelity,
}

impl FidelityAxis {
    pub(crate) fn of(space: &Space) -> Option<Self> {
        let (coordinate, fidelity) = space.fidelity()?;
        Some(Self { coordinate, domain: space.parameters()[coordinate].domain.clone(), fidelity })
    }

    /// The same settings at the target fidelity: `[1, q, d]` → `[1, q, d]`.
    pub fn at_target(&self, x: Tensor) -> Tensor {
        let mut is_fidelity = vec![0.0; x.dims()[2]];
        is_fidelity[self.coordinate] = 1.0;
        let is_fidelity = Compute::of(&x).row(&is_fidelity);
        x * (-is_fidelity.clone() + 1.0) + is_fidelity * self.domain.encode(self.fidelity.target)
    }

    /// The cost of a trial: `[1, q, d]` → `[1, q, 1]`.
    pub fn cost(&self, x: Tensor) -> Tensor {
        let (unit, [min, max]) = (x.narrow(2, self.coordinate, 1), self.domain.bounds());
        let value = if self.domain.is_log() { (unit * (max / min).ln()).exp() * min } else { unit * (max - min) + min };
        // A candidate may lie below the lowest fidelity, where the cost need not be positive.
        value.clamp_min(0.5 * (min - self.fidelity.fixed_cost)) + self.fidelity.fixed_cost
    }
}
