import json
import logging
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import headstart
import numpy as np
import pandas as pd
import pytest


def command(*arguments):
    program = Path(sys.executable).with_name("headstart")
    done = subprocess.run([program, *map(str, arguments), "--format", "json"], capture_output=True, check=True)
    return json.loads(done.stdout or "null")


def test_paths_frames_and_dicts_give_the_command_lines_results(example):
    space, data = example
    frame = pd.read_csv(data)
    expected = command("suggest", space, data, "--task", "wine", "-n", 2, "--seed", 3)
    for table in (data, str(data), frame, frame.to_dict("records")):
        study = headstart.Study(space, table, task="wine", seed=3)
        assert study.suggest(2) == expected["rows"]
    assert study.insight()["weights"] == expected["weights"]
    assert study.best() == command("best", space, data, "--task", "wine", "--seed", 3)["rows"]
    predicted = command("predict", space, data, "--task", "wine", "--seed", 3, "--at", data, "--with-noise")["rows"]
    assert [row["sd_brier"] for row in study.predict(frame, with_noise=True)] == [row["sd_brier"] for row in predicted]


def test_fit_merge_and_backtest_match_the_command_line(example, tmp_path):
    command("fit", *example, "--exclude", "wine", "-o", tmp_path / "theirs.prior")
    prior = headstart.fit(*example, tmp_path / "ours.prior", exclude="wine")
    assert prior == (tmp_path / "ours.prior").read_bytes() == (tmp_path / "theirs.prior").read_bytes()
    assert headstart.merge(headstart.fit(*example, exclude=["wine"], shard=(part, 3)) for part in range(3)) == prior
    expected = command("backtest", *example, "--budget", 3, "--repeats", 1)["rows"]
    ours = headstart.backtest(*example, budget=3, repeats=1)["rows"]
    assert [row["regret"] for row in ours] == [row["regret"] for row in expected]


def test_ask_and_tell_with_pending_and_failed_trials(line, bowls):
    study = headstart.Study(line, bowls, task="new")
    first, second, third = study.suggest(3)
    assert 0.6 < first["x"] < 0.8
    study.tell(first, np.float32(0.5))
    study.tell(second, y=float("nan"))
    assert [row["y"] for row in study.trials] == [0.5, "failed", None]
    study.tell(pd.DataFrame([third]).assign(y=0.25))
    assert [row["y"] for row in study.trials] == [0.5, "failed", 0.25]
    assert study.best()[0]["x"] == third["x"]
    assert study.suggest(5, candidates=[{"x": 0.125}, first])[0]["x"] == 0.125


@pytest.mark.parametrize("with_prior", [False, True])
def test_a_pickled_study_goes_on_as_the_original_does(line, bowls, with_prior):
    study = headstart.Study(
        line, [] if with_prior else bowls, task="new", prior=headstart.fit(line, bowls) if with_prior else None
    )
    study.tell(study.suggest(2)[0], 0.1)
    assert pickle.loads(pickle.dumps(study)).suggest(2) == study.suggest(2)


def test_errors_are_ordinary_exceptions_and_notes_are_logged(line, bowls, caplog):
    with pytest.raises(FileNotFoundError, match="missing.csv"):
        headstart.Study(line, "missing.csv")
    with pytest.raises(ValueError, match="did you mean `max`"):
        headstart.Study(line | {"parameters": {"x": {"min": 0, "mx": 1}}})
    with pytest.raises(ValueError, match="line 2, column `x`: `hot`"):
        headstart.Study(line, [{"x": 0.1, "y": 1}, {"x": "hot", "y": 1}])
    with pytest.raises(ValueError, match="unknown device"):
        headstart.Study(line, device="tpu")
    with pytest.raises(TypeError):
        headstart.Study(line, [1, 2])
    with pytest.raises(ValueError, match="no `y`"):
        headstart.Study(line).tell({"x": 0.5}, loss=1)
    with pytest.raises(headstart.ExhaustedError):
        headstart.Study(line, [{"x": 0.5, "y": 1}]).suggest(candidates=[{"x": 0.5}])
    with caplog.at_level(logging.WARNING, "headstart"):
        headstart.Study(line, bowls, task="new")
    assert "no rows yet" in caplog.text


def test_long_work_releases_the_gil_and_answers_ctrl_c(example):
    # The interrupt comes from a Python thread, which can only run if the GIL is free.
    def interrupt():
        time.sleep(0.5)
        signal.raise_signal(signal.SIGINT)

    # A shell ignores SIGINT in its background jobs.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        headstart.backtest(*example, models=["begp"], repeats=1000)


def _first_suggestion(example):
    return headstart.Study(*example, task="new").suggest()


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_works(example):
    expected = _first_suggestion(example)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_first_suggestion, [example]).get(120) == expected


def test_the_type_stubs_match_the_native_module():
    done = subprocess.run([sys.executable, "-m", "mypy.stubtest", "headstart._native"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_intervals_are_given_on_request_and_respect_the_range(line, bowls):
    bounded = {**line, "objectives": {"y": {"goal": "minimize", "min": 0}}}
    study = headstart.Study(bounded, bowls, task="new")
    assert "low_y" not in study.predict([{"x": 0.7}])[0]
    row = study.suggest(interval=0.9)[0]
    assert 0 <= row["low_y"] <= row["predicted_y"] <= row["high_y"]
    with pytest.raises(ValueError, match=r"such as 0\.9"):
        study.predict([{"x": 0.7}], interval=90)
