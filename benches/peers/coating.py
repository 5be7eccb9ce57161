"""How many runs of the laboratory tutorial's campaign meet its specification, with its weights and without."""

import re
import tempfile
from pathlib import Path

import pandas as pd
from common import headstart, mean_with_error, print_table

EXAMPLE = Path(__file__).parents[2] / "examples" / "coating"
FIRST_PLATE, PLATE, RUNS = 12, 6, 48
# The runs after this many are the later ones.
EARLY_RUNS = 24


def within_specification(runs: pd.DataFrame) -> pd.Series:
    price = 0.03 * runs.resin + 0.06 * runs.hardener + 0.005 * runs.filler + 0.012 * runs.solvent + 0.15 * runs.additive
    are_measured_well = (runs.hardness >= 60) & (runs.gloss >= 70) & runs.viscosity.between(450, 600)
    return are_measured_well & (price <= 3) & (runs.stable == "pass")


def campaign(space_text: str, seed: int) -> list[float]:
    """The share within specification of the first plate, of the runs that follow it, and of the later runs."""
    with tempfile.TemporaryDirectory() as folder:
        space, data = Path(folder, "space.toml"), Path(folder, "data.csv")
        space.write_text(space_text)
        for budget, workers in [(FIRST_PLATE, FIRST_PLATE), (RUNS, PLATE)]:
            options = ["--budget", budget, "--workers", workers, "--seed", seed]
            headstart("run", space, data, *options, "--", "sh", EXAMPLE / "lab.sh")
        is_within = within_specification(pd.read_csv(data))
    return [is_within[:FIRST_PLATE].mean(), is_within[FIRST_PLATE:EARLY_RUNS].mean(), is_within[EARLY_RUNS:].mean()]


def main(seeds: int) -> None:
    weighted = (EXAMPLE / "space.toml").read_text()
    spaces = {"weights": weighted, "a front": re.sub(r", (weight|acceptable|ideal) = [\d.]+", "", weighted)}
    rows = []
    for name, text in spaces.items():
        shares = zip(*(campaign(text, seed) for seed in range(seeds)), strict=True)
        rows.append([name, *map(mean_with_error, shares)])
    print_table(["goals", f"runs 1 to {FIRST_PLATE}", f"to {EARLY_RUNS}", f"to {RUNS}"], rows)
