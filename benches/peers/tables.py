"""Regret on real tables, with every tool on the same splits."""

import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.models import MultiTaskGP, SingleTaskGP
from botorch.optim.fit import fit_gpytorch_mll_scipy
from common import Array, cached, frame, headstart, print_table
from gpytorch.mlls import ExactMarginalLogLikelihood

PICKS, CANDIDATES, PAST_TASKS, PAST_ROWS, RANDOM_STARTS = 15, 600, 8, 256, 3


@dataclass
class Split:
    folder: Path
    seed: int
    parameters: dict[str, dict[str, Any]]
    objective: str
    sign: float
    past: pd.DataFrame
    candidates: pd.DataFrame

    def gains(self, rows: pd.DataFrame) -> Array:
        return np.asarray(self.sign * rows[self.objective].to_numpy(float))

    def encode(self, rows: pd.DataFrame) -> Array:
        """The unit cube, with choices one-hot."""
        columns = []
        for name, kind in self.parameters.items():
            if "choices" in kind:
                columns += [(rows[name] == choice).to_numpy(float) for choice in kind["choices"]]
            else:
                scale = np.log if kind.get("log") else np.asarray
                ends = scale(kind.get("values") or [kind["min"], kind["max"]])
                columns.append((scale(rows[name].to_numpy(float)) - ends.min()) / np.ptp(ends))
        return np.stack(columns, 1)


def make_split(folder: Path, seed: int) -> Split:
    space = tomllib.loads((folder / "space.toml").read_text())
    data = pd.read_csv(folder / "data.csv")
    ((objective, direction),) = space["objectives"].items()
    random, tasks = np.random.default_rng(seed), sorted(data.task.unique())
    target = tasks[seed % len(tasks)]
    others = random.permutation([task for task in tasks if task != target])[:PAST_TASKS]
    own = data[data.task == target].sample(frac=1, random_state=random).drop_duplicates(list(space["parameters"]))
    shuffled = data[data.task.isin(others)].sample(frac=1, random_state=random)
    past = shuffled.groupby("task").head(PAST_ROWS // len(others))
    sign = 1.0 if direction == "maximize" else -1.0
    return Split(folder, seed, space["parameters"], objective, sign, past, own[:CANDIDATES].reset_index(drop=True))


def standardised(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() or 1.0)) if len(values) else values


def best_untried(scores: Array, tried: list[int]) -> int:
    scores[tried] = -np.inf
    return int(scores.argmax())


def log_ei(model: Any, best: float, x: Array) -> Array:
    with torch.no_grad():
        return np.asarray(LogExpectedImprovement(model, best)(torch.tensor(x)[:, None]).numpy())


def random_search(split: Split, tried: list[int]) -> int:
    """The candidates are already shuffled."""
    return len(tried)


def botorch_gp(split: Split, tried: list[int]) -> int:
    if len(tried) < RANDOM_STARTS:
        return random_search(split, tried)
    x, y = split.encode(split.candidates), split.gains(split.candidates)[tried]
    model = SingleTaskGP(torch.tensor(x[tried]), torch.tensor(y)[:, None])
    fit_gpytorch_mll_scipy(ExactMarginalLogLikelihood(model.likelihood, model))
    return best_untried(log_ei(model, y.max(), x), tried)


def botorch_multitask(split: Split, tried: list[int]) -> int:
    """Each task is standardised on its own. The first pick is the best mean over the past tasks."""
    groups = [rows for _, rows in split.past.groupby("task")] + ([split.candidates.iloc[tried]] if tried else [])
    x = np.vstack([np.c_[split.encode(rows), np.full(len(rows), task)] for task, rows in enumerate(groups)])
    y = [standardised(split.gains(rows)) for rows in groups]
    outputs = [len(groups) - 1] if tried else None
    model = MultiTaskGP(torch.tensor(x), torch.tensor(np.concatenate(y))[:, None], -1, output_tasks=outputs)
    fit_gpytorch_mll_scipy(ExactMarginalLogLikelihood(model.likelihood, model), options={"maxiter": 100})
    if tried:
        return best_untried(log_ei(model, y[-1].max(), split.encode(split.candidates)), tried)
    with torch.no_grad():
        means = model.posterior(torch.tensor(split.encode(split.candidates))[:, None]).mean
    return int(means.mean(-1).argmax())


def optuna_gp(split: Split, tried: list[int]) -> int:
    """GPSampler takes no candidate list, so its suggestion goes to the nearest untried candidate."""
    if len(tried) < RANDOM_STARTS:
        return random_search(split, tried)
    distributions: dict[str, optuna.distributions.BaseDistribution] = {}
    for name, kind in split.parameters.items():
        if "choices" in kind:
            distributions[name] = optuna.distributions.CategoricalDistribution(kind["choices"])
        else:
            low, high = split.candidates[name].agg(["min", "max"]).tolist()
            distributions[name] = optuna.distributions.FloatDistribution(low, high, log=kind.get("log", False))
    sampler = optuna.samplers.GPSampler(seed=split.seed, n_startup_trials=RANDOM_STARTS)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    rows = split.candidates.iloc[tried]
    records: Any = rows[list(distributions)].to_dict("records")
    for settings, gain in zip(records, split.gains(rows), strict=True):
        study.add_trial(optuna.trial.create_trial(params=settings, distributions=distributions, value=gain))
    wanted = split.encode(pd.DataFrame([study.ask(distributions).params]))
    return best_untried(-((split.encode(split.candidates) - wanted) ** 2).sum(1), tried)


def ours(model: str, split: Split, tried: list[int]) -> int:
    columns, target = list(split.parameters), split.candidates.task[0]
    with tempfile.TemporaryDirectory() as folder:
        data, candidates = Path(folder, "data.csv"), Path(folder, "candidates.csv")
        pd.concat([split.past, split.candidates.iloc[tried]]).to_csv(data, index=False)
        split.candidates[columns].to_csv(candidates, index=False)
        options = ["--task", target, "--candidates", candidates, "--model", model, "--seed", split.seed]
        output, _ = headstart("suggest", split.folder / "space.toml", data, *options)
    return best_untried(-((split.encode(split.candidates) - split.encode(frame(output))) ** 2).sum(1), tried)


def replay(split: Split, pick: Callable[[Split, list[int]], int]) -> float:
    torch.manual_seed(split.seed)
    tried: list[int] = []
    while len(tried) < PICKS:
        tried.append(pick(split, tried))
    gains = split.gains(split.candidates)
    regret = (gains.max() - np.maximum.accumulate(gains[tried])) / (gains.max() - np.median(gains))
    return float(np.minimum(regret, 1).mean())


PEERS = {"random": random_search, "botorch-gp": botorch_gp, "optuna-gp": optuna_gp, "botorch-mtgp": botorch_multitask}


def peer_regret(split: Split, peer: str, fresh: bool) -> float:
    torch.set_num_threads(1)
    return float(cached(f"{split.folder.name}-{peer}-{split.seed}", fresh, partial(replay, split, PEERS[peer])))


def main(folders: list[Path], runs: int, fresh: bool, peers: list[str]) -> None:
    splits = [make_split(folder, seed) for folder in folders for seed in range(runs)]
    regrets = {peer: [peer_regret(split, peer, fresh) for split in splits] for peer in peers}
    regrets["auto"] = [replay(split, partial(ours, "auto")) for split in splits]
    rows = []
    for tool, values in regrets.items():
        gap = np.subtract(values, regrets["auto"])
        means = [*np.reshape(values, (len(folders), runs)).mean(1), np.mean(values)]
        paired = f"{gap.mean():+.3f} ± {gap.std(ddof=1) / np.sqrt(len(gap)):.3f}"
        rows.append([tool, *(f"{mean:.3f}" for mean in means), paired])
    print_table(["", *(folder.name for folder in folders), "mean", "paired gap to auto"], rows)
