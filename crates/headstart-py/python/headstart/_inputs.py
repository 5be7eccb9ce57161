"""From Python's paths, frames and dicts to what the native module reads: a path, or JSON."""

import json
import operator
import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np


class Frame(Protocol):
    """What is used of a pandas DataFrame."""

    def astype(self, dtype: Any, /) -> Any: ...
    def notna(self) -> Any: ...


Path = str | os.PathLike[str]
Row = dict[str, Any]
Space = Path | Mapping[str, Any]
Table = Path | Frame | Mapping[str, Any] | Iterable[Mapping[str, Any]]
Prior = Path | bytes


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def encode(value: object) -> bytes:
    return json.dumps(value, default=_plain).encode()


def _with_plain_descriptors(parameter: Any) -> Any:
    """Descriptors may be a frame, whose first column or else its index names the choices, or a dict of their rows."""
    table = parameter.get("descriptors") if isinstance(parameter, Mapping) else None
    if table is not None and hasattr(table, "select_dtypes"):
        numbers = table.select_dtypes(["number", "bool"])
        names = table.index if table.columns[0] in numbers.columns else table.iloc[:, 0]
        if len(set(names)) < len(names):
            raise ValueError("each row of the descriptors must name a choice of its own")
        table = dict(zip(names, numbers.to_numpy(float, na_value=np.nan), strict=True))
    if not isinstance(table, Mapping):
        return parameter
    rows = {str(choice): np.atleast_1d(np.asarray(row, float)) for choice, row in table.items()}
    plain = {choice: [None if np.isnan(value) else value for value in row.tolist()] for choice, row in rows.items()}
    return {**parameter, "descriptors": plain}


def space_source(space: Space) -> bytes | str:
    if not isinstance(space, Mapping):
        return os.fspath(space)
    plain = dict(space)
    if isinstance(plain.get("parameters"), Mapping):
        plain["parameters"] = {name: _with_plain_descriptors(own) for name, own in plain["parameters"].items()}
    return encode(plain)


def prior_source(prior: Prior) -> bytes | str:
    return prior if isinstance(prior, bytes) else os.fspath(prior)


def rows_of(table: Any) -> list[Row]:
    """A frame's NaN is pandas' mark for an empty cell, so it becomes `None`."""
    if hasattr(table, "notna"):
        if table.ndim == 1:
            table = table.to_frame().T
        if not table.columns.is_unique:
            raise ValueError(f"the frame has two columns named {table.columns[table.columns.duplicated()][0]!r}")
        return list(table.astype(object).where(table.notna(), None).to_dict("records"))
    rows = [table] if isinstance(table, Mapping) else list(table)
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError("a table is a path, a pandas frame, or a list of dicts")
    return [dict(row) for row in rows]


def table_source(table: Table) -> bytes | str:
    return os.fspath(table) if isinstance(table, str | os.PathLike) else encode(rows_of(table))


def flags(model: str, acquisition: str, device: str, seed: int, replicates: bool = False) -> str:
    chosen = {"model": model, "acquisition": acquisition, "device": device}
    return json.dumps(chosen | {"seed": operator.index(seed), "replicates": replicates})
