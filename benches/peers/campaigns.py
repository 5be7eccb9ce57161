"""Regret and time on a noisy constrained problem with batches, and on a problem with two objectives."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.objective import GenericMCObjective
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.test_functions import BraninCurrin
from common import HARTMANN_MINIMUM, Array, cached, frame, hartmann, headstart, names, print_table, write_unit_space
from gpytorch.mlls import ExactMarginalLogLikelihood

REFERENCE = (18.0, 6.0)


@dataclass
class Problem:
    name: str
    width: int
    columns: list[str]
    objectives: int
    constraints: list[str]
    noise: list[float]
    first: int
    rounds: int
    batch: int
    truth: Callable[[Array], Array]
    regret: Callable[[Array], float]


def feasible_regret(values: Array) -> float:
    return float(values[values[:, 1] <= 3, 0].min(initial=0.0) - HARTMANN_MINIMUM)


def hypervolume_regret(values: Array) -> float:
    volume, ceiling = 0.0, REFERENCE[1]
    for first, second in sorted(values.tolist()):
        if first < REFERENCE[0] and second < ceiling:
            volume, ceiling = volume + (REFERENCE[0] - first) * (ceiling - second), second
    return float(BraninCurrin().max_hv - volume)


PROBLEMS = [
    Problem(
        name="hartmann6-constrained",
        width=6,
        columns=["y", "total"],
        objectives=1,
        constraints=["total <= 3"],
        noise=[0.2, 0.2],
        first=10,
        rounds=10,
        batch=4,
        truth=lambda x: np.stack([hartmann(x), x.sum(1)], 1),
        regret=feasible_regret,
    ),
    Problem(
        name="branin-currin",
        width=2,
        columns=["branin", "currin"],
        objectives=2,
        constraints=[f"branin <= {REFERENCE[0]}", f"currin <= {REFERENCE[1]}"],
        noise=[1.0, 0.05],
        first=6,
        rounds=20,
        batch=1,
        truth=lambda x: BraninCurrin().evaluate_true(torch.tensor(x)).numpy(),
        regret=hypervolume_regret,
    ),
]


def botorch_round(problem: Problem, x: Array, y: Array, seed: int) -> tuple[Array, float]:
    torch.manual_seed(seed + len(x))
    start, points = time.perf_counter(), torch.tensor(x)
    model = SingleTaskGP(points, -torch.tensor(y))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    shared = {"X_baseline": points, "sampler": SobolQMCNormalSampler(torch.Size([128])), "prune_baseline": True}
    if problem.objectives == 1:
        objective = GenericMCObjective(lambda draws, X=None: draws[..., 0])
        limits = [lambda draws: -draws[..., 1] - 3]
        acquisition = qLogNoisyExpectedImprovement(model, objective=objective, constraints=limits, **shared)
    else:
        acquisition = qLogNoisyExpectedHypervolumeImprovement(model, [-bound for bound in REFERENCE], **shared)
    bounds = torch.tensor([[0.0] * problem.width, [1.0] * problem.width], dtype=torch.double)
    picks, _ = optimize_acqf(acquisition, bounds, q=problem.batch, num_restarts=10, raw_samples=512)
    return picks.numpy(), time.perf_counter() - start


def headstart_round(problem: Problem, x: Array, y: Array, seed: int) -> tuple[Array, float]:
    with tempfile.TemporaryDirectory() as folder:
        space, data = Path(folder, "space.toml"), Path(folder, "data.csv")
        write_unit_space(space, problem.width, problem.columns[: problem.objectives], problem.constraints)
        pd.DataFrame(np.hstack([x, y]), columns=names(problem.width) + problem.columns).to_csv(data, index=False)
        output, seconds = headstart("suggest", space, data, "-n", problem.batch, "--seed", seed)
    return frame(output)[names(problem.width)].to_numpy(float), seconds


def campaign(
    problem: Problem, step: Callable[[Problem, Array, Array, int], tuple[Array, float]], seed: int
) -> dict[str, Any]:
    """Both tools get the same first points and the same noise on their k-th trial."""
    total = problem.first + problem.rounds * problem.batch
    noise = np.random.default_rng(seed).normal(size=(total, 2)) * problem.noise
    x = torch.quasirandom.SobolEngine(problem.width, scramble=True, seed=seed).draw(problem.first).double().numpy()
    seconds = 0.0
    while len(x) < total:
        picks, spent = step(problem, x, problem.truth(x) + noise[: len(x)], seed)
        x, seconds = np.vstack([x, picks]), seconds + spent
    return {"regret": problem.regret(problem.truth(x)), "seconds": seconds / problem.rounds}


def botorch_campaign(problem: Problem, seed: int, fresh: bool) -> dict[str, Any]:
    torch.set_num_threads(1)
    return dict(cached(f"{problem.name}-{seed}", fresh, partial(campaign, problem, botorch_round, seed)))


def median_with_error(values: list[float]) -> str:
    resampled = np.median(np.random.default_rng(0).choice(values, (2000, len(values))), axis=1)
    return f"{np.median(values):.3f} ± {resampled.std():.3f}"


def main(seeds: int, timed: int) -> None:
    """The first `timed` seeds run afresh, side by side, and give the times."""
    rows = []
    for problem in PROBLEMS:
        theirs = [botorch_campaign(problem, seed, seed < timed) for seed in range(seeds)]
        ours = [campaign(problem, headstart_round, seed) for seed in range(seeds)]
        regrets = [median_with_error([run["regret"] for run in runs]) for runs in (ours, theirs)]
        times = [np.mean([run["seconds"] for run in runs[: timed or seeds]]) for runs in (ours, theirs)]
        rows.append([problem.name, *regrets, f"{times[0]:.3f}", f"{times[1]:.2f}", f"{times[1] / times[0]:.0f}×"])
    print_table(["problem", "median regret", "BoTorch's", "seconds per round", "BoTorch's", "speed"], rows)
