"""Regret on problems with conditional parameters, beside Optuna's TPE and GP samplers."""

import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
import torch
from common import HARTMANN_MINIMUM, cached, frame, hartmann, headstart, mean_with_error, print_table

TRIALS = 50
Setting = dict[str, Any]


@dataclass
class Parameter:
    """A real from `low` to 1, or one of the `choices`. It is active where its `parent` has the given choice."""

    name: str
    parent: tuple[str, str] | None = None
    choices: tuple[str, ...] = ()
    low: float = 0.0

    def as_toml(self) -> str:
        kind = f"choices = {json.dumps(self.choices)}" if self.choices else f"min = {self.low}, max = 1"
        condition = f", when = \"{self.parent[0]} == '{self.parent[1]}'\"" if self.parent else ""
        return f"{self.name} = {{ {kind}{condition} }}"


@dataclass
class Problem:
    name: str
    parameters: list[Parameter]
    regret: Callable[[Setting], float]


def tree_regret(setting: Setting) -> float:
    """The tree function of Jenatton et al. (ICML 2017), less its minimum of 0.1."""
    if setting["x1"] == "left":
        return float(setting["r8"] + (setting["x4"] ** 2 if setting["x2"] == "left" else setting["x5"] ** 2 + 0.1))
    return float(setting["r9"] + (setting["x6"] ** 2 + 0.2 if setting["x3"] == "left" else setting["x7"] ** 2 + 0.3))


def branches_regret(setting: Setting) -> float:
    """Hartmann 6-D with two shared parameters. A branch sets up to four more, and leaves the rest off their optimum."""
    x = [setting["s0"], setting["s1"], 0.6, 0.4, 0.4, 0.5]
    own = {"plain": [], "pair": ["p2", "p3"], "full": ["f2", "f3", "f4", "f5"]}[setting["branch"]]
    x[2 : 2 + len(own)] = [setting[name] for name in own]
    return float(hartmann(np.array([x]))[0]) - HARTMANN_MINIMUM


SIDES = ("left", "right")
PROBLEMS = [
    Problem(
        "tree",
        [
            Parameter("x1", choices=SIDES),
            Parameter("x2", ("x1", "left"), SIDES),
            Parameter("x3", ("x1", "right"), SIDES),
            Parameter("x4", ("x2", "left"), low=-1),
            Parameter("x5", ("x2", "right"), low=-1),
            Parameter("x6", ("x3", "left"), low=-1),
            Parameter("x7", ("x3", "right"), low=-1),
            Parameter("r8", ("x1", "left")),
            Parameter("r9", ("x1", "right")),
        ],
        tree_regret,
    ),
    Problem(
        "hartmann-branches",
        [
            Parameter("branch", choices=("plain", "pair", "full")),
            *(Parameter(name) for name in ("s0", "s1")),
            *(Parameter(name, ("branch", "pair")) for name in ("p2", "p3")),
            *(Parameter(name, ("branch", "full")) for name in ("f2", "f3", "f4", "f5")),
        ],
        branches_regret,
    ),
]


def optuna_run(problem: Problem, sampler: Callable[..., optuna.samplers.BaseSampler], seed: int) -> list[float]:
    def objective(trial: optuna.Trial) -> float:
        for own in problem.parameters:
            if own.parent is not None and trial.params.get(own.parent[0]) != own.parent[1]:
                continue
            if own.choices:
                trial.suggest_categorical(own.name, own.choices)
            else:
                trial.suggest_float(own.name, own.low, 1)
        return problem.regret(trial.params)

    torch.set_num_threads(1)
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(objective, n_trials=TRIALS)
    return [trial.values[0] for trial in study.trials]


def headstart_run(problem: Problem, seed: int) -> list[float]:
    names = [own.name for own in problem.parameters]
    rows: list[Setting] = []
    with tempfile.TemporaryDirectory() as folder:
        space, data = Path(folder, "space.toml"), Path(folder, "data.csv")
        space.write_text(
            "\n".join(['objectives.y = "minimize"\n[parameters]', *map(Parameter.as_toml, problem.parameters)])
        )
        while len(rows) < TRIALS:
            pd.DataFrame(rows, columns=[*names, "y"]).to_csv(data, index=False)
            suggestion = frame(headstart("suggest", space, data, "--seed", seed)[0])
            setting = {name: suggestion[name][0] for name in names}
            rows.append(setting | {"y": problem.regret(setting)})
    return [row["y"] for row in rows]


def main(seeds: int) -> None:
    samplers = {"TPE": optuna.samplers.TPESampler, "GPSampler": optuna.samplers.GPSampler}
    rows = []
    for problem in PROBLEMS:
        runs = {"headstart": [headstart_run(problem, seed) for seed in range(seeds)]}
        for peer, sampler in samplers.items():
            run = partial(optuna_run, problem, sampler)
            runs[peer] = [cached(f"{problem.name}-{peer}-{seed}", False, partial(run, seed)) for seed in range(seeds)]
        for tool, each in runs.items():
            best = np.minimum.accumulate(each, axis=1)
            figures = [best[:, TRIALS // 2 - 1], best[:, -1], best.mean(1)]
            rows.append([problem.name, tool, *map(mean_with_error, figures)])
    print_table(["problem", "tool", f"regret at {TRIALS // 2}", f"at {TRIALS}", "mean over the trials"], rows)
