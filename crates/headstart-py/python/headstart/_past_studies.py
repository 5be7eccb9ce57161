"""Earlier Optuna studies as past tasks."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import optuna

from headstart._attributes import descriptors_of
from headstart._inputs import Row, Space, is_storage_url
from headstart._trials import CheckedSpace, Record, lacking_in, rows_of_trials


@dataclass(frozen=True)
class PastStudies:
    records: Sequence[Record] = ()
    # Whether they are all that a storage holds, and so were not chosen to suit the target.
    are_stored: bool = False

    @staticmethod
    def read(source: Any) -> "PastStudies | None":
        """The studies of `source`, if it is a study, a list of them, a storage or a storage's URL."""
        if isinstance(source, optuna.storages.BaseStorage) or is_storage_url(source):
            storage = optuna.storages.get_storage(source)
            sampler = optuna.samplers.RandomSampler()
            names = optuna.get_all_study_names(storage)
            if not names:
                warnings.warn("the storage of past studies holds none yet", stacklevel=2)
            studies = [optuna.load_study(study_name=name, storage=storage, sampler=sampler) for name in names]
            return PastStudies([Record.of(study) for study in studies], are_stored=True)
        studies = [source] if isinstance(source, optuna.Study) else source
        if isinstance(studies, list | tuple) and all(isinstance(study, optuna.Study) for study in studies):
            return PastStudies([Record.of(study) for study in studies])
        return None

    def like(self, target: str | None, parameters: Collection[str], objectives: int) -> "PastStudies":
        """Of a storage, the studies but for the `target` that share a parameter and have as many `objectives`."""
        if not self.are_stored:
            return self
        others = [record for record in self.records if record.name != target and record.completed]
        suited = [
            record
            for record in others
            if len(record.signs) == objectives
            and any(name in trial.params for trial in record.completed for name in parameters)
        ]
        if unused := sorted({record.name for record in others} - {record.name for record in suited}):
            warnings.warn(f"the studies {unused} have other parameters or objectives, and are not used", stacklevel=2)
        return PastStudies(suited)

    def _by_task(self) -> dict[str, Record]:
        """Studies of different storages may share a name."""
        names = [record.name.casefold() for record in self.records]
        return {
            record.name if names.count(name) == 1 else f"{record.name} {position}": record
            for position, (name, record) in enumerate(zip(names, self.records, strict=True))
        }

    def described(self, spec: Row) -> Row:
        """`spec`, with the studies' user attributes as its task descriptors unless it has some."""
        table = descriptors_of({task: record.attributes for task, record in self._by_task().items()})
        return spec | {"task_descriptors": table} if table and not spec.get("task_descriptors") else spec

    def rows(self, space: CheckedSpace, may_turn: bool = False) -> list[Row]:
        """Their trials, a task per study. If it `may_turn`, a study with the other direction is negated."""
        column = space.spec["task"] or "task"
        tasks = self._by_task().items()
        return [row | {column: task} for task, record in tasks for row in _rows_of_study(record, space, may_turn)]


def _rows_of_study(record: Record, space: CheckedSpace, may_turn: bool) -> list[Row]:
    if not may_turn or len(record.signs) != len(space.objectives):
        record.check_directions(space)
    pairs = zip(space.objectives, record.signs, strict=True)
    turned = [objective.name for objective, sign in pairs if may_turn and objective.sign != sign]
    # A parameter that the whole study lacks is unknown in it.
    rows = rows_of_trials(record.informative, space, lacking_in(record.completed, space), turned)
    if not rows:
        warnings.warn(f"the past study {record.name!r} has no completed trial with the parameters", stacklevel=2)
    return rows


def as_table(source: Any, space: Space) -> tuple[Any, Space]:
    """The rows of the studies in `source` and the `space` that describes them, or both as they are if it holds none."""
    studies = PastStudies.read(source)
    if studies is None:
        return source, space
    checked = CheckedSpace.read(space)
    suited = studies.like(None, checked.spec["parameters"], len(checked.objectives))
    return suited.rows(checked), suited.described(checked.spec)
