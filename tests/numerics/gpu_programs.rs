//! burn's own ops as the GPU path translates and schedules them, against the CPU in f64.

use burn::tensor::Slice;
use gp_tensor::devices::count_work;
use gp_tensor::ops::{Profile, stationary_gram};
use gp_tensor::optim::Adam;
use gp_tensor::{Compute, Hyperparameter, Silent, Tensor};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::gpu::agree;
use crate::support::*;

type Op = (&'static str, fn(Tensor) -> Tensor);

/// Each maps entries between 0 and 1 to entries of about that size, on any shape.
const OPS: [Op; 30] = [
    ("arithmetic", |x| (x.clone() + 1.0) * x.clone() / (x.clone() + 2.0) - x * 0.1),
    ("exp and log", |x| (x.exp() + 1.0).log() - 0.5),
    ("log1p and sqrt", |x| (x.square() + 0.1).sqrt().log1p()),
    ("powers", |x| (x.clone().square() + 0.5).powf_scalar(1.5) * 0.3 + (x - 2.0).powi_scalar(3) * 0.01),
    ("a tensor's power", |x| (x.clone().square() + 0.5).powf(x.cos()) * 0.5),
    ("reciprocal", |x| (x.square() + 1.0).recip()),
    ("waves", |x| (x.clone() * 3.0).sin() * x.clone().cos() + x.tanh() * 0.2),
    ("abs and sign", |x| (x.clone() - 0.437).abs() + (x - 0.437).sign() * 0.1),
    ("clamps", |x| x.clone().clamp(0.213, 0.817) * x.clone().clamp_min(0.317) * x.clamp_max(0.613)),
    ("pairs", |x| x.clone().max_pair(-x.clone() + 0.913).min_pair(x * 0.5 + 0.413)),
    ("masks", |x| {
        let is_far = x.clone().lower_equal_elem(0.213).bool_or(x.clone().greater_equal_elem(0.817));
        x.clone().mask_fill(is_far, 0.5).mask_where(x.clone().greater(x.clone() * 0.5 + 0.313), x.square())
    }),
    ("sums", |x| x.clone() + (x.clone().sum_dim(0) + x.clone().sum_dim(1) + x.square().sum_dim(2)) * 1e-3),
    ("means", |x| x.clone() - x.clone().mean_dim(1) * x.clone().mean_dim(2) * x.mean().reshape([1, 1, 1])),
    ("the whole sum", |x| x.clone() + x.sum().reshape([1, 1, 1]) * 1e-5),
    ("extremes", |x| {
        let fixed = x.clone().without_autodiff();
        (x * fixed.clone().max_dim(1).detach() + fixed.min_dim(2)) * 0.5
    }),
    ("transpose", |x| x.transpose()),
    ("permute", |x| x.permute([1, 2, 0])),
    ("flip", |x| x.flip([0, 2])),
    ("reshape", |x| {
        let [batch, n, m] = x.dims();
        x.reshape([n, m, batch])
    }),
    ("two axes", |x| {
        let [batch, n, m] = x.dims();
        x.reshape([batch * n, m]).swap_dims(0, 1).square().reshape([m, batch, n])
    }),
    ("every other", |x| x.slice_dim(1, Slice::new(0, None, 2))),
    ("backwards", |x| x.slice_dim(2, Slice::new(0, None, -2))),
    ("the last row", |x| x.clone() * x.slice_dim(1, -1..)),
    ("assign", |x| x.clone().slice_assign([0..1, 0..1, 0..1], x.slice([0..1, 0..1, 0..1]) * 0.5)),
    ("join", |x| Tensor::cat(vec![x.clone().narrow(2, 0, 1), x.clone().square(), x.narrow(2, 0, 1)], 2)),
    ("repeat", |x| x.clone().narrow(0, 0, 1).repeat_dim(0, x.dims()[0]) * x.repeat_dim(1, 2).narrow(1, 1, 1)),
    ("select", |x| {
        let positions: Vec<usize> = (0..x.dims()[1]).map(|row| row * 7 % x.dims()[1] / 2).collect();
        x.clone().select(1, Compute::of(&x).indices(&positions))
    }),
    ("gather", |x| {
        let [batch, n, m] = x.dims();
        let positions = (0..batch * n).map(|row| (row * 5 % m) as f64).collect::<Vec<_>>();
        x.clone() * x.clone().gather(2, Compute::of(&x).tensor(positions, [batch, n, 1]).int())
    }),
    ("matmul", |x| {
        let m = x.dims()[2];
        x.clone().matmul(random(&Compute::of(&x), [1, m, m], 3)) / m as f64
    }),
    ("an op that stays burn's", |x| x.clone().cumsum(2) / x.dims()[2] as f64),
];

#[test]
fn each_op_agrees_with_the_cpu_when_interpreted_and_when_launched() {
    let Some(gpu) = wgpu() else { return };
    for shape in [[1, 1, 1], [3, 5, 7], [2, 330, 65]] {
        OPS.iter().for_each(|(name, op)| agree(&gpu, name, shape, op));
    }
}

#[test]
fn random_chains_agree_with_the_cpu_wherever_they_are_read() {
    let Some(gpu) = wgpu() else { return };
    for seed in 0..60 {
        let mut choices = StdRng::seed_from_u64(seed);
        let shape = [3, 40, 6].map(|most| choices.random_range(1..=most));
        let chain: Vec<(Op, bool)> =
            (0..8).map(|_| (OPS[choices.random_range(0..OPS.len())], choices.random_bool(0.2))).collect();
        let names: Vec<&str> = chain.iter().map(|((name, _), _)| *name).collect();
        agree(&gpu, &format!("{names:?}"), shape, |x| {
            chain.iter().fold(x, |x, &((_, op), is_read)| {
                // A read ends a program, so all tensors that are alive must outlast it.
                if is_read {
                    values(x.clone());
                }
                op(x)
            })
        });
    }
}

#[test]
fn products_agree_with_the_cpu_in_every_shape_and_layout() {
    let Some(gpu) = wgpu() else { return };
    let sizes = [[1, 1, 1, 1], [9, 33, 31, 17], [2, 65, 70, 129], [1, 16, 4200, 20], [3, 2, 3000, 1], [1, 300, 5, 100]];
    for [batch, n, k, m] in sizes {
        let program = |on: &Compute| {
            let (left, right) = (random(on, [batch, n, k], 0), random(on, [1, m, k], 1).transpose());
            let other_way = right.clone().transpose().matmul(left.clone().transpose()).transpose();
            Tensor::cat(vec![left.matmul(right), other_way], 0)
        };
        assert_same(program(&gpu), program(&Compute::cpu()), 1e-5, &format!("{batch} × {n} × {k} × {m}"));
    }
}

#[test]
fn long_folds_and_long_programs_are_not_cut_short() {
    let Some(gpu) = wgpu() else { return };
    let long = |on: &Compute| {
        let x = random(on, [1, 2, 300_000], 0);
        Tensor::cat(vec![x.clone().mean_dim(2), x.max_dim(2)], 2)
    };
    assert_same(long(&gpu), long(&Compute::cpu()), 1e-5, "a long fold");

    let many_small = (0..3000).fold(gpu.row(&[0.0; 3]), |sum, _| sum + 1.0);
    assert_eq!(values(many_small), [3000.0; 3]);
    let many_folds = (0..150).fold(gpu.row(&[0.0]), |sum, _| sum + gpu.row(&[1.0; 1000]).sum_dim(2));
    assert_eq!(values(many_folds), [150_000.0]);
}

#[test]
fn a_program_may_read_more_buffers_than_one_shader_can_bind() {
    let Some(gpu) = wgpu() else { return };
    let terms: Vec<Tensor> = (0..23).map(|term| gpu.row(&[f64::from(term), 1.0])).inspect(settle).collect();
    let (sum, work) = count_work(|| values(terms.into_iter().reduce(Tensor::add).unwrap()));
    assert_eq!(sum, [253.0, 23.0]);
    assert_eq!(work.launches, 5, "five buffers per launch");
}

fn settle(tensor: &Tensor) {
    values(tensor.clone());
}

#[test]
fn empty_tensors_pass_through() {
    let Some(gpu) = wgpu() else { return };
    let empty = gpu.full([2, 1, 0], 0.0);
    assert_eq!(values(Tensor::cat(vec![gpu.full([2, 1, 1], 3.0), empty.clone() * 2.0], 2)), [3.0; 2]);
    assert_eq!(values(empty), [0.0; 0]);
}

#[test]
fn small_ops_share_one_launch_and_one_upload_and_unused_ones_cost_nothing() {
    let Some(gpu) = wgpu() else { return };
    let (result, work) = count_work(|| {
        drop(gpu.full([1, 500, 500], 1.0).exp());
        values((gpu.row(&[1.0, 2.0]) * gpu.row(&[3.0, 4.0])).sum_dim(2) + gpu.identity(1))
    });
    assert_eq!(result, [12.0]);
    assert_eq!((work.launches, work.shaders, work.uploads, work.reads), (1, 1, 1, 1));
    assert!(work.flops < 20, "{work:?}");
}

#[test]
fn a_product_is_counted_by_its_size() {
    let Some(gpu) = wgpu() else { return };
    let matrix = random(&gpu, [1, 200, 200], 0);
    let (_, work) = count_work(|| values(matrix.clone().matmul(matrix)));
    assert_eq!((work.launches, work.flops, work.moved_bytes), (1, 2 * 200 * 200 * 200, 3 * 4 * 200 * 200));
}

#[test]
fn a_long_repeat_is_one_step() {
    let Some(gpu) = wgpu() else { return };
    let (repeated, work) = count_work(|| values(gpu.rows(&[1.0, 2.0], 1).repeat_dim(1, 20_000)));
    assert_eq!((repeated, work.launches), ([1.0, 2.0].repeat(20_000), 1));
}

#[test]
fn the_small_results_of_a_program_may_together_exceed_the_largest_buffer() {
    let Some(gpu) = wgpu() else { return };
    let zeros = gpu.full([1, 128, 256], 0.0);
    let results: Vec<Tensor> = (0..1100).map(|term| zeros.clone() + term).collect();
    for term in [0, 500, 1099] {
        assert_eq!(values(results[term].clone()), [term as f64; 128 * 256]);
    }
}

#[test]
fn a_program_that_recurs_follows_its_scalars_uploads_shapes_and_ranges() {
    let Some(gpu) = wgpu() else { return };
    // burn sees the same sequence of ops each time, and from one round to the next at most one thing differs.
    let rounds = [(7, 0, 2.0, 0), (7, 0, 2.0, 0), (7, 0, 3.0, 0), (7, 0, 3.0, 1), (7, 2, 3.0, 1), (9, 2, 3.0, 1)];
    for (rows, first, factor, seed) in rounds {
        let program = |on: &Compute| (random(on, [2, rows, 5], seed) * factor).narrow(1, first, 4).exp().sum_dim(2);
        assert_same(program(&gpu), program(&Compute::cpu()), 1e-5, &format!("{rows} {first} {factor} {seed}"));
    }
}

#[test]
fn a_program_that_recurs_follows_its_calls_and_where_its_inputs_lie() {
    let Some(gpu) = wgpu() else { return };
    for (profile, are_swapped) in [(Profile::Rbf, false), (Profile::Matern32, false), (Profile::Matern32, true)] {
        let program = |on: &Compute| {
            // One read leaves both in one allocation.
            let mut points = [0, 1].map(|seed| random(on, [1, 4, 2], seed) * 2.0);
            settle(&points[0]);
            points.rotate_left(usize::from(are_swapped));
            let [left, right] = points;
            stationary_gram(left, right, on.row(&[0.7, 0.9, 1.5]), profile, &[false; 2])
        };
        assert_same(program(&gpu), program(&Compute::cpu()), 1e-5, &format!("{profile:?} {are_swapped}"));
    }
}

#[test]
fn the_same_op_on_the_same_tensors_is_worked_out_once() {
    let Some(gpu) = wgpu() else { return };
    let x = gpu.full([1, 300, 300], 1.0);
    settle(&x);
    let (sums, work) = count_work(|| values(x.clone().exp() + x.exp()));
    assert_close(&sums, &[2.0 * 1f64.exp(); 300 * 300], 1e-5, "sums");
    assert_eq!(work.launches, 2);
}

#[test]
fn a_training_is_planned_in_its_first_windows_only() {
    let Some(gpu) = wgpu() else { return };
    let plans = |steps: usize| {
        let adam = Adam { stage: "test", rate: 0.01, steps, window: 5, tolerance: 0.0, monitor: &Silent };
        let mut minibatches = 0..;
        let loss =
            |theta: Tensor| (random(&gpu, [1, 9, 1], minibatches.next().unwrap()) - theta - 3.0).square().sum_dim(1);
        count_work(|| adam.minimize(&[Hyperparameter::real(0.0, [-9.0, 9.0])], &gpu, loss).unwrap()).1.plans
    };
    let (first, longer) = (plans(20), plans(100));
    assert!((1..=5).contains(&first) && longer <= first, "{first}, then {longer}");
}
