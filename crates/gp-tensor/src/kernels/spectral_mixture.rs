//! The spectral-mixture kernel.

use std::f64::consts::TAU;

use super::{FeatureSource, Features, Kernel, made_for};
use crate::error::refuse;
use crate::ops::{Profile, broadcast, stationary_gram};
use crate::{Hyperparameter, Inputs, Result, Tensor, defaults, side_by_side};

/// A sum of waves that each lose their phase over some distance (Wilson and Adams, arXiv:1302.4245):
///
/// k(x, x′) = Σ_q σ_q² exp(−½ Σ_d τ_d² / ℓ_qd²) cos(2π μ_q·τ), with τ = x − x′
///
/// Each component q has a `frequency` μ_qd and a `lengthscale` ℓ_qd per coordinate, and a `variance` σ_q². Its peak in
/// the spectrum has the deviation 1 / 2πℓ. A [`GaussianProcess`](crate::GaussianProcess) starts the frequencies at the
/// strongest waves in the data.
#[derive(Clone, Copy, Debug)]
pub struct SpectralMixture {
    width: usize,
    components: usize,
}

/// One component's hyperparameters.
struct Component {
    /// 2πμ, `[B, d, 1]`.
    angular_frequency: Tensor,
    /// ℓ and then σ², `[B, 1, d + 1]`.
    scales: Tensor,
}

impl SpectralMixture {
    /// A mixture of that many `components` on `width` continuous coordinates.
    pub fn new(width: usize, components: usize) -> Self {
        Self { width, components }
    }

    fn components(&self, theta: Tensor) -> impl Iterator<Item = Component> {
        let theta = self.by_name(theta);
        (0..self.components).map(move |component| {
            let part = |name: &str, length: usize| theta.get(name).narrow(2, component * length, length);
            Component {
                angular_frequency: part("frequency", self.width).transpose() * TAU,
                scales: side_by_side(vec![part("lengthscale", self.width), part("variance", 1)]),
            }
        })
    }
}

impl Component {
    /// The cosine and the sine of its phase at `x` `[B, n, d]`, as `[B, n, 2]`.
    fn wave(&self, x: Tensor) -> Tensor {
        let phase = x.matmul(self.angular_frequency.clone());
        Tensor::cat(vec![phase.clone().cos(), phase.sin()], 2)
    }
}

impl Kernel for SpectralMixture {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let of_component = |component| (0..self.width).map(move |k| defaults::frequency(component, k));
        let frequencies: Vec<Hyperparameter> = (0..self.components).flat_map(of_component).collect();
        let lengthscales = defaults::lengthscales(&Inputs::continuous(self.width)).repeat(self.components);
        [frequencies, lengthscales, vec![defaults::variance(); self.components]].concat()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let term = |component: Component| {
            // cos(a − b) = cos a cos b + sin a sin b
            let cosine = component.wave(left.clone()).matmul(component.wave(right.clone()).transpose());
            let continuous = vec![false; self.width];
            stationary_gram(left.clone(), right.clone(), component.scales, Profile::Rbf, &continuous) * cosine
        };
        self.components(theta).map(term).reduce(Tensor::add).expect("a mixture has a component")
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        let [batch, n, _] = x.dims();
        let batch = batch.max(theta.dims()[0]);
        broadcast(self.by_name(theta).get("variance").sum_dim(2), [batch, n, 1])
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        if self.components == 0 {
            refuse!("a spectral mixture needs at least one component");
        }
        made_for(self, Inputs::continuous(self.width), width)
    }

    fn random_features(&self, theta: Tensor, _: usize, source: &mut FeatureSource) -> Result<Features> {
        let mut terms = Vec::new();
        for component in self.components(theta) {
            let envelope = source.fourier(component.scales.clone(), &vec![None; self.width], None);
            let amplitudes = source.normals(2);
            terms.push(move |x: &Tensor| envelope(x.clone()) * component.wave(x.clone()).matmul(amplitudes.clone()));
        }
        Ok(Box::new(move |x| terms.iter().map(|term| term(&x)).reduce(Tensor::add).expect("a mixture has a component")))
    }
}
