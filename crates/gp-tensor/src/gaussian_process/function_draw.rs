//! Whole functions drawn from the posterior, which can be evaluated and differentiated anywhere.

use std::sync::Arc;

use ndarray::Array2;

use super::FittedGp;
use super::fitted::peers;
use super::points::Table;
use super::state::Inference;
use crate::draws::derive_seed;
use crate::kernels::FeatureSource;
use crate::posterior::Draw;
use crate::{Result, Tensor, Unpack};

/// The random features of one draw. Each draw has its own, so over many draws the covariance is exact for any number.
const FEATURES: usize = 1024;

/// One function from a fitted model's posterior, in the data's units.
///
/// It is a draw of the prior from random features, moved to agree with the data by Matheron's rule.
///
/// ```
/// use gp_tensor::{GaussianProcess, kernels::Stationary};
///
/// let model = GaussianProcess::new(Stationary::rbf(1)).fix("noise", 1e-6).fit(&[0.0, 1.0, 3.0], &[5.0, 7.0, 4.0])?;
/// let function = model.draw_function(0)?;
/// assert!((function.evaluate(&[1.0])?[0] - 7.0).abs() < 0.01);
/// assert_eq!(function.gradient(&[0.5, 2.0])?.dim(), (2, 1));
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone)]
pub struct FunctionDraw {
    model: FittedGp,
    /// On scaled points and the model's scale.
    scaled: Draw,
}

impl FittedGp {
    /// A draw of the latent function of one output. With the same `seed`, the draws of several outputs are joint.
    ///
    /// The kernel needs [random features](crate::Kernel::random_features).
    pub fn draw_function(&self, seed: u64) -> Result<FunctionDraw> {
        self.only_function("a drawn function")?;
        let compute = &self.gp.compute;
        let thetas = &self.state.learned.thetas;
        let theta = compute.row(&thetas[(derive_seed(seed, "member") % thetas.len() as u64) as usize]);
        let inference = match thetas.len() {
            1 => self.inference.clone(),
            _ => Inference::new(&self.model, &self.state, theta.clone())?,
        };

        let mut source = FeatureSource::new(FEATURES, derive_seed(seed, "features"), compute);
        let mut theta = Unpack::new(theta);
        let width = self.state.scaling.model_width();
        let latents = self.model.latents();
        let of_priors: Vec<Draw> =
            latents.iter().map(|(_, latent)| latent.draw(&mut theta, width, &mut source)).collect::<Result<_>>()?;
        let of_prior =
            Arc::new(move |x: Tensor| Tensor::cat(of_priors.iter().map(|draw| draw(x.clone())).collect(), 0));
        let of_posterior = inference.correct(of_prior, &mut source);

        let position = self.shown.start;
        let peers = peers(&self.model);
        let latent = peers[position % peers.len()];
        let model = self.clone();
        let scaled = Arc::new(move |x| of_posterior(model.model_points(position, x)).narrow(0, latent, 1));
        Ok(FunctionDraw { model: self.clone(), scaled })
    }
}

impl FunctionDraw {
    /// Its values at the points `x`.
    pub fn evaluate(&self, x: &(impl Table + ?Sized)) -> Result<Vec<f64>> {
        let model = &self.model;
        let scaled = model.in_chunks(&model.scaled_points(x)?, model.inputs.width(), |x, _| Ok((self.scaled)(x)))?;
        Ok(scaled.into_iter().map(|value| model.outcome_scale().restored(value)).collect())
    }

    /// Its gradients there, one per row.
    pub fn gradient(&self, x: &(impl Table + ?Sized)) -> Result<Array2<f64>> {
        self.model.slopes(&self.model.scaled_points(x)?, |_, x| (self.scaled)(x))
    }

    /// The function as a tensor program, `[1, q, d]` → `[1, q, 1]`.
    pub fn at(&self, x: Tensor) -> Tensor {
        let scale = self.model.outcome_scale();
        (self.scaled)(self.model.to_scaled_points()(x)) * scale.length + scale.origin
    }
}
