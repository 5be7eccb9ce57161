"""Suggestions from large real tables, beside an earlier release, with the regret of what each timed run suggested."""

import runpy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from common import frame, headstart, print_table
from tables import make_split

EXAMPLE = Path(__file__).parents[2] / "examples" / "svm"


@dataclass
class Work:
    table: str
    task: str
    count: int


WORKS = [
    Work("gpu_convolution", "new", 1),
    Work("random_forest", "new", 1),
    Work("sac_compiler", "new", 1),
    Work("random_forest", "openml_9981", 24),
    Work("svm", "wine", 96),
]


def regret(gains: pd.Series, found: float) -> float:
    return float(min(1, (gains.max() - found) / (gains.max() - gains.median())))


def regret_by_nearest_rows(folder: Path, task: str, picks: pd.DataFrame) -> float:
    """Each pick scores as the nearest row of the target. A new target is each of the table's tasks in turn."""
    split, data = make_split(folder, 0), pd.read_csv(folder / "data.csv")
    regrets = []
    for _, rows in (data if task == "new" else data[data.task == task]).groupby("task"):
        distances = ((split.encode(picks)[:, None] - split.encode(rows)) ** 2).sum(-1)
        gains = split.gains(rows)
        regrets.append(regret(pd.Series(gains), gains[distances.argmin(1)].max()))
    return float(np.mean(regrets))


def regret_by_training(task: str, picks: pd.DataFrame) -> float:
    """The bundled table's classifier is trained at every pick. Below 0, that beats the table's best row."""
    measure, data = runpy.run_path(str(EXAMPLE / "measure.py")), pd.read_csv(EXAMPLE / "trials.csv")
    x, y = measure["tasks"]()[task]
    best = min(measure["brier"](x, y, row.cost, row.gamma, row.scaler) for row in picks.itertuples())
    return regret(-data.brier[data.task == task], -best)


def run(work: Work, tables: Path, program: Path | None, seed: int) -> tuple[float, float]:
    """The seconds of the whole process, and the regret of its picks."""
    is_bundled = work.table == EXAMPLE.name
    folder = EXAMPLE if is_bundled else tables / work.table
    files = [folder / "space.toml", folder / ("trials.csv" if is_bundled else "data.csv")]
    options = ["--task", work.task, "-n", work.count, "--seed", seed]
    output, seconds = headstart("suggest", *files, *options, program=program)
    if is_bundled:
        return seconds, regret_by_training(work.task, frame(output))
    return seconds, regret_by_nearest_rows(folder, work.task, frame(output))


def main(tables: Path, release: Path | None, seeds: int) -> None:
    rows = []
    for work in WORKS:
        programs = [None, release] if release else [None]
        means = np.mean([[run(work, tables, program, seed) for program in programs] for seed in range(seeds)], axis=0)
        cells = [f"{value:.{digits}f}" for own in means for value, digits in zip(own, (2, 3), strict=True)]
        speed = [f"{means[1, 0] / means[0, 0]:.1f}×"] if release else []
        rows.append([f"{work.table}, {work.task}, -n {work.count}", *cells, *speed])
    print_table(["work", "seconds", "regret", *(["the release's", "its regret", "speed"] if release else [])], rows)
