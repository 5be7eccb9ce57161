//! The sampler of hyperparameters against quadrature, and against draws of its own hyperprior.

use gp_tensor::gps::{ExactGp, Gp};
use gp_tensor::kernels::Stationary;
use gp_tensor::optim::{Fitter, Sampler, Samples};
use gp_tensor::posterior::Ensemble;
use gp_tensor::statistics::{deviation, mean};
use gp_tensor::{Batch, Compute, Hyperparameter, Posterior, Rows};

use crate::support::*;

/// Its θ is the lengthscale, a variance of 1, a mean of 0 and the noise.
fn gp(lengthscale: Hyperparameter, noise: Hyperparameter) -> ExactGp {
    let kernel = Stationary::matern52(1).with_lengthscales(|_| lengthscale).with_variance(Hyperparameter::fixed(1.0));
    ExactGp { kernel: kernel.into(), mean: Hyperparameter::fixed(0.0), noise }
}

/// These rows are as well a wiggly exact function as a smooth noisy one.
fn ambiguous(compute: &Compute) -> Batch {
    let x = vec![0.02, 0.15, 0.3, 0.42, 0.55, 0.7, 0.83, 0.97];
    Batch::new(&[&Rows::new(x, vec![-1.1, -0.3, -0.7, 0.4, 0.1, 1.0, 0.5, 1.3])], compute)
}

fn sample(gp: &dyn Gp, data: &Batch, chains: usize, seed: u64) -> Samples {
    let mut sampler = Sampler::default();
    (sampler.chains, sampler.prior_draws, sampler.seed) = (chains, 4 * chains, seed);
    sampler.sample(gp, data).unwrap()
}

fn logs(samples: &Samples, position: usize) -> Vec<f64> {
    samples.thetas.iter().map(|theta| theta[position].ln()).collect()
}

/// A range, and a density over the values in it that need not be normalised.
type Density = ([f64; 2], fn(f64) -> f64);

/// The log evidence, and the means and deviations of the log lengthscale and the log noise, by the midpoint rule.
fn quadrature(data: &Batch, lengthscale: Density, noise: Density) -> [f64; 5] {
    const NODES: usize = 120;
    let nodes = |([low, high], density): Density| -> Vec<(f64, f64)> {
        let values = (0..NODES).map(|node| low * (high / low).powf((node as f64 + 0.5) / NODES as f64));
        let total: f64 = values.clone().map(|value| density(value) * value).sum();
        values.map(|value| (value, density(value) * value / total)).collect()
    };
    let grid: Vec<_> =
        nodes(lengthscale).into_iter().flat_map(|a| nodes(noise).into_iter().map(move |b| (a, b))).collect();
    let theta: Vec<f64> = grid.iter().flat_map(|(a, b)| [a.0, 1.0, 0.0, b.0]).collect();
    let any = Hyperparameter::fixed(1.0);
    let log_likelihoods = values(gp(any, any).log_likelihood(Compute::cpu().tensor(theta, [grid.len(), 1, 4]), data));
    let integral = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
        grid.iter().zip(&log_likelihoods).map(|((a, b), value)| of(a.0.ln(), b.0.ln()) * a.1 * b.1 * value.exp()).sum()
    };
    let evidence = integral(&|_, _| 1.0);
    let [first, second] = [integral(&|a, _| a) / evidence, integral(&|_, b| b) / evidence];
    let variances = [integral(&|a, _| (a - first).powi(2)), integral(&|_, b| (b - second).powi(2))];
    [evidence.ln(), first, (variances[0] / evidence).sqrt(), second, (variances[1] / evidence).sqrt()]
}

#[track_caller]
fn assert_matches(samples: &Samples, expected: [f64; 5], tolerance: f64) {
    assert!((samples.log_evidence - expected[0]).abs() < tolerance, "{} against {expected:?}", samples.log_evidence);
    for (position, centre, spread) in [(0, expected[1], expected[2]), (3, expected[3], expected[4])] {
        let logs = logs(samples, position);
        assert!((mean(&logs) - centre).abs() < tolerance * spread, "mean {} against {expected:?}", mean(&logs));
        assert!((deviation(&logs) / spread - 1.0).abs() < tolerance, "sd {} against {expected:?}", deviation(&logs));
    }
}

const LENGTHS: [f64; 2] = [0.03, 2.0];
const NOISES: [f64; 2] = [1e-4, 0.5];

fn log_normal_case() -> (ExactGp, Density, Density) {
    (
        gp(Hyperparameter::log_normal(-1.0, 1.0, LENGTHS), Hyperparameter::log_normal(-3.0, 4.0, NOISES)),
        (LENGTHS, |x| (-0.5 * (x.ln() + 1.0).powi(2)).exp() / x),
        (NOISES, |x| (-0.5 * ((x.ln() + 3.0) / 4.0).powi(2)).exp() / x),
    )
}

#[test]
fn moments_and_evidence_match_quadrature_under_every_hyperprior() {
    let data = ambiguous(&Compute::cpu());
    let cases: [(ExactGp, Density, Density); 3] = [
        log_normal_case(),
        (
            gp(Hyperparameter::gamma(3.0, 6.0, LENGTHS), Hyperparameter::positive(0.1, NOISES)),
            (LENGTHS, |x| x * x * (-6.0 * x).exp()),
            (NOISES, |_| 1.0),
        ),
        (
            gp(Hyperparameter::inverse_gamma(2.0, 0.2, LENGTHS), Hyperparameter::normal(0.0, 0.2).within(NOISES)),
            (LENGTHS, |x| x.powi(-3) * (-0.6 / x).exp()),
            (NOISES, |x| (-0.5 * (x / 0.2).powi(2)).exp()),
        ),
    ];
    for (gp, lengthscale, noise) in cases {
        assert_matches(&sample(&gp, &data, 2048, 0), quadrature(&data, lengthscale, noise), 0.08);
    }
}

#[test]
fn a_posterior_far_from_its_hyperprior_is_reached_by_tempering() {
    let x: Vec<f64> = (0..24).map(|step| f64::from(step) / 23.0).collect();
    let y = x.iter().zip(gaussian(24, 1)).map(|(x, noise)| (5.0 * x).sin() + 0.03 * noise).collect();
    let data = Batch::new(&[&Rows::new(x, y)], &Compute::cpu());
    let gp = gp(Hyperparameter::log_normal(-2.5, 0.4, LENGTHS), Hyperparameter::log_normal(-1.0, 1.0, NOISES));
    let expected = quadrature(
        &data,
        (LENGTHS, |x| (-0.5 * ((x.ln() + 2.5) / 0.4).powi(2)).exp() / x),
        (NOISES, |x| (-0.5 * (x.ln() + 1.0).powi(2)).exp() / x),
    );
    assert!(expected[1] > -1.5 && expected[3] < -4.0, "{expected:?}");
    assert_matches(&sample(&gp, &data, 1024, 0), expected, 0.2);
}

#[test]
fn the_truths_rank_among_the_samples_is_uniform() {
    const RUNS: usize = 400;
    const BINS: usize = 8;
    let cpu = Compute::cpu();
    let gp = gp(Hyperparameter::log_normal(-1.5, 0.7, [1e-3, 1e2]), Hyperparameter::log_normal(-3.0, 1.5, [1e-6, 1e2]));
    let mut counts = [[0.0; BINS]; 2];
    for run in 0..RUNS as u64 {
        let normals = gaussian(26, run);
        let truth = [(-1.5 + 0.7 * normals[0]).exp(), 1.0, 0.0, (-3.0 + 1.5 * normals[1]).exp()];
        let x = uniform(12, 1000 + run);
        let f = gp.prior(cpu.row(&truth)).unwrap().sample(cpu.rows(&x, 1), cpu.rows(&normals[2..14], 1)).unwrap();
        let y = values(f + cpu.rows(&normals[14..], 1) * truth[3].sqrt());
        let samples = sample(&gp, &Batch::new(&[&Rows::new(x, y)], &cpu), 4 * BINS - 1, run);
        for (counts, position) in counts.iter_mut().zip([0, 3]) {
            counts[samples.thetas.iter().filter(|theta| theta[position] < truth[position]).count() / 4] += 1.0;
        }
    }
    for counts in counts {
        let expected = (RUNS / BINS) as f64;
        let chi_squared: f64 = counts.iter().map(|count| (count - expected).powi(2) / expected).sum();
        // The 99.9% quantile with 7 degrees of freedom.
        assert!(chi_squared < 24.3, "{counts:?}");
    }
}

#[test]
fn a_gpu_samples_the_same_posterior() {
    let Some(gpu) = wgpu() else { return };
    let (gp, lengthscale, noise) = log_normal_case();
    let expected = quadrature(&ambiguous(&Compute::cpu()), lengthscale, noise);
    assert_matches(&sample(&gp, &ambiguous(&gpu), 256, 0), expected, 0.2);
}

#[test]
fn the_mode_of_the_raw_values_is_the_peak_of_their_density() {
    // One row says nothing about the lengthscale, whose logarithm is then normal around −1.
    let data = Batch::new(&[&Rows::new(vec![0.5], vec![0.3])], &Compute::cpu());
    let (gp, fitter) = (log_normal_case().0, Fitter::default());
    let fit = fitter.fit_batch_of_raw_values(&gp, &data, &fitter.starts(&gp, 0)).unwrap().remove(0);
    assert!((fit.theta[0].ln() + 1.0).abs() < 0.05, "{fit:?}");
}

#[test]
fn without_a_free_hyperparameter_the_evidence_is_the_likelihood() {
    let cpu = Compute::cpu();
    let (gp, data) = (gp(Hyperparameter::fixed(0.3), Hyperparameter::fixed(0.1)), ambiguous(&cpu));
    let samples = sample(&gp, &data, 4, 0);
    assert_eq!(samples.thetas, vec![vec![0.3, 1.0, 0.0, 0.1]; 4]);
    assert_close(&[samples.log_evidence], &values(gp.log_likelihood(cpu.row(&samples.thetas[0]), &data)), 1e-12, "");
}

#[test]
fn what_cannot_be_sampled_is_refused() {
    let cpu = Compute::cpu();
    let refusal = |gp: &ExactGp, data: &Batch| Sampler::default().sample(gp, data).unwrap_err().to_string();
    let improper = gp(Hyperparameter::positive(0.3, [0.01, f64::INFINITY]), Hyperparameter::fixed(0.1));
    assert!(refusal(&improper, &ambiguous(&cpu)).contains("`lengthscale` cannot be sampled"));
    let rows = smooth_rows(4, 1, 0);
    assert!(refusal(&log_normal_case().0, &Batch::new(&[&rows, &rows], &cpu)).contains("the batch has 2"));
}

#[test]
fn an_ensemble_has_the_moments_of_its_members_mixture() {
    let cpu = Compute::cpu();
    let (gp, data) = (log_normal_case().0, ambiguous(&cpu));
    let samples = sample(&gp, &data, 5, 0);
    let x = cpu.rows(&[0.1, 0.5, 1.2], 1);
    let each: Vec<_> =
        samples.thetas.iter().map(|theta| gp.posterior(cpu.row(theta), &data).unwrap().joint(x.clone())).collect();
    let ensemble = Ensemble::new(samples.theta(&cpu), move |theta| gp.posterior(theta, &data)).unwrap();
    assert_same(ensemble.member(7).unwrap().joint(x.clone()).1, each[2].1.clone(), 1e-12, "one member");

    let average = |terms: Vec<gp_tensor::Tensor>| gp_tensor::Tensor::cat(terms, 0).mean_dim(0);
    let first = average(each.iter().map(|(mean, _)| mean.clone()).collect());
    let second =
        average(each.iter().map(|(mean, cov)| cov.clone() + mean.clone() * mean.clone().transpose()).collect());
    let (mean, covariance) = ensemble.joint(x);
    assert_same(mean, first.clone(), 1e-12, "mean");
    assert_same(covariance, second - first.clone() * first.transpose(), 1e-10, "covariance");
}
