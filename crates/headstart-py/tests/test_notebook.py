"""Explanations and reports from Python, and what a notebook shows."""

import html
import importlib.metadata
import io
import pickle
import sys

import headstart
import numpy as np
import optuna
import pytest
from headstart.optuna import HeadstartSampler

SPACE = {"objectives": {"y": "minimize"}, "parameters": {name: {"min": 0, "max": 1} for name in ["x", "<b>idle"]}}


@pytest.fixture
def study():
    points = np.random.default_rng(0).random((20, 2)).tolist()
    return headstart.Study(SPACE, [{"x": x, "<b>idle": idle, "y": (x - 0.3) ** 2} for x, idle in points])


def test_a_study_explains_itself_and_stays_as_it_was(study):
    explanation = study.explain(2, margin=0.5)
    assert explanation["outcomes"]["y"]["importance"]["x"] > 0.95 and explanation["chance_of_gain"] < 0.05
    assert "`x` matters most" in str(pickle.loads(pickle.dumps(explanation)))
    assert explanation.to_frame().parameter.tolist() == ["x", "<b>idle"]
    assert len(study.trials) == 20
    assert study.suggest(why=True)[0]["why"] == "exploit"
    with pytest.raises(ValueError, match="margin"):
        study.explain(margin=-1)


def test_a_report_is_written_and_shown_inline(study, tmp_path):
    report = study.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text() == report.html and "Profiler" in report.html
    assert html.unescape(report._repr_html_().split('srcdoc="')[1].split('"')[0]) == report.html
    assert len(study.trials) == 20


def test_objects_show_a_summary_in_which_names_stay_text(study, line, bowls):
    prior = headstart.fit(line, bowls)
    model = headstart.GPRegressor()
    assert "lengthscale" not in model._repr_mimebundle_()["text/html"]
    model.fit([[0.0], [0.5], [1.0]], [1.0, 0.0, 1.0])
    assert "lengthscale" in model._repr_html_() and model._repr_mimebundle_()["text/html"] == model._repr_html_()
    assert "3 task(s) with 36 rows" in prior._repr_html_() and pickle.loads(pickle.dumps(prior)) == bytes(prior)
    assert "20 finished trial(s) and 0 pending" in repr(study)
    for shown in [study, study.best(), study.explain()]:
        assert "&lt;b&gt;idle" in shown._repr_html_() and "<b>" not in shown._repr_html_()


def test_results_become_a_frame_in_one_call(study):
    assert study.suggest(3).to_frame().columns.tolist() == ["x", "<b>idle", "predicted_y", "sd_y"]
    assert study.trials.to_frame().y.isna().sum() == 3


def test_a_sampler_gives_its_study():
    sampler = HeadstartSampler(seed=None)
    tuned = optuna.create_study(sampler=sampler)
    tuned.optimize(lambda trial: (trial.suggest_float("x", 0, 1) - 0.3) ** 2, n_trials=12)
    study = sampler.study(tuned)
    assert len(study.trials) == 12 and study.best()[0]["x"] == pytest.approx(0.3, abs=0.1)
    assert study.explain()["results"] == 12


def test_no_seed_is_a_fresh_one(line):
    assert len({headstart.Study(line, seed=None).suggest()[0]["x"] for _ in range(4)}) > 1
    model = headstart.GPRegressor(seed=None).fit([[0.0], [0.5], [1.0]], [1.0, 0.0, 1.0])
    assert headstart.propose(model, [(0, 1)], seed=None).shape == (1, 1)


def test_the_version_is_the_distributions():
    assert headstart.__version__ == importlib.metadata.version("headstart")


def test_progress_shows_in_a_notebook_and_not_in_a_log(monkeypatch):
    from headstart import _progress

    monkeypatch.setattr(sys, "stderr", shown := io.StringIO())
    _progress.show(("training", 1, 2))
    assert shown.getvalue() == ""
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    _progress.show(("training", 1, 2))
    assert "training [===============               ] 1/2" in shown.getvalue()
