"""A step of `deep`'s pre-training beside the same model's in GPyTorch, with the held-out density of the same run.

Both have the network 6–48–48–20 with smooth rectifiers, a linear mean and a Matérn 5/2 kernel on its features, f64, and
Adam on minibatches of 16 tasks with 32 rows. Our time includes the looks at held-out tasks that stop a run.
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import gpytorch
import torch
from common import Array, build_bench, hartmann_tasks, names, print_table

TASKS, HELD_OUT, ROWS = 2000, 200, 32
TASKS_PER_STEP, STEPS, RATE = 16, 600, 5e-3


class Squareplus(torch.nn.Module):  # type: ignore[misc]
    def forward(self, sums: torch.Tensor) -> torch.Tensor:
        half = 0.5 * sums
        return (half.square() + 0.02).sqrt() + half


class Model(torch.nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        linear, rectifier = torch.nn.Linear, Squareplus
        self.network = torch.nn.Sequential(linear(6, 48), rectifier(), linear(48, 48), rectifier(), linear(48, 20))
        self.mean = gpytorch.means.LinearMean(20)
        self.kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.MaternKernel(2.5, ard_num_dims=20))
        self.likelihood = gpytorch.likelihoods.GaussianLikelihood()

    def density(self, x: torch.Tensor, y: torch.Tensor) -> Any:
        """The log marginal likelihood per row of tasks `[B, n, 6]` and `[B, n]`."""
        features = self.network(2 * x - 1)
        prior = gpytorch.distributions.MultivariateNormal(self.mean(features), self.kernel(features))
        return self.likelihood(prior).log_prob(y).sum() / y.numel()


def theirs(points: Array, outcomes: Array, steps: int, threads: int) -> dict[str, float]:
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    x, y, model = torch.tensor(points), torch.tensor(outcomes), Model().double()
    optimiser = torch.optim.Adam(model.parameters(), lr=RATE, betas=(0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min(1, 3 * (1 - step / steps)))
    start = time.perf_counter()
    for tasks in torch.randint(TASKS, (steps, TASKS_PER_STEP)):
        optimiser.zero_grad()
        (-model.density(x[tasks], y[tasks])).backward()
        optimiser.step()
        schedule.step()
    seconds = time.perf_counter() - start
    return {"step_seconds": seconds / steps, "density": model.density(x[TASKS:], y[TASKS:]).item()}


def ours(x: Array, y: Array) -> dict[str, float]:
    tasks = [[points.ravel().tolist(), outcomes.tolist()] for points, outcomes in zip(x, y, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tasks.json")
        path.write_text(json.dumps({"training": tasks[:TASKS], "held_out": tasks[TASKS:]}))
        done = subprocess.run([build_bench("pretraining"), path, str(STEPS)], capture_output=True, check=True)
    return dict(json.loads(done.stdout))


def main() -> None:
    table = hartmann_tasks(TASKS + HELD_OUT, ROWS)
    x = table[names(6)].to_numpy().reshape(-1, ROWS, 6)
    y = ((table.y - table.y.mean()) / table.y.std()).to_numpy().reshape(-1, ROWS)
    own = ours(x, y)
    _, threads = min((theirs(x, y, 40, count)["step_seconds"], count) for count in {1, os.cpu_count() or 1})
    peer = theirs(x, y, int(own["steps"]), threads)
    cells = [f"{1e3 * run['step_seconds']:.2f} ms, {run['density']:.3f}" for run in (own, peer)]
    speed = f"{peer['step_seconds'] / own['step_seconds']:.1f}×"
    print_table(["steps", "`deep`", "GPyTorch", "speed"], [[own["steps"], *cells, speed]])
