//! Hamiltonian Monte Carlo (Neal, 2011) for all chains at once. The chains together set its step along each axis.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::target::{State, Target};
use crate::Result;
use crate::statistics::{deviation, mean};

/// The step grows while more of the moves than this are accepted, and shrinks otherwise.
const WANTED_ACCEPTANCE: f64 = 0.75;

pub struct Hamiltonian<'a> {
    target: &'a Target<'a>,
    leapfrog_steps: usize,
    /// Per axis, the width of the density.
    widths: Vec<f64>,
    /// A leapfrog step, in widths.
    step: f64,
}

/// One chain during a move.
struct Trajectory {
    state: State,
    momentum: Vec<f64>,
    /// Its leapfrog step, in widths.
    step: f64,
}

fn spread(states: &[State], of: impl Fn(&State) -> f64) -> f64 {
    deviation(&states.iter().map(of).collect::<Vec<_>>())
}

/// Folds a coordinate back into its bounds, and turns its momentum at each bounce.
fn reflect(position: &mut f64, momentum: &mut f64, [low, high]: [f64; 2]) {
    if (low..=high).contains(position) {
        return;
    }
    let (length, excess) = (high - low, (low - *position).max(*position - high));
    let bounces_twice = length.is_finite() && excess % (2.0 * length) > length;
    let inward = if bounces_twice { 2.0 * length - excess % (2.0 * length) } else { excess % (2.0 * length) };
    *position = if *position < low { low + inward } else { high - inward };
    if !bounces_twice {
        *momentum = -*momentum;
    }
}

impl<'a> Hamiltonian<'a> {
    /// Starts with the widths of the `prior_draws`.
    pub fn new(target: &'a Target<'a>, prior_draws: &[State], leapfrog_steps: usize) -> Self {
        let axes = target.free.len();
        let widths = (0..axes).map(|axis| spread(prior_draws, |state| state.position[axis])).collect();
        // The error in the energy stays level if the step falls with the fourth root of the number of axes.
        Self { target, leapfrog_steps, widths, step: (axes.max(1) as f64).powf(-0.25) }
    }

    /// Moves each of the `states` that many times, under the density at `beta`.
    pub fn advance(&mut self, states: &mut [State], beta: f64, moves: usize, random: &mut impl Rng) -> Result<()> {
        if self.widths.is_empty() {
            return Ok(());
        }
        self.measure_widths(states, beta);
        for _ in 0..moves {
            let acceptance = self.move_once(states, beta, random)?;
            self.step *= (acceptance - WANTED_ACCEPTANCE).exp();
        }
        Ok(())
    }

    /// The chains' spread is an axis's marginal width, and one over their slopes' spread is its width with the other axes
    /// held. A step must suit both, so it takes their geometric mean.
    fn measure_widths(&mut self, states: &[State], beta: f64) {
        for (axis, width) in self.widths.iter_mut().enumerate() {
            let marginal = spread(states, |state| state.position[axis]);
            let conditional = spread(states, |state| self.target.slope(state, beta, axis)).recip();
            // Chains that are all copies of one show no width.
            if marginal > 0.0 {
                *width = (marginal * conditional.min(marginal)).sqrt();
            }
        }
    }

    /// Returns the mean probability of acceptance.
    fn move_once(&self, states: &mut [State], beta: f64, random: &mut impl Rng) -> Result<f64> {
        let start = |state: &State| Trajectory {
            state: state.clone(),
            momentum: self.widths.iter().map(|_| random.sample(StandardNormal)).collect(),
            // Unequal steps keep a trajectory from circling back, and let some chains into narrow places.
            step: self.step * random.random_range(0.5..1.5),
        };
        let mut trajectories: Vec<Trajectory> = states.iter().map(start).collect();
        let energies_before: Vec<f64> = trajectories.iter().map(|trajectory| self.energy(trajectory, beta)).collect();
        for _ in 0..self.leapfrog_steps {
            self.leapfrog(&mut trajectories, beta)?;
        }

        let mut probabilities = Vec::new();
        for ((state, trajectory), energy_before) in states.iter_mut().zip(trajectories).zip(energies_before) {
            let energy_lost = energy_before - self.energy(&trajectory, beta);
            let probability = if energy_lost.is_nan() { 0.0 } else { energy_lost.exp().min(1.0) };
            if random.random::<f64>() < probability {
                *state = trajectory.state;
            }
            probabilities.push(probability);
        }
        Ok(mean(&probabilities))
    }

    fn energy(&self, trajectory: &Trajectory, beta: f64) -> f64 {
        let kinetic = 0.5 * trajectory.momentum.iter().map(|momentum| momentum * momentum).sum::<f64>();
        kinetic - self.target.log_density(&trajectory.state, beta)
    }

    fn leapfrog(&self, trajectories: &mut [Trajectory], beta: f64) -> Result<()> {
        let mut positions = Vec::new();
        for trajectory in trajectories.iter_mut() {
            self.half_kick(trajectory, beta);
            positions.push(self.drift(trajectory));
        }
        for (trajectory, state) in trajectories.iter_mut().zip(self.target.states_at(positions)?) {
            trajectory.state = state;
            self.half_kick(trajectory, beta);
        }
        Ok(())
    }

    fn half_kick(&self, trajectory: &mut Trajectory, beta: f64) {
        for (axis, momentum) in trajectory.momentum.iter_mut().enumerate() {
            *momentum += 0.5 * trajectory.step * self.widths[axis] * self.target.slope(&trajectory.state, beta, axis);
        }
    }

    /// The position after one step at the trajectory's momentum, which turns at the bounds.
    fn drift(&self, trajectory: &mut Trajectory) -> Vec<f64> {
        let mut position = trajectory.state.position.clone();
        for (axis, (position, momentum)) in position.iter_mut().zip(&mut trajectory.momentum).enumerate() {
            *position += trajectory.step * self.widths[axis] * *momentum;
            reflect(position, momentum, self.target.free[axis].1.raw_bounds());
        }
        position
    }
}
