//! Values from `tests/fixtures/make_reference.py`.

use gp_tensor::gps::{Coupling, ExactGp, Gp, MultiOutputGp};
use gp_tensor::kernels::{Linear, Periodic, Polynomial, RationalQuadratic, Stationary};
use gp_tensor::ops::Profile;
use gp_tensor::{Batch, Compute, Hyperparameter, Inputs, Kernel, Rows, SharedKernel, value_and_gradient};

use crate::support::*;

fn check(case: &str, gp: &dyn Gp) {
    let (cpu, field) = (Compute::cpu(), |name| reference(case, name));
    let rows = Rows::new(field("x"), field("y"));
    let (data, theta) = (Batch::new(&[&rows], &cpu), cpu.row(&field("theta")));
    let (value, gradient) = value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, &data));
    let (posterior, at) = (gp.posterior(theta, &data).unwrap(), cpu.rows(&field("at"), rows.point(0).len()));
    let (mean, covariance) = posterior.joint(at.clone());
    for (name, actual) in
        [("log_likelihood", value), ("gradient", gradient), ("mean", mean), ("covariance", covariance)]
    {
        assert_close(&values(actual), &field(name), 1e-8, &format!("{case} {name}"));
    }
    let variances: Vec<f64> = field("covariance").into_iter().step_by(6).collect();
    assert_close(&values(posterior.project(at).variance), &variances, 1e-8, &format!("{case} variance"));
}

#[test]
fn exact_gps_match_gpytorch() {
    let stationary = |profile| Stationary::new(profile, &Inputs::continuous(2));
    let kernels: [(&str, SharedKernel); 9] = [
        ("rbf", stationary(Profile::Rbf).into()),
        ("matern12", stationary(Profile::Matern12).into()),
        ("matern32", stationary(Profile::Matern32).into()),
        ("matern52", stationary(Profile::Matern52).into()),
        ("rational_quadratic", RationalQuadratic::new(&Inputs::continuous(2)).into()),
        ("periodic", Periodic::new(2, Hyperparameter::fixed(1.0)).into()),
        ("polynomial", Polynomial { degree: 3 }.into()),
        ("sum", Stationary::matern52(2) + Linear),
        ("product_on_second", Stationary::rbf(2) * Linear.shared().on([1])),
    ];
    for (case, kernel) in kernels {
        check(case, &ExactGp::new(kernel));
    }
}

#[test]
fn icm_and_lmc_match_gpytorch() {
    for (case, processes) in [("icm", 1), ("lmc", 2)] {
        let coupling = Coupling::Linear { processes, rank: 2, diagonal: true };
        check(case, &MultiOutputGp::new(coupling, Profile::Rbf, &Inputs::continuous(2), 3));
    }
}
