//! Each model against the dense formula or the limit that defines it.

use std::sync::Arc;

use gp_tensor::gps::*;
use gp_tensor::kernels::{Convolved, Expansion, FreeKernel, Stationary, White};
use gp_tensor::ops::{self, Profile};
use gp_tensor::posterior::{Conditioned, KernelProcess, Mixture};
use gp_tensor::*;
use proptest::prelude::*;

use crate::support::*;

fn cpu() -> Compute {
    Compute::cpu()
}

fn batch(rows: &Rows) -> Batch {
    Batch::new(&[rows], &cpu())
}

/// Gaussian conditioning written out: the last `q` variables given that the others equal `y`.
fn dense_conditioning(covariance: Tensor, noise: Tensor, y: Tensor, q: usize) -> (Tensor, Tensor) {
    let n = covariance.dims()[1] - q;
    let block = |row, rows, column, columns| covariance.clone().narrow(1, row, rows).narrow(2, column, columns);
    let factor = ops::plain::cholesky(block(0, n, 0, n) + cpu().identity(n) * noise);
    let cross = ops::plain::solve_lower(factor.clone(), block(0, n, n, q)).transpose();
    (
        cross.clone().matmul(ops::plain::solve_lower(factor, y)),
        block(n, q, n, q) - cross.clone().matmul(cross.transpose()),
    )
}

#[track_caller]
fn assert_same_moments(actual: (Tensor, Tensor), expected: (Tensor, Tensor), tolerance: f64) {
    assert_same(actual.0, expected.0, tolerance, "mean");
    assert_same(actual.1, expected.1, tolerance, "covariance");
}

/// Rows of several tasks in one table, with the task's code as the last coordinate.
fn coded(tasks: &[Rows]) -> Rows {
    let mut all = Rows::default();
    for (code, rows) in tasks.iter().enumerate() {
        let x = (0..rows.len()).flat_map(|row| rows.point(row).iter().copied().chain([code as f64]));
        all.extend(&Rows::new(x.collect(), rows.y.clone()));
    }
    all
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn padding_changes_no_tasks_result(sizes in prop::collection::vec(4usize..40, 2..5), sparse: bool) {
        let mut tasks: Vec<Rows> = sizes.iter().zip(0..).map(|(&n, seed)| smooth_rows(n, 2, seed)).collect();
        tasks[0].known_noise = (0..sizes[0]).map(|row| (row % 2 == 0).then_some(0.3)).collect();
        let exact = ExactGp::new(Stationary::matern52(2));
        let gp: Box<dyn Gp> = if sparse { Box::new(SparseGp { gp: exact, inducing: 4 }) } else { Box::new(exact) };
        let results = |theta: Tensor, data: &Batch| {
            let (value, gradient) = value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, data));
            let (mean, covariance) = gp.posterior(theta, data).unwrap().joint(random(&cpu(), [1, 3, 2], 7));
            [value, gradient, mean, covariance]
        };
        let theta = random(&cpu(), [tasks.len(), 1, 5], 3) + 0.1;
        let together = results(theta.clone(), &Batch::new(&tasks.iter().collect::<Vec<_>>(), &cpu()));
        for (member, rows) in tasks.iter().enumerate() {
            for (alone, together) in results(theta.clone().narrow(0, member, 1), &batch(rows)).into_iter().zip(&together) {
                assert_same(together.clone().narrow(0, member, 1), alone, 1e-10, "padded");
            }
        }
    }
}

#[test]
fn white_and_categorical_kernels_are_their_formulas() {
    let x = cpu().rows(&[0.0, 1.0, 0.0, 4.0, 2.0, 0.0, 0.0, 1.0], 2);
    let white = White.gram(cpu().row(&[0.3]), x.clone().narrow(1, 0, 1), x.clone());
    assert_eq!(values(white), [0.3, 0.0, 0.0, 0.3]);
    let gram = Stationary::categorical(&[3, 5]).gram(cpu().row(&[1.0, 0.5, 2.0]), x.clone().narrow(1, 0, 1), x);
    assert_close(&values(gram), &[0.0, -2.0, -2.5, 0.0].map(|power: f64| 2.0 * power.exp()), 1e-14, "categorical");
}

#[test]
fn the_collapsed_bound_is_below_the_likelihood_and_meets_it_at_the_data() {
    let (gp, data, at) =
        (ExactGp::new(Stationary::matern52(2)), batch(&smooth_rows(30, 2, 0)), random(&cpu(), [1, 4, 2], 1));
    let theta = cpu().row(&[0.3, 0.5, 1.2, 0.1, 0.05]);
    let sparse = |inducing| SparseGp { gp: gp.clone(), inducing };
    let bounds = [5, 15, 30].map(|inducing| values(sparse(inducing).log_likelihood(theta.clone(), &data))[0]);
    assert!(bounds.is_sorted());
    assert_close(&bounds[2..], &values(gp.log_likelihood(theta.clone(), &data)), 1e-6, "bound");
    let moments = |gp: &dyn Gp| gp.posterior(theta.clone(), &data).unwrap().joint(at.clone());
    assert_same_moments(moments(&sparse(30)), moments(&gp), 1e-6);
    assert_gradient(&theta, |theta| sparse(8).log_likelihood(theta, &data), 1e-6, "bound");
}

#[test]
fn scaml_equals_dense_conditioning_under_the_joint_kernel_and_its_likelihood_splits() {
    let (past, target) = ([smooth_rows(9, 2, 1), smooth_rows(6, 2, 2)], smooth_rows(4, 2, 3));
    let gp = ExactGp::new(Stationary::rbf(2));
    let thetas = [[0.3, 0.6, 1.1, 0.0, 0.02], [0.5, 0.4, 0.8, 0.0, 0.07], [0.7, 0.9, 0.2, 0.0, 0.04]];
    let weights = [0.7, 0.4];
    let (past_data, past_theta) =
        (Batch::new(&[&past[0], &past[1]], &cpu()), cpu().tensor(thetas[..2].concat(), [2, 1, 5]));
    let members = gp.posterior(past_theta.clone(), &past_data).unwrap();
    let source = Source { members, count: 2, weights: Weights::Each(Hyperparameter::fixed(1.0)) };
    let scaml = TransferGp::new(vec![source], gp.clone(), batch(&target).x);
    let (theta, at) = (cpu().row(&[&weights[..], &thetas[2]].concat()), random(&cpu(), [1, 3, 2], 4));

    // k = Σ_m g_m(t) g_m(t′) k_m, where g_m is 1 on task m, w_m on the target and 0 elsewhere.
    let owners: Vec<usize> = [vec![0; 9], vec![1; 6], vec![2; 4 + 3]].concat();
    let column = |of: &dyn Fn(usize) -> f64, rows: usize| {
        cpu().rows(&owners[..rows].iter().map(|&t| of(t)).collect::<Vec<_>>(), 1)
    };
    let x = Tensor::cat(vec![batch(&past[0]).x, batch(&past[1]).x, batch(&target).x, at.clone()], 1);
    let terms = (0..3).map(|m| {
        let loading = column(
            &|task| {
                if task == m {
                    1.0
                } else if task == 2 {
                    weights[m]
                } else {
                    0.0
                }
            },
            22,
        );
        gp.kernel.gram(cpu().row(&thetas[m][..3]), x.clone(), x.clone()) * loading.clone() * loading.transpose()
    });
    let joint = terms.reduce(Tensor::add).unwrap();
    let (noise, y) =
        (column(&|task| thetas[task][4], 19), cpu().rows(&[&past[0].y[..], &past[1].y, &target.y].concat(), 1));

    let moments = scaml.posterior(theta.clone(), &batch(&target)).unwrap().joint(at);
    assert_same_moments(moments, dense_conditioning(joint.clone(), noise.clone(), y.clone(), 3), 1e-10);
    let split = gp.log_likelihood(past_theta, &past_data).sum_dim(0) + scaml.log_likelihood(theta, &batch(&target));
    assert_same(
        split,
        ops::plain::gaussian_log_density(joint.narrow(1, 0, 19).narrow(2, 0, 19), noise, y),
        1e-10,
        "split",
    );
}

#[test]
fn integrated_weights_have_the_moments_of_the_weighted_sum_they_average() {
    let past = [1, 2, 3].map(|seed| smooth_rows(7, 2, seed));
    let gp = ExactGp::new(Stationary::rbf(2));
    let members = gp.posterior(random(&cpu(), [3, 1, 5], 0) + 0.1, &Batch::new(&past.each_ref(), &cpu())).unwrap();
    let (target, [total, spread, total_variance]) = (batch(&smooth_rows(5, 2, 4)), [0.8, 0.5, 0.3]);

    // Draws of the weights, as `Mixture::exchangeable` describes them, and of each member.
    const DRAWS: usize = 400_000;
    let normals = |shape: [usize; 3], seed| cpu().tensor(gaussian(shape.iter().product(), seed), shape);
    let scatter = normals([3, 1, DRAWS], 0) * f64::sqrt(spread / 3.0);
    let sum = normals([1, 1, DRAWS], 1) * f64::sqrt(total_variance) + total;
    let weights = sum / 3.0 + scatter.clone() - scatter.mean_dim(0);
    let sums = (members.sample(target.x.clone(), normals([3, 5, DRAWS], 2)).unwrap() * weights).sum_dim(0);
    let centred = sums.clone() - sums.clone().mean_dim(2);
    let sampled = (sums.mean_dim(2), centred.clone().matmul(centred.transpose()) / DRAWS as f64);

    let mixture = Mixture::exchangeable(members.clone(), 3, [total, spread, total_variance], &cpu());
    assert_same_moments(mixture.joint(target.x.clone()), sampled, 5e-3);

    let any = Hyperparameter::fixed(1.0);
    let source =
        Source { members, count: 3, weights: Weights::Integrated { total: any, spread: any, total_variance: any } };
    let scaml = TransferGp::new(vec![source], gp, target.x.clone());
    let theta = cpu().row(&[total, spread, total_variance, 0.4, 0.6, 0.2, 0.1, 0.03]);
    let (mean, covariance) = scaml.prior(theta.clone()).unwrap().joint(target.x.clone());
    let expected = target.log_likelihood(mean, covariance, cpu().row(&[0.03]));
    assert_same(scaml.log_likelihood(theta.clone(), &target), expected, 1e-12, "the cached likelihood");
    assert_gradient(&theta, |theta| scaml.log_likelihood(theta, &target), 1e-6, "likelihood");
}

fn embedding_gp(levels: usize) -> EmbeddingGp {
    let embedded = vec![EmbeddedColumn { column: 1, first_level: 0 }];
    EmbeddingGp { gp: ExactGp::new(Stationary::rbf(2)), embedded, levels, latent: 1, bayesian: true }
}

const EMBEDDED_GP: [f64; 5] = [0.3, 1.1, 1.2, 0.1, 0.05];

fn divergence(levels: &[[f64; 2]]) -> f64 {
    levels.iter().map(|[m, s]| 0.5 * (m * m + s * s - 1.0) - s.ln()).sum()
}

/// The exact log-likelihood of the coded `rows` when the levels sit at `latents`.
fn likelihood_at(rows: &Rows, latents: [f64; 2]) -> f64 {
    let x = rows.x.chunks(2).flat_map(|point| [point[0], latents[point[1] as usize]]).collect();
    values(embedding_gp(2).gp.log_likelihood(cpu().row(&EMBEDDED_GP), &batch(&Rows::new(x, rows.y.clone()))))[0]
}

#[test]
fn the_elbo_becomes_the_exact_likelihood_stays_below_the_evidence_and_has_the_right_gradient() {
    let (model, rows) = (embedding_gp(2), coded(&[smooth_rows(3, 1, 1), smooth_rows(3, 1, 9)]));
    let theta = |levels: [[f64; 2]; 2]| cpu().row(&[&EMBEDDED_GP[..], &levels.concat()].concat());
    let elbo =
        |theta, draws| model.elbo(theta, &batch(&rows), cpu().tensor(draws::normals(draws, 2, 0), [draws, 2, 1]));

    let sharp = [[0.4, 1e-9], [-0.7, 1e-9]];
    let data_term = values(elbo(theta(sharp), 4))[0] + divergence(&sharp);
    assert_close(&[data_term], &[likelihood_at(&rows, [0.4, -0.7])], 1e-8, "data term");

    // Only the difference of the two latents matters, and it is N(0, 2).
    let density = |gap: f64| (-gap * gap / 4.0).exp() / (4.0 * std::f64::consts::PI).sqrt();
    let gaps = (-400..=400).map(|step| f64::from(step) * 0.02);
    let evidence = gaps.map(|gap| 0.02 * density(gap) * likelihood_at(&rows, [0.0, gap]).exp()).sum::<f64>().ln();
    let bounds =
        [[[0.0, 1.0]; 2], [[0.6, 0.6], [-0.6, 0.6]], [[0.1, 0.2], [0.0, 0.3]]].map(|q| values(elbo(theta(q), 4096))[0]);
    assert!(bounds.iter().all(|&bound| bound < evidence), "{bounds:?} against {evidence}");
    assert!(bounds.iter().any(|&bound| bound > evidence - 1.5), "{bounds:?} against {evidence}");

    assert_gradient(&theta([[0.4, 0.3], [-0.7, 0.8]]), |theta| elbo(theta, 8), 1e-6, "ELBO");
}

#[test]
fn the_sparse_elbo_meets_the_dense_one_when_the_inducing_points_are_the_data() {
    let (dense, data) = (embedding_gp(2), batch(&coded(&[smooth_rows(4, 1, 1), smooth_rows(4, 1, 9)])));
    let (levels, draw) = ([0.4, 0.3, -0.7, 0.8], cpu().tensor([0.5, -1.0], [1, 2, 1]));
    let points = dense.embed(data.x.clone(), &cpu().tensor([0.55, -1.5], [1, 2, 1]));
    // The best q(u): with K = L Lᵀ, precision I + LᵀL/σ² and mean precision⁻¹ Lᵀ(y − c)/σ².
    let factor =
        ops::cholesky(dense.gp.kernel.gram(cpu().row(&EMBEDDED_GP[..3]), points.clone(), points.clone())).unwrap();
    let precision = factor.clone().transpose().matmul(factor.clone()) / 0.05 + cpu().identity(8);
    let inverse = ops::solve_lower(ops::cholesky(precision).unwrap(), cpu().identity(8));
    let covariance = inverse.clone().transpose().matmul(inverse);
    let mean = covariance.clone().matmul(factor.transpose()).matmul(data.y.clone() - 0.1) / 0.05;
    let root = ops::cholesky(covariance).unwrap();
    let diagonal = (root.clone() * cpu().identity(8)).sum_dim(2);
    let variational = [points, mean, diagonal.clone(), root / diagonal].map(values).concat();

    let sparse = SparseEmbeddingGp { dense: dense.clone(), inducing: 8, width: 2 };
    let (theta, dense_theta) = (
        cpu().row(&[&EMBEDDED_GP[..], &variational, &levels].concat()),
        cpu().row(&[&EMBEDDED_GP[..], &levels].concat()),
    );
    let bound = |theta| sparse.elbo(theta, &data, 1.0, draw.clone());
    assert_same(bound(theta.clone()), dense.elbo(dense_theta.clone(), &data, draw.clone()), 1e-5, "ELBO");
    let at = cpu().rows(&[0.2, 0.0, 0.7, 1.0], 2);
    let expected = dense.posterior(dense_theta, Some(&data), draw.clone()).unwrap().joint(at.clone());
    assert_same_moments(sparse.posterior(theta.clone(), None, draw.clone()).unwrap().joint(at), expected, 1e-4);
    assert_gradient(&(theta * 0.97), bound, 1e-5, "sparse ELBO");
}

#[test]
fn the_tuned_kernel_of_xor_is_one_monomial() {
    let mut expansion = Expansion::new(FreeKernel::Polynomial(2), 2);
    expansion.add(1.0, &[-1.0, -1.0, -1.0, 1.0, 1.0, -1.0, 1.0, 1.0], &[-0.125, 0.125, 0.125, -0.125], false);
    let features = expansion.kernel(100, &cpu()).unwrap().features(cpu().rows(&[0.3, -0.8, 0.5, 0.9], 2));
    let products = [0.3 * -0.8, 0.5 * 0.9];
    let expected = products.map(|left| products.map(|right| 0.5 * left * right)).concat();
    assert_close(&values(features.clone().matmul(features.transpose())), &expected, 1e-13, "½ x₀x₁x₀′x₁′");
}

#[test]
fn every_tuned_kernel_equals_its_sum_over_pairs() {
    use FreeKernel::*;
    let centred = |count, seed| uniform(count, seed).iter().map(|u| 2.0 * u - 1.0).collect::<Vec<_>>();
    let (points, alpha, at) = (centred(12, 1), centred(6, 2), centred(6, 3));
    for kernel in [Linear, Polynomial(3), Sinh, Exponential, LogRatio, SquaredExponential] {
        let mut expansion = Expansion::new(kernel, 2);
        let pair_sum = |x: &[f64], other: &[f64]| {
            let rows = || points.chunks(2).zip(&alpha);
            let pairs = rows().flat_map(|left| rows().map(move |right| (left, right)));
            pairs
                .map(|((a, p), (b, q))| {
                    p * q * [1.5, 4.0].iter().map(|&nu| kernel.evaluate(nu, &[a, b, x, other])).sum::<f64>()
                })
                .sum()
        };
        for nu in [1.5, 4.0] {
            expansion.add(nu, &points, &alpha, false);
        }
        let tuned = expansion.kernel(4000, &cpu()).unwrap();
        let features = tuned.features(cpu().rows(&at, 2));
        let expected: Vec<f64> = at.chunks(2).flat_map(|x| at.chunks(2).map(|other| pair_sum(x, other))).collect();
        assert_close(&values(features.clone().matmul(features.transpose())), &expected, 1e-9, &format!("{kernel:?}"));
        assert_gradient(&cpu().rows(&[0.0, 0.4], 2), |x| tuned.features(x), 1e-6, "features");
    }
}

#[test]
fn the_linear_head_equals_the_dense_gp() {
    let (rows, at) = (smooth_rows(11, 4, 0), random(&cpu(), [1, 3, 4], 5));
    for variances in [vec![0.5, 2.0, 0.01, 1.0], vec![0.7]] {
        let head = LinearHead { variances: vec![Hyperparameter::fixed(1.0); variances.len()] };
        let (theta, noise, data) = (cpu().row(&[&variances[..], &[0.05]].concat()), cpu().row(&[0.05]), batch(&rows));
        let all = Tensor::cat(vec![data.x.clone(), at.clone()], 1);
        let dense = (all.clone() * cpu().row(&variances)).matmul(all.transpose());
        let expected = ops::plain::gaussian_log_density(
            dense.clone().narrow(1, 0, 11).narrow(2, 0, 11),
            noise.clone(),
            data.y.clone(),
        );
        assert_same(head.log_likelihood(theta.clone(), &data), expected, 1e-11, "loss");
        let moments = head.posterior(theta.clone(), &data).unwrap().joint(at.clone());
        assert_same_moments(moments, dense_conditioning(dense, noise, data.y.clone(), 3), 1e-11);
        assert_gradient(&theta, |theta| head.log_likelihood(theta, &data), 1e-5, "loss");
    }
}

#[test]
fn the_convolved_kernel_matches_quadrature_and_becomes_lmc_without_smoothing() {
    let kernel = Convolved { inputs: Inputs::continuous(1), tasks: 2, process: 0 };
    let points = [[0.2, 0.0], [0.5, 1.0], [0.6, 0.0]];
    let gram = |theta: Tensor| kernel.gram(theta, cpu().rows(&points.concat(), 2), cpu().rows(&points.concat(), 2));
    let (latent, tasks) = (0.3, [[0.9, 0.05], [-0.6, 0.2]]);
    let normal = |x: f64, variance: f64| (-0.5 * x * x / variance).exp() / (std::f64::consts::TAU * variance).sqrt();
    let grid = || (-150..=150).map(|step| f64::from(step) * 0.03);
    let integral = |a: [f64; 2], b: [f64; 2]| {
        let smoothing = |point: [f64; 2], u: f64| normal(2.0 * point[0] - 1.0 - u, tasks[point[1] as usize][1]);
        grid()
            .map(|u| grid().map(|v| smoothing(a, u) * smoothing(b, v) * normal(u - v, latent)).sum::<f64>())
            .sum::<f64>()
    };
    let amplitude = |point: [f64; 2]| tasks[point[1] as usize][0] / integral(point, point).sqrt();
    let expected = points.map(|a| points.map(|b| amplitude(a) * amplitude(b) * integral(a, b))).concat();
    let theta = cpu().row(&[&[latent][..], &tasks.concat()].concat());
    assert_close(&values(gram(theta.clone())), &expected, 1e-9, "quadrature");
    assert_gradient(&theta, gram, 1e-6, "convolved");

    let lmc = MultiOutputGp::new(
        Coupling::Linear { processes: 1, rank: 1, diagonal: false },
        Profile::Rbf,
        &Inputs::continuous(1),
        2,
    );
    let prior = lmc.prior(cpu().row(&[0.9, -0.6, latent.sqrt() / 2.0, 1.0, 0.0, 0.0, 0.1, 0.1])).unwrap();
    let limit = gram(cpu().row(&[latent, 0.9, 1e-12, -0.6, 1e-12]));
    assert_same(limit, prior.joint(cpu().rows(&points.concat(), 2)).1, 1e-9, "LMC");
}

fn on_shared_inputs(tasks: u64) -> Vec<Rows> {
    (0..tasks).map(|task| Rows::new(uniform(12, 0), uniform(6, task + 1))).collect()
}

#[test]
fn noise_free_icm_on_shared_inputs_predicts_as_independent_gps_do() {
    let tasks = on_shared_inputs(2);
    let icm = MultiOutputGp::new(
        Coupling::Linear { processes: 1, rank: 1, diagonal: true },
        Profile::Rbf,
        &Inputs::continuous(2),
        2,
    );
    let theta = cpu().row(&[0.9, 0.2, 0.7, 0.3, 0.3, 0.4, 1.0, 0.0, 0.0, 1e-12, 1e-12]);
    let joint = icm.posterior(theta, &batch(&coded(&tasks))).unwrap().project(cpu().rows(&[0.3, 0.6, 1.0], 3));
    let prior = KernelProcess {
        kernel: Stationary::rbf(2).into(),
        theta: cpu().row(&[0.3, 0.4, 0.79]),
        mean: cpu().row(&[0.0]),
    };
    let alone = Conditioned::on(Arc::new(prior), &batch(&tasks[1]), cpu().row(&[1e-12]))
        .unwrap()
        .project(cpu().rows(&[0.3, 0.6], 2));
    assert_same_moments((joint.mean, joint.variance), (alone.mean, alone.variance), 1e-8);
}

#[test]
fn the_kronecker_likelihood_and_gradient_equal_the_dense_ones() {
    let (inputs, data) = (Inputs::continuous(2), batch(&coded(&on_shared_inputs(3))));
    let dense =
        MultiOutputGp::new(Coupling::Linear { processes: 1, rank: 2, diagonal: true }, Profile::Rbf, &inputs, 4);
    let theta = random(&cpu(), [2, 1, dense.parameters().len()], 0) + 0.05;
    let results = |gp: &dyn Gp| value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, &data));
    assert_same_moments(results(&KroneckerIcm::new(2, Profile::Rbf, &inputs, 4, 3)), results(&dense), 1e-10);
}
