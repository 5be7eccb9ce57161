"""Regret by cost on augmented Hartmann 6-D: with a fidelity, with full runs only, and beside BoTorch."""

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
from botorch.acquisition import PosteriorMean, qMultiFidelityKnowledgeGradient
from botorch.acquisition.cost_aware import InverseCostWeightedUtility
from botorch.acquisition.fixed_feature import FixedFeatureAcquisitionFunction
from botorch.acquisition.utils import project_to_target_fidelity
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskMultiFidelityGP
from botorch.models.cost import AffineFidelityCostModel
from botorch.optim import optimize_acqf
from botorch.test_functions import AugmentedHartmann
from common import (
    HARTMANN_MINIMUM,
    Array,
    cached,
    frame,
    headstart,
    mean_with_error,
    names,
    print_table,
    write_unit_space,
)
from gpytorch.mlls import ExactMarginalLogLikelihood

# A trial at the fidelity s, from 0 to 1, costs FIXED_COST + s. Budgets are counted in full runs.
FIXED_COST = 0.25
BUDGETS = (12, 18, 24, 36, 48)
FIRST, BATCH = 8, 4
COLUMNS = [*names(6), "s"]
BOUNDS = torch.tensor([[0.0] * 7, [1.0] * 7], dtype=torch.double)


@dataclass
class Round:
    """What a tool makes of the results so far: its answer, its next batch, and the seconds that the batch took."""

    answer: Array
    batch: Array
    seconds: float


def truth(x: Array) -> Array:
    return np.asarray(AugmentedHartmann().evaluate_true(torch.tensor(x)).numpy())


def botorch_round(x: Array, seed: int) -> Round:
    """The recipe of BoTorch's multi-fidelity tutorial, with half its fantasies, restarts and raw samples.

    It runs on one thread, and is timed by the CPU seconds that it takes.
    """
    torch.manual_seed(seed + len(x))
    start = time.process_time()
    model = SingleTaskMultiFidelityGP(torch.tensor(x), -torch.tensor(truth(x))[:, None], data_fidelities=[6])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    search = {"num_restarts": 5, "raw_samples": 256, "options": {"batch_limit": 5, "maxiter": 200}}
    at_target = FixedFeatureAcquisitionFunction(PosteriorMean(model), 7, [6], [1.0])
    answer, best_mean = optimize_acqf(at_target, BOUNDS[:, :6], q=1, **search)
    gradient = qMultiFidelityKnowledgeGradient(
        model,
        num_fantasies=64,
        current_value=best_mean,
        cost_aware_utility=InverseCostWeightedUtility(AffineFidelityCostModel({6: 1.0}, FIXED_COST)),
        project=partial(project_to_target_fidelity, target_fidelities={6: 1.0}, d=7),
    )
    batch, _ = optimize_acqf(gradient, BOUNDS, q=BATCH, **search)
    return Round(answer[0].numpy(), batch.detach().numpy(), time.process_time() - start)


def headstart_round(has_fidelity: bool, x: Array, seed: int) -> Round:
    with tempfile.TemporaryDirectory() as folder:
        space, data = Path(folder, "space.toml"), Path(folder, "data.csv")
        write_unit_space(space, 6, ["y"])
        if has_fidelity:
            terms = f"{{ target = 1, fixed_cost = {FIXED_COST} }}"
            space.write_text(f"{space.read_text()}\ns = {{ min = 0, max = 1, fidelity = {terms} }}")
        pd.DataFrame(x, columns=COLUMNS).assign(y=truth(x)).to_csv(data, index=False)
        output, seconds = headstart("suggest", space, data, "-n", BATCH, "--seed", seed)
        answer = frame(headstart("best", space, data, "--seed", seed)[0])[names(6)].to_numpy(float)[0]
    return Round(answer, frame(output).reindex(columns=COLUMNS, fill_value=1.0).to_numpy(float), seconds)


def campaign(step: Callable[[Array, int], Round], has_fidelity: bool, budget: int, seed: int) -> dict[str, Any]:
    """Per round: the cost so far in full runs, the regret of the answer at the target fidelity, and the seconds."""
    x = torch.quasirandom.SobolEngine(7, scramble=True, seed=seed).draw(FIRST).double().numpy()
    if not has_fidelity:
        x[:, 6] = 1.0
    record: dict[str, Any] = {"cost": [], "regret": [], "seconds": []}
    while (cost := (FIXED_COST + x[:, 6]).sum() / (FIXED_COST + 1)) <= budget:
        own = step(x, seed)
        record["cost"].append(cost)
        record["regret"].append(truth(np.append(own.answer, 1.0)[None])[0] - HARTMANN_MINIMUM)
        record["seconds"].append(own.seconds)
        x = np.vstack([x, own.batch])
    return record


def botorch_campaign(budget: int, seed: int, fresh: bool) -> dict[str, Any]:
    torch.set_num_threads(1)
    return dict(cached(f"fidelity-{seed}", fresh, partial(campaign, botorch_round, True, budget, seed)))


def regret_within(record: dict[str, Any], budget: int) -> float:
    return float(record["regret"][np.searchsorted(record["cost"], budget, side="right") - 1])


def main(seeds: int, peer_seeds: int, timed: int) -> None:
    """Runs with a fidelity get half the budget, and slow BoTorch the least. Its first `timed` seeds run afresh."""
    half = BUDGETS[-1] // 2
    ours = [campaign(partial(headstart_round, True), True, half, seed) for seed in range(seeds)]
    full = [campaign(partial(headstart_round, False), False, BUDGETS[-1], seed) for seed in range(seeds)]
    theirs = [botorch_campaign(BUDGETS[0], seed, seed < timed) for seed in range(peer_seeds)]

    rows = []
    for tool, records, limit in [
        ("full runs only", full, BUDGETS[-1]),
        ("`kg`", ours, half),
        ("`kg`, on BoTorch's seeds", ours[:peer_seeds], half),
        ("BoTorch", theirs, BUDGETS[0]),
    ]:
        regrets = [[regret_within(own, budget) for own in records] for budget in BUDGETS if budget <= limit]
        cells = [*map(mean_with_error, regrets), *[""] * (len(BUDGETS) - len(regrets))]
        seconds = np.mean([time for own in records[: timed or None] for time in own["seconds"]])
        rows.append([tool, len(records), *cells, f"{seconds:.2f}"])
    print_table(["", "seeds", *(f"cost {budget}" for budget in BUDGETS), "seconds per batch"], rows)
