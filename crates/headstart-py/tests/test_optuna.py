import math
import multiprocessing
import pickle

import headstart
import optuna
import pytest
from headstart.optuna import HeadstartSampler
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

optuna.logging.set_verbosity(optuna.logging.ERROR)
pytestmark = pytest.mark.filterwarnings("ignore:.*(at random|repeating one)")


def bowl(trial, best=0.7):
    return (trial.suggest_float("x", 0, 1) - best) ** 2


def test_it_transfers_from_the_first_trial_from_a_table_a_prior_or_studies(line, bowls, tmp_path):
    studies = [optuna.create_study(sampler=optuna.samplers.RandomSampler(seed)) for seed in range(3)]
    for study in studies:
        study.optimize(bowl, n_trials=15)
    prior = headstart.fit(line, bowls, tmp_path / "past.prior")
    for past in (bowls, tmp_path / "past.prior", prior, studies):
        study = optuna.create_study(sampler=HeadstartSampler(line, past))
        study.optimize(bowl, n_trials=1)
        assert 0.6 < study.trials[0].params["x"] < 0.8


def test_running_trials_are_pending_as_in_a_study(line, bowls):
    sampler, own = HeadstartSampler(line, bowls), headstart.Study(line, bowls, task="new")
    study = optuna.create_study(sampler=sampler)
    assert [study.ask(sampler.distributions).params["x"] for _ in range(3)] == [own.suggest()[0]["x"] for _ in range(3)]


@pytest.mark.parametrize("error", [RuntimeError, optuna.TrialPruned])
def test_failed_and_pruned_trials_steer_the_search_away(line, error):
    def objective(trial):
        if (x := trial.suggest_float("x", 0, 1)) > 0.6:
            raise error
        return (x - 0.45) ** 2

    study = optuna.create_study(sampler=HeadstartSampler(line))
    study.optimize(objective, n_trials=16, catch=[RuntimeError])
    assert 1 <= sum(trial.state != TrialState.COMPLETE for trial in study.trials) <= 5 and study.best_value < 1e-3


def test_several_objectives_every_kind_of_parameter_and_a_measured_constraint():
    kinds = {
        "x": {"min": 0.01, "max": 1, "log": True},
        "n": {"min": 1, "max": 9, "integer": True},
        "s": {"min": 0, "max": 1, "step": 0.1},
        "v": {"values": [16, 32]},
        "c": {"choices": ["a", 2, True]},
    }
    space = {"objectives": {"y": "minimize", "z": "maximize"}, "parameters": kinds, "constraints": ["load <= 5"]}
    sampler = HeadstartSampler(space)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    for _ in range(16):
        trial = study.ask(sampler.distributions)
        trial.set_user_attr("load", trial.params["n"])
        study.tell(trial, [trial.params["x"], trial.params["x"] + trial.params["n"]])
    assert sum(trial.params["n"] <= 5 for trial in study.trials[8:]) >= 6 and len(study.best_trials) > 1
    with pytest.raises(ValueError, match="directions"):
        optuna.create_study(sampler=sampler).ask(sampler.distributions)


GRID = {"objectives": {"y": "minimize"}, "parameters": {name: {"min": 0, "max": 7, "integer": True} for name in "ab"}}


def shared_study(path):
    storage = JournalStorage(JournalFileBackend(path))
    return optuna.create_study(
        storage=storage, study_name="shared", sampler=HeadstartSampler(GRID), load_if_exists=True
    )


def work(path, barrier):
    study = shared_study(path)
    barrier.wait()
    study.optimize(lambda trial: (trial.suggest_int("a", 0, 7) - 2) ** 2 + trial.suggest_int("b", 0, 7), n_trials=10)


def test_four_processes_share_a_study_and_repeat_no_point(tmp_path):
    path, context = str(tmp_path / "journal.log"), multiprocessing.get_context("spawn")
    study, barrier = shared_study(path), context.Barrier(4)
    workers = [context.Process(target=work, args=(path, barrier)) for _ in range(4)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert len({(trial.params["a"], trial.params["b"]) for trial in study.trials}) == len(study.trials) == 40
    assert study.best_value == 0


def loaded(trial, report):
    x = trial.suggest_float("x", 0, 1)
    report(trial, x)
    return -x


def test_the_best_trial_keeps_to_a_bound_of_the_space(line):
    study = optuna.create_study(sampler=HeadstartSampler(line | {"constraints": ["load <= 0.4"]}))
    study.optimize(lambda trial: loaded(trial, lambda trial, x: trial.set_user_attr("load", x)), n_trials=12)
    assert 0.35 < study.best_params["x"] <= 0.4 < max(trial.params["x"] for trial in study.trials)


@pytest.mark.parametrize("has_space", [True, False])
def test_set_constraint_steers_the_search(line, has_space):
    study = optuna.create_study(sampler=HeadstartSampler(line if has_space else None))
    study.optimize(lambda trial: loaded(trial, lambda trial, x: trial.set_constraint("load", x - 0.4)), n_trials=12)
    assert 0.37 < study.best_params["x"] <= 0.4
    assert sum(trial.params["x"] < 0.45 for trial in study.trials[6:]) >= 5


def test_under_hyperband_no_setting_is_repeated():
    def objective(trial):
        value = (trial.suggest_int("a", 0, 7) - 2) ** 2 + trial.suggest_int("b", 0, 7)
        for step in range(27):
            trial.report(value + 1 / (1 + step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(min_resource=1, max_resource=27)
    study = optuna.create_study(study_name="brackets", sampler=HeadstartSampler(GRID), pruner=pruner)
    study.optimize(objective, n_trials=20)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", ["a + b + c <= 1", "a + b + c = 1"])
@pytest.mark.parametrize("enqueued", [{"a": 0.9}, {"c": 0.876543210987}, {"b": 0.5, "c": 0.45}])
def test_a_partly_enqueued_trial_keeps_the_constraints(rule, enqueued):
    parameters = {name: {"min": 0, "max": 1} for name in "abc"}
    space = {"objectives": {"y": "maximize"}, "parameters": parameters, "constraints": [rule]}
    study = optuna.create_study(direction="maximize", sampler=HeadstartSampler(space))
    for _ in range(2):
        study.enqueue_trial(enqueued)
        study.optimize(lambda trial: sum(trial.suggest_float(name, 0, 1) for name in "abc"), n_trials=3)
    assert all(trial.value < 1 + 1e-6 and ("<" in rule or trial.value > 1 - 1e-6) for trial in study.trials)
    assert study.trials[3].params.items() >= enqueued.items()


@pytest.mark.parametrize("space", [GRID, None])
def test_a_range_may_depend_on_another_parameter(space):
    def objective(trial):
        a = trial.suggest_int("a", 0, 7)
        return (a - 4) ** 2 - trial.suggest_int("b", 0, a)

    study = optuna.create_study(sampler=HeadstartSampler(space))
    study.optimize(objective, n_trials=16)
    assert all(trial.params["b"] <= trial.params["a"] for trial in study.trials) and study.best_value == -4


def test_whole_values_arrive_as_integers(line):
    space = line | {"parameters": {"batch": {"values": [16, 32]}}}
    sampler = HeadstartSampler(space)
    assert type(optuna.create_study(sampler=sampler).ask(sampler.distributions).params["batch"]) is int
    assert type(headstart.Study(space).suggest()[0]["batch"]) is int


@pytest.mark.filterwarnings("error")
def test_past_studies_bring_their_space_in_either_direction():
    def loss(trial):
        rate = trial.suggest_float("rate", 1e-5, 1, log=True)
        if trial.suggest_categorical("decay", [None, "cosine"]) is None:
            return 3 + abs(math.log10(rate) + 3)
        return abs(math.log10(rate) + 3) + trial.suggest_int("warmup", 0, 20, step=5) / 100

    past = []
    for seed, (direction, sign) in enumerate([("minimize", 1), ("maximize", -1), ("maximize", -1)]):
        past.append(optuna.create_study(direction=direction, sampler=optuna.samplers.RandomSampler(seed)))
        past[-1].optimize(lambda trial, sign=sign: sign * loss(trial), n_trials=25)
    study = optuna.create_study(sampler=pickle.loads(pickle.dumps(HeadstartSampler(past=past))))
    study.optimize(lambda trial: loss(trial) + trial.suggest_float("new", 0, 0.01), n_trials=3)
    assert study.trials[0].value < 0.6
    with pytest.raises(ValueError, match="needs a `space`"):
        HeadstartSampler(past=[{"x": 1}])


class TestOptunasOwnCases(pytest_samplers.BasicSamplerTestCase, pytest_samplers.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return HeadstartSampler
