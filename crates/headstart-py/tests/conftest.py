from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "svm"


@pytest.fixture
def example():
    return EXAMPLE / "space.toml", EXAMPLE / "trials.csv"


@pytest.fixture
def line():
    return {"objectives": {"y": "minimize"}, "parameters": {"x": {"min": 0, "max": 1}}}


@pytest.fixture
def bowls():
    return [{"task": best, "x": k / 11, "y": (k / 11 - best) ** 2} for best in (0.68, 0.7, 0.72) for k in range(12)]
