import multiprocessing

import headstart
import optuna
import pytest
from headstart.optuna import HeadstartSampler
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

optuna.logging.set_verbosity(optuna.logging.ERROR)
pytestmark = pytest.mark.filterwarnings("ignore:.*sampling.* at random")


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


def parameter_for(distribution):
    if isinstance(distribution, optuna.distributions.CategoricalDistribution):
        return {"choices": [str(choice) if choice is None else choice for choice in distribution.choices]}
    integer = isinstance(distribution, optuna.distributions.IntDistribution)
    kind = {"min": distribution.low, "max": distribution.high, "log": distribution.log, "integer": integer}
    return kind | {"step": distribution.step}


class SpaceFromTheObjective(HeadstartSampler):
    """Optuna's cases give no space, so each parameter declares its own: all values still come from headstart."""

    def __init__(self):
        pass

    def sample_independent(self, study, trial, name, distribution):
        objectives = {f"objective {k}": direction.name.lower() for k, direction in enumerate(study.directions)}
        space = {"objectives": objectives, "parameters": {name: parameter_for(distribution)}}
        study._storage.set_trial_system_attr(trial._trial_id, "headstart:setting", None)
        return HeadstartSampler(space).sample_independent(study, trial, name, distribution)

    def reseed_rng(self):
        pass


class TestOptunasOwnCases(pytest_samplers.BasicSamplerTestCase, pytest_samplers.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return SpaceFromTheObjective
