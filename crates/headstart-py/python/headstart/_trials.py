"""Optuna's trials as the rows of a table."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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

    @staticmethod
    def read(space: Space) -> "CheckedSpace":
        described = json.loads(_native.read_space(space_source(space)))
        return CheckedSpace(described["spec"], [Outcome(*own) for own in described["outcomes"]])

    @property
    def objectives(self) -> list[Outcome]:
        return self.outcomes[: len(self.spec["objectives"])]

    @property
    def targets(self) -> list[float | None]:
        return [goal.get("target") if isinstance(goal, dict) else None for goal in self.spec["objectives"].values()]


@dataclass(frozen=True)
class Record:
    """A study's trials at one moment."""

    name: str
    # Per objective, 1 if it is maximised and −1 if it is minimised.
    signs: list[float]
    trials: list[FrozenTrial]

    @staticmethod
    def of(study: optuna.Study, leaving_out: FrozenTrial | None = None) -> "Record":
        # Under Hyperband, a sampler is given a study that shows one bracket only. The storage has them all.
        trials = study._storage.get_all_trials(study._study_id, deepcopy=False)
        others = [trial for trial in trials if leaving_out is None or trial.number != leaving_out.number]
        signs = [1.0 if own == optuna.study.StudyDirection.MAXIMIZE else -1.0 for own in study.directions]
        return Record(study.study_name, signs, others)

    @property
    def completed(self) -> list[FrozenTrial]:
        return [trial for trial in self.trials if trial.state == TrialState.COMPLETE]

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


def _worst(trials: Sequence[FrozenTrial], space: CheckedSpace) -> list[float]:
    """Each objective's worst value among the completed `trials`, or nothing if there is none."""
    results = [trial.values for trial in trials if trial.state == TrialState.COMPLETE]
    columns = zip(*(values for values in results if all(map(math.isfinite, values))), strict=True)
    worst = []
    for values, objective, target in zip(columns, space.objectives, space.targets, strict=False):
        gains = [objective.sign * value if target is None else -abs(value - target) for value in values]
        worst.append(values[gains.index(min(gains))])
    return worst


def rows_of_trials(trials: Sequence[FrozenTrial], space: CheckedSpace, unknown: Sequence[str] = ()) -> list[Row]:
    """The `trials` that have every parameter which is active in them, but for the `unknown` ones."""
    parameters, count = space.spec["parameters"], len(space.objectives)
    errors = [outcome.error_column for outcome in space.outcomes if outcome.error_column]
    others = [outcome.name for outcome in space.outcomes[count:]] + errors
    worst = _worst(trials, space)

    settings = [(trial.system_attrs.get(CLAIM) or {}) | trial.params for trial in trials]
    texts = [{name: str(as_cell(own[name])) for name in parameters if name in own} for own in settings]
    complete = _native.are_complete(encode(space.spec), [dict.fromkeys(unknown, "") | own for own in texts])
    rows = []
    for trial, setting, text, is_complete in zip(trials, settings, texts, complete, strict=True):
        if not (text and is_complete):
            continue
        by_state: dict[TrialState, Any] = {
            TrialState.COMPLETE: trial.values,
            TrialState.PRUNED: worst,
            TrialState.FAIL: ["failed"] * count,
        }
        values = by_state.get(trial.state) or [None] * count
        reported = trial.system_attrs | _constraints(trial) | trial.user_attrs if trial.state.is_finished() else {}
        row: Row = dict.fromkeys(parameters) | {name: as_cell(setting[name]) for name in text}
        row |= {objective.name: _within_limit(value) for objective, value in zip(space.objectives, values, strict=True)}
        row |= {name: _within_limit(reported.get(name)) for name in others}
        rows.append(row | {name: trial.user_attrs.get(name, "") for name in space.spec["context"]})
    return rows
