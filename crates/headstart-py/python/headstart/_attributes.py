"""Studies' user attributes as task descriptors."""

import numbers
from collections.abc import Mapping
from typing import Any

from headstart._distributions import LARGEST
from headstart._inputs import Row
from headstart._trials import Record

# The name of a `Study`'s target when it is given none. A study's own name may be that of a past task.
TARGET = "target"


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and abs(float(value)) <= LARGEST


def descriptors_of(attributes: Mapping[str, Mapping[str, Any]]) -> dict[str, Row]:
    """Per task, those of its `attributes` that are a number or a text. One that is text anywhere is text everywhere."""
    rows = {
        task: {name: value for name, value in own.items() if _is_number(value) or isinstance(value, str)}
        for task, own in attributes.items()
    }
    texts = {name for row in rows.values() for name, value in row.items() if isinstance(value, str)}
    return {
        task: {name: str(value) if name in texts else value for name, value in row.items()}
        for task, row in rows.items()
        if row
    }


def with_target_described(spec: Row, record: Record, is_text: Mapping[str, bool]) -> Row:
    """`spec` with descriptors for the target: the row of the study's name, or else its attributes.

    `is_text` has the past tasks' descriptors. No other attribute can be compared with anything.
    """
    table: dict[str, Row] = spec.get("task_descriptors") or {}
    attributes = {
        name: str(value) if is_text[name] else value
        for name, value in record.attributes.items()
        if name in is_text and (_is_number(value) or (is_text[name] and isinstance(value, str)))
    }
    row = table.get(record.name.strip().casefold()) or table.get(TARGET) or attributes
    return spec | {"task_descriptors": table | {TARGET: row}} if row else spec
