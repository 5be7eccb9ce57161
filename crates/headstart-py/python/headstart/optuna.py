"""An Optuna sampler that starts from past experiments."""

import json
import math
import os
import warnings
from collections.abc import Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from headstart import ExhaustedError, Study, _native, fit
from headstart._branches import with_branches
from headstart._inputs import Prior, Row, Space, Table, encode, space_source

# A trial's whole setting, stored as soon as it is chosen so that other workers see it as pending.
_CLAIM = "headstart:setting"


def _is_prior(past: object) -> bool:
    if isinstance(past, str | os.PathLike) and os.path.isfile(past):
        with open(past, "rb") as file:
            return file.read(23)[8:] == b'{"__metadata__"'
    return isinstance(past, bytes)


def _completed(study: optuna.Study) -> list[FrozenTrial]:
    return study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])


def _worst(values: list[float], sign: float, goal: Row) -> float:
    return min(values, key=lambda value: -abs(value - goal["target"]) if "target" in goal else sign * value)


def _distribution(kind: dict[str, Any]) -> BaseDistribution:
    if kind["choices"] or kind["values"]:
        return CategoricalDistribution(kind["choices"] or kind["values"])
    log = bool(kind["log"]) and kind["step"] is None
    if kind["integer"]:
        return IntDistribution(int(kind["min"]), int(kind["max"]), log=log, step=int(kind["step"] or 1))
    return FloatDistribution(kind["min"], kind["max"], log=log, step=kind["step"])


def _as_value_of(distribution: BaseDistribution, name: str, value: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        for choice in distribution.choices:
            if choice == value or value in (str(choice), json.dumps(choice, default=str)):
                return choice
    elif not isinstance(value, str) and distribution._contains(value):
        return distribution.to_external_repr(value)
    raise ValueError(f"the space gives `{name}` = {value!r}, which is outside the objective's {distribution}")


class HeadstartSampler(optuna.samplers.BaseSampler):
    """Samples the parameters of `space` with headstart, from the very first trial.

    `past` is a table, a prior file, or a list of earlier Optuna studies. Running trials are pending, failed ones steer
    the search away, and a pruned one counts as no better than the worst completed trial. Bounded columns and standard
    errors are read from a trial's user attributes. A parameter that `space` lacks is drawn at random, with a warning.

    The objective may branch. A parameter's `when` says where it is used; without one, that is worked out from the
    completed trials. For an objective with a `target`, the objective returns the measurement itself.
    """

    def __init__(
        self,
        space: Space,
        past: Table | Prior | Sequence[optuna.Study] | None = None,
        *,
        model: str = "auto",
        acquisition: str = "auto",
        device: str = "auto",
        seed: int = 0,
    ) -> None:
        described = json.loads(_native.read_space(space_source(space)))
        self._space: dict[str, Any] = described["spec"]
        self._outcomes: list[tuple[str, float, str | None]] = described["outcomes"]
        self._options: dict[str, Any] = {"model": model, "acquisition": acquisition, "device": device, "seed": seed}
        self._random = optuna.samplers.RandomSampler(seed)
        self._past_settings: list[Row] = []
        source: Any = past
        if isinstance(past, list | tuple) and all(isinstance(study, optuna.Study) for study in past):
            self._past_settings = [trial.params for study in source for trial in _completed(study)]
            source = self._past_rows(source) or None
        if source is not None and _is_prior(source):
            self._prior: bytes | None = _native.read_prior(source if isinstance(source, bytes) else os.fspath(source))
        else:
            branched = with_branches(self._space, self._past_settings)
            self._prior = None if source is None else fit(branched, source, model=model, device=device, seed=seed)

    @property
    def distributions(self) -> dict[str, BaseDistribution]:
        """The space in Optuna's terms, for `study.ask` or for Ray Tune's `OptunaSearch`."""
        return {name: _distribution(kind) for name, kind in self._space["parameters"].items()}

    def _past_rows(self, studies: Sequence[optuna.Study]) -> list[Row]:
        names = [study.study_name for study in studies]
        space = with_branches(self._space, self._past_settings)
        rows = []
        for position, (name, study) in enumerate(zip(names, studies, strict=True)):
            task = {self._space["task"] or "task": name if names.count(name) == 1 else f"{name} {position}"}
            trials = _completed(study)
            # A parameter that the whole study lacks is unknown in it.
            lacking = [own for own in space["parameters"] if all(own not in trial.params for trial in trials)]
            own = self._rows(study, trials, space, lacking)
            if not own:
                warnings.warn(f"the past study {name!r} has no completed trial with the parameters", stacklevel=3)
            rows += [row | task for row in own]
        return rows

    def _rows(
        self, study: optuna.Study, trials: Sequence[FrozenTrial], space: Row, unknown: Sequence[str] = ()
    ) -> list[Row]:
        """The `trials` that have every parameter which is active in them, but for the `unknown` ones."""
        objectives = self._outcomes[: len(space["objectives"])]
        goals = [own if isinstance(own, dict) else {} for own in space["objectives"].values()]
        signs = [1.0 if direction == optuna.study.StudyDirection.MAXIMIZE else -1.0 for direction in study.directions]
        wanted = zip(signs, objectives, goals, strict=False)
        if len(signs) != len(goals) or any(sign != own and "target" not in goal for sign, (_, own, _), goal in wanted):
            raise ValueError(f"the directions of study {study.study_name!r} are not {space['objectives']}")
        results = [trial.values for trial in trials if trial.state == TrialState.COMPLETE]
        finite = [values for values in results if all(map(math.isfinite, values))]
        worst = [_worst([values[k] for values in finite], signs[k], goal) for k, goal in enumerate(goals) if finite]
        failed = ["failed"] * len(signs)
        others = [name for name, *_ in self._outcomes[len(signs) :]] + [error for *_, error in self._outcomes if error]

        given = [(trial.system_attrs.get(_CLAIM) or {}) | trial.params for trial in trials]
        texts = [{name: str(own[name]) for name in space["parameters"] if name in own} for own in given]
        complete = _native.are_complete(encode(space), [dict.fromkeys(unknown, "") | own for own in texts])
        rows = []
        for trial, setting, text, is_complete in zip(trials, given, texts, complete, strict=True):
            if text and is_complete:
                by_state = {TrialState.COMPLETE: trial.values, TrialState.PRUNED: worst, TrialState.FAIL: failed}
                values = by_state.get(trial.state) or [None] * len(signs)
                row: Row = dict.fromkeys(space["parameters"])
                row |= {name: "None" if setting[name] is None else setting[name] for name in text}
                row |= {name: value for (name, *_), value in zip(objectives, values, strict=True)}
                row |= {name: trial.user_attrs.get(name) if trial.state.is_finished() else None for name in others}
                rows.append(row | {name: trial.user_attrs.get(name, "") for name in self._space["context"]})
        return rows

    def _choose(self, study: optuna.Study, trial: FrozenTrial) -> Row:
        """Claims a setting. Each worker writes its claim and then looks, so of two equal claims at least one yields."""

        def others() -> list[FrozenTrial]:
            return [other for other in study.get_trials(deepcopy=False) if other.number != trial.number]

        known = others()
        while True:
            try:
                space = with_branches(self._space, self._past_settings + [own.params for own in _completed(study)])
                (row,) = Study(space, self._rows(study, known, space), prior=self._prior, **self._options).suggest()
                setting = {name: row[name] for name in space["parameters"] if row[name] is not None}
            except ExhaustedError:
                warnings.warn("every setting of the space is tried or running: sampling at random", stacklevel=2)
                setting = {}
            study._storage.set_trial_system_attr(trial._trial_id, _CLAIM, setting)
            taken = [other.system_attrs.get(_CLAIM) for other in known]
            known = others()
            # A claim that was known can only come back if that trial's own parameters overrode it.
            if not setting or setting in taken or all(other.system_attrs.get(_CLAIM) != setting for other in known):
                return setting

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        # The objective's own distributions decide each value's type, and only `sample_independent` is told them.
        return {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if param_name in self._space["parameters"]:
            setting = study._storage.get_trial_system_attrs(trial._trial_id).get(_CLAIM)
            setting = self._choose(study, trial) if setting is None else setting
            if param_name in setting:
                return _as_value_of(param_distribution, param_name, setting[param_name])
            if setting and "when" in self._space["parameters"][param_name]:
                warnings.warn(f"`{param_name}` is inactive by its `when`: sampling it at random", stacklevel=2)
        else:
            warnings.warn(f"`{param_name}` is not in the space: sampling it at random", stacklevel=2)
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def reseed_rng(self) -> None:
        self._random.reseed_rng()
