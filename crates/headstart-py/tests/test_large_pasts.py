import pickle

import headstart
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


def test_polars_arrow_and_parquet_give_what_the_csv_does(example, tmp_path):
    space, data = example
    table = pa.Table.from_pandas(pd.read_csv(data))
    pq.write_table(table, tmp_path / "trials.parquet")
    pq.write_to_dataset(table, tmp_path / "by-task", partition_cols=["task"])
    expected = headstart.fit(space, data)
    for source in (table, table.to_batches()[0], pl.read_csv(data), tmp_path / "trials.parquet", tmp_path / "by-task"):
        assert headstart.fit(space, source) == expected


@pytest.mark.parametrize("frame", [pl.DataFrame, pa.table])
def test_a_study_takes_them_wherever_it_takes_a_table(line, frame):
    study = headstart.Study(line, frame({"x": [0.1, 0.9, 0.3], "y": [4.0, 3.0, None]}))
    study.tell(frame({"x": [0.3, 0.6], "y": [2.0, 1.0]}))
    assert [row["y"] for row in study.trials] == [4, 3, 2, 1]
    assert study.suggest(candidates=frame({"x": [0.09, 0.55]}))[0]["x"] == 0.55
    assert len(study.predict(frame({"x": [0.2, 0.4]}))) == 2


def test_a_study_outlives_the_file_of_its_deep_prior(line, bowls, tmp_path):
    headstart.fit(line, bowls, tmp_path / "past.prior", model="deep")
    assert [path.name for path in tmp_path.iterdir()] == ["past.prior"]
    study = headstart.Study(line, prior=tmp_path / "past.prior")
    (tmp_path / "past.prior").unlink()
    assert 0.6 < pickle.loads(pickle.dumps(study)).suggest()[0]["x"] < 0.8
