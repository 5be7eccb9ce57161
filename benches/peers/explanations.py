"""How far `headstart explain` can be trusted: its shares, claims of skill, chances, suspects and time."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import Array, hartmann, headstart, names, print_table, write_unit_space

ISHIGAMI_TOTALS = [0.5576, 0.4424, 0.2437]
ISHIGAMI_PAIRS = {("x0", "x2"): 0.2437}
Function = Callable[[Array], Array]


def explain(x: Array, y: Array, *options: object) -> tuple[dict[str, Any], float]:
    with tempfile.TemporaryDirectory() as folder:
        space, data = Path(folder, "space.toml"), Path(folder, "data.csv")
        write_unit_space(space, x.shape[1], ["y"])
        pd.DataFrame(x, columns=names(x.shape[1])).assign(y=y).to_csv(data, index=False)
        output, seconds = headstart("explain", space, data, "--format", "json", *options)
    return json.loads(output), seconds


def settings(rows: list[dict[str, Any]], width: int) -> Array:
    return np.array([[row[name] for name in names(width)] for row in rows])


def random_function(random: np.random.Generator, width: int) -> Function:
    """A bowl, a bump or a sum of waves, with a mean of 0 and a deviation of 1 over the unit cube."""
    centre, scales = random.uniform(0.15, 0.85, width), random.uniform(0.3, 1.5, width)
    frequencies, phases = random.normal(0, 3, (width, 6)), random.uniform(0, 2 * np.pi, 6)
    kind = random.integers(3)

    def shape(x: Array) -> Array:
        distance = (((x - centre) * scales) ** 2).sum(1)
        return np.asarray([distance, -np.exp(-5 * distance), np.sin(x @ frequencies + phases).sum(1)][kind])

    values = shape(random.random((2000, width)))
    return lambda x: (shape(x) - values.mean()) / values.std()


def ishigami_error(seed: int) -> float:
    """The largest error among the total and the second-order indices, from 200 rows."""
    x = np.random.default_rng(seed).random((200, 3))
    a, b, c = (np.pi * (2 * x - 1)).T
    found = explain(x, np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2)[0]["outcomes"]["y"]
    errors = [share - known for share, known in zip(found["importance"].values(), ISHIGAMI_TOTALS, strict=True)]
    errors += [pair["share"] - ISHIGAMI_PAIRS.get(tuple(pair["parameters"]), 0) for pair in found["interactions"]]
    return float(np.abs(errors).max())


def claims_skill_on_noise(seed: int) -> bool:
    random = np.random.default_rng(seed)
    rows = [12, 20, 40][seed % 3]
    return bool(explain(random.random((rows, 4)), random.normal(70, 5, rows))[0]["outcomes"]["y"]["has_skill"])


def suspects(seed: int) -> list[bool]:
    """Whether a slipped decimal is flagged, and whether a sound row is, with the slip and without."""
    random = np.random.default_rng(seed)
    width, rows = random.integers(2, 5), random.integers(15, 41)
    x = random.random((rows, width))
    y = (60 + 12 * (random_function(random, int(width))(x) + random.normal(0, 0.15, rows))).round(1)
    slipped = y.copy()
    slipped[0] *= [10, 0.1][seed % 2]
    with_slip, without = (explain(x, own, "-n", 1)[0]["outcomes"]["y"]["suspect_lines"] for own in (slipped, y))
    return [2 in with_slip, bool(set(with_slip) - {2}), bool(without)]


def stated_and_true(seed: int) -> tuple[float, bool]:
    """After a campaign of 12 to 24 rows: the stated chance that the next four beat the best, and whether they do."""
    random = np.random.default_rng(seed)
    width, noise, margin = int(random.integers(2, 5)), random.choice([0, 0.1, 0.3]), random.choice([0, 0.1, 0.3])
    f = random_function(random, width)
    x = random.random((int(random.choice([8, 12, 16])), width))
    y = f(x) + random.normal(0, noise, len(x))
    picks = settings(explain(x, y, "-n", random.choice([4, 8]))[0]["next"], width)
    x, y = np.vstack([x, picks]), np.concatenate([y, f(picks) + random.normal(0, noise, len(picks))])
    found = explain(x, y, "--margin", margin)[0]
    gain = f(settings(found["best"], width))[0] - f(settings(found["next"], width)).min()
    return found["chance_of_gain"], bool(gain > margin)


def seconds(seed: int) -> float:
    random = np.random.default_rng(seed)
    x = random.random((100, 10))
    return explain(x, hartmann(0.15 + 0.5 * x[:, :6]) + random.normal(0, 0.02, 100))[1]


def calibration(campaigns: int) -> None:
    stated, happened = np.transpose([stated_and_true(seed) for seed in range(campaigns)])
    bins = np.digitize(stated, [0.1, 0.3, 0.5, 0.7, 0.9])
    groups = [bins == own for own in np.unique(bins)]
    rows = [[f"{stated[group].mean():.2f}", f"{happened[group].mean():.2f}", group.sum()] for group in groups]
    print_table(["stated chance", "share with a gain", "campaigns"], rows)


def main(tables: int, campaigns: int) -> None:
    flagged, beside, sound = np.sum([suspects(seed) for seed in range(tables)], axis=0)
    errors = np.array([ishigami_error(seed) for seed in range(20)])
    rows = [
        ["largest error on Ishigami: median and worst", f"{np.median(errors):.3f}, {errors.max():.3f}"],
        ["within 0.05 there", f"{(errors <= 0.05).sum()} of {len(errors)}"],
        ["claims of skill on noise", f"{sum(map(claims_skill_on_noise, range(tables)))} of {tables}"],
        ["slipped decimals flagged", f"{flagged} of {tables}"],
        ["a sound row flagged beside one", f"{beside} of {tables}"],
        ["a sound row flagged without one", f"{sound} of {tables}"],
        ["seconds on 100 rows of 10 parameters", f"{np.median([seconds(seed) for seed in range(5)]):.2f}"],
    ]
    print_table(["check", "result"], rows)
    if campaigns:
        calibration(campaigns)
