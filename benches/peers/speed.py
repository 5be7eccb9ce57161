"""Time on Hartmann 6-D, with the quality of each fit beside it.

headstart is timed as a whole process. A peer is timed without its imports, after a warm-up, with the better of its
thread counts and of its modes.
"""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import egobox
import numpy as np
import optuna
import pandas as pd
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.fit import fit_fully_bayesian_model_nuts, fit_gpytorch_mll
from botorch.models import MultiTaskGP, SingleTaskGP
from botorch.models.fully_bayesian import FullyBayesianSingleTaskGP
from botorch.models.transforms import Standardize
from botorch.optim import optimize_acqf
from common import Array, frame, hartmann_tasks, headstart, names, print_table, write_unit_space
from gpytorch.mlls import ExactMarginalLogLikelihood

X = names(6)
BOUNDS = torch.tensor([[0.0] * 6, [1.0] * 6], dtype=torch.double)
# Times and errors of suggestions vary with the data, so they are averaged over the tables of these seeds.
SEEDS = range(100, 108)
HELD_OUT = 300


def fastest(modes: list[Callable[[], Any]], repeats: int) -> tuple[float, Any]:
    """The best time over modes, thread counts and repeats, and that run's result."""
    runs = []
    for threads in sorted({1, os.cpu_count() or 1}):
        torch.set_num_threads(threads)
        for mode in modes * repeats:
            torch.manual_seed(0)
            start = time.perf_counter()
            result = mode()
            runs.append((time.perf_counter() - start, result))
    return min(runs, key=lambda run: run[0])


def ours(*arguments: object) -> float:
    return min(headstart(*arguments)[1] for _ in range(5))


def tensors(table: pd.DataFrame) -> tuple[torch.Tensor, torch.Tensor]:
    """Points `[tasks, rows, 6]` and outcomes `[tasks, rows, 1]`, negated because BoTorch maximises."""
    shape = (table.task.nunique(), len(table) // table.task.nunique(), -1)
    return torch.tensor(table[X].to_numpy()).reshape(shape), -torch.tensor(table.y.to_numpy()).reshape(shape)


def split(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    held_out = table.groupby("task").tail(HELD_OUT)
    return table.drop(held_out.index), held_out


def rmse(predicted: Array, held_out: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean((predicted.ravel() - held_out.truth.to_numpy()) ** 2)))


def botorch_mean(model: Any, x: torch.Tensor) -> Array:
    with torch.no_grad():
        posterior = model.posterior(x)
        return np.asarray(-getattr(posterior, "mixture_mean", posterior.mean).numpy())


def fitted(model: Any) -> Any:
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def evaluate(models: list[Any]) -> None:
    for model in models:
        model.zero_grad()
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
        likelihood(model(*model.train_inputs), model.train_targets).sum().backward()


def likelihoods() -> None:
    command = ["cargo", "bench", "--bench", "ops", "--", "--output-format", "bencher", "likelihood|faer"]
    output = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True).stdout
    found = re.findall(r"test (\S+) \.\.\. bench: +([\d,]+) ns", output)
    seconds, rows = {name: int(value.replace(",", "")) / 1e9 for name, value in found}, []
    for tasks, size in [(32, 128), (256, 32), (1, 2048)]:
        x, y = tensors(hartmann_tasks(tasks, size))
        batched, looped = [SingleTaskGP(x, y)], [SingleTaskGP(*own) for own in zip(x, y, strict=True)]
        theirs, _ = fastest([partial(evaluate, batched), partial(evaluate, looped)], 3 if tasks == 1 else 5)
        own, faer = (seconds[f"{tasks}x{size}/{name}"] for name in ("likelihood", "faer-alone"))
        times = [f"{1e3 * value:.2f}" for value in (own, theirs, faer)]
        rows.append([f"{tasks} × {size}", *times[:2], f"{theirs / own:.1f}×", times[2], f"{own / faer:.2f}"])
    print_table(["likelihood and gradient", "ms", "BoTorch", "speed", "faer alone", "time / faer's"], rows)


class Bench:
    def __init__(self, folder: Path) -> None:
        self.space, self.data, self.at = folder / "space.toml", folder / "data.csv", folder / "at.csv"
        self.prior = folder / "past.prior"
        self.rows: list[list[str]] = []
        write_unit_space(self.space, 6, ["y"])

    def predict(self, held_out: pd.DataFrame, *options: object) -> Array:
        held_out[X].to_csv(self.at, index=False)
        output, _ = headstart("predict", self.space, self.data, "--at", self.at, *options)
        return np.asarray(frame(output).predicted_y.to_numpy())

    def record(self, work: str, peer: str, runs: list[list[float]]) -> None:
        """Each run is our time, the peer's, our held-out error and BoTorch's."""
        own, theirs, own_error, their_error = np.mean(runs, axis=0)
        times = [f"{1e3 * own:.1f}", peer, f"{1e3 * theirs:.0f}", f"{theirs / own:.1f}×"]
        self.rows.append([work, *times, f"{own_error:.4f}", "" if np.isnan(their_error) else f"{their_error:.4f}"])

    def fit(self) -> None:
        """Each quality is that of the timed fit: our prior's prediction for a new task, and BoTorch's GP per task."""
        table, held_out = split(hartmann_tasks(32, 128 + HELD_OUT))
        table.to_csv(self.data, index=False)
        own = ours("fit", self.space, self.data, "-o", self.prior)
        own_means = self.predict(held_out, "--task", "new", "--prior", self.prior)

        (x, y), at = tensors(table), tensors(held_out)[0]
        modes: list[Callable[[], Any]] = [
            lambda: [fitted(SingleTaskGP(x, y))],
            lambda: [fitted(SingleTaskGP(*task)) for task in zip(x, y, strict=True)],
        ]
        theirs, models = fastest(modes, 1)
        points = [at] if len(models) == 1 else at
        their_means = np.concatenate([botorch_mean(*pair).ravel() for pair in zip(models, points, strict=True)])
        self.record("fit 32 × 128", "BoTorch", [[own, theirs, rmse(own_means, held_out), rmse(their_means, held_out)]])

    def suggest_alone(self, rows: int, peers: dict[str, Callable[[pd.DataFrame], Any]], repeats: int) -> None:
        """A peer that returns its model has that model's error beside it. The others have none."""
        runs: dict[str, list[list[float]]] = {name: [] for name in peers}
        for seed in SEEDS:
            table, held_out = split(hartmann_tasks(1, rows + HELD_OUT, seed=seed))
            table.to_csv(self.data, index=False)
            our_seconds = ours("suggest", self.space, self.data)
            our_error = rmse(self.predict(held_out), held_out)
            for name, suggest in peers.items():
                seconds, model = fastest([partial(suggest, table)], repeats)
                error = np.nan if model is None else rmse(botorch_mean(model, tensors(held_out)[0][0]), held_out)
                runs[name].append([our_seconds, seconds, our_error, error])
        for name, peer_runs in runs.items():
            self.record(f"suggest, no past, {rows} rows", name, peer_runs)

    def suggest_with_past(self) -> None:
        runs = []
        for seed in SEEDS:
            table, held_out = split(hartmann_tasks(9, 32 + HELD_OUT, seed=seed))
            table, held_out = table[:-22], held_out[held_out.task == 8]
            table.to_csv(self.data, index=False)
            own = ours("suggest", self.space, self.data, "--task", 8)
            x, y = torch.tensor(table[[*X, "task"]].to_numpy()), -torch.tensor(table[["y"]].to_numpy())
            multitask = partial(MultiTaskGP, task_feature=-1, output_tasks=[8])
            theirs, model = fastest([partial(botorch_suggest, multitask, x, y, 10)], 1)
            means = self.predict(held_out, "--task", 8), botorch_mean(model, tensors(held_out)[0][0])
            runs.append([own, theirs, *(rmse(own_means, held_out) for own_means in means)])
        self.record("suggest, 8 × 32 past and 10 target rows", "BoTorch MultiTaskGP", runs)


def botorch_suggest(build: Callable[..., Any], x: torch.Tensor, y: torch.Tensor, target_rows: int = 0) -> Any:
    model = build(x, y)
    # Left to converge, MultiTaskGP takes some twenty times longer.
    limit = {"optimizer_kwargs": {"options": {"maxiter": 100}}, "max_attempts": 1} if target_rows else {}
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model), **limit)
    optimize_acqf(LogExpectedImprovement(model, y[-target_rows:].max()), BOUNDS, q=1, num_restarts=10, raw_samples=1024)
    return model


def plain_botorch_suggest(table: pd.DataFrame) -> Any:
    x, y = tensors(table)
    return botorch_suggest(SingleTaskGP, x[0], y[0])


def fully_bayesian_botorch_suggest(table: pd.DataFrame) -> Any:
    """NUTS at BoTorch's defaults, which keep 16 samples, as ours does."""
    x, y = tensors(table)
    model = FullyBayesianSingleTaskGP(x[0], y[0], outcome_transform=Standardize(1))
    fit_fully_bayesian_model_nuts(model, disable_progbar=True)
    optimize_acqf(LogExpectedImprovement(model, y.max()), BOUNDS, q=1, num_restarts=10, raw_samples=1024)
    return model


def optuna_suggest(table: pd.DataFrame) -> None:
    space: dict[str, Any] = {name: optuna.distributions.FloatDistribution(0, 1) for name in X}
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0))
    records: Any = table[X].to_dict("records")
    for settings, value in zip(records, table.y, strict=True):
        study.add_trial(optuna.trial.create_trial(params=settings, distributions=space, value=value))
    study.ask(space)


def egobox_suggest(table: pd.DataFrame) -> None:
    egobox.Egor([[0.0, 1.0]] * 6).suggest(table[X].to_numpy(), table[["y"]].to_numpy(), seed=0)


def main() -> None:
    likelihoods()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        bench.suggest_alone(
            100, {"Optuna": optuna_suggest, "egobox": egobox_suggest, "BoTorch": plain_botorch_suggest}, 2
        )
        bench.suggest_alone(30, {"BoTorch": plain_botorch_suggest}, 2)
        bench.suggest_alone(30, {"BoTorch, fully Bayesian": fully_bayesian_botorch_suggest}, 1)
        bench.suggest_with_past()
        bench.fit()
    print_table(["work", "ms", "peer", "its ms", "speed", "held-out RMSE", "BoTorch's"], bench.rows)
