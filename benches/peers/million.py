"""From Parquet files with up to a million tasks, through shards and their merge, to a suggestion."""

import tempfile
from pathlib import Path

import numpy as np
from common import HARTMANN_MINIMUM, frame, hartmann, hartmann_tasks, measure, names, print_table, write_unit_space

ROWS, TASKS_PER_FILE, SHARDS = 16, 25_000, 4


def write_files(folder: Path, tasks: int) -> None:
    folder.mkdir()
    for first in range(0, tasks, TASKS_PER_FILE):
        table = hartmann_tasks(TASKS_PER_FILE, ROWS, seed=first).drop(columns="truth")
        table.assign(task=table.task + first).to_parquet(folder / f"{first:07}.parquet")


def run(tasks: int, folder: Path) -> list[str]:
    space, data, own, prior = (folder / name for name in ("space.toml", "past", "own.csv", "past.prior"))
    write_unit_space(space, 6, ["y"])
    write_files(data, tasks)
    own.write_text(",".join([*names(6), "y"]) + "\n")

    parts = [folder / f"{shard}.prior" for shard in range(SHARDS)]
    shards = [measure("fit", space, data, "--shard", f"{k}/{SHARDS}", "-o", part) for k, part in enumerate(parts)]
    merge = measure("merge", *parts, "-o", prior)
    suggestion = measure("suggest", space, own, "--prior", prior)
    regret = hartmann(frame(suggestion.output)[names(6)].to_numpy())[0] - HARTMANN_MINIMUM

    shard = f"{np.mean([own.seconds for own in shards]):.1f} s, {max(own.mib for own in shards):.0f} MiB"
    others = [f"{own.seconds:.{digits}f} s, {own.mib:.0f} MiB" for own, digits in [(merge, 1), (suggestion, 2)]]
    return [f"{tasks:,}", shard, *others, f"{prior.stat().st_size / 2**20:.0f} MiB", f"{regret:.2f}"]


def main() -> None:
    rows = []
    for tasks in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(run(tasks, Path(folder)))
    print_table(["tasks", f"each of {SHARDS} shards", "merge", "first suggestion", "prior", "its regret"], rows)
