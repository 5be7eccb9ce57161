"""How many held-out rows of real tables fall inside the 90% intervals of `predict --with-noise`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import frame, headstart, print_table
from tables import make_split

TARGET_ROWS = (0, 2, 5, 15, 50)


def covered(folder: Path, seed: int, rows: int) -> float:
    split = make_split(folder, seed)
    given, held_out = split.candidates[:rows], split.candidates[rows:]
    with tempfile.TemporaryDirectory() as scratch:
        data, at = Path(scratch, "data.csv"), Path(scratch, "at.csv")
        pd.concat([split.past, given]).to_csv(data, index=False)
        held_out.to_csv(at, index=False)
        options = ["--task", split.candidates.task[0], "--at", at, "--with-noise"]
        result, name = frame(headstart("predict", folder / "space.toml", data, *options)[0]), split.objective
    return float(((result[name] - result[f"predicted_{name}"]).abs() <= 1.645 * result[f"sd_{name}"]).mean())


def main(folders: list[Path], runs: int) -> None:
    def share(folder: Path, rows: int) -> str:
        return f"{np.mean([covered(folder, seed, rows) for seed in range(runs)]):.0%}"

    table = [[rows, *(share(folder, rows) for folder in folders)] for rows in TARGET_ROWS]
    print_table(["target rows", *(folder.name for folder in folders)], table)
