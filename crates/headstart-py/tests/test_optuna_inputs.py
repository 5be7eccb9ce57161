"""What the sampler accepts: any value that TPE does, other samplers' constraints, and a whole storage as the past."""

import sys

import headstart
import numpy as np
import optuna
import pytest
from headstart.optuna import HeadstartSampler
from optuna.samplers import RandomSampler, TPESampler

optuna.logging.set_verbosity(optuna.logging.ERROR)
pytestmark = pytest.mark.filterwarnings("ignore:.*(Choices for a categorical|experimental|deprecated|repeating one)")


@pytest.mark.parametrize(
    "choices",
    [
        (1, 2, float("inf")),
        (0.5, float("nan"), 1e300),
        ("", " ", "a", " a"),
        ((1,), (1, 2), (64, 64)),
        ("nan", "NA", "null", "-", "failed"),
        ("a", "A", "it's", 'say "so"', "`"),
        (None, True, False, "x"),
        (np.tanh, np.exp, b"raw"),
        tuple(np.arange(1, 4)),
    ],
    ids=str,
)
def test_any_choice_is_tried_and_the_best_is_learned(choices):
    def objective(trial):
        choice = trial.suggest_categorical("c", choices)
        is_last = choice is choices[-1] or choice == choices[-1]
        return (trial.suggest_float("x" if is_last else "y", 0, 1) - 0.5) ** 2 + (not is_last)

    past = optuna.create_study(sampler=RandomSampler(0))
    past.optimize(objective, 30)
    study = optuna.create_study(sampler=HeadstartSampler(past=[past]))
    study.enqueue_trial({"c": choices[1]})
    study.optimize(objective, 4)
    assert study.best_value < 0.01


@pytest.mark.parametrize("penalty", [sys.float_info.max, 1e200, float("inf")])
def test_a_huge_penalty_is_a_bad_result(penalty):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return penalty if x > 0.6 else (x - 0.3) ** 2

    study = optuna.create_study(sampler=HeadstartSampler())
    study.optimize(objective, 14)
    assert study.best_value < 1e-3 and any(trial.value == penalty for trial in study.trials)


@pytest.mark.parametrize("far_out", [1, float("inf")])
def test_the_values_of_a_constraints_func_are_kept_in_the_past_and_the_target(far_out):
    def at_least_half(trial):
        return [far_out if trial.params["x"] < 0.1 else 0.5 - trial.params["x"]]

    past = optuna.create_study(sampler=TPESampler(seed=0, n_startup_trials=99, constraints_func=at_least_half))
    past.optimize(lambda trial: trial.suggest_float("x", 0, 1), 20)
    study = optuna.create_study(sampler=HeadstartSampler(past=[past], constraints_func=at_least_half))
    study.enqueue_trial({"x": 0.3})
    assert 0.42 < optuna.create_study(sampler=HeadstartSampler(past=[past])).ask().suggest_float("x", 0, 1) < 0.7
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 8)
    assert 0.5 <= study.best_value < 0.56


def bowl(trial):
    return (trial.suggest_float("x", 0, 1) - 0.7) ** 2


@pytest.fixture
def url(tmp_path):
    """Two studies of the bowl, one of another parameter, and one with two objectives."""
    url = f"sqlite:///{tmp_path / 'studies.db'}"
    for seed, name in enumerate(["first", "second"]):
        optuna.create_study(study_name=name, storage=url, sampler=RandomSampler(seed)).optimize(bowl, 10)
    optuna.create_study(study_name="other", storage=url).optimize(lambda trial: trial.suggest_int("n", 1, 9), 2)
    optuna.create_study(study_name="pair", storage=url, directions=["minimize"] * 2).optimize(lambda t: [bowl(t), 0], 2)
    return url


@pytest.mark.parametrize("has_space", [False, True])
def test_a_storage_is_a_past_without_its_unrelated_studies_and_the_target(url, line, has_space):
    target = optuna.create_study(study_name="target", storage=url)
    target.add_trial(optuna.load_study(study_name="first", storage=url).trials[0])
    sampler = HeadstartSampler(line if has_space else None, past=url)
    with pytest.warns(UserWarning, match=r"\['other', 'pair'\] have other parameters or objectives"):
        x = optuna.load_study(study_name="target", storage=url, sampler=sampler).ask().suggest_float("x", 0, 1)
    assert 0.6 < x < 0.8 and b'"first", "second"]' in sampler._fitted_for


@pytest.mark.filterwarnings("ignore:.*are not used")
def test_fit_and_backtest_take_studies_as_they_take_their_rows(url, line):
    studies = [optuna.load_study(study_name=name, storage=url) for name in ("first", "second")]
    rows = [trial.params | {"y": trial.value, "task": study.study_name} for study in studies for trial in study.trials]
    assert headstart.fit(line, studies) == headstart.fit(line, url) == headstart.fit(line, rows)
    settings = {"models": "gp", "budget": 3, "repeats": 1}
    of_studies, of_rows = (headstart.backtest(line, data, **settings)["summary"] for data in (studies, rows))
    assert [row["mean_regret"] for row in of_studies] == [row["mean_regret"] for row in of_rows]
    with pytest.raises(ValueError, match="directions of study 'first'"):
        headstart.fit(line | {"objectives": {"y": "maximize"}}, studies)
