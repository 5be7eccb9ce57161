//! Learning from the past on an offered device, and going on without it.

use std::sync::{Arc, Mutex};

use bo::{Accelerator, Compute, Monitor, Options, Prior, Stage};
use gp_tensor::GaussianProcess;
use gp_tensor::devices::{Chooser, Job, count_work};
use gp_tensor::kernels::Stationary;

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

/// Offers one device for every search and every fit of a GP, until it has failed.
struct Helpful(Mutex<Option<Compute>>);

impl Accelerator for Helpful {
    fn offer(&self, _: &str, _: Stage, _: &dyn Monitor) -> Option<Compute> {
        None
    }

    fn offer_for_search(&self, _: usize, _: usize, _: &dyn Monitor) -> Option<Compute> {
        self.0.lock().unwrap().clone()
    }

    fn withdraw(&self) {
        *self.0.lock().unwrap() = None;
    }
}

impl Chooser for Helpful {
    fn choose(&self, job: Job, _: &dyn Monitor) -> Option<Compute> {
        assert_eq!(job, Job::Variational { rows: 40, inducing: 8 });
        self.0.lock().unwrap().clone()
    }

    fn hear_failure(&self) {
        self.withdraw();
    }
}

/// A working GPU and a lost one, each with whether it works.
fn working_and_lost() -> Vec<(Arc<Helpful>, bool)> {
    let Some((gpu, (lost, device))) = wgpu().zip(own_device(wgpu::Limits::default())) else { return Vec::new() };
    lost.check().unwrap();
    device.destroy();
    [(gpu, true), (lost, false)].map(|(own, works)| (Arc::new(Helpful(Some(own).into())), works)).into()
}

#[test]
fn a_search_runs_on_the_offered_device_or_else_on_the_cpu() {
    let rows = || grid(5, |x| (x - 0.7).powi(2));
    let expected = ask(&mut study(line(), options("gp"), Vec::new(), rows()), 1);
    for (helpful, works) in working_and_lost() {
        let (mut accelerated, notes) = (options("gp"), Arc::<Notes>::default());
        accelerated.accelerator = Some(helpful.clone());
        accelerated.monitor = notes.clone();
        let mut own = study(line(), accelerated, Vec::new(), rows());
        let (suggestion, work) = count_work(|| ask(&mut own, 1));

        assert_close(&suggestion[0], &expected[0], 0.02, "suggestion");
        assert!(!works || work.launches > 0, "{work:?}");
        assert_eq!([notes.mention("could not choose points"), helpful.0.lock().unwrap().is_none()], [!works; 2]);
        assert_eq!(own.target().trials.len(), 6, "the pick is pending");
    }
}

#[test]
fn a_gp_trains_on_the_chosen_device_or_else_on_the_cpu_and_predicts_on_its_own() {
    let x: Vec<f64> = (0..40).map(|row| f64::from(row) / 40.0).collect();
    let y: Vec<f64> = x.iter().map(|x| (5.0 * x).sin() + 0.1 * (777.0 * x).cos()).collect();
    let gp = GaussianProcess::new(Stationary::matern52(1)).with_inducing_points(8).with_steps(20);
    let expected = gp.fit(&x, &y).unwrap().predict(&x).unwrap().mean;
    for (helpful, works) in working_and_lost() {
        let notes = Arc::<Notes>::default();
        let gp = gp.clone().with_chooser(helpful.clone()).with_monitor(notes.clone());
        let (model, training) = count_work(|| gp.fit(&x, &y).unwrap());
        let (predictions, predicting) = count_work(|| model.predict(&x).unwrap());

        assert_close(&predictions.mean, &expected, 0.05, "predictions");
        assert!((!works || training.launches > 0) && predicting.launches == 0, "{training:?}, then {predicting:?}");
        assert_eq!([notes.mention("could not fit the GP"), helpful.0.lock().unwrap().is_none()], [!works; 2]);
    }
}
