//! A kernel on learned features.

use burn::module::Module;

use super::{FeatureSource, Features, Kernel, SharedKernel};
use crate::error::refuse;
use crate::{Hyperparameter, Inputs, Network, Result, Tensor, Unpack, labels};

/// A base kernel on the features that a [`Network`] φ gives (Wilson et al., arXiv:1511.02222):
///
/// k(x, x′) = k_base(φ(x), φ(x′))
///
/// The hyperparameters are the network's weights, under `network`, and the base kernel's own.
#[derive(Clone)]
pub struct Deep<M> {
    network: Network<M>,
    base: SharedKernel,
}

impl<M> Deep<M> {
    /// `base`, which takes as many coordinates as `network` has outputs, on that network's features.
    pub fn new(network: Network<M>, base: impl Into<SharedKernel>) -> Self {
        Self { network, base: base.into() }
    }
}

impl<M: Module + Sync + 'static> Kernel for Deep<M> {
    fn parameters(&self) -> Vec<Hyperparameter> {
        // The base kernel measures distances between features, which are not in the data's units.
        let on_features = |own: Hyperparameter| own.in_unit(own.unit().moved(|_| None));
        self.network.hyperparameters().into_iter().chain(self.base.parameters().into_iter().map(on_features)).collect()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let mut theta = Unpack::new(theta);
        let weights = theta.take(self.network.count());
        let [left, right] = [left, right].map(|x| self.network.features(weights.clone(), x));
        self.base.gram(theta.take(self.base.count()), left, right)
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        let mut theta = Unpack::new(theta);
        let features = self.network.features(theta.take(self.network.count()), x);
        self.base.diagonal(theta.take(self.base.count()), features)
    }

    fn describe(&self) -> String {
        format!("deep({})", self.base.describe())
    }

    fn labels(&self) -> Vec<String> {
        labels::joined(self.network.weight_labels(), self.base.labels())
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        let features = self.base.inputs(self.network.outputs_for(width)?)?;
        if features.categorical().contains(&true) {
            refuse!("a network's features are no categories, which the kernel `{}` expects", self.base.describe());
        }
        Ok(Inputs::continuous(width))
    }

    fn random_features(&self, theta: Tensor, width: usize, source: &mut FeatureSource) -> Result<Features> {
        let mut theta = Unpack::new(theta);
        let weights = theta.take(self.network.count());
        let outputs = self.network.outputs_for(width)?;
        let of_base = self.base.random_features(theta.take(self.base.count()), outputs, source)?;
        let network = self.network.clone();
        Ok(Box::new(move |x| of_base(network.features(weights.clone(), x))))
    }
}
