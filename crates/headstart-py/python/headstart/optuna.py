"""An Optuna sampler and a pruner that start from past experiments."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from headstart import ExhaustedError, Study, _native, fit
from headstart._attributes import with_target_described
from headstart._branches import with_branches
from headstart._distributions import allows, as_cell, distribution_of, nearest, parameters_of, rule_for, stands_for
from headstart._inputs import Prior, Row, Space, Table, encode, is_prior, prior_source, seed_of
from headstart._notes import said_once
from headstart._past_studies import PastStudies
from headstart._pruner import HeadstartPruner, Teachings
from headstart._trials import (
    CLAIM,
    CONSTRAINT,
    LISTED_CONSTRAINTS,
    OWN_CONSTRAINT,
    CheckedSpace,
    Record,
    constraint_columns,
    rows_of_trials,
)

__all__ = ["HeadstartPruner", "HeadstartSampler"]


def _with_rules(spec: Row, rules: Sequence[str]) -> Row:
    return spec | {"constraints": [*spec.get("constraints", ()), *rules]}


def _as_cells(setting: Row) -> Row:
    return {name: as_cell(value) for name, value in setting.items()}


def _as_number(result: Any) -> float:
    """A test's `pass` is 1. Any other word is a failure, which meets no bound."""
    try:
        return float(result)
    except ValueError:
        return 1.0 if _native.passes(result) else math.nan


def _completed(past: PastStudies) -> list[FrozenTrial]:
    return [trial for record in past.records for trial in record.completed]


class HeadstartSampler(optuna.samplers.BaseSampler):
    """Samples with headstart, from the very first trial.

    `past` is a list of earlier Optuna studies, their storage or its URL, a table or a prior. Without a `space`, the
    space is what the objectives of those studies and of this one ask for. A table or a prior needs one.

    Running trials are pending, failed ones steer the search away, and a pruned one counts by where its reports were
    heading. Bounded columns, standard errors, context columns and given parameters are read from a trial's user
    attributes, and the values of `trial.set_constraint` and of `constraints_func` are kept at or below zero. A
    parameter that a given `space` lacks is drawn at random.

    Past studies whose user attributes are like this study's count for more.

    The objective may branch, and a range may depend on earlier parameters. For an objective with a `target`, the
    objective returns the measurement itself.
    """

    def __init__(
        self,
        space: Space | None = None,
        past: Table | Prior | Sequence[optuna.Study] | optuna.storages.BaseStorage | None = None,
        *,
        model: str = "auto",
        acquisition: str = "auto",
        device: str = "auto",
        seed: int | None = 0,
        constraints_func: Callable[[FrozenTrial], Iterable[float]] | None = None,
    ) -> None:
        seed = seed_of(seed)
        self._given = None if space is None else CheckedSpace.read(space)
        self._fitting: dict[str, Any] = {"model": model, "device": device, "seed": seed}
        self._acquisition = acquisition
        self._random = optuna.samplers.RandomSampler(seed)
        self._constraints_func = constraints_func
        self._prior: _native.OpenPrior | None = None
        # The space and the past studies of the last fit.
        self._fitted_for = b""
        self._said: set[str] = set()

        source: Any = past
        studies = PastStudies.read(source)
        self._past = studies or PastStudies()
        if studies is not None:
            # Which of a storage's studies is the target shows only once it asks.
            if self._given is not None and not studies.are_stored:
                self._prior_for(self._space_for(Record("", [], []), {}, studies), studies)
        elif source is not None and self._given is None:
            raise ValueError("a table or a prior needs a `space`; only Optuna studies bring their own")
        elif is_prior(source):
            self._prior = _native.OpenPrior(prior_source(source))
        elif source is not None and self._given is not None:
            self._prior = _native.OpenPrior(fit(self._given.spec, source, **self._fitting))

    @property
    def distributions(self) -> dict[str, BaseDistribution]:
        """The space in Optuna's terms, for `study.ask` or for Ray Tune's `OptunaSearch`."""
        if self._given is None:
            return {name: own for trial in _completed(self._past) for name, own in trial.distributions.items()}
        return {name: distribution_of(kind) for name, kind in self._given.spec["parameters"].items()}

    def _past_of(self, record: Record, asked: Mapping[str, BaseDistribution]) -> PastStudies:
        """The past studies for the study of `record`, whose newest trial has `asked` for some parameters."""
        known = {*asked, *(name for trial in record.trials for name in trial.params)}
        return self._past.like(record.name, self._given.spec["parameters"] if self._given else known, len(record.signs))

    def _space_for(self, record: Record, asked: Mapping[str, BaseDistribution], studies: PastStudies) -> CheckedSpace:
        """The space with the branches and constraints that trials have shown, and what the newest has `asked` for."""
        past = _completed(studies)
        if self._given is None:
            goals = {f"objective {k}": "maximize" if sign > 0 else "minimize" for k, sign in enumerate(record.signs)}
            parameters = parameters_of([*(trial.distributions for trial in past + record.trials), asked])
            task = "past study" if "task" in map(str.casefold, parameters) else None
            spec = CheckedSpace.read({"task": task, "objectives": goals, "parameters": parameters}).spec
        else:
            spec = self._given.spec
        spec = with_branches(studies.described(spec), [_as_cells(trial.params) for trial in past + record.completed])
        # Until this study has shown its constraints, they are taken to be those of the past.
        columns = constraint_columns(record.completed or past)
        return CheckedSpace.read(_with_rules(spec, [f"`{column}` <= 0" for column in columns]))

    def _prior_for(self, space: CheckedSpace, past: PastStudies) -> _native.OpenPrior | None:
        fit_of = encode([space.spec, [record.name for record in past.records]])
        if self._past.records and self._fitted_for != fit_of:
            # Without a space, a study that maximised an accuracy still teaches one that minimises an error.
            rows = past.rows(space, may_turn=self._given is None)
            self._prior = _native.OpenPrior(fit(space.spec, rows, **self._fitting)) if rows else None
            self._fitted_for = fit_of
        return self._prior

    def _teachings(self, record: Record) -> Teachings:
        """What a `HeadstartPruner` without a past of its own goes by."""
        target = None if self._given is None else self._given.targets[0]
        if self._past.records:
            return Teachings(None, self._past_of(record, {}).records, target)
        return Teachings(self._prior, (), target)

    def _acquisition_for(self, record: Record, space: CheckedSpace) -> str:
        """`auto` weighs the cost of a fidelity, which is only right if the objective lets it choose one."""
        finished = [trial for trial in record.informative if trial.params]
        is_unasked = any(name not in trial.params for trial in finished for name in space.fidelities)
        runs_in_full = is_unasked or (bool(space.fidelities) and self._given is not None and self._given.has_curves)
        return "nei" if self._acquisition == "auto" and runs_in_full and len(record.signs) == 1 else self._acquisition

    def _for_target(self, record: Record, space: CheckedSpace, past: PastStudies, spec: Row) -> tuple[Row, Row]:
        """What a `Study` of the `record` is made from: the `spec` with its descriptors, and the options."""
        prior = self._prior_for(space, past)
        described = with_target_described(spec, record, dict(prior.descriptor_columns()) if prior else {})
        return described, self._fitting | {"acquisition": self._acquisition_for(record, space), "prior": prior}

    def study(self, study: optuna.Study) -> Study:
        """The trials of an Optuna `study` so far, as this sampler sees them, to `explain` or `report` on."""
        record = Record.of(study)
        past = self._past_of(record, {})
        space = self._space_for(record, {}, past)
        record.check_directions(space)
        spec, options = self._for_target(record, space, past, space.spec)
        return Study(spec, rows_of_trials(record.trials, space), **options)

    def _suggest(self, record: Record, trial: FrozenTrial, fixed: Row, name: str, within: BaseDistribution) -> Row:
        """The best setting that keeps the `fixed` values and has `name` `within` the objective's distribution."""
        asked = trial.distributions | {name: within}
        past = self._past_of(record, asked)
        space = self._space_for(record, asked, past)
        record.check_directions(space)
        kinds = space.spec["parameters"]
        whole = distribution_of(kinds[name])
        ends = getattr(whole, "choices", None) or [kinds[name]["min"], kinds[name]["max"]]
        limit = [] if all(allows(within, end) for end in ends) else [rule_for(name, kinds[name], within)]
        pinned = [own for own in fixed if own in kinds and own not in space.given]
        pins = [rule_for(own, kinds[own], CategoricalDistribution([fixed[own]])) for own in pinned]
        try:
            spec = CheckedSpace.read(_with_rules(space.spec, limit + pins)).spec if limit or pins else space.spec
        except ValueError:
            try:
                spec = CheckedSpace.read(_with_rules(space.spec, limit)).spec
            except ValueError as error:
                raise ValueError(f"the space has no `{name}` within the objective's {within}") from error
            warnings.warn(f"no setting of the space has {fixed}, so its constraints may not hold", stacklevel=2)

        rows = rows_of_trials(record.trials, space)
        spec, options = self._for_target(record, space, past, spec)
        known = trial.user_attrs | fixed
        context = {own: known[own] for own in [*space.spec["context"], *space.given] if known.get(own) is not None}
        options |= {"context": context}
        try:
            (row,) = Study(spec, rows, **options).suggest()
        except ExhaustedError:
            warnings.warn("every setting of the space is tried or running: repeating one", stacklevel=2)
            objective = space.objectives[0].name
            measured = [row for row in rows if row[objective] not in (None, "failed", "pruned")]
            (row,) = Study(spec, measured, replicates=True, **options).suggest()
        return {own: row[own] for own in kinds if row[own] is not None}

    def _claim(self, study: optuna.Study, trial: FrozenTrial, fixed: Row, name: str, within: BaseDistribution) -> Row:
        """Claims a setting. Each worker writes its claim and then looks, so of two equal claims at least one yields."""
        record = Record.of(study, leaving_out=trial)
        while True:
            with said_once(self._said):
                setting = self._suggest(record, trial, fixed, name, within) | fixed
            study._storage.set_trial_system_attr(trial._trial_id, CLAIM, setting)
            # A claim that was known comes back only if nothing else is left, or its trial overrode it.
            was_known = any(other.system_attrs.get(CLAIM) == setting for other in record.trials)
            record = Record.of(study, leaving_out=trial)
            if was_known or all(other.system_attrs.get(CLAIM) != setting for other in record.trials):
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
        if self._given is not None and param_name not in self._given.spec["parameters"]:
            warnings.warn(f"`{param_name}` is not in the space: sampling it at random", stacklevel=2)
            return self._random.sample_independent(study, trial, param_name, param_distribution)

        stored = study._storage.get_trial_system_attrs(trial._trial_id)
        setting = stored.get(CLAIM) or {}
        fixed = _as_cells(stored.get("fixed_params", {}) | trial.params)
        is_overridden = any(name in setting and not stands_for(setting[name], fixed[name]) for name in fixed)
        if is_overridden or param_name not in setting or not allows(param_distribution, setting[param_name]):
            setting = self._claim(study, trial, fixed, param_name, param_distribution)
        if param_name in setting:
            return nearest(param_distribution, setting[param_name])

        if self._given is not None and "when" in self._given.spec["parameters"][param_name]:
            warnings.warn(f"`{param_name}` is inactive by its `when`: sampling it at random", stacklevel=2)
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: optuna.Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Tells Optuna the trial's constraint values, so that `best_trial` keeps to them."""
        if state != TrialState.COMPLETE:
            return
        of_function = [float(value) for value in self._constraints_func(trial)] if self._constraints_func else []
        if any(map(math.isnan, of_function)):
            raise ValueError(f"`constraints_func` gave NaN for trial {trial.number}")
        named: Row = {f"{CONSTRAINT}{position}": value for position, value in enumerate(of_function)}
        named |= {OWN_CONSTRAINT + name: excess for name, excess in self._excesses(trial, values).items()}
        # Before `set_constraint`, Optuna read the values from one list.
        if named and not hasattr(optuna.Trial, "set_constraint"):
            named[LISTED_CONSTRAINTS] = list(named.values())
        for key, attribute in named.items():
            study._storage.set_trial_system_attr(trial._trial_id, key, attribute)

    def _excesses(self, trial: FrozenTrial, values: Sequence[float] | None) -> dict[str, float]:
        """By how much a completed trial exceeds each bound of the given space."""
        if self._given is None:
            return {}
        objectives = self._given.objectives
        measured = trial.user_attrs | {own.name: value for own, value in zip(objectives, values or (), strict=False)}
        excesses = {}
        # A bound on the only objective cannot change which trial is best.
        for name, _, _, (low, high) in self._given.outcomes[1 if len(objectives) == 1 else 0 :]:
            if low is None and high is None:
                continue
            if measured.get(name) is not None:
                value = _as_number(measured[name])
                excess = max(-math.inf if low is None else low - value, -math.inf if high is None else value - high)
                excesses[name] = math.inf if math.isnan(value) else excess
            elif CONSTRAINT + name not in trial.system_attrs:
                warnings.warn(f"trial {trial.number} has no user attribute `{name}` to check", stacklevel=2)
        return excesses

    def reseed_rng(self) -> None:
        self._random.reseed_rng()
