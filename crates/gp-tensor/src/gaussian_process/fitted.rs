//! A fitted model, its hyperparameters, and its posterior as a tensor program.

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array2;

use super::scaling::Scale;
use super::state::{Inference, State};
use super::{Coordinate, GaussianProcess, lookup, outputs};
use crate::error::refuse;
use crate::gps::VariationalGp;
use crate::posterior::{Affine, Ensemble, Mapped, Mixture};
use crate::statistics::median;
use crate::{Compute, Inputs, Result, SharedPosterior, Tensor, read, side_by_side};

/// A [`GaussianProcess`] that has been fitted. Printing it gives a summary.
///
/// ```
/// use gp_tensor::{GaussianProcess, kernels::Stationary, likelihoods::Bernoulli};
///
/// let dose = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0];
/// let cured = [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0];
/// let gp = GaussianProcess::new(Stationary::rbf(1)).with_likelihood(Bernoulli);
/// let model = gp.fit(&dose, &cured)?;
///
/// let chance = model.predict_outcome(&[2.0, 7.0])?.mean;
/// assert!(chance[0] < 0.25 && chance[1] > 0.75);
/// assert!(model.to_string().contains("kernel.rbf.lengthscale"));
/// assert_eq!(gp.from_json(&model.to_json())?.predict(&dose)?, model.predict(&dose)?);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone)]
pub struct FittedGp {
    /// As it was described, and as it is for the data's number of outputs.
    pub(super) gp: GaussianProcess,
    pub(super) model: VariationalGp,
    pub(super) state: Arc<State>,
    pub(super) labels: Vec<String>,
    /// Each θ in the data's units.
    pub(super) values: Vec<Vec<f64>>,
    pub(super) inputs: Inputs,
    pub(super) inference: Inference,
    /// Every member's posterior on the model's own points.
    pub(super) joint: Ensemble,
    /// Per output or class, its function on the scaled points.
    pub(super) functions: Vec<Ensemble>,
    /// Which of those are predicted.
    pub(super) shown: Range<usize>,
}

impl FittedGp {
    pub(super) fn new(gp: GaussianProcess, model: VariationalGp, state: Arc<State>) -> Result<Self> {
        let inference = Inference::new(&model, &state, all_thetas(&state, &gp.compute))?;
        Self::with_inference(gp, model, state, inference)
    }

    pub(super) fn with_inference(
        gp: GaussianProcess,
        model: VariationalGp,
        state: Arc<State>,
        inference: Inference,
    ) -> Result<Self> {
        let parameters = model.parameters();
        let scales: Vec<Scale> =
            parameters.iter().map(|parameter| state.scaling.of_parameter(parameter)).collect::<Result<_>>()?;
        let restored =
            |theta: &Vec<f64>| theta.iter().zip(&scales).map(|(&value, scale)| scale.restored(value)).collect();

        let rebuild = {
            let (model, state) = (model.clone(), state.clone());
            move |theta| Ok(Inference::new(&model, &state, theta)?.members())
        };
        let joint = Ensemble::of_members(inference.members(), all_thetas(&state, &gp.compute), Arc::new(rebuild));
        let functions = functions(&joint, &model, state.scaling.outcomes.len(), &gp.compute)?;
        Ok(Self {
            labels: model.labels(),
            values: state.learned.thetas.iter().map(restored).collect(),
            inputs: gp.inputs(state.scaling.coordinates.len())?,
            shown: 0..functions.len(),
            gp,
            model,
            state,
            inference,
            joint,
            functions,
        })
    }

    /// The values of the hyperparameter `name`, in the data's units. Of samples, they are the medians.
    pub fn get(&self, name: &str) -> Result<Vec<f64>> {
        Ok(lookup::find(&self.labels, name)?.into_iter().map(|position| self.value_at(position)).collect())
    }

    pub(super) fn value_at(&self, position: usize) -> f64 {
        median(&self.values.iter().map(|theta| theta[position]).collect::<Vec<_>>())
    }

    /// The same values in each sample of the hyperparameters, one sample per row. A fit of the mode has one row.
    pub fn get_samples(&self, name: &str) -> Result<Array2<f64>> {
        let positions = lookup::find(&self.labels, name)?;
        let shape = (self.values.len(), positions.len());
        Ok(Array2::from_shape_fn(shape, |(sample, entry)| self.values[sample][positions[entry]]))
    }

    /// The full path of every hyperparameter.
    pub fn names(&self) -> Vec<&str> {
        lookup::distinct(self.labels.iter().map(String::as_str))
    }

    /// The paths of those that ended on a bound, where the data may favour a value beyond it.
    pub(super) fn on_bounds(&self) -> Vec<&str> {
        lookup::distinct(self.state.on_bounds.iter().map(|&position| self.labels[position].as_str()))
    }

    /// What its monitor was told about the fit: hyperparameters on a bound, and samples that have not converged.
    pub fn warnings(&self) -> Vec<String> {
        super::warnings::about(std::slice::from_ref(self))
    }

    /// For sampled hyperparameters, the [R̂](crate::optim::r_hat) between the sampler's runs. It should be under 1.1.
    pub fn r_hat(&self) -> Option<f64> {
        self.state.learned.r_hat
    }

    /// The log marginal likelihood of the data in their own units, or the ELBO if inference is variational.
    ///
    /// With sampled hyperparameters, those are integrated out too. Past 100,000 rows, the ELBO is estimated from that many.
    pub fn log_marginal_likelihood(&self) -> f64 {
        self.state.learned.log_evidence
    }

    /// How many functions it predicts: its outputs, or the classes of a softmax.
    pub fn outputs(&self) -> usize {
        self.shown.len()
    }

    /// The model of the output or class at `position` alone. It still knows what the others have shown.
    pub fn output(&self, position: usize) -> Result<Self> {
        match self.shown.clone().nth(position) {
            Some(shown) => Ok(Self { shown: shown..shown + 1, ..self.clone() }),
            None => refuse!("there is no output {position}: the model has {}, counted from 0", self.outputs()),
        }
    }

    /// The learned correlations between all outputs' latent functions.
    pub fn correlations(&self) -> Result<Array2<f64>> {
        let count = self.state.scaling.outcomes.len();
        if count == 1 {
            return Ok(Array2::ones((1, 1)));
        }
        let between = outputs::between(count, self.gp.settings.output_rank);
        let theta = all_thetas(&self.state, &self.gp.compute).narrow(2, 0, count * (between.rank + 1));
        let covariance = between.matrix(theta);
        let deviations = crate::ops::diagonal(covariance.clone()).sqrt();
        matrix((covariance / deviations.clone() / deviations.transpose()).mean_dim(0))
    }

    /// Which of the points' coordinates are categories.
    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// What [`GaussianProcess::with_coordinates`] was given, if anything.
    pub fn coordinates(&self) -> &[Coordinate] {
        &self.gp.coordinates
    }

    /// The points that it has seen, one per row. After variational inference, the inducing points stand for them.
    pub fn points(&self) -> Array2<f64> {
        let State { scaling, learned, observations, .. } = &*self.state;
        let inducing = learned.inducing.iter().map(|inducing| &inducing.points);
        let all = inducing.chain([&observations.x]).flat_map(|points| points.chunks(scaling.model_width()));
        let mut points: Vec<&[f64]> = all.map(|point| &point[..self.inputs.width()]).collect();
        if scaling.outcomes.len() > 1 {
            points.dedup();
        }
        Array2::from_shape_fn((points.len(), self.inputs.width()), |(row, k)| {
            scaling.coordinates[k].restored(points[row][k])
        })
    }

    /// The device that it computes on.
    pub fn compute(&self) -> &Compute {
        &self.gp.compute
    }

    /// Per coordinate, how the points of [`FittedGp::posterior`] stand for those in the data's units.
    pub fn input_scales(&self) -> &[Scale] {
        &self.state.scaling.coordinates
    }

    /// The same for the values of its first output.
    pub fn outcome_scale(&self) -> Scale {
        self.scale_of(self.shown.start)
    }

    /// The scale of the function at `position`. All classes have the one outcome's.
    pub(super) fn scale_of(&self, position: usize) -> Scale {
        let outcomes = &self.state.scaling.outcomes;
        outcomes[position % outcomes.len()]
    }

    /// The posterior of the latent function as a tensor program, on scaled points and the model's scale.
    ///
    /// It is an [`Ensemble`] over the samples of θ. Several outputs are told by a further last coordinate, and several
    /// classes lie along the batch axis; [`FittedGp::output`] picks one.
    pub fn posterior(&self) -> SharedPosterior {
        Arc::new(if self.outputs() == 1 { self.functions[self.shown.start].clone() } else { self.joint.clone() })
    }

    /// [`FittedGp::posterior`] of one output, with points and values in the data's units.
    pub fn posterior_in_units(&self) -> Result<SharedPosterior> {
        let function = self.only_function("a posterior in the data's units")?;
        let scaled = self.to_scaled_points();
        let Scale { origin, length } = self.outcome_scale();
        let [shift, scale] = [origin, length].map(|value| self.gp.compute.row(&[value]));
        Ok(Arc::new(function.map(move |process| {
            let process = Arc::new(Mapped { process, map: scaled.clone() });
            Ok(Arc::new(Affine { process, shift: shift.clone(), scale: scale.clone() }))
        })?))
    }

    /// The one function that is predicted. With several, the error says that the `purpose` needs one.
    pub(super) fn only_function(&self, purpose: &str) -> Result<&Ensemble> {
        if self.outputs() > 1 {
            refuse!("{purpose} is for one output, and the model has {}; choose one with `output`", self.outputs());
        }
        Ok(&self.functions[self.shown.start])
    }

    /// The program from points `[B, q, d]` in the data's units to scaled ones.
    pub(super) fn to_scaled_points(&self) -> impl Fn(Tensor) -> Tensor + Clone + Send + Sync + use<> {
        let row = |of: fn(&Scale) -> f64| self.gp.compute.row(&self.input_scales().iter().map(of).collect::<Vec<_>>());
        let origins = row(|scale| scale.origin);
        let reciprocals = row(|scale| scale.length.recip());
        move |x| (x - origins.clone()) * reciprocals.clone()
    }
}

/// Every θ of the `state`, `[K, 1, P]`.
fn all_thetas(state: &State, compute: &Compute) -> Tensor {
    let thetas = &state.learned.thetas;
    compute.tensor(thetas.concat(), [thetas.len(), 1, thetas[0].len()])
}

/// Scaled points `[B, q, d]` as those of one of several outputs, `[B, q, d + 1]`.
pub(super) fn of_output(x: Tensor, output: usize) -> Tensor {
    let code = Compute::of(&x).row(&[output as f64]);
    side_by_side(vec![x, code])
}

/// The positions along the batch axis of the latent functions that are predicted. Auxiliary ones are not.
pub(super) fn peers(model: &VariationalGp) -> Vec<usize> {
    let latents = model.latents();
    (0..latents.len()).filter(|&position| latents[position].0.is_none()).collect()
}

/// The latent function at `position`, out of the `joint` posterior of a `model`.
pub(super) fn latent(joint: &Ensemble, position: usize, model: &VariationalGp, compute: &Compute) -> Result<Ensemble> {
    let is_chosen: Vec<f64> = (0..model.latents().len()).map(|latent| f64::from(latent == position)).collect();
    if is_chosen.len() == 1 {
        return Ok(joint.clone());
    }
    let compute = compute.clone();
    joint.map(move |all| Ok(Arc::new(Mixture::weighted_sum(all, &is_chosen, &compute))))
}

/// The function of each of the `outputs`, or of each class, out of the `joint` posterior of a `model`.
fn functions(joint: &Ensemble, model: &VariationalGp, outputs: usize, compute: &Compute) -> Result<Vec<Ensemble>> {
    let mut functions = Vec::new();
    for peer in peers(model) {
        let function = latent(joint, peer, model, compute)?;
        if outputs == 1 {
            functions.push(function);
            continue;
        }
        for output in 0..outputs {
            let map = move |x| of_output(x, output);
            functions.push(function.map(move |process| Ok(Arc::new(Mapped { process, map })))?);
        }
    }
    Ok(functions)
}

/// `[1, rows, columns]` on the host.
pub(super) fn matrix(tensor: Tensor) -> Result<Array2<f64>> {
    let [_, rows, columns] = tensor.dims();
    let values = read(tensor)?;
    Ok(Array2::from_shape_fn((rows, columns), |(row, column)| values[row * columns + column]))
}
