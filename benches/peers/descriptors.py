"""Regret with and without descriptors of the choices, on the same splits of a real table."""

import json
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import headstart, print_table

REPEATS, SEEDS = 8, (1, 2, 3)


def molecules_described(path: Path, output: Path) -> None:
    """A table of SMILES goes through the Python package's `headstart.chemistry`, which must be installed."""
    from headstart.chemistry import descriptors

    descriptors(path, output)


def as_noise(table: pd.DataFrame) -> pd.DataFrame:
    """Each choice gets another's descriptors, so they say nothing about it."""
    return table.assign(**{table.columns[0]: np.random.default_rng(0).permutation(table.iloc[:, 0])})


def write_space(folder: Path, scratch: Path, change: Callable[[pd.DataFrame], pd.DataFrame] | None) -> Path:
    space = tomllib.loads((folder / "space.toml").read_text())
    lines = [f"objectives.{name} = {json.dumps(goal)}" for name, goal in space["objectives"].items()]
    for name, kind in space["parameters"].items():
        source, copy = folder / "descriptors" / f"{name}.csv", scratch / f"{name}.csv"
        if change is not None and source.exists():
            if "smiles" in pd.read_csv(source):
                molecules_described(source, copy)
                source = copy
            change(pd.read_csv(source)).to_csv(copy, index=False)
            kind["descriptors"] = copy.name
        lines += [f"parameters.{name}.{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in kind.items()]
    (scratch / "space.toml").write_text("\n".join(lines))
    return scratch / "space.toml"


def regrets(space: Path, data: Path, rows: int) -> list[float]:
    """The mean regret of `auto` with the past, and without it."""
    each = []
    for seed in SEEDS:
        options = ["--models", "auto", "--source-rows", rows, "--repeats", REPEATS, "--seed", seed, "--format", "json"]
        summary = json.loads(headstart("backtest", space, data, *options)[0])["summary"]
        each.append([own["mean_regret"] for own in summary if own["model"].startswith("auto")])
    return list(np.mean(each, axis=0))


def main(folders: list[Path], rows: int) -> None:
    table = []
    for folder in folders:
        for kind, change in {"none": None, "real": pd.DataFrame.copy, "shuffled": as_noise}.items():
            with tempfile.TemporaryDirectory() as scratch:
                figures = regrets(write_space(folder, Path(scratch), change), folder / "data.csv", rows)
            table.append([folder.name, kind, *(f"{figure:.3f}" for figure in figures)])
    print_table(["table", "descriptors", f"regret with {rows} past rows", "without a past"], table)
