//! The pre-trained deep-kernel GP, and its training.

use gp_tensor::gps::{DeepGp, ExactGp, Gp};
use gp_tensor::kernels::Stationary;
use gp_tensor::ops::Profile;
use gp_tensor::optim::Pretraining;
use gp_tensor::*;

use crate::support::*;

fn network(inputs: Inputs, layers: &[usize]) -> DeepGp {
    DeepGp { inputs, layers: layers.into(), profile: Profile::Matern52, seed: 0 }
}

fn tasks(count: u64, rows: usize) -> Vec<Rows> {
    (0..count).map(|task| smooth_rows(rows, 2, task)).collect()
}

#[test]
fn with_the_identity_as_its_network_it_is_the_exact_gp() {
    let cpu = Compute::cpu();
    let data = Batch::new(&[&smooth_rows(12, 2, 0), &smooth_rows(7, 2, 1)], &cpu);
    let (deep, exact) = (network(Inputs::continuous(2), &[]), ExactGp::new(Stationary::matern52(2)));
    // The network sees [−1, 1], where a lengthscale is twice as long.
    let own = cpu.row(&[0.0, 0.0, 0.3, 0.8, 1.4, 1.5, 0.02]);
    let theirs = cpu.row(&[0.4, 0.7, 1.5, 0.3, 0.02]);
    assert_same(deep.log_likelihood(own.clone(), &data), exact.log_likelihood(theirs.clone(), &data), 1e-12, "value");

    let (one, x) = (data.select(&[0]), random(&cpu, [1, 5, 2], 3));
    let own = deep.posterior(own, &one).unwrap().joint(x.clone());
    let theirs = exact.posterior(theirs, &one).unwrap().joint(x);
    assert_same(own.0, theirs.0, 1e-10, "mean");
    assert_same(own.1, theirs.1, 1e-10, "covariance");
}

#[test]
fn its_gradient_matches_finite_differences() {
    let cpu = Compute::cpu();
    let gp = network(Inputs::mixed(vec![None, Some(3)]), &[5, 4, 3]);
    let with_category = |mut rows: Rows| {
        rows.x.iter_mut().skip(1).step_by(2).for_each(|x| *x = (3.0 * *x).floor());
        rows
    };
    let data = Batch::new(&[&with_category(smooth_rows(9, 2, 0)), &with_category(smooth_rows(6, 2, 1))], &cpu);
    let theta = cpu.row(&initial_values(&gp.parameters())) + random(&cpu, [1, 1, gp.parameters().len()], 2) * 0.1;
    assert_gradient(&theta, |theta| gp.log_likelihood(theta, &data), 1e-6, "θ");
}

#[test]
fn it_learns_what_the_tasks_share_and_stops_by_itself() {
    let (cpu, gp) = (Compute::cpu(), network(Inputs::continuous(2), &[24, 24, 6]));
    let shared = |task: u64| {
        let x = uniform(16, task);
        let y = x.chunks(2).zip(gaussian(8, !task)).map(|(x, noise)| (5.0 * x[0]).sin() + x[1] + 0.2 * noise).collect();
        Rows::new(x, y)
    };
    let mut last = 0;
    let count = |state: &optim::Checkpoint| {
        last = state.step();
        Ok(())
    };
    let theta = Pretraining::default().fit(&gp, &(0..200).map(shared).collect::<Vec<_>>(), &cpu, None, count).unwrap();
    let process = gp.process(cpu.row(&theta));
    let unseen = smooth_rows(100, 2, 0);
    assert!(rmse(&values(process.project(cpu.rows(&unseen.x, 2)).mean), &unseen.y) < 0.1);
    assert!((0.03..0.05).contains(&values(process.noise)[0]) && last < 2000, "{last} steps");
}

#[test]
fn a_run_that_resumes_from_any_checkpoint_ends_as_the_whole_one() {
    let (cpu, gp, tasks) = (Compute::cpu(), network(Inputs::continuous(2), &[6, 3]), tasks(7, 40));
    let mut training = Pretraining::default();
    training.steps = 200;
    let mut saved = Vec::new();
    let keep = |state: &optim::Checkpoint| {
        saved.push(serde_json::to_string(state).unwrap());
        Ok(())
    };
    let whole = training.fit(&gp, &tasks, &cpu, None, keep).unwrap();
    assert_eq!(saved.len(), 8);
    for state in saved.iter().step_by(3) {
        let resumed = training.fit(&gp, &tasks, &cpu, serde_json::from_str(state).unwrap(), |_| Ok(()));
        assert_eq!(resumed.unwrap(), whole);
    }
    let other = network(Inputs::continuous(2), &[5, 3]);
    assert!(training.fit(&other, &tasks, &cpu, serde_json::from_str(&saved[0]).unwrap(), |_| Ok(())).is_err());
}
