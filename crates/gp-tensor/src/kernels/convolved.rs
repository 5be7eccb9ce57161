//! The process convolution.

use super::{Kernel, made_for};
use crate::inputs::one_hot;
use crate::{Compute, Hyperparameter, Inputs, Result, Tensor, Unpack, defaults};

/// One latent process, seen by each task through its own Gaussian smoothing kernel (Álvarez et al., arXiv:1106.6251).
/// The last coordinate of a point is its task's code o:
///
/// k((x, o), (x′, o′)) = S_o S_o′ N(x − x′ | 0, P_o⁻¹ + P_o′⁻¹ + Λ⁻¹)
///
/// θ holds Λ⁻¹ per coordinate (`latent_width`), then per task s_o (`loading`) and P_o⁻¹ per coordinate
/// (`smoothing_width`). S_o is s_o, scaled so that task o has variance s_o².
#[derive(Clone, Debug)]
pub struct Convolved {
    /// The coordinates before the task. Distances are those of [`Inputs::centred`].
    pub inputs: Inputs,
    /// The number of tasks.
    pub tasks: usize,
    /// Which latent process this is. In the first, tasks are expected to agree; the others start small.
    pub process: usize,
}

impl Convolved {
    /// Λ⁻¹ `[B, 1, e]`, s `[B, T, 1]` and P⁻¹ `[B, T, e]`, with a category's width repeated for each of its e columns.
    fn unpack(&self, theta: Tensor) -> [Tensor; 3] {
        let width = self.inputs.width();
        let owners = Compute::of(&theta).indices(&self.inputs.centred_owners());
        let mut theta = Unpack::new(theta);
        let (latent, table) = (theta.take(width), theta.matrix(self.tasks, 1 + width));
        [latent.select(2, owners.clone()), table.clone().narrow(2, 0, 1), table.narrow(2, 1, width).select(2, owners)]
    }

    /// Centred coordinates `[B, n, e]` and one-hot tasks `[B, n, T]`.
    fn split(&self, x: Tensor) -> (Tensor, Tensor) {
        let width = self.inputs.width();
        (self.inputs.centred(x.clone().narrow(2, 0, width)), one_hot(x.narrow(2, width, 1), self.tasks))
    }
}

impl Kernel for Convolved {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let width = self.inputs.width();
        let [latent, smoothing] = defaults::convolution_widths(width);
        let of_task = |task| [vec![defaults::loading(task, self.process)], vec![smoothing; width]].concat();
        vec![latent; width].into_iter().chain((0..self.tasks).flat_map(of_task)).collect()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let [latent, amplitude, smoothing] = self.unpack(theta);
        let [batch, tasks, e] = smoothing.dims();
        let half = smoothing + latent * 0.5;
        // Widths for every pair of tasks, `[B, T, T · e]`.
        let widths = half.clone().repeat_dim(2, tasks) + half.clone().reshape([batch, 1, tasks * e]);
        let own = (half * 2.0).log().sum_dim(2) * 0.25;
        let joint = widths.clone().log().reshape([batch, tasks * tasks, e]).sum_dim(2).reshape([batch, tasks, tasks]);
        let peak = (own.clone() + own.transpose() - joint * 0.5).exp() * amplitude.clone() * amplitude.transpose();

        // Σ_d (x_d − x′_d)² / width[o, o′, d] is one matrix product once the square is multiplied out.
        let ((x, o), (other_x, other_o)) = (self.split(left), self.split(right));
        let precisions = o.clone().matmul(widths.recip());
        let (x, other_x) = (x.repeat_dim(2, tasks), other_x.repeat_dim(2, tasks));
        let columns: Vec<usize> = (0..tasks * e).map(|column| column / e).collect();
        let own_columns = other_o.clone().select(2, Compute::of(&other_o).indices(&columns));
        let (pulled, placed) = (precisions.clone() * x.clone(), own_columns.clone() * other_x.clone());
        let rows = Tensor::cat(vec![pulled.clone() * x * -0.5, pulled, precisions * -0.5], 2);
        let columns = Tensor::cat(vec![own_columns, placed.clone(), placed * other_x], 2);
        rows.matmul(columns.transpose()).exp() * o.matmul(peak).matmul(other_o.transpose())
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        let [_, amplitude, _] = self.unpack(theta);
        self.split(x).1.matmul(amplitude.square())
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        made_for(self, Inputs::mixed([self.inputs.levels(), &[Some(self.tasks)]].concat()), width)
    }
}
