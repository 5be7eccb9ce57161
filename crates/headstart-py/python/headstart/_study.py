"""The ask/tell study."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from headstart import _native
from headstart._columns import Columns
from headstart._inputs import (
    Path,
    Prior,
    Space,
    Table,
    columns_of_many_rows,
    encode,
    flags,
    prior_source,
    rows_of,
    space_source,
    table_source,
)
from headstart._results import Explanation, Report, Rows, html_text

if TYPE_CHECKING:
    from headstart._estimator import Estimator

# The trials that a notebook shows of a study.
_LATEST_TRIALS = 8


class Study:
    """The optimization of one target task. The same inputs and seed give the command line's results.

    `space` is a SPACE file, or a dict of the same shape. `data` holds the trials of the target `task` and of past
    tasks: a path, a pandas, Polars or Arrow table, or a list of dicts. With a `prior` from `fit`, the past tasks
    come from there. `model` is a name, or a `GPRegressor` of your own, which is fitted to the target's rows.
    `context` holds the levels of context columns, and the values of given parameters, that the study answers for.

    With an `interval` such as 0.9, results also have `low_*` and `high_*`: posterior quantiles.
    """

    def __init__(
        self,
        space: Space,
        data: Table = (),
        *,
        task: str | None = None,
        prior: Prior | None = None,
        model: "str | Estimator" = "auto",
        acquisition: str = "auto",
        device: str = "auto",
        seed: int | None = 0,
        context: Mapping[str, str | float] | None = None,
        replicates: bool = False,
    ) -> None:
        self._prior = None if prior is None else _native.OpenPrior(prior_source(prior))
        described = json.loads(_native.read_space(space_source(space), self._prior))
        self._space = encode(described["spec"])
        goals = described["spec"]["objectives"]
        formulas = [name for name, goal in goals.items() if isinstance(goal, dict) and "formula" in goal]
        self._outcomes: list[str] = [name for name, *_ in described["outcomes"] if name not in formulas]
        self._context = [(column, str(level)) for column, level in (context or {}).items()]
        if isinstance(model, str):
            self._flags = flags(model, acquisition, device, seed, replicates)
        else:
            self._flags = flags("auto", acquisition, device, seed, replicates, _gp_on(described["spec"], model))
        self._open(table_source(data), task)

    def _open(self, data: bytes | str, task: str | None) -> None:
        self._campaign = _native.Campaign(self._space, data, task, self._prior, self._context, self._flags)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_campaign": (self._campaign.trials(True).encode(), self._campaign.task())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open(*state["_campaign"])

    def suggest(
        self, n: int = 1, *, candidates: Table | None = None, interval: float | None = None, why: bool = False
    ) -> Rows:
        """The next `n` settings, with `predicted_*` and `sd_*`. They stay pending until `tell` reports on them.

        With `why`, they also have `p_improve`, their chance of beating the best row, and a word for their kind.
        """
        among = None if candidates is None else table_source(candidates)
        return _rows(self._campaign.suggest(_count(n), among, interval, why))

    def tell(self, rows: Table, outcome: float | str | None = None, /, **columns: Any) -> None:
        """Records finished trials: `tell(row, 0.93)`, `tell(row, loss=0.1, seconds=40)`, or a table with outcomes.

        An outcome of NaN or "failed" marks a failed trial. One that is `None`, or empty in a frame, leaves it pending.
        A trial that was stopped early is told as `tell(row, "pruned", intermediate_values={1: 0.9, 2: 0.7})`.
        """
        if isinstance(rows, str | os.PathLike):
            if columns or outcome is not None:
                raise TypeError("a file holds its own outcomes")
            self._campaign.tell(table_source(rows))
            return
        given = columns if outcome is None else columns | {self._outcomes[0]: outcome}
        context = dict(self._context)
        told = [context | row | given for row in rows_of(rows)]
        objective = json.loads(self._space)["objectives"].get(self._outcomes[0])
        replicates = objective.get("columns", []) if isinstance(objective, dict) else []
        results = {name.casefold() for name in [self._outcomes[0], *replicates]}
        if any(results.isdisjoint(str(name).strip().casefold() for name in row) for row in told):
            raise ValueError(f"a row has no `{self._outcomes[0]}`")
        self._campaign.tell(encode(told))

    def set_context(self, **levels: str | float) -> None:
        """Answers from now on for these levels of context columns and values of given parameters."""
        for column, level in levels.items():
            self._campaign.set_context(column, str(level))
            others = [pair for pair in self._context if pair[0].casefold() != column.casefold()]
            self._context = [*others, (column, str(level))]

    def should_stop(self, reports: Mapping[float, float] | Iterable[float]) -> bool:
        """Whether to stop a running trial. Its `reports` are the objective by step, or a list from step 1 on."""
        pairs = sorted(reports.items()) if isinstance(reports, Mapping) else enumerate(reports, start=1)
        return self._campaign.should_stop([(float(step), float(value)) for step, value in pairs])

    def predict(self, at: Table, *, with_noise: bool = False, interval: float | None = None) -> Rows:
        """The rows of `at` with `predicted_*` and `sd_*`: of the function, or `with_noise` of a new measurement."""
        if isinstance(at, Iterator):
            at = list(at)
        columns = columns_of_many_rows(at)
        if columns and (rows := self._campaign.predict_plainly(columns, with_noise, interval)):
            return Rows(rows)
        return _rows(self._campaign.predict(table_source(at), with_noise, interval))

    def best(self, *, interval: float | None = None) -> Rows:
        """The finished, feasible trial with the best posterior mean or weighted score, or the Pareto set."""
        return _rows(self._campaign.best(interval))

    def explain(self, n: int = 4, *, margin: float = 0.0) -> Explanation:
        """What the model has learned, and the chance that the next `n` trials beat the best by that `margin`."""
        contents, text = self._campaign.explain(_count(n), margin)
        return Explanation(json.loads(contents), text)

    def report(self, path: Path | None = None, n: int = 4, *, margin: float = 0.0) -> Report:
        """All of `explain` and its charts as one offline HTML page, which is also written to `path`."""
        page = self._campaign.report(_count(n), margin)
        if path is not None:
            _native.write_atomically(os.fspath(path), page.encode())
        return Report(page)

    def _summary(self) -> str:
        """It fits nothing, so that showing a study takes no time."""
        space = json.loads(self._space)
        results = [trial[self._outcomes[0]] for trial in self.trials]
        pending = results.count(None)
        return (
            f"study of `{self._campaign.task()}` "
            f"with {len(results) - pending} finished trial(s) and {pending} pending; "
            f"objectives: {', '.join(space['objectives'])}; parameters: {', '.join(space['parameters'])}"
        )

    def __repr__(self) -> str:
        return f"<{self._summary()}>"

    def _repr_html_(self) -> str:
        latest = Rows(self.trials[-_LATEST_TRIALS:])
        return html_text(self._summary()) + ("<p>The latest trials:</p>" + latest._repr_html_() if latest else "")

    def insight(self) -> dict[str, Any]:
        """The `model` in use, and what it can tell about the tasks: `weights`, `embeddings` or `correlations`."""
        result = json.loads(self._campaign.predict(b"[]", False, None))
        return {key: value for key, value in result.items() if key != "rows"}

    @property
    def trials(self) -> Rows:
        """The target's trials, pending ones included."""
        return Rows(json.loads(self._campaign.trials(False)))


def _gp_on(spec: dict[str, Any], model: "Estimator") -> object:
    """What the native module builds `model` from, where its columns are the parameters of a space's `spec`."""
    if not hasattr(model, "_fitted_models"):
        raise TypeError(f"`model` is a name, a GPRegressor or a GPClassifier, not {model!r}")
    parameters = spec["parameters"]
    levels = [[*(written.get("choices") or ()), *written.get("retired", ())] for written in parameters.values()]
    columns = Columns(tuple(parameters), {k: choices for k, choices in enumerate(levels) if choices})
    return model._spec(columns, len(parameters))


def _count(n: int) -> int:
    if n < 1:
        raise ValueError(f"n is {n}, and must be at least 1")
    return n


def _rows(result: str) -> Rows:
    return Rows(json.loads(result)["rows"])
