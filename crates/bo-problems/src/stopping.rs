//! Replaying one recorded trial, step by step.

use bo::{Result, Space, Status, Study, Trial};

/// Whether a study may stop a trial before its end.
#[derive(Clone, Copy, PartialEq)]
pub enum Stopping {
    Early,
    Never,
}

/// The `recorded` trial as far as the `study` lets it run, and what that cost, as a share of a full trial.
pub fn replay(study: &mut Study, recorded: &Trial, stopping: Stopping) -> Result<(Trial, f64)> {
    let mut trial = recorded.clone();
    for steps in (1..recorded.reports.len()).filter(|_| stopping == Stopping::Early) {
        if study.should_stop(&recorded.reports[..steps])? {
            trial.status = Status::Pruned;
            trial.reports.truncate(steps);
            return Ok((trial, share_of_cost(study.space(), recorded, steps)));
        }
    }
    Ok((trial, 1.0))
}

/// The share of a full trial's cost that its first `steps` reports take. Without a fidelity, each takes as much.
fn share_of_cost(space: &Space, recorded: &Trial, steps: usize) -> f64 {
    match space.fidelity().filter(|_| space.ties_rows()) {
        Some((_, fidelity)) => {
            let cost = |step: f64| (fidelity.fixed_cost + step).max(0.0);
            cost(recorded.reports[steps - 1].step) / cost(fidelity.target)
        }
        None => steps as f64 / recorded.reports.len() as f64,
    }
}
