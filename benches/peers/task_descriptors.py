"""Regret with and without descriptors of the tasks, on the same splits of real tables."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import Array, headstart, mean_with_error, print_table

PAST_TASKS = 64


def write_space(folder: Path, scratch: Path, descriptors: pd.DataFrame | None) -> Path:
    text = (folder / "space.toml").read_text()
    if descriptors is not None:
        descriptors.to_csv(scratch / "tasks.csv", index=False)
        text = f'task_descriptors = "tasks.csv"\n{text}'
    (scratch / "space.toml").write_text(text)
    return scratch / "space.toml"


def regrets(folder: Path, descriptors: pd.DataFrame | None, rows: int, seed: int) -> Array:
    """Each run's mean regret under `auto`. The seed alone decides the splits."""
    options = ["--source-rows", rows, "--source-tasks", PAST_TASKS, "--seed", seed, "--format", "json"]
    with tempfile.TemporaryDirectory() as scratch:
        space = write_space(folder, Path(scratch), descriptors)
        output, _ = headstart("backtest", space, folder / "data.csv", "--models", "scaml", *options)
    return np.array(json.loads(output)["summary"][0]["mean_regret_by_run"])


def shuffled(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Each task gets another's descriptors, so they say nothing about it."""
    return table.assign(**{table.columns[0]: np.random.default_rng(seed).permutation(table.iloc[:, 0])})


def compare(folder: Path, rows: int, seeds: range) -> list[object]:
    table = pd.read_csv(folder / "tasks.csv")
    without = np.concatenate([regrets(folder, None, rows, seed) for seed in seeds])
    real = np.concatenate([regrets(folder, table, rows, seed) for seed in seeds])
    unrelated = np.concatenate([regrets(folder, shuffled(table, seed), rows, seed) for seed in seeds])
    means = [f"{without.mean():.3f}", f"{real.mean():.3f}"]
    return [folder.name, len(without), *means, mean_with_error(real - without), mean_with_error(unrelated - without)]


def main(folders: list[Path], rows: int, seeds: int) -> None:
    table = [compare(folder, rows, range(1, seeds + 1)) for folder in folders]
    print_table(["table", "runs", "without", "with", "gap", "gap when shuffled"], table)
