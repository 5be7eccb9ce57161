//! Trains a sparse variational GP for `benches/peers/run variational`, and prints what it took and gave as JSON.
//!
//! Its arguments are a folder of tables, a likelihood, the inducing points, the batch size, the most steps, and `f64` or `f32`.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::{Bernoulli, Poisson, StudentT};
use gp_tensor::statistics::mean;
use gp_tensor::{Compute, GaussianProcess, Monitor};
use ndarray::{Array2, s};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// Notes when the minibatches start and end, and how many there were.
#[derive(Default)]
struct Stopwatch(Mutex<Laps>);

#[derive(Default)]
struct Laps {
    start: Option<Instant>,
    seconds: Option<f64>,
    steps: usize,
}

impl Monitor for Stopwatch {
    fn progress(&self, _: &str, done: usize, total: usize) {
        let mut laps = self.0.lock().expect("one thread trains");
        let start = *laps.start.get_or_insert_with(Instant::now);
        laps.seconds = (done == total).then(|| start.elapsed().as_secs_f64());
    }

    /// This is asked once per step.
    fn interrupted(&self) -> bool {
        let mut laps = self.0.lock().expect("one thread trains");
        laps.steps += usize::from(laps.start.is_some() && laps.seconds.is_none());
        false
    }
}

/// Little-endian f64: the number of columns, then the rows. The last column is the outcome.
fn table(path: &Path) -> Outcome<Array2<f64>> {
    let mut values: Vec<f64> = std::fs::read(path)?.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
    let columns = values.remove(0) as usize;
    Ok(Array2::from_shape_vec((values.len() / columns, columns), values)?)
}

/// The most memory that this process has held, where Linux tells.
fn peak_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix(" kB")?;
    Some(kib.parse::<f64>().ok()? / 1024.0)
}

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [folder, likelihood, inducing, batch, steps, precision] = &arguments[..] else {
        eprintln!("`benches/peers/run variational` runs this benchmark");
        return Ok(());
    };
    let train = table(&Path::new(folder).join("train.f64"))?;
    let test = table(&Path::new(folder).join("test.f64"))?;
    let width = train.ncols() - 1;

    let stopwatch = Arc::new(Stopwatch::default());
    let gp = GaussianProcess::new(Stationary::matern52(width))
        .with_inducing_points(inducing.parse()?)
        .with_batch_size(batch.parse()?)
        .with_steps(steps.parse()?)
        .with_monitor(stopwatch.clone())
        .on(if precision == "f32" { Compute::cpu_f32() } else { Compute::cpu() });
    let gp = match likelihood.as_str() {
        "gaussian" => gp,
        "student-t" => gp.with_likelihood(StudentT),
        "bernoulli" => gp.with_likelihood(Bernoulli),
        "poisson" => gp.with_likelihood(Poisson),
        other => return Err(format!("unknown likelihood `{other}`").into()),
    };

    let start = Instant::now();
    let model = gp.fit(&train.slice(s![.., ..width]), &train.column(width))?;
    let fit_seconds = start.elapsed().as_secs_f64();
    let density = mean(&model.log_predictive_density(&test.slice(s![.., ..width]), &test.column(width))?);

    let laps = stopwatch.0.lock().expect("training is over");
    let step_seconds = laps.seconds.ok_or("the rows fit in one batch, so there was no step")? / laps.steps as f64;
    let run = serde_json::json!({
        "steps": laps.steps, "step_seconds": step_seconds, "fit_seconds": fit_seconds, "density": density,
        "peak_mib": peak_mib(),
    });
    println!("{run}");
    Ok(())
}
