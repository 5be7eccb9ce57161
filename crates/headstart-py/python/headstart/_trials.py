"""Optuna's trials as the rows of a table."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import optuna
from optuna.trial import FrozenTrial, TrialState

from headstart import _native
from headstart._distributions import LARGEST, as_cell
from headstart._inputs import Row, Space, encode, space_source

# A trial's whole setting, stored as soon as it is chosen so that other workers see it as pending.
CLAIM = "headstart:setting"
# How Optuna's keys for constraint values start, and those among them that the sampler itself writes.
CONSTRAINT = "constraints:"
OWN_CONSTRAINT = CONSTRAINT + "headstart:"
# The key under which other samplers keep a list of the values of their `constraints_func`.
LISTED_CONSTRAINTS = "constraints"
# The column of a trial's whole learning curve, and the most reports that it is given.
_REPORTS = "intermediate_values"
_MOST_REPORTS = 512


class Outcome(NamedTuple):
    name: str
    sign: float
    error_column: str | None
    # The lowest and highest acceptable value, or `None` where there is no bound.
    bounds: Sequence[float | None]


@dataclass(frozen=True)
class CheckedSpace:
    spec: Row
    outcomes: list[Outcome]
    # The target of the fidelity by its name, if there is one.
    fidelities: dict[str, float]
    # Whether the space had a `trial` column. Optuna ties a trial's reports together itself, so `spec` has none.
    has_curves: bool

    @staticmethod
    def read(space: Space) -> "CheckedSpace":
        described = json.loads(_native.read_space(space_source(space)))
        spec, outcomes = described["spec"], [Outcome(*own) for own in described["outcomes"]]
        has_curves = spec.pop("trial", None) is not None
        return CheckedSpace(spec, outcomes, described["fidelities"], has_curves)

    @property
    def given(self) -> list[str]:
        """The parameters that are recorded, and never chosen."""
        return [name for name, kind in self.spec["parameters"].items() if kind.get("given")]

    @property
    def objectives(self) -> list[Outcome]:
        return self.outcomes[: len(self.spec["objectives"])]

    @property
    def targets(self) -> list[Sequence[float] | None]:
        """Per objective, the two ends of its window, which are equal for a single target value."""
        targets = [goal.get("target") if isinstance(goal, dict) else None for goal in self.spec["objectives"].values()]
        return [[target, target] if isinstance(target, int | float) else target for target in targets]


@dataclass(frozen=True)
class Record:
    """A study's trials at one moment."""

    name: str
    # Per objective, 1 if it is maximised and −1 if it is minimised.
    signs: list[float]
    trials: list[FrozenTrial]
    # The study's user attributes.
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(study: optuna.Study, leaving_out: FrozenTrial | None = None) -> "Record":
        # Under Hyperband, a sampler is given a study that shows one bracket only. The storage has them all.
        trials = study._storage.get_all_trials(study._study_id, deepcopy=False)
        others = [trial for trial in trials if leaving_out is None or trial.number != leaving_out.number]
        signs = [1.0 if own == optuna.study.StudyDirection.MAXIMIZE else -1.0 for own in study.directions]
        return Record(study.study_name, signs, others, study._storage.get_study_user_attrs(study._study_id))

    @property
    def completed(self) -> list[FrozenTrial]:
        return [trial for trial in self.trials if trial.state == TrialState.COMPLETE]

    @property
    def informative(self) -> list[FrozenTrial]:
        """The trials that have a result, or were pruned."""
        return [trial for trial in self.trials if trial.state in (TrialState.COMPLETE, TrialState.PRUNED)]

    def check_directions(self, space: CheckedSpace) -> None:
        wanted = zip(self.signs, space.objectives, space.targets, strict=False)
        are_opposed = any(sign != objective.sign and target is None for sign, objective, target in wanted)
        if are_opposed or len(self.signs) != len(space.objectives):
            raise ValueError(f"the directions of study {self.name!r} are not {space.spec['objectives']}")


def _constraints(trial: FrozenTrial) -> Row:
    """The values that the trial got from `set_constraint` or from a sampler's `constraints_func`, by their columns."""
    attributes = trial.system_attrs
    # Of a trial that was sampled here, the list only repeats the named values and the space's bounds.
    listed = () if CLAIM in attributes else attributes.get(LISTED_CONSTRAINTS) or ()
    named = {key: value for key, value in attributes.items() if key.startswith(CONSTRAINT)}
    values = {f"{CONSTRAINT}{position}": value for position, value in enumerate(listed)} | named
    # An infinite value says "far from feasible", or the opposite, and is no failed trial.
    return {
        key: min(max(value, -LARGEST), LARGEST) for key, value in values.items() if not key.startswith(OWN_CONSTRAINT)
    }


def constraint_columns(trials: Iterable[FrozenTrial]) -> list[str]:
    """The constraints that any of the `trials` has a value for."""
    return sorted({column for trial in trials for column in _constraints(trial)})


def _within_limit(value: Any) -> Any:
    """A finite penalty such as `sys.float_info.max` means no more than the largest number that a model takes."""
    is_beyond = isinstance(value, float) and LARGEST < abs(value) < math.inf
    return math.copysign(LARGEST, value) if is_beyond else value


def reports_of(trial: FrozenTrial) -> list[tuple[float, float]]:
    """Its steps and values. Of very many these are evenly spaced ones, and the last."""
    reports = sorted(trial.intermediate_values.items())
    stride = max(1, math.ceil(len(reports) / _MOST_REPORTS))
    return [(step, _within_limit(value)) for step, value in reports[::-stride][::-1]]


def _setting_of(trial: FrozenTrial, space: CheckedSpace) -> Row:
    """What the trial ran at. One that ended without asking for the fidelity was meant to run in full."""
    setting: Row = dict(trial.system_attrs.get(CLAIM) or {})
    if trial.params and trial.state.is_finished():
        setting |= space.fidelities
    recorded = {name: trial.user_attrs[name] for name in space.given if trial.user_attrs.get(name) is not None}
    return setting | trial.params | recorded


def _objectives_of(trial: FrozenTrial, space: CheckedSpace, signs: Sequence[float]) -> Row:
    """The cells of the objectives and of the learning curve, with each objective's values times its sign."""
    names = [objective.name for objective in space.objectives]
    if trial.state == TrialState.COMPLETE:
        cells = {
            name: sign * _within_limit(value) for name, sign, value in zip(names, signs, trial.values, strict=True)
        }
    else:
        cells = dict.fromkeys(names, {TrialState.PRUNED: "pruned", TrialState.FAIL: "failed"}.get(trial.state))
    if trial.intermediate_values and trial.state.is_finished():
        cells[_REPORTS] = json.dumps({step: signs[0] * value for step, value in reports_of(trial)})
    return cells


def _are_complete(settings: Sequence[Row], space: CheckedSpace, unknown: Sequence[str]) -> list[bool]:
    """Per setting, whether it has every parameter which is active in it, but for the `unknown` ones."""
    if all(len(setting) == len(space.spec["parameters"]) for setting in settings):
        return [True] * len(settings)
    texts = [dict.fromkeys(unknown, "") | {name: str(cell) for name, cell in own.items()} for own in settings]
    return _native.are_complete(encode(space.spec), texts)


def rows_of_trials(
    trials: Sequence[FrozenTrial], space: CheckedSpace, unknown: Sequence[str] = (), turned: Sequence[str] = ()
) -> list[Row]:
    """The `trials` that have every parameter which is active in them, but for the `unknown` ones.

    The objectives that are `turned` are negated.
    """
    parameters = space.spec["parameters"]
    errors = [outcome.error_column for outcome in space.outcomes if outcome.error_column]
    others = [outcome.name for outcome in space.outcomes[len(space.objectives) :]] + errors
    signs = [-1.0 if objective.name in turned else 1.0 for objective in space.objectives]

    settings = [_setting_of(trial, space) for trial in trials]
    cells = [{name: as_cell(own[name]) for name in parameters if name in own} for own in settings]
    rows = []
    for trial, setting, is_complete in zip(trials, cells, _are_complete(cells, space, unknown), strict=True):
        if not (setting and is_complete):
            continue
        is_reported = bool(others) and trial.state.is_finished()
        reported = trial.system_attrs | _constraints(trial) | trial.user_attrs if is_reported else {}
        row: Row = dict.fromkeys(parameters) | setting
        row |= _objectives_of(trial, space, signs)
        row |= {name: _within_limit(reported.get(name)) for name in others}
        rows.append(row | {name: trial.user_attrs.get(name, "") for name in space.spec["context"]})
    return rows


def lacking_in(trials: Sequence[FrozenTrial], space: CheckedSpace) -> list[str]:
    """The parameters that none of the `trials` has a value for."""
    known = {name for trial in trials for name in _setting_of(trial, space) if name in trial.params | trial.user_attrs}
    return [name for name in space.spec["parameters"] if name not in known]
