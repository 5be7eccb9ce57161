//! Spreading independent jobs over a device.

use rayon::prelude::*;

use crate::Compute;

/// Runs `work` on every job: over the CPU's threads, or in turn on a GPU, where one job fills the device.
pub fn in_parallel<J: Sync, R: Send, E: Send>(
    compute: &Compute,
    jobs: &[J],
    work: impl Fn(&J) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    if compute.is_cpu() && jobs.len() > 1 {
        jobs.par_iter().with_max_len(1).map(&work).collect()
    } else {
        jobs.iter().map(work).collect()
    }
}
