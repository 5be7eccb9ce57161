"""Regret by epochs on real learning curves: sampler and pruner beside TPE with Hyperband. It needs the Python package.

A trial replays the curve of the table's nearest setting, so every tool searches the same space.
"""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
from common import Array, mean_with_error, print_table
from headstart.optuna import HeadstartPruner, HeadstartSampler
from optuna.study import StudyDirection

EPOCHS = 10
# Each study may spend as much as 30 full trials.
BUDGET = 300
CHECKPOINTS = (30, 60, 150, BUDGET)
PAST_TRIALS = 64
PEER = "TPE with Hyperband"


@dataclass
class Task:
    parameters: dict[str, dict[str, Any]]
    sign: float
    # Per recorded trial, its setting in the unit cube and its curve. NaN is an inactive parameter, or a failed epoch.
    settings: Array
    curves: Array

    def ask(self, trial: optuna.Trial) -> dict[str, Any]:
        setting: dict[str, Any] = {}
        for name, kind in self.parameters.items():
            if "when" in kind and pd.DataFrame([setting]).query(kind["when"]).empty:
                continue
            if levels := kind.get("choices") or kind.get("values"):
                setting[name] = trial.suggest_categorical(name, levels)
            else:
                suggest: Any = trial.suggest_int if kind.get("integer") else trial.suggest_float
                setting[name] = suggest(name, kind["min"], kind["max"], log=kind.get("log", False))
        return setting

    def objective(self, trial: optuna.Trial) -> float:
        point = encode(self.parameters, pd.DataFrame([self.ask(trial)], columns=list(self.parameters)))
        curve = self.curves[np.nansum((self.settings - point) ** 2, axis=1).argmin()]
        for epoch, value in enumerate(curve, start=1):
            trial.report(value, epoch)
            # A trial that has diverged is given up, whatever the pruner.
            if np.isnan(value) or (epoch < EPOCHS and trial.should_prune()):
                raise optuna.TrialPruned
        return float(curve[-1])

    def regret_by_epoch(self, study: optuna.Study) -> Array:
        """Of the best completed trial: 0 at the table's best final value, and 1 at its median or worse."""
        ends = self.sign * self.curves[:, -1]
        best, median = np.nanmax(ends), np.nanmedian(ends)
        regret, spent = np.ones(BUDGET), 0
        for trial in study.trials:
            spent += len(trial.intermediate_values)
            if trial.state == optuna.trial.TrialState.COMPLETE and trial.value is not None:
                own = (best - self.sign * trial.value) / (best - median)
                regret[spent - 1 :] = np.minimum(regret[spent - 1 :], own)
        return regret

    def study(self, sampler: optuna.samplers.BaseSampler, pruner: optuna.pruners.BasePruner, name: str) -> optuna.Study:
        direction = StudyDirection.MAXIMIZE if self.sign > 0 else StudyDirection.MINIMIZE
        study = optuna.create_study(study_name=name, direction=direction, sampler=sampler, pruner=pruner)
        while sum(len(trial.intermediate_values) for trial in study.get_trials(deepcopy=False)) < BUDGET:
            study.optimize(self.objective, n_trials=1)
        return study


def encode(parameters: dict[str, dict[str, Any]], rows: pd.DataFrame) -> Array:
    columns = []
    for name, kind in parameters.items():
        if levels := kind.get("choices") or kind.get("values"):
            columns.append(rows[name].map(levels.index).to_numpy(float) / (len(levels) - 1))
        else:
            scale = np.log if kind.get("log") else np.asarray
            low, high = scale([kind["min"], kind["max"]])
            columns.append((scale(rows[name].to_numpy(float)) - low) / (high - low))
    return np.stack(columns, 1)


def read_tasks(space: dict[str, Any], data: pd.DataFrame) -> dict[str, Task]:
    ((objective, direction),) = space["objectives"].items()
    parameters = {name: kind for name, kind in space["parameters"].items() if "fidelity" not in kind}
    data = data.assign(value=pd.to_numeric(data[objective], errors="coerce"))
    return {
        str(name): Task(
            parameters,
            1.0 if direction == "maximize" else -1.0,
            encode(parameters, rows[rows.epoch == 1].sort_values("trial")),
            rows.pivot(index="trial", columns="epoch", values="value").to_numpy(),
        )
        for name, rows in data.groupby("task")
    }


def past_of(data: pd.DataFrame, target: str, seed: int) -> pd.DataFrame:
    """Whole curves of some random trials of each other task."""
    trials = data[["task", "trial"]].drop_duplicates().query("task != @target")
    return data.merge(trials.groupby("task").sample(PAST_TRIALS, random_state=seed))


def compare(folder: Path, seeds: int) -> dict[str, list[Array]]:
    """Per tool, each run's regret by epoch."""
    space = tomllib.loads((folder / "space.toml").read_text()) | {"trial": "trial"}
    data = pd.read_csv(folder / "data.csv")
    tasks = read_tasks(space, data)
    regrets: dict[str, list[Array]] = {}
    for seed in range(seeds):
        hyperband = {name: optuna.pruners.HyperbandPruner(1, EPOCHS) for name in tasks}
        peers = {
            name: task.study(optuna.samplers.TPESampler(seed=seed), hyperband[name], f"{name} {seed}")
            for name, task in tasks.items()
        }
        for name, task in tasks.items():
            samplers = {
                "after the other tasks' TPE studies": HeadstartSampler(
                    past=[study for other, study in peers.items() if other != name], seed=seed
                ),
                f"after {PAST_TRIALS} whole curves of each": HeadstartSampler(
                    space, past_of(data, name, seed), seed=seed
                ),
            }
            studies = {tool: task.study(sampler, HeadstartPruner(), name) for tool, sampler in samplers.items()}
            for tool, study in ({PEER: peers[name]} | studies).items():
                regrets.setdefault(tool, []).append(task.regret_by_epoch(study))
    return regrets


def main(folders: list[Path], seeds: int) -> None:
    for folder in folders:
        regrets = {tool: np.array(runs) for tool, runs in compare(folder, seeds).items()}
        goal = regrets[PEER].mean(0)[-1]
        rows = []
        for tool, runs in regrets.items():
            reached = np.flatnonzero(runs.mean(0) <= goal)
            cells = [mean_with_error(runs[:, epochs - 1]) for epochs in CHECKPOINTS]
            rows.append([tool, *cells, reached[0] + 1 if len(reached) else "never"])
        print_table([folder.name, *(f"{epochs} epochs" for epochs in CHECKPOINTS), "epochs to the peer's last"], rows)
