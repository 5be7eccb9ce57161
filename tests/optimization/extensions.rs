//! Kernels and acquisitions from outside the crate.

use bo::acquisitions::{Acquisition, AcquisitionContext, NoisyIncumbents, Scorer, log_expected_improvement};
use bo::{Options, Prior, Shard, Study};
use gp_tensor::kernels::{Periodic, Stationary};
use gp_tensor::ops::log_mean_exp;
use gp_tensor::{Hyperparameter, SharedKernel};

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
