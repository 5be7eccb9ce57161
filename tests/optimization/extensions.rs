//! Kernels and acquisitions from outside the crate.

use bo::acquisitions::{Acquisition, AcquisitionContext, NoisyIncumbents, Scorer, log_expected_improvement};
use bo::models::{Abilities, Context, Experience, Fitted, Learned, Model, Task, TaskSource};
use bo::{Options, Prior, Shard, Study};
use gp_tensor::kernels::{Periodic, Stationary};
use gp_tensor::ops::log_mean_exp;
use gp_tensor::{Hyperparameter, Kernel, SharedKernel, Tensor};

use crate::helpers::*;

fn periodic() -> SharedKernel {
    Periodic::new(1, Hyperparameter::fixed(0.25)).into()
}

/// One period of a wave, at the start of the space.
fn first_period(shift: f64) -> Vec<bo::Trial> {
    (0..10).map(|step| 0.025 * f64::from(step)).map(|x| trial(&[x], wave(x + shift))).collect()
}

fn wave(x: f64) -> f64 {
    (std::f64::consts::TAU * x / 0.25).sin()
}

#[test]
fn every_model_with_a_kernel_takes_the_users_and_the_others_say_so() {
    let far = [0.8125, 0.9375];
    for_each_model(|model| {
        let with = |options| study(line(), options, histories([0.002, -0.002].map(first_period)), first_period(0.0));
        let mut own = with(options(model).with_kernel(periodic()));
        if ["abrac", "ablr", "convolved", "deep"].contains(&model) {
            return assert_refused(own.ask(1), "has no kernel that `periodic` could replace");
        }
        // Only a periodic kernel can know what happens three periods on.
        let swing =
            |study: &mut Study| predict(study, &far).iter().zip(far).map(|(own, x)| own.mean * wave(x)).sum::<f64>();
        let (own_swing, usual_swing) = (swing(&mut own), swing(&mut with(options(model))));
        assert!((own_swing - 2.0).abs() < 0.3 && (usual_swing - 2.0).abs() > 1.0, "{model}: {own_swing} {usual_swing}");
        assert!(all_distinct(&ask(&mut own, 2)));
    });
}

#[test]
fn a_kernel_that_does_not_suit_the_space_is_refused() {
    let ask_with = |kernel: Stationary| study(line(), Options::default().with_kernel(kernel), vec![], vec![]).ask(1);
    assert_refused(ask_with(Stationary::rbf(3)), "made for 3 coordinate(s), and the points have 1");
    assert_refused(ask_with(Stationary::categorical(&[4])), "reads `x0` as one of 4 choices");
}

#[test]
fn a_prior_remembers_its_kernel() {
    let own = Options::default().with_kernel(periodic());
    let stored = Prior::from_bytes(&Prior::fit(&line(), &bowls(), &own).unwrap().to_bytes().unwrap()).unwrap();
    for (mut options, is_refitted) in [(own.clone(), false), (Options::default(), true)] {
        let notes = Notes::listening_to(&mut options);
        let prior = Study::new(line(), "new", options.clone()).with_prior(stored.clone()).unwrap().prior().unwrap();
        assert_eq!(*prior, Prior::fit(&line(), &bowls(), &options).unwrap());
        assert_eq!(notes.mention("another kernel"), is_refitted);
    }

    let shard =
        vec![("shard".to_owned(), Prior::fit_shard(&line(), &bowls(), &own, Shard::new(1, 1).unwrap()).unwrap())];
    assert_refused(Prior::merge(shard.clone(), &Options::default()), "with the kernel that they were fitted with");
    assert_eq!(Prior::merge(shard, &own).unwrap(), stored);
}

#[test]
fn a_kernels_fixed_values_and_hyperpriors_are_part_of_what_a_prior_remembers() {
    let with_period = |period| SharedKernel::from(Periodic::new(1, period));
    let with_degree = |degree| SharedKernel::from(Power(degree));
    let around = |log_sd| Hyperparameter::around(0.25, log_sd, [0.1, 1.0]);
    for [fitted_with, other] in [
        [0.25, 0.5].map(Hyperparameter::fixed).map(with_period),
        [0.1, 1.0].map(around).map(with_period),
        [1.0, 2.0].map(with_degree),
    ] {
        let prior = Prior::fit(&line(), &bowls(), &Options::default().with_kernel(fitted_with)).unwrap();
        let mut options = Options::default().with_kernel(other);
        let notes = Notes::listening_to(&mut options);
        Study::new(line(), "new", options).with_prior(prior).unwrap();
        assert!(notes.mention("another kernel"));
    }
}

/// σ² (1 + x x′)^p, whose p is no hyperparameter.
struct Power(f64);

impl Kernel for Power {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![gp_tensor::defaults::variance()]
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        ((left.matmul(right.transpose()) + 1.0).log() * self.0).exp() * theta
    }
}

/// It learns the number of past tasks and its own revision, and predicts as `gp` does.
struct Revised(u32);

impl Model for Revised {
    fn name(&self) -> &str {
        "revised"
    }

    fn abilities(&self) -> Abilities {
        bo::models::by_name("gp").unwrap().abilities()
    }

    fn revision(&self) -> u32 {
        self.0
    }

    fn learn(&self, past: &dyn TaskSource, _: &Context) -> bo::Result<Learned> {
        Ok(Learned::default().with("tasks", [1], vec![past.count() as f64]).with("by", [1, 2], vec![self.0.into(); 2]))
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> bo::Result<Fitted> {
        bo::models::by_name("gp")?.condition(past, target, context)
    }
}

#[test]
fn named_arrays_are_stored_and_a_prior_of_another_revision_is_refitted() {
    let at = |revision| {
        let mut options = Options::default();
        options.model = Some(std::sync::Arc::new(Revised(revision)));
        options
    };
    let stored = Prior::from_bytes(&Prior::fit(&line(), &bowls(), &at(1)).unwrap().to_bytes().unwrap()).unwrap();
    assert_eq!(stored.learned(0).get("tasks").unwrap(), [3.0]);
    for revision in [1, 2] {
        let mut options = at(revision);
        let notes = Notes::listening_to(&mut options);
        let prior = Study::new(line(), "new", options).with_prior(stored.clone()).unwrap().prior().unwrap();
        assert_eq!(prior.learned(0).get("by").unwrap(), [f64::from(revision); 2]);
        assert_eq!(notes.mention("another revision of `revised`"), revision == 2);
    }

    let shard = Prior::fit_shard(&line(), &bowls(), &at(1), Shard::new(1, 1).unwrap()).unwrap();
    let merged = Prior::merge(vec![("shard".into(), shard)], &at(2)).unwrap();
    assert_eq!(merged, Prior::fit(&line(), &bowls(), &at(2)).unwrap());
}

/// Noisy expected improvement, from the public helpers alone.
struct OwnImprovement;

impl Acquisition for OwnImprovement {
    fn name(&self) -> &str {
        "own"
    }

    fn prepare(&self, context: &AcquisitionContext) -> bo::Result<Scorer> {
        let NoisyIncumbents { beliefs, values, .. } = context.noisy_incumbents(context.settings.draws)?;
        let (incumbents, constrained) = (values.unwrap(), context.constrained(&beliefs));
        Ok(Box::new(move |x| {
            let gain = log_expected_improvement(&beliefs[0].posterior.project(x.clone()), incumbents.clone());
            log_mean_exp(constrained(gain, &x), 2)
        }))
    }
}

#[test]
fn an_acquisition_written_outside_can_pick_what_ours_picks() {
    let picks = |options| ask(&mut study(line(), options, bowls(), grid(4, |x| (x - 0.6).powi(2))), 3);
    assert_eq!(
        picks(Options::default().with_acquisition(OwnImprovement)),
        picks(Options::named("auto", "nei").unwrap())
    );
}
