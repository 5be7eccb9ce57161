//! What fits and suggestions ask of a GPU. The counts are the same on any adapter.

use bo::{Options, Prior};
use bo_problems::{Family, Scenario};
use gp_tensor::devices::{Work, count_work};
use gp_tensor::gps::ExactGp;
use gp_tensor::kernels::Stationary;
use gp_tensor::optim::Fitter;
use gp_tensor::{Batch, Compute, Rows};

use crate::support::*;

/// Launches, uploads and reads of the third step of a fit of `tasks` tasks with 64 rows.
fn fit_step(tasks: usize, gpu: &Compute) -> [u64; 3] {
    let gp = ExactGp::new(Stationary::matern52(6));
    let rows: Vec<Rows> = (0..tasks).map(|task| smooth_rows(64, 6, task as u64)).collect();
    let [shorter, longer] = [2, 3].map(|evaluations| {
        let (data, mut fitter) = (Batch::new(&rows.iter().collect::<Vec<_>>(), gpu), Fitter::default());
        fitter.optimiser.evaluations = evaluations;
        let starts: Vec<_> = (0..tasks).flat_map(|member| fitter.starts(&gp, member)).collect();
        count_work(|| fitter.fit_batch(&gp, &data, &starts).unwrap()).1
    });
    [longer.launches - shorter.launches, longer.uploads - shorter.uploads, longer.reads - shorter.reads]
}

#[test]
fn a_fit_step_takes_few_launches_one_upload_and_one_read() {
    let Some(gpu) = wgpu() else { return };
    for (tasks, most) in [(1, 8), (64, 20), (600, 20)] {
        let [launches, uploads, reads] = fit_step(tasks, &gpu);
        println!("{tasks} tasks: {launches} launches");
        assert!((1..=most).contains(&launches), "{launches} launches for {tasks} tasks");
        assert_eq!([uploads, reads], [1, 1], "{tasks} tasks");
    }
}

#[test]
fn a_suggestion_from_a_dozen_past_tasks_takes_few_shaders_and_launches() {
    let Some(gpu) = wgpu() else { return };
    let scenario = Scenario::draw(Family::Hartmann3, 12, 24, 0);
    let (_, work) = count_work(|| scenario.study(Options::default().on(gpu)).unwrap().ask(1).unwrap());
    println!("{work:?}");
    assert!((5..=30).contains(&work.shaders) && work.launches <= 600, "{work:?}");
}

/// The work of fitting a prior of `model` to `tasks` tasks of 16 rows, with at most `steps` steps of training.
fn prior_work(model: &str, tasks: usize, steps: usize, gpu: &Compute) -> Work {
    let mut scenario = Scenario::draw(Family::Hartmann3, tasks, 16, 0);
    (scenario.spec.model.steps, scenario.spec.model.inducing) = (steps, 8);
    let (space, options) = (scenario.spec.build().unwrap(), Options::named(model, "auto").unwrap().on(gpu.clone()));
    count_work(|| Prior::fit(&space, &scenario.past, &options).unwrap()).1
}

#[test]
fn the_default_model_takes_in_many_tasks_per_launch() {
    let Some(gpu) = wgpu() else { return };
    let work = prior_work("scaml", 4000, 1, &gpu);
    println!("{work:?}");
    assert!(work.launches < 700 && work.reads < 80, "{work:?}");
}

#[test]
fn pre_training_stays_on_the_device_between_its_looks_at_held_out_tasks() {
    let Some(gpu) = wgpu() else { return };
    let work = prior_work("deep", 16, 25, &gpu);
    println!("{work:?}");
    assert!(work.reads <= 2 && work.uploads <= 8 && work.launches <= 25 * 20, "{work:?}");
}

#[test]
fn a_gpu_takes_larger_minibatches_of_a_large_past_unless_told_otherwise() {
    let Some(gpu) = wgpu() else { return };
    for (model, small) in [("deep", 512), ("begp", 256)] {
        let flops = |batch: Option<usize>| {
            let mut scenario = Scenario::draw(Family::Hartmann3, 128, 32, 0);
            let settings = &mut scenario.spec.model;
            (settings.steps, settings.inducing, settings.hidden, settings.batch) = (8, 8, 8, batch);
            let options = Options::named(model, "auto").unwrap().on(gpu.clone());
            count_work(|| Prior::fit(&scenario.spec.build().unwrap(), &scenario.past, &options).unwrap()).1.flops
        };
        let [usual, quarter_of_the_rows, as_on_the_cpu] = [None, Some(1024), Some(small)].map(flops);
        assert!(usual == quarter_of_the_rows && usual > as_on_the_cpu, "{model}: {usual} and {as_on_the_cpu}");
    }
}
