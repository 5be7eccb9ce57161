//! A burn module whose weights are hyperparameters of a GP.
//!
//! The weights become a part of θ, and each evaluation builds a copy of the module around that part. So whatever fits,
//! batches or saves θ does the same for the module.

use std::collections::HashMap;

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param, ParamId};

use crate::error::refuse;
use crate::{Compute, Hyperparameter, Mean, Result, Tensor, Theta, defaults, labels, read};

/// A burn [`Module`] φ that is trained together with a GP: inside a [`Deep`](crate::kernels::Deep) kernel, or as the
/// mean m(x) = φ(x).
///
/// The module runs on whatever device and precision the GP does. Its frozen parameters stay as they are. A GP needs
/// the same answer for the same point, so dropout is off and batch normalisation uses its stored statistics.
///
/// ```
/// use gp_tensor::burn::nn::{Linear, LinearConfig};
/// use gp_tensor::kernels::{Deep, Stationary};
/// use gp_tensor::{Compute, Kernel, Network};
///
/// let layer = LinearConfig::new(5, 2).init(Compute::cpu().device());
/// let network = Network::new(layer, 5, Linear::forward)?;
/// let kernel = Deep::new(network, Stationary::rbf(2));
/// assert_eq!(kernel.parameters().len(), 5 * 2 + 2 + 3);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone)]
pub struct Network<M> {
    module: M,
    forward: fn(&M, burn::Tensor<2>) -> burn::Tensor<2>,
    weights: Weights,
    inputs: usize,
    outputs: usize,
}

/// A module's trainable parameters, laid end to end.
#[derive(Clone, Default)]
struct Weights {
    initial: Vec<f64>,
    labels: Vec<String>,
    /// Where each of the module's parameters starts.
    starts: HashMap<ParamId, usize>,
}

/// Walks a module to collect its [`Weights`].
#[derive(Default)]
struct Collector {
    path: Vec<String>,
    parameters: Vec<(ParamId, String, Tensor)>,
}

impl ModuleVisitor for Collector {
    fn enter_module(&mut self, name: &str, _: &str) {
        self.path.push(name.into());
    }

    fn exit_module(&mut self, _: &str, _: &str) {
        self.path.pop();
    }

    fn visit_float<const D: usize>(&mut self, parameter: &Param<burn::Tensor<D>>) {
        let values = parameter.val();
        let is_tied = self.parameters.iter().any(|(id, ..)| *id == parameter.id);
        if values.is_require_grad() && !is_tied {
            let count = values.shape().num_elements();
            self.parameters.push((parameter.id, self.path.join("."), values.reshape([1, 1, count])));
        }
    }
}

impl Weights {
    fn of(module: &impl Module) -> Result<Self> {
        // Only a module in training shows which of its parameters are frozen.
        let mut collector = Collector::default();
        module.valid().train().visit(&mut collector);

        let mut weights = Self::default();
        for (id, label, values) in collector.parameters {
            weights.starts.insert(id, weights.initial.len());
            weights.initial.extend(read(values)?);
            weights.labels.resize(weights.initial.len(), label);
        }
        Ok(weights)
    }
}

/// Walks a module to put `values` `[1, 1, W]` in place of its weights.
struct Loader<'a> {
    weights: &'a Weights,
    values: Tensor,
}

impl ModuleMapper for Loader<'_> {
    fn map_float<const D: usize>(&mut self, parameter: Param<burn::Tensor<D>>) -> Param<burn::Tensor<D>> {
        let start = self.weights.starts.get(&parameter.id);
        parameter.map(|old| match start {
            Some(&start) => self.values.clone().narrow(2, start, old.shape().num_elements()).reshape(old.dims()),
            None => old.cast(self.values.dtype()).to_device(Compute::of(&self.values).device()),
        })
    }
}

impl<M: Module> Network<M> {
    /// The `module`, whose `forward` maps `[n, inputs]` points to `[n, outputs]` features.
    ///
    /// It is run once to count its outputs, so a module of another width than `inputs` panics here, as burn does.
    pub fn new(module: M, inputs: usize, forward: fn(&M, burn::Tensor<2>) -> burn::Tensor<2>) -> Result<Self> {
        let weights = Weights::of(&module)?;
        let mut network = Self { module: module.valid(), forward, weights, inputs, outputs: 0 };

        let cpu = Compute::cpu();
        let origin = cpu.full([1, 1, inputs], 0.0);
        network.outputs = network.features(cpu.row(&network.weights.initial), origin).dims()[2];
        Ok(network)
    }

    /// The module on the CPU in f64 with the given `weights`, such as a fitted model's `network`.
    pub fn module_with(&self, weights: &[f64]) -> Result<M> {
        if weights.len() != self.count() {
            refuse!("the network has {} weights, and {} were given", self.count(), weights.len());
        }
        Ok(self.loaded(Compute::cpu().row(weights)))
    }

    fn loaded(&self, values: Tensor) -> M {
        // A clone would share its running statistics with the original; `valid` copies them.
        self.module.valid().map(&mut Loader { weights: &self.weights, values })
    }

    /// φ(x): `weights` `[B or 1, 1, W]` and `x` `[B or 1, n, inputs]` → `[B, n, outputs]`.
    pub(crate) fn features(&self, weights: Tensor, x: Tensor) -> Tensor {
        let [point_sets, n, width] = x.dims();
        let weight_sets = weights.dims()[0];
        if weight_sets == 1 {
            let features = (self.forward)(&self.loaded(weights), x.reshape([point_sets * n, width]));
            let outputs = features.dims()[1];
            return features.reshape([point_sets, n, outputs]);
        }

        // A module has no batch axis for its weights, so the members take turns.
        let of_member = |member: usize| {
            let points = x.clone().narrow(0, member % point_sets, 1);
            self.features(weights.clone().slice_dim(0, member..member + 1), points)
        };
        Tensor::cat((0..weight_sets).map(of_member).collect(), 0)
    }

    /// The number of trainable weights.
    pub(crate) fn count(&self) -> usize {
        self.weights.initial.len()
    }

    pub(crate) fn hyperparameters(&self) -> Vec<Hyperparameter> {
        self.weights.initial.iter().copied().map(defaults::weight).collect()
    }

    pub(crate) fn weight_labels(&self) -> Vec<String> {
        labels::under("network", self.weights.labels.clone())
    }

    /// The number of features that it gives points of `width` coordinates, if it can read them.
    pub(crate) fn outputs_for(&self, width: usize) -> Result<usize> {
        if width != self.inputs {
            refuse!("the network is made for {} coordinate(s), and the points have {width}", self.inputs);
        }
        Ok(self.outputs)
    }
}

impl<M: Module + Sync + 'static> Mean for Network<M> {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.hyperparameters()
    }

    fn evaluate(&self, theta: &Theta, x: Tensor) -> Tensor {
        let weights = if self.count() == 0 { Compute::of(&x).row(&[]) } else { theta.get("weight") };
        self.features(weights, x)
    }

    fn labels(&self) -> Vec<String> {
        self.weight_labels()
    }

    fn check(&self, width: usize) -> Result<()> {
        match self.outputs_for(width)? {
            1 => Ok(()),
            outputs => refuse!("a network that is a mean needs one output, and this one has {outputs}"),
        }
    }
}
