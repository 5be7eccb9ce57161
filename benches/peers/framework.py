"""The Python framework beside BoTorch: from a fitted GP to the next points, and many small GPs as one batch."""

from functools import partial
from typing import Any

import headstart
import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement, qLogNoisyExpectedImprovement
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from common import Array, hartmann, mean_with_error, print_table
from gpytorch import kernels, likelihoods, means
from speed import BOUNDS, botorch_mean, fastest, fitted

ROWS, NOISE, SEEDS = 50, 0.1, range(12)
# Both tools' batches are judged on this many draws that neither has seen.
JUDGING_DRAWS = 8192
TASKS, TASK_ROWS, HELD_OUT = 1000, 30, 100


def as_botorch(model: headstart.GPRegressor, x: Array, y: Array) -> Any:
    """The same GP, of the negated outcomes, since BoTorch maximises."""
    fitted_values = {name.split(".")[-1]: torch.tensor(values) for name, values in model.hyperparameters_.items()}
    kernel = kernels.ScaleKernel(kernels.MaternKernel(2.5, ard_num_dims=6)).double()
    kernel.base_kernel.lengthscale = fitted_values["lengthscale"]
    kernel.outputscale = fitted_values["variance"][0]
    mean = means.ConstantMean().double()
    mean.constant = -fitted_values["constant"][0]
    noise = likelihoods.FixedNoiseGaussianLikelihood(fitted_values["noise"].expand(len(x)))
    points, outcomes = torch.tensor(x), -torch.tensor(y)[:, None]
    return SingleTaskGP(points, outcomes, None, noise, kernel, mean, outcome_transform=None).eval()


def acquisition(name: str, model: Any, draws: int | None = None) -> Any:
    x = model.train_inputs[0]
    if name == "ei":
        return LogExpectedImprovement(model, model.posterior(x).mean.max().detach())
    if draws is None:
        return qLogNoisyExpectedImprovement(model, x)
    return qLogNoisyExpectedImprovement(model, x, SobolQMCNormalSampler(torch.Size([draws]), 1), prune_baseline=False)


def botorch_propose(name: str, model: Any, count: int) -> Any:
    """With the starts of BoTorch's tutorials."""
    return optimize_acqf(acquisition(name, model), BOUNDS, q=count, num_restarts=10, raw_samples=512)[0]


def next_points(name: str, count: int, seed: int) -> list[float]:
    """Our time and BoTorch's, then the log acquisition value of the points that each timed run gave."""
    random = np.random.default_rng(seed)
    x = random.random((ROWS, 6))
    y = hartmann(x) + NOISE * random.normal(size=ROWS)
    model = headstart.GPRegressor().fit(x, y)
    peer = as_botorch(model, x, y)
    our_seconds, ours = fastest([partial(headstart.propose, model, [(0, 1)] * 6, count, name)], 2)
    their_seconds, theirs = fastest([partial(botorch_propose, name, peer, count)], 1)
    with torch.no_grad():
        judge = acquisition(name, peer, JUDGING_DRAWS)
        return [our_seconds, their_seconds, float(judge(torch.tensor(ours)[None])), float(judge(theirs[None]))]


def proposals() -> None:
    rows = []
    for name, count in [("ei", 1), ("nei", 1), ("nei", 4)]:
        our_seconds, their_seconds, ours, theirs = np.transpose([next_points(name, count, seed) for seed in SEEDS])
        times = [f"{1e3 * our_seconds.mean():.1f}", f"{1e3 * their_seconds.mean():.0f}"]
        speed = f"{their_seconds.mean() / our_seconds.mean():.1f}×"
        rows.append([name, count, *times, speed, mean_with_error(ours - theirs), f"{(ours - theirs).min():.4f}"])
    print_table(["acquisition", "points", "ms", "BoTorch", "speed", "log value less BoTorch's", "at worst"], rows)


def many_gps() -> None:
    random = np.random.default_rng(0)
    x, at = random.random((TASKS, TASK_ROWS, 6)), random.random((HELD_OUT, 6))
    y = np.array([hartmann(points) for points in x]) + NOISE * random.normal(size=x.shape[:2])
    our_seconds, models = fastest([partial(headstart.GPRegressor("rbf").fit_many, x, y)], 2)
    their_seconds, peer = fastest([lambda: fitted(SingleTaskGP(torch.tensor(x), -torch.tensor(y)[..., None]))], 1)

    predictions = [np.array([model.predict(at) for model in models]), botorch_mean(peer, torch.tensor(at))[..., 0]]
    errors = [f"{np.sqrt(np.mean((predicted - hartmann(at)) ** 2)):.3f}" for predicted in predictions]
    times = [f"{our_seconds:.2f}", f"{their_seconds:.1f}", f"{their_seconds / our_seconds:.1f}×"]
    header = ["GPs × rows", "s", "batched BoTorch", "speed", "held-out RMSE", "BoTorch's"]
    print_table(header, [[f"{TASKS} × {TASK_ROWS}", *times, *errors]])


def main() -> None:
    proposals()
    many_gps()
