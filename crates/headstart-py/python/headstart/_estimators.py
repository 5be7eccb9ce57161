"""GP regression and classification on arrays, as scikit-learn estimators."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from headstart import _native
from headstart._inputs import encode
from headstart._study import Study
from headstart.kernels import Kernel, _spec_of

Array = NDArray[np.float64]


def _bytes(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype=np.float64).tobytes()


def _floats(buffer: bytes) -> Array:
    return np.frombuffer(buffer, dtype=np.float64).copy()


def _finite(x: Array) -> Array:
    """scikit-learn's own check does not say where."""
    if not np.isfinite(x).all():
        raise ValueError(f"X has NaN or infinity at {np.argwhere(~np.isfinite(x))[0].tolist()}")
    return x


class _Model:
    """A fitted native GP that can be pickled."""

    def __init__(self, spec: str, native: _native.Gp) -> None:
        self.spec = spec
        self.native = native

    def __getstate__(self) -> tuple[str, str]:
        return self.spec, self.native.save()

    def __setstate__(self, state: tuple[str, str]) -> None:
        self.spec = state[0]
        self.native = _native.Gp.load(*state)

    def predict(self, x: Array, outcome: bool) -> tuple[Array, Array]:
        mean, deviation = _floats(self.native.predict(_bytes(x), outcome)).reshape(2, -1)
        return mean, deviation

    def hyperparameters(self) -> dict[str, Array]:
        return {name: np.array(values) for name, values in self.native.hyperparameters()}


class _Estimator(BaseEstimator):  # type: ignore[misc]
    """What the two estimators share: their parameters, and the checks of their input."""

    def __init__(
        self,
        kernel: Kernel | str = "matern52",
        device: str = "auto",
        seed: int = 0,
        *,
        mean: str = "constant",
        initial: Mapping[str, float] | None = None,
        fixed: Mapping[str, float] | None = None,
        inducing_points: int | None = None,
        batch_size: int = 1024,
        restarts: int = 1,
    ) -> None:
        self.kernel = kernel
        self.device = device
        self.seed = seed
        self.mean = mean
        self.initial = initial
        self.fixed = fixed
        self.inducing_points = inducing_points
        self.batch_size = batch_size
        self.restarts = restarts

    def _training_data(self, X: ArrayLike, y: ArrayLike, numeric: bool) -> tuple[Array, NDArray[Any]]:
        x, outcomes = validate_data(self, X, y, dtype=np.float64, ensure_all_finite=False, y_numeric=numeric)
        return _finite(x), outcomes

    def _points(self, X: ArrayLike) -> Array:
        """`X`, once it is known to have the features of the fit, under the same names and in the same order."""
        check_is_fitted(self)
        return _finite(validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite=False))

    def _fit_model(self, x: Array, y: ArrayLike, likelihood: str) -> _Model:
        settings = self.get_params(deep=False) | {"width": x.shape[1], "likelihood": likelihood}
        settings["kernel"] = _spec_of(self.kernel)
        for name in ("initial", "fixed"):
            settings[name] = list(dict(settings[name] or {}).items())
        spec = encode(settings).decode()
        return _Model(spec, _native.Gp.fit(spec, _bytes(x), _bytes(y)))


class GPRegressor(RegressorMixin, _Estimator):  # type: ignore[misc]
    """GP regression, with inputs and outputs scaled for you.

    `kernel` is one from `headstart.kernels`, or its name. `likelihood` is "gaussian", "student-t" for outliers, or
    "poisson" for counts. `mean` is "constant", "zero" or "trend". `initial` and `fixed` give hyperparameters by name,
    in the data's units, such as `{"noise": 0.01}`. With `inducing_points`, the GP is sparse and trains in minibatches.

    After a fit, `hyperparameters_` holds the fitted values, and `log_marginal_likelihood_` their score.
    """

    def __init__(
        self,
        kernel: Kernel | str = "matern52",
        device: str = "auto",
        seed: int = 0,
        *,
        likelihood: str = "gaussian",
        mean: str = "constant",
        initial: Mapping[str, float] | None = None,
        fixed: Mapping[str, float] | None = None,
        inducing_points: int | None = None,
        batch_size: int = 1024,
        restarts: int = 1,
    ) -> None:
        super().__init__(
            kernel,
            device,
            seed,
            mean=mean,
            initial=initial,
            fixed=fixed,
            inducing_points=inducing_points,
            batch_size=batch_size,
            restarts=restarts,
        )
        self.likelihood = likelihood

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.likelihood == "poisson"
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> "GPRegressor":
        x, outcomes = self._training_data(X, y, numeric=True)
        self._model = self._fit_model(x, outcomes, str(self.likelihood).replace("_", "-"))
        self._data = np.column_stack([x, outcomes])
        self.hyperparameters_ = self._model.hyperparameters()
        self.log_marginal_likelihood_ = self._model.native.log_marginal_likelihood()
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The expected outcome, and with `return_std` the deviation of that expectation, without the noise."""
        x = self._points(X)
        mean, deviation = self._model.predict(x, outcome=False)
        if self.likelihood == "poisson":
            # The rate is the exponential of the latent function, so it is log-normal.
            mean = np.exp(mean + deviation**2 / 2)
            deviation = mean * np.sqrt(np.expm1(deviation**2))
        return (mean, deviation) if return_std else mean

    def predict_outcome(self, X: ArrayLike) -> tuple[Array, Array]:
        """The mean and the deviation of a new measurement, noise included."""
        x = self._points(X)
        return self._model.predict(x, outcome=True)

    def log_predictive_density(self, X: ArrayLike, y: ArrayLike) -> Array:
        """Per row, how well its outcome is predicted."""
        x = self._points(X)
        return _floats(self._model.native.log_predictive_density(_bytes(x), _bytes(y)))

    def summary(self) -> str:
        """The model and its hyperparameters, for reading."""
        check_is_fitted(self)
        return self._model.native.summary()

    def __getattr__(self, name: str) -> Study:
        """The deprecated `study_`: a study with the model `gp` on the training data."""
        if name != "study_" or "_data" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        warnings.warn("`study_` is deprecated; use `hyperparameters_`, or a `Study`", DeprecationWarning, stacklevel=2)
        columns = {f"x{k}": column for k, column in enumerate(self._data.T[:-1])}
        parameters = {name: {"min": column.min(), "max": column.max()} for name, column in columns.items()}
        space = {"objectives": {"y": "maximize"}, "parameters": parameters, "model": {"kernel": self.kernel}}
        rows = [dict(zip([*columns, "y"], row, strict=True)) for row in self._data.tolist()]
        return Study(space, rows, model="gp", device=self.device, seed=self.seed)


class GPClassifier(ClassifierMixin, _Estimator):  # type: ignore[misc]
    """GP classification with the probit link. With more than two classes, each is fitted against the rest.

    Its parameters are those of `GPRegressor`, less the likelihood. After a fit, `hyperparameters_` holds the fitted
    values, with one row per class if there are more than two.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> "GPClassifier":
        x, labels = self._training_data(X, y, numeric=False)
        check_classification_targets(labels)
        classes = np.unique(labels)
        if len(classes) < 2:
            raise ValueError(f"a classifier needs two or more classes, and y has one class, {classes.tolist()[0]!r}")

        positives = classes[1:] if len(classes) == 2 else classes
        self._models = [self._fit_model(x, labels == positive, "bernoulli") for positive in positives]
        self.classes_ = classes
        each = [model.hyperparameters() for model in self._models]
        stacked = {name: np.stack([own[name] for own in each]) for name in each[0]}
        self.hyperparameters_ = each[0] if len(each) == 1 else stacked
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """Per row, the probability of each of `classes_`."""
        x = self._points(X)
        chances = np.column_stack([model.predict(x, outcome=True)[0] for model in self._models])
        if len(self._models) == 1:
            return np.hstack([1 - chances, chances])
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Per row, the most probable class."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def summary(self) -> str:
        """The models and their hyperparameters, for reading."""
        check_is_fitted(self)
        pairs = zip(self.classes_[-len(self._models) :].tolist(), self._models, strict=True)
        return "\n".join(f"{positive!r} against the rest: {model.native.summary()}" for positive, model in pairs)
