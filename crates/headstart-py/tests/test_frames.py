"""Tables as other libraries hold them."""

import duckdb
import headstart
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

LINE = {"objectives": {"y": "minimize"}, "parameters": {"x": {"min": 0, "max": 1}}}
STEPS = {"objectives": {"y": "minimize"}, "parameters": {"x": {"min": 0.1, "max": 0.4, "step": 0.1}}}
TRIED = {"x": np.float32([0.1, 0.2, 0.3]), "y": np.float32([1, 2, 3])}


@pytest.mark.parametrize("index", ["task", ["task", "x"]])
def test_a_named_index_is_a_column(index):
    frame = pd.DataFrame({"task": list("aaabbb"), "x": [0.1, 0.5, 0.9] * 2, "y": [1, 0, 1, 11, 10, 11]})
    expected = headstart.Study(LINE, frame, task="b").trials
    assert [row["y"] for row in expected] == [11, 10, 11]
    assert headstart.Study(LINE, frame.set_index(index), task="b").trials == expected
    assert headstart.Study(LINE, frame.set_index(index, drop=False), task="b").trials == expected


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(TRIED),
        pd.DataFrame(TRIED).astype("Float32"),
        pd.DataFrame(TRIED).astype("float32[pyarrow]"),
        pd.DataFrame(TRIED).astype("category"),
        pd.DataFrame(TRIED).astype("float16"),
        pl.DataFrame(TRIED),
        pa.table(TRIED),
        [{"x": x, "y": y} for x, y in zip(*TRIED.values(), strict=True)],
    ],
)
def test_narrow_floats_are_the_numbers_that_they_print_as(table):
    assert [row["x"] for row in headstart.Study(STEPS, table).suggest(2)] == [0.4]
    told = headstart.Study(STEPS)
    told.tell(table)
    assert [row["x"] for row in told.trials] == [0.1, 0.2, 0.3]


def test_a_duckdb_relation_is_read_and_writes_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = duckdb.sql("select * from (values (0.1, 1.0), (0.5, 0.0), (0.9, 1.0)) t(x, y)")
    assert [row["x"] for row in headstart.Study(LINE, rows).trials] == [0.1, 0.5, 0.9]
    told = headstart.Study(LINE)
    told.tell(rows)
    assert [row["y"] for row in told.trials] == [1, 0, 1]
    assert list(tmp_path.iterdir()) == []
