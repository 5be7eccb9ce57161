//! A kernel of `headstart.kernels`, built for some columns.

use bo::{Result, refuse};
use gp_tensor::kernels::{
    Linear, Periodic, Polynomial, RationalQuadratic, SpectralMixture, Stationary, Tanimoto, White,
};
use gp_tensor::ops::Profile;
use gp_tensor::{Hyperparameter, Inputs, SharedKernel};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KernelSpec {
    Rbf,
    Matern12,
    Matern32,
    Matern52,
    RationalQuadratic,
    Periodic,
    Linear,
    Polynomial(u32),
    White,
    Tanimoto,
    SpectralMixture(usize),
    Sum(Box<Self>, Box<Self>),
    Product(Box<Self>, Box<Self>),
    On(Box<Self>, Vec<usize>),
    /// One of the plain kernels, with starting values by name.
    Starting(Box<Self>, Vec<(String, Vec<f64>)>),
}

/// A kernel, and the starting values that were given, each after the position in θ of its first entry.
pub struct BuiltKernel {
    pub kernel: SharedKernel,
    pub starts: Vec<(usize, Vec<f64>)>,
}

impl BuiltKernel {
    fn combined(mut self, second: Self, operator: fn(SharedKernel, SharedKernel) -> SharedKernel) -> Self {
        let offset = self.kernel.count();
        self.starts.extend(second.starts.into_iter().map(|(position, values)| (offset + position, values)));
        Self { kernel: operator(self.kernel, second.kernel), starts: self.starts }
    }

    /// θ with the starting values as they were given, and 1 for every other hyperparameter.
    pub fn given_theta(&self) -> Result<Vec<f64>> {
        let labels = self.kernel.labels();
        let mut theta = vec![1.0; labels.len()];
        for (first, values) in &self.starts {
            let label = &labels[*first];
            let count = labels[*first..].iter().take_while(|other| *other == label).count();
            if values.len() != 1 && values.len() != count {
                refuse!("`{label}` has {count} value(s), and {} were given", values.len());
            }
            theta[*first..][..count].iter_mut().zip(values.iter().cycle()).for_each(|(entry, &value)| *entry = value);
        }
        Ok(theta)
    }
}

impl KernelSpec {
    /// For columns with those numbers of `levels`, where they are categories.
    pub fn build(&self, levels: &[Option<usize>]) -> Result<BuiltKernel> {
        let (inputs, width) = (Inputs::mixed(levels.into()), levels.len());
        let on_numbers = |kernel: SharedKernel| match levels.iter().flatten().next() {
            Some(_) => {
                refuse!("the kernel `{}` cannot read a category; keep it to numbers with `.on`", kernel.describe())
            }
            None => Ok(kernel),
        };
        let kernel = match self {
            Self::Rbf => Stationary::new(Profile::Rbf, &inputs).into(),
            Self::Matern12 => Stationary::new(Profile::Matern12, &inputs).into(),
            Self::Matern32 => Stationary::new(Profile::Matern32, &inputs).into(),
            Self::Matern52 => Stationary::new(Profile::Matern52, &inputs).into(),
            Self::RationalQuadratic => RationalQuadratic::new(&inputs).into(),
            Self::White => White.into(),
            // Four periods over the data's range, unless the user starts it elsewhere.
            Self::Periodic => on_numbers(Periodic::new(width, Hyperparameter::positive(0.25, [1e-4, 10.0])).into())?,
            Self::Linear => on_numbers(Linear.into())?,
            &Self::Polynomial(degree) => on_numbers(Polynomial { degree }.into())?,
            Self::Tanimoto => on_numbers(Tanimoto.into())?,
            &Self::SpectralMixture(components) => on_numbers(SpectralMixture::new(width, components).into())?,
            Self::Sum(first, second) => return Ok(first.build(levels)?.combined(second.build(levels)?, |a, b| a + b)),
            Self::Product(first, second) => {
                return Ok(first.build(levels)?.combined(second.build(levels)?, |a, b| a * b));
            }
            Self::On(kernel, columns) => {
                // The kernel itself refuses a column that is not there.
                let picked: Vec<Option<usize>> = columns.iter().map(|&k| levels.get(k).copied().flatten()).collect();
                let BuiltKernel { kernel, starts } = kernel.build(&picked)?;
                return Ok(BuiltKernel { kernel: kernel.on(columns.iter().copied()), starts });
            }
            Self::Starting(kernel, named) => {
                let kernel = kernel.build(levels)?.kernel;
                let parameters = kernel.parameters();
                let position = |name: &str| parameters.iter().position(|parameter| parameter.name() == name);
                let starts =
                    named.iter().filter_map(|(name, values)| Some((position(name)?, values.clone()))).collect();
                return Ok(BuiltKernel { kernel, starts });
            }
        };
        Ok(BuiltKernel { kernel, starts: Vec::new() })
    }
}
