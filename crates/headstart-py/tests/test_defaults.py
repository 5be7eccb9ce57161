"""A plain fit is right, or says that it may not be."""

import numpy as np
import pytest
from headstart import GPClassifier, GPRegressor
from headstart.hyperpriors import Flat, LogNormal, Normal
from headstart.kernels import RBF, Periodic, RationalQuadratic
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as theirs


def rmse(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2))


@pytest.mark.parametrize("options", [{}, {"initial": {"lengthscale": 10}}])
def test_a_lengthscale_of_five_days_in_a_thousand_is_found(options, caplog):
    random = np.random.default_rng(0)
    t = np.arange(1000.0)[:, None]
    y = np.sqrt(2 / 300) * np.cos(t * random.normal(0, 1 / 5, 300) + random.uniform(0, 6.3, 300)).sum(1)
    y += random.normal(0, 0.1, 1000)
    train = random.random(1000) < 0.6
    model = GPRegressor("rbf", **options).fit(t[train], y[train])
    assert model.hyperparameters_["kernel.rbf.lengthscale"] == pytest.approx([4.85], abs=0.1)
    assert rmse(model.predict(t[~train]), y[~train]) < 0.135 and not caplog.text


def test_an_exact_function_is_emulated_and_a_bound_is_reported(caplog):
    random = np.random.default_rng(0)
    x, at = random.random((100, 2)), random.random((500, 2))
    y, truth = (np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1]) for points in (x, at))
    assert rmse(GPRegressor("rbf").fit(x, y).predict(at), truth) < 2e-5
    caplog.clear()
    bounded = GPRegressor("rbf", bounds={"noise": (1e-3, 1)}).fit(x, y)
    assert "`likelihood.noise` ended on a bound" in caplog.text and "0.001000 (on a bound)" in bounded.summary()


def test_two_kernels_of_one_kind_part():
    x, at = np.linspace(0, 1, 300)[:, None], np.linspace(0.001, 0.999, 500)[:, None]
    y, truth = (3 * np.sin(4 * points[:, 0]) + 0.3 * np.sin(60 * points[:, 0]) for points in (x, at))
    model = GPRegressor(RBF() + RBF()).fit(x, y + np.random.default_rng(0).normal(0, 0.03, 300))
    assert rmse(model.predict(at), truth) < 0.013


def test_plain_maximum_likelihood_continues_a_trend_with_seasons():
    random = np.random.default_rng(0)
    t = 1958 + np.arange(44 * 12) / 12
    years = t - 1958
    wiggles = np.cos(years[:, None] * random.normal(0, 1 / 1.2, 200) + random.uniform(0, 2 * np.pi, 200)).sum(1)
    seasons = (2.6 + 0.01 * years) * np.sin(2 * np.pi * t) + 0.75 * np.sin(4 * np.pi * t + 2)
    y = 315 + 0.8 * years + 0.0125 * years**2 + seasons + 0.05 * wiggles + random.normal(0, 0.2, len(t))
    kernel = RBF() + RBF() * Periodic() + RationalQuadratic() + RBF()
    model = GPRegressor(kernel, fixed={"period": 1}, hyperpriors=False).fit(t[t < 1992, None], y[t < 1992])
    # scikit-learn reaches -21.4 and 1.95.
    assert model.log_marginal_likelihood_ > -22.5
    assert rmse(model.predict(t[t >= 1992, None]), y[t >= 1992]) < 2.5


def test_without_hyperpriors_the_fit_is_scikit_learns_and_with_one_it_moves():
    random = np.random.default_rng(1)
    x = random.uniform(0, 50, (15, 1))
    y = 4 * np.sin(x[:, 0] / 6) + random.normal(0, 0.5, 15)
    peer = GaussianProcessRegressor(10 * theirs.RBF(8) + theirs.WhiteKernel(0.3)).fit(x, y)
    flat = {name: Flat() for name in ("lengthscale", "variance", "noise")}
    for hyperpriors in (False, flat):
        model = GPRegressor("rbf", mean="zero", hyperpriors=hyperpriors).fit(x, y)
        assert model.log_marginal_likelihood_ == pytest.approx(peer.log_marginal_likelihood_value_, abs=0.005)
    firm = GPRegressor("rbf", hyperpriors={"lengthscale": LogNormal(np.log(3), 0.01)}).fit(x, y)
    assert firm.hyperparameters_["kernel.rbf.lengthscale"] == pytest.approx([3], rel=0.01)
    for hyperpriors, message in [({"noise": Normal(0, 1)}, "is positive"), ({"noise": 3}, "use one"), ("no", "True")]:
        with pytest.raises(ValueError, match=message):
            GPRegressor(hyperpriors=hyperpriors).fit(x, y)


@pytest.mark.parametrize(
    ("model", "outcomes"),
    [
        (GPRegressor(RBF() + RBF(), mean="trend"), lambda x: np.sin(x).sum(1)),
        (GPRegressor(), np.sin),
        (GPRegressor(likelihood="heteroscedastic"), lambda x: np.sin(x).sum(1)),
        (GPClassifier(), lambda x: np.digitize(x[:, 0], [1, 3])),
        (GPClassifier(likelihood="softmax"), lambda x: np.digitize(x[:, 0], [1, 3])),
    ],
)
def test_fitted_values_can_be_fixed(model, outcomes):
    x, other = np.random.default_rng(0).uniform(0, 4, (2, 25, 2))
    fitted = model.fit(x, outcomes(x)).hyperparameters_
    again = model.set_params(fixed=fitted).fit(other, outcomes(other)).hyperparameters_
    for name, values in fitted.items():
        np.testing.assert_allclose(again[name], values, rtol=1e-9)
