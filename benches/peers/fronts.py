"""The hypervolume that each tool reaches. Only BoTorch is told the reference point at which that is measured."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
import torch
from botorch.acquisition.multi_objective import qLogExpectedHypervolumeImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.test_functions import DTLZ2, ZDT1, BraninCurrin
from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning, FastNondominatedPartitioning
from common import Array, cached, frame, headstart, mean_with_error, names, print_table, write_unit_space
from gpytorch.mlls import ExactMarginalLogLikelihood

FIRST, TRIALS = 10, 40
PROBLEMS = {"ZDT1": ZDT1(dim=4), "Branin-Currin": BraninCurrin(), "DTLZ2": DTLZ2(dim=6, num_objectives=4)}


def botorch_pick(problem: Any, x: Array, y: Array, seed: int) -> Array:
    torch.manual_seed(seed + len(x))
    model = SingleTaskGP(torch.tensor(x), -torch.tensor(y))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    boxes = FastNondominatedPartitioning(-problem.ref_point, -torch.tensor(y))
    sampler = SobolQMCNormalSampler(torch.Size([64]))
    acquisition = qLogExpectedHypervolumeImprovement(model, -problem.ref_point, boxes, sampler=sampler)
    return np.asarray(optimize_acqf(acquisition, problem.bounds, q=1, num_restarts=5, raw_samples=256)[0].numpy())


def optuna_pick(problem: Any, x: Array, y: Array, seed: int) -> Array:
    distributions: Any = dict.fromkeys(names(problem.dim), optuna.distributions.FloatDistribution(0, 1))
    sampler = optuna.samplers.GPSampler(seed=1000 * seed + len(x))
    study = optuna.create_study(directions=["minimize"] * y.shape[1], sampler=sampler)
    for point, values in zip(x.tolist(), y.tolist(), strict=True):
        setting = dict(zip(distributions, point, strict=True))
        study.add_trial(optuna.trial.create_trial(params=setting, distributions=distributions, values=values))
    return np.array([list(study.ask(distributions).params.values())])


def headstart_pick(problem: Any, x: Array, y: Array, seed: int) -> Array:
    objectives = [f"y{k}" for k in range(y.shape[1])]
    with tempfile.TemporaryDirectory() as folder:
        space, data = Path(folder, "space.toml"), Path(folder, "data.csv")
        write_unit_space(space, problem.dim, objectives)
        pd.DataFrame(np.hstack([x, y]), columns=names(problem.dim) + objectives).to_csv(data, index=False)
        output, _ = headstart("suggest", space, data, "--seed", seed)
    return np.asarray(frame(output)[names(problem.dim)].to_numpy(float))


TOOLS = {"headstart": headstart_pick, "GPSampler": optuna_pick, "BoTorch": botorch_pick}


def campaign(problem: Any, pick: Callable[[Any, Array, Array, int], Array], seed: int) -> float:
    """Every tool gets the same first points."""
    x = torch.quasirandom.SobolEngine(problem.dim, scramble=True, seed=seed).draw(FIRST).double().numpy()
    while len(x) < TRIALS:
        x = np.vstack([x, pick(problem, x, problem.evaluate_true(torch.tensor(x)).numpy(), seed)])
    values = problem.evaluate_true(torch.tensor(x))
    return float(DominatedPartitioning(-problem.ref_point, -values).compute_hypervolume())


def volume(problem: str, tool: str, seed: int) -> float:
    run = partial(campaign, PROBLEMS[problem], TOOLS[tool], seed)
    return float(cached(f"fronts-{problem}-{tool}-{seed}", tool == "headstart", run))


def main(seeds: int) -> None:
    torch.set_num_threads(1)
    rows = [
        [problem, *(mean_with_error([volume(problem, tool, seed) for seed in range(seeds)]) for tool in TOOLS)]
        for problem in PROBLEMS
    ]
    print_table(["hypervolume", *TOOLS], rows)
