import pickle

import headstart
import numpy as np
import pandas as pd
import pytest
from headstart import GPClassifier, GPRegressor
from headstart.kernels import RBF, Linear, Matern, Periodic, Polynomial
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as theirs
from sklearn.model_selection import cross_val_score
from sklearn.utils import estimator_checks


@estimator_checks.parametrize_with_checks(
    [
        GPRegressor(),
        GPRegressor(RBF() + Linear(), likelihood="student-t", inducing_points=12),
        GPClassifier(),
        GPClassifier(likelihood="softmax", inducing_points=12),
    ]
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", [GPRegressor(), GPClassifier()])
def test_a_frame_with_other_columns_is_refused(estimator):
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
    frame = pd.DataFrame({"heat": [1.0, 2, 3, 4], "time": [40.0, 10, 30, 20]})
    with pytest.raises(ValueError, match="same order"):
        clone(estimator).fit(frame, [0, 0, 1, 1]).predict(frame[["time", "heat"]])


def test_the_regressor_fits_and_follows_scikit_learn():
    x = np.random.default_rng(0).uniform(-50, 50, (60, 2))
    y = 1000 + np.sin(x[:, 0] / 15)
    model = clone(headstart.GPRegressor(kernel="rbf")).fit(x, y)
    mean, deviation = model.predict([[0, 0], [500, 0]], return_std=True)
    assert abs(mean[0] - 1000) < 0.02 and deviation[0] < 0.02 < deviation[1]
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(x), model.predict(x))
    assert cross_val_score(headstart.GPRegressor(), x, y, cv=3).min() > 0.99
    with pytest.raises(ValueError, match=r"NaN or infinity at \[0, 1\]"):
        model.predict([[0, np.nan]])


def test_the_study_of_a_regressor_is_still_there():
    model = GPRegressor().fit([[0.0], [0.4], [1.0]], [1.0, 0.2, 0.9])
    with pytest.deprecated_call():
        assert model.study_.best()[0]["x0"] == 0


def test_a_composed_kernel_with_fixed_values_predicts_as_scikit_learn_does():
    x, at = np.random.default_rng(0).uniform(10, 90, (2, 25, 1))
    y = 5 + np.sin(x[:, 0] / 3)
    fixed = {"matern32.lengthscale": 20, "matern32.variance": 2, "noise": 0.1}
    fixed |= {"period": 19, "periodic.lengthscale": 0.7, "periodic.variance": 1}
    own = GPRegressor(Matern(1.5) * Periodic(), mean="zero", fixed=fixed).fit(x, y)
    kernel = 2 * theirs.Matern(20, nu=1.5) * theirs.ExpSineSquared(0.7, 19)
    reference = GaussianProcessRegressor(kernel, alpha=0.1, optimizer=None).fit(x, y)
    np.testing.assert_allclose(own.predict(at, return_std=True), reference.predict(at, return_std=True), rtol=1e-7)
    assert own.log_marginal_likelihood_ == pytest.approx(reference.log_marginal_likelihood_value_)
    assert own.hyperparameters_["kernel.periodic.period"] == pytest.approx([19])
    assert "matern32 * periodic" in own.summary()


def test_student_t_noise_ignores_outliers():
    x = np.linspace(0, 10, 50)[:, None]
    y = np.sin(x[:, 0]) + np.where(np.arange(50) % 10 == 3, 40, 0)
    errors = [
        np.abs(GPRegressor(likelihood=name).fit(x, y).predict(x) - np.sin(x[:, 0])).max()
        for name in ("student-t", "gaussian")
    ]
    assert errors[0] < 0.05 and errors[1] > 1


def test_counts_are_predicted_as_rates_from_minibatches():
    random = np.random.default_rng(0)
    x = random.uniform(0, 6, (20_000, 2))
    rate = np.exp(2 + np.sin(x[:, 1]))
    model = GPRegressor(RBF().on([1]), likelihood="poisson", inducing_points=16).fit(x, random.poisson(rate))
    mean, deviation = model.predict(x[:200], return_std=True)
    np.testing.assert_allclose(mean, rate[:200], rtol=0.05)
    np.testing.assert_allclose(model.predict_outcome(x[:200]), [mean, np.sqrt(mean + deviation**2)])


def test_the_classifier_gives_calibrated_probabilities_for_any_labels():
    random = np.random.default_rng(0)
    x = random.uniform(-3, 3, (240, 1))
    chance = 1 / (1 + np.exp(-2 * x[:, 0]))
    model = GPClassifier().fit(x, np.where(random.random(240) < chance, "yes", "no"))
    assert list(model.classes_) == ["no", "yes"] and np.abs(model.predict_proba(x)[:, 1] - chance).mean() < 0.05

    three = GPClassifier().fit(x[:90], np.digitize(x[:90, 0], [-1, 1]))
    assert list(three.predict([[-2], [0], [2]])) == [0, 1, 2]
    assert three.hyperparameters_["kernel.matern52.lengthscale"].shape == (3, 1)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"kernel": "matern"}, "unknown kernel 'matern'"),
        ({"kernel": Matern(2)}, "0.5, 1.5 or 2.5"),
        ({"kernel": Polynomial(0)}, "from 1 to 12"),
        ({"kernel": RBF().on([3])}, "must pick among"),
        ({"kernel": RBF().on([])}, "must pick among"),
        ({"likelihood": "cauchy"}, "unknown likelihood `cauchy`"),
        ({"likelihood": "poisson"}, "row 1 of y is 0.5"),
        ({"mean": "median"}, "unknown mean `median`"),
        ({"fixed": {"nois": 1}}, "did you mean `noise`"),
        ({"bounds": {"noise": (1e-6, np.inf)}}, "`bounds` gives 'noise' the value"),
        ({"inducing_points": -1}, "wrong type or range"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        GPRegressor(**parameters).fit([[0], [1], [2]], [1, 0.5, 3])
