"""The columns of X: their names, and the categories of those that hold no numbers."""

import logging
import numbers
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headstart._arrays import Array, finite

# The code of a category that the fit has not seen. It is as far from each of the others as they are from each other.
UNSEEN = -1


def label(category: object) -> str:
    """A category as text. In an array of floats, the category 2 has become 2.0."""
    if isinstance(category, bool | np.bool_):
        return str(bool(category)).lower()
    return str(int(category)) if isinstance(category, float) and category.is_integer() else str(category)


def _names_of(table: Any) -> tuple[str, ...] | None:
    names = tuple(getattr(table, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def _text_columns(table: Any) -> list[int]:
    """The positions of a pandas or Polars frame's columns that hold text or are declared as categories."""
    if not hasattr(table, "columns") or not hasattr(table, "dtypes"):
        return []
    kinds = [str(dtype).lower() for dtype in table.dtypes]
    declared = [k for k, kind in enumerate(kinds) if kind.startswith(("categor", "str", "enum", "large_string"))]
    untyped = [k for k, kind in enumerate(kinds) if kind == "object"]
    cells = np.asarray(table, dtype=object) if untyped else None
    return declared + [k for k in untyped if cells is not None and any(isinstance(cell, str) for cell in cells[:, k])]


def _cells(table: Any) -> NDArray[Any]:
    cells = np.array(table, dtype=object)
    if cells.ndim != 2:
        raise ValueError(f"X must have two dimensions, rows and columns, and it has {cells.ndim}")
    return cells


def _is_missing(cell: object) -> bool:
    return cell is None or str(cell) == "<NA>" or (isinstance(cell, numbers.Real) and np.isnan(float(cell)))


@dataclass(frozen=True)
class Columns:
    names: tuple[str, ...] | None = None
    # Per categorical column's position, its categories in the order of their codes.
    categories: Mapping[int, Sequence[object]] = field(default_factory=dict)

    @staticmethod
    def of(tables: Sequence[Any], categorical: Iterable[int | str] | None = None) -> "Columns":
        """The columns that all `tables` have. Beside a frame's text, those that are `categorical` are categories."""
        named = Columns(_names_of(tables[0]))
        listed = (
            [categorical] if isinstance(categorical, int | str) else list(() if categorical is None else categorical)
        )
        positions = sorted({*_text_columns(tables[0]), *map(named.position, listed)})
        if not positions:
            return named
        cells = np.vstack([_cells(table) for table in tables])
        if not all(0 <= k < cells.shape[1] for k in positions):
            raise ValueError(f"`categorical` must pick among X's {cells.shape[1]} column(s), from 0")
        by_label = {k: {label(cell): cell for cell in cells[:, k] if not _is_missing(cell)} for k in positions}
        return Columns(named.names, {k: [found[text] for text in sorted(found)] for k, found in by_label.items()})

    def position(self, column: int | str) -> int:
        if not isinstance(column, str):
            return operator.index(column)
        if self.names is None:
            raise ValueError(f"the column {column!r} is given by name, and X has no column names")
        if column not in self.names:
            raise ValueError(f"X has no column {column!r}; it has {', '.join(map(repr, self.names))}")
        return self.names.index(column)

    def all_names(self, width: int) -> tuple[str, ...]:
        return self.names or tuple(f"x{k}" for k in range(width))

    def spec(self, width: int) -> list[tuple[str, list[str]]]:
        """What the native module is told."""
        if self.names is None and not self.categories:
            return []
        return [(name, [*map(label, self.categories.get(k, ()))]) for k, name in enumerate(self.all_names(width))]

    def encode(self, table: Any) -> Array:
        """`table` as finite numbers, with each category as its code."""
        cells = _cells(table) if self.categories else np.asarray(table, dtype=np.float64)
        if cells.ndim != 2 or cells.size == 0:
            raise ValueError(f"X must have at least one row and one column, and its shape is {cells.shape}")
        if any(k >= cells.shape[1] for k in self.categories):
            raise ValueError(f"X has only {cells.shape[1]} column(s)")
        for k, categories in self.categories.items():
            name = self.all_names(cells.shape[1])[k]
            if missing := [row for row, cell in enumerate(cells[:, k]) if _is_missing(cell)]:
                raise ValueError(f"X has no category in row {missing[0]} of the column {name!r}")
            codes = {label(category): code for code, category in enumerate(categories)}
            labels = [label(cell) for cell in cells[:, k]]
            if unseen := sorted(set(labels) - set(codes)):
                logging.getLogger("headstart").warning("the fit has not seen %s in the column %r", unseen, name)
            cells[:, k] = [codes.get(text, UNSEEN) for text in labels]
        return finite(cells.astype(np.float64, copy=False))
