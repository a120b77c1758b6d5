"""Large inputs are worked on in blocks, or refused before any work."""

import tracemalloc

import dask.array
import numpy as np
import pytest
import xarray as xr

import mse
from benchmarks import limits
from benchmarks.timing import command as measured
from mse.results import pooling, store
from mse.results.cubes import Cubes
from mse.results.memory import threads_that_fit
from mse.scenario.file import load_scenario
from operating_models.dynamics import operating_model
from operating_models.dynamics.operating_model import load_model
from operating_models.posterior import read_posterior
from tests.support import RAMP, command, every_model, tables, world_of, write_toml


@every_model
def test_blocks_of_draws_change_nothing(model, monkeypatch):
    whole = world_of(model).model
    expected = whole.points(["f_spr:0.4"], whole.every)
    monkeypatch.setattr(operating_model, "_BLOCK_NUMBERS", 4000)
    parts = load_model(whole.posterior, whole.options)
    for name, values in parts.points(["f_spr:0.4"], parts.every).items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-11)
    for name, values in vars(parts.history).items():
        if values is not None:
            np.testing.assert_allclose(values, getattr(whole.history, name), rtol=1e-14)


def test_a_walleye_model_never_holds_every_years_ages(tmp_path):
    limits.enlarged("walleye", draws := 20_000, tmp_path)
    posterior = read_posterior(tmp_path / "large.nc")
    tracemalloc.start()
    try:
        load_model(posterior)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * draws * 36 * 19


def test_large_pools_are_lazy_and_the_same(tmp_path, monkeypatch):
    rules, swept = [RAMP | {"f_fmsy": {"sweep": [0.5, 1, 3]}}], {"productivity": {"sweep": [0.5, 0.7, 1]}}
    scenario = tables(
        "walleye", rules, {"interval": {"sweep": [1, 2]}}, swept, performance={"periods": {"end": [9, 12]}}
    )
    whole = mse.run(scenario, tmp_path)
    expected = mse.pooled(whole)
    first = whole["metrics"]["pool"].values == expected.pool.values[0]
    np.testing.assert_allclose(expected.mean_yield[0], whole["metrics"]["mean_yield"][first].mean("scenario"))
    np.testing.assert_allclose(
        expected.risk3[0, :, 0], whole["yearly"]["p_below_limit"][first].mean("scenario").max("year")
    )
    table = mse.decision_table(whole)
    for module, name in ((store, "_LOADED_BYTES"), (pooling, "LOADED_BYTES"), (pooling, "_BLOCK_BYTES")):
        monkeypatch.setattr(module, name, 40)
    lazy = mse.pooled(results := mse.open_results(tmp_path))
    assert isinstance(lazy.risk3.data, dask.array.Array)
    names = ["mean_yield", "risk3", "risk3_se"]
    xr.testing.assert_identical(lazy[names].compute(), expected[names])
    assert mse.decision_table(results).equals(table)


@pytest.mark.parametrize(
    ("scenario", "cure"),
    [
        (limits.crowded(2000, 4, 0, True, draws=1_000_000), "models in one pool, or draws"),
        (limits.crowded(24, 60_000, 50, False), "rules or periods"),
    ],
)
def test_a_run_that_would_not_fit_is_refused_before_it_starts(tmp_path, capsys, scenario, cure):
    code, _, err = command(capsys, "run", write_toml(tmp_path / "s.toml", scenario), "--out", tmp_path / "out")
    assert (code, f"the limit is 6 GB. Use fewer {cure}" in err) == (2, True), err
    assert not (tmp_path / "out").exists()


def test_the_limit_can_be_set_and_holds_for_models(monkeypatch):
    scenario = tables("walleye", options={"productivity": {"from": 0.5, "to": 1, "steps": 16}})
    monkeypatch.setenv("MSE_MEMORY_GB", "0.48")
    model = world_of("walleye").model
    with pytest.raises(mse.InputError, match="The operating models: .* the limit is 0.48 GB"):
        load_scenario(scenario)
    monkeypatch.setenv("MSE_MEMORY_GB", "0.451")
    with pytest.raises(mse.InputError, match="beverton_holt.nc: .* Thin the posterior"):
        load_model(model.posterior)
    monkeypatch.setenv("MSE_MEMORY_GB", "8GB")
    with pytest.raises(mse.InputError, match="MSE_MEMORY_GB is '8GB'"):
        load_model(model.posterior)


def test_large_tasks_get_fewer_threads():
    assert threads_that_fit(Cubes(load_scenario("walleye")), 128) == 128
    # Ten series of 20 million draw-years are 1.6 GB, and four such tasks would pass 6 GB.
    assert threads_that_fit(Cubes(load_scenario(limits.CASES["trajectories"](None))), 8) in (2, 3)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most_megabytes"), [("walleye_200k", 1500), ("periods_apart", 3000)])
def test_peak_memory(tmp_path, name, most_megabytes):
    path = write_toml(tmp_path / "s.toml", limits.CASES[name](tmp_path))
    assert measured("run", path, "--out", tmp_path / "out")[1] < most_megabytes
