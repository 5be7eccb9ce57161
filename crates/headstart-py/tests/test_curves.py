"""Pruned trials and their reports, and stopping trials early."""

import math
import pickle

import headstart
import numpy as np
import optuna
import pytest
from headstart.optuna import HeadstartPruner, HeadstartSampler
from optuna.trial import TrialState, create_trial

X = {"x": optuna.distributions.FloatDistribution(0, 1)}
LINE = {"objectives": {"y": "minimize"}, "parameters": {"x": {"min": 0, "max": 1}}}


def training(curve, epochs=10):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        for epoch in range(1, epochs + 1):
            trial.report(curve(x, epoch), epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return curve(x, epochs)

    return objective


def parallel(x, epoch):
    return (x - 0.3) ** 2 + 1 / epoch


def crossing(x, epoch):
    """Until half-way, the order is the opposite of the final one."""
    return x * (epoch - 5.5)


def studied(curve, trials=24, seed=0, **options):
    options = {"sampler": optuna.samplers.RandomSampler(seed), "pruner": optuna.pruners.NopPruner()} | options
    study = optuna.create_study(**options)
    study.optimize(training(curve), n_trials=trials)
    return study


def epochs_of(study):
    return sum(len(trial.intermediate_values) for trial in study.trials)


def bowl(trial):
    value = sum((trial.suggest_float(f"x{i}", 0, 1) - c) ** 2 for i, c in enumerate([0.2, 0.7, 0.4, 0.8, 0.3, 0.6]))
    for epoch in range(1, 27):
        trial.report(value + 1 / epoch - 1 / 27, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value


@pytest.mark.parametrize("seed", [0, 3])
def test_the_sampler_keeps_learning_under_successive_halving(seed):
    best = []
    for sampler in [HeadstartSampler(seed=seed), optuna.samplers.TPESampler(seed=seed)]:
        study = optuna.create_study(sampler=sampler, pruner=optuna.pruners.SuccessiveHalvingPruner(1, 3))
        study.optimize(bowl, n_trials=50)
        best.append(study.best_value)
    assert best[0] < best[1]


@pytest.mark.parametrize("sign", [1, -1])
def test_pruned_trials_of_a_past_study_count_as_in_its_table(sign):
    past = optuna.create_study(direction="minimize" if sign > 0 else "maximize")
    for x in np.linspace(0, 0.5, 6):
        past.add_trial(create_trial(params={"x": x}, distributions=X, value=sign * (1 - x)))
    for x in np.linspace(0.6, 1, 9):
        reports = {1: sign * 50.0}
        past.add_trial(
            create_trial(params={"x": x}, distributions=X, state=TrialState.PRUNED, intermediate_values=reports)
        )
    pick = optuna.create_study(sampler=HeadstartSampler(past=[past])).ask(X).params["x"]
    assert 0.4 < pick < 0.55

    table = past.trials_dataframe()[["params_x", "value", "state"]].rename(columns={"params_x": "x"})
    table = table.assign(task=past.study_name, y=sign * table.value).drop(columns="value")
    assert headstart.Study(LINE | {"status": "state"}, table, task="new").suggest()[0]["x"] == pytest.approx(
        pick, abs=0.02
    )


def test_a_past_study_of_mostly_pruned_trials_shows_the_optimum_by_their_reports():
    past = optuna.create_study()
    for x in np.linspace(0, 1, 11):
        is_pruned = x < 0.85
        reports = {epoch: parallel(x, epoch) for epoch in range(1, 2 if is_pruned else 11)}
        ending = {"state": TrialState.PRUNED} if is_pruned else {"value": reports[10]}
        past.add_trial(create_trial(params={"x": x}, distributions=X, intermediate_values=reports, **ending))
    assert optuna.create_study(sampler=HeadstartSampler(past=[past])).ask(X).params["x"] == pytest.approx(0.3, abs=0.08)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_pruner_saves_epochs_and_keeps_the_winner(sign):
    direction = "minimize" if sign > 0 else "maximize"
    curve = lambda x, epoch: sign * parallel(x, epoch)  # noqa: E731
    pruned, whole = studied(curve, direction=direction, pruner=HeadstartPruner()), studied(curve, direction=direction)
    assert pruned.best_value == whole.best_value
    assert epochs_of(pruned) < 0.5 * epochs_of(whole)


def test_the_pruner_learns_its_patience_from_the_past():
    def epochs_after(curve, as_prior):
        past = [studied(curve, seed=seed) for seed in (1, 2)]
        pruner = pickle.loads(pickle.dumps(HeadstartPruner(headstart.fit(LINE, past) if as_prior else past)))
        return epochs_of(studied(parallel, trials=10, pruner=pruner))

    assert epochs_after(parallel, False) < epochs_after(crossing, False)
    assert epochs_after(parallel, True) == epochs_after(parallel, False)
    assert epochs_after(crossing, True) == epochs_after(crossing, False)


def test_the_pruner_takes_the_past_of_the_sampler():
    past = [studied(crossing, seed=seed) for seed in (1, 2)]

    def epochs_with(pruner):
        study = optuna.create_study(sampler=HeadstartSampler(past=past), pruner=pruner)
        for x in [0.3, 0.4, 0.5, 0.6, 0.7]:
            study.enqueue_trial({"x": x})
        study.optimize(training(parallel), n_trials=5)
        pickle.dumps(study)
        return epochs_of(study)

    assert epochs_with(HeadstartPruner()) == epochs_with(HeadstartPruner(past)) > epochs_with(HeadstartPruner([]))


def test_a_diverged_trial_is_stopped_and_steers_the_search_away():
    curve = lambda x, epoch: math.nan if x > 0.6 else parallel(x, epoch)  # noqa: E731
    study = studied(curve, trials=14, sampler=HeadstartSampler(), pruner=HeadstartPruner())
    diverged = [trial for trial in study.trials if trial.params["x"] > 0.6]
    assert 1 <= len(diverged) <= 4 and all(trial.last_step == 1 for trial in diverged)
    assert study.best_params["x"] == pytest.approx(0.3, abs=0.03)


def test_a_table_is_no_past_for_the_pruner():
    with pytest.raises(ValueError, match="give a table to `HeadstartSampler`"):
        HeadstartPruner([{"x": 0.1, "y": 1.0}])


def test_a_table_of_curves_is_the_past_of_an_objective_that_never_asks_for_the_epochs(caplog):
    epoch = {"min": 1, "max": 10, "integer": True, "fidelity": {"target": 10}}
    space = LINE | {"trial": "run", "parameters": LINE["parameters"] | {"epoch": epoch}}
    table = [
        {"task": task, "run": run, "x": x, "epoch": epoch, "y": parallel(x, epoch) + shift}
        for task, shift in [("a", 0), ("b", 1)]
        for run, x in enumerate(np.linspace(0, 1, 9))
        for epoch in range(1, 11)
    ]
    study = studied(parallel, trials=8, sampler=HeadstartSampler(space, table), pruner=HeadstartPruner())
    assert study.trials[0].params["x"] == pytest.approx(0.3, abs=0.08)
    assert epochs_of(study) < 80
    assert len(caplog.messages) == len(set(caplog.messages))


def test_a_study_says_when_to_stop_and_is_told_of_a_pruned_trial():
    study = headstart.Study(LINE)
    for x in np.linspace(0.5, 1, 6):
        study.tell({"x": x}, parallel(x, 10), intermediate_values={epoch: parallel(x, epoch) for epoch in range(1, 11)})
    assert study.should_stop([parallel(0.95, 1), parallel(0.95, 2)])
    assert not study.should_stop({2: parallel(0.4, 2), 1: parallel(0.4, 1)})

    study.tell({"x": 0.3}, "pruned", intermediate_values={1: parallel(0.3, 1)})
    for each in [study, pickle.loads(pickle.dumps(study))]:
        assert each.trials[-1]["y"] == "pruned"
        assert each.predict([{"x": 0.3}])[0]["predicted_y"] == pytest.approx(parallel(0.3, 10), abs=0.01)
        assert each.best()[0]["x"] == 0.5
