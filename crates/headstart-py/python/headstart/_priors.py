"""Work on whole tables: fitting priors, and backtests."""

import json
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from headstart import _native
from headstart._inputs import Path, Prior, Space, Table, flags, is_storage_url, prior_source, space_source, table_source
from headstart._results import FittedPrior, Rows

if TYPE_CHECKING:
    from optuna import Study
    from optuna.storages import BaseStorage


def _sources(space: Space, data: object) -> tuple[bytes | str, bytes | str]:
    """The space, and a table or Optuna's studies as one. Optuna is an extra, so it is imported only if needed."""
    table: Any = data
    if is_storage_url(data) or "optuna" in sys.modules:
        from headstart._past_studies import as_table

        table, space = as_table(data, space)
    return space_source(space), table_source(table)


def names_of(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _saved(prior: bytes, output: Path | None) -> FittedPrior:
    if output is not None:
        _native.write_atomically(os.fspath(output), prior)
    return FittedPrior(prior)


def fit(
    space: Space,
    data: "Table | Iterable[Study] | BaseStorage",
    output: Path | None = None,
    *,
    exclude: str | Iterable[str] = (),
    shard: tuple[int, int] | None = None,
    model: str = "auto",
    device: str = "auto",
    seed: int | None = 0,
) -> bytes:
    """Fits the past tasks, or part I of N of them, and returns a prior file's bytes.

    `data` may also be Optuna's studies, or their storage or its URL.
    The bytes are also written to `output`, beside which `deep` keeps a checkpoint until then, so that it can resume.
    """
    checkpoint = None if output is None else f"{os.fspath(output)}.checkpoint"
    chosen = flags(model, "auto", device, seed)
    prior = _native.fit(*_sources(space, data), names_of(exclude), shard, chosen, checkpoint)
    saved = _saved(prior, output)
    if checkpoint is not None and model == "deep" and os.path.exists(checkpoint):
        os.remove(checkpoint)
    return saved


def merge(shards: Iterable[Prior], output: Path | None = None) -> bytes:
    """Joins all the shards of one fit into the prior that an unsharded fit gives."""
    return _saved(_native.merge([prior_source(shard) for shard in shards]), output)


def backtest(
    space: Space,
    data: "Table | Iterable[Study] | BaseStorage",
    *,
    models: str | Iterable[str] = ("auto", "gp"),
    budget: int | None = None,
    repeats: int | None = None,
    source_rows: int | None = None,
    source_tasks: int | None = None,
    acquisition: str = "auto",
    device: str = "auto",
    seed: int | None = 0,
) -> dict[str, Any]:
    """Replays `data` with each task in turn as the target: regret by trial in `rows`, a `summary` and a `verdict`."""
    sizes, chosen = [budget, repeats, source_rows, source_tasks], flags("auto", acquisition, device, seed)
    result = dict(json.loads(_native.backtest(*_sources(space, data), names_of(models), sizes, chosen)))
    return result | {"rows": Rows(result["rows"]), "summary": Rows(result["summary"])}
