"""Large and awkward inputs: many candidates, choices, columns, objectives and rows, and shared settings."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import Array, headstart, measure, names, print_table, write_unit_space

CASES = Path(__file__).parents[2] / "crates" / "headstart" / "tests" / "fixtures" / "cases"
PAST_TASKS, PAST_ROWS = 8, 32
Work = tuple[str, list[object]]


def bowl(x: Array, shift: Array | float = 0.0) -> Array:
    return np.asarray((((x.T - 0.3 - shift).T ** 2 + 0.05 * np.sin(7 * x)) / np.arange(1, x.shape[1] + 1)).sum(1))


def trials(random: np.random.Generator, rows: int, width: int = 6, past_tasks: int = PAST_TASKS) -> pd.DataFrame:
    """That many rows of the target `new`, after the past tasks'."""
    tasks = [f"past {task}" for task in range(past_tasks) for _ in range(PAST_ROWS)] + ["new"] * rows
    shifts = np.concatenate([random.normal(0, 0.05, past_tasks).repeat(PAST_ROWS), np.zeros(rows)])
    x = random.random((len(tasks), width)).round(5)
    y = bowl(x, shifts) + random.normal(0, 0.01, len(x))
    return pd.DataFrame(x, columns=names(width)).assign(task=tasks, y0=y.round(5))


def files(folder: Path, table: pd.DataFrame, objectives: int = 1, more_parameters: str = "") -> list[object]:
    write_unit_space(space := folder / "space.toml", 6, [f"y{k}" for k in range(objectives)])
    space.write_text(f"{space.read_text()}\n{more_parameters}")
    table.to_csv(folder / "data.csv", index=False)
    return [space, folder / "data.csv", "--task", "new"]


def points(folder: Path, random: np.random.Generator, count: int) -> Path:
    pd.DataFrame(random.random((count, 6)).round(5), columns=names(6)).to_csv(folder / "at.csv", index=False)
    return folder / "at.csv"


def on_a_front(random: np.random.Generator, rows: int, pending: int) -> pd.DataFrame:
    """Four objectives, with every row near the front of DTLZ2, as late in a campaign."""
    x = random.random((rows + pending, 6)).round(5)
    cosines, sines = np.cos(1.57 * x), np.sin(1.57 * x)
    y = np.column_stack([cosines[:, : 3 - k].prod(1) * (sines[:, 3 - k] if k else 1) for k in range(4)])
    y *= 1 + 0.01 * bowl(x)[:, None]
    y[rows:] = np.nan
    return pd.DataFrame(np.hstack([x, y.round(5)]), columns=[*names(6), "y0", "y1", "y2", "y3"]).assign(task="new")


def with_choices(folder: Path, random: np.random.Generator, count: int, lists: int, descriptors: int) -> list[object]:
    table, choices, effects = trials(random, 30), [f"m{k}" for k in range(count)], random.random(count)
    lines = []
    for position in range(lists):
        chosen = random.integers(count, size=len(table))
        table[f"c{position}"] = np.take(choices, chosen)
        table["y0"] += 0.3 * effects[chosen]
        lines.append(f"c{position}.choices = {choices}")
    if descriptors:
        values = np.outer(effects, np.sin(np.arange(1, descriptors + 1))) + random.normal(0, 0.3, (count, descriptors))
        pd.DataFrame(values.round(3), index=choices).add_prefix("d").to_csv(folder / "d.csv", index_label="name")
        lines.append('c0.descriptors = "d.csv"')
    return files(folder, table, 1, "\n".join(lines))


def case(name: str) -> list[object]:
    return [CASES / name / "space.toml", CASES / name / "trials.csv", "--task", "new"]


def works(folder: Path) -> Iterator[Work]:
    """Each one's files replace those of the one before."""
    random = np.random.default_rng(0)
    plain, million = files(folder, trials(random, 30)), points(folder, random, 1_000_000)
    yield "a million candidates", ["suggest", *plain, "--candidates", million]
    yield "four objectives, 100 rows and 50 pending", ["suggest", *files(folder, on_a_front(random, 100, 50), 4)]
    front, many = files(folder, on_a_front(random, 100, 0), 4), points(folder, random, 10_000)
    yield "four objectives, 10,000 candidates", ["suggest", *front, "--candidates", many]
    yield "`per_batch`, a mixture and a fidelity", ["suggest", *case("slow-per-batch-mixture"), "-n", 3]
    four = case("slow-small-batch-four-objectives")
    yield "`per_batch`, a mixture and four objectives", ["suggest", *four, "--model", "deep", "-n", 6]
    yield "10,000 choices with 50 descriptors", ["suggest", *with_choices(folder, random, 10_000, 1, 50)]
    yield "ten lists of 1,000 choices", ["suggest", *with_choices(folder, random, 1000, 10, 0)]
    trials(random, 300, 1000, 0).to_csv(folder / "wide.csv", index=False)
    yield "`init` on 1,000 columns", ["init", folder / "wide.csv", "--minimize", "y0"]
    yield "`report` on 1,000 rows", ["report", *files(folder, trials(random, 1000)), "-o", folder / "report.html"]


def main(release: Path | None) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in works(Path(folder)):
            arguments += ["--threads", 1]
            # `init` refuses so many parameters, once it has found that they are.
            may_refuse = arguments[0] == "init"
            today = measure(*arguments, may_refuse=may_refuse)
            row = [name, f"{today.seconds:.2f}", f"{today.mib:.0f}"]
            if release:
                _, seconds = headstart(*arguments, program=release, may_refuse=may_refuse)
                row.append(f"{seconds / today.seconds:.1f}×")
            rows.append(row)
    print_table(["work, on one thread", "seconds", "peak MiB", *(["speed over the release"] if release else [])], rows)
