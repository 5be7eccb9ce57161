"""From Python's paths, frames and dicts to what the native module reads: a path, JSON or Parquet."""

import io
import json
import operator
import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from headstart._native import OpenPrior


class Frame(Protocol):
    """What is used of a pandas DataFrame."""

    def astype(self, dtype: Any, /) -> Any: ...
    def notna(self) -> Any: ...


class ArrowStream(Protocol):
    """A Polars frame, or an Arrow table or record batch."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Path = str | os.PathLike[str]
Row = dict[str, Any]
Space = Path | Mapping[str, Any]
Table = Path | Frame | ArrowStream | Mapping[str, Any] | Iterable[Mapping[str, Any]]
Prior = Path | bytes | OpenPrior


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


def prior_source(prior: Prior) -> bytes | str | OpenPrior:
    return prior if isinstance(prior, bytes | OpenPrior) else os.fspath(prior)


def _is_columnar(table: object) -> bool:
    return hasattr(table, "__arrow_c_stream__") and not hasattr(table, "notna")


def _arrow_table(table: object) -> Any:
    import pyarrow

    return pyarrow.table(table)


def _as_parquet(table: Any) -> bytes:
    """Millions of rows pass this way without becoming Python objects."""
    file = io.BytesIO()
    if hasattr(table, "to_dicts"):
        table.write_parquet(file)
    else:
        import pyarrow.parquet

        pyarrow.parquet.write_table(_arrow_table(table), file)
    return file.getvalue()


def rows_of(table: Any) -> list[Row]:
    """A frame's NaN is pandas' mark for an empty cell, so it becomes `None`."""
    if hasattr(table, "notna"):
        if table.ndim == 1:
            table = table.to_frame().T
        if not table.columns.is_unique:
            raise ValueError(f"the frame has two columns named {table.columns[table.columns.duplicated()][0]!r}")
        return list(table.astype(object).where(table.notna(), None).to_dict("records"))
    if _is_columnar(table):
        return list(table.to_dicts() if hasattr(table, "to_dicts") else _arrow_table(table).to_pylist())
    rows = [table] if isinstance(table, Mapping) else list(table)
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError("a table is a path, a pandas, Polars or Arrow table, or a list of dicts")
    return [dict(row) for row in rows]


def table_source(table: Table) -> bytes | str:
    if isinstance(table, str | os.PathLike):
        return os.fspath(table)
    return _as_parquet(table) if _is_columnar(table) else encode(rows_of(table))


def flags(model: str, acquisition: str, device: str, seed: int, replicates: bool = False) -> str:
    chosen = {"model": model, "acquisition": acquisition, "device": device}
    return json.dumps(chosen | {"seed": operator.index(seed), "replicates": replicates})
