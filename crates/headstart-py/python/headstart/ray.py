"""Fitting a prior on a Ray cluster."""

import json
import os
from collections.abc import Iterable
from typing import Any

import ray

import headstart
from headstart import _native
from headstart._inputs import Path, Space, Table, encode, flags, space_source, table_source
from headstart._priors import names_of


def _fit_shard(space: bytes, data: bytes | str, exclude: list[str], shard: tuple[int, int], chosen: str) -> bytes:
    return _native.fit(space, data, exclude, shard, chosen, None)


def _fit_part(space: bytes, part: str, exclude: list[str], chosen: str) -> bytes:
    return _native.fit_part(space, part, exclude, chosen)


def _space_of_part(space: bytes, part: str) -> str:
    return _native.space_of_part(space, part)


def _with_retired_choices(spec: dict[str, Any], parts: list[str]) -> dict[str, Any]:
    """All workers need one space, so they first say which choices their own files have beyond it."""
    if not any(kind["choices"] for kind in spec["parameters"].values()):
        return spec
    remote: Any = ray.remote(_space_of_part)
    found = [json.loads(own) for own in ray.get([remote.remote(encode(spec), part) for part in parts])]
    for name, kind in spec["parameters"].items():
        known = kind.get("retired", [])
        seen = [choice for own in reversed(found) for choice in own["parameters"][name].get("retired", [])]
        new = {str(choice).casefold(): choice for choice in seen if choice not in known}
        if new:
            kind["retired"] = known + [new[key] for key in sorted(new)]
    return spec


def fit(
    space: Space,
    data: Table,
    output: Path | None = None,
    *,
    shards: int,
    exclude: str | Iterable[str] = (),
    model: str = "auto",
    device: str = "auto",
    seed: int | None = 0,
) -> bytes:
    """`headstart.fit`, as one Ray task per shard. Every node must be able to read the paths that it is given.

    Of a folder with several tables, each worker gets and reads only its own files.
    """
    if shards < 1:
        raise ValueError(f"shards is {shards}, and must be at least 1")
    spec = json.loads(_native.read_space(space_source(space)))["spec"]
    source = table_source(data)
    source = os.path.abspath(source) if isinstance(source, str) else source
    parts = _native.split_files(source, shards) if isinstance(source, str) else []
    left_out, chosen = names_of(exclude), flags(model, "auto", device, seed)

    if len(parts) > 1:
        whole = encode(_with_retired_choices(spec, parts))
        of_part: Any = ray.remote(_fit_part)
        fits = [of_part.remote(whole, part, left_out, chosen) for part in parts]
    else:
        table = ray.put(source)
        of_shard: Any = ray.remote(_fit_shard)
        fits = [of_shard.remote(encode(spec), table, left_out, (k, shards), chosen) for k in range(shards)]
    return headstart.merge(ray.get(fits), output)
