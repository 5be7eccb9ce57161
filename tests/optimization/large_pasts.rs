//! Pasts that are streamed, opened and pre-trained on, and large batches from them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bo::models::{Context, Experience, Fitted, Model, Task};
use bo::{History, Monitor, Options, Prior, PriorBuilder, Shard, Study};
use gp_tensor::{Posterior, Projection, SharedPosterior, Tensor};

use crate::helpers::*;
use crate::support::*;

/// More tasks than a sample holds, each with three rows of a bowl around 0.7.
fn many() -> Vec<History> {
    histories((0..1500).map(|task| uniform(3, task).into_iter().map(|x| trial(&[x], (x - 0.7).powi(2))).collect()))
}

fn small_space() -> bo::Space {
    let mut spec = line().spec().clone();
    (spec.model.inducing, spec.model.steps) = (8, 200);
    spec.build().unwrap()
}

fn first_pick(prior: Prior, target: &str) -> Vec<Vec<f64>> {
    ask(&mut Study::new(small_space(), target, Options::default()).with_prior(prior).unwrap(), 1)
}

#[test]
fn chunks_in_any_order_give_the_prior_of_one_fit_and_an_opened_one_its_suggestions() {
    let (space, past, folder) = (small_space(), many(), tempfile::tempdir().unwrap());
    for model in ["scaml", "deep"] {
        let whole = Prior::fit(&space, &past, &options(model)).unwrap();
        let mut builder = PriorBuilder::new(&space, &options(model), None).unwrap();
        past.chunks(400).rev().for_each(|chunk| builder.add(chunk).unwrap());
        let path = folder.path().join(model);
        builder.finish().unwrap().save(&path).unwrap();
        assert!(std::fs::read(&path).unwrap() == whole.to_bytes().unwrap(), "{model}");

        let opened = Prior::open(&path).unwrap();
        assert_eq!((opened.task_count(), opened.row_count(), opened.outcomes()[0].tasks.len()), (1500, 4500, 1024));
        assert!(Prior::load(&path).unwrap() == whole);
        let pick = first_pick(opened, "new");
        assert!(pick == first_pick(whole, "new") && (0.6..0.8).contains(&pick[0][0]), "{model}: {pick:?}");
    }
}

#[test]
fn an_opened_prior_finds_the_target_and_damage_outside_its_sample() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("past.prior");
    let mut bytes = Prior::fit(&small_space(), &many(), &Options::default()).unwrap().to_bytes().unwrap();
    std::fs::write(&path, &bytes).unwrap();
    let opened = Prior::open(&path).unwrap();
    let is_sampled = |name: &String| opened.outcomes()[0].tasks.iter().any(|task| task.name == *name);
    let unsampled = many().into_iter().map(|history| history.task).rfind(|name| !is_sampled(name)).unwrap();
    let mut study = Study::new(small_space(), unsampled.to_uppercase(), Options::default()).with_prior(opened).unwrap();
    assert_eq!(study.prior().unwrap().task_count(), 1499);

    // The file ends with the last task's name, which a sample of evenly spaced tasks never reaches.
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(&path, &bytes).unwrap();
    assert_eq!(Prior::open(&path).unwrap().task_count(), 1500);
    assert_refused(Prior::load(&path), "checksum");
}

#[test]
fn a_task_whose_rows_lie_in_two_shards_is_joined_and_learned_again() {
    let past = bowls();
    let part = |index: usize| {
        let shard = Some((Shard::new(index + 1, 2).unwrap(), 0));
        let mut builder = PriorBuilder::new(&line(), &options("rgpe"), shard).unwrap();
        let half = |own: &History| History { task: own.task.clone(), trials: own.trials[6 * index..][..6].into() };
        builder.add(&past.iter().map(half).collect::<Vec<_>>()).unwrap();
        (index.to_string(), builder.finish().unwrap())
    };
    let merged = Prior::merge(vec![part(1), part(0)], &Options::default()).unwrap();
    assert!(merged == Prior::fit(&line(), &past, &options("rgpe")).unwrap());
}

/// Interrupts after so many steps.
struct Impatient(AtomicUsize);

impl Monitor for Impatient {
    fn interrupted(&self) -> bool {
        self.0.fetch_sub(1, Ordering::Relaxed) == 0
    }
}

#[test]
fn an_interrupted_pre_training_resumes_and_another_ignores_its_checkpoint() {
    let (folder, mut own) = (tempfile::tempdir().unwrap(), options("deep"));
    own.checkpoint = Some(folder.path().join("checkpoint"));
    own.monitor = Arc::new(Impatient(60.into()));
    assert!(matches!(Prior::fit(&small_space(), &bowls(), &own), Err(bo::Error::Interrupted)));

    for (past, resumes) in [(&bowls()[..2], false), (&bowls()[..], true)] {
        let notes = Notes::listening_to(&mut own);
        let prior = Prior::fit(&small_space(), past, &own).unwrap();
        assert!(prior == Prior::fit(&small_space(), past, &options("deep")).unwrap());
        assert_eq!(notes.mention("resuming from step"), resumes);
    }
    std::fs::write(folder.path().join("checkpoint"), "{\"1\":").unwrap();
    assert_refused(Prior::fit(&small_space(), &bowls(), &own), "remove it to start afresh");
}

/// `scaml`, with a count of the points at which its posterior is evaluated.
struct Counting(Arc<AtomicUsize>);
struct Counted(SharedPosterior, Arc<AtomicUsize>);

impl Posterior for Counted {
    fn project(&self, x: Tensor) -> Projection {
        self.1.fetch_add(x.dims()[1], Ordering::Relaxed);
        self.0.project(x)
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.0.covariance(left, right)
    }
}

impl Model for Counting {
    fn name(&self) -> &str {
        "counting"
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> bo::Result<Vec<f64>> {
        bo::models::by_name("scaml")?.learn_shared(past, context)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> bo::Result<Fitted> {
        let mut fitted = bo::models::by_name("scaml")?.condition(past, target, context)?;
        fitted.posterior = Arc::new(Counted(fitted.posterior, self.0.clone()));
        Ok(fitted)
    }
}

#[test]
fn a_plate_evaluates_the_model_far_less_than_once_per_pick_and_keeps_to_the_good_region() {
    let plate = |count: usize| {
        let (points, mut own) = (Arc::new(AtomicUsize::new(0)), Options::default());
        own.model = Some(Arc::new(Counting(points.clone())));
        let picks = ask(&mut study(line(), own, bowls(), grid(4, |x| (x - 0.7).powi(2))), count);
        (picks, points.load(Ordering::Relaxed))
    };
    let ((_, for_one), (picks, for_all)) = (plate(1), plate(96));
    assert!(for_all < 16 * for_one, "{for_all} points against {for_one}");
    assert!(picks.len() == 96 && all_distinct(&picks));
    assert!(picks[..24].iter().filter(|x| (0.5..0.9).contains(&x[0])).count() >= 16, "{picks:?}");
}

#[test]
fn a_prior_that_is_overwritten_while_it_is_open_gives_an_error() {
    let fitted = |tasks: usize, shift: f64| {
        let history = |task: usize| bo::History { task: format!("t{task}"), trials: grid(3, |x| (x - shift).powi(2)) };
        bo::Prior::fit(&line(), &(0..tasks).map(history).collect::<Vec<_>>(), &bo::Options::default()).unwrap()
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("past.prior");
    let large = fitted(1100, 0.2);
    large.save(&path).unwrap();

    let replaced = bo::Prior::open(&path).unwrap();
    large.save(&path).unwrap();
    let overwritten = bo::Prior::open(&path).unwrap();
    std::fs::write(&path, fitted(2, 0.8).to_bytes().unwrap()).unwrap();

    assert!(replaced.to_bytes().unwrap() == large.to_bytes().unwrap());
    assert!(overwritten.to_bytes().unwrap_err().to_string().contains("was written while it was in use"));
    let study = bo::Study::new(line(), "new", bo::Options::default()).with_prior(overwritten);
    assert!(study.err().unwrap().to_string().contains("was written while it was in use"));
}
