//! Pre-trains a deep-kernel GP for `benches/peers/run scale`, and prints what it took and gave as JSON.
//!
//! Its arguments are a JSON file with the lists `training` and `held_out` of tasks as `[x, y]`, and the most steps.

use std::time::Instant;

use gp_tensor::gps::{DeepGp, Gp};
use gp_tensor::ops::Profile;
use gp_tensor::optim::{Checkpoint, Pretraining};
use gp_tensor::{Batch, Compute, Inputs, Rows, read};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [path, steps] = &arguments[..] else {
        eprintln!("`benches/peers/run scale` runs this benchmark");
        return Ok(());
    };
    let file: serde_json::Value = serde_json::from_slice(&std::fs::read(path)?)?;
    let tasks = |key: &str| -> Outcome<Vec<Rows>> {
        let pairs: Vec<[Vec<f64>; 2]> = serde_json::from_value(file[key].clone())?;
        Ok(pairs.into_iter().map(|[x, y]| Rows::new(x, y)).collect())
    };
    let (training, held_out) = (tasks("training")?, tasks("held_out")?);

    let (cpu, settings) = (Compute::cpu(), bo::ModelSettings::default());
    let layers = vec![settings.hidden, settings.hidden, settings.features];
    let gp =
        DeepGp { inputs: Inputs::continuous(training[0].point(0).len()), layers, profile: Profile::Matern52, seed: 0 };
    let mut pretraining = Pretraining::default();
    pretraining.steps = steps.parse()?;

    let (start, mut taken) = (Instant::now(), 0);
    let theta = pretraining.fit(&gp, &training, &cpu, None, |state: &Checkpoint| {
        taken = state.step();
        Ok(())
    })?;
    let step_seconds = start.elapsed().as_secs_f64() / taken as f64;

    let data = Batch::new(&held_out.iter().collect::<Vec<_>>(), &cpu);
    let total: f64 = read(gp.log_likelihood(cpu.row(&theta), &data))?.iter().sum();
    let density = total / held_out.iter().map(Rows::len).sum::<usize>() as f64;
    println!("{}", serde_json::json!({ "steps": taken, "step_seconds": step_seconds, "density": density }));
    Ok(())
}
