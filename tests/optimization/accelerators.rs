//! Learning from the past on an offered device, and going on without it.

use std::sync::{Arc, Mutex};

use bo::{Accelerator, Compute, Monitor, Options, Prior, Stage};
use gp_tensor::devices::count_work;

use crate::helpers::*;
use crate::support::*;

/// Offers one device for every stage, until it is withdrawn.
struct Eager {
    compute: Mutex<Option<Compute>>,
    stages: Mutex<Vec<Stage>>,
}

impl Accelerator for Eager {
    fn offer(&self, _: &str, stage: Stage, _: &dyn Monitor) -> Option<Compute> {
        self.stages.lock().unwrap().push(stage);
        self.compute.lock().unwrap().clone()
    }

    fn withdraw(&self) {
        *self.compute.lock().unwrap() = None;
    }
}

fn offering(compute: Compute, model: &str) -> (Options, Arc<Eager>, Arc<Notes>) {
    let (eager, notes) =
        (Arc::new(Eager { compute: Some(compute).into(), stages: Mutex::default() }), Arc::<Notes>::default());
    let mut options = options(model);
    options.accelerator = Some(eager.clone());
    options.monitor = notes.clone();
    (options, eager, notes)
}

#[test]
fn only_learning_from_the_past_runs_on_the_offered_device() {
    let Some(gpu) = wgpu() else { return };
    let (accelerated, eager, _) = offering(gpu, "scaml");
    let [mut own, mut reference] =
        [accelerated, options("scaml")].map(|options| study(line(), options, bowls(), grid(3, |x| (x - 0.7).powi(2))));

    let (_, learning) = count_work(|| own.prior().unwrap());
    let (suggestion, searching) = count_work(|| ask(&mut own, 1));
    assert!(learning.launches > 0 && searching.launches == 0, "{learning:?}, then {searching:?}");
    assert_close(&suggestion[0], &ask(&mut reference, 1)[0], 0.01, "suggestion");
    assert_eq!(*eager.stages.lock().unwrap(), [Stage::EachTask(3.0 * 1728.0), Stage::AllTasks(36.0)]);
}

#[test]
fn a_lost_device_leaves_the_fit_to_the_cpu_with_a_note() {
    for model in ["scaml", "scaml-paper"] {
        let Some((gpu, device)) = own_device(wgpu::Limits::default()) else { return };
        gpu.check().unwrap();
        device.destroy();
        let (accelerated, eager, notes) = offering(gpu.clone(), model);
        let prior = Prior::fit(&line(), &bowls(), &accelerated).unwrap();

        assert!(prior == Prior::fit(&line(), &bowls(), &options(model)).unwrap(), "{model}");
        assert!(notes.mention("continuing on the CPU") && eager.compute.lock().unwrap().is_none(), "{model}");
        let error = Prior::fit(&line(), &bowls(), &options(model).on(gpu)).unwrap_err();
        assert!(error.to_string().starts_with("the device failed"), "{model}, on that device alone: {error}");
    }
}

#[test]
fn a_device_with_too_little_memory_leaves_the_fit_to_the_cpu() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 8 << 20, ..Default::default() };
    let Some((gpu, _)) = own_device(limits) else { return };
    let past = histories((0..40).map(|task| grid(250, |x| (x - 0.01 * f64::from(task)).powi(2))));
    let (accelerated, _, notes) = offering(gpu, "scaml-paper");
    let prior = Prior::fit(&line(), &past, &accelerated).unwrap();
    assert!(notes.mention("continuing on the CPU") && prior.task_count() == 40);
}
