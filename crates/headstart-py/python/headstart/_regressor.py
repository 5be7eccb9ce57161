"""GP regression on arrays, in scikit-learn's style."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from headstart._inputs import Row
from headstart._study import Study

Array = NDArray[np.float64]


def _finite(values: ArrayLike, name: str, dimensions: int) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != dimensions or array.size == 0:
        raise ValueError(f"{name} must be a non-empty {dimensions}-D array, and its shape is {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has NaN or infinity at {np.argwhere(~np.isfinite(array))[0].tolist()}")
    return array


def _rows(x: Array) -> list[Row]:
    return [{f"x{k}": value for k, value in enumerate(point)} for point in x.tolist()]


class GPRegressor:
    """The model `gp`: one lengthscale per feature, learned noise, and inputs and outputs scaled for you.

    `kernel` is "rbf", "matern12", "matern32" or "matern52".
    """

    def __init__(self, kernel: str = "matern52", device: str = "auto", seed: int = 0) -> None:
        self.kernel = kernel
        self.device = device
        self.seed = seed

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"kernel": self.kernel, "device": self.device, "seed": self.seed}

    def set_params(self, **params: Any) -> "GPRegressor":
        if unknown := params.keys() - self.get_params().keys():
            raise ValueError(f"GPRegressor has no parameter {min(unknown)!r}")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    def fit(self, X: ArrayLike, y: ArrayLike) -> "GPRegressor":
        x, outcomes = _finite(X, "X", 2), _finite(y, "y", 1)
        if len(x) != len(outcomes):
            raise ValueError(f"X has {len(x)} rows, and y has {len(outcomes)}")
        parameters = {f"x{k}": {"min": column.min(), "max": column.max()} for k, column in enumerate(x.T)}
        space = {"objectives": {"y": "maximize"}, "parameters": parameters, "model": {"kernel": self.kernel}}
        rows = [row | {"y": outcome} for row, outcome in zip(_rows(x), outcomes.tolist(), strict=True)]
        study = Study(space, rows, model="gp", device=self.device, seed=self.seed)
        study.insight()  # Fits now, so that errors and time belong to this call.
        self.study_, self.n_features_in_ = study, x.shape[1]
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The posterior mean, and with `return_std` the deviation of the function without its noise."""
        if not hasattr(self, "study_"):
            raise ValueError("this GPRegressor is not fitted yet; call `fit` first")
        x = _finite(X, "X", 2)
        if x.shape[1] != self.n_features_in_:
            raise ValueError(f"X has {x.shape[1]} features, and the fit had {self.n_features_in_}")
        mean, deviation = np.array([[row["predicted_y"], row["sd_y"]] for row in self.study_.predict(_rows(x))]).T
        return (mean, deviation) if return_std else mean

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """The coefficient of determination, R²."""
        outcomes = _finite(y, "y", 1)
        error = np.mean((outcomes - np.asarray(self.predict(X))) ** 2)
        return float(1 - error / outcomes.var() if outcomes.var() else error == 0)
