import json

import headstart
import pandas as pd
import pytest
from headstart.optuna import HeadstartSampler


@pytest.fixture(scope="module")
def ray(tmp_path_factory):
    """A local instance that stays on the loopback interface."""
    # Even with usage statistics off, Ray asks cloud metadata services where it runs, unless this file tells it.
    home = tmp_path_factory.mktemp("home")
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(home))
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        patch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        import ray

        ray.init(address="local", num_cpus=2, include_dashboard=False, object_store_memory=200 << 20)
        assert {node["NodeManagerAddress"] for node in ray.nodes()} <= {"127.0.0.1", "::1"}
        yield ray
        ray.shutdown()


def test_fit_over_ray_tasks_gives_the_prior_of_one_fit(ray, example):
    import headstart.ray

    assert headstart.ray.fit(*example, shards=3, exclude="wine") == headstart.fit(*example, exclude="wine")


def test_each_worker_gets_only_its_own_files(ray, example, tmp_path):
    import headstart.ray

    space, data = example
    table = pd.read_csv(data)
    table.loc[[1, 2], "scaler"] = "quantile"
    for start in range(0, len(table), 50):
        table[start : start + 50].to_parquet(tmp_path / f"{start:03}.parquet")
    parts = [json.loads(part)["paths"] for part in headstart._native.split_files(str(tmp_path), 3)]
    assert [len(set(paths)) for paths in parts] == [2, 2, 2] and len(set(sum(parts, []))) == 6
    assert headstart.ray.fit(space, tmp_path, shards=3) == headstart.fit(space, table)


def test_ray_tune_runs_with_the_sampler(ray, line, bowls, tmp_path):
    from ray import tune
    from ray.tune.search.optuna import OptunaSearch

    sampler = HeadstartSampler(line, headstart.fit(line, bowls))
    search = OptunaSearch(sampler.distributions, metric="y", mode="min", sampler=sampler)
    results = tune.Tuner(
        lambda config: {"y": (config["x"] - 0.7) ** 2},
        tune_config=tune.TuneConfig(search_alg=search, num_samples=4, max_concurrent_trials=2),
        run_config=tune.RunConfig(storage_path=str(tmp_path), verbose=0),
    ).fit()
    xs = [result.config["x"] for result in results]
    assert results.num_errors == 0 and len(set(xs)) == 4 and 0.6 < xs[0] < 0.8
