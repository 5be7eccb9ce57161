"""Long tables take a shorter way into the native module, and must come out the same."""

import os
import subprocess
import sys

import headstart
import numpy as np
import pandas as pd
import pytest

PARAMETERS = {"x": {"min": 0, "max": 1}, "n": {"min": 1, "max": 9, "integer": True}, "kind": {"choices": ["a", "b"]}}


def settings(count):
    random = np.random.default_rng(count)
    columns = {"kind": random.choice(["a", "b"], count), "x": random.random(count), "n": random.integers(1, 10, count)}
    return pd.DataFrame(columns)


@pytest.fixture(scope="module")
def study():
    rows = settings(20)
    return headstart.Study({"objectives": {"y": "minimize"}, "parameters": PARAMETERS}, rows.assign(y=rows.x * rows.n))


@pytest.mark.parametrize("options", [{}, {"with_noise": True, "interval": 0.8}])
def test_a_long_table_is_predicted_as_its_parts_are(study, options):
    at = settings(1200)
    expected = pd.DataFrame(study.predict(at[:600], **options) + study.predict(at[600:], **options))
    for table in [at, at.to_dict("records"), iter(at.to_dict("records"))]:
        pd.testing.assert_frame_equal(study.predict(table, **options).to_frame(), expected, rtol=1e-9)


def test_one_odd_cell_of_a_long_table_is_still_read_or_named(study):
    rows = settings(1200).to_dict("records")
    rows[700]["kind"] = "B"
    assert study.predict(rows)[700]["kind"] == "b"
    rows[700]["x"] = None
    with pytest.raises(ValueError, match=r"line 70\d, column `x`"):
        study.predict(rows)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a terminal")
def test_a_terminal_is_told_of_any_long_wait(tmp_path):
    """The command waits for its space, in no stage that has a bar."""
    import pty

    os.mkfifo(space := tmp_path / "space.toml")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "headstart", "suggest", space, tmp_path / "data.csv"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as child:
        os.close(theirs)
        shown = b""
        try:
            while b"working" not in shown:
                shown += os.read(ours, 100)
        finally:
            child.kill()
    assert b"working, " in shown
