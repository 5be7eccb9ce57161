"""Whole functions drawn from a fitted GP."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from headstart._arrays import Array, from_bytes, to_bytes
from headstart._estimator import Estimator
from headstart._search import Bounds, Region


class FunctionDraw:
    """One function from a posterior, which can be evaluated, differentiated and climbed anywhere."""

    def __init__(self, model: Estimator, output: int, seed: int) -> None:
        self._native = model._fitted_models()[0].native.draw_function(output, seed)
        self._model = model
        self._output = output
        self._seed = seed
        # A rate is the exponential of the latent function.
        self._is_rate = model.likelihood == "poisson"

    def __reduce__(self) -> tuple[type["FunctionDraw"], tuple[Estimator, int, int]]:
        return FunctionDraw, (self._model, self._output, self._seed)

    def __call__(self, X: ArrayLike) -> Array:
        """Its values at the rows of `X`."""
        return self._values(self._model._points(X))

    def gradient(self, X: ArrayLike) -> Array:
        """Its gradients there, as `[n, d]`."""
        return self._gradients(self._model._points(X))

    def optimum(self, bounds: Bounds, goal: str = "minimize", *, seed: int | None = 0) -> tuple[NDArray[Any], float]:
        """Where it is best within `bounds`, which are those of `propose`, and its value there."""
        if goal not in ("minimize", "maximize"):
            raise ValueError(f"`goal` is 'minimize' or 'maximize', not {goal!r}")
        sign = 1 if goal == "maximize" else -1
        columns = self._model._columns
        region = Region(bounds, columns, self._model.n_features_in_)
        if len(region.order) != self._model.n_features_in_:
            raise ValueError(
                f"the space has {len(region.order)} parameter(s), and X {self._model.n_features_in_} column(s)"
            )

        def score(points: Array) -> tuple[Array, Array]:
            x = columns.encode(region.rows(points))
            return sign * self._values(x), sign * self._gradients(x)[:, np.argsort(region.order)]

        point, value = region.maximize(score, seed)
        return region.rows(point)[0], sign * value

    def _values(self, x: Array) -> Array:
        latent = from_bytes(self._native.evaluate(to_bytes(x)))
        return np.exp(latent) if self._is_rate else latent

    def _gradients(self, x: Array) -> Array:
        of_latent = from_bytes(self._native.gradient(to_bytes(x))).reshape(x.shape)
        return of_latent * self._values(x)[:, None] if self._is_rate else of_latent
