"""A sparse variational GP beside GPyTorch's: the time of a step, and the held-out density that the same run reaches.

Both get a Matérn 5/2 kernel, learned inducing points, and the same data, batch size and number of steps. GPyTorch has
its default precision, f32. Ours runs in its default, f64, and in f32.

The whole fit is compared at the same density: ours gets the fewest steps with which it matches GPyTorch's better run.
"""

import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gpytorch
import numpy as np
import torch
from common import Array, build_bench, hartmann, print_table

TEST_ROWS = 10_000
FEWER_STEPS = [50, 100, 150, 175, 200, 250]


@dataclass
class Work:
    likelihood: str
    rows: int
    inducing: int
    batch: int
    steps: int = 300


WORKS = [
    Work("gaussian", 100_000, 64, 256),
    Work("gaussian", 1_000_000, 256, 1024),
    Work("gaussian", 100_000, 512, 1024),
    Work("student-t", 100_000, 256, 1024),
    Work("bernoulli", 100_000, 256, 1024),
    Work("poisson", 100_000, 256, 1024),
]


def sample(likelihood: str, rows: int, seed: int) -> Array:
    """Points in the unit cube, and in the last column outcomes whose latent function is Hartmann 6-D, standardised."""
    random = np.random.default_rng(seed)
    x = random.random((rows, 6))
    f = (-hartmann(x) - 0.259) / 0.385
    outcomes = {
        "gaussian": lambda: f + 0.3 * random.normal(size=rows),
        "student-t": lambda: f + 0.3 * random.standard_t(3, size=rows),
        "bernoulli": lambda: (f + random.normal(size=rows) > 0).astype(float),
        "poisson": lambda: random.poisson(np.exp(0.5 * f + 1)).astype(float),
    }
    return np.column_stack([x, outcomes[likelihood]()])  # type: ignore[no-untyped-call]


def ours(program: str, work: Work, train: Array, test: Array, precision: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        for name, table in [("train", train), ("test", test)]:
            np.concatenate([[table.shape[1]], table.ravel()]).astype("<f8").tofile(Path(folder) / f"{name}.f64")
        command = [program, folder, work.likelihood, *map(str, [work.inducing, work.batch, work.steps]), precision]
        return dict(json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


class Model(gpytorch.models.ApproximateGP):  # type: ignore[misc]
    def __init__(self, points: torch.Tensor, distribution: Any) -> None:
        super().__init__(gpytorch.variational.VariationalStrategy(self, points, distribution(len(points))))
        self.mean = gpytorch.means.ConstantMean()
        self.kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.MaternKernel(2.5, ard_num_dims=points.shape[1]))

    def forward(self, x: torch.Tensor) -> Any:
        return gpytorch.distributions.MultivariateNormal(self.mean(x), self.kernel(x))


class ExpPoisson(gpytorch.likelihoods._OneDimensionalLikelihood):  # type: ignore[misc]
    """GPyTorch's own Poisson likelihood has a softplus link."""

    def forward(self, f: torch.Tensor, *_: Any, **__: Any) -> Any:
        return torch.distributions.Poisson(f.exp())


def theirs(work: Work, train: Array, test: Array, natural: bool, threads: int, steps: int) -> dict[str, float]:
    """GPyTorch as its tutorials train it: Adam for everything, or with natural gradients for q."""
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    x, y = torch.tensor(train[:, :-1]).float(), torch.tensor(train[:, -1]).float()
    kinds = gpytorch.variational
    distribution = kinds.NaturalVariationalDistribution if natural else kinds.CholeskyVariationalDistribution
    model = Model(x[: work.inducing].clone(), distribution)
    likelihood = {
        "gaussian": gpytorch.likelihoods.GaussianLikelihood,
        "student-t": gpytorch.likelihoods.StudentTLikelihood,
        "bernoulli": gpytorch.likelihoods.BernoulliLikelihood,
        "poisson": ExpPoisson,
    }[work.likelihood]()
    elbo = gpytorch.mlls.VariationalELBO(likelihood, model, len(x))
    by_adam = model.hyperparameters() if natural else model.parameters()
    optimisers = [torch.optim.Adam([*by_adam, *likelihood.parameters()], lr=0.01)]
    if natural:
        optimisers.append(gpytorch.optim.NGD(model.variational_parameters(), len(x), lr=0.1))

    start = time.perf_counter()
    for rows in torch.randint(len(x), (steps, work.batch)):
        for optimiser in optimisers:
            optimiser.zero_grad()
        (-elbo(model(x[rows]), y[rows])).backward()
        for optimiser in optimisers:
            optimiser.step()
    seconds = time.perf_counter() - start

    with torch.no_grad():
        chunks = torch.tensor(test).float().split(1000)
        densities = [likelihood.log_marginal(chunk[:, -1], model.eval()(chunk[:, :-1])) for chunk in chunks]
    return {"step_seconds": seconds / steps, "density": torch.cat(densities).mean().item()}


def their_runs(work: Work, train: Array, test: Array, steps: int) -> list[dict[str, float] | None]:
    """With Adam and with natural gradients, each on its faster thread count. A run that breaks down is `None`."""
    runs: list[dict[str, float] | None] = []
    for natural in (False, True):
        try:
            trials = {count: theirs(work, train, test[:10], natural, count, 8) for count in {1, os.cpu_count() or 1}}
            _, threads = min((run["step_seconds"], count) for count, run in trials.items())
            runs.append(theirs(work, train, test, natural, threads, steps))
        except RuntimeError:
            runs.append(None)
    return runs


def whole_fit(program: str, work: Work, train: Array, test: Array, rival: dict[str, float]) -> str:
    """Our fewest steps that reach the `rival` run's density, and the speed of that fit over its steps."""
    for steps in [*FEWER_STEPS, work.steps]:
        own = ours(program, replace(work, steps=steps), train, test, "f64")
        if own["density"] >= rival["density"]:
            return f"{steps}, {rival['step_seconds'] * work.steps / own['fit_seconds']:.1f}×"
    return "not reached"


def main() -> None:
    program, rows = build_bench("sparse_variational"), []
    for work in WORKS:
        train, test = sample(work.likelihood, work.rows, 0), sample(work.likelihood, TEST_ROWS, 1)
        runs = their_runs(work, train, test, work.steps)
        fastest = min(run["step_seconds"] for run in runs if run)
        row = [work.likelihood, f"{work.rows:,}", f"{work.inducing} × {work.batch}"]
        row += [f"{1e3 * run['step_seconds']:.1f}, {run['density']:.3f}" if run else "broke down" for run in runs]
        default, single = (ours(program, work, train, test, precision) for precision in ("f64", "f32"))
        for own in (default, single):
            row += [f"{1e3 * own['step_seconds']:.1f}, {own['density']:.3f}", f"{fastest / own['step_seconds']:.1f}×"]
        better = max(filter(None, runs), key=lambda run: run["density"])
        rows.append([*row, whole_fit(program, work, train, test, better), f"{default['peak_mib'] or 0:.0f}"])
    header = ["likelihood", "rows", "inducing × batch", "GPyTorch, Adam", "GPyTorch, natural"]
    print_table([*header, "ours", "speed", "ours in f32", "speed", "to the same density", "peak MiB"], rows)
