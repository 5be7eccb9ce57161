"""What the comparisons share: the headstart command, test functions, and a cache of the peers' slow runs."""

import io
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target"))
# The exit status for bad input.
REFUSED = 2

HARTMANN_MINIMUM = -3.32237
_A = np.array(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
)
_P = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(x: Array, alpha: Array | Sequence[float] = (1.0, 1.2, 3.0, 3.2)) -> Array:
    """Hartmann 6-D at the rows of `x`, to be minimised."""
    return np.asarray(-np.exp(-(_A * (x[:, None, :] - _P) ** 2).sum(-1)) @ np.asarray(alpha))


def hartmann_tasks(tasks: int, rows: int, noise: float = 0.1, seed: int = 0) -> pd.DataFrame:
    """A table of tasks from the ScaML-GP paper's family. The column `truth` has no noise."""
    random = np.random.default_rng(seed)
    x, depths = random.random((tasks, rows, 6)), random.uniform([1, 1.18, 2.8, 3.2], [1.02, 1.2, 3, 3.4], (tasks, 4))
    table = pd.DataFrame(x.reshape(-1, 6), columns=names(6))
    table["truth"] = np.concatenate([hartmann(own, alpha) for own, alpha in zip(x, depths, strict=True)])
    return table.assign(y=table.truth + noise * random.normal(size=len(table)), task=np.arange(len(table)) // rows)


def headstart(*arguments: object, program: Path | None = None, may_refuse: bool = False) -> tuple[str, float]:
    """Runs the command and returns its output and the seconds that the whole process took."""
    command = [str(program or TARGET / "release" / "headstart"), *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if done.returncode not in (0, REFUSED if may_refuse else 0):
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout, seconds


@dataclass
class Measured:
    output: str
    seconds: float
    mib: float


def measure(*arguments: object, may_refuse: bool = False) -> Measured:
    """Runs the command, and reads its peak memory from Linux's /proc. Its own count would include ours."""
    start, peak = time.perf_counter(), 0
    command = [str(TARGET / "release" / "headstart"), *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True) as child:
            while child.poll() is None:
                lines = Path(f"/proc/{child.pid}/status").read_text().splitlines()
                peak = max([peak, *(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))])
                time.sleep(0.005)
            if child.returncode not in (0, REFUSED if may_refuse else 0):
                raise RuntimeError(child.communicate()[1])
        output.seek(0)
        return Measured(output.read(), time.perf_counter() - start, peak / 1024)


def build_bench(name: str) -> str:
    """The program of one of the Rust benchmarks."""
    command = ["cargo", "build", "--release", "--bench", name, "--message-format", "json"]
    output = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True).stdout
    messages = [json.loads(line) for line in output.splitlines()]
    return str(next(own["executable"] for own in messages if own.get("target", {}).get("kind") == ["bench"]))


def frame(output: str) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(output))


def names(width: int) -> list[str]:
    return [f"x{k}" for k in range(width)]


def write_unit_space(path: Path, width: int, objectives: Sequence[str], constraints: Sequence[str] = ()) -> None:
    lines = [f"constraints = {json.dumps(list(constraints))}", "[objectives]"]
    lines += [f'{name} = "minimize"' for name in objectives]
    lines += ["[parameters]", *(f"{name} = {{ min = 0, max = 1 }}" for name in names(width))]
    path.write_text("\n".join(lines))


def cached(key: str, fresh: bool, compute: Callable[[], Any]) -> Any:
    """A peer's seeded run, which is kept between calls unless `fresh`."""
    path = TARGET / "peers" / "runs" / f"{key}.json"
    if fresh or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def mean_with_error(values: Any) -> str:
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.3f}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
