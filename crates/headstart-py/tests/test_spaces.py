import pickle

import headstart
import optuna
import pandas as pd
import pytest
from headstart.chemistry import descriptors
from headstart.optuna import HeadstartSampler

OPTIMIZERS = {
    "objectives": {"loss": "minimize"},
    "parameters": {
        "optimizer": {"choices": ["sgd", "adam"]},
        "momentum": {"min": 0, "max": 1, "when": "optimizer == 'sgd'"},
        "beta": {"min": 0, "max": 1, "when": "optimizer == 'adam'"},
    },
}


def training(trial):
    if trial.suggest_categorical("optimizer", ["sgd", "adam"]) == "sgd":
        return (trial.suggest_float("momentum", 0, 1) - 0.8) ** 2
    return 0.1 + (trial.suggest_float("beta", 0, 1) - 0.3) ** 2


def test_an_inactive_parameter_is_none_and_survives_pickling():
    frame = pd.DataFrame(
        [{"optimizer": "sgd", "momentum": 0.5, "loss": 1}, {"optimizer": "adam", "beta": 0.5, "loss": 2}]
    )
    study = pickle.loads(pickle.dumps(headstart.Study(OPTIMIZERS, frame)))
    assert [row["beta"] for row in study.trials] == [None, 0.5]
    for row in study.suggest(6):
        assert (row["momentum"] is None, row["beta"] is None) == (row["optimizer"] != "sgd", row["optimizer"] != "adam")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("has_conditions", [True, False])
def test_the_sampler_follows_branches_whether_or_not_the_space_states_them(has_conditions):
    kinds = OPTIMIZERS["parameters"].items()
    plain = {name: {key: own for key, own in kind.items() if key != "when"} for name, kind in kinds}
    space = OPTIMIZERS if has_conditions else OPTIMIZERS | {"parameters": plain}
    study = optuna.create_study(sampler=HeadstartSampler(space))
    study.optimize(training, n_trials=16)
    assert study.best_value < 1e-3
    assert len({tuple(trial.params.items()) for trial in study.trials}) == 16


def test_branches_of_past_studies_transfer():
    past = [optuna.create_study(sampler=optuna.samplers.RandomSampler(seed)) for seed in range(3)]
    for study in past:
        study.optimize(training, n_trials=20)
    study = optuna.create_study(sampler=HeadstartSampler(OPTIMIZERS, past))
    study.optimize(training, n_trials=1)
    assert study.best_value < 0.02


ALCOHOLS = {f"C{length}": "C" * length + "O" for length in range(1, 12)}


def test_descriptors_from_smiles_predict_an_untried_molecule(tmp_path):
    table = descriptors(ALCOHOLS, tmp_path / "alcohols.csv")
    rows = [{"alcohol": f"C{length}", "boils": 40 + 19 * length} for length in (1, 2, 3, 5, 6, 7, 9, 11)]
    predictions = []
    for given in (table, tmp_path / "alcohols.csv", pd.read_csv(tmp_path / "alcohols.csv")):
        alcohol = {"choices": list(ALCOHOLS), "descriptors": given}
        study = headstart.Study({"objectives": {"boils": "maximize"}, "parameters": {"alcohol": alcohol}}, rows)
        predictions.append([row["predicted_boils"] for row in study.predict([{"alcohol": "C4"}, {"alcohol": "C10"}])])
    assert predictions[0] == pytest.approx([116, 230], abs=5)
    assert predictions[1] == pytest.approx(predictions[0]) and predictions[2] == pytest.approx(predictions[0])

    with pytest.raises(ValueError, match="`odd`.*not a molecule"):
        descriptors({"ethanol": "CCO", "odd": "C(("})


def test_replicates_are_told_side_by_side(line):
    study = headstart.Study(line | {"objectives": {"y": {"goal": "minimize", "columns": ["y1", "y2"]}}})
    for x in (0.1, 0.5, 0.9):
        study.tell({"x": x}, y1=abs(x - 0.5) + 0.25, y2=abs(x - 0.5) + 0.125)
    assert (study.best()[0]["x"], study.best()[0]["y"]) == (0.5, 0.1875)
    assert pickle.loads(pickle.dumps(study)).best() == study.best()


def test_the_sampler_aims_at_a_target(line):
    study = optuna.create_study(sampler=HeadstartSampler(line | {"objectives": {"y": {"target": 3}}}))
    study.optimize(lambda trial: 10 * trial.suggest_float("x", 0, 1) ** 2, n_trials=10)
    assert min(abs(trial.value - 3) for trial in study.trials) < 0.05
