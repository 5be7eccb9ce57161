//! Whether a GPU's larger minibatches and lower precision reach the same held-out density.
//!
//! A software adapter would take hours for whole trainings, so the CPU in f32 stands in for the GPU.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bo::{Compute, Monitor, Options};
use bo_problems::{Family, Scenario};
use gp_tensor::GaussianProcess;
use gp_tensor::kernels::Stationary;
use gp_tensor::statistics::{deviation, mean};

use crate::Outcome;
use crate::workloads::{BEGP_BATCH, DEEP_BATCH, SPARSE_BATCH, WIDTH, hartmann_rows};

const SEEDS: u64 = 3;

/// The furthest step that a training has reported before its end.
#[derive(Default)]
struct Steps(AtomicUsize);

impl Monitor for Steps {
    fn progress(&self, stage: &str, done: usize, total: usize) {
        if stage.contains("training") && done < total {
            self.0.fetch_max(done, Ordering::Relaxed);
        }
    }
}

/// The device, the rows per step if not the default, a seed, and what counts the steps.
struct Run {
    compute: Compute,
    batch: Option<usize>,
    seed: u64,
    steps: Arc<Steps>,
}

/// The median log density of a new task's rows, given 10 of them.
fn of_model(model: &str, [tasks, rows]: [usize; 2], run: Run) -> Outcome<f64> {
    let mut scenario = Scenario::draw(Family::Hartmann6, tasks, rows, run.seed);
    scenario.spec.model.batch = run.batch;
    let mut options = Options::named(model, "auto")?.on(run.compute);
    options.monitor = run.steps;
    Ok(-scenario.accuracy(options, &[10])?[0].nlpd)
}

/// The mean log density of further rows.
fn of_sparse_gp(run: Run) -> Outcome<f64> {
    let gp = GaussianProcess::new(Stationary::matern52(WIDTH)).with_inducing_points(128).on(run.compute);
    let gp = run.batch.into_iter().fold(gp, GaussianProcess::with_batch_size).with_monitor(run.steps);
    let ((x, y), (new_x, new_y)) = (hartmann_rows(4 * SPARSE_BATCH, run.seed), hartmann_rows(4096, SEEDS + run.seed));
    Ok(mean(&gp.fit(&x, &y)?.log_predictive_density(&new_x, &new_y)?))
}

fn cell(train: fn(Run) -> Outcome<f64>, compute: &Compute, batch: Option<usize>) -> Outcome<String> {
    let (mut densities, mut counts) = (Vec::new(), Vec::new());
    for seed in 0..SEEDS {
        let steps = Arc::<Steps>::default();
        densities.push(train(Run { compute: compute.clone(), batch, seed, steps: steps.clone() })?);
        counts.push(steps.0.load(Ordering::Relaxed) as f64);
    }
    let error = deviation(&densities) / (SEEDS as f64).sqrt();
    Ok(format!("{:.3} ± {error:.3} | {:.0}", mean(&densities), mean(&counts)))
}

pub fn print_table() -> Outcome<()> {
    println!("| Training | The CPU's batch, f64 | Steps | A GPU's batch, f32 | Steps |");
    let print_row = |name: &str, batch: usize, train: fn(Run) -> Outcome<f64>| -> Outcome<()> {
        let usual = cell(train, &Compute::cpu(), None)?;
        println!("| `{name}` | {usual} | {} |", cell(train, &Compute::cpu_f32(), Some(batch))?);
        Ok(())
    };
    print_row("deep", DEEP_BATCH, |run| of_model("deep", [2048, 32], run))?;
    print_row("begp", BEGP_BATCH, |run| of_model("begp", [400, 100], run))?;
    print_row("sparse", SPARSE_BATCH, of_sparse_gp)
}
