"""What the regressor and the classifier share: their parameters, the checks of their input, and the native model."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted, check_X_y, validate_data

from headstart import _native
from headstart._arrays import Array, finite, from_bytes, to_bytes
from headstart._columns import Columns
from headstart._inputs import encode, seed_of
from headstart._results import html_text
from headstart.hyperpriors import Hyperprior
from headstart.kernels import Kernel, _spec_of


class Model:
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
        """The means and the deviations, `[n, outputs]` each."""
        mean, deviation = from_bytes(self.native.predict(to_bytes(x), outcome)).reshape(2, len(x), -1)
        return mean, deviation

    def hyperparameters(self) -> dict[str, Array]:
        return {name: np.array(values) for name, values in self.native.hyperparameters()}


def _numbers(parameter: str, name: str, value: ArrayLike) -> list[float]:
    """What a `parameter` of the estimator gives the hyperparameter `name`."""
    numbers = np.ravel(value)
    if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise ValueError(f"`{parameter}` gives {name!r} the value {value!r}, and needs finite numbers")
    return [float(number) for number in numbers]


def _hyperprior_spec(name: str, hyperprior: object) -> tuple[str, object]:
    if not isinstance(hyperprior, Hyperprior):
        raise ValueError(f"the hyperprior of {name!r} is {hyperprior!r}; use one from headstart.hyperpriors")
    return name, {type(hyperprior).__name__: astuple(hyperprior)}


# As a dataclass, it has the explicit `__init__` that scikit-learn reads, and an older pickle finds the newer defaults.
@dataclass(eq=False, repr=False)
class Estimator(BaseEstimator):  # type: ignore[misc]
    kernel: Kernel | str = "matern52"
    device: str = "auto"
    seed: int | None = 0
    _: KW_ONLY
    likelihood: str = "gaussian"
    mean: str = "constant"
    initial: Mapping[str, ArrayLike] | None = None
    fixed: Mapping[str, ArrayLike] | None = None
    bounds: Mapping[str, tuple[float, float]] | None = None
    hyperpriors: Mapping[str, Hyperprior] | bool | None = True
    categorical: Sequence[int | str] | None = None
    inducing_points: int | None = None
    batch_size: int | None = None
    restarts: int = 1

    _columns = Columns()

    def _fitted_models(self) -> list[Model]:
        raise NotImplementedError

    @property
    def _repr_html_(self) -> Any:
        """A fitted model shows its summary, and any other scikit-learn's diagram of its parameters."""
        try:
            check_is_fitted(self)
        except NotFittedError:
            return super()._repr_html_
        return lambda: html_text("\n\n".join(model.native.summary() for model in self._fitted_models()))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**options)
        return bundle | {"text/html": self._repr_html_()} if hasattr(self, "_repr_html_") else bundle

    def _checked(self, X: ArrayLike, reset: bool) -> Array:
        """`X` as numbers. Unless it is to `reset` them, it must have the fit's features, by name and in order."""
        if not self._columns.categories:
            return finite(validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=False))
        validate_data(self, X, reset=reset, skip_check_array=True, **({"y": ()} if reset else {}))
        return self._columns.encode(X)

    def _training_data(self, X: ArrayLike, y: ArrayLike, numeric: bool) -> tuple[Array, NDArray[Any]]:
        """`X` and a `y` of one column."""
        if self._columns.categories:
            return check_X_y(self._checked(X, reset=True), y, y_numeric=numeric)  # type: ignore[no-any-return]
        x, outcomes = validate_data(self, X, y, dtype=np.float64, ensure_all_finite=False, y_numeric=numeric)
        return finite(x), outcomes

    def _points(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return self._checked(X, reset=False)

    def _spec(self, columns: Columns, width: int, **changes: object) -> dict[str, Any]:
        """What the native module builds the GP from, with some parameters changed."""
        settings: dict[str, Any] = self.get_params(deep=False) | changes
        settings |= {"width": width, "columns": columns.spec(width), "kernel": _spec_of(self.kernel, columns)}
        settings["seed"] = seed_of(None) if settings["seed"] is None else settings["seed"]
        settings["likelihood"] = str(self.likelihood).replace("_", "-")
        for name in ("initial", "fixed", "bounds"):
            settings[name] = [(key, _numbers(name, key, value)) for key, value in dict(settings[name] or {}).items()]
        hyperpriors = self.hyperpriors if isinstance(self.hyperpriors, Mapping) else {}
        if not isinstance(self.hyperpriors, Mapping | bool | None):
            raise ValueError(f"`hyperpriors` is True, False or a dict of them by name, not {self.hyperpriors!r}")
        settings["hyperpriors"] = [_hyperprior_spec(name, hyperprior) for name, hyperprior in hyperpriors.items()]
        settings["drops_hyperpriors"] = self.hyperpriors is None or self.hyperpriors is False
        return settings

    def _fit_model(self, x: Array, y: NDArray[Any], noise: Array | None = None, **changes: object) -> Model:
        spec = encode(self._spec(self._columns, x.shape[1], **changes)).decode()
        variances = None if noise is None else to_bytes(noise)
        return Model(spec, _native.Gp.fit(spec, to_bytes(x), to_bytes(y), y.size // len(y), variances))
