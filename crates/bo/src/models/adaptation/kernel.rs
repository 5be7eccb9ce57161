//! The kernel on the parameters, for the past tasks and for the target.

use gp_tensor::kernels::Stationary;
use gp_tensor::ops::Profile;
use gp_tensor::{Hyperparameter, Inputs, SharedKernel};

use crate::models::{Context, Spread};

/// The bounds of a lengthscale, and of a kernel's variance.
pub const LENGTHSCALES: [f64; 2] = [0.025, 1e3];
pub const VARIANCES: [f64; 2] = [1e-4, 1e2];

/// The hyperpriors of a kernel on the parameters.
pub struct KernelRecipe<'a> {
    pub variance: Spread,
    /// In a space of one parameter.
    pub number_lengthscale: Spread,
    /// Turns a spread and its bounds into a hyperprior.
    pub hyperprior: fn(Spread, [f64; 2]) -> Hyperparameter,
    /// Whether the kernel is constant along a parameter.
    pub is_constant_along: &'a dyn Fn(usize) -> bool,
}

impl KernelRecipe<'_> {
    /// The user's kernel, or else Matérn 5⁄2 with these hyperpriors.
    pub fn kernel(&self, context: &Context) -> SharedKernel {
        self.kernel_with(Profile::Matern52, context)
    }

    fn kernel_with(&self, default: Profile, context: &Context) -> SharedKernel {
        if let Some(kernel) = context.kernel {
            return kernel.clone();
        }
        let assumptions = context.assumptions;
        let inputs = context.space.inputs();
        let profile = context.settings().profile(default);
        let fidelity = context.space.fidelity().map(|(k, _)| k);

        let growth = (inputs.width() as f64).sqrt();
        let spread = |k: usize| match inputs.levels()[k] {
            _ if fidelity == Some(k) => assumptions.fidelity_lengthscale,
            Some(_) => assumptions.choice_lengthscale.times(growth),
            None => self.number_lengthscale.times(growth),
        };
        let kernel = Stationary::new(profile, &inputs)
            .with_lengthscales(|k| self.lengthscale(k, spread(k)))
            .with_variance((self.hyperprior)(self.variance, VARIANCES));
        let Some(fidelity) = fidelity else { return kernel.into() };

        // A learning curve lifts all settings alike. In the kernel above, that would look as if their order changed.
        let curve = Stationary::new(profile, &Inputs::continuous(1))
            .with_lengthscales(|_| self.lengthscale(fidelity, assumptions.curve_lengthscale))
            .with_variance((self.hyperprior)(assumptions.curve_variance, VARIANCES));
        kernel + SharedKernel::from(curve).on([fidelity])
    }

    fn lengthscale(&self, parameter: usize, spread: Spread) -> Hyperparameter {
        if (self.is_constant_along)(parameter) {
            return Hyperparameter::fixed(LENGTHSCALES[1]);
        }
        (self.hyperprior)(spread, LENGTHSCALES)
    }
}

/// The user's kernel, or else the one that a target without a past has, with that `variance`.
pub fn usual_kernel(variance: Spread, context: &Context) -> SharedKernel {
    kernel_without_past(Profile::Matern52, variance, context)
}

/// The same with another `default` profile.
pub fn kernel_without_past(default: Profile, variance: Spread, context: &Context) -> SharedKernel {
    let number_lengthscale = context.assumptions.number_lengthscale;
    let is_constant_along = &|_| false;
    KernelRecipe { variance, number_lengthscale, hyperprior: Spread::by_median, is_constant_along }
        .kernel_with(default, context)
}
