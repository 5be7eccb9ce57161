"""What a fitted regressor can do, against scikit-learn at fixed hyperparameters, finite differences and sampling."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from headstart import GPClassifier, GPRegressor
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as theirs

RANDOM = np.random.default_rng(0)
X, AT = RANDOM.uniform([20, -1], [120, 1], (20, 2)), RANDOM.uniform([20, -1], [120, 1], (4, 2))
Y = 8 * np.sin(X[:, 0] / 20) + 5 * X[:, 1] ** 2 + RANDOM.normal(0, 0.3, 20)
NOISE = RANDOM.uniform(0.05, 2, 20)


def held():
    return GPRegressor(mean="zero", fixed={"lengthscale": [30, 0.9], "variance": 40})


def peer(rows=slice(None)):
    kernel = 40 * theirs.Matern([30, 0.9], nu=2.5)
    return GaussianProcessRegressor(kernel, alpha=NOISE[rows], optimizer=None).fit(X[rows], Y[rows])


def test_known_noise_and_the_covariance_match_scikit_learn():
    model = held().fit(X, Y, noise=NOISE)
    for ours, expected in zip(model.predict(AT, return_cov=True), peer().predict(AT, return_cov=True), strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-6)
    assert model.log_marginal_likelihood_ == pytest.approx(peer().log_marginal_likelihood_value_)
    assert held().fit(X, Y, noise=0.5).hyperparameters_["likelihood.noise"] == pytest.approx([0.5])
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        held().fit(X, Y, noise=[1, 2, 3])
    with pytest.raises(RuntimeError, match="at most one"):
        model.predict(AT, return_std=True, return_cov=True)


def test_leaving_out_and_adding_rows_match_scikit_learns_refits():
    mean, deviation = held().fit(X, Y, noise=NOISE).leave_one_out()
    for row in (0, 7, 19):
        expected, sd = peer(np.arange(20) != row).predict(X[[row]], return_std=True)
        np.testing.assert_allclose([mean[row], deviation[row] ** 2], [expected[0], sd[0] ** 2 + NOISE[row]], atol=1e-6)

    first = held().fit(X[:12], Y[:12], noise=NOISE[:12])
    before = first.predict(AT)
    added = pickle.loads(pickle.dumps(first.condition_on(X[12:], Y[12:], noise=NOISE[12:])))
    np.testing.assert_allclose(added.predict(AT, return_std=True), peer().predict(AT, return_std=True), atol=1e-6)
    np.testing.assert_allclose(added.leave_one_out(), [mean, deviation], atol=1e-6)
    assert np.array_equal(first.predict(AT), before)


MODELS = {
    "plain": lambda: GPRegressor().fit(X, Y),
    "counts": lambda: GPRegressor(likelihood="poisson").fit(X, np.round(Y + 12)),
    "outputs": lambda: GPRegressor().fit(X, np.column_stack([Y, np.where(X[:, 1] > 0, np.nan, 100 - 9 * Y)])),
    "sampled": lambda: GPRegressor(hyperparameter_samples=8).fit(X, Y),
}


@pytest.mark.parametrize("kind", MODELS)
def test_gradients_match_finite_differences_and_draws_the_moments(kind):
    model = MODELS[kind]()
    for k, step in enumerate(np.diag([1e-2, 1e-4])):
        above, below = (np.array(model.predict(AT + sign * step, return_std=True)) for sign in (1, -1))
        gradients = np.array(model.gradient(AT, return_std=True))
        np.testing.assert_allclose(gradients[..., k], (above - below) / (2 * step[k]), rtol=1e-3, atol=1e-5)

    mean, covariance = model.predict(AT, return_cov=True)
    draws = model.sample_y(AT, 4096, random_state=1)
    assert draws.shape == (*mean.shape, 4096)
    first_output = (draws, covariance) if mean.ndim == 1 else (draws[:, 0], covariance[..., 0])
    np.testing.assert_allclose(np.cov(first_output[0]), first_output[1], atol=0.05 * first_output[1].max())
    assert (np.abs(draws.mean(-1) - mean) < 0.05 * draws.std(-1)).all()


@pytest.mark.parametrize("kind", ["plain", "counts"])
def test_drawn_functions_have_the_moments_and_can_be_climbed(kind):
    model = MODELS[kind]()
    values = np.array([model.draw_function(seed)(AT) for seed in range(400)])
    mean, deviation = model.predict(AT, return_std=True)
    assert (np.abs(values.mean(0) - mean) < 0.2 * deviation).all()
    np.testing.assert_allclose(values.std(0), deviation, rtol=0.15)

    function = model.draw_function()
    assert np.array_equal(pickle.loads(pickle.dumps(function))(AT), function(AT))
    step = np.array([1e-3, 0])
    np.testing.assert_allclose(
        function.gradient(AT)[:, 0], (function(AT + step) - function(AT - step)) / 2e-3, rtol=1e-4
    )
    point, lowest = function.optimum([(20, 120), (-1, 1)])
    assert function([point]) == pytest.approx([lowest])
    assert lowest <= function(np.random.default_rng(0).uniform([20, -1], [120, 1], (5000, 2))).min()


def test_several_outputs_fill_each_others_gaps():
    model = MODELS["outputs"]()
    gaps = X[:, 1] > 0
    assert model.correlations_[0, 1] < -0.95 and model.hyperparameters_["likelihood.noise"].shape == (2,)
    np.testing.assert_allclose(model.predict(X[gaps])[:, 1], 100 - 9 * Y[gaps], atol=10)
    assert np.array_equal(np.isnan(model.leave_one_out()[0][:, 1]), gaps)
    densities = model.condition_on(AT[:1], [[np.nan, 80]]).log_predictive_density(AT[:2], [[1, np.nan], [2, 90]])
    assert np.isnan(densities).tolist() == [[False, True], [False, False]]
    with pytest.raises(ValueError, match="2 output"):
        model.condition_on(AT, [1, 2, 3, 4])
    with pytest.raises(ValueError, match="`output` must be"):
        model.draw_function()


def test_a_fully_bayesian_fit_has_samples_and_a_diagnostic():
    model = GPRegressor(hyperparameter_samples=32).fit(X, Y)
    samples = model.hyperparameter_samples_["kernel.matern52.lengthscale"]
    assert samples.shape == (32, 2) and (samples.std(0) > 0).all() and 1 <= model.r_hat_ < 1.1
    np.testing.assert_allclose(np.median(samples, 0), model.hyperparameters_["kernel.matern52.lengthscale"])
    assert not hasattr(model.set_params(hyperparameter_samples=None).fit(X, Y), "r_hat_")


def test_noise_that_depends_on_x_is_learned():
    x = np.random.default_rng(0).uniform(0, 1, (150, 1))
    y = np.sin(6 * x[:, 0]) + np.where(x[:, 0] < 0.5, 0.05, 1) * np.random.default_rng(1).normal(size=150)
    _, deviation = GPRegressor(likelihood="heteroscedastic").fit(x, y).predict_outcome([[0.2], [0.8]])
    np.testing.assert_allclose(deviation, [0.05, 1], rtol=0.35)


def test_a_softmax_tells_three_classes_apart():
    x = np.random.default_rng(0).uniform(-3, 3, (60, 1))
    model = GPClassifier(likelihood="softmax").fit(x, np.array(["low", "mid", "top"])[np.digitize(x[:, 0], [-1, 1])])
    assert list(model.predict([[-2], [0], [2]])) == ["low", "mid", "top"]
    assert model.predict_proba([[-2], [0], [2]]).diagonal().min() > 0.8
    assert model.hyperparameters_["kernel.matern52.lengthscale"].shape == (3, 1) and "softmax" in model.summary()


def test_many_data_sets_get_the_fits_that_each_gets_alone():
    tables, targets = [X[:rows] for rows in (20, 5, 12)], [Y, 1000 * Y[:5], -Y[:12]]
    template = GPRegressor("rbf")
    for model, x, y in zip(template.fit_many(tables, targets), tables, targets, strict=True):
        np.testing.assert_allclose(model.predict(AT), GPRegressor("rbf").fit(x, y).predict(AT), rtol=1e-5)
    assert not hasattr(template, "hyperparameters_")
    with pytest.raises(ValueError, match="data set 1: row 0, column 0 of y is NaN"):
        template.fit_many([X, X], [Y, Y * np.nan])
    with pytest.raises(ValueError, match="data set 1: X has 1 features"):
        template.fit_many([X, X[:, :1]], [Y, Y])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_estimators_that_an_earlier_release_pickled_still_work():
    regressor, classifier = pickle.loads((Path(__file__).parent / "fixtures/estimators-4ea230e.pickle").read_bytes())
    assert regressor.predict([[25], [70]]) == pytest.approx([7.443541216660471, 2.1494308871293453])
    assert classifier.predict_proba([[25]])[0, 1] == pytest.approx(0.4849955722659223)
    assert len(regressor.condition_on([[70]], [1]).leave_one_out()[0]) == 7
    assert repr(clone(regressor)) == "GPRegressor(batch_size=1024, fixed={'noise': 0.25}, kernel=Matern(nu=2.5))"
