"""From Python's paths, frames and dicts to what the native module reads: a path, JSON or Parquet."""

import io
import json
import operator
import os
import re
import secrets
import sys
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

# From so many rows on, it pays to hand them over without writing them as text.
_MANY_ROWS = 1000


def _widened(numbers: Any) -> Any:
    """Narrow floats as they print. A plain cast would turn a float32's 0.1 into 0.10000000149."""
    return numbers.astype(str).astype(float) if numbers.dtype in (np.float16, np.float32) else numbers


def _plain(value: object) -> object:
    return _widened(value).tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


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


def _plain_task_descriptors(table: Any) -> Any:
    """They may be a file, a dict of each task's row, or a table whose index or first column names the tasks."""
    if isinstance(table, str | os.PathLike):
        return os.fspath(table)
    if _has_method(table, "notna") and table.index.name is None and table.index.dtype.kind not in "iu":
        table = table.rename_axis("task name")
    if isinstance(table, Mapping):
        named = list(table.items())
    else:
        named = [(row.pop(next(iter(row))), row) for row in rows_of(table) if row]
    if not all(isinstance(row, Mapping) for _, row in named):
        raise TypeError("`task_descriptors` needs a row for each task, such as {'wine': {'rows': 178}}")
    rows = {str(task): {str(column): _or_none(cell) for column, cell in row.items()} for task, row in named}
    if len(rows) < len(named):
        raise ValueError("each row of `task_descriptors` must name a task of its own")
    return rows


def _or_none(cell: object) -> object:
    return None if isinstance(cell, float | np.floating) and np.isnan(cell) else cell


def space_source(space: Space) -> bytes | str:
    if not isinstance(space, Mapping):
        return os.fspath(space)
    plain = dict(space)
    if isinstance(plain.get("parameters"), Mapping):
        plain["parameters"] = {name: _with_plain_descriptors(own) for name, own in plain["parameters"].items()}
    if plain.get("task_descriptors") is not None:
        plain["task_descriptors"] = _plain_task_descriptors(plain["task_descriptors"])
    return encode(plain)


def prior_source(prior: Prior) -> bytes | str | OpenPrior:
    return prior if isinstance(prior, bytes | OpenPrior) else os.fspath(prior)


def is_prior(past: object) -> bool:
    if isinstance(past, str | os.PathLike) and os.path.isfile(past):
        with open(past, "rb") as file:
            return file.read(23)[8:] == b'{"__metadata__"'
    return isinstance(past, bytes | OpenPrior)


def is_storage_url(source: object) -> bool:
    """Whether it names a database as Optuna does, such as `sqlite:///studies.db` or `mysql+pymysql://host/name`."""
    return (
        isinstance(source, str)
        and re.match(r"(sqlite|postgresql|mysql|mariadb|mssql|oracle)(\+\w+)?://", source) is not None
    )


def _has_method(table: object, name: str) -> bool:
    """Asks the type, since a DuckDB relation answers to any attribute with a column of that name."""
    return hasattr(type(table), name)


def _is_polars(table: object) -> bool:
    """Asks for the class, since other libraries have methods of the same names that do other things."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(table, polars.DataFrame)


def _is_columnar(table: object) -> bool:
    return _has_method(table, "__arrow_c_stream__") and not _has_method(table, "notna")


def _arrow_table(table: object) -> Any:
    import pyarrow

    return pyarrow.table(table)


def _as_parquet(table: Any) -> bytes:
    """Millions of rows pass this way without becoming Python objects."""
    file = io.BytesIO()
    if _is_polars(table):
        table.write_parquet(file)
    else:
        import pyarrow.parquet

        pyarrow.parquet.write_table(_arrow_table(table), file)
    return file.getvalue()


def _cells_of(column: Any) -> list[Any]:
    """A pandas column's NaN is its mark for an empty cell, so it becomes `None`."""
    filled = column.dropna()
    values = filled.to_numpy()
    cells = iter(_widened(values).tolist() if values.dtype.kind == "f" else filled.astype(object))
    return [next(cells) if is_filled else None for is_filled in column.notna()]


def _rows_of_pandas(frame: Any) -> list[Row]:
    """The named levels of the index are columns too, as they are in a Parquet file."""
    if frame.ndim == 1:
        return [dict(zip(frame.index, _cells_of(frame), strict=True))]
    if not frame.columns.is_unique:
        raise ValueError(f"the frame has two columns named {frame.columns[frame.columns.duplicated()][0]!r}")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    columns = [_cells_of(column) for _, column in frame.items()]
    return [dict(zip(frame.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _rows_of_columnar(table: Any) -> list[Row]:
    if _is_polars(table):
        rows = table.to_dicts()
        narrow = [name for name, kind in table.schema.items() if str(kind) == "Float32"]
    else:
        table = _arrow_table(table)
        rows = table.to_pylist()
        narrow = [field.name for field in table.schema if str(field.type) == "float"]
    return [row | {name: _plain(np.float32(row[name])) for name in narrow if row[name] is not None} for row in rows]


def rows_of(table: Any) -> list[Row]:
    if _has_method(table, "notna"):
        return _rows_of_pandas(table)
    if _is_columnar(table):
        return _rows_of_columnar(table)
    rows = [table] if isinstance(table, Mapping) else list(table)
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError("a table is a path, a pandas, Polars or Arrow table, or a list of dicts")
    return [dict(row) for row in rows]


def columns_of_many_rows(table: Any) -> list[tuple[str, list[Any]]]:
    """Each name and its cells, of a long list of like dicts or a long frame. Any other table gives none."""
    if isinstance(table, list) and len(table) >= _MANY_ROWS:
        if set(map(type, table)) != {dict} or len(set(map(len, table))) > 1:
            return []
        columns = [(name, [row.get(name) for row in table]) for name in table[0]]
    elif _has_method(table, "notna") and table.ndim == 2 and len(table) >= _MANY_ROWS and not any(table.index.names):
        columns = [(name, _widened(column.to_numpy()).tolist()) for name, column in table.items()]
    else:
        return []
    return columns if all(isinstance(name, str) for name, _ in columns) else []


def table_source(table: Table) -> bytes | str:
    if isinstance(table, str | os.PathLike):
        return os.fspath(table)
    return _as_parquet(table) if _is_columnar(table) else encode(rows_of(table))


def seed_of(seed: int | None) -> int:
    """`None` is a fresh random seed."""
    return secrets.randbits(32) if seed is None else operator.index(seed)


def flags(
    model: str, acquisition: str, device: str, seed: int | None, replicates: bool = False, gp: object = None
) -> str:
    """`gp` describes a GP of the user's own, which takes the place of the `model`."""
    chosen = {"model": model, "gp": gp, "acquisition": acquisition, "device": device}
    return encode(chosen | {"seed": seed_of(seed), "replicates": replicates}).decode()
