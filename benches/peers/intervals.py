"""How many held-out rows of real tables fall inside the 90% intervals of `predict --with-noise --interval 0.9`."""

import tempfile
from pathlib import Path

import numpy as np
from common import frame, headstart, print_table
from tables import make_split

TARGET_ROWS = (0, 2, 5, 15, 50)
HELD_OUT = 100


def covered(folder: Path, seed: int) -> list[float]:
    """On one split, the share that is covered at each number of target rows."""
    split, shares = make_split(folder, seed), []
    space, name = folder / "space.toml", split.objective
    with tempfile.TemporaryDirectory() as scratch:
        data, at, prior = (Path(scratch, file) for file in ("data.csv", "at.csv", "past.prior"))
        split.past.to_csv(data, index=False)
        headstart("fit", space, data, "-o", prior)
        for rows in TARGET_ROWS:
            given = min(rows, 3 * len(split.candidates) // 4)
            split.candidates[:given].to_csv(data, index=False)
            split.candidates[given : given + HELD_OUT].to_csv(at, index=False)
            options = ["--task", split.candidates.task[0], "--prior", prior, "--with-noise", "--interval", 0.9]
            result = frame(headstart("predict", space, data, "--at", at, *options)[0])
            shares.append(float(result[name].between(result[f"low_{name}"], result[f"high_{name}"]).mean()))
    return shares


def main(folders: list[Path], runs: int) -> None:
    shares = np.array([[covered(folder, seed) for seed in range(runs)] for folder in folders]).mean(1)
    labelled = zip([*(folder.name for folder in folders), "mean"], [*shares, shares.mean(0)], strict=True)
    print_table(["target rows", *map(str, TARGET_ROWS)], [[name, *(f"{s:.0%}" for s in own)] for name, own in labelled])
