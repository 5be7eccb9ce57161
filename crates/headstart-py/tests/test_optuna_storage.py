"""Optuna's storage files, written by Optuna itself, are read as its own tables are."""

import headstart
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

SPACE = {
    "status": "state",
    "constraints": ["seconds <= 100"],
    "objectives": {"loss": "minimize"},
    "parameters": {
        "kind": {"choices": ["a", "None", "True", "2.5"]},
        "n": {"min": 1, "max": 9, "integer": True},
        "x": {"min": 0, "max": 1},
    },
}


def objective(trial):
    x, n = trial.suggest_float("x", 0, 1), trial.suggest_int("n", 1, 9)
    trial.suggest_categorical("kind", ["a", None, True, 2.5])
    trial.set_user_attr("seconds", 10 * n)
    if trial.number == 2:
        raise optuna.TrialPruned
    return {3: float("nan"), 4: float("inf")}.get(trial.number, x * n)


@pytest.fixture(params=["study.db", "study.log"])
def stored(request, tmp_path):
    path = tmp_path / request.param
    storage = f"sqlite:///{path}" if path.suffix == ".db" else JournalStorage(JournalFileBackend(str(path)))
    studies = {}
    for seed, name in enumerate(["deleted", "first", "second"]):
        studies[name] = optuna.create_study(
            study_name=name, storage=storage, sampler=optuna.samplers.RandomSampler(seed)
        )
        studies[name].set_metric_names(["loss"])
        studies[name].optimize(objective, n_trials=8)
    optuna.create_study(study_name="first", storage=storage, load_if_exists=True)
    optuna.delete_study(study_name="deleted", storage=storage)
    other = optuna.create_study(study_name="other", storage=storage)
    other.optimize(lambda trial: trial.suggest_float("z", 0, 1), n_trials=2)
    studies["second"].add_trial(studies["first"].trials[0])
    objective(studies["second"].ask())
    return path, studies["second"]


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_each_study_is_a_task_with_its_trials(stored):
    path, second = stored
    study = headstart.Study(SPACE, path, task="second")
    assert len(study.trials) == 10
    expected = {"RUNNING": None, "COMPLETE": "NaN", "PRUNED": "pruned"}
    for row, trial in zip(study.trials, second.trials, strict=True):
        assert (row["x"], row["n"], row["kind"]) == (trial.params["x"], trial.params["n"], str(trial.params["kind"]))
        if trial.state.name == "COMPLETE" and trial.value < float("inf"):
            assert (row["loss"], row["seconds"]) == (trial.value, trial.user_attrs["seconds"])
        else:
            assert row["loss"] == expected.get(trial.state.name, "failed")
    with pytest.raises(ValueError, match="hold 2 tasks.*`first`, `second`"):
        headstart.Study(SPACE, path)
