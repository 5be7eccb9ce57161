"""The Optuna sampler beside TPE under Optuna's pruners, without a past. It needs the Python package."""

from collections.abc import Callable
from functools import cache, partial

import lightgbm
import numpy as np
import optuna
from common import cached, print_table
from headstart.optuna import HeadstartPruner, HeadstartSampler
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

CHECKPOINTS = (30, 100)
EPOCHS = 27
ROUNDS_PER_EPOCH = 3

PRUNERS: dict[str, Callable[[], optuna.pruners.BasePruner]] = {
    "median": optuna.pruners.MedianPruner,
    "halving": partial(optuna.pruners.SuccessiveHalvingPruner, min_resource=1, reduction_factor=3),
    "Hyperband": partial(optuna.pruners.HyperbandPruner, min_resource=1, max_resource=EPOCHS),
    "headstart": HeadstartPruner,
}
SAMPLERS = {"headstart": HeadstartSampler, "TPE": optuna.samplers.TPESampler}


def report(trial: optuna.Trial, value: float, epoch: int) -> None:
    trial.report(value, epoch)
    if epoch < EPOCHS and trial.should_prune():
        raise optuna.TrialPruned


def bowl(trial: optuna.Trial) -> float:
    """A noiseless bowl in 6-D, whose learning curves never cross."""
    centre = [0.2, 0.7, 0.4, 0.8, 0.3, 0.6]
    value = sum((trial.suggest_float(f"x{k}", 0, 1) - own) ** 2 for k, own in enumerate(centre))
    for epoch in range(1, EPOCHS + 1):
        report(trial, value + 1 / epoch - 1 / EPOCHS, epoch)
    return value


@cache
def digits() -> tuple[lightgbm.Dataset, lightgbm.Dataset]:
    x, y = load_digits(return_X_y=True)
    x_train, x_valid, y_train, y_valid = train_test_split(x, y % 2, test_size=0.4, random_state=0)
    settings = {"feature_pre_filter": False, "verbosity": -1}
    train = lightgbm.Dataset(x_train, y_train, params=settings)
    return train, train.create_valid(x_valid, y_valid, params=settings)


def boosting(trial: optuna.Trial) -> float:
    """LightGBM's validation log loss at telling odd digits from even ones."""
    settings = {
        "learning_rate": trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 128, log=True),
        "min_child_samples": trial.suggest_int("min_child_samples", 2, 100, log=True),
        "feature_fraction": trial.suggest_float("feature_fraction", 0.1, 1),
        "bagging_fraction": trial.suggest_float("bagging_fraction", 0.3, 1),
        "lambda_l1": trial.suggest_float("lambda_l1", 1e-6, 10, log=True),
        "lambda_l2": trial.suggest_float("lambda_l2", 1e-6, 10, log=True),
    }
    train, valid = digits()
    fixed = {"objective": "binary", "bagging_freq": 1, "num_threads": 1, "verbosity": -1, "feature_pre_filter": False}
    booster = lightgbm.Booster(settings | fixed, train)
    booster.add_valid(valid, "valid")
    for epoch in range(1, EPOCHS + 1):
        for _ in range(ROUNDS_PER_EPOCH):
            booster.update()
        loss = float(booster.eval_valid()[0][2])
        report(trial, loss, epoch)
    return loss


PROBLEMS = {"bowl": bowl, "LightGBM": boosting}


def run(problem: str, sampler: str, pruner: str, seed: int) -> list[float]:
    """The best value at each checkpoint, and the epochs that were spent in all."""
    # Hyperband draws a trial's bracket from the study's name.
    study = optuna.create_study(study_name=str(seed), sampler=SAMPLERS[sampler](seed=seed), pruner=PRUNERS[pruner]())
    best = []
    for trials in CHECKPOINTS:
        study.optimize(PROBLEMS[problem], n_trials=trials - len(study.trials))
        best.append(study.best_value)
    return [*best, sum(len(trial.intermediate_values) for trial in study.trials)]


def cells(problem: str, sampler: str, pruner: str, seeds: int) -> list[str]:
    runs = [partial(run, problem, sampler, pruner, seed) for seed in range(seeds)]
    is_ours = "headstart" in (sampler, pruner)
    *best, epochs = np.transpose(
        [cached(f"pruning-{problem}-{sampler}-{pruner}-{seed}", is_ours, own) for seed, own in enumerate(runs)]
    )
    return [*(f"{own.mean():.3g} ± {own.std(ddof=1) / np.sqrt(seeds):.1g}" for own in best), f"{epochs.mean():.0f}"]


def main(problems: list[str], pruners: list[str], seeds: int) -> None:
    for problem in problems or PROBLEMS:
        pairs = [(pruner, sampler) for pruner in pruners or PRUNERS for sampler in SAMPLERS]
        rows = [[pruner, sampler, *cells(problem, sampler, pruner, seeds)] for pruner, sampler in pairs]
        print_table([problem, "sampler", *(f"best at {trials}" for trials in CHECKPOINTS), "epochs"], rows)
