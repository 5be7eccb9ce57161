"""Calls from Python beside the peers' own: many predictions, and Optuna trials. It needs the Python package."""

import time
from collections.abc import Callable

import headstart
import numpy as np
import optuna
import pandas as pd
from common import hartmann, names, print_table
from headstart.optuna import HeadstartSampler
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

NAMES = names(6)
EARLIER_TRIALS, TIMED_TRIALS = 100, 8


def best_seconds(work: Callable[[], object]) -> float:
    laps = []
    for _ in range(4):
        start = time.perf_counter()
        work()
        laps.append(time.perf_counter() - start)
    return min(laps)


def predictions() -> list[float]:
    """Means and deviations at 100,000 points from 300 rows. Neither fit is timed."""
    random = np.random.default_rng(0)
    x, at = random.random((300, 6)), random.random((100_000, 6))
    y = hartmann(x) + random.normal(0, 0.02, len(x))
    space = {"objectives": {"y": "minimize"}, "parameters": {name: {"min": 0, "max": 1} for name in NAMES}}
    study, frame = headstart.Study(space, pd.DataFrame(x, columns=NAMES).assign(y=y)), pd.DataFrame(at, columns=NAMES)
    study.best()
    kernel = kernels.ConstantKernel() * kernels.Matern([0.5] * 6, nu=2.5) + kernels.WhiteKernel(1e-3)
    peer = GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)
    return [best_seconds(lambda: study.predict(frame)), best_seconds(lambda: peer.predict(at, return_std=True))]


def trial_seconds(sampler: optuna.samplers.BaseSampler, objectives: int) -> float:
    """The median time of a trial, after random ones."""

    def objective(trial: optuna.Trial) -> list[float]:
        x = np.array([[trial.suggest_float(name, 0, 1) for name in NAMES]])
        return [float(hartmann(point)[0]) for point in (x, 1 - x)[:objectives]]

    study = optuna.create_study(directions=["minimize"] * objectives, sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, EARLIER_TRIALS)
    study.sampler = sampler
    study.optimize(objective, TIMED_TRIALS)
    durations = [trial.duration for trial in study.trials[EARLIER_TRIALS:]]
    return float(np.median([duration.total_seconds() for duration in durations if duration]))


def main() -> None:
    times = {"`Study.predict` at 100,000 points, beside scikit-learn": predictions()}
    for objectives in (1, 2):
        samplers = [HeadstartSampler(seed=0), optuna.samplers.GPSampler(seed=0)]
        name = f"a trial after {EARLIER_TRIALS} with {objectives} objective(s), beside GPSampler"
        times[name] = [trial_seconds(sampler, objectives) for sampler in samplers]
    rows = [
        [name, f"{1e3 * ours:.0f}", f"{1e3 * peer:.0f}", f"{peer / ours:.1f}×"] for name, (ours, peer) in times.items()
    ]
    print_table(["work", "ms", "the peer's", "speed"], rows)
