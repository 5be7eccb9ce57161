"""Working out the `when` of parameters from the branches that a define-by-run objective has taken."""

from collections.abc import Mapping, Sequence
from typing import Any

# An integer parameter with at most this many values may decide a branch, as a number of layers does.
_FEW_VALUES = 20


def _may_decide(kind: Mapping[str, Any]) -> bool:
    is_small = kind["integer"] and kind["max"] - kind["min"] < _FEW_VALUES
    return bool(kind["choices"] or kind["values"] or is_small) and "fidelity" not in kind


def literal(value: object, kind: Mapping[str, Any]) -> str | None:
    """`value` as a rule writes it, unless it is a choice that the space lacks or that no quote can hold."""
    if not kind["choices"]:
        return str(value)
    choice = next((str(own) for own in kind["choices"] if own == value or str(own) == str(value)), None)
    quote = next((quote for quote in "'\"" if choice is not None and quote not in choice), None)
    return None if quote is None else f"{quote}{choice}{quote}"


def _condition(name: str, parameters: Mapping[str, Any], settings: Sequence[Mapping[str, Any]]) -> str | None:
    """The simplest condition on one earlier parameter that tells the settings with `name` from those without."""
    used = [setting for setting in settings if name in setting]
    unused = [setting for setting in settings if name not in setting]
    if not used or not unused:
        return None

    found = []
    for parent, kind in parameters.items():
        comes_first = all(parent in list(own)[: list(own).index(name)] for own in used)
        if not (comes_first and _may_decide(kind)) or "`" in parent or name in kind.get("when", ""):
            continue
        on = {literal(own[parent], kind) for own in used}
        off = {literal(own[parent], kind) for own in unused if parent in own}
        if off and None not in off and on.isdisjoint(off):
            # Values that have not been seen count as active, since an unused value does less harm than a missing one.
            found.append((len(on | off), f"`{parent}` not in [{', '.join(sorted(map(str, off)))}]"))
    return min(found)[1] if found else None


def with_branches(space: Mapping[str, Any], settings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """`space` with a `when` for each parameter that some `settings` lack, if it has neither a `when` nor a `default`.

    Each setting holds a completed trial's parameters, in the order in which the objective asked for them.
    """
    parameters = dict(space["parameters"])
    for name, kind in space["parameters"].items():
        if kind.keys().isdisjoint({"when", "default", "fidelity"}):
            condition = _condition(name, space["parameters"], settings)
            parameters[name] = kind if condition is None else kind | {"when": condition}
    return {**space, "parameters": parameters}
