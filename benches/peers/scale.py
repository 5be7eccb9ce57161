"""Time and peak memory on large tables."""

import tempfile
from pathlib import Path

import common
import numpy as np
from common import hartmann_tasks, names, print_table, write_unit_space


def measure(*arguments: object) -> list[str]:
    run = common.measure(*arguments)
    return [f"{run.seconds:.2f}", f"{run.mib:.0f}"]


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        space, data, own, prior = (Path(folder, name) for name in ("space.toml", "data.csv", "own.csv", "past.prior"))
        write_unit_space(space, 6, ["y"])
        hartmann_tasks(1, 10, seed=1).assign(task="new").to_csv(own, index=False)

        def write(tasks: int, size: int) -> None:
            hartmann_tasks(tasks, size).drop(columns="truth").to_csv(data, index=False, float_format="%.8g")

        for model, tasks, size in [
            ("scaml", 1000, 64),
            ("scaml", 10_000, 64),
            ("deep", 10_000, 64),
            ("begp", 1000, 100),
        ]:
            write(tasks, size)
            rows.append([f"fit {model}, {tasks} × {size}", *measure("fit", space, data, "--model", model, "-o", prior)])
            rows.append(["… suggest --prior, 10 target rows", *measure("suggest", space, own, "--prior", prior)])

        write(20, 100)
        measure("fit", space, data, "--model", "abrac", "-o", prior)
        for size in (10_000, 100_000):
            hartmann_tasks(1, size).assign(task="new").to_csv(data, index=False)
            rows.append(
                [f"predict abrac, {size} target rows", *measure("predict", space, data, "--at", own, "--prior", prior)]
            )
        write(1, 1000)
        rows.append(
            [
                "suggest tuned-prior, 1000 auxiliary rows",
                *measure("suggest", space, data, "--task", "new", "--model", "tuned-prior"),
            ]
        )

        for size in (100_000, 1_000_000):
            write(1000, size // 1000)
            rows.append([f"read and store {size} rows", *measure("fit", space, data, "--model", "gp", "-o", prior)])

        write(32, 16)
        hartmann_tasks(1, 20_000).to_csv(own, index=False)
        rows.append(
            [
                "predict icm, 32 tasks, 20000 points",
                *measure("predict", space, data, "--task", "0", "--at", own, "--model", "icm"),
            ]
        )

        levels = ", ".join(f'"{level}"' for level in range(10))
        space.write_text(
            'objectives.y = "minimize"\n' + "".join(f"parameters.{name}.choices = [{levels}]\n" for name in names(12))
        )
        settings = np.random.default_rng(0).integers(0, 10, (30, 12))
        np.savetxt(data, np.c_[settings, settings.sum(1)], "%d", ",", header=",".join([*names(12), "y"]), comments="")
        rows.append(["suggest, 12 parameters of 10 levels", *measure("suggest", space, data)])
    print_table(["work", "seconds", "peak MiB"], rows)
