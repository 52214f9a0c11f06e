"""The cache, its keys and its files."""

import errno
import importlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heatlib
from heatlib.base import fingerprint, store
from heatlib.base.cache import Cache
from heatlib.studies.study import load

MODULE = """
import os, time
def echo(value, *others, scale=1, workers=None, **more):
    os.environ["CALLS"] += "1"
    time.sleep(0.01)
    return value
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "cached_module.py").write_text(MODULE)
    monkeypatch.setenv("CALLS", "")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cached_module", raising=False)
    return importlib.import_module("cached_module")


@pytest.fixture
def awkward():
    dataset = xr.Dataset(
        {
            "duration": ("time", [1, 2], {"units": "days", "checked": True, "levels": [0.9]}),
            "hot": ("time", [True, False]),
            "value": ("time", np.array([0.123456, -np.nan], "f4")),
            "date": ("time", xr.date_range("2001-02-29", periods=2, calendar="360_day").values),
            "nothing": ("event", np.array([], str)),
        },
        {"time": pd.date_range("1850-06-01", periods=2), "name": ("time", np.array(["Köln", ""], object))},
        {"none": None, "empty": "", "map": {"a": 1}, "rate": np.float32(0.1), "box": np.arange(4.0)},
    )
    dataset["value"].encoding = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1}
    return dataset


def test_a_hit_equals_a_miss_and_has_the_same_key(module, awkward):
    for value in (awkward, awkward["value"], awkward["value"].rename(None)):
        miss, hit = (Cache()(module.echo)(value, workers=workers) for workers in (1, 2))
        xr.testing.assert_identical(miss, value)
        xr.testing.assert_identical(hit, miss)
        assert fingerprint.digest(hit) == fingerprint.digest(value)
    assert len(os.environ["CALLS"]) == 3


def test_whatever_can_change_a_result_changes_the_key(module, awkward, tmp_path):
    def key(*args, **kwargs):
        return Cache().key(module.echo, *args, **kwargs)

    (table := tmp_path / "t.csv").write_text("1")
    study = load(overrides={"source": "files", "factual": table})
    array = np.zeros((2, 3))
    values = [1, 1.0, "1", True, None, [1], [[1]], {"a": 1}, array, array.T, array.astype("f4"), array + 1e-300]
    values += [awkward, awkward.assign_attrs(x=1), awkward.rename(time="day"), load(), study, table]
    keys = [key(value) for value in values] + [key(1, 2), key(1, 2, 3), key(1, 2, 4), key(1, scale=2), key(1, x=2)]
    keys += [key(1, 2, 3, scale=2), key(1, 5, 3, scale=2), key(1, 2, 3, 4, 5), key(1, 2, 3, 4, 6)]
    table.write_text("2")
    keys += [key(study), key(table)]
    (tmp_path / "cached_module.py").write_text(MODULE.replace("0.01", "0.02") + "# edited")
    assert key(1) == keys[0]  # what runs is still the old code
    importlib.reload(module)
    keys.append(key(1))
    assert None not in keys and len(set(keys)) == len(keys)


def test_nothing_is_cached_under_source_that_this_process_does_not_run(monkeypatch):
    assert Cache().key(store.read_netcdf, "a") is not None
    monkeypatch.setitem(heatlib.SOURCES_AT_IMPORT, heatlib.PACKAGE / "base/store.py", b"older")
    assert Cache().key(store.read_netcdf, "a") is None


def test_what_cannot_be_recognised_means_no_caching(module, awkward):
    for _ in range(2):
        Cache()(module.echo)(awkward, scale=object())
    assert len(os.environ["CALLS"]) == 2


def test_concurrent_calls_compute_once_and_a_damaged_entry_again(module, awkward, isolated_cache):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: Cache()(module.echo)(awkward), range(2)))
    assert len(os.environ["CALLS"]) == 1
    (entry,) = isolated_cache.rglob("*.nc")
    entry.write_bytes(entry.read_bytes()[:3000])
    xr.testing.assert_identical(Cache()(module.echo)(awkward), awkward)
    assert len(os.environ["CALLS"]) == 2


def test_a_cache_that_can_only_be_read_gives_its_fits_and_new_ones_go_home(module, awkward, tmp_path, monkeypatch):
    Cache()(module.echo)(awkward)
    monkeypatch.setattr(heatlib.platformdirs, "user_cache_path", lambda name: tmp_path / "home")
    monkeypatch.setattr(heatlib.os, "access", lambda path, mode: False)  # the tests may run as root
    for scale in (None, 2, 2):
        Cache()(module.echo)(awkward, **({"scale": scale} if scale else {}))
    assert len(os.environ["CALLS"]) == 2 and len(list((tmp_path / "home").rglob("*.nc"))) == 1


def test_a_table_keeps_every_digit(tmp_path):
    table = pd.DataFrame({"x": np.random.default_rng(1).lognormal(0, 20, 5000)})
    store.write_csv(tmp_path / "t.csv", table)
    np.testing.assert_array_equal(store.read_csv(tmp_path / "t.csv"), table)


def test_a_full_disk_leaves_the_old_file(tmp_path, awkward, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    store.write_netcdf(path := tmp_path / "a.nc", awkward, {"other": xr.Dataset({"x": ("time", [1, 2, 3])})})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left.*a.nc"):
        store.write_netcdf(path, xr.Dataset())
    assert list(tmp_path.iterdir()) == [path]
    xr.testing.assert_identical(store.read_netcdf(path), awkward)
    assert xr.load_dataset(path, group="other", engine="netcdf4").x.values.tolist() == [1, 2, 3]


def test_text_cells_stay_text(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", " @x", "-Nord", "-1.5", None], "ratio": [np.inf, -2, np.nan, 0.1, 1]})
    store.write_csv(tmp_path / "t.csv", table)
    assert (tmp_path / "t.csv").read_text() == "'=name,ratio\n'=1+1,inf\n' @x,-2.0\n'-Nord,\n-1.5,0.1\n,1.0\n"
