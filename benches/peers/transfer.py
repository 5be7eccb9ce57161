"""Regret on real tables with a small and a large past, and from many small tasks, beside an earlier release."""

import json
import tempfile
from pathlib import Path

import numpy as np
from common import frame, hartmann, hartmann_tasks, headstart, mean_with_error, names, print_table, write_unit_space
from scipy.optimize import minimize

# Rows and tasks of each past.
PASTS = {"small": (256, 8), "large": (4096, 64)}
SEED = 1


def regrets(folder: Path, rows: int, tasks: int, models: str, program: Path | None) -> dict[str, float]:
    """The mean regret of the `models` and of the baselines. Every release draws the same splits from one seed."""
    options = ["--models", models, "--seed", SEED, "--source-rows", rows, "--source-tasks", tasks, "--format", "json"]
    output, _ = headstart("backtest", folder / "space.toml", folder / "data.csv", *options, program=program)
    return {own["model"]: own["mean_regret"] for own in json.loads(output)["summary"]}


def tables(folders: list[Path], release: Path | None, models: str, pasts: list[str]) -> None:
    for past in pasts:
        sizes = PASTS[past]
        results = [regrets(folder, *sizes, models, None) for folder in folders]
        if release:
            for folder, own in zip(folders, results, strict=True):
                own["release"] = regrets(folder, *sizes, "auto", release)["auto"]
        values = np.array([list(own.values()) for own in results])
        rows = [[folder.name, *(f"{value:.3f}" for value in own)] for folder, own in zip(folders, values, strict=True)]
        rows.append(["mean", *(f"{value:.3f}" for value in values.mean(0))])
        gaps = values - values[:, :1]
        errors = gaps.std(0, ddof=1) / np.sqrt(len(folders))
        rows.append(["gap", *(f"{gap:+.3f} ± {error:.3f}" for gap, error in zip(gaps.mean(0), errors, strict=True))])
        print_table([f"{past} past", *results[0]], rows)


def first_pick(tasks: int, seed: int, folder: Path) -> float:
    """The simple regret of the first pick from Hartmann 6-D tasks of 6 rows."""
    space, data = folder / "space.toml", folder / "data.csv"
    write_unit_space(space, 6, ["y"])
    hartmann_tasks(tasks, 6, seed=seed).to_csv(data, index=False)
    pick = frame(headstart("suggest", space, data, "--task", "new", "--seed", seed)[0])[names(6)].to_numpy()

    depths = np.random.default_rng([seed, 1]).uniform([1, 1.18, 2.8, 3.2], [1.02, 1.2, 3, 3.4])
    basins = [[0.2, 0.15, 0.48, 0.28, 0.31, 0.66], [0.4, 0.88, 0.85, 0.57, 0.14, 0.04]]
    least = min(minimize(lambda x: hartmann(x[None], depths)[0], start, bounds=[(0, 1)] * 6).fun for start in basins)
    return float(hartmann(pick, depths)[0] - least)


def many_tasks(seeds: int) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for tasks in (64, 640, 6400):
            each = [first_pick(tasks, seed, Path(folder)) for seed in range(seeds)]
            rows.append([tasks, mean_with_error(each)])
    print_table(["past tasks of 6 rows", "regret of the first pick"], rows)
