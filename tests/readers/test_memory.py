"""Objects in memory read as the same data in a plain file do."""

import datetime
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import heatlib
from heatlib.readers import memory
from heatlib.studies.study import Study


@pytest.fixture
def given(tmp_path, read):
    def given(factual, quantity="maximum", **objects):
        return read(**memory.as_files({"factual": factual, **objects}, tmp_path, quantity), quantity=quantity)

    return given


ODD = {"none": None, "flag": True, "nested": {"a": [1]}, "made": datetime.date(2020, 1, 1), "a/b": 1, 3: [1, "x"]}
ARRAYS = {
    "stacked": lambda a: a.stack(site=["lat", "lon"]),
    "a zone": lambda a: a.assign_coords(time=a.indexes["time"].tz_localize("Asia/Tokyo")),
    "dates": lambda a: a.assign_coords(time=a.indexes["time"].date),
    "text for dates": lambda a: a.assign_coords(time=a.indexes["time"].strftime("%Y-%m-%d")),
    "odd attributes": lambda a: a.assign_attrs(ODD).to_dataset().assign_attrs(ODD),
    "units on the times": lambda a: a.assign_coords(time=a["time"].assign_attrs(units="days", calendar="standard")),
    "no name": lambda a: a.rename(None),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_arrays(form, field, save, read, given):
    array = ARRAYS[form](field()["tasmax"])
    before = array.copy(deep=True)
    found, plain = given(array), read(save(field()))
    for name in ("tasmax", "lon", "lat", "cell_area"):
        np.testing.assert_array_equal(found[name], plain[name])
    assert array.identical(before)


def test_hours_in_a_zone_are_cut_at_its_midnight(field, given):
    hours = field("2000-01-01", "2000-12-31 23:00", freq="h", lon=(-121.0, -120.0))["tasmax"].rename("t2m")
    standard = (hours.indexes["time"] + pd.Timedelta("8h")).tz_localize("UTC")
    found = given(hours.assign_coords(time=standard.tz_convert("America/Los_Angeles")))
    expected = hours.sel(time=slice("2000-06", "2000-08")).values.reshape(92, 24, 4).max(axis=1)
    np.testing.assert_array_equal(found["tasmax"][0, 0], expected)
    assert "If the files' times are UTC" not in found.attrs["notes"]


TABLES = {
    "long": lambda t: t,
    "shuffled": lambda t: t.sample(frac=1, random_state=0),
    "indexed": lambda t: t.set_index(["date", "station"]),
    "a zone": lambda t: t.assign(date=t["date"].dt.tz_localize("Europe/Berlin")),
    "wide": lambda t: t.pivot(index="date", columns="station", values="tmax").rename_axis(None),
    "a series": lambda t: t.set_index(["station", "date"])["tmax"],
}


@pytest.mark.parametrize("form", TABLES)
def test_tables(form, network, given):
    gmst = pd.Series(np.arange(171) / 100, range(1850, 2021))
    gmst = gmst.to_frame("anomaly") if form == "long" else gmst
    found = given(TABLES[form](network), stations=network[["station", "lon", "lat"]][:3], gmst=gmst)
    np.testing.assert_array_equal(found["tasmax"].values.ravel(), network["tmax"])
    np.testing.assert_allclose(found["gmst"].values.ravel(), [1.25, 1.26], atol=0.006)


def test_data_are_told_from_studies(tmp_path, network, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("germany").mkdir()
    assert all(map(memory.is_data, ["a.nc", Path("a.CSV"), "era/*", tmp_path, ["a.nc"], network]))
    assert not any(map(memory.is_data, ["study.yml", "synthetic", "germany", Study()]))


def test_the_five_lines_of_the_book_run(network, tmp_path, gmst_table, monkeypatch, given):
    page = (Path(__file__).parents[2] / "book" / "your-data.md").read_text("utf-8")
    example = re.search(r"## Any other layout.*?```python\n(.*?)```", page, re.DOTALL)[1]
    network.set_axis(["day", "place", "x", "y", "high"], axis=1).to_json(tmp_path / "weather.json", date_format="iso")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(heatlib, "fit", lambda table, gmst: given(table), raising=False)  # read it, and stop there
    exec(example, names := {})
    np.testing.assert_array_equal(names["fit"]["tasmax"].values.ravel(), network["tmax"])
    assert len(list(filter(None, example.splitlines()))) == 5


def test_positions_may_be_indexed_by_station(network, given):
    places = network[:3].set_index("station")[["lon", "lat"]].rename_axis(None)
    found = given(TABLES["wide"](network), stations=places)
    np.testing.assert_array_equal(found["tasmax"].values.ravel(), network["tmax"])
