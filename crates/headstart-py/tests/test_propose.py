"""From a GP of one's own to the next points."""

import os
import pickle
import runpy
from pathlib import Path

import headstart
import numpy as np
import pandas as pd
import pytest
from headstart import GPClassifier, GPRegressor
from scipy.stats import norm

BOUNDS = [(20, 120), (-1, 1)]
X = np.random.default_rng(0).uniform([20, -1], [120, 1], (14, 2))
Y = 8 * np.sin(X[:, 0] / 20) + 5 * X[:, 1] ** 2


@pytest.mark.parametrize("device", ["cpu", "wgpu"])
@pytest.mark.parametrize("goal", ["minimize", "maximize"])
def test_the_next_point_has_the_highest_expected_improvement(goal, device):
    try:
        model = GPRegressor(device=device).fit(X, Y)
    except ValueError as error:
        assert device == "wgpu" and "REQUIRE_WGPU" not in os.environ, error
        pytest.skip(str(error))
    sign = 1 if goal == "maximize" else -1

    def improvement(x):
        mean, deviation = model.predict(x, return_std=True)
        z = (sign * mean - (sign * model.predict(X)).max()) / deviation
        return deviation * (z * norm.cdf(z) + norm.pdf(z))

    point = headstart.propose(model, BOUNDS, acquisition="ei", goal=goal)
    others = np.random.default_rng(1).uniform([20, -1], [120, 1], (3000, 2))
    assert point.shape == (1, 2) and improvement(point)[0] >= 0.999 * improvement(others).max()


def test_a_batch_keeps_to_a_space_with_rules_and_clear_of_pending_rows():
    frame = pd.DataFrame({"heat": X[:, 0], "solvent": ["water", "dmf"] * 7, "ratio": X[:, 1]})
    model = GPRegressor().fit(frame, Y)
    parameters = {
        "ratio": {"min": -1, "max": 1},
        "heat": {"min": 20, "max": 120, "step": 5},
        "solvent": {"choices": ["water", "dmf"]},
    }
    space = {"parameters": parameters, "constraints": ["solvent == 'dmf' and heat <= 90"]}
    first = headstart.propose(model, space, n=4)
    assert first.shape == (4, 3) and all(row[1] == "dmf" and row[0] in range(20, 91, 5) for row in first)
    pending = pd.DataFrame(first, columns=frame.columns).iloc[:, ::-1]
    assert not {tuple(row) for row in first} & {
        tuple(row) for row in headstart.propose(model, space, 2, pending=pending)
    }
    assert headstart.propose(model, {"ratio": (0, 1), "solvent": ["water"], "heat": (30, 40)})[0, 1] == "water"


def test_outputs_are_objectives_or_constraints():
    x = np.linspace(0, 10, 12)[:, None]
    gain, heat = (GPRegressor().fit(x, slope * x[:, 0] + 0.1 * np.sin(x[:, 0])) for slope in (1, 10))
    space = {
        "objectives": {"gain": "maximize"},
        "parameters": {"x": {"min": 0, "max": 10}},
        "constraints": ["heat <= 60"],
    }
    assert 5.6 < headstart.propose([gain, heat], space)[0, 0] < 6.1
    both = GPRegressor().fit(X, np.column_stack([Y, X[:, 0]]))
    assert headstart.propose(both, BOUNDS, n=2, goal=["maximize", "minimize"]).shape == (2, 2)
    works = GPClassifier().fit(x, (x[:, 0] > 3) & (x[:, 0] < 8))
    assert 3 < headstart.propose(works, [(0, 10)], goal="maximize")[0, 0] < 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(0, 1)]}, "for each of 2 columns"),
        ({"bounds": [(0, 1), (1, 2, 3)]}, "must be a .low, high. pair"),
        ({"bounds": [(0, 1), (2, 1)]}, "x1"),
        ({"goal": "up"}, '"up"'),
        ({"acquisition": "eii"}, "did you mean `ei`"),
        ({"pending": [[1, 2, 3]]}, "needs 2 column"),
        ({"pending": [[30, np.nan]]}, "pending point 0"),
        ({"n": 0}, "at least 1"),
    ],
)
def test_a_bad_request_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        headstart.propose(GPRegressor().fit(X, Y), **{"bounds": BOUNDS} | arguments)


def test_any_score_with_a_gradient_is_climbed():
    model = GPRegressor().fit(X, Y)
    # This score calls the GP from inside the search.
    point, highest = headstart.maximize(lambda x: (model.predict(x), model.gradient(x)), BOUNDS)
    others = np.random.default_rng(1).uniform([20, -1], [120, 1], (3000, 2))
    assert model.predict([point]) == pytest.approx([highest]) and highest >= model.predict(others).max()

    space = {"parameters": {name: {"min": 0, "max": 5} for name in "ab"}, "constraints": ["a + b <= 4"]}
    assert headstart.maximize(lambda x: (x.prod(1), x[:, ::-1]), space)[0] == pytest.approx([2, 2], abs=0.02)
    with pytest.raises(ZeroDivisionError):
        headstart.maximize(lambda x: 1 / 0, BOUNDS)
    with pytest.raises(ValueError, match="values and gradients"):
        headstart.maximize(lambda x: x.sum(1), BOUNDS)


def test_a_study_takes_a_whole_gp():
    frame = pd.DataFrame({"heat": X[:, 0], "solvent": ["water", "dmf"] * 7})
    parameters = {"heat": {"min": 20, "max": 120, "log": True}, "solvent": {"choices": ["water", "dmf"]}}
    gp = GPRegressor(headstart.kernels.RBF(25).on("heat") + headstart.kernels.RBF().on("solvent"), fixed={"noise": 2})
    study = headstart.Study({"objectives": {"y": "minimize"}, "parameters": parameters}, frame.assign(y=Y), model=gp)
    rows = pickle.loads(pickle.dumps(study)).predict(frame)
    mean, deviation = gp.fit(frame, Y).predict(frame, return_std=True)
    np.testing.assert_allclose([[row["predicted_y"], row["sd_y"]] for row in rows], np.c_[mean, deviation], atol=1e-5)
    assert len(study.suggest(2)) == 2


def test_improvement_per_second_takes_the_cheaper_of_two_like_peaks(line):
    x = [0, 0.08, 0.16, 0.34, 0.42, 0.5, 0.58, 0.66, 0.84, 0.92, 1]
    rows = [{"x": x, "y": np.cos(4 * np.pi * x), "seconds": np.exp(5 - 5 * x)} for x in x]
    (row,) = headstart.Study(line | {"measured": ["seconds"]}, rows, acquisition="ei/seconds").suggest()
    assert row["x"] == pytest.approx(0.75, abs=0.08) and 2 < row["predicted_seconds"] < 6


def test_the_example_loop_finds_the_minimum():
    assert runpy.run_path(Path(__file__).parents[3] / "examples" / "own_gp_loop.py")["y"].min() < 0.02
