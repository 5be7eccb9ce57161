"""GP regression, as a scikit-learn estimator."""

import copy
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, check_random_state

from headstart import _native
from headstart._arrays import Array, from_bytes, to_bytes
from headstart._columns import Columns
from headstart._estimator import Estimator, Model
from headstart._functions import FunctionDraw
from headstart._inputs import encode
from headstart._study import Study


def _variances(noise: ArrayLike | None, y: Array) -> Array | None:
    """One number for all of `y`, one per row or one per entry, in the shape of `y`."""
    if noise is None:
        return None
    variances = np.asarray(noise, dtype=np.float64)
    if variances.shape not in ((), (len(y),), (len(y), 1), y.shape):
        raise ValueError(f"`noise` has the shape {variances.shape}, and y has {y.shape}")
    return np.broadcast_to(variances.reshape(len(y), -1) if variances.ndim else variances, (len(y), y.size // len(y)))


def _with_gaps(values: Array, y: Array) -> Array:
    """`values`, of which each measured entry of `y` has one, in the shape of `y`."""
    placed = np.full(y.shape, np.nan)
    placed[~np.isnan(y)] = values
    return placed


def _seed(random_state: Any) -> int:
    return int(check_random_state(random_state).randint(2**31))


@dataclass(eq=False, repr=False, kw_only=True)
class GPRegressor(RegressorMixin, Estimator):  # type: ignore[misc]
    """GP regression, with inputs and outputs scaled for you. All that goes in and comes out is in the data's units.

    `kernel` is one from `headstart.kernels`, or its name. `likelihood` is "gaussian", "student-t" for outliers,
    "heteroscedastic" for noise that depends on X, or "poisson" for counts. `mean` is "constant", "zero" or "trend".
    A frame's text columns are categories, and so are those under `categorical`.

    `initial`, `fixed`, `bounds` and `hyperpriors` give hyperparameters by name, such as `fixed={"noise": 0.01}`, and
    `hyperpriors=False` maximises the likelihood alone. With `hyperparameter_samples`, the fit is fully Bayesian. With
    `inducing_points`, the GP is sparse and trains in minibatches. Several outputs share `output_rank` functions.

    After a fit, `hyperparameters_` holds the fitted values, and `log_marginal_likelihood_` their score. Samples add
    `hyperparameter_samples_` and `r_hat_`, which should be under 1.1. Several outputs add `correlations_`.
    """

    hyperparameter_samples: int | None = None
    output_rank: int | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.likelihood == "poisson"
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike, noise: ArrayLike | None = None) -> "GPRegressor":
        """`y` may have a column per output, with NaN for gaps. `noise` holds the variances that are known, or NaN."""
        self._columns = Columns.of([X], self.categorical)
        x, outcomes = self._data_set(X, y)
        return self._holding(self._fit_model(x, outcomes, _variances(noise, outcomes)), x, outcomes)

    def fit_many(self, Xs: Iterable[Any], ys: Iterable[Any]) -> list["GPRegressor"]:
        """A fitted copy for each X and y, all climbed as one batch. They may differ in rows, not in columns."""
        tables, targets = list(Xs), list(ys)
        if len(tables) != len(targets):
            raise ValueError(f"there are {len(tables)} of X, and {len(targets)} of y")
        if not tables:
            return []
        template = copy.copy(self)
        template._columns = Columns.of(tables, self.categorical)
        width = template._data_set(tables[0], targets[0])[0].shape[1]
        data_sets = []
        for position, (X, y) in enumerate(zip(tables, targets, strict=True)):
            try:
                data_sets.append(template._further_data_set(X, y))
            except ValueError as error:
                raise ValueError(f"data set {position}: {error}") from error

        spec = encode(self._spec(template._columns, width)).decode()
        natives = _native.Gp.fit_many(spec, [(to_bytes(x), to_bytes(y), y.size // len(y)) for x, y in data_sets])
        pairs = zip(natives, data_sets, strict=True)
        return [copy.copy(template)._holding(Model(spec, native), x, y) for native, (x, y) in pairs]

    def condition_on(self, X: ArrayLike, y: ArrayLike, noise: ArrayLike | None = None) -> "GPRegressor":
        """A new model that has seen these rows too. The hyperparameters stay, so a row costs n² and not n³."""
        x, outcomes = self._new_rows(X, y)
        variances = _variances(noise, outcomes)
        native = self._model.native.condition_on(
            to_bytes(x), to_bytes(outcomes), None if variances is None else to_bytes(variances)
        )
        all_x = np.vstack([self._data[:, : x.shape[1]], x])
        return copy.copy(self)._holding(
            Model(self._model.spec, native), all_x, np.concatenate([self._outcomes(), outcomes])
        )

    def _data_set(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        shape = np.asarray(y).shape
        if len(shape) != 2 or shape[1] == 1:
            return self._training_data(X, y, numeric=True)
        outcomes = check_array(y, dtype=np.float64, ensure_all_finite="allow-nan", input_name="y")
        x = self._checked(X, reset=True)
        check_consistent_length(x, outcomes)
        return x, outcomes

    def _further_data_set(self, X: Any, y: ArrayLike) -> tuple[Array, Array]:
        """Rows with the features of an earlier data set. The native module checks the outcomes' values."""
        # scikit-learn's checks take longer than a small fit, and a plain array of the right width needs few of them.
        is_plain = type(X) is np.ndarray and X.shape[1:] == (self.n_features_in_,) and self._columns.names is None
        x = self._columns.encode(X) if is_plain else self._checked(X, reset=False)
        outcomes = np.asarray(y, dtype=np.float64)
        if outcomes.ndim not in (1, 2) or len(outcomes) != len(x) or outcomes.size == 0:
            raise ValueError(f"X has {len(x)} row(s), and y has the shape {outcomes.shape}")
        return x, outcomes.ravel() if outcomes.size == len(x) else outcomes

    def _new_rows(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        check_is_fitted(self)
        x, outcomes = self._further_data_set(X, y)
        if outcomes.size != len(x) * self._model.native.outputs():
            raise ValueError(
                f"the model has {self._model.native.outputs()} output(s), and y has the shape {outcomes.shape}"
            )
        return x, outcomes

    def _holding(self, model: Model, x: Array, y: Array) -> "GPRegressor":
        """Itself, as the `model` of those rows."""
        native = model.native
        self._model = model
        self._data = np.column_stack([x, y])
        self.log_marginal_likelihood_ = native.log_marginal_likelihood()
        self.hyperparameters_ = model.hyperparameters()
        for stale in ("r_hat_", "hyperparameter_samples_", "correlations_"):
            self.__dict__.pop(stale, None)
        if (r_hat := native.r_hat()) is not None:
            self.r_hat_ = r_hat
            self.hyperparameter_samples_ = {
                name: from_bytes(native.hyperparameter_samples(name)).reshape(-1, len(values))
                for name, values in self.hyperparameters_.items()
            }
        if native.outputs() > 1:
            self.correlations_ = from_bytes(native.correlations()).reshape(native.outputs(), -1)
        return self

    def _fitted_models(self) -> list[Model]:
        check_is_fitted(self)
        return [self._model]

    def _outcomes(self) -> Array:
        return self._per_output(self._data[:, self.n_features_in_ :])

    def _per_output(self, values: Array, axis: int = 1) -> Array:
        """`values` without the `axis` of the outputs, if there is only one."""
        return values.squeeze(axis) if self._model.native.outputs() == 1 else values

    def _expectation(self, x: Array) -> tuple[Array, Array]:
        """The mean and the deviation of the expected outcome, `[n, outputs]` each."""
        mean, deviation = self._model.predict(x, outcome=False)
        if self.likelihood != "poisson":
            return mean, deviation
        # The rate is the exponential of the latent function, so it is log-normal.
        rate = np.exp(mean + deviation**2 / 2)
        return rate, rate * np.sqrt(np.expm1(deviation**2))

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Array | tuple[Array, Array]:
        """The expected outcome, and the deviation or the covariance of that expectation, without the noise.

        The shapes are scikit-learn's: several outputs add a last axis.
        """
        if return_std and return_cov:
            raise RuntimeError("at most one of return_std and return_cov can be asked for")
        x = self._points(X)
        mean, deviation = self._expectation(x)
        if not return_cov:
            return (self._per_output(mean), self._per_output(deviation)) if return_std else self._per_output(mean)
        each = [from_bytes(self._model.native.covariance(to_bytes(x), output)) for output in range(mean.shape[1])]
        covariance = np.stack(each, axis=-1).reshape(len(x), len(x), -1)
        if self.likelihood == "poisson":
            covariance = mean[:, None] * mean[None] * np.expm1(covariance)
        return self._per_output(mean), self._per_output(covariance, axis=2)

    def predict_outcome(self, X: ArrayLike) -> tuple[Array, Array]:
        """The mean and the deviation of a new measurement, noise included."""
        x = self._points(X)
        mean, deviation = self._model.predict(x, outcome=True)
        return self._per_output(mean), self._per_output(deviation)

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0) -> Array:
        """Joint draws of what `predict` estimates, as `[n, n_samples]` or `[n, outputs, n_samples]`."""
        x = self._points(X)
        if n_samples < 1:
            raise ValueError(f"n_samples is {n_samples}, and must be at least 1")
        draws = from_bytes(self._model.native.sample(to_bytes(x), n_samples, _seed(random_state)))
        draws = self._per_output(np.moveaxis(draws.reshape(n_samples, len(x), -1), 0, -1))
        return np.exp(draws) if self.likelihood == "poisson" else draws

    def draw_function(self, random_state: Any = 0, output: int | None = None) -> FunctionDraw:
        """One whole function from the posterior of one `output`. Outputs that share a `random_state` are joint."""
        check_is_fitted(self)
        outputs = self._model.native.outputs()
        if output not in range(outputs) and (output is not None or outputs > 1):
            raise ValueError(f"`output` must be one of the model's {outputs} output(s), counted from 0")
        return FunctionDraw(copy.copy(self), output or 0, _seed(random_state))

    def gradient(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The gradient in X of `predict`'s mean, and of its deviation, as `[n, d]` or `[n, outputs, d]`."""
        x = self._points(X)
        of_mean, of_deviation = from_bytes(self._model.native.gradient(to_bytes(x))).reshape(2, len(x), -1, x.shape[1])
        if self.likelihood == "poisson":
            latent_sd = self._model.predict(x, outcome=False)[1][..., None]
            rate, rate_sd = (moment[..., None] for moment in self._expectation(x))
            of_half_variance = latent_sd * of_deviation
            of_log_rate = of_mean + of_half_variance
            of_mean = rate * of_log_rate
            of_deviation = rate_sd * (of_log_rate - of_half_variance / np.expm1(-(latent_sd**2)))
        return (self._per_output(of_mean), self._per_output(of_deviation)) if return_std else self._per_output(of_mean)

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and the deviation of each training outcome, noise included, given all the others."""
        check_is_fitted(self)
        mean, deviation = from_bytes(self._model.native.leave_one_out()).reshape(2, -1)
        return _with_gaps(mean, self._outcomes()), _with_gaps(deviation, self._outcomes())

    def log_predictive_density(self, X: ArrayLike, y: ArrayLike) -> Array:
        """For each outcome of `y`, how well it is predicted."""
        x, outcomes = self._new_rows(X, y)
        densities = self._model.native.log_predictive_density(to_bytes(x), to_bytes(outcomes))
        return _with_gaps(from_bytes(densities), outcomes)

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
