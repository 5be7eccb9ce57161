"""An Optuna pruner that learns from past studies how early a winner shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from headstart import _native
from headstart._inputs import Prior, is_prior, prior_source
from headstart._past_studies import PastStudies
from headstart._trials import Record, reports_of

Reports = list[tuple[float, float]]


@dataclass(frozen=True)
class Teachings:
    """The past that a stopping rule is learned from, and the ends of the objective's `target`."""

    prior: _native.OpenPrior | None = None
    studies: Sequence[Record] = ()
    target: Sequence[float] | None = None

    def _gain(self, value: float, record: Record) -> float:
        if not math.isfinite(value):
            return math.nan
        if self.target is None:
            return record.signs[0] * value
        return -max(self.target[0] - value, value - self.target[1], 0.0)

    def gains(self, trial: FrozenTrial, record: Record) -> Reports:
        """The reports of a `trial` of that `record`, such that more is better."""
        return [(step, self._gain(value, record)) for step, value in reports_of(trial)]

    def curves(self, record: Record) -> list[tuple[Reports, float | None]]:
        """Each finished trial's gains, and its result unless it was pruned."""
        curves = []
        for trial in record.informative:
            end = self._gain(trial.values[0], record) if trial.state == TrialState.COMPLETE else math.nan
            curves.append((self.gains(trial, record), None if math.isnan(end) else end))
        return [(gains, end) for gains, end in curves if gains]

    def rule(self) -> _native.StoppingRule:
        return _native.StoppingRule(self.prior, [self.curves(record) for record in self.studies])


@dataclass(frozen=True)
class _Judge:
    """The rule for one study, while it has a certain number of finished trials."""

    study: str
    finished: int
    teachings: Teachings
    rule: _native.StoppingRule


class HeadstartPruner(optuna.pruners.BasePruner):
    """Stops a trial once its chance of ending best, per step left, falls below a fresh trial's.

    How well an early value ranks the final one is learned from the `past`, and then from the study's own completed
    trials. `past` is a list of earlier Optuna studies, their storage or its URL, or a prior. Left out, it is that of
    the study's `HeadstartSampler`, if there is one. Until a trial has completed, only one that diverges is stopped.
    """

    def __init__(self, past: Prior | Sequence[optuna.Study] | optuna.storages.BaseStorage | None = None) -> None:
        source: Any = past
        self._studies = PastStudies.read(source)
        self._prior = _native.OpenPrior(prior_source(source)) if is_prior(source) else None
        if past is not None and self._studies is None and self._prior is None:
            raise ValueError("`past` must be Optuna studies or a prior; give a table to `HeadstartSampler` or to `fit`")
        self._judge: _Judge | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_judge": None}

    def _teachings(self, study: optuna.Study, record: Record) -> Teachings:
        of_sampler = getattr(study.sampler, "_teachings", None)
        teachings: Teachings = of_sampler(record) if of_sampler else Teachings()
        if self._studies is not None:
            parameters = {name for trial in record.trials for name in trial.params}
            return Teachings(None, self._studies.like(record.name, parameters, 1).records, teachings.target)
        return teachings if self._prior is None else Teachings(self._prior, (), teachings.target)

    def _judge_of(self, study: optuna.Study, record: Record) -> _Judge:
        """It is kept between calls, since it changes only when a trial finishes."""
        judge, finished = self._judge, len(record.informative)
        if judge is None or judge.study != record.name:
            teachings = self._teachings(study, record)
            judge = _Judge(record.name, 0, teachings, teachings.rule())
        if judge.finished != finished:
            judge = _Judge(record.name, finished, judge.teachings, judge.rule.given(judge.teachings.curves(record)))
        self._judge = judge
        return judge

    def prune(self, study: optuna.Study, trial: FrozenTrial) -> bool:
        record = Record.of(study)
        judge = self._judge_of(study, record)
        return judge.rule.should_stop(judge.teachings.gains(trial, record))
