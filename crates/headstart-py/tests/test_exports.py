"""Exports that the real tools make go from `init` to `suggest` unedited."""

import json
import subprocess
import sys

import optuna
import pandas as pd
import pytest
from scipy.stats import loguniform
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier


def run(*arguments):
    done = subprocess.run([sys.executable, "-m", "headstart", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def answer(tmp_path):
    def answer(frame, tool, *goal, command=("suggest", "-n", 4)):
        data, space = tmp_path / "export.csv", tmp_path / "space.toml"
        frame.to_csv(data)
        drafted = run("init", data, *goal)
        assert f"an export of {tool}" in drafted.stderr
        space.write_text(drafted.stdout)
        rows = json.loads(run(*command, space, data, "--format", "json").stdout)["rows"]
        return [{name: own for name, own in row.items() if not name.startswith(("predicted_", "sd_"))} for row in rows]

    return answer


def training(trial):
    loss = (trial.suggest_float("rate", 1e-4, 1, log=True) - 0.01) ** 2 + 1 / trial.suggest_int("layers", 1, 4)
    if trial.suggest_categorical("optimizer", ["sgd", "adam"]) == "sgd":
        loss += 1 - trial.suggest_float("momentum", 0, 0.99)
    trial.set_user_attr("seconds", 10 * loss + trial.number)
    if trial.number % 7 == 3:
        trial.report(-1.0, 0)
        raise optuna.TrialPruned
    if trial.number % 11 == 5:
        raise RuntimeError
    return loss


@pytest.mark.parametrize("count", [8, 40])
def test_an_optuna_study_with_branches_and_pruned_and_failed_trials(answer, count):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(1))
    study.optimize(training, n_trials=count, catch=[RuntimeError])
    frame = study.trials_dataframe().sample(frac=1, random_state=0)
    for row in answer(frame, "Optuna", "--minimize", "value"):
        assert set(row) == {"params_rate", "params_layers", "params_optimizer", "params_momentum"}
        assert (row["params_momentum"] is None) == (row["params_optimizer"] == "adam")
    assert answer(frame, "Optuna", "--minimize", "value", command=["best"])[0]["value"] > 0


def test_an_optuna_study_with_two_objectives(answer):
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=optuna.samplers.RandomSampler(0))
    study.optimize(lambda trial: (x := trial.suggest_float("x", 0, 1), x * trial.suggest_int("n", 1, 9)), n_trials=5)
    rows = answer(study.trials_dataframe(), "Optuna", "--minimize", "values_0", "--maximize", "values_1")
    assert [set(row) for row in rows] == [{"params_n", "params_x"}] * 4


def results(search):
    return pd.DataFrame(search.fit(*load_iris(return_X_y=True)).cv_results_)


def test_a_grid_search_over_several_grids(answer):
    grids = [{"kernel": ["linear"], "C": [0.1, 1, 10]}, {"kernel": ["rbf"], "C": [0.1, 1, 10], "gamma": [0.01, 1]}]
    frame = results(GridSearchCV(SVC(), grids, return_train_score=True))
    for row in answer(frame, "scikit-learn", "--maximize", "mean_test_score"):
        assert set(row) == {"param_C", "param_kernel", "param_gamma"}
        assert (row["param_gamma"] is None) == (row["param_kernel"] == "linear")


def test_a_random_search_with_none_among_its_values(answer):
    ranges = {"max_depth": [None, 2, 4], "ccp_alpha": loguniform(1e-4, 0.5)}
    frame = results(RandomizedSearchCV(DecisionTreeClassifier(random_state=0), ranges, n_iter=12, random_state=0))
    rows = answer(frame, "scikit-learn", "--maximize", "mean_test_score")
    assert [set(row) for row in rows] == [{"param_max_depth", "param_ccp_alpha"}] * 4
