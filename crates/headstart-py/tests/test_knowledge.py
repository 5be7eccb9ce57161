"""Task descriptors, given parameters and guesses."""

import pickle

import headstart
import numpy as np
import optuna
import pandas as pd
import polars as pl
import pytest
from headstart.optuna import HeadstartSampler

LINE = {"objectives": {"y": "minimize"}, "parameters": {"x": {"min": 0, "max": 1}}}
# Each task's optimum is its size.
SIZES = {f"t{k}": size for k, size in enumerate(np.linspace(0.1, 0.9, 12).tolist())}
GRID = np.linspace(0, 1, 9).tolist()
PAST = [{"task": task, "x": x, "y": (x - size) ** 2} for task, size in SIZES.items() for x in GRID]
HUMID = {"objectives": {"y": "minimize"}, "parameters": LINE["parameters"] | {"h": {"min": 0, "max": 1, "given": True}}}


def test_descriptors_may_be_a_dict_a_frame_or_a_file(tmp_path):
    rows = {task: {"size": size, "kind": "plain"} for task, size in (SIZES | {"new": 0.2}).items()}
    rows["t3"]["size"] = np.nan
    frame = pd.DataFrame.from_dict(rows, orient="index")
    named = frame.rename_axis("name").reset_index()
    named.to_csv(tmp_path / "tasks.csv", index=False)
    forms = [rows, frame, named, pl.from_pandas(named), named.to_dict("records"), tmp_path / "tasks.csv"]
    picks = [headstart.Study(LINE | {"task_descriptors": form}, PAST, task="new").suggest()[0]["x"] for form in forms]
    assert picks == [picks[0]] * len(forms)
    assert picks[0] < 0.33
    assert headstart.Study(LINE, PAST, task="new").suggest()[0]["x"] > 0.4


def test_bad_descriptors_are_refused():
    with pytest.raises(TypeError, match="a row for each task"):
        headstart.Study(LINE | {"task_descriptors": {"a": 1}})
    with pytest.raises(ValueError, match="a task of its own"):
        headstart.Study(LINE | {"task_descriptors": [{"task": "a", "size": 1}, {"task": "a", "size": 2}]})


@pytest.fixture(scope="module")
def past_studies():
    studies = []
    for position, (name, size) in enumerate(SIZES.items()):
        study = optuna.create_study(study_name=name, sampler=optuna.samplers.GridSampler({"x": GRID}, seed=0))
        for key, value in {"size": size, "tags": ["a"], "version": 2 if position else "first"}.items():
            study.set_user_attr(key, value)
        study.optimize(lambda trial, size=size: (trial.suggest_float("x", 0, 1) - size) ** 2)
        studies.append(study)
    return studies


def first_pick(sampler, name=None, **attributes):
    study = optuna.create_study(study_name=name, sampler=sampler)
    for key, value in attributes.items():
        study.set_user_attr(key, value)
    return study.ask().suggest_float("x", 0, 1)


@pytest.mark.parametrize("as_prior", [False, True])
def test_the_user_attributes_of_studies_describe_them(past_studies, as_prior):
    sampler = (
        HeadstartSampler(LINE, headstart.fit(LINE, past_studies)) if as_prior else HeadstartSampler(past=past_studies)
    )
    assert first_pick(sampler, size=0.2, version=2, author="someone") < 0.33
    assert first_pick(sampler, size=0.8) > 0.67
    assert 0.4 < first_pick(sampler) < 0.6


def test_a_study_is_described_by_the_row_of_its_name():
    rows = {task: {"size": size} for task, size in (SIZES | {"New": 0.8}).items()}
    assert first_pick(HeadstartSampler(LINE | {"task_descriptors": rows}, PAST), name="New") > 0.67


def test_a_study_answers_for_the_given_value():
    rows = [{"x": x, "h": h, "y": (x - h) ** 2} for x in GRID for h in (0.1, 0.5, 0.9)]
    study = headstart.Study(HUMID, rows, context={"h": 0.5})
    assert (study.best()[0]["x"], study.best()[0]["h"]) == (0.5, 0.5)
    study.set_context(h=0.25)
    for each in [pickle.loads(pickle.dumps(study)), study]:
        (row,) = each.suggest()
        assert row["h"] == 0.25 and row["x"] == pytest.approx(0.25, abs=0.1)
    study.tell(row, 0.0)
    assert [trial["y"] for trial in study.trials[len(rows) :]] == [0.0]
    with pytest.raises(ValueError, match="chosen by the search"):
        study.set_context(x=0.5)


def test_the_sampler_reads_a_given_value_from_the_trial():
    def objective(trial):
        trial.set_user_attr("h", h := [0.2, 0.8][trial.number % 2])
        return (trial.suggest_float("x", 0, 1) - h) ** 2

    study = optuna.create_study(sampler=HeadstartSampler(HUMID))
    study.optimize(objective, n_trials=24)
    assert np.median([trial.value for trial in study.trials[-8:]]) < 0.01
    assert all(min(trial.value for trial in study.trials[first::2]) < 1e-3 for first in (0, 1))


def test_the_sampler_starts_at_a_guess():
    space = LINE | {"parameters": {"x": {"min": 0, "max": 1, "guess": 0.83}}}
    assert first_pick(HeadstartSampler(space)) == pytest.approx(0.83)


def test_a_study_and_the_sampler_take_weights_a_formula_and_a_test():
    price = {"goal": "minimize", "formula": "2*x", "weight": 1, "acceptable": 2, "ideal": 0}
    space = LINE | {"objectives": {"price": price, "y": {"target": [0.4, 0.9]}}, "constraints": ["stable == 'pass'"]}
    study = headstart.Study(space)
    for x in GRID:
        study.tell({"x": x}, x, stable=x > 0.55)
    (best,) = pickle.loads(pickle.dumps(study)).best()
    assert (best["x"], best["price"], best["stable"]) == (0.625, 1.25, "pass")

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_user_attr("stable", "pass" if x > 0.55 else "fail")
        return 2 * x, x

    tuned = optuna.create_study(directions=["minimize", "maximize"], sampler=HeadstartSampler(space))
    tuned.optimize(objective, n_trials=12)
    assert 0.55 < min(trial.params["x"] for trial in tuned.best_trials) < 0.62
