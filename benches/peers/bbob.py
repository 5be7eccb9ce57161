"""The final gap to the optimum on COCO's 24 noiseless functions, without a past and with every tool at its defaults."""

import json
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import ioh
import numpy as np
import optuna
import torch
from common import cached, frame, headstart, names, print_table, write_unit_space

FUNCTIONS = range(1, 25)
INSTANCES = (11, 12, 13)
TRIALS_BY_WIDTH = {5: 60, 20: 100}
# HEBO takes seconds per trial, so it runs on every third function, in 5-D and on the first instance.
HEBO_FUNCTIONS = range(1, 25, 3)
# Added to every gap, so that the last digits of a solved problem do not decide a ratio.
SOLVED = 1e-3


@dataclass(frozen=True)
class Run:
    function: int
    instance: int
    width: int

    @property
    def trials(self) -> int:
        return TRIALS_BY_WIDTH[self.width]

    def gap_function(self) -> Callable[[Any], float]:
        """From a point of the unit cube to how far its value lies above the optimum."""
        problem = ioh.get_problem(self.function, self.instance, self.width)
        return lambda unit: float(problem(10 * np.asarray(unit) - 5) - problem.optimum.y)


def ours(run: Run, program: Path | None) -> float:
    gap_at, columns, gaps = run.gap_function(), names(run.width), []
    with tempfile.TemporaryDirectory() as folder:
        space, data = Path(folder, "space.toml"), Path(folder, "data.csv")
        write_unit_space(space, run.width, ["y"])
        lines = [",".join([*columns, "y"])]
        for _ in range(run.trials):
            data.write_text("\n".join(lines) + "\n")
            output, _ = headstart("suggest", space, data, "--seed", run.instance, program=program)
            point = frame(output)[columns].to_numpy(float)[0]
            gaps.append(gap_at(point))
            lines.append(",".join(map(str, [*point, gaps[-1]])))
    return min(gaps)


def with_optuna(sampler: Callable[..., optuna.samplers.BaseSampler], run: Run) -> float:
    torch.set_num_threads(1)
    gap_at = run.gap_function()
    study = optuna.create_study(sampler=sampler(seed=run.instance))
    study.optimize(lambda trial: gap_at([trial.suggest_float(name, 0, 1) for name in names(run.width)]), run.trials)
    return study.best_value


def with_hebo(python: Path, run: Run) -> float:
    arguments = [Path(__file__).with_name("bbob_hebo.py"), run.function, run.instance, run.width, run.trials]
    output = subprocess.run([str(python), *map(str, arguments)], capture_output=True, text=True, check=True).stdout
    return float(json.loads(output.splitlines()[-1]))


OPTUNA_SAMPLERS: dict[str, Callable[..., optuna.samplers.BaseSampler]] = {
    "GPSampler": optuna.samplers.GPSampler,
    "TPE": optuna.samplers.TPESampler,
    "Random": optuna.samplers.RandomSampler,
}


def peer_gap(peer: str, optimise: Callable[[Run], float], run: Run) -> float:
    return float(cached(f"bbob-{peer}-{run.width}-{run.function}-{run.instance}", False, partial(optimise, run)))


def comparison(our_gaps: dict[Run, float], their_gaps: dict[Run, float]) -> str:
    """The geometric mean of our gap over theirs, the range of one standard error, and how often ours is the smaller."""
    log_ratios = np.log([(our_gaps[run] + SOLVED) / (gap + SOLVED) for run, gap in their_gaps.items()])
    error = log_ratios.std(ddof=1) / np.sqrt(len(log_ratios))
    ratio, low, high = np.exp(log_ratios.mean() + np.array([0, -error, error]))
    return f"{ratio:.2f} ({low:.2f} to {high:.2f}), better on {(log_ratios < 0).sum()} of {len(log_ratios)}"


def main(widths: list[int], instances: list[int], hebo: Path | None, program: Path | None) -> None:
    rows = []
    for width in widths:
        runs = [Run(function, instance, width) for instance in instances for function in FUNCTIONS]
        our_gaps = {run: ours(run, program) for run in runs}
        for peer, sampler in OPTUNA_SAMPLERS.items():
            their_gaps = {run: peer_gap(peer, partial(with_optuna, sampler), run) for run in runs}
            rows.append([f"{width}-D", peer, comparison(our_gaps, their_gaps)])
        if hebo and width == min(TRIALS_BY_WIDTH):
            subset = [Run(function, instances[0], width) for function in HEBO_FUNCTIONS]
            their_gaps = {run: peer_gap("HEBO", partial(with_hebo, hebo), run) for run in subset}
            rows.append([f"{width}-D", "HEBO", comparison(our_gaps, their_gaps)])
    print_table(["", "peer", "our gap over its"], rows)
