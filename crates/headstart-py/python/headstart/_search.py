"""The next points from a fitted GP, and the best point of any differentiable score."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from headstart import _native
from headstart._arrays import Array, from_bytes, to_bytes
from headstart._columns import Columns, label
from headstart._inputs import Space, encode, flags, seed_of, space_source

if TYPE_CHECKING:
    from headstart._estimator import Estimator

Bounds = Space | Sequence[Sequence[Any]] | NDArray[Any]
Score = Callable[[Array], tuple[ArrayLike, ArrayLike]]


def _parameters(bounds: Any, columns: Columns, width: int | None) -> dict[str, Any]:
    """A space's parameters from a (low, high) pair per column, or from a categorical one's list of categories."""
    if isinstance(bounds, Mapping):
        names, entries = list(bounds), list(bounds.values())
    else:
        entries = list(bounds)
        names = list(columns.all_names(width or len(entries)))
    if len(entries) != (width or len(entries)):
        raise ValueError(
            f"`bounds` has {len(entries)} entries, and needs a (low, high) pair for each of {width} columns"
        )
    categorical = {columns.all_names(len(names))[k] for k in columns.categories}
    parameters: dict[str, Any] = {}
    for name, entry in zip(names, entries, strict=True):
        if name in categorical:
            parameters[name] = {"choices": [label(category) for category in entry]}
        elif np.shape(entry) == (2,):
            parameters[name] = {"min": float(entry[0]), "max": float(entry[1])}
        else:
            raise ValueError(f"the bounds of {name!r} are {entry!r}, and must be a (low, high) pair")
    return parameters


def _space(bounds: Any, columns: Columns, width: int | None, goals: Sequence[str] | None, outputs: int) -> Space:
    """`bounds` as a space. Unless it has objectives, each of the `outputs` becomes one."""
    is_space = isinstance(bounds, str | os.PathLike) or (isinstance(bounds, Mapping) and "parameters" in bounds)
    if is_space and (not isinstance(bounds, Mapping) or "objectives" in bounds):
        if goals is not None:
            raise ValueError("the space has objectives with goals of their own, so `goal` must be left out")
        return bounds
    goals = goals or ["minimize"]
    if len(goals) not in (1, outputs):
        raise ValueError(f"`goal` has {len(goals)} entries, and there are {outputs} output(s)")
    objectives = {f"output {k}": goals[k % len(goals)] for k in range(outputs)}
    return {**(bounds if is_space else {"parameters": _parameters(bounds, columns, width)}), "objectives": objectives}


class Region:
    """A space, and how its points, in which a choice is its position, stand for rows of a model's `columns`."""

    def __init__(
        self,
        bounds: Bounds,
        columns: Columns,
        width: int | None = None,
        goals: Sequence[str] | None = None,
        outputs: int = 1,
    ) -> None:
        spec = json.loads(_native.read_space(space_source(_space(bounds, columns, width, goals, outputs))))["spec"]
        self.source = encode(spec)
        names = list(spec["parameters"])
        by_name = columns.names is not None and set(columns.names) == set(names)
        # Per column of the model, its parameter's position.
        self.order = [names.index(name) for name in columns.names or ()] if by_name else list(range(len(names)))
        # Per categorical column, each of its parameter's choices as the model's own category.
        self.choices: dict[int, list[object]] = {}
        for column, categories in columns.categories.items():
            known = {label(category): category for category in categories}
            parameter = spec["parameters"][names[self.order[column]]] if column < len(names) else {}
            self.choices[column] = [known.get(label(choice), choice) for choice in parameter.get("choices") or ()]

    def rows(self, points: Array) -> NDArray[Any]:
        rows: NDArray[Any] = points[:, self.order].astype(object if self.choices else np.float64)
        for column, choices in self.choices.items():
            rows[:, column] = [None if np.isnan(code) else choices[int(code)] for code in rows[:, column]]
        return rows

    def points(self, rows: Any) -> Array:
        cells = np.array(rows, dtype=object, ndmin=2)
        if cells.size == 0:
            return np.empty((0, len(self.order)))
        if cells.shape[1:] != (len(self.order),):
            raise ValueError(f"`pending` has the shape {cells.shape}, and needs {len(self.order)} column(s)")
        for column, choices in self.choices.items():
            labels = [label(choice) for choice in choices]
            if unknown := [cell for cell in cells[:, column] if cell is not None and label(cell) not in labels]:
                raise ValueError(f"`pending` has {unknown[0]!r} in column {column}, which is none of {labels}")
            cells[:, column] = [np.nan if cell is None else labels.index(label(cell)) for cell in cells[:, column]]
        return cells[:, np.argsort(self.order)].astype(np.float64)

    def maximize(self, score: Score, seed: int | None) -> tuple[Array, float]:
        """The best point `[1, d]` of a `score` on points, and its value."""

        def with_gradient(buffer: bytes) -> bytes:
            points = from_bytes(buffer).reshape(-1, len(self.order))
            result = score(points)
            shapes = [np.shape(part) for part in result] if isinstance(result, tuple | list) else None
            if shapes != [points.shape[:1], points.shape]:
                raise ValueError(
                    f"the score must return values and gradients of the shapes {points.shape[:1]} and {points.shape}"
                )
            return to_bytes(np.column_stack(result))

        point, value = _native.maximize(with_gradient, self.source, seed_of(seed))
        return np.array([point]), value


def propose(
    model: "Estimator | Sequence[Estimator]",
    bounds: Bounds,
    n: int = 1,
    acquisition: str = "auto",
    goal: str | Sequence[str] | None = None,
    *,
    pending: Any = None,
    seed: int | None = 0,
) -> NDArray[Any]:
    """The next `n` points as `[n, d]`, by climbing an `acquisition` on a fitted GP from many starts at once.

    `bounds` has a (low, high) pair per column, as a list or by name; for a categorical column it lists the categories
    to choose from. The `goal` is then "minimize", the default, or "maximize", for all outputs or for each.

    `bounds` may also be a space with its rules. Its objectives, and then the columns that its constraints bound, are
    the outputs of the `model`, or of a list of models. `pending` holds rows that are under way.
    """
    estimators = list(model) if isinstance(model, Sequence) else [model]
    if not estimators or not all(hasattr(estimator, "_fitted_models") for estimator in estimators):
        raise TypeError("`model` must be a fitted GPRegressor or GPClassifier, or a list of them")
    if n < 1:
        raise ValueError(f"n is {n}, and must be at least 1")
    natives = [fitted.native for estimator in estimators for fitted in estimator._fitted_models()]
    goals = [goal] if isinstance(goal, str) else goal
    first = estimators[0]
    region = Region(bounds, first._columns, first.n_features_in_, goals, sum(native.outputs() for native in natives))

    if first._columns.names and hasattr(pending, "columns"):
        pending = pending[list(first._columns.names)]
    under_way = to_bytes(region.points(() if pending is None else pending))
    points = _native.propose(natives, region.source, under_way, n, flags("auto", acquisition, "cpu", seed))
    return region.rows(from_bytes(points).reshape(-1, len(region.order)))


def maximize(score: Score, bounds: Bounds, *, seed: int | None = 0) -> tuple[Array, float]:
    """The point with the highest `score`, and that score, by the search that climbs acquisitions.

    `score` takes points `[q, d]`, and returns their values `[q]` and gradients `[q, d]`. `bounds` has a (low, high)
    pair per column, or is a space with its rules, in whose points a choice is its position.
    """
    points, value = Region(bounds, Columns()).maximize(score, seed)
    return points[0], value
