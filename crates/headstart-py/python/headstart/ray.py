"""Fitting a prior on a Ray cluster."""

import os
from collections.abc import Iterable
from typing import Any

import ray

import headstart
from headstart._inputs import Path, Space, Table, rows_of


def fit(
    space: Space,
    data: Table,
    output: Path | None = None,
    *,
    shards: int,
    exclude: str | Iterable[str] = (),
    model: str = "auto",
    device: str = "auto",
    seed: int = 0,
) -> bytes:
    """`headstart.fit`, as one Ray task per shard. Every node must be able to read the paths that are given."""
    if shards < 1:
        raise ValueError(f"shards is {shards}, and must be at least 1")
    table = ray.put(os.path.abspath(data) if isinstance(data, str | os.PathLike) else rows_of(data))
    space = os.path.abspath(space) if isinstance(space, str | os.PathLike) else space
    options = {"exclude": exclude if isinstance(exclude, str) else list(exclude), "model": model, "device": device}
    remote: Any = ray.remote(headstart.fit)
    parts = [remote.remote(space, table, shard=(part, shards), seed=seed, **options) for part in range(shards)]
    return headstart.merge(ray.get(parts), output)
