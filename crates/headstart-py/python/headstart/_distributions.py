"""Between Optuna's distributions and the parameters and rules of a space."""

import json
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from headstart._branches import literal
from headstart._inputs import Row

# The largest size of any number in a space or a trial.
LARGEST = 1e100


def distribution_of(kind: Mapping[str, Any]) -> BaseDistribution:
    if kind["choices"]:
        return CategoricalDistribution(kind["choices"])
    if values := kind["values"]:
        are_whole = all(float(value).is_integer() for value in values)
        return CategoricalDistribution([int(value) for value in values] if are_whole else values)
    log = bool(kind["log"]) and kind["step"] is None
    if kind["integer"]:
        return IntDistribution(int(kind["min"]), int(kind["max"]), log=log, step=int(kind["step"] or 1))
    return FloatDistribution(kind["min"], kind["max"], log=log, step=kind["step"])


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(float(value)) <= LARGEST


def as_cell(value: object) -> object:
    """A choice as a table can hold it. Optuna takes any object, and one that is no plain name or number gets a name."""
    # Every trial's values come by here for every later trial, and the general test for a number is slow.
    if type(value) is float and abs(value) <= LARGEST:
        return value
    if value is None:
        return "None"
    is_name = isinstance(value, str) and value != "" and value == value.strip()
    return value if is_name or _is_number(value) or isinstance(value, bool | np.bool_) else f"<{value!r}>"


def _parameter_over(distributions: Sequence[BaseDistribution]) -> Row:
    """The parameter that covers all `distributions`. The last one is the newest, and decides the scale."""
    ranges = [own for own in distributions if isinstance(own, FloatDistribution | IntDistribution)]
    listed = [own for own in distributions if isinstance(own, CategoricalDistribution)]
    choices = list({str(as_cell(choice)): as_cell(choice) for own in listed for choice in own.choices}.values())
    values: list[Any] = [choice for choice in choices if _is_number(choice)]
    if isinstance(distributions[-1], CategoricalDistribution):
        return {"values": sorted(set(values))} if values == choices else {"choices": choices}

    low, high = min(own.low for own in ranges), max(own.high for own in ranges)
    newest = ranges[-1]
    have_one_grid = all((own.low, own.step) == (low, newest.step) for own in ranges)
    return {
        "min": low,
        "max": high,
        "log": newest.log and low > 0,
        "integer": all(isinstance(own, IntDistribution) for own in ranges),
        "step": newest.step if have_one_grid and not newest.log else None,
    }


def parameters_of(asked: Iterable[Mapping[str, BaseDistribution]]) -> dict[str, Row]:
    """The parameters that cover what some trials have `asked` for, from the oldest trial to the newest."""
    by_name: dict[str, list[BaseDistribution]] = {}
    for distributions in asked:
        for name, distribution in distributions.items():
            seen = by_name.setdefault(name, [])
            if distribution not in seen[-1:]:
                seen.append(distribution)
    varied = {name: seen for name, seen in by_name.items() if not all(own.single() for own in seen)}
    return {name: _parameter_over(seen) for name, seen in varied.items()}


def stands_for(value: object, choice: object) -> bool:
    """Whether headstart's `value` is Optuna's `choice`."""
    cell = as_cell(choice)
    return as_cell(value) == cell or value in (str(cell), json.dumps(choice, default=str))


def allows(distribution: BaseDistribution, value: Any) -> bool:
    """Whether `value` is one of the choices or lies in the range, on a step or not."""
    if isinstance(distribution, CategoricalDistribution):
        return any(stands_for(value, choice) for choice in distribution.choices)
    if isinstance(distribution, FloatDistribution | IntDistribution) and _is_number(value):
        return bool(distribution.low <= value <= distribution.high)
    return False


def nearest(distribution: BaseDistribution, value: Any) -> Any:
    """A `value` that `distribution` allows, in its type and on its steps."""
    if isinstance(distribution, CategoricalDistribution):
        return next(choice for choice in distribution.choices if stands_for(value, choice))
    if isinstance(distribution, FloatDistribution | IntDistribution) and not distribution._contains(value):
        step = distribution.step or 1
        value = min(distribution.low + step * round((value - distribution.low) / step), distribution.high)
    return distribution.to_external_repr(value)


def rule_for(name: str, kind: Mapping[str, Any], distribution: BaseDistribution) -> str:
    """The rule that keeps the parameter within `distribution`."""
    if isinstance(distribution, FloatDistribution | IntDistribution) and not kind["choices"]:
        return f"`{name}` >= {distribution.low!r} and `{name}` <= {distribution.high!r}"
    if kind["choices"]:
        allowed = [choice for choice in kind["choices"] if allows(distribution, choice)]
    else:
        allowed = [choice for choice in getattr(distribution, "choices", ()) if _is_number(choice)]
    return f"`{name}` in [{', '.join(filter(None, (literal(choice, kind) for choice in allowed)))}]"
